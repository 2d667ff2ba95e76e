//! How each step went.

use datafusion::arrow::array::RecordBatch;
use serde::Serialize;

use super::planning::{Plan, PlannedStep};
use crate::picture::Figure;
use crate::runtime::CallRecord;

/// How a step ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// It computed its rows, and wrote them if it has an output.
    Ran,
    /// Its output was up to date, or only skipped steps read it.
    Skipped,
    /// It failed, or the run was interrupted in it.
    Failed,
    /// The run ended before it.
    NotRun,
}

/// How one of a step's checks went.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CheckOutcome {
    /// Such as `unique: owner, owned`.
    pub description: String,
    /// Some rows that break it, or None if it passed.
    pub offenders: Option<RecordBatch>,
}

/// How one step went.
#[derive(Debug, Clone)]
pub struct Outcome {
    /// The step's name, in lower case.
    pub name: String,
    /// `sql`, `iterate`, or the name of a function.
    pub kind: &'static str,
    /// How it ended.
    pub status: Status,
    /// How many rows it has, where that is known.
    pub rows: Option<usize>,
    /// How long it took.
    pub seconds: f64,
    /// The location that it writes to.
    pub output: Option<String>,
    /// Its warnings. A skipped step repeats those of the run that wrote its output.
    pub warnings: Vec<String>,
    /// Its cautions, which are repeated likewise.
    pub cautions: Vec<String>,
    /// Each check that ran.
    pub checks: Vec<CheckOutcome>,
    /// The rows that its `show` asks for.
    pub shown: Option<RecordBatch>,
    /// The steps and sources that it reads.
    pub(super) needs: Vec<String>,
    pub(super) calls: Vec<CallRecord>,
    pub(super) figures: Vec<Figure>,
}

impl Outcome {
    pub(super) fn before_running(plan: &Plan, PlannedStep { step, reads }: &PlannedStep) -> Self {
        let sources = plan.sources_of(reads).into_iter();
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
            cautions: Vec::new(),
            checks: Vec::new(),
            shown: None,
            figures: Vec::new(),
        }
    }
}
