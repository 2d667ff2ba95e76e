//! Running SQL statements, and printing or writing their results.

use std::io::IsTerminal;
use std::sync::Arc;

use clap::ValueEnum;
use datafusion::sql::parser::Statement;

use super::interrupt::interruptible;
use super::table;
use super::terminal::{Printable, Progress, say};
use crate::error::{Error, ErrorKind, Result, counted};
use crate::formats::{CSV, JSON, Target, write_stream};
use crate::query::{Query, parse};
use crate::session::{Session, is_query};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum PrintFormat {
    Table,
    Csv,
    Json,
}

/// Prints each result, but writes the last one to `output` if there is one.
pub(super) async fn run(session: &Session, text: &str, format: PrintFormat, output: Option<&Target>) -> Result<()> {
    let statements = parse(text)?;
    if output.is_some() && statements.is_empty() {
        return Err(Error::new("there is no query to write").of_kind(ErrorKind::Usage));
    }
    let last = statements.len().saturating_sub(1);
    for (index, statement) in statements.into_iter().enumerate() {
        let work = run_one(session, statement, format, output.filter(|_| index == last));
        interruptible(&session.environment.monitor, work).await?;
    }
    Ok(())
}

async fn run_one(session: &Session, statement: Statement, format: PrintFormat, output: Option<&Target>) -> Result<()> {
    let monitor = &session.environment.monitor;
    monitor.set_activity("running".to_string());
    // Rows that stream to the same terminal are progress enough.
    let streams_to_terminal = output.is_none() && format != PrintFormat::Table && std::io::stdout().is_terminal();
    let _progress = (!streams_to_terminal).then(|| Progress::start(monitor));
    let plan = session.plan(statement).await?;
    if output.is_some() && !is_query(&plan) {
        return Err(Error::new("the last statement has no result to write").of_kind(ErrorKind::Usage));
    }
    match (session.apply(plan).await?, output) {
        (Some(query), Some(target)) => write(session, &query, target.clone()).await,
        (Some(query), None) => print(session, &query, format).await,
        (None, _) => Ok(()),
    }
}

async fn print(session: &Session, query: &Query, format: PrintFormat) -> Result<()> {
    let format = match format {
        PrintFormat::Table => return table::print_all(session.stream(query).await?).await,
        PrintFormat::Csv => CSV,
        PrintFormat::Json => JSON,
    };
    let ((rows, transaction), environment) = (session.start(query).await?, Arc::clone(&session.environment));
    let mut target = Target::with_format(environment.storage.locate("-")?, format);
    target.options.escape_formulas = environment.escape_formulas;
    let printed = write_stream(rows, move |schema, rows| {
        let mut stdout = std::io::stdout();
        if stdout.is_terminal() {
            target.encode(schema, rows, &mut Printable::new(stdout), &environment.storage)
        } else {
            target.encode(schema, rows, &mut stdout, &environment.storage)
        }
    });
    transaction.conclude(printed.await).await
}

pub(super) async fn write(session: &Session, query: &Query, target: Target) -> Result<()> {
    let location = target.location.clone();
    let rows = session.save(query, target).await?;
    if std::io::stderr().is_terminal() {
        say(&format!("wrote {} to {location}", counted(rows, "row")));
    }
    Ok(())
}
