//! The tracker's state between runs. docs/organizations.md describes the format.
//!
//! A run writes its Parquet files under names of its own, and then creates the next numbered commit file, which fails
//! if another run did so first. Commit files are never replaced or deleted.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::arrow::datatypes::DataType;
use datafusion::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use serde::{Deserialize, Serialize};

use super::signatures::STATE;
use crate::error::{Error, ErrorKind, Result, error};
use crate::formats::{PARQUET, Target};
use crate::function::{Environment, Options, Run, Table};
use crate::graph::IdType;
use crate::storage::{Location, Storage, sha256};

const VERSION: u32 = 1;
const TABLES: [&str; 3] = ["nodes", "edges", "events"];

/// The graph after some changes, with ids and labels as engines see them.
#[derive(Default)]
pub(super) struct Snapshot {
    pub nodes: Table,
    pub edges: Table,
    pub last_seq: Option<i64>,
    pub last_id: i64,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Part {
    file: String,
    sha256: String,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Commit {
    number: usize,
    last_seq: Option<i64>,
    last_id: i64,
    /// None while there has been no id, or no label.
    id_type: Option<String>,
    label_type: Option<String>,
    nodes: Part,
    edges: Part,
    /// Only those of this commit's changes.
    events: Part,
}

#[derive(Serialize, Deserialize)]
struct Envelope {
    version: u32,
    /// Of `commit`, as compact JSON.
    #[serde(default)]
    sha256: String,
    #[serde(default)]
    commit: serde_json::Value,
}

fn commit_file(folder: &Location, number: usize) -> Location {
    folder.join(&format!("commit-{number:08}.json"))
}

/// The kind and number of one of our files.
fn parse_name(name: &str) -> Option<(&str, usize)> {
    let (kind, rest) = name.split_once('-')?;
    let is_ours = if kind == "commit" {
        rest.ends_with(".json")
    } else {
        TABLES.contains(&kind) && rest.ends_with(".parquet") && rest.len() == 33
    };
    Some((kind, rest.get(..8).filter(|_| is_ours)?.parse().ok()?))
}

fn damaged(file: &Location, how: &str) -> Error {
    error!("the state is damaged: {file} {how}")
        .with_help("it was left untouched; restore it from a backup, or replay the whole log into a new folder")
        .of_kind(ErrorKind::Data)
}

fn lost_race(folder: &Location) -> Error {
    error!("another run committed to the state at {folder} first, so this one changed nothing")
        .with_help("run again")
        .of_kind(ErrorKind::Conflict)
}

/// A table's file shows that the commit before its own was made, even if that has since been lost.
fn last_commit_number(storage: &Storage, folder: &Location) -> Result<usize> {
    let files = storage.list(folder, 1)?;
    Ok(files
        .iter()
        .filter_map(|file| parse_name(file.location.name()))
        .map(|(kind, number)| if kind == "commit" { number } else { number.saturating_sub(1) })
        .max()
        .unwrap_or(0))
}

fn read_commit(storage: &Storage, folder: &Location, number: usize) -> Result<Commit> {
    let file = commit_file(folder, number);
    let bytes = storage.read(&file)?.ok_or_else(|| damaged(&file, "is missing"))?;
    let envelope: Envelope = serde_json::from_slice(&bytes).map_err(|_| damaged(&file, "is not valid JSON"))?;
    if envelope.version > VERSION {
        return Err(error!(
            "{file} is in state format {}, from a newer arrowroot; this one reads up to {VERSION}",
            envelope.version
        )
        .with_help("it was left untouched; upgrade arrowroot"));
    }
    let is_intact = sha256(envelope.commit.to_string().as_bytes()) == envelope.sha256;
    let commit =
        serde_json::from_value::<Commit>(envelope.commit).ok().filter(|commit| is_intact && commit.number == number);
    commit.ok_or_else(|| damaged(&file, "does not match its checksum"))
}

pub(super) fn stored_types(options: &Options, environment: &Environment) -> Result<[Option<DataType>; 2]> {
    let Some(folder) = options.get(&STATE).map(|text| environment.storage.locate(&text)).transpose()? else {
        return Ok([None, None]);
    };
    match last_commit_number(&environment.storage, &folder)? {
        0 => Ok([None, None]),
        number => {
            let commit = read_commit(&environment.storage, &folder, number)?;
            Ok([commit.id_type, commit.label_type].map(|name| name?.parse().ok()))
        }
    }
}

pub(super) struct State {
    run: Run,
    folder: Location,
    commits: Vec<Commit>,
}

impl State {
    /// Checks all of the state. A folder with no commit is the empty graph.
    pub fn open(run: Run, folder: Location) -> Result<(Self, Snapshot)> {
        let storage = &run.environment.storage;
        if storage.stat(&folder)?.is_some() {
            return Err(error!("{folder} is a file, but a state is a folder"));
        }
        let commits = (1..=last_commit_number(storage, &folder)?)
            .map(|number| read_commit(storage, &folder, number))
            .collect::<Result<_>>()?;
        let state = Self { run, folder, commits };
        state.commits.iter().try_for_each(|commit| state.verified(&commit.events).map(drop))?;
        let Some(last) = state.commits.last() else { return Ok((state, Snapshot::default())) };
        let (nodes, edges) = (state.read(&last.nodes)?, state.read(&last.edges)?);
        state.run.reserve((nodes.rows() + edges.rows()) * 64)?;
        let snapshot = Snapshot { nodes, edges, last_seq: last.last_seq, last_id: last.last_id };
        Ok((state, snapshot))
    }

    pub fn commit_count(&self) -> usize {
        self.commits.len()
    }

    pub fn events(&self, commit: usize) -> Result<Table> {
        self.read(&self.commits[commit].events)
    }

    fn verified(&self, part: &Part) -> Result<bytes::Bytes> {
        let (storage, file) = (&self.run.environment.storage, self.folder.join(&part.file));
        match storage.read(&file)? {
            Some(bytes) if sha256(&bytes) == part.sha256 => Ok(bytes),
            Some(_) => Err(damaged(&file, "does not match its checksum")),
            None if last_commit_number(storage, &self.folder)? > self.commits.len() => Err(lost_race(&self.folder)),
            None => Err(damaged(&file, "is missing")),
        }
    }

    /// Converts the columns that hold ids or labels, which are stored in the user's types.
    fn convert(
        &self,
        batch: &RecordBatch,
        convert: impl Fn(&IdType, &ArrayRef) -> Result<ArrayRef>,
    ) -> Result<RecordBatch> {
        let mut columns = Vec::new();
        for (field, array) in batch.schema_ref().fields().iter().zip(batch.columns()) {
            let array = match field.name().as_str() {
                "node" | "src" | "dst" => convert(&self.run.ids, array)?,
                "label" => convert(&self.run.labels, array)?,
                _ => Arc::clone(array),
            };
            columns.push((field.name(), array, true));
        }
        Ok(RecordBatch::try_from_iter_with_nullable(columns)?)
    }

    fn read(&self, part: &Part) -> Result<Table> {
        let unfit = |_| {
            error!("the ids or labels in {} do not fit the types of the changes", self.folder)
                .with_help("CAST them to VARCHAR")
        };
        let batches =
            ParquetRecordBatchReaderBuilder::try_new(self.verified(part)?)?.with_batch_size(1 << 15).build()?;
        batches
            .map(|batch| self.convert(&batch?, |id_type, array| id_type.to_inner(array, false).map_err(unfit)))
            .collect::<Result<_>>()
            .map(Table)
    }

    /// Notes the file in `written` before it exists.
    fn write(&self, kind: &str, table: &Table, written: &mut Vec<Location>) -> Result<Part> {
        let file = format!("{kind}-{:08}-{:016x}.parquet", self.commits.len() + 1, fastrand::u64(..));
        written.push(self.folder.join(&file));
        let target = Target::with_format(self.folder.join(&file), PARQUET)
            .stamped(Some(format!("organization-state {VERSION}")));
        let batches = table.0.iter().map(|batch| self.convert(batch, IdType::to_outer)).collect::<Result<Vec<_>>>()?;
        let (storage, mut bytes) = (&self.run.environment.storage, Vec::new());
        target.encode(&batches[0].schema(), &mut batches.iter().cloned().map(Ok), &mut bytes, &storage.monitor)?;
        storage.put(&target.location, &bytes)?;
        Ok(Part { file, sha256: sha256(&bytes) })
    }

    fn write_parts(&self, snapshot: &Snapshot, events: &Table, written: &mut Vec<Location>) -> Result<Commit> {
        let (number, last) = (self.commits.len() + 1, self.commits.last());
        let has_ids = snapshot.nodes.rows() > 0;
        let has_labels = events.rows() > 0 || last.is_some_and(|last| last.label_type.is_some());
        Ok(Commit {
            number,
            last_seq: snapshot.last_seq,
            last_id: snapshot.last_id,
            id_type: has_ids.then(|| self.run.ids.outer.to_string()),
            label_type: has_labels.then(|| self.run.labels.outer.to_string()),
            nodes: self.write("nodes", &snapshot.nodes, written)?,
            edges: self.write("edges", &snapshot.edges, written)?,
            events: self.write("events", events, written)?,
        })
    }

    pub fn commit(&mut self, snapshot: &Snapshot, events: &Table) -> Result<()> {
        let (storage, number, mut written) = (&self.run.environment.storage, self.commits.len() + 1, Vec::new());
        let parts = self.write_parts(snapshot, events, &mut written);
        let give_up = |fault: Error| {
            written.iter().for_each(|file| _ = storage.delete(file));
            fault
        };
        // A run that commits first clears away the files that this one is still writing.
        let commit = parts.map_err(|fault| match last_commit_number(storage, &self.folder) {
            Ok(last) if last >= number => give_up(lost_race(&self.folder)),
            _ => give_up(fault),
        })?;
        let content = serde_json::to_value(&commit)?;
        let envelope = Envelope { version: VERSION, sha256: sha256(content.to_string().as_bytes()), commit: content };
        self.run.cancel().check()?;
        if !storage.put_new(&commit_file(&self.folder, number), &serde_json::to_vec_pretty(&envelope)?)? {
            return Err(give_up(lost_race(&self.folder)));
        }
        self.commits.push(commit);
        // What is left over now is cleared by the next commit.
        self.delete_unused().ok();
        Ok(())
    }

    /// Earlier snapshots, and the files of runs that died before their commit.
    fn delete_unused(&self) -> Result<()> {
        let storage = &self.run.environment.storage;
        let snapshot = self.commits.last().into_iter().flat_map(|last| [&last.nodes, &last.edges]);
        let used: foldhash::HashSet<&str> =
            self.commits.iter().map(|commit| &commit.events).chain(snapshot).map(|part| part.file.as_str()).collect();
        for file in storage.list(&self.folder, 1)? {
            let name = file.location.final_name();
            if parse_name(name).is_some_and(|(kind, number)| {
                number <= self.commits.len()
                    && (name != file.location.name() || (kind != "commit" && !used.contains(name)))
            }) {
                storage.delete(&file.location)?;
            }
        }
        Ok(())
    }
}
