//! Replacing a folder of parts. [`Manifest`] describes the steps.

use std::collections::VecDeque;

use super::listing::{MAX_DEPTH, is_data};
use super::manifest::{Manifest, Mark, part_name, run_of};
use super::{Location, Staged, Storage, Upload};
use crate::error::{ErrorKind, Result, error};
use crate::runtime::threads::{self, Pending};

/// A part waits for the disk or for S3 while the next ones are written.
const COMMITS_IN_FLIGHT: usize = 8;

/// The parts of one run, which no reader of ours sees until they are published.
pub(crate) struct StagedFolder {
    storage: Storage,
    folder: Location,
    begun: Mark,
    parts: usize,
    commits: VecDeque<Pending<()>>,
    is_new_on_disk: bool,
    is_published: bool,
}

impl Storage {
    /// Begins to replace the parts of a folder.
    pub fn stage_folder(&self, folder: &Location) -> Result<StagedFolder> {
        let (existing, manifest) = (self.list(folder, MAX_DEPTH)?, Manifest::load(self, folder)?);
        let is_foreign = |file: &Location| file.below(folder).is_some_and(is_data) && !manifest.knows(file);
        if let Some(foreign) = existing.iter().find(|file| file.size > 0 && is_foreign(&file.location)) {
            return Err(error!("{folder} holds {}, which arrowroot did not write there", foreign.location.name())
                .with_help("it would be read along with the result: move it away, or write to another folder"));
        }
        let (begun, is_new_on_disk) = (manifest.next_mark(), folder.local_path().is_some_and(|path| !path.exists()));
        self.put(&begun.location(folder), &[])?;
        let (storage, folder) = (self.clone(), folder.clone());
        Ok(StagedFolder {
            storage,
            folder,
            begun,
            parts: 0,
            commits: VecDeque::new(),
            is_new_on_disk,
            is_published: false,
        })
    }
}

impl StagedFolder {
    /// Where the next part goes. `subfolder` is empty, or ends in a slash.
    pub fn next_part(&mut self, subfolder: &str, extension: &str) -> Location {
        self.parts += 1;
        self.folder.join(&format!("{subfolder}{}", part_name(&self.begun.run, self.parts - 1, extension)))
    }

    pub fn commit_part(&mut self, part: Upload) -> Result<()> {
        self.commits.push_back(threads::start(threads::blocking(|| part.commit())));
        self.await_commits(COMMITS_IN_FLIGHT)
    }

    fn await_commits(&mut self, left_running: usize) -> Result<()> {
        while self.commits.len() > left_running {
            self.commits.pop_front().map_or(Ok(()), Pending::wait)?;
        }
        Ok(())
    }

    /// The marks go last, since without them the parts would be read as anyone's files.
    fn delete_runs(&self, marks: &[Mark]) -> Result<()> {
        let is_theirs = |file: &Location| run_of(file).is_some_and(|run| marks.iter().any(|mark| mark.run == run));
        for file in self.storage.list(&self.folder, MAX_DEPTH)?.iter().filter(|file| is_theirs(&file.location)) {
            self.storage.delete(&file.location)?;
            remove_empty_folders(&file.location, &self.folder);
        }
        marks.iter().try_for_each(|mark| self.storage.delete(&mark.location(&self.folder)))
    }

    /// The marks before this run's own, unless a later run has begun.
    fn earlier_marks(&self) -> Result<Vec<Mark>> {
        let mut marks = Manifest::load(&self.storage, &self.folder)?.marks;
        if marks.pop().as_ref() == Some(&self.begun) {
            return Ok(marks);
        }
        Err(error!("another run began to write {}, so this one gave way", self.folder).of_kind(ErrorKind::Conflict))
    }
}

impl Staged for StagedFolder {
    fn flush(&mut self) -> Result<()> {
        self.await_commits(0)?;
        self.earlier_marks().map(drop)
    }

    fn publish(mut self: Box<Self>) -> Result<()> {
        self.await_commits(0)?;
        let earlier = self.earlier_marks()?;
        // A request that reports a failure may still have arrived.
        self.is_published = true;
        self.storage.put(&Mark { parts: Some(self.parts), ..self.begun.clone() }.location(&self.folder), &[])?;
        self.delete_runs(&earlier)?;
        self.storage.delete(&self.begun.location(&self.folder))
    }
}

impl Drop for StagedFolder {
    fn drop(&mut self) {
        if self.is_published {
            return;
        }
        self.commits.drain(..).for_each(|commit| drop(commit.wait()));
        self.delete_runs(std::slice::from_ref(&self.begun)).ok();
        if let Some(path) = self.folder.local_path().filter(|_| self.is_new_on_disk) {
            std::fs::remove_dir(path).ok();
        }
    }
}

fn remove_empty_folders(deleted: &Location, top: &Location) {
    let mut folder = deleted.parent();
    while folder.below(top).is_some_and(|rest| !rest.is_empty())
        && folder.local_path().is_some_and(|path| std::fs::remove_dir(path).is_ok())
    {
        folder = folder.parent();
    }
}
