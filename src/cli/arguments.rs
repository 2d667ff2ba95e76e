//! What can be said on the command line.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};

use super::{shelob, terminal};
use crate::cluster::{self, Address, ExecutorOptions, SchedulerOptions};
use crate::error::{Error, ErrorKind, Result};
use crate::session::{Resources, Session};
use crate::settings::{Engine, Settings};

/// Graph analytics for graphs that live in tables: ownership, organizations, flooding and random walks.
#[derive(Parser)]
#[command(name = "arrowroot", version)]
pub(super) struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Run SQL; with none given, start a shell or read standard input
    Sql(SqlArguments),
    /// Run a YAML pipeline
    Run(RunArguments),
    /// List the table functions, or describe one
    Functions {
        /// The function to describe
        name: Option<String>,
        /// Describe all of them
        #[arg(long, conflicts_with = "name")]
        reference: bool,
        /// Print the JSON Schema of pipeline files
        #[arg(long, conflicts_with_all = ["name", "reference"])]
        schema: bool,
    },
    /// Run a Shelob command line
    Shelob(shelob::Arguments),
    /// Start a cluster's scheduler
    Scheduler(SchedulerOptions),
    /// Start one of a cluster's executors
    Executor {
        #[command(flatten)]
        options: ExecutorOptions,
        #[command(flatten)]
        resources: ResourceArguments,
    },
    /// Write the example pipelines and their data into a folder
    Init {
        /// Made if it is missing; no file in it is overwritten
        folder: PathBuf,
    },
    /// Print a completion script for a shell
    Completions {
        /// The shell that will read it
        shell: clap_complete::Shell,
    },
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum PrintFormat {
    Table,
    Csv,
    Json,
}

#[derive(Args)]
pub(super) struct SqlArguments {
    /// Statements, separated by semicolons
    #[arg(allow_hyphen_values = true, value_parser = statements)]
    pub query: Option<String>,
    /// Read the statements from a file
    #[arg(short, long, conflicts_with = "query")]
    pub file: Option<PathBuf>,
    /// Give a file, folder or glob a name
    #[arg(long = "table", value_name = "NAME=LOCATION", value_parser = assignment)]
    pub tables: Vec<(String, String)>,
    /// How to print results
    #[arg(long, default_value = "table")]
    pub format: PrintFormat,
    /// Write the last result here, in the format of the extension; end it in / for a folder of Parquet parts
    #[arg(short, long, value_name = "LOCATION")]
    pub output: Option<String>,
    #[command(flatten)]
    pub engine: EngineArguments,
}

#[derive(Args)]
pub(super) struct RunArguments {
    /// The pipeline file
    pub pipeline: PathBuf,
    /// Set a variable
    #[arg(long = "var", value_name = "NAME=VALUE", value_parser = assignment)]
    pub variables: Vec<(String, String)>,
    /// Plan every step, and run none
    #[arg(long)]
    pub check: bool,
    /// Run only this step and what it needs
    #[arg(long, value_name = "STEP")]
    pub select: Vec<String>,
    /// Run steps even if nothing has changed
    #[arg(long)]
    pub force: bool,
    /// Write how each step went, as JSON
    #[arg(long, value_name = "FILE", conflicts_with = "check")]
    pub summary: Option<String>,
    /// Write the run as one HTML page, with pictures; no step is skipped
    #[arg(long, value_name = "FILE.html", conflicts_with = "check")]
    pub report: Option<String>,
    #[command(flatten)]
    pub engine: EngineArguments,
}

#[derive(Args)]
#[command(next_help_heading = "Engine")]
pub(super) struct ResourceArguments {
    /// How many cores to use [default: all]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Such as 512MB or 2GB [default: three quarters of the machine's or container's memory]
    #[arg(long, global = true, value_name = "SIZE", value_parser = size)]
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

impl Command {
    pub fn limits_memory(&self) -> bool {
        let resources = match self {
            Self::Sql(SqlArguments { engine, .. })
            | Self::Run(RunArguments { engine, .. })
            | Self::Shelob(shelob::Arguments { engine, .. }) => &engine.resources,
            Self::Executor { resources, .. } => resources,
            _ => return false,
        };
        resources.memory_limit.is_some()
    }
}

impl ResourceArguments {
    pub fn threads(&self) -> usize {
        self.threads.map_or_else(|| std::thread::available_parallelism().map_or(1, usize::from), usize::from)
    }
}

impl EngineArguments {
    pub fn threads(&self) -> usize {
        self.resources.threads()
    }

    pub async fn session(&self, base: &str) -> Result<Session> {
        let mut settings = Settings::default().engine(self.engine).strict(self.strict).on_notice(terminal::notify);
        if let Some(scheduler) = &self.cluster {
            cluster::check(scheduler).await?;
            if self.work_dir.is_none() {
                return Err(Error::new("a cluster needs --work-dir")
                    .with_help("give a folder, on S3 or a shared disk, that this machine and all executors can reach")
                    .of_kind(ErrorKind::WrongCall));
            }
            settings.cluster = Some(scheduler.clone());
        }
        let settings = self.work_dir.iter().fold(settings, Settings::work_dir);
        let resources = Resources { threads: self.threads(), memory_limit: self.resources.memory_limit };
        Session::new(settings, &resources, base).map_err(|fault| fault.of_kind(ErrorKind::WrongCall))
    }
}

/// SQL may start with a comment, so it cannot be told from a flag by its first character.
fn statements(text: &str) -> Result<String, String> {
    if text.starts_with('-') && !text.contains('\n') {
        Err("there is no such option".to_string())
    } else {
        Ok(text.to_string())
    }
}

fn assignment(text: &str) -> Result<(String, String), String> {
    let (name, value) =
        text.split_once('=').filter(|(name, _)| !name.is_empty()).ok_or("write a name, = and a value")?;
    Ok((name.to_string(), value.to_string()))
}

fn size(text: &str) -> Result<usize, String> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let power =
        ["", "k", "m", "g", "t"].iter().position(|prefix| *prefix == unit.to_lowercase().trim_end_matches(['b', 'i']));
    let bytes = number.trim().parse::<f64>().ok().zip(power).map(|(number, power)| number * 1024f64.powi(power as i32));
    bytes
        .filter(|&bytes| bytes >= 1024.0)
        .map(|bytes| (bytes as usize).min(usize::MAX / 4))
        .ok_or_else(|| "write a size such as 512MB or 2GB".to_string())
}
