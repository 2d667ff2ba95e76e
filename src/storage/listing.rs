//! From a file, folder or glob to the files of a table.

use std::collections::BTreeSet;

use globset::GlobBuilder;

use super::manifest::{Manifest, run_of};
use super::{File, Location, Storage};
use crate::error::{Result, error};

/// Also ends a loop of symbolic links.
pub(super) const MAX_DEPTH: usize = 24;

/// Whether a path below a table's folder is data, and not a marker such as `_SUCCESS`, a `.crc` file or
/// one that Hadoop is still copying.
pub(super) fn is_data(path: &str) -> bool {
    let is_hidden =
        |name: &str| name.starts_with('.') || name.starts_with("~$") || (name.starts_with('_') && !name.contains('='));
    !path.split('/').any(is_hidden) && ![".crc", "_$folder$", "._COPYING_"].iter().any(|ending| path.ends_with(ending))
}

/// The folder before a glob's first wildcard, and the pattern below it.
fn split_glob(location: &Location) -> Option<(Location, &str)> {
    let wildcard = location.path.find(['*', '?', '[', '{'])?;
    let start = location.path[..wildcard].rfind('/').map_or(0, |slash| slash + 1);
    Some((location.with_path(&location.path[..start]), location.path[start..].trim_end_matches('/')))
}

pub(super) fn matcher(pattern: &str) -> Result<impl Fn(&str) -> bool> {
    let glob = GlobBuilder::new(pattern).literal_separator(true).build();
    let matcher = glob.map_err(|cause| error!("{pattern}: {}", cause.kind()))?.compile_matcher();
    // A file also matches through a folder that it lies in.
    Ok(move |path: &str| {
        std::path::Path::new(path).ancestors().any(|part| !part.as_os_str().is_empty() && matcher.is_match(part))
    })
}

/// Whether a location is a glob that would take in a file.
fn matches(glob: &Location, file: &Location) -> bool {
    split_glob(glob).is_some_and(|(folder, pattern)| {
        file.below(&folder).is_some_and(|path| matcher(pattern).is_ok_and(|matches| matches(path)))
    })
}

impl Location {
    /// Whether a file would be read from this file, folder or glob. Both must be canonical.
    pub fn takes_in(&self, file: &Self) -> bool {
        self == file || matches(self, file) || file.below(self).is_some_and(is_data)
    }

    /// Whether writing here would replace `input`, or change what is read from there.
    pub fn would_change(&self, input: &Self) -> bool {
        let (target, input) = (self.canonical(), input.canonical());
        input.takes_in(&target) || input.below(&target).is_some()
    }
}

impl Storage {
    /// The data files at a location, and the folder below which their paths hold partition values. A glob
    /// also takes in the folders that it matches, unless it `names_files`.
    pub fn expand(&self, location: &Location, names_files: bool) -> Result<(Vec<File>, Location)> {
        let found = self.expand_or_empty(location, names_files)?;
        if found.0.is_empty() { Err(error!("{location} holds no data files")) } else { Ok(found) }
    }

    /// The same, but a folder that exists need hold no data.
    pub fn expand_or_empty(&self, location: &Location, names_files: bool) -> Result<(Vec<File>, Location)> {
        let glob = split_glob(location);
        if (glob.is_none() || location.bucket.is_none())
            && let Some(file) = self.stat(location)?
        {
            return Ok((vec![file], location.parent()));
        }
        let (folder, mut files) = match glob.filter(|_| !location.local_path().is_some_and(|path| path.is_dir())) {
            Some((folder, pattern)) => (folder.clone(), self.matching(&folder, pattern, names_files)?),
            None => (location.clone(), self.list(location, MAX_DEPTH)?),
        };
        let mut outputs: BTreeSet<Location> =
            files.iter().filter(|file| Manifest::is_at(&file.location)).map(|file| file.location.parent()).collect();
        let found_any = !files.is_empty() || location.local_path().is_some_and(|path| path.is_dir());
        files.retain(|file| file.size > 0 && file.location.below(&folder).is_some_and(is_data));
        let whole_outputs = outputs.clone();
        outputs.extend(
            files.iter().filter(|file| run_of(&file.location).is_some()).map(|file| output_folder(&file.location)),
        );
        for output in &outputs {
            Manifest::load(self, output)?.keep_current_parts(&mut files, whole_outputs.contains(output))?;
        }
        if found_any { Ok((files, folder)) } else { Err(Self::missing(location)) }
    }

    fn matching(&self, folder: &Location, pattern: &str, names_files: bool) -> Result<Vec<File>> {
        let matches = matcher(pattern)?;
        let is_shallow = names_files && !pattern.contains("**");
        let mut files = self.list(folder, if is_shallow { pattern.split('/').count() } else { MAX_DEPTH })?;
        files.retain(|file| file.location.below(folder).is_some_and(&matches));
        Ok(files)
    }
}

/// The folder above a part's partition folders.
fn output_folder(part: &Location) -> Location {
    let mut folder = part.parent();
    while folder.name().contains('=') {
        folder = folder.parent();
    }
    folder
}
