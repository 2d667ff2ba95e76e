//! Ballista's scheduler and executor, with our functions and object stores.

use std::net::{IpAddr, SocketAddr};
use std::path::Path;
use std::sync::Arc;

use ballista_core::registry::BallistaFunctionRegistry;
use ballista_core::utils::default_session_builder;
use ballista_executor::executor_process::{ExecutorProcessConfig, start_executor_process};
use ballista_scheduler::cluster::BallistaCluster;
use ballista_scheduler::config::{SchedulerConfig, TaskDistributionPolicy};
use ballista_scheduler::scheduler_process::{create_scheduler, start_grpc_service_with_listener};
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};
use datafusion::execution::{FunctionRegistry, SessionStateBuilder};
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};
use tokio::net::{TcpListener, TcpSocket};

use super::client::{MAX_MESSAGE_BYTES, has_executors};
use super::codec::codec;
use super::scheduling::TaskPolicy;
use super::{ExecutorOptions, Extensions, SchedulerOptions};
use crate::error::{At, Error, Result, error};
use crate::storage::{Location, ScratchFolder, StoresOnDemand};

/// Ballista waits three minutes before it gives an executor up, and a run would wait with it.
const HEARTBEAT_SECONDS: u64 = 3;
const SILENT_FOR_SECONDS: u64 = 20;

fn runtime(spills: Option<&Path>) -> Result<Arc<RuntimeEnv>> {
    let builder = RuntimeEnvBuilder::new().with_object_store_registry(Arc::new(StoresOnDemand::default()));
    let builder = spills.into_iter().fold(builder, RuntimeEnvBuilder::with_temp_file_path);
    Ok(builder.with_max_temp_directory_size(u64::MAX).build_arc()?)
}

fn listen(address: IpAddr, port: u16) -> Result<TcpListener> {
    let address = SocketAddr::new(address, port);
    let open = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(cfg!(unix))?;
        // Connections inherit it. Without it, the news that a job is done waits 40 ms for an acknowledgement.
        socket.set_nodelay(true)?;
        socket.bind(address)?;
        socket.listen(1024)
    };
    open().map_err(|cause| error!("cannot listen on {address}: {cause}").with_help("choose another --port"))
}

/// As it stands before a colon and a port.
fn host(address: IpAddr) -> String {
    if address.is_ipv6() { format!("[{address}]") } else { address.to_string() }
}

/// Runs until it is dropped.
pub(crate) async fn scheduler(
    options: SchedulerOptions,
    Extensions { functions, decode_map }: Extensions,
    say: fn(&str),
) -> Result<()> {
    let (listener, runtime) = (listen(options.bind, options.port)?, runtime(None)?);
    let address = listener.local_addr()?;
    let session = move |config| {
        let builder = SessionStateBuilder::new_from_existing(default_session_builder(config)?);
        let mut state = builder.with_runtime_env(Arc::clone(&runtime)).build();
        for function in &functions {
            state.register_udf(Arc::new(function.clone()))?;
        }
        Ok(state)
    };
    let config = SchedulerConfig {
        bind_host: host(options.bind),
        bind_port: address.port(),
        external_host: host(options.bind),
        executor_timeout_seconds: SILENT_FOR_SECONDS,
        expire_dead_executor_interval_seconds: 1,
        no_executors_grace_period_seconds: SILENT_FOR_SECONDS,
        // A run is thousands of jobs.
        finished_job_state_clean_up_interval_seconds: 600,
        grpc_server_max_decoding_message_size: MAX_MESSAGE_BYTES,
        grpc_server_max_encoding_message_size: MAX_MESSAGE_BYTES,
        override_physical_codec: Some(codec(decode_map)),
        override_session_builder: Some(Arc::new(session)),
        ..SchedulerConfig::default()
    };
    let cluster = BallistaCluster::new_from_config(&config).await?;
    let (to_cancel, mut cancelled) = tokio::sync::mpsc::unbounded_channel();
    let dealing = TaskDistributionPolicy::Custom(Arc::new(TaskPolicy { cluster: cluster.cluster_state(), to_cancel }));
    let config = config.with_task_distribution(dealing);
    let scheduler = create_scheduler::<LogicalPlanNode, PhysicalPlanNode>(cluster, Arc::new(config)).await?;
    let canceller = scheduler.clone();
    tokio::spawn(async move {
        while let Some(job) = cancelled.recv().await {
            canceller.cancel_job(job).await.ok();
        }
    });
    say(&format!("the scheduler listens at df://{address}"));
    Ok(start_grpc_service_with_listener(listener, scheduler).await?)
}

/// Runs until Ctrl-C or SIGTERM, which Ballista handles.
pub(crate) async fn executor(
    options: ExecutorOptions,
    (threads, memory_limit): (usize, Option<usize>),
    Extensions { functions, decode_map }: Extensions,
    say: fn(&str),
) -> Result<()> {
    // The scheduler may be starting at the same time.
    for _ in 0..50 {
        if has_executors(&options.scheduler).await.is_ok() {
            break;
        }
        tokio::time::sleep(std::time::Duration::from_millis(100)).await;
    }
    has_executors(&options.scheduler).await?;
    let listeners = [listen(options.bind, options.port)?, listen(options.bind, options.task_port.unwrap_or(0))?];
    let (port, grpc_port) = (listeners[0].local_addr()?.port(), listeners[1].local_addr()?.port());
    let parent = options.work_dir.map(|folder| Location::parse(&folder.to_string_lossy(), "")).transpose()?;
    let scratch = ScratchFolder::new(parent.as_ref()).at("--work-dir")?;
    let folder = scratch.location.local_path().ok_or_else(|| Error::new("an executor's --work-dir must be local"))?;
    let runtime = runtime(Some(folder))?;
    let mut registry = BallistaFunctionRegistry::default();
    registry.scalar_functions.extend(functions.into_iter().map(|udf| (udf.name().to_string(), Arc::new(udf))));
    let config = ExecutorProcessConfig {
        bind_host: host(options.bind),
        external_host: options.advertise.or_else(|| (!options.bind.is_unspecified()).then(|| host(options.bind))),
        port,
        grpc_port,
        scheduler_host: options.scheduler.host.clone(),
        scheduler_port: options.scheduler.port,
        vcores: threads,
        memory_pool_size: memory_limit.map(|bytes| bytes as u64),
        work_dir: Some(folder.display().to_string()),
        executor_heartbeat_interval_seconds: HEARTBEAT_SECONDS,
        grpc_max_decoding_message_size: MAX_MESSAGE_BYTES,
        grpc_max_encoding_message_size: MAX_MESSAGE_BYTES,
        override_execution_engine: Some(super::stages::engine()),
        override_physical_codec: Some(codec(decode_map)),
        override_function_registry: Some(Arc::new(registry)),
        override_runtime_producer: Some(Arc::new(move |_| Ok(Arc::clone(&runtime)))),
        ..ExecutorProcessConfig::default()
    };
    say(&format!(
        "the executor listens on {} and works for {}",
        SocketAddr::new(options.bind, port),
        options.scheduler
    ));
    // Ballista opens the ports itself.
    drop(listeners);
    Ok(start_executor_process(Arc::new(config)).await?)
}
