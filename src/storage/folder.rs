//! Replacing a folder of parts. [`Manifest`] describes the steps.

use super::listing::{MAX_DEPTH, is_data};
use super::manifest::{Manifest, part_name, run_of};
use super::{Location, Storage};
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

impl Storage {
    /// Replaces a folder's parts by those that `write_parts` writes, or leaves it as it was.
    pub fn replace_folder<T>(
        &self,
        folder: &Location,
        write_parts: impl FnOnce(&mut PartNames) -> Result<T>,
    ) -> Result<T> {
        let mut manifest = Manifest::load(self, folder)?.unwrap_or_default();
        let is_ours =
            |file: &Location, runs: &[String]| run_of(file).is_some_and(|run| runs.iter().any(|known| known == run));
        let existing = self.list(folder, MAX_DEPTH)?;
        let is_foreign = |file: &Location| file.below(folder).is_some_and(is_data) && !is_ours(file, &manifest.runs);
        if let Some(foreign) = existing.iter().find(|file| file.size > 0 && is_foreign(&file.location)) {
            return Err(error!("{folder} holds {}, which arrowroot did not write there", foreign.location.name())
                .with_help("it would be read along with the result: move it away, or write to another folder"));
        }
        let run = format!("{:016x}", fastrand::u64(..));
        manifest.runs.push(run.clone());
        manifest.save(self, folder)?;

        let mut names = PartNames { folder: folder.clone(), run: run.clone(), paths: Vec::new() };
        let written = write_parts(&mut names).and_then(|written| match Manifest::load(self, folder)? {
            Some(now) if now.runs.last() == Some(&run) => Ok(written),
            _ => Err(error!("another run began to write {folder}, so this one gave way").of_kind(ErrorKind::Conflict)),
        });
        let delete_parts_of = |runs: &[String]| -> Result<()> {
            for file in self.list(folder, MAX_DEPTH)?.iter().filter(|file| is_ours(&file.location, runs)) {
                self.delete(&file.location)?;
                remove_empty_folders(&file.location, folder);
            }
            Ok(())
        };
        let written = written.inspect_err(|_| drop(delete_parts_of(std::slice::from_ref(&run))))?;
        manifest.parts = Some(names.paths);
        manifest.save(self, folder)?;
        let (earlier, _) = manifest.runs.split_at(manifest.runs.len() - 1);
        delete_parts_of(earlier)?;
        if !earlier.is_empty() && Manifest::load(self, folder)?.is_some_and(|now| now.runs == manifest.runs) {
            manifest.runs = vec![run];
            manifest.save(self, folder)?;
        }
        Ok(written)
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
