//! Sending a plan to a scheduler, and watching that someone is still there to run it.

use std::sync::Arc;
use std::time::Duration;

use ballista_core::execution_plans::execute_physical_plan;
use ballista_core::extension::SessionConfigExt;
use ballista_core::serde::BallistaPhysicalExtensionCodec;
use datafusion::common::JoinType;
use datafusion::common::tree_node::TreeNode;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::joins::{HashJoinExec, NestedLoopJoinExec};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::prelude::SessionConfig;
use datafusion_proto::physical_plan::AsExecutionPlan;
use datafusion_proto::protobuf::PhysicalPlanNode;
use futures::TryStreamExt;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{Instant, sleep, timeout};

use super::Address;
use crate::error::{Error, Result, error};

/// A batch of long texts can be far larger than Ballista's default of 16 MiB.
pub(super) const MAX_MESSAGE_BYTES: u32 = 1 << 30;

const ANSWER_WITHIN: Duration = Duration::from_secs(5);
/// How long a cluster may be without an executor, as when one is starting.
const PATIENCE: Duration = Duration::from_secs(10);
const ATTEMPTS: usize = 4;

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
pub(crate) fn configured(config: SessionConfig) -> SessionConfig {
    let mut config = config
        .upgrade_for_ballista()
        .with_ballista_grpc_client_max_message_size(MAX_MESSAGE_BYTES as usize)
        .set_str("ballista.client.grpc_http2_keepalive_interval_seconds", "10");
    config.options_mut().optimizer.enable_join_dynamic_filter_pushdown = false;
    config
}

/// A join that holds its left side in every task cannot tell which of those rows no task has matched.
fn needs_one_process(node: &Arc<dyn ExecutionPlan>) -> bool {
    let join_type = match (node.downcast_ref::<HashJoinExec>(), node.downcast_ref::<NestedLoopJoinExec>()) {
        (Some(join), _) => join.join_type(),
        (_, Some(join)) => join.join_type(),
        _ => return false,
    };
    !matches!(join_type, JoinType::Inner | JoinType::Right)
}

/// Runs a plan on the executors. None if Ballista cannot run it.
pub(crate) async fn submit(
    address: &Address,
    plan: Arc<dyn ExecutionPlan>,
    config: SessionConfig,
) -> Result<Option<SendableRecordBatchStream>> {
    let codec = BallistaPhysicalExtensionCodec::default();
    if plan.exists(|node| Ok(needs_one_process(node)))?
        || PhysicalPlanNode::try_from_physical_plan(Arc::clone(&plan), &codec).is_err()
    {
        return Ok(None);
    }
    let place = address.to_string();
    let explain = move |cause| {
        error!("the cluster at {place} failed: {}", Error::from(cause).message()).with_help(
            "if an executor was lost, run again; otherwise check that every executor can read the work folder",
        )
    };
    let (url, settings, schema) =
        (format!("http://{}:{}", address.host, address.port), config.ballista_config(), plan.schema());
    let mut attempt = 1;
    let rows = loop {
        let id = format!("{:016x}", fastrand::u64(..));
        let job = execute_physical_plan::<PhysicalPlanNode>(
            url.clone(),
            &settings,
            Arc::clone(&plan),
            &codec,
            id,
            config.clone(),
        );
        let rows = tokio::select! {
            rows = job => rows,
            fault = watch(address) => return Err(fault),
        };
        match rows {
            // Our scheduler cancels a job that has lost work.
            Err(cause) if cause.to_string().contains("failed: Cancelled") && attempt < ATTEMPTS => {
                attempt += 1;
                log::info!("an executor was lost, so the query starts again");
            }
            rows => break rows.map_err(&explain)?,
        }
    };
    Ok(Some(Box::pin(RecordBatchStreamAdapter::new(schema, rows.map_err(move |cause| explain(cause).into())))))
}
