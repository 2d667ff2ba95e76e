//! How each step went, and the summary of a run.

use datafusion::arrow::array::RecordBatch;
use serde::Serialize;
use serde_json::json;

use super::planning::{Plan, PlannedStep};
use crate::error::Error;
use crate::monitor::CallRecord;
use crate::picture::Figure;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Status {
    Ran,
    Skipped,
    Failed,
    NotRun,
}

#[derive(Debug, Clone)]
pub(crate) struct Outcome {
    pub name: String,
    pub kind: &'static str,
    pub status: Status,
    /// The steps and sources that it reads.
    pub needs: Vec<String>,
    pub rows: Option<usize>,
    pub seconds: f64,
    pub output: Option<String>,
    pub calls: Vec<CallRecord>,
    pub warnings: Vec<String>,
    /// Each check that ran, with some offending rows if it failed.
    pub checks: Vec<(String, Option<RecordBatch>)>,
    pub shown: Option<RecordBatch>,
    pub figures: Vec<Figure>,
}

impl Outcome {
    pub(super) fn before_running(plan: &Plan, PlannedStep { step, reads }: &PlannedStep) -> Self {
        let sources = plan.sources.iter().filter(|source| !source.reads.locations.is_disjoint(&reads.locations));
        Self {
            name: step.name.clone(),
            kind: step.kind(),
            status: Status::NotRun,
            needs: sources.map(|source| &source.step.name).chain(&reads.tables).cloned().collect(),
            rows: None,
            seconds: 0.0,
            output: step.write.as_ref().map(|target| target.location.to_string()),
            calls: Vec::new(),
            warnings: Vec::new(),
            checks: Vec::new(),
            shown: None,
            figures: Vec::new(),
        }
    }
}

/// `warnings` are those from planning, which belong to no step.
pub(crate) fn summary(outcomes: &[Outcome], warnings: &[String], fault: Option<&Error>) -> serde_json::Value {
    let step = |outcome: &Outcome| {
        let call = |call: &CallRecord| json!({"function": call.function, "engine": call.engine, "rounds": call.rounds, "seed": call.seed});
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
            "checks": outcome.checks.iter().map(|(check, offenders)| json!({"check": check, "passed": offenders.is_none()})).collect::<Vec<_>>(),
            "warnings": outcome.warnings,
            "output": outcome.output,
        })
    };
    json!({
        "status": if fault.is_some() { "failed" } else { "succeeded" },
        "error": fault.map(Error::to_string),
        "warnings": warnings,
        "steps": outcomes.iter().map(step).collect::<Vec<_>>(),
    })
}
