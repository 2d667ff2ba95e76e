//! YAML, to checked steps, to a run.

mod checks;
mod definition;
mod freshness;
mod iteration;
mod outcome;
mod planning;
mod report;
mod runner;
mod schema;
mod variables;
mod yaml;

pub(crate) use definition::Pipeline;
pub(crate) use outcome::{Outcome, Status, summary};
pub(crate) use planning::Plan;
pub(crate) use report::report;
pub(crate) use runner::{Effort, Runner};
pub(crate) use schema::json_schema;
