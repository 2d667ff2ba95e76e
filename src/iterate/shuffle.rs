//! Rows dealt into buckets by the hash of their keys, and kept in memory or on disk until each bucket's turn comes.

use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, UInt32Array};
use datafusion::arrow::buffer::Buffer;
use datafusion::arrow::compute::{concat_batches, take_record_batch};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::arrow::ipc::reader::StreamDecoder;
use datafusion::arrow::ipc::writer::StreamWriter;
use datafusion::common::hash_utils::{RandomState, create_hashes};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::TryStreamExt;
use parking_lot::Mutex;

use super::materialized::{InMemory, TableStore};
use crate::error::{Error, Result};
use crate::runtime::pool::{batch_bytes, compacted};
use crate::storage::{Extent, SpillFile};

/// So many rows are put in order of bucket at once. A column of more would not stay in the processor's cache.
const ROWS_PER_RUN: usize = 1 << 15;

/// Runs wait until each bucket gets about so many rows, since smaller batches cost more than they carry.
const ROWS_PER_PIECE: usize = 4096;

/// Any but those of DataFusion's hash tables, which would otherwise see keys that all hash alike.
const SEED: u64 = 0x5eed_0b0c_ce75;

/// Rows in order of bucket.
struct Run {
    batch: RecordBatch,
    /// Where each bucket's rows start, and then their number.
    starts: Vec<usize>,
}

enum Piece {
    Held(InMemory),
    /// As an Arrow stream.
    Spilled(Extent),
}

pub(super) struct Shuffle {
    schema: SchemaRef,
    keys: Vec<Arc<dyn PhysicalExpr>>,
    buckets: Vec<Mutex<Vec<Piece>>>,
    store: Arc<TableStore>,
    /// How much may wait, for each stream that is dealt.
    waiting_bytes: usize,
    file: SpillFile,
}

impl Shuffle {
    pub fn new(
        schema: SchemaRef,
        (keys, buckets): (&[Arc<dyn PhysicalExpr>], usize),
        store: &Arc<TableStore>,
        waiting_bytes: usize,
    ) -> Self {
        let (buckets, file) =
            ((0..buckets).map(|_| Mutex::default()).collect(), store.checkpoints.storage.spill_file());
        Self { schema, keys: keys.to_vec(), buckets, store: Arc::clone(store), waiting_bytes, file }
    }

    /// The rows of one stream keep their order within each bucket.
    pub async fn deal(&self, mut rows: SendableRecordBatchStream) -> Result<()> {
        let (mut batches, mut runs, mut unsorted, mut waiting, mut bytes) = (Vec::new(), Vec::new(), 0, 0, 0);
        loop {
            let batch = rows.try_next().await?;
            let is_last = batch.is_none();
            if let Some(batch) = batch {
                (unsorted, bytes) = (unsorted + batch.num_rows(), bytes + batch_bytes(&batch));
                batches.push(batch);
            }
            let is_full = is_last || bytes >= self.waiting_bytes || waiting >= ROWS_PER_PIECE * self.buckets.len();
            if is_full || unsorted >= ROWS_PER_RUN {
                runs.push(self.sorted(concat_batches(&self.schema, &std::mem::take(&mut batches))?)?);
                waiting += std::mem::take(&mut unsorted);
            }
            if is_full {
                self.hand_out(&std::mem::take(&mut runs))?;
                (waiting, bytes) = (0, 0);
                tokio::task::yield_now().await;
            }
            if is_last {
                return Ok(());
            }
        }
    }

    /// A counting sort.
    fn sorted(&self, batch: RecordBatch) -> Result<Run> {
        let (rows, buckets) = (batch.num_rows(), self.buckets.len());
        let keys = self.keys.iter().map(|key| key.evaluate(&batch)?.into_array(rows)).collect::<Result<Vec<_>, _>>()?;
        let (mut hashes, mut starts) = (vec![0; rows], vec![0; buckets + 1]);
        create_hashes(&keys, &RandomState::with_seed(SEED), &mut hashes)?;
        for hash in &mut hashes {
            // The hashes of several keys are merely added up, so they are mixed again.
            let mixed = (*hash ^ (*hash >> 32)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            *hash = ((mixed >> 32) * buckets as u64) >> 32;
            starts[*hash as usize + 1] += 1;
        }
        (0..buckets).for_each(|bucket| starts[bucket + 1] += starts[bucket]);
        let (mut order, mut next) = (vec![0; rows], starts.clone());
        for (bucket, row) in hashes.into_iter().zip(0..) {
            order[next[bucket as usize]] = row;
            next[bucket as usize] += 1;
        }
        Ok(Run { batch: take_record_batch(&batch, &UInt32Array::from(order))?, starts })
    }

    fn hand_out(&self, runs: &[Run]) -> Result<()> {
        for (number, bucket) in self.buckets.iter().enumerate() {
            let slice = |Run { batch, starts }: &Run| batch.slice(starts[number], starts[number + 1] - starts[number]);
            let mut slices: Vec<RecordBatch> = runs.iter().map(slice).filter(|slice| slice.num_rows() > 0).collect();
            let Some(first) = slices.first() else { continue };
            // A lone slice would not be copied, and would keep all of its run in memory.
            slices.push(first.slice(0, 0));
            let piece = compacted(&concat_batches(&self.schema, &slices)?, &self.schema)?;
            let mut held = InMemory::of_shuffle(&self.store);
            let piece = match held.try_push(piece) {
                Ok(()) => Piece::Held(held),
                Err(piece) => self.spill(&piece)?,
            };
            bucket.lock().push(piece);
        }
        Ok(())
    }

    fn spill(&self, batch: &RecordBatch) -> Result<Piece> {
        let mut writer = StreamWriter::try_new(Vec::with_capacity(batch_bytes(batch) * 9 / 8 + 4096), &self.schema)?;
        writer.write(batch)?;
        self.file.append(&writer.into_inner()?).map(Piece::Spilled)
    }

    fn load(&self, piece: Piece) -> Result<RecordBatch> {
        let batch = match piece {
            Piece::Held(mut held) => held.batches.pop(),
            Piece::Spilled(extent) => StreamDecoder::new().decode(&mut Buffer::from_vec(self.file.read(extent)?))?,
        };
        batch.ok_or_else(|| Error::new("a file in the work folder was damaged"))
    }

    /// A bucket's rows, which are let go of as they are read.
    pub fn take(self: &Arc<Self>, bucket: usize) -> SendableRecordBatchStream {
        let (shuffle, pieces) = (Arc::clone(self), std::mem::take(&mut *self.buckets[bucket].lock()));
        let batches = pieces.into_iter().map(move |piece| Ok(shuffle.load(piece)?));
        Box::pin(RecordBatchStreamAdapter::new(Arc::clone(&self.schema), futures::stream::iter(batches)))
    }
}
