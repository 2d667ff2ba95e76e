//! A materialized table: in memory while that is plentiful, and otherwise as Parquet checkpoints.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use datafusion::arrow::array::{Array, ArrayRef, AsArray, RecordBatch, RecordBatchOptions};
use datafusion::arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::catalog::{MemTable, TableProvider};
use datafusion::datasource::{ViewTable, provider_as_source};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::execution::memory_pool::{MemoryLimit, MemoryPool, MemoryReservation};
use datafusion::logical_expr::LogicalPlanBuilder;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::{StreamExt, TryStreamExt};
use parking_lot::Mutex;

use crate::error::{At, Result, error};
use crate::settings::Environment;
use crate::storage::{File, Format, Location, ScratchFolder, Storage, Target, write_to};

/// The memory that a batch's own rows take, whatever larger buffers it is a slice of.
pub(crate) fn batch_bytes(batch: &RecordBatch) -> usize {
    let bytes = |array: &ArrayRef| match (array.as_string_view_opt(), array.as_binary_view_opt()) {
        (Some(text), _) => text.len() * 16 + text.total_buffer_bytes_used(),
        (_, Some(blobs)) => blobs.len() * 16 + blobs.total_buffer_bytes_used(),
        _ => array.to_data().get_slice_memory_size().unwrap_or_else(|_| array.get_array_memory_size()),
    };
    batch.columns().iter().map(bytes).sum()
}

/// Where a workspace keeps its tables.
#[derive(Debug)]
pub(super) struct Shelf {
    environment: Arc<Environment>,
    /// All that the tables in memory hold.
    reservation: MemoryReservation,
    /// Most of the limit is left to the joins and aggregations that make the next table.
    budget: usize,
    folder: Mutex<Option<Arc<ScratchFolder>>>,
    checkpoints: AtomicUsize,
}

#[derive(Debug)]
struct InMemory {
    shelf: Arc<Shelf>,
    batches: Vec<RecordBatch>,
    bytes: usize,
}

impl Drop for InMemory {
    fn drop(&mut self) {
        self.shelf.reservation.shrink(self.bytes);
    }
}

#[derive(Debug)]
struct Checkpoint {
    storage: Storage,
    file: File,
    rows: usize,
    _folder: Arc<ScratchFolder>,
}

impl Drop for Checkpoint {
    fn drop(&mut self) {
        self.storage.delete(&self.file.location).ok();
    }
}

/// Its memory and files are given back when the last clone goes.
#[derive(Debug, Clone)]
pub(crate) struct Stored {
    pub schema: SchemaRef,
    pub rows: usize,
    /// The size in memory, also of what is on disk.
    pub bytes: usize,
    in_memory: Vec<Arc<InMemory>>,
    checkpoints: Vec<Arc<Checkpoint>>,
}

impl Shelf {
    pub fn new(environment: Arc<Environment>, pool: &Arc<dyn MemoryPool>) -> Self {
        let budget = match pool.memory_limit() {
            // Executors can read only checkpoints.
            _ if environment.cluster.is_some() => 0,
            MemoryLimit::Finite(limit) => limit / 4,
            _ => usize::MAX,
        };
        let reservation = crate::pool::reservation("tables between rounds", pool);
        Self { environment, reservation, budget, folder: Mutex::default(), checkpoints: AtomicUsize::new(0) }
    }

    fn next_checkpoint(&self) -> Result<(Location, Arc<ScratchFolder>)> {
        let folder = match &mut *self.folder.lock() {
            Some(folder) => Arc::clone(folder),
            none => Arc::clone(none.insert(Arc::new(ScratchFolder::new(self.environment.work_dir.as_ref())?))),
        };
        Ok((folder.location.join(&format!("{}.parquet", self.checkpoints.fetch_add(1, Relaxed))), folder))
    }

    pub async fn keep(self: &Arc<Self>, stream: SendableRecordBatchStream) -> Result<Stored> {
        let mut stored = Stored::empty(&stream.schema());
        let schema = Arc::clone(&stored.schema);
        let mut stream = stream.map(move |batch| -> datafusion::error::Result<_> { compacted(&batch?, &schema) });
        let mut held = InMemory { shelf: Arc::clone(self), batches: Vec::new(), bytes: 0 };
        while let Some(batch) = stream.try_next().await? {
            let bytes = batch_bytes(&batch);
            if self.reservation.size() + bytes > self.budget || self.reservation.try_grow(bytes).is_err() {
                let so_far = std::mem::take(&mut held.batches).into_iter().chain([batch]);
                let all = futures::stream::iter(so_far.map(Ok)).chain(stream);
                drop(held);
                return self.checkpoint(Box::pin(RecordBatchStreamAdapter::new(stored.schema, all))).await;
            }
            held.bytes += bytes;
            stored.rows += batch.num_rows();
            held.batches.extend((batch.num_rows() > 0).then_some(batch));
        }
        stored.bytes = held.bytes;
        stored.in_memory.push(Arc::new(held));
        Ok(stored)
    }

