//! The files that describe a run: `--summary` and `--report`.

use super::planning::Plan;
use crate::error::{Result, error};
use crate::formats::{JSON, Target};
use crate::storage::{Location, Storage};

/// The start of a summary, or of a report, that is the same in every run.
fn fixed_prefix(text: &str) -> &str {
    text.find("\"status\":").or_else(|| text.find("<title")).map_or(text, |end| &text[..end + 6])
}

pub(super) struct RunFile {
    pub location: Location,
    /// It is known to be no input and no output of the pipeline.
    is_checked: bool,
}

impl RunFile {
    pub fn at(location: &str) -> Result<Self> {
        Ok(Self { location: Location::parse(location, "")?, is_checked: false })
    }

    /// Refuses a file that would change one of the pipeline's inputs or outputs.
    pub fn checked_against(self, plan: &Plan) -> Result<Self> {
        Target::with_format(self.location.clone(), JSON).check_against(plan.inputs())?;
        if plan.outputs().any(|output| self.location.would_change(output)) {
            return Err(error!("a step also writes to {}", self.location).with_help("write somewhere else"));
        }
        Ok(Self { is_checked: true, ..self })
    }

    /// Without a plan to tell the inputs, only an earlier file of the same kind is replaced.
    pub fn save(&self, storage: &Storage, text: &str) -> Result<()> {
        let is_other = |old: bytes::Bytes| !old.is_empty() && !old.starts_with(fixed_prefix(text).as_bytes());
        if !self.is_checked && storage.read(&self.location)?.is_some_and(is_other) {
            return Ok(());
        }
        storage.put(&self.location, text.as_bytes())
    }
}
