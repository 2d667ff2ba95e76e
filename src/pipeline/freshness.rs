//! Telling whether a step's written result is still what the step would write.
//!
//! What each step last wrote is cached in `.arrowroot/` beside the pipeline. Without it, every step simply runs.

use std::collections::{BTreeMap, HashMap};

use serde::{Deserialize, Serialize};

use super::definition::Action;
use super::planning::{Plan, PlannedStep};
use crate::formats::data_files;
use crate::storage::{File, Location, Storage, sha256};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Written {
    /// A digest of the step, its inputs and all the steps upstream.
    fingerprint: String,
    /// A digest of the names, sizes and versions of the files that it wrote.
    output: String,
    pub rows: usize,
    pub warnings: Vec<String>,
    /// A record from before there were cautions has none, and so does not load: its steps run again.
    pub cautions: Vec<String>,
}

pub(super) struct Freshness {
    storage: Storage,
    location: Location,
    /// By output location.
    records: BTreeMap<String, Written>,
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

    fn output_digest(&self, location: &Location) -> String {
        files_digest(&data_files(&self.storage, location).map(|(files, _)| files).unwrap_or_default())
    }

    /// The record of a step whose inputs, definition and output are all as they were.
    pub fn unchanged(&self, PlannedStep { step, .. }: &PlannedStep) -> Option<&Written> {
        let location = &step.write.as_ref()?.location;
        let record = self.records.get(&location.canonical().to_string())?;
        (record.fingerprint == *self.fingerprints.get(&step.name)? && record.output == self.output_digest(location))
            .then_some(record)
    }

    pub fn record(
        &mut self,
        PlannedStep { step, .. }: &PlannedStep,
        rows: usize,
        [warnings, cautions]: [&[String]; 2],
    ) {
        let (Some(target), Some(fingerprint)) = (&step.write, self.fingerprints.get(&step.name)) else { return };
        let output = self.output_digest(&target.location);
        let written = Written {
            fingerprint: fingerprint.clone(),
            output,
            rows,
            warnings: warnings.to_vec(),
            cautions: cautions.to_vec(),
        };
        self.records.insert(target.location.canonical().to_string(), written);
        if let Err(fault) =
            self.storage.put(&self.location, &serde_json::to_vec_pretty(&self.records).unwrap_or_default())
        {
            log::info!("the next run cannot skip {}: {fault}", step.name);
        }
    }
}
