//! `arrowroot shelob`: the command line of Shelob, a Spark program for indirect ownership, so that its scripts need
//! only the program's name changed.

use std::ffi::OsString;
use std::time::Instant;

use clap::{ArgAction, Args, Subcommand};
use datafusion::arrow::datatypes::DataType;
use datafusion::logical_expr::{cast, ident};
use datafusion::physical_plan::displayable;
use log::LevelFilter;

use super::engine::EngineArguments;
use super::interrupt::interruptible;
use super::statements::write;
use super::terminal::{Progress, say, set_level};
use crate::error::{ErrorKind, Result, error};
use crate::formats::{CSV, Metastore, PARQUET, Target};
use crate::query::Query;
use crate::session::Session;
use crate::storage::{Location, Storage};

#[derive(Args)]
#[command(disable_help_flag = true)]
pub(super) struct Arguments {
    /// Before the subcommand, the same as --parent-column
    #[arg(short = 'p', value_name = "NAME")]
    parent_short: Option<String>,
    /// The column with the owner's id
    #[arg(long, global = true, default_value = "party_id", value_name = "NAME")]
    parent_column: String,
    /// The column with the company's id
    #[arg(short, long, global = true, default_value = "child_id", value_name = "NAME")]
    child_column: String,
    /// The column with the share
    #[arg(short, long, global = true, default_value = "relations_value", value_name = "NAME")]
    relation_column: String,
    /// OFF, FATAL, ERROR, WARN, INFO, DEBUG, TRACE or ALL
    #[arg(short, long, global = true, default_value = "WARN", value_parser = log_level, value_name = "LEVEL")]
    log_level: LevelFilter,
    /// local[N] sets the threads, and df://HOST:PORT picks a cluster
    #[arg(short, long, global = true)]
    master: Option<String>,
    /// The run's name in the log
    #[arg(short, long, global = true, default_value = "shelob")]
    name: String,
    /// Ask the metastore that hive-site.xml names, in SPARK_CONF_DIR or HIVE_CONF_DIR
    #[arg(short = 'h', long, global = true)]
    hive_support: bool,
    /// 'shelob' gives Shelob's own figures
    #[arg(long, global = true, default_value = "paths", value_parser = ["paths", "integrated", "shelob"])]
    method: String,
    /// What a bare number in the share column is
    #[arg(long, global = true, default_value = "fraction", value_parser = ["fraction", "percent"])]
    unit: String,
    /// The Hive metastore that knows the tables
    #[arg(long, global = true, value_name = "thrift://HOST:PORT")]
    metastore: Option<String>,
    /// With no metastore, the folder that holds DATABASE.db/TABLE/ [default: spark-warehouse]
    #[arg(long, global = true, value_name = "LOCATION")]
    warehouse: Option<String>,
    /// Print the plan and timings
    #[arg(long, global = true)]
    debug: bool,
    /// Print help
    #[arg(long, global = true, action = ArgAction::Help)]
    help: Option<bool>,
    #[command(flatten)]
    pub engine: EngineArguments,
    #[command(subcommand)]
    source: Source,
}

#[derive(Subcommand)]
enum Source {
    /// Read CSV, and write a folder with one CSV file
    #[command(disable_help_flag = true)]
    Csv(Files),
    /// Read Parquet, and write a folder of Parquet parts
    #[command(disable_help_flag = true)]
    Parquet(Files),
    /// Read and write tables of a Hive metastore, or in a warehouse folder
    #[command(disable_help_flag = true)]
    Database {
        /// The database
        #[arg(short, long)]
        database_name: String,
        /// The table to read
        #[arg(short, long)]
        table_name: String,
        /// The table to write; also -tgt
        #[arg(long)]
        target_name: String,
    },
}

#[derive(Args)]
struct Files {
    /// The file or folder to read
    #[arg(short, long)]
    path: String,
    /// The folder to write; also -tgt
    #[arg(long)]
    target_name: String,
}

/// `-tgt` is a long option with one dash, which the parser would read as `-t gt`.
pub(super) fn expand_tgt_flag(arguments: impl Iterator<Item = OsString>) -> Vec<OsString> {
    let mut arguments: Vec<OsString> = arguments.collect();
    if arguments.get(1).is_some_and(|command| command == "shelob") {
        for argument in &mut arguments {
            match argument.to_str().and_then(|text| text.strip_prefix("-tgt")) {
                Some("") => *argument = "--target-name".into(),
                Some(rest) if let Some(value) = rest.strip_prefix(['=', ':']) => {
                    *argument = format!("--target-name={value}").into()
                }
                _ => {}
            }
        }
    }
    arguments
}

fn log_level(text: &str) -> Result<LevelFilter, String> {
    match text.to_lowercase().as_str() {
        "all" => Ok(LevelFilter::Trace),
        "fatal" => Ok(LevelFilter::Error),
        other => other.parse().map_err(|_| "use OFF, FATAL, ERROR, WARN, INFO, DEBUG, TRACE or ALL".to_string()),
    }
}

/// A table's name may start with that of another database.
fn qualified<'a>(database: &'a str, table: &'a str) -> Result<(&'a str, &'a str)> {
    let (database, table) = table.split_once('.').unwrap_or((database, table));
    if let Some(name) =
        [database, table].into_iter().find(|name| name.is_empty() || name.contains(['/', '.', '\\', '*']))
    {
        return Err(error!("'{name}' is not the name of a database or table").of_kind(ErrorKind::Usage));
    }
    Ok((database, table))
}

