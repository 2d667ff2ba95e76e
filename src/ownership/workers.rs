//! Sharing out start nodes among the cores, and streaming the rows that each gives.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use datafusion::arrow::array::{ArrayRef, RecordBatch};

use crate::error::Result;
use crate::function::{BATCH_ROWS, Run};
use crate::runtime::threads;

/// The rows of one batch, while they are gathered.
pub(super) trait RowBuffer: 'static {
    fn with_capacity(rows: usize) -> Self;

    fn len(&self) -> usize;
}

impl<T: 'static> RowBuffer for Vec<T> {
    fn with_capacity(rows: usize) -> Self {
        Self::with_capacity(rows)
    }

    fn len(&self) -> usize {
        Self::len(self)
    }
}

/// Streams the rows of each start node. The starts are shared out among workers that each need `bytes_per_node`.
pub(super) async fn send_for_each<R: RowBuffer, W>(
    run: &Run,
    ids: ArrayRef,
    starts: Vec<u32>,
    bytes_per_node: usize,
    into_batch: fn(R, &Run, &ArrayRef) -> Result<RecordBatch>,
    new_worker: impl Fn() -> W,
) -> Result<()>
where
    W: FnMut(&Run, u32, &mut R) -> Result<()> + Send + 'static,
{
    const STARTS_PER_TURN: usize = 1024;
    let count = starts.len().div_ceil(STARTS_PER_TURN).min(threads::count());
    run.reserve(count * ids.len() * bytes_per_node)?;
    let shared = Arc::new((starts, AtomicUsize::new(0), ids));
    let workers = (0..count).map(|_| {
        let (shared, mut worker, mut turn) = (Arc::clone(&shared), new_worker(), 0..0);
        move |run: &Run| {
            let ((starts, next, ids), mut rows) = (&*shared, R::with_capacity(BATCH_ROWS + BATCH_ROWS / 8));
            while rows.len() < BATCH_ROWS {
                run.cancel().check()?;
                if turn.is_empty() {
                    turn.start = next.fetch_add(STARTS_PER_TURN, Relaxed);
                    turn.end = starts.len().min(turn.start + STARTS_PER_TURN);
                }
                let Some(start) = turn.next() else { break };
                worker(run, starts[start], &mut rows)?;
            }
            (rows.len() > 0).then(|| into_batch(rows, run, ids)).transpose()
        }
    });
    run.send_from(workers.collect::<Vec<_>>()).await
}
