//! What is known of a run, and its summary.

use serde_json::json;

use super::outcome::{CheckOutcome, Outcome};
use super::report::report;
use crate::error::{Error, Result};
use crate::runtime::CallRecord;

/// How a run went, however far it got.
#[derive(Debug, Clone)]
#[must_use = "the run may have failed; see `result`"]
pub struct Run {
    /// The steps in the order of running. There are none if the pipeline could not be planned.
    pub steps: Vec<Outcome>,
    /// The warnings from planning, which belong to no step.
    pub warnings: Vec<String>,
    /// The cautions from planning.
    pub cautions: Vec<String>,
    pub(super) title: String,
    pub(super) error: Option<Error>,
}

impl Run {
    /// The error that ended the run, if one did.
    pub fn result(&self) -> Result<()> {
        self.error.clone().map_or(Ok(()), Err)
    }

    /// The JSON that `--summary` writes.
    pub fn summary(&self) -> String {
        let summary = json!({
            "status": if self.error.is_some() { "failed" } else { "succeeded" },
            "error": self.error.as_ref().map(Error::to_string),
            "warnings": self.warnings,
            "cautions": self.cautions,
            "steps": self.steps.iter().map(step_summary).collect::<Vec<_>>(),
        });
        format!("{summary:#}\n")
    }

    /// The HTML page that `--report` writes. For its pictures, see [`Pipeline::pictures`](super::Pipeline::pictures).
    pub fn report(&self) -> Result<String> {
        report(&self.title, &self.steps, [&self.warnings, &self.cautions], self.error.as_ref())
    }
}

fn step_summary(outcome: &Outcome) -> serde_json::Value {
    let call = |call: &CallRecord| json!({"function": call.function, "engine": call.engine, "rounds": call.rounds, "seed": call.seed});
    let check = |check: &CheckOutcome| json!({"check": check.description, "passed": check.offenders.is_none()});
    json!({
        "name": outcome.name,
        "kind": outcome.kind,
        "status": outcome.status,
        "rows": outcome.rows,
        "seconds": outcome.seconds,
        "engine": outcome.calls.last().map(|call| call.engine),
        "rounds": outcome.calls.iter().map(|call| call.rounds).sum::<usize>(),
        "seed": outcome.calls.iter().find_map(|call| call.seed),
        "calls": outcome.calls.iter().map(call).collect::<Vec<_>>(),
        "checks": outcome.checks.iter().map(check).collect::<Vec<_>>(),
        "warnings": outcome.warnings,
        "cautions": outcome.cautions,
        "output": outcome.output,
    })
}
