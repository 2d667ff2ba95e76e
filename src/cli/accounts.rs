//! The files that describe a run: `--summary` and `--report`.

use crate::error::{Result, error};
use crate::pipeline::Plan;
use crate::storage::{Format, Location, Storage, Target};

/// How much of the start of a summary, or of a report, is the same in every run.
fn opening(text: &str) -> &str {
    text.find("\"status\":").or_else(|| text.find("<title")).map_or(text, |end| &text[..end + 6])
}

pub(super) struct Account {
    pub location: Location,
    /// It is known to be no input and no output of the pipeline.
    is_clear: bool,
}

impl Account {
    pub fn at(location: &str) -> Result<Self> {
        Ok(Self { location: Location::parse(location, "")?, is_clear: false })
    }

    pub fn check_against(&mut self, plan: &Plan) -> Result<()> {
        let target = Target::with_format(self.location.clone(), Format::Json);
        target.check_against(plan.inputs())?;
        if target.check_against(plan.outputs()).is_err() {
            return Err(error!("a step also writes to {}", self.location).with_help("write somewhere else"));
        }
        self.is_clear = true;
        Ok(())
    }

    /// Without a plan to tell the inputs, only an earlier file of the same kind is replaced.
    pub fn save(&self, storage: &Storage, text: &str) -> Result<()> {
        let is_other = |old: bytes::Bytes| !old.is_empty() && !old.starts_with(opening(text).as_bytes());
        if !self.is_clear && storage.read(&self.location)?.is_some_and(is_other) {
            return Ok(());
        }
        storage.put(&self.location, text.as_bytes())
    }
}
