//! `arrowroot sql`.

use std::io::{IsTerminal, Read};
use std::sync::Arc;

use datafusion::logical_expr::LogicalPlan;
use datafusion::sql::parser::Statement;

use super::arguments::{PrintFormat, SqlArguments};
use super::interrupt::interruptible;
use super::terminal::{Progress, say};
use super::{shell, table};
use crate::error::{At, Error, ErrorKind, Result, counted, error};
use crate::function::{Reads, stamp_of};
use crate::iterate::{Variables, parse, plan};
use crate::session::Session;
use crate::storage::{Format, Target, TextOptions, encode, write_stream};

pub(super) struct Queries {
    pub session: Session,
    format: PrintFormat,
    escape_formulas: bool,
}

pub(super) async fn main(arguments: SqlArguments) -> Result<()> {
    let wrong_call = |fault: Error| fault.of_kind(ErrorKind::WrongCall);
    let mut session = arguments.engine.session("").await?;
    let (storage, monitor) = (session.environment.storage.clone(), Arc::clone(&session.environment.monitor));
    let output = arguments.output.map(|text| Target::new(storage.locate(&text)?)).transpose().map_err(wrong_call)?;
    let open_tables = async {
        let _progress = Progress::start(&monitor);
        arguments.tables.iter().try_for_each(|(name, location)| {
            session
                .workspace
                .link(&name.to_lowercase(), storage.open(&storage.locate(location)?, &TextOptions::default())?)
        })
    };
    interruptible(&monitor, open_tables).await?;
    let queries = Queries { session, format: arguments.format, escape_formulas: arguments.engine.escape_formulas };
    let text = match (arguments.query, arguments.file) {
        (Some(query), _) if query.ends_with(".sql") && std::path::Path::new(&query).is_file() => {
            return Err(wrong_call(error!("{query} is a file, not a query").with_help(format!("write -f {query}"))));
        }
        (Some(query), _) => query,
        (_, Some(path)) => crate::storage::read_small_text(&path)?,
        _ if std::io::stdin().is_terminal() && output.is_none() => return shell::main(&queries).await,
        _ => {
            let read = crate::threads::blocking(|| {
                let mut text = String::new();
                std::io::stdin().read_to_string(&mut text).at("standard input").map(|_| text)
            });
            interruptible(&monitor, read).await?
        }
    };
    queries.run(&text, output.as_ref()).await
}

fn bypasses_storage(statement: &Statement) -> bool {
    match statement {
        Statement::Explain(explain) => bypasses_storage(&explain.statement),
        other => matches!(other, Statement::CopyTo(_) | Statement::CreateExternalTable(_)),
    }
}

impl Queries {
    /// Prints every result but the last, if that has an output.
    pub async fn run(&self, text: &str, output: Option<&Target>) -> Result<()> {
        let statements = parse(text)?;
        if output.is_some() && statements.is_empty() {
            return Err(Error::new("there is no query to write").of_kind(ErrorKind::WrongCall));
        }
        let last = statements.len().saturating_sub(1);
        for (index, statement) in statements.into_iter().enumerate() {
            let work = self.run_one(statement, output.filter(|_| index == last));
            interruptible(&self.session.environment.monitor, work)
                .await
                .map_err(|fault| self.session.explain(fault))?;
        }
        Ok(())
    }

    async fn run_one(&self, statement: Statement, output: Option<&Target>) -> Result<()> {
        let (session, storage) = (&self.session, &self.session.environment.storage);
        storage.monitor.set_activity("running".to_string());
        // Rows that stream to the same terminal are progress enough.
        let streams_to_terminal =
            output.is_none() && self.format != PrintFormat::Table && std::io::stdout().is_terminal();
        let _progress = (!streams_to_terminal).then(|| Progress::start(&storage.monitor));
        if bypasses_storage(&statement) {
            return Err(Error::new("COPY and CREATE EXTERNAL TABLE would bypass arrowroot's readers and safe writes")
                .with_help(
                    "write with -o LOCATION; name a file with --table, or CREATE VIEW name AS SELECT * FROM 'file'",
                ));
        }
        let plan = plan(&session.context.state(), statement, &Variables::new()).await?;
        match (&plan, output) {
            (LogicalPlan::Ddl(_) | LogicalPlan::Statement(_) | LogicalPlan::Dml(_), Some(_)) => {
                Err(Error::new("the last statement has no result to write").of_kind(ErrorKind::WrongCall))
            }
            (LogicalPlan::Dml(_), _) => {
                session.context.execute_logical_plan(plan).await?.collect().await.map(drop).map_err(Error::from)
            }
            (LogicalPlan::Ddl(_) | LogicalPlan::Statement(_), _) => {
                let result = session.context.execute_logical_plan(plan).await?;
                if result.schema().fields().is_empty() { Ok(()) } else { self.print(result.logical_plan()).await }
            }
            (_, Some(target)) => {
                write(session, plan, Target { escape_formulas: self.escape_formulas, ..target.clone() }).await
            }
            (_, None) => self.print(&plan).await,
        }
    }

    async fn print(&self, plan: &LogicalPlan) -> Result<()> {
        let (rows, storage) = (self.session.workspace.execute(plan).await?, self.session.environment.storage.clone());
        let format = match self.format {
            PrintFormat::Table => return table::print_all(rows).await,
            PrintFormat::Csv => Format::Csv,
            PrintFormat::Json => Format::Json,
        };
        let target =
            Target { escape_formulas: self.escape_formulas, ..Target::with_format(storage.locate("-")?, format) };
        write_stream(rows, move |schema, rows| {
            encode(&storage, &target, schema, rows, &mut std::io::stdout()).map(drop)
        })
        .await
    }
}

/// Writes a result anywhere but over its own input.
pub(super) async fn write(session: &Session, plan: LogicalPlan, target: Target) -> Result<()> {
    let mut reads = Reads::default();
    reads.add(&plan)?;
    // Earlier statements may have copied a file into a table.
    reads.locations.extend(session.environment.storage.opened_locations());
    target.check_against(&reads.locations)?;
    let target = Target { stamp: stamp_of(&plan), ..target };
    let rows = session.write(plan, &target).await?;
    if std::io::stderr().is_terminal() {
        say(&format!("wrote {} to {}", counted(rows, "row"), target.location));
    }
    Ok(())
}
