//! Running a workspace's plan, here or on the cluster, to a stream, a table or an output.

use std::sync::Arc;

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::execution::memory_pool::MemoryLimit;
use datafusion::execution::{SendableRecordBatchStream, SessionState};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{ExecutionPlan, execute_stream};
use futures::StreamExt;

use super::materialized::Materialized;
use super::once::Execution;
use super::stages::{Stages, on_each_partition};
use super::workspace::{SMALL_BYTES, Workspace};
use crate::cluster::{BatchMap, Cluster, Shipment};
use crate::error::{ErrorKind, Result};
use crate::formats::{Checkpoint, PARQUET, Target, stage};
use crate::storage::{Staged, Transaction};

/// So much of a query's input makes one partition. On one machine its hash tables then stay in the processor's cache;
/// on a cluster each task has a cost of its own to pay off.
const PARTITION_BYTES: usize = 2 << 20;
const CLUSTER_PARTITION_BYTES: usize = 16 << 20;
const MAX_PARTITIONS: usize = 4096;

/// The side of a join that has at most so many rows is held whole, which spares the other side a shuffle.
const BROADCAST_ROWS: usize = 1 << 18;

/// The most that a thread gathers before it deals it into buckets.
const WAITING_BYTES: usize = 32 << 20;

/// A plan with a session that is tuned for it.
struct Prepared<'a> {
    workspace: &'a Workspace,
    plan: &'a LogicalPlan,
    state: SessionState,
    /// The threads among which it runs in stages, if it does.
    staged_on: Option<usize>,
    limit: usize,
    /// What must outlive the run: checkpoints, even if their table is replaced meanwhile, and shared tables.
    kept: (Vec<Materialized>, Arc<Execution>),
}

impl Workspace {
    /// The workspace's own tables that a plan reads, and whether it reads others.
    fn tables_of(&self, plan: &LogicalPlan) -> Result<(Vec<Materialized>, bool)> {
        let (mut read, mut reads_others) = (Vec::new(), false);
        plan.apply_with_subqueries(|node| {
            if let LogicalPlan::TableScan(scan) = node {
                let stored = self.table(scan.table_name.table());
                reads_others |= stored.is_none();
                read.extend(stored.cloned());
            }
            Ok(TreeNodeRecursion::Continue)
        })?;
        Ok((read, reads_others))
    }

    /// What the plan's functions change joins the `transaction`, or else the one in the context's configuration.
    fn prepare<'a>(&'a self, plan: &'a LogicalPlan, transaction: Option<&Arc<Transaction>>) -> Result<Prepared<'a>> {
        let (read, reads_others) = self.tables_of(plan)?;
        let mut state = self.context.state();
        let limit = match state.runtime_env().memory_pool.memory_limit() {
            MemoryLimit::Finite(limit) => limit,
            _ => usize::MAX,
        };
        let (options, is_on_cluster) = (state.config_mut().options_mut(), self.services.cluster.is_some());
        let total: usize = read.iter().map(|table| table.bytes).sum();
        // Hash joins hold all but the largest input.
        let mut held = total - read.iter().map(|table| table.bytes).max().unwrap_or(0);
        let threads = options.execution.target_partitions;
        let is_small = total < SMALL_BYTES && !reads_others;
        let is_staged = self.is_private && !reads_others && (!is_small || is_on_cluster);
        if is_staged {
            let each = if is_on_cluster { CLUSTER_PARTITION_BYTES } else { PARTITION_BYTES.min(limit / threads / 16) };
            let partitions = (total / each.max(1)).clamp(2, MAX_PARTITIONS).next_multiple_of(threads);
            options.execution.target_partitions = partitions;
            held = if is_on_cluster { 0 } else { held / partitions * threads };
            options.optimizer.hash_join_single_partition_threshold_rows = BROADCAST_ROWS.min(limit / 1024);
            options.optimizer.enable_round_robin_repartition = false;
            // It would be run only with the last stage.
            options.optimizer.enable_physical_uncorrelated_scalar_subquery = false;
            // Most groups here have few rows, and a partition is over before DataFusion would have noticed.
            options.execution.skip_partial_aggregation_probe_rows_threshold = 4096;
        } else if is_small {
            options.execution.target_partitions = 1;
        }
        // Hash joins cannot spill, and their index is about as large as their rows again.
        if held * 6 > limit {
            options.optimizer.prefer_hash_join = false;
            options.execution.target_partitions = options.execution.target_partitions.max(2);
        }
        if let Some(transaction) = transaction {
            state.config_mut().set_extension(Arc::clone(transaction));
        }
        let kept = (read, self.begin_execution(&mut state));
        Ok(Prepared { workspace: self, plan, state, staged_on: is_staged.then_some(threads), limit, kept })
    }

