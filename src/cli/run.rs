//! `arrowroot run`.

use super::arguments::RunArguments;
use super::interrupt::{interruptible, interruption};
use super::terminal::{Progress, print, say};
use crate::error::{ErrorKind, Result, counted};
use crate::picture::text_table;
use crate::pipeline::{CheckOutcome, Outcome, Pipeline, Status};

pub(super) async fn main(arguments: RunArguments) -> Result<()> {
    let mut pipeline = Pipeline::new(&arguments.pipeline).force(arguments.force).on_step(announce);
    pipeline = arguments.variables.iter().fold(pipeline, |pipeline, (name, value)| pipeline.var(name, value));
    pipeline = arguments.select.iter().fold(pipeline, Pipeline::select);
    pipeline = arguments.summary.iter().fold(pipeline, Pipeline::summary_file);
    pipeline = arguments.report.iter().fold(pipeline, Pipeline::report_file);
    let mut session = pipeline.session(arguments.engine.settings().await?)?;
    let monitor = session.environment.monitor.clone();
    let _progress = Progress::start(&monitor);
    if !arguments.check {
        return pipeline.run_in(&mut session, interruption(&monitor)?).await.result();
    }
    let names = interruptible(&monitor, pipeline.check_in(&mut session)).await?;
    let (file, steps) = (arguments.pipeline.display(), counted(names.len(), "step"));
    say(&format!("{file} is in order; it would run {steps}: {}", names.join(", ")));
    Ok(())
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
    for CheckOutcome { description, offenders } in &outcome.checks {
        if let Some(offenders) = offenders {
            say(&format!(
                "{}: these rows fail the check {description}\n{}",
                outcome.name,
                text_table(offenders)?.trim_end()
            ));
        }
    }
    // The later steps still run if nobody reads the shown rows any more.
    match outcome.shown.as_ref().map(|shown| print(&text_table(shown)?)) {
        Some(Err(fault)) if fault.kind() != ErrorKind::ClosedPipe => Err(fault),
        _ => Ok(()),
    }
}
