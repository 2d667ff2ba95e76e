//! The commit files of a state. Each names all the files that make up the state after it.
//!
//! A run writes its files under names of its own, and then creates the next numbered commit file, which fails if another
//! run did so first. Commit files are never replaced or deleted, so no number is ever free again.

use parking_lot::Mutex;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::error::{Error, ErrorKind, Result, error};
use crate::storage::{Location, Pending, Storage, sha256};

pub(super) const VERSION: u32 = 2;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Part {
    pub file: String,
    pub sha256: String,
    #[serde(default)]
    pub bytes: u64,
}

/// The changes of one commit, or of several in a row, and their events.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Segment {
    pub first_seq: i64,
    pub last_seq: i64,
    pub changes: Option<Part>,
    pub events: Option<Part>,
}

impl Segment {
    pub fn parts(&self) -> impl Iterator<Item = &Part> {
        self.changes.iter().chain(&self.events)
    }
}

/// The graph after some change.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Checkpoint {
    pub last_seq: i64,
    pub last_id: i64,
    /// One Arrow file; or, from version 1, the nodes and the edges.
    pub parts: Vec<Part>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Commit {
    pub number: usize,
    pub last_seq: Option<i64>,
    /// Version 1 kept no changes, so rows up to this seq cannot be checked.
    pub unchecked_through: Option<i64>,
    /// None while there has been no id, no label, or no seq.
    pub id_type: Option<String>,
    pub label_type: Option<String>,
    pub seq_type: Option<String>,
    pub snapshot: Option<Checkpoint>,
    pub changes_since_snapshot: usize,
    /// In order of seq.
    pub segments: Vec<Segment>,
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

/// A commit file that has passed its checks, in the version that it has.
pub(super) struct CommitFile {
    pub version: u32,
    location: Location,
    content: serde_json::Value,
}

impl CommitFile {
    pub fn parse<T: DeserializeOwned>(self) -> Result<T> {
        serde_json::from_value(self.content).map_err(|_| damaged(&self.location, "is no commit"))
    }
}

pub(super) fn damaged(file: &Location, how: &str) -> Error {
    error!("the state is damaged: {file} {how}")
        .with_help("it was left untouched; restore it from a backup, or replay the whole log into a new folder")
        .of_kind(ErrorKind::Data)
}

/// The kind and number of one of our files.
fn parse_name(name: &str) -> Option<(&str, usize)> {
    let (kind, rest) = name.split_once('-')?;
    let is_ours = match kind {
        "commit" => rest.ends_with(".json"),
        "snapshot" => rest.get(25..) == Some(".arrow"),
        _ => ["nodes", "edges", "events", "changes"].contains(&kind) && rest.get(25..) == Some(".parquet"),
    };
    Some((kind, rest.get(..8).filter(|_| is_ours)?.parse().ok()?))
}

#[derive(Debug, Clone)]
pub(super) struct Folder {
    pub storage: Storage,
    pub location: Location,
}

impl Folder {
    fn commit_file(&self, number: usize) -> Location {
        self.location.join(&format!("commit-{number:08}.json"))
    }

    /// Any other file shows that the commit before its own was made, even if that has since been lost.
    pub fn last_commit_number(&self) -> Result<usize> {
        let names = self.storage.names_in(&self.location)?;
        let numbers = names.iter().filter_map(|name| parse_name(name));
        Ok(numbers
            .map(|(kind, number)| if kind == "commit" { number } else { number.saturating_sub(1) })
            .max()
            .unwrap_or(0))
    }

    /// The error of a run that meant to commit after the commit `base`, if another has done so. That one clears away the
    /// files of this, which is the likely cause of any other failure.
    pub fn or_overtaken(&self, base: usize, fault: Error) -> Error {
        if self.last_commit_number().is_ok_and(|last| last > base) { self.overtaken() } else { fault }
    }

    fn overtaken(&self) -> Error {
        error!("another run committed to the state at {} first, so this one changed nothing", self.location)
            .with_help("run again")
            .of_kind(ErrorKind::Conflict)
    }

    pub fn read_commit(&self, number: usize) -> Result<CommitFile> {
        let file = self.commit_file(number);
        let bytes = self.storage.read(&file)?.ok_or_else(|| damaged(&file, "is missing"))?;
        let Envelope { version, sha256: checksum, commit } =
            serde_json::from_slice(&bytes).map_err(|_| damaged(&file, "is not valid JSON"))?;
        if version > VERSION {
            return Err(error!(
                "{file} is in state format {version}, from a newer arrowroot; this one reads up to {VERSION}"
            )
            .with_help("it was left untouched; upgrade arrowroot"));
        }
        if sha256(commit.to_string().as_bytes()) != checksum || commit["number"] != number {
            return Err(damaged(&file, "does not match its checksum"));
        }
        Ok(CommitFile { version, location: file, content: commit })
    }

    /// Earlier snapshots, merged segments, and the files of runs that died before their commit.
    fn delete_unused(&self, commit: &Commit) -> Result<()> {
        let parts = commit
            .segments
            .iter()
            .flat_map(Segment::parts)
            .chain(commit.snapshot.iter().flat_map(|snapshot| &snapshot.parts));
        let used: foldhash::HashSet<&str> = parts.map(|part| part.file.as_str()).collect();
        for file in self.storage.names_in(&self.location)?.iter().map(|name| self.location.join(name)) {
            let name = file.final_name();
            let is_unused = |(kind, number)| {
                number <= commit.number && (name != file.name() || (kind != "commit" && !used.contains(name)))
            };
            if parse_name(name).is_some_and(is_unused) {
                self.storage.delete(&file)?;
            }
        }
        Ok(())
    }
}

/// The next commit, whose files are written. They are deleted if it is dropped before it is made.
pub(super) struct NextCommit {
    pub folder: Folder,
    pub commit: Mutex<Commit>,
    written: Mutex<Vec<Location>>,
}

impl NextCommit {
    pub fn after(last: &Commit, folder: Folder) -> Self {
        Self {
            folder,
            commit: Mutex::new(Commit { number: last.number + 1, ..last.clone() }),
            written: Mutex::default(),
        }
    }

    pub fn write(&self, kind: &str, extension: &str, content: &[u8]) -> Result<Part> {
        let number = self.commit.lock().number;
        let file = format!("{kind}-{number:08}-{:016x}.{extension}", fastrand::u64(..));
        let location = self.folder.location.join(&file);
        self.written.lock().push(location.clone());
        self.folder.storage.put(&location, content).map_err(|fault| self.folder.or_overtaken(number - 1, fault))?;
        Ok(Part { file, sha256: sha256(content), bytes: content.len() as u64 })
    }
}

impl Pending for NextCommit {
    fn commit(&self) -> Result<()> {
        let (folder, commit) = (&self.folder, self.commit.lock());
        let content = serde_json::to_value(&*commit)?;
        let envelope = Envelope { version: VERSION, sha256: sha256(content.to_string().as_bytes()), commit: content };
        // A request that reports a failure may still have arrived, and then the files must stay.
        let written = std::mem::take(&mut *self.written.lock());
        if !folder.storage.put_new(&folder.commit_file(commit.number), &serde_json::to_vec_pretty(&envelope)?)? {
            *self.written.lock() = written;
            return Err(folder.overtaken());
        }
        // What is left over now is cleared by the next commit.
        folder.delete_unused(&commit).ok();
        Ok(())
    }
}

impl Drop for NextCommit {
    fn drop(&mut self) {
        self.written.get_mut().iter().for_each(|file| _ = self.folder.storage.delete(file));
    }
}
