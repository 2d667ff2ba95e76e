//! Where and how a result is to be written.

use super::compression::Compression;
use super::format::{Format, WriteOptions};
use super::hive;
use super::lake::refuse_output_in_delta;
use super::open::data_files;
use super::parquet::PARQUET;
use super::registry::{FORMATS, format_by_name};
use crate::error::{At, Result, error};
use crate::storage::{File, Location, StagedFolder, Storage};

#[derive(Debug, Clone)]
pub(crate) struct Target {
    pub location: Location,
    pub format: &'static dyn Format,
    /// Columns that become `name=value` folders. The rows must be sorted by them.
    pub partition_by: Vec<String>,
    pub options: WriteOptions,
}

impl Target {
    /// A folder takes Parquet parts, and a file the format of its extension.
    pub fn new(location: Location) -> Result<Self> {
        let is_compressed = Compression::by_name(&location).is_some();
        match format_by_name(&location).filter(|format| format.is_compressible() || !is_compressed) {
            _ if location.is_folder() => Ok(Self::with_format(location, PARQUET)),
            Some(format) => Ok(Self::with_format(location, format)),
            None => {
                let names: Vec<&str> = FORMATS.iter().map(|format| format.name()).collect();
                Err(error!("{location}: the name does not say which format to write")
                    .with_help(format!("end it in .{}, or in / for a folder of Parquet parts", names.join(", ."))))
            }
        }
    }

    pub fn with_format(location: Location, format: &'static dyn Format) -> Self {
        Self { location, format, partition_by: Vec::new(), options: WriteOptions::default() }
    }

    /// Begins to replace the parts of a folder.
    pub(super) fn stage_folder(&self, storage: &Storage) -> Result<StagedFolder> {
        refuse_output_in_delta(storage, &self.location)?;
        storage.stage_folder(&self.location)
    }

    /// Marks the output as being in one of our stored formats, which is for us to read again, and quickly.
    pub fn stamped(mut self, stamp: Option<String>) -> Self {
        (self.options.packs_integers, self.options.stamp) = (stamp.is_some(), stamp);
        self
    }

    /// The same target, or for a table of a metastore, its folder.
    pub fn of_files(&self, storage: &Storage) -> Result<Self> {
        let Some(name) = self.location.table_name() else { return Ok(self.clone()) };
        Ok(Self { location: hive::folder_for(storage, self, name).at(&self.location)?, ..self.clone() })
    }

    /// What is at the target now.
    pub fn written(&self, storage: &Storage) -> Result<Vec<File>> {
        match self.location.table_name() {
            Some(name) => hive::inputs(storage, &self.location, name),
            None => Ok(data_files(storage, &self.location)?.0),
        }
    }

    /// Refuses a target that is, holds or would become part of one of the inputs.
    pub fn check_against<'a>(&self, inputs: impl IntoIterator<Item = &'a Location>) -> Result<()> {
        match inputs.into_iter().find(|input| self.location.would_change(input)) {
            Some(input) => Err(error!("writing {} would change its own input, {input}", self.location)
                .with_help("write somewhere else")),
            None => Ok(()),
        }
    }
}
