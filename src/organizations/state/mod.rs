//! The tracker's state between runs: the changes and events of each commit, and now and then a snapshot of the graph.
//! docs/organizations.md describes the format.

mod commit;
mod snapshot;
mod version_1;

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::sync::{Arc, LazyLock, Weak};

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::arrow::datatypes::DataType;
use datafusion::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parking_lot::Mutex;

use self::commit::{Checkpoint, Commit, Folder, NextCommit, Part, Segment, VERSION, damaged};
pub(super) use self::snapshot::Snapshot;
use super::signatures::STATE;
use crate::error::{ErrorKind, Result, error};
use crate::formats::{PARQUET, Target};
use crate::function::{BATCH_ROWS, Environment, Options, Run, StoredTypes, Table};
use crate::graph::IdType;
use crate::storage::{Location, Pending, Transaction, sha256};

/// Segments are merged until they are this large.
const SMALL_BYTES: u64 = 1 << 20;
/// Replaying one change costs about as much as loading this many nodes, with a margin.
const NODES_PER_CHANGE: usize = 128;

/// What a run needs of earlier ones.
#[derive(Default)]
pub(super) struct History {
    pub snapshot: Option<Snapshot>,
    /// At least those since the snapshot, and those that the run's own rows could repeat.
    pub changes: Table,
    pub last_seq: Option<i64>,
    pub unchecked_through: Option<i64>,
}

/// What a run adds.
pub(super) struct Batch {
    pub seqs: RangeInclusive<i64>,
    pub changes: Table,
    pub events: Table,
    pub snapshot: Option<Snapshot>,
    /// Whether there is any id, and any label.
    pub has_values: [bool; 2],
}

/// Calls in this process take turns at a state, so that two in one query do not race each other.
pub(super) async fn lock(folder: &Location) -> tokio::sync::OwnedMutexGuard<()> {
    static LOCKS: LazyLock<Mutex<HashMap<Location, Weak<tokio::sync::Mutex<()>>>>> = LazyLock::new(Mutex::default);
    let lock = {
        let mut locks = LOCKS.lock();
        locks.retain(|_, lock| lock.strong_count() > 0);
        let lock = locks.get(&folder.canonical()).and_then(Weak::upgrade).unwrap_or_default();
        locks.insert(folder.canonical(), Arc::downgrade(&lock));
        lock
    };
    lock.lock_owned().await
}

/// A folder with no commit is the empty graph.
fn last_commit(folder: &Folder) -> Result<Commit> {
    match folder.last_commit_number()? {
        0 => Ok(Commit::default()),
        number => match folder.read_commit(number)? {
            file if file.version == 1 => version_1::as_commit(folder, number),
            file => file.parse(),
        },
    }
}

/// With what a transaction has added, if anything.
fn current_commit(folder: &Folder, transaction: Option<Arc<Transaction>>) -> Result<(Commit, Option<Arc<NextCommit>>)> {
    let next = transaction.and_then(|transaction| transaction.pending::<NextCommit>(&folder.location));
    Ok((next.as_ref().map_or_else(|| last_commit(folder), |next| Ok(next.commit.lock().clone()))?, next))
}

fn types_of(commit: &Commit) -> StoredTypes {
    let [ids, labels, sequence] =
        [&commit.id_type, &commit.label_type, &commit.seq_type].map(|name| name.as_ref()?.parse::<DataType>().ok());
    StoredTypes { ids, labels, sequence }
}

pub(super) fn stored_types(options: &Options, environment: &Environment) -> Result<Option<StoredTypes>> {
    let Some(location) = options.get(&STATE) else { return Ok(None) };
    let folder = Folder { storage: environment.storage.clone(), location: environment.storage.locate(&location)? };
    let transaction = environment.transaction.lock().upgrade();
    Ok(Some(types_of(&current_commit(&folder, transaction)?.0)))
}

pub(super) struct State {
    run: Run,
    folder: Folder,
    /// With what this run has added, though that may not be committed yet.
    commit: Commit,
    next: Option<Arc<NextCommit>>,
}

impl State {
    pub fn open(run: Run, location: Location) -> Result<Self> {
        let folder = Folder { storage: run.environment.storage.clone(), location };
        if folder.storage.stat(&folder.location)?.is_some() {
            return Err(error!("{} is a file, but a state is a folder", folder.location));
        }
        let (commit, next) = current_commit(&folder, run.transaction())?;
        let state = Self { run, folder, commit, next };
        state.check_types().map(|()| state)
    }

