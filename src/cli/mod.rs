//! The command line. Results go to stdout, and everything else to stderr.

mod allocator;
mod arguments;
mod cluster;
mod engine;
mod functions;
mod init;
mod interrupt;
mod run;
mod shell;
mod shelob;
mod sql;
mod statements;
mod table;
mod terminal;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use self::arguments::{Arguments, Command};
use crate::error::{Error, ErrorKind, Result};
use crate::runtime::threads::{self, STACK_BYTES};

/// Runs the `arrowroot` command with this process's arguments. It is the whole of the binary's `main`, and no API.
pub fn main() -> ExitCode {
    exit_status_of(std::env::args_os()).into()
}

/// The same for the wheel's script, whose process starts with the interpreter's arguments.
pub fn exit_status_of(arguments: impl Iterator<Item = OsString>) -> u8 {
    let command = Arguments::parse_from(shelob::expand_tgt_flag(arguments)).command;
    if command.limits_memory() {
        // SAFETY: the process starts its first thread below.
        unsafe { allocator::return_freed_pages_soon() }
    }
    let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(|| execute(command));
    let result = thread.map_err(Error::from).and_then(|thread| thread.join().map_err(|_| threads::lost_worker())?);
    let Err(fault) = result else { return 0 };
    if fault.kind() == ErrorKind::ClosedPipe {
        return 0;
    }
    terminal::say(&format!("error: {fault}"));
    match fault.kind() {
        ErrorKind::Usage => 2,
        ErrorKind::Interrupted => 130,
        _ => 1,
    }
}

fn execute(command: Command) -> Result<()> {
    match command {
        Command::Sql(arguments) => on_threads(arguments.engine.threads(), sql::main(arguments)),
        Command::Run(arguments) => on_threads(arguments.engine.threads(), run::main(arguments)),
        Command::Shelob(arguments) => {
            let job = shelob::Job::new(arguments)?;
            on_threads(job.threads(), job.run())
        }
        Command::Scheduler(options) => on_threads(4, cluster::scheduler(options)),
        Command::Executor { options, resources } => {
            on_threads(resources.threads(), cluster::executor(options, resources))
        }
        Command::Functions { name, reference, schema } => {
            terminal::print(&functions::describe(name, reference, schema)?)
        }
        Command::Init { folder } => init::main(&folder),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "arrowroot", &mut script);
            terminal::print(&String::from_utf8_lossy(&script))
        }
    }
}

fn on_threads(threads: usize, work: impl Future<Output = Result<()>>) -> Result<()> {
    terminal::start_log();
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build_global()
        .map_err(|cause| Error::new(format!("cannot start threads: {cause}")))?;
    let runtime = threads::runtime(threads, None)?;
    let result = runtime.block_on(work);
    // Writers and checkpoints clean up as their tasks are dropped.
    runtime.shutdown_timeout(std::time::Duration::from_secs(5));
    result
}
