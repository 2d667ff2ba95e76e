//! The marks that make replacing a folder all or nothing.
//!
//! Each run names its parts after itself. It first marks that it has begun, then writes the parts, then marks that it
//! is done, and only then deletes the parts and marks of earlier runs. The output is that of the latest run that is done.
//!
//! A mark is an empty file that says all in its name, since Polars refuses a folder with any other file beside the
//! parts. Version 1 had a JSON file instead, which is still read.

use std::collections::HashSet;

use serde::Deserialize;

use super::{File, Location, Storage};
use crate::error::{Error, ErrorKind, Result, error};

const VERSION: &str = "2";
const MARK_PREFIX: &str = "_arrowroot-v";
const VERSION_1_NAME: &str = "_arrowroot.json";
const PART_PREFIX: &str = "part-arrowroot-";

/// `_arrowroot-v2-TURN-RUN-begun`, or `_arrowroot-v2-TURN-RUN-COUNT-parts`. Later marks sort last.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Mark {
    /// One more than that of any mark that the run found. The runs of version 1 have 0.
    pub turn: u64,
    pub run: String,
    /// How many parts the run wrote, once it is done.
    pub parts: Option<usize>,
}

impl Mark {
    fn parse(name: &str) -> Option<Self> {
        let (turn, run, parts) = match name.strip_prefix(MARK_PREFIX)?.split('-').collect::<Vec<_>>()[..] {
            [VERSION, turn, run, "begun"] => (turn, run, None),
            [VERSION, turn, run, count, "parts"] => (turn, run, Some(count.parse().ok()?)),
            _ => return None,
        };
        Some(Self { turn: turn.parse().ok()?, run: run.to_string(), parts })
    }

    /// The file that holds it.
    pub fn location(&self, folder: &Location) -> Location {
        let Self { turn, run, parts } = self;
        folder.join(&match parts {
            _ if *turn == 0 => VERSION_1_NAME.to_string(),
            Some(count) => format!("{MARK_PREFIX}{VERSION}-{turn}-{run}-{count}-parts"),
            None => format!("{MARK_PREFIX}{VERSION}-{turn}-{run}-begun"),
        })
    }
}

#[derive(Deserialize)]
struct Version1 {
    version: u32,
    /// The paths of the current parts. None until a first run has finished.
    parts: Option<Vec<String>>,
    /// Every run that may have parts here.
    runs: Vec<String>,
}

impl Version1 {
    fn marks(self) -> impl Iterator<Item = Mark> {
        self.runs.into_iter().map(move |run| {
            let prefix = format!("{PART_PREFIX}{run}-");
            let count = self.parts.iter().flatten().filter(|path| path.contains(&prefix)).count();
            Mark { turn: 0, run, parts: (count > 0).then_some(count) }
        })
    }
}

pub(super) fn part_name(run: &str, number: usize, extension: &str) -> String {
    format!("{PART_PREFIX}{run}-{number:05}.{extension}")
}

/// The run that wrote a part, or began to.
pub(super) fn run_of(file: &Location) -> Option<&str> {
    file.final_name().strip_prefix(PART_PREFIX)?.split('-').next()
}

fn number_of(part: &Location) -> Option<usize> {
    part.name().strip_prefix(PART_PREFIX)?.split(['-', '.']).nth(1)?.parse().ok()
}

fn unreadable(file: &Location) -> Error {
    error!("{file} is damaged, or from a newer arrowroot")
        .with_help("upgrade arrowroot, or delete the folder and write it again")
}

/// The marks in a folder, in order.
pub(super) struct Manifest {
    folder: Location,
    pub marks: Vec<Mark>,
}

impl Manifest {
    pub fn is_at(file: &Location) -> bool {
        file.name() == VERSION_1_NAME || file.name().starts_with(MARK_PREFIX)
    }

    pub fn load(storage: &Storage, folder: &Location) -> Result<Self> {
        let mut marks = Vec::new();
        for file in storage.names_in(folder)?.iter().map(|name| folder.join(name)).filter(Self::is_at) {
            if file.name() != VERSION_1_NAME {
                marks.push(Mark::parse(file.name()).ok_or_else(|| unreadable(&file))?);
            } else if let Some(bytes) = storage.read(&file)? {
                let list = serde_json::from_slice::<Version1>(&bytes).ok().filter(|list| list.version == 1);
                marks.extend(list.ok_or_else(|| unreadable(&file))?.marks());
            }
        }
        marks.sort();
        Ok(Self { folder: folder.clone(), marks })
    }

    /// The mark of a run that begins now.
    pub fn next_mark(&self) -> Mark {
        let turn = self.marks.last().map_or(1, |mark| mark.turn.saturating_add(1));
        Mark { turn, run: format!("{:016x}", fastrand::u64(..)), parts: None }
    }

    /// Whether a file is a part of one of the marked runs.
    pub fn knows(&self, file: &Location) -> bool {
        file.below(&self.folder).is_some() && run_of(file).is_some_and(|run| self.marks.iter().any(|m| m.run == run))
    }

    /// Drops the parts that an unfinished or replaced run left. If the files are to be the whole output, none may lack.
    pub fn keep_current_parts(&self, files: &mut Vec<File>, is_whole: bool) -> Result<()> {
        let folder = &self.folder;
        let (run, count) = match self.marks.iter().rev().find_map(|mark| Some((mark.run.as_str(), mark.parts?))) {
            Some(current) => current,
            None if self.marks.is_empty() => return Ok(()),
            None => {
                let error = error!("{folder}: the run that was writing this folder did not finish");
                return Err(error.with_help("run it again").of_kind(ErrorKind::NotFound));
            }
        };
        let mut seen = HashSet::new();
        // A part that someone copied within the folder counts once.
        files.retain(|File { location, .. }| {
            !self.knows(location)
                || (run_of(location) == Some(run) && number_of(location).is_some_and(|n| seen.insert(n)))
        });
        match (0..count).find(|number| is_whole && !seen.contains(number)) {
            Some(number) => Err(error!("{folder}: the part {} is missing", part_name(run, number, "*"))
                .with_help("write the folder again")),
            None => Ok(()),
        }
    }
}
