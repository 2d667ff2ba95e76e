//! `arrowroot run`.

use std::sync::Arc;

use super::accounts::Account;
use super::arguments::RunArguments;
use super::interrupt::interruptible;
use super::table::render;
use super::terminal::{Progress, print, say};
use crate::error::{ErrorKind, Result, counted, error};
use crate::pipeline::{Effort, Outcome, Pipeline, Plan, Runner, Status, report, summary};
use crate::session::Session;

/// What is known of a run, however far it got.
#[derive(Default)]
struct Record {
    outcomes: Vec<Outcome>,
    planning_warnings: Vec<String>,
}

struct Accounts {
    summary: Option<Account>,
    report: Option<Account>,
}

pub(super) async fn main(arguments: RunArguments) -> Result<()> {
    let base = arguments.pipeline.parent().map(|folder| folder.to_string_lossy()).unwrap_or_default();
    let mut session = arguments.engine.session(&base).await?;
    let locate = |text: &Option<String>| text.as_deref().map(Account::at).transpose();
    let mut accounts = Accounts { summary: locate(&arguments.summary)?, report: locate(&arguments.report)? };
    if let Some(Account { location, .. }) = &accounts.report
        && !location.name().to_lowercase().contains(".htm")
    {
        return Err(error!("--report: {location} is not the name of an HTML file")
            .with_help("end it in .html")
            .of_kind(ErrorKind::WrongCall));
    }
    let mut record = Record::default();
    let result = run(&mut session, &arguments, &mut accounts, &mut record).await;
    let (Record { outcomes, planning_warnings }, fault) = (&record, result.as_ref().err());
    let save = |account: &Account, text: String| account.save(&session.environment.storage, &text);
    let summarized =
        accounts.summary.map(|at| save(&at, format!("{:#}\n", summary(outcomes, planning_warnings, fault))));
    let title = arguments.pipeline.file_name().unwrap_or_default().to_string_lossy();
    let reported = accounts.report.map(|at| save(&at, report(&title, outcomes, planning_warnings, fault)?));
    [Some(result), summarized, reported].into_iter().flatten().collect()
}

async fn run(
    session: &mut Session,
    arguments: &RunArguments,
    accounts: &mut Accounts,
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
    for account in [&mut accounts.summary, &mut accounts.report] {
        // One that is refused is dropped.
        if let Some(mut checked) = account.take() {
            checked.check_against(&plan)?;
            *account = Some(checked);
        }
    }
    if arguments.check {
        let names: Vec<&str> = plan.steps.iter().map(|planned| planned.step.name.as_str()).collect();
        say(&format!("{} is in order; it would run {}: {}", plan.file, counted(names.len(), "step"), names.join(", ")));
        return Ok(());
    }
    let effort = match (arguments.report.is_some(), arguments.force) {
        (true, _) => Effort::WithPictures,
        (_, true) => Effort::AllSteps,
        _ => Effort::ChangedSteps,
    };
    let mut runner = Runner::new(session, &plan, effort);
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
