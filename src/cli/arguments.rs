//! The subcommands and their arguments.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};

use super::engine::{EngineArguments, ResourceArguments};
use super::shelob;
use super::statements::PrintFormat;
use crate::cluster::{ExecutorOptions, SchedulerOptions};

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
