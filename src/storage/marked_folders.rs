//! Finding the folders above some files that hold a subfolder of a certain name, as the tables of data lakes do.

use std::collections::BTreeSet;

use futures::TryStreamExt;

use super::listing::MAX_DEPTH;
use super::{File, Location, Storage};
use crate::error::Result;

/// Adds a canonical folder, and those above it.
fn add_with_ancestors(folders: &mut BTreeSet<Location>, mut folder: Location) {
    while folders.insert(folder.clone()) && !matches!(folder.path.as_str(), "" | "/") {
        folder = folder.parent();
    }
}

impl Storage {
    /// The subfolders with one of these `names`, of any folder that one of the files lies in or below, as canonical
    /// locations. The files were found below `top`. A folder that may not be looked into has none.
    pub fn subfolders_above(&self, files: &[File], top: &Location, names: &[&str]) -> Result<BTreeSet<Location>> {
        let mut folders = BTreeSet::new();
        add_with_ancestors(&mut folders, top.canonical().join(""));
        let parents: BTreeSet<Location> = files.iter().map(|file| file.location.parent()).collect();
        let subfolders = |folders: BTreeSet<Location>| {
            folders.into_iter().flat_map(|folder| names.iter().map(move |name| folder.join(name)))
        };
        if top.bucket.is_none() {
            parents.iter().for_each(|parent| add_with_ancestors(&mut folders, parent.canonical().join("")));
            return Ok(subfolders(folders)
                .filter(|path| path.local_path().is_some_and(|path| path.is_dir()))
                .collect());
        }
        let probe = |folder: Location| {
            let first_key =
                self.object(&folder)?.start(|o| async move { o.store.list(Some(&o.path)).try_next().await });
            Ok((folder, first_key))
        };
        let probes = subfolders(folders).map(probe).collect::<Result<Vec<_>>>()?;
        let answered = probes.into_iter().filter_map(|(folder, key)| key.wait().ok().flatten().map(|_| folder));
        let mut found: BTreeSet<Location> = answered.collect();
        // One listing costs less than a request for each partition.
        if parents.iter().any(|parent| parent.below(top).is_some_and(|rest| !rest.is_empty())) {
            let mut listed = BTreeSet::new();
            self.list(top, MAX_DEPTH)?.iter().for_each(|file| add_with_ancestors(&mut listed, file.location.parent()));
            found.extend(listed.iter().filter(|folder| names.contains(&folder.name())).map(Location::canonical));
        }
        Ok(found)
    }
}