    /// Ties between organizations go by the order of ids, and 10 comes after 9 but '10' before '9'.
    fn check_types(&self) -> Result<()> {
        let (StoredTypes { ids, labels, sequence }, run, state) =
            (types_of(&self.commit), &self.run, &self.folder.location);
        let fault = match (ids, labels, sequence) {
            (Some(outer), ..) if !run.ids.sorts_like(&IdType { outer: outer.clone() }) => {
                error!("the state at {state} has ids of the type {outer}, but these changes make them {}, which sorts differently", run.ids.outer)
                    .with_help("replay the whole log into a new folder, with its ids CAST to VARCHAR")
            }
            (_, Some(outer), _) if outer.is_floating() && !run.labels.outer.is_numeric() => {
                error!("the state at {state} has labels of the type {outer}, but these changes make them text, in which 1 and 1.0 differ")
                    .with_help("CAST the labels to DOUBLE, or replay the whole log into a new folder")
            }
            (.., Some(outer)) if !run.sequence.continues(&outer) => {
                error!("seq has the type {outer} in the state at {state}, but {} in these changes", run.sequence.outer)
                    .with_help("CAST it, or replay the whole log into a new folder")
            }
            _ => return Ok(()),
        };
        Err(fault.of_kind(ErrorKind::Data))
    }

    /// `first_seq` is the lowest among the run's own rows.
    pub fn history(&self, first_seq: Option<i64>) -> Result<History> {
        let Commit { snapshot, segments, last_seq, unchecked_through, .. } = &self.commit;
        let is_needed = |segment: &&Segment| {
            Some(segment.last_seq) > snapshot.as_ref().map(|snapshot| snapshot.last_seq)
                || first_seq.is_some_and(|first| first <= segment.last_seq)
        };
        let changes =
            self.read_all(segments.iter().filter(is_needed).filter_map(|segment| segment.changes.as_ref()))?;
        self.run.reserve(changes.rows() * 128)?;
        let snapshot = snapshot.as_ref().map(|checkpoint| self.read_snapshot(checkpoint)).transpose()?;
        Ok(History { snapshot, changes, last_seq: *last_seq, unchecked_through: *unchecked_through })
    }

    fn read_snapshot(&self, checkpoint: &Checkpoint) -> Result<Snapshot> {
        if let [nodes, edges] = &checkpoint.parts[..] {
            return version_1::as_snapshot(&self.run, checkpoint, [self.read_all([nodes])?, self.read_all([edges])?]);
        }
        let part =
            checkpoint.parts.first().ok_or_else(|| damaged(&self.folder.location, "has a snapshot with no file"))?;
        self.run.reserve(part.bytes as usize)?;
        let snapshot = Snapshot::from_bytes(self.verified(part)?, checkpoint.last_seq, checkpoint.last_id)?;
        Ok(Snapshot {
            ids: self.encode(&self.run.ids, &snapshot.ids)?,
            labels: self.encode(&self.run.labels, &snapshot.labels)?,
            ..snapshot
        })
    }

    /// The numbers of the segments that may have such events.
    pub fn segments_within(&self, seqs: &RangeInclusive<i64>) -> Vec<usize> {
        let overlaps = |segment: &Segment| segment.first_seq <= *seqs.end() && *seqs.start() <= segment.last_seq;
        (0..self.commit.segments.len()).filter(|&number| overlaps(&self.commit.segments[number])).collect()
    }

    pub fn events(&self, segment: usize) -> Result<Table> {
        self.read_all(&self.commit.segments[segment].events)
    }

    fn verified(&self, part: &Part) -> Result<bytes::Bytes> {
        let file = self.folder.location.join(&part.file);
        match self.folder.storage.read(&file)? {
            Some(bytes) if sha256(&bytes) == part.sha256 => Ok(bytes),
            Some(_) => Err(damaged(&file, "does not match its checksum")),
            None => Err(self
                .folder
                .or_overtaken(self.commit.number - usize::from(self.next.is_some()), damaged(&file, "is missing"))),
        }
    }

    fn encode(&self, id_type: &IdType, stored: &ArrayRef) -> Result<ArrayRef> {
        id_type.encode(stored).map_err(|_| {
            error!("the ids or labels in {} do not fit the types of the changes", self.folder.location)
                .with_help("CAST the changes to the earlier types")
        })
    }

    /// Converts the columns that hold ids or labels, which are stored in the user's types.
    fn convert(
        &self,
        batch: &RecordBatch,
        convert: impl Fn(&IdType, &ArrayRef) -> Result<ArrayRef>,
    ) -> Result<RecordBatch> {
        let is_of_changes = batch.column_by_name("op").is_some();
        let mut columns = Vec::new();
        for (field, array) in batch.schema_ref().fields().iter().zip(batch.columns()) {
            let array = match field.name().as_str() {
                "node" | "src" | "dst" => convert(&self.run.ids, array)?,
                "other" if is_of_changes => convert(&self.run.ids, array)?,
                "label" => convert(&self.run.labels, array)?,
                _ => Arc::clone(array),
            };
            columns.push((field.name(), array, true));
        }
        Ok(RecordBatch::try_from_iter_with_nullable(columns)?)
    }

