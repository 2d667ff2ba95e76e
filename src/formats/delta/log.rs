//! From a Delta table's log to the files, columns and partition values of one version.

use std::sync::Arc;

use delta_kernel::scan::state::ScanFile;
use delta_kernel::{KernelError, Snapshot, SnapshotRef};

use super::columns::Column;
use super::kernel::Kernel;
use super::read::DeltaReader;
use crate::error::{Result, error};
use crate::formats::lake::DELTA_LOG;
use crate::formats::table::FileTable;
use crate::storage::{File, Location, Storage};

/// One version of a table.
pub(crate) struct DeltaLog {
    kernel: Kernel,
    snapshot: SnapshotRef,
}

impl DeltaLog {
    /// With no `version`, the latest.
    pub fn open(storage: &Storage, table: &Location, version: Option<u64>) -> Result<Self> {
        let kernel = Kernel::new(storage, table)?;
        let snapshot = |version: Option<u64>| {
            kernel.call(move |engine, root| {
                let builder = version.into_iter().fold(Snapshot::builder_for(root), |log, at| log.at_version(at));
                match builder.build(engine) {
                    Err(KernelError::MissingVersion(_) | KernelError::EmptyLog) if version.is_some() => Ok(None),
                    other => other.map(Some),
                }
            })
        };
        match snapshot(version)? {
            Some(snapshot) => Ok(Self { kernel, snapshot }),
            None => {
                let latest = snapshot(None)?.map_or(0, |latest| latest.version());
                Err(error!("the log of the Delta table {table} has no version {}", version.unwrap_or_default())
                    .with_help(format!("the latest is {latest}; the oldest are cleared from the log in time")))
            }
        }
    }

    /// The log as an input, whose version is the table's.
    pub fn as_input(&self) -> File {
        let version = format!("{} {}", self.snapshot.table_configuration().metadata().id(), self.snapshot.version());
        File::known(self.kernel.table.join(DELTA_LOG), 0, version)
    }

    /// The table, or the part of it whose files a `location` inside it takes in.
    pub fn table(self, storage: &Storage, location: &Location) -> Result<FileTable> {
        let (input, Self { kernel, snapshot }) = (self.as_input(), self);
        let columns = Column::all_of(&snapshot).map_err(|cause| kernel.explain(cause))?;
        let logged: Vec<ScanFile> = kernel.call(move |engine, _| {
            let scan = snapshot.scan_builder().without_row_transforms().build()?;
            scan.scan_metadata(engine)?.try_fold(Vec::new(), |files, batch| batch?.visit_scan_files(files, Vec::push))
        })?;
        let mut files = Vec::new();
        for entry in logged {
            let version = entry.modification_time.to_string();
            files.push((File::known(kernel.locate(&entry.path)?, entry.size as u64, version), entry));
        }
        let (wanted, table) = (location.canonical(), &kernel.table);
        if wanted != table.canonical() {
            files.retain(|(file, _)| wanted.takes_in(&file.location));
            if files.is_empty() {
                return Err(error!("{location} lies in the Delta table {table}, whose log names no file there")
                    .with_help("read the table's own folder, and pick rows with WHERE"));
            }
        }
        files.sort_by(|(a, _), (b, _)| a.location.cmp(&b.location));
        let (files, entries): (Vec<File>, Vec<ScanFile>) = files.into_iter().unzip();
        let reader = Arc::new(DeltaReader::open(storage, kernel, columns, &files, entries)?);
        Ok(FileTable::new(storage, location, files, reader, Vec::new(), Vec::new()).with_log(input))
    }
}
