//! From a file, folder or glob to the files of a table.

use std::collections::BTreeSet;

use globset::GlobBuilder;

use super::manifest::{Manifest, run_of};
use super::s3::keys::is_dots;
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

/// For each name with a wildcard, from the left: the folder before it, and the pattern from there on.
fn glob_splits(location: &Location) -> impl Iterator<Item = (Location, &str)> {
    let path = &location.path;
    let starts = std::iter::once(0).chain(path.match_indices('/').map(|(slash, _)| slash + 1));
    starts
        .filter(|&start| first_name(&path[start..]).contains(['*', '?', '[', '{']))
        .map(|start| (location.with_path(&path[..start]), path[start..].trim_end_matches('/')))
}

fn first_name(path: &str) -> &str {
    path.split('/').next().unwrap_or_default()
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
    glob_splits(glob).any(|(folder, pattern)| {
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
        let glob = self.glob_in(location)?;
        if let Some(file) = self.exact_file(location, glob.as_ref().map(|(folder, _)| folder))? {
            return Ok((vec![file], location.parent()));
        }
        let (folder, mut files) = match glob {
            Some((folder, pattern)) => (folder.clone(), self.matching(&folder, pattern, names_files)?),
            None => (location.clone(), self.list(location, MAX_DEPTH)?),
        };
        self.warn_of_unreachable(&files, &folder)?;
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

    /// Where a location's pattern starts. The name of an existing folder is no pattern, whatever it holds.
    fn glob_in<'a>(&self, location: &'a Location) -> Result<Option<(Location, &'a str)>> {
        for (folder, pattern) in glob_splits(location) {
            if !self.holds_anything(&folder.join(first_name(pattern)))? {
                return Ok(Some((folder, pattern)));
            }
        }
        Ok(None)
    }

    /// The file of this very name, which wins over a glob.
    fn exact_file(&self, location: &Location, glob_folder: Option<&Location>) -> Result<Option<File>> {
        self.stat(location).or_else(|cause| match glob_folder.filter(|folder| folder.bucket.is_some()) {
            // To one who may list only some prefixes, S3 answers "denied" for a key that does not exist.
            Some(folder) if self.list(folder, MAX_DEPTH)?.iter().all(|file| file.location != *location) => Ok(None),
            _ => Err(cause),
        })
    }

    /// A key with `.` or `..` between slashes would pass for a hidden file.
    fn warn_of_unreachable(&self, files: &[File], folder: &Location) -> Result<()> {
        for file in files.iter().filter(|file| file.size > 0 && file.location.bucket.is_some()) {
            let names = file.location.below(folder).unwrap_or_default().split('/');
            if names.clone().any(is_dots) && names.filter(|name| !is_dots(name)).all(is_data) {
                let key = &file.location;
                self.monitor.warn(format!("{key} was skipped: a key with . or .. between slashes cannot be read"))?;
            }
        }
        Ok(())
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
