//! A run's claim on the memory pool.

use datafusion::common::human_readable_size;

use super::Run;
use crate::error::{Error, Result};

impl Run {
    /// Claims memory from the pool, before it is allocated.
    pub fn reserve(&self, bytes: usize) -> Result<()> {
        let bytes = bytes.min(usize::MAX / 4);
        self.reservation.try_grow(bytes).map_err(|_| {
            let needed = human_readable_size(self.reservation.size() + bytes);
            Error::out_of_memory(format!(
                "{} needs at least {needed} of memory, which is more than the limit leaves",
                self.signature.name
            ))
        })
    }

    /// Raises the claim to this much in all, for memory that grows by itself.
    pub fn reserve_total(&self, bytes: usize) -> Result<()> {
        // Two threads at once would both claim the difference.
        static TURN: parking_lot::Mutex<()> = parking_lot::Mutex::new(());
        let _turn = TURN.lock();
        self.reserve(bytes.saturating_sub(self.reservation.size()))
    }

    /// Gives back all that was claimed.
    pub fn release(&self) {
        self.reservation.free();
    }

    /// Whether a claim would be granted now.
    pub fn fits(&self, bytes: usize) -> bool {
        self.reserve(bytes).is_ok_and(|()| self.reservation.try_shrink(bytes).is_ok())
    }
}
