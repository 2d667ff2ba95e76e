//! The small file that makes replacing a folder all or nothing.
//!
//! Each run names its parts after itself. It first enters its name in the manifest, then writes the parts, then
//! replaces the manifest with one that lists them, and only then deletes the parts of the other runs named there.

use serde::{Deserialize, Serialize};

use super::{Location, Storage};
use crate::error::{Result, error};

const NAME: &str = "_arrowroot.json";
const VERSION: u32 = 1;
const PART_PREFIX: &str = "part-arrowroot-";

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Manifest {
    version: u32,
    /// The parts of the current output, below the folder. None until a first run has finished.
    pub parts: Option<Vec<String>>,
    /// Every run that may have parts here, the latest last.
    pub runs: Vec<String>,
}

impl Default for Manifest {
    fn default() -> Self {
        Self { version: VERSION, parts: None, runs: Vec::new() }
    }
}

pub(super) fn part_name(run: &str, number: usize, extension: &str) -> String {
    format!("{PART_PREFIX}{run}-{number:05}.{extension}")
}

/// The run that wrote a part, or began to.
pub(super) fn run_of(file: &Location) -> Option<&str> {
    file.final_name().strip_prefix(PART_PREFIX)?.split('-').next()
}

impl Manifest {
    pub fn location(folder: &Location) -> Location {
        folder.join(NAME)
    }

    pub fn is_at(file: &Location) -> bool {
        file.name() == NAME
    }

    pub fn load(storage: &Storage, folder: &Location) -> Result<Option<Self>> {
        let location = Self::location(folder);
        let Some(bytes) = storage.read(&location)? else { return Ok(None) };
        match serde_json::from_slice::<Self>(&bytes) {
            Ok(manifest) if manifest.version <= VERSION => Ok(Some(manifest)),
            _ => Err(error!("{location} is damaged, or from a newer arrowroot")
                .with_help("upgrade arrowroot, or delete the folder and write it again")),
        }
    }

    pub fn save(&self, storage: &Storage, folder: &Location) -> Result<()> {
        storage.put(&Self::location(folder), &serde_json::to_vec_pretty(self)?)
    }
}
