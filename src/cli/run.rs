//! `arrowroot run`.

use std::sync::Arc;

use super::arguments::RunArguments;
use super::interrupt::interruptible;
use super::table::render;
use super::terminal::{Progress, print, say};
use crate::error::{ErrorKind, Result, counted};
use crate::pipeline::{Outcome, Pipeline, Plan, Runner, Status, summary};
use crate::session::Session;
use crate::storage::{Format, Location, Target};

/// What is known of a run, however far it got.
#[derive(Default)]
struct Record {
    outcomes: Vec<Outcome>,
    planning_warnings: Vec<String>,
}

pub(super) async fn main(arguments: RunArguments) -> Result<()> {
    let base = arguments.pipeline.parent().map(|folder| folder.to_string_lossy()).unwrap_or_default();
    let mut session = arguments.engine.session(&base)?;
    let mut summary_at = arguments.summary.as_ref().map(|text| Location::parse(text, "")).transpose()?;
    let mut record = Record::default();
    let result = run(&mut session, &arguments, &mut summary_at, &mut record).await;
    if let Some(location) = summary_at {
        let json = summary(&record.outcomes, &record.planning_warnings, result.as_ref().err());
        let saved = session.environment.storage.put(&location, format!("{json:#}\n").as_bytes());
        return result.and(saved);
    }
    result
}

async fn run(
    session: &mut Session,
    arguments: &RunArguments,
    summary_at: &mut Option<Location>,
    record: &mut Record,
) -> Result<()> {
    let monitor = Arc::clone(&session.environment.monitor);
    let _progress = Progress::start(&monitor);
    let mut pipeline = Pipeline::load(&arguments.pipeline, &arguments.variables)?;
    for target in pipeline.steps.iter_mut().filter_map(|step| step.write.as_mut()) {
        target.escape_formulas |= arguments.engine.escape_formulas;
    }
    let plan = interruptible(&monitor, Plan::new(session, &pipeline, &arguments.select)).await;
    record.planning_warnings = monitor.take_journal().warnings;
    let plan = plan?;
    if let Some(location) = summary_at.take() {
        Target::with_format(location.clone(), Format::Json).check_against(plan.inputs())?;
        *summary_at = Some(location);
    }
    if arguments.check {
        let names: Vec<&str> = plan.steps.iter().map(|planned| planned.step.name.as_str()).collect();
        say(&format!("{} is in order; it would run {}: {}", plan.file, counted(names.len(), "step"), names.join(", ")));
        return Ok(());
    }
    let mut runner = Runner::new(session, &plan, arguments.force);
    let result = interruptible(&monitor, runner.run(announce)).await;
    record.outcomes = runner.outcomes;
    result
}

fn announce(outcome: &Outcome) -> Result<()> {
    let rows = outcome.rows.map(|rows| counted(rows, "row")).unwrap_or_default();
    match (outcome.status, &outcome.output) {
        (Status::Ran, Some(output)) => {
            say(&format!("{}: {rows} in {:.2} s, written to {output}", outcome.name, outcome.seconds))
        }
        (Status::Ran, None) => say(&format!("{}: {rows} in {:.2} s", outcome.name, outcome.seconds)),
        (Status::Skipped, Some(output)) => {
            say(&format!("{}: skipped, unchanged since it wrote {rows} to {output}", outcome.name))
        }
        (Status::Skipped, None) => say(&format!("{}: skipped, as is all that reads it", outcome.name)),
        (Status::Failed | Status::NotRun, _) => {}
    }
    for (check, offenders) in &outcome.checks {
        if let Some(offenders) = offenders {
            say(&format!("{}: these rows fail the check {check}\n{}", outcome.name, render(offenders)?.trim_end()));
        }
    }
    // The later steps still run if nobody reads the shown rows any more.
    match outcome.shown.as_ref().map(|shown| print(&render(shown)?)) {
        Some(Err(fault)) if fault.kind() != ErrorKind::ClosedPipe => Err(fault),
        _ => Ok(()),
    }
}
