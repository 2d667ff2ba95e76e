//! Telling whether a step's written result is still what the step would write.
//!
//! What each step last wrote, and its warnings, are cached in `.arrowroot/` beside the pipeline. Without it, every step simply runs.

use std::collections::{BTreeMap, HashMap};

use serde::{Deserialize, Serialize};

use super::definition::{Action, Step};
use super::outcome::Outcome;
use super::planning::{Plan, PlannedStep};
use crate::storage::{File, Location, Storage, sha256};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct LastRun {
    /// A digest of the step, its inputs and all the steps upstream.
    fingerprint: String,
    /// A digest of the names, sizes and versions of the files that it wrote, if any.
    output: String,
    pub rows: usize,
    pub warnings: Vec<String>,
    /// A record from before there were cautions has none, and so does not load: its steps run again.
    pub cautions: Vec<String>,
}

pub(super) struct Freshness {
    storage: Storage,
    location: Location,
    /// See [`record_key`].
    records: BTreeMap<String, LastRun>,
    /// By step. One that may give other rows from the same inputs has none, and nor has any step downstream.
    fingerprints: HashMap<String, String>,
}

fn digest(text: &str) -> String {
    sha256(text.as_bytes())
}

fn files_digest(files: &[File]) -> String {
    digest(&format!(
        "{:?}",
        files.iter().map(|file| (file.location.canonical(), file.size, &file.version)).collect::<Vec<_>>()
    ))
}

/// All that decides a step's rows and their form, but not where in the file it stands.
fn definition(PlannedStep { step, reads }: &PlannedStep) -> String {
    let action = match &step.action {
        Action::Function { arguments, .. } => {
            format!("{:?}", arguments.iter().map(|(name, value, _)| (name, value)).collect::<Vec<_>>())
        }
        Action::Iterate(iteration) => iteration.describe(),
        Action::Sql(_) => String::new(),
    };
    let queries: Vec<_> = step.queries().into_iter().map(|sql| (&sql.text, &sql.uses)).collect();
    let checks: Vec<_> = step.checks.iter().map(|check| check.describe()).collect();
    let write = step.write.as_ref().map(|target| (target.format, &target.partition_by, target.options.escape_formulas));
    let inputs = (files_digest(&reads.files), &reads.series);
    format!("{:?}", (env!("CARGO_PKG_VERSION"), step.kind(), action, queries, checks, write, inputs))
}

fn record_key(step: &Step) -> String {
    step.write.as_ref().map_or_else(|| format!("step {}", step.name), |target| target.location.canonical().to_string())
}

impl Freshness {
    pub fn load(storage: &Storage, plan: &Plan) -> Self {
        let location = plan.file.parent().join(&format!(".arrowroot/{}.json", plan.file.name()));
        let records = storage.read(&location).ok().flatten().and_then(|bytes| serde_json::from_slice(&bytes).ok());
        let mut fingerprints: HashMap<String, String> = HashMap::new();
        for planned in plan.sources.iter().chain(&plan.steps).filter(|planned| !planned.reads.is_unrepeatable) {
            let upstream: Option<Vec<&String>> =
                planned.reads.tables.iter().map(|name| fingerprints.get(name)).collect();
            let sources = plan.sources_of(&planned.reads).into_iter();
            let sources: Vec<String> =
                sources.map(|source| format!("{} {}", source.step.name, definition(source))).collect();
            if let Some(fingerprint) =
                upstream.map(|upstream| digest(&format!("{:?}", (definition(planned), upstream, sources))))
            {
                fingerprints.insert(planned.step.name.clone(), fingerprint);
            }
        }
        Self { storage: storage.clone(), location, records: records.unwrap_or_default(), fingerprints }
    }

    fn output_digest(&self, step: &Step) -> String {
        let files = step.write.as_ref().and_then(|target| target.written(&self.storage).ok());
        files_digest(&files.unwrap_or_default())
    }

    /// The record of a step whose inputs, definition and output are all as they were.
    pub fn unchanged(&self, step: &Step) -> Option<&LastRun> {
        let record = self.records.get(&record_key(step))?;
        (record.fingerprint == *self.fingerprints.get(&step.name)? && record.output == self.output_digest(step))
            .then_some(record)
    }

    /// For a step that ran, and whose output is published.
    pub fn record(&mut self, step: &Step, outcome: &Outcome) {
        let (Some(fingerprint), Some(rows)) = (self.fingerprints.get(&step.name), outcome.rows) else { return };
        let Outcome { warnings, cautions, .. } = outcome.clone();
        let record =
            LastRun { fingerprint: fingerprint.clone(), output: self.output_digest(step), rows, warnings, cautions };
        self.records.insert(record_key(step), record);
        // Only a step that writes can be skipped, and it is recorded after those that it would spare.
        if step.write.is_none() {
            return;
        }
        if let Err(fault) =
            self.storage.put(&self.location, &serde_json::to_vec_pretty(&self.records).unwrap_or_default())
        {
            log::info!("the next run cannot skip {}: {fault}", step.name);
        }
    }
}
