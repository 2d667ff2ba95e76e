//! A materialized table: in memory while that is plentiful, and otherwise as Parquet checkpoints.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::catalog::{MemTable, Session, TableProvider};
use datafusion::error::Result as DataFusionResult;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::execution::memory_pool::{MemoryLimit, MemoryPool, MemoryReservation};
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::union::UnionExec;
use futures::{StreamExt, TryStreamExt};

use crate::error::Result;
use crate::formats::{Checkpoint, CheckpointWriter, FileTable, raster_metadata};
use crate::runtime::pool::{self, batch_bytes, compacted};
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

/// Batches that count against a store's budget.
#[derive(Debug)]
pub(super) struct InMemory {
    store: Arc<TableStore>,
    pub batches: Vec<RecordBatch>,
    bytes: usize,
    /// How much the store may hold with these.
    budget: usize,
}

impl InMemory {
    fn of_table(store: &Arc<TableStore>) -> Self {
        Self { store: Arc::clone(store), batches: Vec::new(), bytes: 0, budget: store.budget }
    }

    /// A shuffle is gone before its query ends, and the operators that read it need little.
    pub fn of_shuffle(store: &Arc<TableStore>) -> Self {
        Self { store: Arc::clone(store), batches: Vec::new(), bytes: 0, budget: store.budget.saturating_mul(2) }
    }

    /// Gives the batch back if there is no room for it.
    pub fn try_push(&mut self, batch: RecordBatch) -> Result<(), RecordBatch> {
        let (bytes, reservation) = (batch_bytes(&batch), &self.store.reservation);
        if reservation.size() + bytes > self.budget || reservation.try_grow(bytes).is_err() {
            return Err(batch);
        }
        self.bytes += bytes;
        self.batches.extend((batch.num_rows() > 0).then_some(batch));
        Ok(())
    }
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
        let mut stream = stream.map(move |batch| compacted(&batch?, &schema));
        let mut held = InMemory::of_table(self);
        while let Some(batch) = stream.try_next().await? {
            if let Err(batch) = held.try_push(batch) {
                let so_far = std::mem::take(&mut held.batches).into_iter().chain([batch]);
                let all = futures::stream::iter(so_far.map(Ok)).chain(stream);
                drop(held);
                let all = Box::pin(RecordBatchStreamAdapter::new(Arc::clone(&table.schema), all));
                return Ok(Materialized::on_disk(&table.schema, self.checkpoints.write(all).await?));
            }
        }
        (table.rows, table.bytes) = (held.batches.iter().map(RecordBatch::num_rows).sum(), held.bytes);
        table.in_memory.push(Arc::new(held));
        Ok(table)
    }
}

impl Materialized {
    /// Every column may hold NULL, so that the tables of all rounds have one schema.
    pub fn empty(schema: &Schema) -> Self {
        let plain = |field: &Field| {
            Field::new(field.name(), field.data_type().clone(), true).with_metadata(raster_metadata(field))
        };
        let fields = schema.fields().iter().map(|field| plain(field));
        let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
        Self { schema, rows: 0, bytes: 0, in_memory: Vec::new(), checkpoints: Vec::new() }
    }

    pub fn on_disk(schema: &Schema, checkpoint: Arc<Checkpoint>) -> Self {
        let (rows, bytes) = (checkpoint.written.rows(), checkpoint.written.bytes);
        Self { rows, bytes, checkpoints: vec![checkpoint], ..Self::empty(schema) }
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
        let memory = MemTable::try_new(Arc::clone(&self.schema), parts)?;
        Ok(match Checkpoint::table(&self.checkpoints, &self.schema) {
            None => Arc::new(memory),
            Some(disk) if batches.is_empty() => Arc::new(disk),
            Some(disk) => Arc::new(PartlyOnDisk { memory, disk }),
        })
    }
}

#[derive(Debug)]
struct PartlyOnDisk {
    memory: MemTable,
    disk: FileTable,
}

#[async_trait]
impl TableProvider for PartlyOnDisk {
    fn schema(&self) -> SchemaRef {
        self.memory.schema()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        _filters: &[Expr],
        limit: Option<usize>,
    ) -> DataFusionResult<Arc<dyn ExecutionPlan>> {
        let memory = self.memory.scan(state, projection, &[], limit).await?;
        UnionExec::try_new(vec![memory, self.disk.scan(state, projection, &[], limit).await?])
    }
}
