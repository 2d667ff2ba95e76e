//! Sending a plan to a scheduler, and watching that someone is still there to run it.

use std::sync::Arc;
use std::time::Duration;

use ballista_core::error::BallistaError;
use ballista_core::extension::SessionConfigExt;
use datafusion::arrow::array::RecordBatch;
use datafusion::common::tree_node::TreeNode;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::joins::{HashJoinExec, NestedLoopJoinExec, PartitionMode};
use datafusion::prelude::SessionConfig;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{Instant, sleep, timeout};

use super::job::{self, Outcome};
use super::{Address, can_broadcast};
use crate::error::{Error, Result, error};

/// A batch of long texts can be far larger than Ballista's default of 16 MiB.
pub(super) const MAX_MESSAGE_BYTES: u32 = 1 << 30;

/// Each task builds the hash table of a join's broadcast side anew, which at Ballista's 128 MiB takes most of its time.
const BROADCAST_BYTES: &str = "8388608";

pub(super) const ANSWER_WITHIN: Duration = Duration::from_secs(5);
/// How long a cluster may be without an executor, as when one is starting.
const PATIENCE: Duration = Duration::from_secs(10);

impl From<BallistaError> for Error {
    fn from(cause: BallistaError) -> Self {
        Self::new(cause.to_string())
    }
}

/// Whether the scheduler has an executor. It is an error if it does not answer.
pub(super) async fn has_executors(address: &Address) -> Result<bool> {
    let ask = async {
        let mut connection = tokio::net::TcpStream::connect(format!("{}:{}", address.host, address.port)).await?;
        connection.write_all(b"GET /readyz HTTP/1.1\r\nHost: scheduler\r\nConnection: close\r\n\r\n").await?;
        let mut status = [0; 12];
        connection.read_exact(&mut status).await.map(|_| status)
    };
    let cause = match timeout(ANSWER_WITHIN, ask).await {
        Ok(Ok(status)) if &status == b"HTTP/1.1 200" => return Ok(true),
        Ok(Ok(status)) if &status == b"HTTP/1.1 503" => return Ok(false),
        Ok(Ok(_)) => "something else listens there".to_string(),
        Ok(Err(cause)) => cause.to_string(),
        Err(_) => format!("nothing came in {} s", ANSWER_WITHIN.as_secs()),
    };
    Err(error!("no scheduler answers at {address}: {cause}")
        .with_help(format!("check the address, or start one there: arrowroot scheduler --port {}", address.port)))
}

/// Fails unless the cluster can take work. Ballista itself would queue a job for ever.
pub(crate) async fn check(address: &Address) -> Result<()> {
    let started = Instant::now();
    while !has_executors(address).await? {
        if started.elapsed() > PATIENCE {
            return Err(error!("the scheduler at {address} has no executor")
                .with_help(format!("start one: arrowroot executor --scheduler {address}")));
        }
        sleep(Duration::from_millis(100)).await;
    }
    Ok(())
}

/// Ends only when the cluster has failed the check twice in a row.
async fn watch(address: &Address) -> Error {
    loop {
        sleep(Duration::from_secs(2)).await;
        if check(address).await.is_err()
            && let Err(fault) = check(address).await
        {
            return fault;
        }
    }
}

/// The settings under which a plan can be cut into stages.
pub(super) fn configured(config: SessionConfig) -> SessionConfig {
    let mut config = config
        .upgrade_for_ballista()
        .with_ballista_grpc_client_max_message_size(MAX_MESSAGE_BYTES as usize)
        .set_str("ballista.optimizer.broadcast_join_threshold_bytes", BROADCAST_BYTES)
        .set_str("ballista.client.grpc_http2_keepalive_interval_seconds", "10");
    config.options_mut().optimizer.enable_join_dynamic_filter_pushdown = false;
    config
}

fn needs_one_process(node: &Arc<dyn ExecutionPlan>) -> bool {
    match (node.downcast_ref::<HashJoinExec>(), node.downcast_ref::<NestedLoopJoinExec>()) {
        (Some(join), _) => *join.partition_mode() != PartitionMode::Partitioned && !can_broadcast(*join.join_type()),
        (_, Some(join)) => !can_broadcast(*join.join_type()),
        _ => false,
    }
}

pub(super) fn can_run(plan: &Arc<dyn ExecutionPlan>) -> Result<bool> {
    Ok(!plan.exists(|node| Ok(needs_one_process(node)))? && job::encode(plan).is_ok())
}

/// Runs a plan with few rows on the executors. None if work was lost, so that it must be run again.
pub(super) async fn submit(
    address: &Address,
    plan: &Arc<dyn ExecutionPlan>,
    config: &SessionConfig,
) -> Result<Option<Vec<RecordBatch>>> {
    let outcome = tokio::select! {
        outcome = job::run(address, plan, config) => outcome,
        fault = watch(address) => return Err(fault),
    };
    match outcome {
        Ok(Outcome::Rows(rows)) => Ok(Some(rows)),
        Ok(Outcome::Lost(cause)) => {
            log::info!("an executor was lost, so the query starts again: {cause}");
            Ok(None)
        }
        Err(fault) => Err(error!("the cluster at {address} failed: {}", fault.message())
            .with_help("unless the query is at fault, check that every executor can read and write the work folder")),
    }
}
