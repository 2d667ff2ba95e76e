//! A private folder for files that last only as long as a run.

use super::Location;
use crate::error::Result;

const PREFIX: &str = "arrowroot-";

/// On local disk it is deleted when dropped, with all that it holds. S3 has no folders to delete.
#[derive(Debug)]
pub(crate) struct ScratchFolder {
    pub location: Location,
    _local: Option<tempfile::TempDir>,
}

impl ScratchFolder {
    /// Below `parent`, or else in the system's temporary folder.
    pub fn new(parent: Option<&Location>) -> Result<Self> {
        if let Some(parent) = parent.filter(|parent| parent.local_path().is_none()) {
            return Ok(Self { location: parent.join(&format!("{PREFIX}{:016x}/", fastrand::u64(..))), _local: None });
        }
        let parent = parent.map_or_else(std::env::temp_dir, |parent| parent.canonical().path.into());
        std::fs::create_dir_all(&parent)?;
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        let folder = builder.prefix(PREFIX).tempdir_in(parent)?;
        let location = Location { bucket: None, path: format!("{}/", folder.path().display()), metastore: None };
        Ok(Self { location, _local: Some(folder) })
    }
}
