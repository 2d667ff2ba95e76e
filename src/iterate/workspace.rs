//! Named, materialized tables, and the SQL that makes the next ones from them.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::concat_batches;
use datafusion::catalog::TableProvider;
use datafusion::common::TableReference;
use datafusion::execution::{SendableRecordBatchStream, SessionState, SessionStateBuilder, TaskContext};
use datafusion::logical_expr::{LogicalPlan, ScalarUDF};
use datafusion::physical_optimizer::optimizer::PhysicalOptimizer;
use datafusion::physical_plan::execute_stream;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::prelude::{SessionConfig, SessionContext};
use futures::TryStreamExt;
use futures::future::BoxFuture;

use super::join_order::StreamLargest;
use super::materialized::{Materialized, TableStore};
use super::once::Execution;
use crate::cluster::{Address, HandOver};
use crate::error::Result;
use crate::runtime::{Monitor, Value, Variables};
use crate::storage::{Storage, Transaction};

/// Below this, splitting rows into partitions costs more than it saves.
pub(super) const SMALL_BYTES: usize = 1 << 20;

/// The next rows of a stream as one batch, at most `limit` of them. The rest of the work is dropped with the stream.
pub(crate) async fn gather(mut stream: SendableRecordBatchStream, limit: usize) -> Result<RecordBatch> {
    let (mut batches, mut rows) = (Vec::new(), 0);
    while rows < limit
        && let Some(batch) = stream.try_next().await?
    {
        batches.push(batch.slice(0, batch.num_rows().min(limit - rows)));
        rows += batch.num_rows();
    }
    Ok(concat_batches(&stream.schema(), &batches)?)
}

pub(super) async fn scan_in_order(
    table: &dyn TableProvider,
    projection: Option<&Vec<usize>>,
    mut state: SessionState,
) -> Result<SendableRecordBatchStream> {
    state.config_mut().options_mut().execution.target_partitions = 1;
    Ok(execute_stream(table.scan(&state, projection, &[], None).await?, state.task_ctx())?)
}

/// Makes a plan of one SQL statement, with its variables bound.
pub(crate) type SqlPlanner = for<'a> fn(SessionState, &'a str, &'a Variables) -> BoxFuture<'a, Result<LogicalPlan>>;

/// What a workspace needs of its session.
pub(crate) struct Services {
    pub planner: SqlPlanner,
    pub storage: Storage,
    pub cluster: Option<Address>,
    pub hand_over: HandOver,
    pub monitor: Arc<Monitor>,
}

pub(crate) struct Workspace {
    pub(super) context: SessionContext,
    /// Its settings are ours to tune, and not a user's.
    pub(super) is_private: bool,
    pub(super) services: Services,
    pub(super) store: Arc<TableStore>,
    tables: HashMap<String, Materialized>,
    pub variables: Variables,
    pub rounds: Arc<AtomicUsize>,
}

impl Workspace {
    /// Keeps its tables in the catalog of `context`, beside those that are there.
    pub fn over(context: SessionContext, services: Services) -> Self {
        let pool = &context.runtime_env().memory_pool;
        let store = Arc::new(TableStore::new(services.storage.clone(), pool, services.cluster.is_some()));
        let (tables, variables) = (HashMap::new(), Variables::new());
        Self { context, is_private: false, services, store, tables, variables, rounds: Arc::default() }
    }

    /// Shares only memory, stores and the number of partitions with the query, whose settings must not change what
    /// our SQL means.
    pub fn private(task: &TaskContext, services: Services) -> Self {
        let mut config = SessionConfig::new().with_target_partitions(task.session_config().target_partitions());
        let options = config.options_mut();
        options.execution.sort_spill_reservation_bytes =
            task.session_config().options().execution.sort_spill_reservation_bytes;
        options.optimizer.enable_dynamic_filter_pushdown = false;
        options.optimizer.enable_join_dynamic_filter_pushdown = false;
        options.optimizer.join_reordering = false;
        if let Some(transaction) = task.session_config().get_extension::<Transaction>() {
            config.set_extension(transaction);
        }
        let mut rules = PhysicalOptimizer::new().rules;
        rules.insert(0, Arc::new(StreamLargest { is_on_cluster: services.cluster.is_some() }));
        let state = SessionStateBuilder::new_with_default_features()
            .with_config(config)
            .with_runtime_env(task.runtime_env())
            .with_physical_optimizer_rules(rules);
        Self { is_private: true, ..Self::over(SessionContext::new_with_state(state.build()), services) }
    }

    pub fn bind(&mut self, name: &str, value: impl Into<Value>) {
        self.variables.insert(name.to_string(), value.into());
    }

