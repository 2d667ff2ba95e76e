//! The flags that every computing command shares, and the settings that they make.

use clap::Args;

use super::terminal;
use crate::cluster::{self, Address};
use crate::error::{ErrorKind, Result};
use crate::runtime::{Engine, Settings, threads};
use crate::session::Session;

#[derive(Args)]
#[command(next_help_heading = "Engine")]
pub(super) struct ResourceArguments {
    /// How many cores to use [default: all]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Such as 512MB or 2GB [default: three quarters of the machine's or container's memory]
    #[arg(long, global = true, value_name = "SIZE", value_parser = Settings::parse_size)]
    pub memory_limit: Option<usize>,
}

#[derive(Args)]
#[command(next_help_heading = "Engine")]
pub(super) struct EngineArguments {
    #[command(flatten)]
    pub resources: ResourceArguments,
    /// How functions compute their rows
    #[arg(long, global = true, default_value = "auto")]
    pub engine: Engine,
    /// Turn warnings into errors
    #[arg(long, global = true)]
    pub strict: bool,
    /// Turn warnings and cautions into errors
    #[arg(long, global = true)]
    pub pedantic: bool,
    /// Where to keep what does not fit in memory [default: a private temporary folder]
    #[arg(long, global = true, value_name = "LOCATION")]
    pub work_dir: Option<String>,
    /// Run queries and rounds on this scheduler's executors, which must share --work-dir
    #[arg(long, global = true, value_name = "df://HOST:PORT")]
    pub cluster: Option<Address>,
    /// In CSV, put a ' before text that a spreadsheet would take for a formula
    #[arg(long, global = true)]
    pub escape_formulas: bool,
}

impl ResourceArguments {
    pub fn threads(&self) -> usize {
        self.threads.map_or_else(threads::cores, usize::from)
    }
}

impl EngineArguments {
    pub fn threads(&self) -> usize {
        self.resources.threads()
    }

    /// Fails at once if the cluster does not answer.
    pub async fn settings(&self) -> Result<Settings> {
        let mut settings = Settings::default()
            .engine(self.engine)
            .strict(self.strict)
            .pedantic(self.pedantic)
            .threads(self.threads())
            .escape_formulas(self.escape_formulas)
            .on_notice(terminal::notify);
        if let Some(scheduler) = &self.cluster {
            cluster::check(scheduler).await?;
            settings = settings.cluster(scheduler.to_string());
        }
        settings.work_dir.clone_from(&self.work_dir);
        settings.memory_limit = self.resources.memory_limit;
        Ok(settings)
    }

    pub async fn session(&self) -> Result<Session> {
        Session::new(self.settings().await?).map_err(|fault| fault.of_kind(ErrorKind::Usage))
    }
}