/// Hive keeps names in lower case, and the tables of `default` in the warehouse itself.
fn table_folder(storage: &Storage, warehouse: &str, (database, table): (&str, &str)) -> Result<Location> {
    let subfolder = |parent: &Location, name: &str| -> Result<(Location, bool)> {
        let [exact, lower] = [name.to_string(), name.to_lowercase()].map(|name| parent.join(&format!("{name}/")));
        let exists = storage.holds_anything(&exact)?;
        Ok((if exists { exact } else { lower }, exists))
    };
    let warehouse = storage.locate(warehouse)?;
    let parent = match subfolder(&warehouse, &format!("{database}.db"))? {
        (_, false) if database.eq_ignore_ascii_case("default") => warehouse,
        (folder, _) => folder,
    };
    Ok(subfolder(&parent, table)?.0)
}

impl Arguments {
    /// As Spark does, it heeds hive-site.xml only with Hive support turned on.
    fn metastore(&self, storage: &Storage) -> Result<Option<Metastore>> {
        if let Some(uris) = &self.metastore {
            return Ok(Some(Metastore::at(uris)));
        }
        match Metastore::site_file().filter(|_| self.hive_support && self.warehouse.is_none()) {
            Some(file) if cfg!(feature = "hive") => Metastore::configured_in(&file),
            Some(file) => {
                let notice = format!("{} is not read, since this build lacks the feature hive", file.display());
                storage.monitor.caution(notice).map(|()| None)
            }
            None => Ok(None),
        }
    }

    /// The locations of the input and the target.
    fn tables(&self, storage: &Storage, [input, target]: [(&str, &str); 2]) -> Result<[Location; 2]> {
        if let Some(metastore) = self.metastore(storage)? {
            return metastore.locate(storage, [input, target]);
        }
        let warehouse = self.warehouse.as_deref().unwrap_or("spark-warehouse");
        Ok([table_folder(storage, warehouse, input)?, table_folder(storage, warehouse, target)?])
    }
}

pub(super) struct Job(Arguments);

impl Job {
    pub fn new(mut arguments: Arguments) -> Result<Self> {
        set_level(if arguments.debug { arguments.log_level.max(LevelFilter::Debug) } else { arguments.log_level });
        let cores = |master: &str| {
            master.strip_prefix("local[")?.strip_suffix(']')?.split(',').next().map(|cores| cores.trim().to_string())
        };
        match arguments.master.as_deref().map(|master| (master, cores(master))) {
            None => {}
            Some(("local", _)) => arguments.engine.resources.threads = Some(1),
            Some((_, Some(cores))) if cores == "*" => {}
            Some((_, Some(cores))) if let Ok(threads @ 1..=1024) = cores.parse() => {
                arguments.engine.resources.threads = Some(threads)
            }
            Some((master, _)) if let Ok(scheduler) = master.parse() => arguments.engine.cluster = Some(scheduler),
            Some((master, _)) => {
                return Err(error!("arrowroot does not run on Spark, and cannot use the master {master}")
                    .with_help("use -m local[N] for this machine, or -m df://HOST:PORT for an arrowroot cluster")
                    .of_kind(ErrorKind::Usage));
            }
        }
        Ok(Self(arguments))
    }

    pub fn threads(&self) -> usize {
        self.0.engine.threads()
    }

    pub async fn run(self) -> Result<()> {
        let session = self.0.engine.session().await?;
        let _progress = Progress::start(&session.environment.monitor);
        interruptible(&session.environment.monitor, self.compute(&session)).await
    }

    async fn compute(&self, session: &Session) -> Result<()> {
        let (arguments, storage, started) = (&self.0, &session.environment.storage, Instant::now());
        let folder = |files: &Files| {
            Ok::<_, crate::Error>((storage.locate(&files.path)?, storage.locate(&files.target_name)?.join("")))
        };
        let ((input, output), format) = match &arguments.source {
            Source::Csv(files) => (folder(files)?, CSV),
            Source::Parquet(files) => (folder(files)?, PARQUET),
            Source::Database { database_name, table_name, target_name } => {
                let names = [qualified(database_name, table_name)?, qualified(database_name, target_name)?];
                (arguments.tables(storage, names)?.into(), PARQUET)
            }
        };
        log::info!("{}: ownership of {input} by method {}, into {output}", arguments.name, arguments.method);
        let parent = arguments.parent_short.as_ref().unwrap_or(&arguments.parent_column);
        let columns = [("owner", parent), ("owned", &arguments.child_column), ("share", &arguments.relation_column)];
        let call = crate::call("ownership")
            .option("holdings", input.to_string())
            .option("method", &*arguments.method)
            .option("unit", &*arguments.unit);
        let call =
            columns.iter().fold(call, |call, (ours, theirs)| call.option(&format!("{ours}_column"), theirs.as_str()));
        let stakes = call.plan(&session.context).map_err(|fault| match fault.help() {
            Some(help) if help.contains("_column") => {
                fault.with_help("name the columns with -p, -c and -r before the subcommand")
            }
            _ => fault,
        })?;
        // Shelob's ids are 64-bit integers, and those who read its results count on that.
        let is_narrow = |name: &str| {
            let field = stakes.schema().field_with_unqualified_name(name);
            field.is_ok_and(|field| field.data_type().is_integer() && field.data_type().primitive_width() < Some(8))
        };
        let widened = |name: &str| if is_narrow(name) { cast(ident(name), DataType::Int64) } else { ident(name) };
        let columns = columns.map(|(ours, theirs)| widened(ours).alias(theirs));
        let stakes = stakes.select(columns)?;
        if arguments.debug {
            say(&displayable(stakes.create_physical_plan().await?.as_ref()).indent(false).to_string());
            say(&format!("planned in {:.3} s", started.elapsed().as_secs_f64()));
        }
        write(session, &Query(stakes.into_unoptimized_plan()), Target::with_format(output, format)).await?;
        log::info!("{}: finished in {:.3} s", arguments.name, started.elapsed().as_secs_f64());
        Ok(())
    }
}
