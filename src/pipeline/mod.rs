//! Running a YAML pipeline, as `arrowroot run` does. Start at [`Pipeline`].

// From the file to the run. Each module imports only from those above it.
mod yaml;

mod sql;

mod variables;

mod checks;
mod iteration;
mod previous;

mod definition;

mod locations;
mod order;
#[cfg(feature = "cli")]
mod schema;

mod planning;

mod freshness;
mod outcome;
mod run_files;

mod report;
mod runner;

mod run;

mod builder;

pub use builder::Pipeline;
pub use outcome::{CheckOutcome, Outcome, Status};
pub use run::Run;
#[cfg(feature = "cli")]
pub(crate) use schema::json_schema;
