//! The flags of a cluster's two processes, and what else they are given.

use datafusion::logical_expr::ScalarUDF;

use super::Address;
use super::parts::MapDecoder;

const LOOPBACK: &str = "127.0.0.1";

/// What our plans use beyond Ballista's own.
#[cfg_attr(not(feature = "cluster"), allow(dead_code))]
pub(crate) struct Extensions {
    pub functions: Vec<ScalarUDF>,
    pub decode_map: MapDecoder,
}

#[derive(clap::Args)]
pub(crate) struct SchedulerOptions {
    /// The port for clients and executors
    #[arg(long, default_value_t = 50050)]
    pub(super) port: u16,
    /// The address to listen on. Ballista has no authentication: whoever reaches it can run queries
    #[arg(long, default_value = LOOPBACK, value_name = "ADDRESS")]
    pub(super) bind: std::net::IpAddr,
}

#[derive(clap::Args)]
pub(crate) struct ExecutorOptions {
    /// The scheduler to work for
    #[arg(long, value_name = "df://HOST:PORT")]
    pub(super) scheduler: Address,
    /// The port from which results are fetched
    #[arg(long, default_value_t = 50051)]
    pub(super) port: u16,
    /// The port on which the scheduler sends tasks [default: any free one]
    #[arg(long, value_name = "PORT")]
    pub(super) task_port: Option<u16>,
    /// The address to listen on. Ballista has no authentication: whoever reaches it can run queries
    #[arg(long, default_value = LOOPBACK, value_name = "ADDRESS")]
    pub(super) bind: std::net::IpAddr,
    /// The name under which others reach this machine [default: its address as the scheduler sees it]
    #[arg(long, value_name = "HOST")]
    pub(super) advertise: Option<String>,
    /// A local folder for shuffles and spills [default: the temporary folder]
    #[arg(long, value_name = "FOLDER")]
    pub(super) work_dir: Option<std::path::PathBuf>,
}
