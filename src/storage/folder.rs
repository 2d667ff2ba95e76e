//! Replacing a folder of parts. [`Manifest`] describes the steps.

use super::listing::{MAX_DEPTH, is_data};
use super::manifest::{Manifest, part_name, run_of};
use super::{Location, Staged, Storage};
use crate::error::{ErrorKind, Result, error};

/// Hands out the locations of one run's parts, and remembers them for the manifest.
pub(crate) struct PartNames {
    folder: Location,
    run: String,
    paths: Vec<String>,
}

impl PartNames {
    /// `subfolder` is empty, or ends in a slash.
    pub fn next(&mut self, subfolder: &str, extension: &str) -> Location {
        let path = format!("{subfolder}{}", part_name(&self.run, self.paths.len(), extension));
        let location = self.folder.join(&path);
        self.paths.push(path);
        location
    }
}

fn is_of(file: &Location, runs: &[String]) -> bool {
    run_of(file).is_some_and(|run| runs.iter().any(|known| known == run))
}

/// The parts of one run, which the manifest does not list yet.
struct StagedFolder {
    storage: Storage,
    names: PartNames,
    manifest: Manifest,
    is_published: bool,
}

impl Storage {
    /// Stages the parts that `write_parts` writes, to replace those of a folder.
    pub fn stage_folder(
        &self,
        folder: &Location,
        write_parts: impl FnOnce(&mut PartNames) -> Result<()>,
    ) -> Result<Box<dyn Staged>> {
        let mut manifest = Manifest::load(self, folder)?.unwrap_or_default();
        let existing = self.list(folder, MAX_DEPTH)?;
        let is_foreign = |file: &Location| file.below(folder).is_some_and(is_data) && !is_of(file, &manifest.runs);
        if let Some(foreign) = existing.iter().find(|file| file.size > 0 && is_foreign(&file.location)) {
            return Err(error!("{folder} holds {}, which arrowroot did not write there", foreign.location.name())
                .with_help("it would be read along with the result: move it away, or write to another folder"));
        }
        let run = format!("{:016x}", fastrand::u64(..));
        manifest.runs.push(run.clone());
        manifest.save(self, folder)?;
        let names = PartNames { folder: folder.clone(), run, paths: Vec::new() };
        let mut staged = StagedFolder { storage: self.clone(), names, manifest, is_published: false };
        write_parts(&mut staged.names)?;
        Ok(Box::new(staged))
    }
}

impl StagedFolder {
    fn delete_parts_of(&self, runs: &[String]) -> Result<()> {
        let folder = &self.names.folder;
        for file in self.storage.list(folder, MAX_DEPTH)?.iter().filter(|file| is_of(&file.location, runs)) {
            self.storage.delete(&file.location)?;
            remove_empty_folders(&file.location, folder);
        }
        Ok(())
    }
}

impl Staged for StagedFolder {
    fn flush(&mut self) -> Result<()> {
        let PartNames { folder, run, .. } = &self.names;
        match Manifest::load(&self.storage, folder)? {
            Some(now) if now.runs.last() == Some(run) => Ok(()),
            _ => Err(error!("another run began to write {folder}, so this one gave way").of_kind(ErrorKind::Conflict)),
        }
    }

    fn publish(mut self: Box<Self>) -> Result<()> {
        self.flush()?;
        let (storage, folder, mut manifest) = (self.storage.clone(), self.names.folder.clone(), self.manifest.clone());
        manifest.parts = Some(std::mem::take(&mut self.names.paths));
        // A save that reports a failure may still have arrived.
        self.is_published = true;
        manifest.save(&storage, &folder)?;
        let (earlier, _) = manifest.runs.split_at(manifest.runs.len() - 1);
        self.delete_parts_of(earlier)?;
        if !earlier.is_empty() && Manifest::load(&storage, &folder)?.is_some_and(|now| now.runs == manifest.runs) {
            manifest.runs = vec![self.names.run.clone()];
            manifest.save(&storage, &folder)?;
        }
        Ok(())
    }
}

impl Drop for StagedFolder {
    fn drop(&mut self) {
        if !self.is_published {
            self.delete_parts_of(std::slice::from_ref(&self.names.run)).ok();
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