    pub fn add_function(&self, function: ScalarUDF) {
        self.context.register_udf(function);
    }

    pub fn table(&self, name: &str) -> Option<&Materialized> {
        self.tables.get(name)
    }

    pub async fn provider(&self, name: &str) -> Result<Arc<dyn TableProvider>> {
        Ok(self.context.table_provider(TableReference::bare(name)).await?)
    }

    pub fn rows(&self, name: &str) -> usize {
        self.table(name).map_or(0, |table| table.rows)
    }

    pub fn remove(&mut self, names: &[&str]) -> Result<()> {
        for &name in names {
            self.context.deregister_table(TableReference::bare(name))?;
            self.tables.remove(name);
        }
        Ok(())
    }

    /// Names a table that is kept elsewhere.
    pub fn link(&mut self, name: &str, provider: Arc<dyn TableProvider>) -> Result<()> {
        self.remove(&[name])?;
        self.context.register_table(TableReference::bare(name), provider)?;
        Ok(())
    }

    /// Names a table, in place of any other of that name.
    pub fn set(&mut self, name: &str, table: Materialized) -> Result<()> {
        let partitions = self.context.state_ref().read().config().target_partitions();
        self.link(name, table.provider(if table.bytes < SMALL_BYTES { 1 } else { partitions })?)?;
        self.tables.insert(name.to_string(), table);
        Ok(())
    }

    /// Gives a table a second name.
    pub fn alias(&mut self, name: &str, existing: &str) -> Result<()> {
        self.table(existing).cloned().map_or(Ok(()), |table| self.set(name, table))
    }

    /// Adds the rows of one table to another, which need not exist yet.
    pub fn append(&mut self, name: &str, more: &str) -> Result<()> {
        match (self.table(name).cloned(), self.table(more)) {
            (Some(mut table), Some(more)) => {
                table.append(more);
                self.set(name, table)
            }
            _ => self.alias(name, more),
        }
    }

    /// Materializes a stream, and returns the number of its rows.
    pub async fn keep(&mut self, name: &str, stream: SendableRecordBatchStream) -> Result<usize> {
        let table = self.store.keep(stream).await?;
        self.set(name, table)?;
        Ok(self.rows(name))
    }

    pub async fn keep_batch(&mut self, name: &str, batch: RecordBatch) -> Result<usize> {
        const ROWS: usize = 8192;
        let (schema, rows) = (batch.schema(), batch.num_rows());
        let slices = (0..rows).step_by(ROWS).map(move |start| Ok(batch.slice(start, ROWS.min(rows - start))));
        self.keep(name, Box::pin(RecordBatchStreamAdapter::new(schema, futures::stream::iter(slices)))).await
    }

    pub async fn keep_plan(&mut self, name: &str, plan: &LogicalPlan) -> Result<usize> {
        let table = self.materialize(plan).await?;
        self.set(name, table)?;
        Ok(self.rows(name))
    }

    /// Materializes a query, which may read the table that it replaces.
    pub async fn define(&mut self, name: &str, sql: &str) -> Result<usize> {
        let started = std::time::Instant::now();
        let rows = self.keep_plan(name, &self.plan(sql).await?).await?;
        log::debug!("{name}: {rows} rows in {:.3} s", started.elapsed().as_secs_f64());
        Ok(rows)
    }

    pub async fn plan(&self, sql: &str) -> Result<LogicalPlan> {
        (self.services.planner)(self.context.state(), sql, &self.variables).await
    }

    pub async fn query(&self, sql: &str) -> Result<SendableRecordBatchStream> {
        self.execute(&self.plan(sql).await?).await
    }

    /// The whole of a result that is known to be small.
    pub async fn collect(&self, sql: &str) -> Result<RecordBatch> {
        gather(self.query(sql).await?, usize::MAX).await
    }

    pub async fn first_row(&self, sql: &str) -> Result<Option<RecordBatch>> {
        Ok(Some(gather(self.query(sql).await?, 1).await?).filter(|row| row.num_rows() > 0))
    }

    /// The rows of a table in the order in which they were written, which a scan in partitions would lose.
    pub async fn read_in_order(&self, name: &str) -> Result<SendableRecordBatchStream> {
        let provider = match self.table(name) {
            Some(table) => table.provider(1)?,
            None => self.provider(name).await?,
        };
        scan_in_order(provider.as_ref(), None, self.context.state()).await
    }

    /// For as long as the result is kept, plans of this session compute each shared table once.
    pub fn begin_execution(&self, state: &mut SessionState) -> Arc<Execution> {
        Execution::begin(Arc::clone(&self.store), state)
    }

    pub(super) fn count_round(&self) {
        self.rounds.fetch_add(1, Relaxed);
    }
}