    fn cluster(&self) -> Option<Cluster<'_>> {
        let (checkpoints, hand_over) = (&self.store.checkpoints, self.services.hand_over);
        self.services.cluster.as_ref().map(|scheduler| Cluster { scheduler, checkpoints, hand_over })
    }

    pub async fn execute(&self, plan: &LogicalPlan) -> Result<SendableRecordBatchStream> {
        self.execute_in(plan, None).await
    }

    pub async fn execute_in(
        &self,
        plan: &LogicalPlan,
        transaction: Option<&Arc<Transaction>>,
    ) -> Result<SendableRecordBatchStream> {
        let prepared = self.prepare(plan, transaction)?;
        match prepared.ship(true).await? {
            Some(shipment) => shipment.stream().await,
            None => prepared.stream_here().await,
        }
    }

    pub(super) async fn materialize(&self, plan: &LogicalPlan) -> Result<Materialized> {
        let mut prepared = self.prepare(plan, None)?;
        if let Some(shipment) = prepared.ship(false).await? {
            let checkpoint = shipment.write(&Target::scratch(PARQUET), None).await?;
            return Ok(Materialized::on_disk(&shipment.schema(), Arc::new(checkpoint)));
        }
        if prepared.staged_on.is_none() {
            return self.store.keep(prepared.stream_here().await?).await;
        }
        match prepared.keep_in_stages().await {
            // All rows of a hub lie in one partition, which may then not fit.
            Err(fault) if fault.kind() == ErrorKind::OutOfMemory => {
                log::info!("going on with joins that can spill: {}", fault.message());
                prepared.state.config_mut().options_mut().optimizer.prefer_hash_join = false;
                prepared.keep_in_stages().await
            }
            other => other,
        }
    }

    /// Has the executors write a plan's rows, as `map` makes them. None if that is no work for a cluster. The plan is one
    /// of the given session, or else of this workspace.
    pub async fn write_on_cluster(
        &self,
        plan: &LogicalPlan,
        session: Option<&SessionState>,
        map: Arc<dyn BatchMap>,
    ) -> Result<Option<Arc<Checkpoint>>> {
        let Some(cluster) = self.cluster() else { return Ok(None) };
        let shipment = match session {
            Some(state) => cluster.prepare(plan, state, false, false).await?,
            None => self.prepare(plan, None)?.ship(false).await?,
        };
        let Some(shipment) = shipment else { return Ok(None) };
        Ok(Some(Arc::new(shipment.write(&Target::scratch(PARQUET), Some(map)).await?)))
    }

    /// Whether the executors can write an output. Other formats than Parquet have warnings to give.
    pub fn writes_on_cluster(&self, target: &Target) -> bool {
        self.services.cluster.is_some() && target.location.is_folder() && target.format.name() == PARQUET.name()
    }

    /// Writes all that is to replace what is at the target, and returns the number of rows.
    pub async fn stage(
        &self,
        plan: &LogicalPlan,
        target: &Target,
        transaction: &Arc<Transaction>,
    ) -> Result<(usize, Box<dyn Staged>)> {
        let (prepared, is_for_executors) = (self.prepare(plan, Some(transaction))?, self.writes_on_cluster(target));
        let rows = match prepared.ship(!is_for_executors).await? {
            Some(shipment) if is_for_executors => match shipment.write(target, None).await? {
                parts if parts.written.rows() > 0 => {
                    return Ok((parts.written.rows(), parts.into_output(target).await?));
                }
                // An empty output still has one part, for its columns.
                _ => Box::pin(RecordBatchStreamAdapter::new(shipment.schema(), futures::stream::empty())),
            },
            Some(shipment) => shipment.stream().await?,
            None => prepared.stream_here().await?,
        };
        stage(&self.services.storage, target, rows).await
    }
}

impl Prepared<'_> {
    async fn ship(&self, are_rows_wanted_here: bool) -> Result<Option<Shipment>> {
        let Some(cluster) = self.workspace.cluster() else { return Ok(None) };
        cluster.prepare(self.plan, &self.state, are_rows_wanted_here, self.staged_on.is_some()).await
    }

    async fn last_stage(&self) -> Result<Arc<dyn ExecutionPlan>> {
        let physical = self.state.create_physical_plan(self.plan).await?;
        log::trace!("{}", datafusion::physical_plan::displayable(physical.as_ref()).indent(false));
        let Some(threads) = self.staged_on else { return Ok(physical) };
        let waiting_bytes = WAITING_BYTES.min(self.limit / threads / 16);
        let stages = Stages { store: &self.workspace.store, context: self.state.task_ctx(), threads, waiting_bytes };
        stages.run_up_to_last(physical).await
    }

    async fn stream_here(self) -> Result<SendableRecordBatchStream> {
        let (rows, kept) = (execute_stream(self.last_stage().await?, self.state.task_ctx())?, self.kept);
        Ok(Box::pin(RecordBatchStreamAdapter::new(rows.schema(), rows.inspect(move |_| _ = &kept))))
    }

    /// Each thread keeps, or writes, its own share.
    async fn keep_in_stages(&self) -> Result<Materialized> {
        let plan = self.last_stage().await?;
        let keep = |rows| {
            let store = Arc::clone(&self.workspace.store);
            async move { store.keep(rows).await }
        };
        let mut table = Materialized::empty(&plan.schema());
        on_each_partition(&plan, &self.state.task_ctx(), keep).await?.iter().for_each(|share| table.append(share));
        Ok(table)
    }
}
