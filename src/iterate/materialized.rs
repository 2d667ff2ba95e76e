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

use crate::error::Result;
use crate::formats::{Checkpoint, CheckpointWriter};
use crate::runtime::pool::{self, batch_bytes};
use crate::storage::Storage;

/// Where a workspace keeps its tables.
#[derive(Debug)]
pub(super) struct TableStore {
    pub checkpoints: Arc<CheckpointWriter>,
    /// All that the tables in memory hold.
    reservation: MemoryReservation,
    /// Most of the limit is left to the joins and aggregations that make the next table.
    budget: usize,
}

#[derive(Debug)]
struct InMemory {
    store: Arc<TableStore>,
    batches: Vec<RecordBatch>,
    bytes: usize,
}

impl Drop for InMemory {
    fn drop(&mut self) {
        self.store.reservation.shrink(self.bytes);
    }
}

/// Its memory and files are given back when the last clone goes.
#[derive(Debug, Clone)]
pub(crate) struct Materialized {
    pub schema: SchemaRef,
    pub rows: usize,
    /// The size in memory, also of what is on disk.
    pub bytes: usize,
    in_memory: Vec<Arc<InMemory>>,
    checkpoints: Vec<Arc<Checkpoint>>,
}

impl TableStore {
    pub fn new(storage: Storage, pool: &Arc<dyn MemoryPool>, is_on_cluster: bool) -> Self {
        let budget = match pool.memory_limit() {
            // Executors can read only checkpoints.
            _ if is_on_cluster => 0,
            MemoryLimit::Finite(limit) => limit / 4,
            _ => usize::MAX,
        };
        let reservation = pool::reservation("tables between rounds", pool);
        Self { checkpoints: Arc::new(CheckpointWriter::new(storage)), reservation, budget }
    }

    pub async fn keep(self: &Arc<Self>, stream: SendableRecordBatchStream) -> Result<Materialized> {
        let mut table = Materialized::empty(&stream.schema());
        let schema = Arc::clone(&table.schema);
        let mut stream = stream.map(move |batch| -> datafusion::error::Result<_> { compacted(&batch?, &schema) });
        let mut held = InMemory { store: Arc::clone(self), batches: Vec::new(), bytes: 0 };
        while let Some(batch) = stream.try_next().await? {
            let bytes = batch_bytes(&batch);
            if self.reservation.size() + bytes > self.budget || self.reservation.try_grow(bytes).is_err() {
                let so_far = std::mem::take(&mut held.batches).into_iter().chain([batch]);
                let all = futures::stream::iter(so_far.map(Ok)).chain(stream);
                drop(held);
                return self.checkpoint(Box::pin(RecordBatchStreamAdapter::new(table.schema, all))).await;
            }
            held.bytes += bytes;
            table.rows += batch.num_rows();
            held.batches.extend((batch.num_rows() > 0).then_some(batch));
        }
        table.bytes = held.bytes;
        table.in_memory.push(Arc::new(held));
        Ok(table)
    }

    async fn checkpoint(&self, stream: SendableRecordBatchStream) -> Result<Materialized> {
        let mut table = Materialized::empty(&stream.schema());
        let bytes = Arc::new(AtomicUsize::new(0));
        let counter = Arc::clone(&bytes);
        let counted = stream.inspect_ok(move |batch| _ = counter.fetch_add(batch_bytes(batch), Relaxed));
        let counted = Box::pin(RecordBatchStreamAdapter::new(Arc::clone(&table.schema), counted));
        let checkpoint = self.checkpoints.write(counted).await?;
        (table.rows, table.bytes, table.checkpoints) = (checkpoint.rows, bytes.load(Relaxed), vec![checkpoint]);
        Ok(table)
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

impl Materialized {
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

    pub(super) fn provider(&self, partitions: usize) -> Result<Arc<dyn TableProvider>> {
        let batches: Vec<&RecordBatch> = self.in_memory.iter().flat_map(|part| &part.batches).collect();
        let share = batches.len().div_ceil(partitions).max(1);
        let mut parts: Vec<Vec<RecordBatch>> =
            batches.chunks(share).map(|part| part.iter().map(|&batch| batch.clone()).collect()).collect();
        parts.resize(parts.len().max(1), Vec::new());
        let memory: Arc<dyn TableProvider> = Arc::new(MemTable::try_new(Arc::clone(&self.schema), parts)?);
        let Some(disk) = Checkpoint::table(&self.checkpoints, &self.schema) else { return Ok(memory) };
        let disk: Arc<dyn TableProvider> = Arc::new(disk);
        if batches.is_empty() {
            return Ok(disk);
        }
        let scan = |provider| LogicalPlanBuilder::scan("part", provider_as_source(provider), None);
        Ok(Arc::new(ViewTable::new(scan(memory)?.union(scan(disk)?.build()?)?.build()?, None)))
    }
}