    pub async fn checkpoint(&self, stream: SendableRecordBatchStream) -> Result<Stored> {
        let mut stored = Stored::empty(&stream.schema());
        let (location, folder) = self.next_checkpoint().at("the work folder")?;
        let storage = self.environment.storage.clone();
        let bytes = Arc::new(AtomicUsize::new(0));
        let counter = Arc::clone(&bytes);
        let counted = stream.inspect_ok(move |batch| _ = counter.fetch_add(batch_bytes(batch), Relaxed));
        let counted = Box::pin(RecordBatchStreamAdapter::new(Arc::clone(&stored.schema), counted));
        stored.rows = write_to(&storage, &Target::with_format(location.clone(), Format::Parquet), counted).await?;
        stored.bytes = bytes.load(Relaxed);
        let file = storage.stat(&location)?.ok_or_else(|| error!("the checkpoint {location} has vanished"))?;
        stored.checkpoints.push(Arc::new(Checkpoint { storage, file, rows: stored.rows, _folder: folder }));
        Ok(stored)
    }
}

/// Text that points into large shared buffers is copied out: DataFusion would count those buffers for every batch.
fn compacted(batch: &RecordBatch, schema: &SchemaRef) -> datafusion::error::Result<RecordBatch> {
    let compact = |array: &ArrayRef| match array.as_string_view_opt() {
        Some(text) if text.get_buffer_memory_size() > 2 * (text.total_buffer_bytes_used() + text.len() * 16) => {
            Arc::new(text.gc())
        }
        _ => Arc::clone(array),
    };
    let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
    Ok(RecordBatch::try_new_with_options(Arc::clone(schema), batch.columns().iter().map(compact).collect(), &options)?)
}

impl Stored {
    /// Every column may hold NULL, so that the tables of all rounds have one schema.
    pub fn empty(schema: &Schema) -> Self {
        let fields = schema.fields().iter().map(|field| Field::new(field.name(), field.data_type().clone(), true));
        let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
        Self { schema, rows: 0, bytes: 0, in_memory: Vec::new(), checkpoints: Vec::new() }
    }

    pub(super) fn append(&mut self, other: &Self) {
        self.rows += other.rows;
        self.bytes += other.bytes;
        self.in_memory.extend(other.in_memory.iter().cloned());
        self.checkpoints.extend(other.checkpoints.iter().cloned());
    }

    /// The checkpoints, if there are any, read with a schema that differs at most in where it allows NULL.
    pub(super) fn on_disk(&self, schema: SchemaRef) -> Option<Arc<dyn TableProvider>> {
        let files = self.checkpoints.iter().map(|checkpoint| checkpoint.file.clone()).collect();
        let rows = self.checkpoints.iter().map(|checkpoint| checkpoint.rows).sum();
        Some(Arc::new(self.checkpoints.first()?.storage.open_parts(files, schema, rows)))
    }

    pub(super) fn provider(&self, partitions: usize) -> Result<Arc<dyn TableProvider>> {
        let batches: Vec<&RecordBatch> = self.in_memory.iter().flat_map(|part| &part.batches).collect();
        let share = batches.len().div_ceil(partitions).max(1);
        let mut dealt: Vec<Vec<RecordBatch>> =
            batches.chunks(share).map(|part| part.iter().map(|&batch| batch.clone()).collect()).collect();
        dealt.resize(dealt.len().max(1), Vec::new());
        let memory: Arc<dyn TableProvider> = Arc::new(MemTable::try_new(Arc::clone(&self.schema), dealt)?);
        let Some(disk) = self.on_disk(Arc::clone(&self.schema)) else { return Ok(memory) };
        if batches.is_empty() {
            return Ok(disk);
        }
        let scan = |provider| LogicalPlanBuilder::scan("part", provider_as_source(provider), None);
        Ok(Arc::new(ViewTable::new(scan(memory)?.union(scan(disk)?.build()?)?.build()?, None)))
    }
}
