//! The memory pool behind `--memory-limit`.
//!
//! DataFusion's fair pool lets operators that can spill take all of it, and then fails those that cannot: a merge, or
//! a sort that has nothing to spill yet. Here these may overdraw a little. Kernels never may.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, RecordBatch, RecordBatchOptions};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::error::Result;
use datafusion::execution::memory_pool::{FairSpillPool, MemoryConsumer, MemoryLimit, MemoryPool, MemoryReservation};

const OWN_PREFIX: &str = "arrowroot: ";
/// Under a tiny limit, room for the few batches that any plan holds.
const LEAST_OVERDRAFT: usize = 32 << 20;
/// A merge takes as much as it is given, so a claim that stays this small may overdraw [`LEAST_OVERDRAFT`] further.
const SMALL_CLAIM: usize = 4 << 20;

/// A claim on any pool, which the limit binds strictly.
pub(crate) fn reservation(name: &str, pool: &Arc<dyn MemoryPool>) -> MemoryReservation {
    MemoryConsumer::new(format!("{OWN_PREFIX}{name}")).register(pool)
}

/// The memory that a batch's own rows take, whatever larger buffers it is a slice of.
pub(crate) fn batch_bytes(batch: &RecordBatch) -> usize {
    let bytes = |array: &ArrayRef| match (array.as_string_view_opt(), array.as_binary_view_opt()) {
        (Some(text), _) => text.len() * 16 + text.total_buffer_bytes_used(),
        (_, Some(blobs)) => blobs.len() * 16 + blobs.total_buffer_bytes_used(),
        _ => array.to_data().get_slice_memory_size().unwrap_or_else(|_| array.get_array_memory_size()),
    };
    batch.columns().iter().map(bytes).sum()
}

/// Text that points into large shared buffers is copied out: DataFusion would count those buffers for every batch.
pub(crate) fn compacted(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    let compact = |array: &ArrayRef| match array.as_string_view_opt() {
        Some(text) if text.get_buffer_memory_size() > 2 * (text.total_buffer_bytes_used() + text.len() * 16) => {
            Arc::new(text.gc())
        }
        _ => Arc::clone(array),
    };
    let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
    Ok(RecordBatch::try_new_with_options(Arc::clone(schema), batch.columns().iter().map(compact).collect(), &options)?)
}

/// Three quarters of what the machine, or the container, has.
pub(crate) fn default_limit() -> usize {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let container = system.cgroup_limits().map(|limits| limits.total_memory);
    let total = [Some(system.total_memory()), container].into_iter().flatten().filter(|&bytes| bytes > 0).min();
    total.map_or(usize::MAX / 4, |bytes| (bytes / 4 * 3) as usize)
}

#[derive(Debug)]
pub(crate) struct Pool {
    fair: FairSpillPool,
    with_overdraft: usize,
}

impl Pool {
    pub fn new(limit: usize) -> Self {
        Self { fair: FairSpillPool::new(limit), with_overdraft: limit + (limit / 4).max(LEAST_OVERDRAFT) }
    }
}

impl fmt::Display for Pool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.fair.fmt(f)
    }
}

impl MemoryPool for Pool {
    fn name(&self) -> &str {
        self.fair.name()
    }

    fn register(&self, consumer: &MemoryConsumer) {
        self.fair.register(consumer);
    }

    fn unregister(&self, consumer: &MemoryConsumer) {
        self.fair.unregister(consumer);
    }

    fn grow(&self, reservation: &MemoryReservation, bytes: usize) {
        self.fair.grow(reservation, bytes);
    }

    fn shrink(&self, reservation: &MemoryReservation, bytes: usize) {
        self.fair.shrink(reservation, bytes);
    }

    fn try_grow(&self, reservation: &MemoryReservation, bytes: usize) -> Result<()> {
        self.fair.try_grow(reservation, bytes).or_else(|refusal| {
            let consumer = reservation.consumer();
            let can_give_way =
                consumer.name().starts_with(OWN_PREFIX) || (consumer.can_spill() && reservation.size() > 0);
            let further = if reservation.size().saturating_add(bytes) <= SMALL_CLAIM { LEAST_OVERDRAFT } else { 0 };
            if can_give_way || self.reserved().saturating_add(bytes) > self.with_overdraft + further {
                return Err(refusal);
            }
            self.grow(reservation, bytes);
            Ok(())
        })
    }

    fn reserved(&self) -> usize {
        self.fair.reserved()
    }

    fn memory_limit(&self) -> MemoryLimit {
        self.fair.memory_limit()
    }
}
