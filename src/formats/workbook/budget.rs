//! The memory that reading a workbook takes. A few bytes of a file can stand for any amount of it.

use std::sync::Arc;

use datafusion::execution::memory_pool::MemoryReservation;

use crate::error::{Result, error};
use crate::runtime::Monitor;
use crate::runtime::pool::reservation;
use crate::storage::Storage;

const MAX_BYTES: usize = 1 << 30;
/// The pool is asked for this much at a time.
const STEP: usize = 1 << 16;

pub(super) const SAVE_AS_CSV: &str = "save the sheet as CSV, which is read at any size";

#[derive(Debug)]
pub(super) struct Budget {
    reservation: MemoryReservation,
    monitor: Arc<Monitor>,
    spent: usize,
}

impl Budget {
    pub fn new(storage: &Storage) -> Self {
        Self {
            reservation: reservation("a workbook", storage.memory_pool()),
            monitor: Arc::clone(&storage.monitor),
            spent: 0,
        }
    }

    /// Refuses at once what spending would refuse only at length.
    pub fn foresee(&self, bytes: usize) -> Result<()> {
        if self.spent.saturating_add(bytes) > MAX_BYTES {
            return Err(error!("its cells pass the limit of 1 GiB for a workbook in memory").with_help(SAVE_AS_CSV));
        }
        Ok(())
    }

    pub fn spend(&mut self, bytes: usize) -> Result<()> {
        self.spent = self.spent.saturating_add(bytes);
        if self.spent <= self.reservation.size() {
            return Ok(());
        }
        self.monitor.check_interrupt()?;
        self.foresee(0)?;
        self.reservation.try_resize(self.spent + STEP).map_err(|_| {
            error!("its cells do not fit in the memory limit")
                .with_help(format!("raise --memory-limit, or {SAVE_AS_CSV}"))
        })
    }
}
