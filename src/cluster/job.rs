//! One job on the scheduler, from sending its plan to fetching its few rows. Ballista's own client never tells the
//! job's id, and so could not cancel it.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;
use std::time::Duration;

use ballista_core::client::BallistaClient;
use ballista_core::serde::protobuf::execute_query_params::Query;
use ballista_core::serde::protobuf::job_status::Status;
use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;
use ballista_core::serde::protobuf::{
    CancelJobParams, CleanJobDataParams, ExecuteQueryParams, KeyValuePair, PartitionLocation,
};
use ballista_core::utils::create_grpc_client_endpoint;
use datafusion::arrow::array::RecordBatch;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::prelude::SessionConfig;
use datafusion_proto::physical_plan::AsExecutionPlan;
use datafusion_proto::protobuf::PhysicalPlanNode;
use futures::TryStreamExt;
use tokio::time::timeout;
use tonic::transport::Channel;

use super::Address;
use super::client::{ANSWER_WITHIN, MAX_MESSAGE_BYTES};
use super::codec::encoder;
use crate::error::{Error, Result};
use crate::runtime::threads;

/// An executor that is silent for this long is taken for lost.
const FETCH_WITHIN: Duration = Duration::from_secs(30);

type Scheduler = SchedulerGrpcClient<Channel>;

fn plainly(cause: impl std::fmt::Display) -> Error {
    Error::new(cause.to_string())
}

async fn connect(address: &Address) -> Result<Scheduler> {
    let endpoint = create_grpc_client_endpoint(format!("http://{}:{}", address.host, address.port), None);
    let (channel, limit) = (endpoint.map_err(plainly)?.connect().await.map_err(plainly)?, MAX_MESSAGE_BYTES as usize);
    Ok(Scheduler::new(channel).max_encoding_message_size(limit).max_decoding_message_size(limit))
}

/// Cancels the job if it is dropped while the job runs, as after Ctrl-C.
struct Running {
    address: Address,
    job_id: Option<String>,
}

impl Drop for Running {
    fn drop(&mut self) {
        let (Some(job_id), address) = (self.job_id.take(), self.address.clone()) else { return };
        // The runtime that the job's connection belongs to may be shutting down.
        let cancel =
            async move { connect(&address).await?.cancel_job(CancelJobParams { job_id }).await.map_err(plainly) };
        threads::start(async { timeout(ANSWER_WITHIN, cancel).await.map_err(plainly)? }).wait().ok();
    }
}

pub(super) fn encode(plan: &Arc<dyn ExecutionPlan>) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    PhysicalPlanNode::try_from_physical_plan(Arc::clone(plan), encoder().as_ref())?.try_encode(&mut bytes)?;
    Ok(bytes)
}

/// In the order of the partitions.
async fn fetch(mut places: Vec<PartitionLocation>) -> Result<Vec<RecordBatch>> {
    places.sort_by_key(|place| place.partition_id.as_ref().map(|id| id.partition_id));
    let (mut executors, mut batches) = (HashMap::new(), Vec::new());
    for place in places {
        let layout = place.layout();
        let (executor, partition) =
            place.executor_meta.zip(place.partition_id).ok_or_else(|| Error::new("a result has no place"))?;
        let fetching = async {
            let client = match executors.entry(executor.id.clone()) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => {
                    let (port, limit) = (executor.port as u16, MAX_MESSAGE_BYTES as usize);
                    new.insert(BallistaClient::try_new(&executor.host, port, limit, false, None, 1, 0, 0, 0).await?)
                }
            };
            let rows = client.fetch_partition(&executor.id, &partition.into(), place.file_id, layout, true).await?;
            Ok::<Vec<RecordBatch>, Error>(rows.try_collect().await?)
        };
        batches.extend(timeout(FETCH_WITHIN, fetching).await.map_err(plainly)??);
    }
    Ok(batches)
}

/// Our scheduler cancels a job that has lost work. But a fetch that breaks off, or that a join shares among its
/// partitions, fails its task like any other error.
fn is_loss(failure: &str) -> bool {
    const OF_THE_NETWORK: [&str; 6] =
        ["FetchFailed", "Shuffle fetch", "Grpc", "transport error", "h2 protocol", "Status { code:"];
    failure == "Cancelled" || OF_THE_NETWORK.iter().any(|sign| failure.contains(sign))
}

pub(super) enum Outcome {
    Rows(Vec<RecordBatch>),
    /// Work was lost with an executor, for this reason.
    Lost(String),
}

pub(super) async fn run(address: &Address, plan: &Arc<dyn ExecutionPlan>, config: &SessionConfig) -> Result<Outcome> {
    let settings =
        config.options().entries().into_iter().map(|entry| KeyValuePair { key: entry.key, value: entry.value });
    let id = format!("{:016x}", fastrand::u64(..));
    let query = Some(Query::PhysicalPlan(encode(plan)?));
    let parameters =
        ExecuteQueryParams { query, settings: settings.collect(), session_id: id.clone(), operation_id: id };
    let mut request = tonic::Request::new(parameters);
    ballista_core::version::insert_version_header(request.metadata_mut());
    let (mut scheduler, mut running) = (connect(address).await?, Running { address: address.clone(), job_id: None });
    let refused = |status: tonic::Status| Error::new(status.message());
    let mut news = scheduler.execute_query_push(request).await.map_err(refused)?.into_inner();
    while let Some(message) = news.message().await.map_err(refused)? {
        let Some(job) = message.status else { continue };
        running.job_id =
            matches!(job.status, None | Some(Status::Queued(_) | Status::Running(_))).then(|| job.job_id.clone());
        match job.status {
            Some(Status::Failed(failed)) if is_loss(&failed.error) => return Ok(Outcome::Lost(failed.error)),
            Some(Status::Failed(failed)) => return Err(Error::new(failed.error)),
            Some(Status::Successful(done)) => {
                let rows = fetch(done.partition_location).await;
                // The shuffles of hundreds of rounds would otherwise lie on the executors' disks together.
                scheduler
                    .clean_job_data(CleanJobDataParams { job_id: job.job_id, remove_stage_ids: Vec::new() })
                    .await
                    .ok();
                return Ok(rows.map_or_else(|fault| Outcome::Lost(fault.message().to_string()), Outcome::Rows));
            }
            _ => {}
        }
    }
    Err(Error::new("the scheduler hung up"))
}