    fn read_all<'a>(&self, parts: impl IntoIterator<Item = &'a Part>) -> Result<Table> {
        let mut table = Table::default();
        for part in parts {
            for batch in
                ParquetRecordBatchReaderBuilder::try_new(self.verified(part)?)?.with_batch_size(BATCH_ROWS).build()?
            {
                table.0.push(self.convert(&batch?, |id_type, array| self.encode(id_type, array))?);
            }
        }
        Ok(table)
    }

    /// None for no rows.
    fn write(&self, next: &NextCommit, kind: &str, batches: &[RecordBatch]) -> Result<Option<Part>> {
        let batches = batches.iter().map(|batch| self.convert(batch, IdType::to_outer)).collect::<Result<Vec<_>>>()?;
        let Some(schema) = batches.first().map(RecordBatch::schema) else { return Ok(None) };
        let mut target = Target::with_format(self.folder.location.clone(), PARQUET);
        target.options.stamp = Some(format!("organization-state {VERSION}"));
        target.options.keeps_views = true;
        let mut bytes = Vec::new();
        target.encode(&schema, &mut batches.into_iter().map(Ok), &mut bytes, &self.run.environment.storage)?;
        next.write(kind, PARQUET.name(), &bytes).map(Some)
    }

    /// Whether replaying the changes since the last snapshot, with these, would weigh against loading it.
    pub fn needs_snapshot(&self, changes: usize, nodes: usize) -> bool {
        let is_of_version_1 = self.commit.snapshot.as_ref().is_some_and(|snapshot| snapshot.parts.len() > 1);
        is_of_version_1 || self.commit.changes_since_snapshot + changes > 16 + nodes / NODES_PER_CHANGE
    }

    /// A new segment takes in the small ones before it that are not much larger, so their number grows only with the
    /// logarithm of the commits.
    fn write_segment(&self, next: &NextCommit, segments: &mut Vec<Segment>, batch: &Batch) -> Result<()> {
        let bytes = |segment: &Segment| segment.parts().map(|part| part.bytes).sum::<u64>();
        let (mut merged_bytes, mut kept) =
            (4096 + 8 * (batch.changes.rows() + batch.events.rows()) as u64, segments.len());
        while let Some(last) =
            segments[..kept].last().map(bytes).filter(|&last| last < SMALL_BYTES && last <= 2 * merged_bytes)
        {
            (merged_bytes, kept) = (merged_bytes + last, kept - 1);
        }
        let merged = segments.split_off(kept);
        let write = |kind, part: fn(&Segment) -> Option<&Part>, new: &Table| {
            self.write(next, kind, &[self.read_all(merged.iter().filter_map(part))?.0, new.0.clone()].concat())
        };
        segments.push(Segment {
            first_seq: merged.first().map_or(*batch.seqs.start(), |segment| segment.first_seq),
            last_seq: *batch.seqs.end(),
            changes: write("changes", |segment| segment.changes.as_ref(), &batch.changes)?,
            events: write("events", |segment| segment.events.as_ref(), &batch.events)?,
        });
        Ok(())
    }

    /// Writes a batch's files. They commit with the run's transaction, or at once if it has none.
    pub fn append(&mut self, mut batch: Batch) -> Result<()> {
        let next = self.next.clone().unwrap_or_else(|| Arc::new(NextCommit::after(&self.commit, self.folder.clone())));
        let (mut commit, run) = (next.commit.lock().clone(), &self.run);
        commit.changes_since_snapshot += batch.changes.rows();
        if let Some(snapshot) = batch.snapshot.take() {
            let stored = Snapshot {
                ids: run.ids.to_outer(&snapshot.ids)?,
                labels: run.labels.to_outer(&snapshot.labels)?,
                ..snapshot
            };
            let parts = vec![next.write("snapshot", "arrow", &stored.to_bytes()?)?];
            commit.snapshot = Some(Checkpoint { last_seq: stored.last_seq, last_id: stored.last_id, parts });
            commit.changes_since_snapshot = 0;
        }
        self.write_segment(&next, &mut commit.segments, &batch)?;
        let [has_ids, has_labels] = batch.has_values;
        commit.last_seq = Some(*batch.seqs.end());
        commit.id_type = (has_ids || commit.id_type.is_some()).then(|| run.ids.outer.to_string());
        commit.label_type = (has_labels || commit.label_type.is_some()).then(|| run.labels.outer.to_string());
        commit.seq_type = Some(run.sequence.outer.to_string());
        next.commit.lock().clone_from(&commit);
        run.cancel().check()?;
        match run.transaction() {
            None => next.commit()?,
            Some(_) if self.next.is_some() => {}
            Some(transaction) => {
                transaction.add_pending(&self.folder.location, Arc::clone(&next) as _);
                self.next = Some(next);
            }
        }
        self.commit = commit;
        Ok(())
    }
}
