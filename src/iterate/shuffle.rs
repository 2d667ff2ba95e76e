//! Rows dealt into buckets by the hash of their keys, and kept in memory or on disk until each bucket's turn comes.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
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
use crate::error::{At, Error, Result};
use crate::runtime::pool::{batch_bytes, compacted};
use crate::storage::Location;

/// Rows wait until each bucket gets about so many, since smaller batches cost more than they carry.
const ROWS_PER_PIECE: usize = 4096;

/// Any but those of DataFusion's hash tables, which would otherwise see keys that all hash alike.
const SEED: u64 = 0x5eed_0b0c_ce75;

enum Piece {
    Held(InMemory),
    /// An Arrow stream, by its start and length in the file.
    Spilled(u64, usize),
}

pub(super) struct Shuffle {
    schema: SchemaRef,
    keys: Vec<Arc<dyn PhysicalExpr>>,
    buckets: Vec<Mutex<Vec<Piece>>>,
    store: Arc<TableStore>,
    /// How much may wait, for each stream that is dealt.
    waiting_bytes: usize,
    /// It has no name, and so goes with the process at the latest.
    file: Mutex<Option<File>>,
}

impl Shuffle {
    pub fn new(
        schema: SchemaRef,
        (keys, buckets): (&[Arc<dyn PhysicalExpr>], usize),
        store: &Arc<TableStore>,
        waiting_bytes: usize,
    ) -> Self {
        let buckets = (0..buckets).map(|_| Mutex::default()).collect();
        Self { schema, keys: keys.to_vec(), buckets, store: Arc::clone(store), waiting_bytes, file: Mutex::default() }
    }

    /// The rows of one stream keep their order within each bucket.
    pub async fn deal(&self, mut rows: SendableRecordBatchStream) -> Result<()> {
        let (mut waiting, mut count, mut bytes) = (Vec::new(), 0, 0);
        while let Some(batch) = rows.try_next().await? {
            (count, bytes) = (count + batch.num_rows(), bytes + batch_bytes(&batch));
            waiting.push(batch);
            if count >= ROWS_PER_PIECE * self.buckets.len() || bytes >= self.waiting_bytes {
                self.scatter(std::mem::take(&mut waiting))?;
                (count, bytes) = (0, 0);
                tokio::task::yield_now().await;
            }
        }
        self.scatter(waiting)
    }

    fn scatter(&self, batches: Vec<RecordBatch>) -> Result<()> {
        let batch = concat_batches(&self.schema, &batches)?;
        drop(batches);
        let (rows, buckets) = (batch.num_rows(), self.buckets.len());
        let keys = self.keys.iter().map(|key| key.evaluate(&batch)?.into_array(rows)).collect::<Result<Vec<_>, _>>()?;
        let mut hashes = vec![0; rows];
        create_hashes(&keys, &RandomState::with_seed(SEED), &mut hashes)?;
        let mut members: Vec<Vec<u32>> = (0..buckets).map(|_| Vec::with_capacity(rows / buckets * 5 / 4)).collect();
        for (hash, row) in hashes.into_iter().zip(0..) {
            // The hashes of several keys are merely added up, so they are mixed again.
            let mixed = (hash ^ (hash >> 32)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            members[(((mixed >> 32) * buckets as u64) >> 32) as usize].push(row);
        }
        for (bucket, members) in self.buckets.iter().zip(members).filter(|(_, members)| !members.is_empty()) {
            let piece = compacted(&take_record_batch(&batch, &UInt32Array::from(members))?, &self.schema)?;
            let mut held = InMemory::new(&self.store);
            let piece = match held.try_push(piece) {
                Ok(()) => Piece::Held(held),
                Err(piece) => self.spill(&piece).at("the work folder")?,
            };
            bucket.lock().push(piece);
        }
        Ok(())
    }

    fn spill(&self, batch: &RecordBatch) -> Result<Piece> {
        let mut writer = StreamWriter::try_new(Vec::with_capacity(batch_bytes(batch) * 9 / 8 + 4096), &self.schema)?;
        writer.write(batch)?;
        let bytes = writer.into_inner()?;
        let mut file = self.file.lock();
        let file = match &mut *file {
            Some(file) => file,
            none => {
                let folder = self.store.checkpoints.storage.work_dir.as_ref().and_then(Location::local_path);
                none.insert(folder.map_or_else(tempfile::tempfile, tempfile::tempfile_in)?)
            }
        };
        let start = file.seek(SeekFrom::End(0))?;
        file.write_all(&bytes)?;
        Ok(Piece::Spilled(start, bytes.len()))
    }

    fn load(&self, piece: Piece) -> Result<RecordBatch> {
        let batch = match piece {
            Piece::Held(mut held) => held.batches.pop(),
            Piece::Spilled(start, length) => {
                let mut bytes = Vec::with_capacity(length);
                if let Some(file) = &mut *self.file.lock() {
                    file.seek(SeekFrom::Start(start))?;
                    file.take(length as u64).read_to_end(&mut bytes)?;
                }
                StreamDecoder::new().decode(&mut Buffer::from_vec(bytes))?
            }
        };
        batch.ok_or_else(|| Error::new("a file in the work folder was cut short"))
    }

    /// A bucket's rows, which are let go of as they are read.
    pub fn take(self: &Arc<Self>, bucket: usize) -> SendableRecordBatchStream {
        let (shuffle, pieces) = (Arc::clone(self), std::mem::take(&mut *self.buckets[bucket].lock()));
        let batches = pieces.into_iter().map(move |piece| Ok(shuffle.load(piece)?));
        Box::pin(RecordBatchStreamAdapter::new(Arc::clone(&self.schema), futures::stream::iter(batches)))
    }
}
