//! Apache Ballista: its two processes, and sending it a plan. Without the feature `cluster`, each of these says so.

#[cfg(not(feature = "cluster"))]
mod absent;
#[cfg(feature = "cluster")]
mod client;
#[cfg(feature = "cluster")]
mod dealing;
#[cfg(feature = "cluster")]
mod processes;
#[cfg(feature = "cluster")]
mod stages;

use std::fmt;
use std::str::FromStr;

#[cfg(not(feature = "cluster"))]
pub(crate) use absent::{check, configured, executor, scheduler, submit};
#[cfg(feature = "cluster")]
pub(crate) use client::{check, configured, submit};
#[cfg(feature = "cluster")]
pub(crate) use processes::{executor, scheduler};

/// Where a scheduler listens.
#[derive(Debug, Clone)]
pub(crate) struct Address {
    host: String,
    port: u16,
}

impl FromStr for Address {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let url = url::Url::parse(text).ok().filter(|url| url.scheme() == "df" && url.password().is_none());
        url.and_then(|url| Some(Self { host: url.host_str()?.to_string(), port: url.port()? }))
            .ok_or("write the scheduler's address as df://HOST:PORT")
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "df://{}:{}", self.host, self.port)
    }
}

const LOOPBACK: &str = "127.0.0.1";

#[derive(clap::Args)]
pub(crate) struct SchedulerOptions {
    /// The port for clients and executors
    #[arg(long, default_value_t = 50050)]
    port: u16,
    /// The address to listen on. Ballista has no authentication: whoever reaches it can run queries
    #[arg(long, default_value = LOOPBACK, value_name = "ADDRESS")]
    bind: std::net::IpAddr,
}

#[derive(clap::Args)]
pub(crate) struct ExecutorOptions {
    /// The scheduler to work for
    #[arg(long, value_name = "df://HOST:PORT")]
    scheduler: Address,
    /// The port from which results are fetched
    #[arg(long, default_value_t = 50051)]
    port: u16,
    /// The port on which the scheduler sends tasks [default: any free one]
    #[arg(long, value_name = "PORT")]
    task_port: Option<u16>,
    /// The address to listen on. Ballista has no authentication: whoever reaches it can run queries
    #[arg(long, default_value = LOOPBACK, value_name = "ADDRESS")]
    bind: std::net::IpAddr,
    /// The name under which others reach this machine [default: its address as the scheduler sees it]
    #[arg(long, value_name = "HOST")]
    advertise: Option<String>,
    /// A local folder for shuffles and spills [default: the temporary folder]
    #[arg(long, value_name = "FOLDER")]
    work_dir: Option<std::path::PathBuf>,
}
