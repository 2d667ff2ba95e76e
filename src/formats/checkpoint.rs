//! Tables on disk that last only as long as a run: folders of parts in a private part of the work folder.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use datafusion::arrow::datatypes::{Schema, SchemaRef};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::stream::RecordBatchReceiverStream;
use parking_lot::Mutex;

use super::arrow;
use super::format::{Format, WriteOptions};
use super::parquet::{PARQUET, ParquetReader};
use super::parts::{Part, Written, write_share};
use super::table::FileTable;
use super::target::Target;
use crate::error::{At, Result};
use crate::runtime::threads;
use crate::storage::{File, Location, ScratchFolder, Staged, Storage};

/// The folder of one attempt to write a table. When it is dropped, all that anyone wrote there is deleted.
#[derive(Debug)]
pub(crate) struct Checkpoint {
    storage: Storage,
    pub folder: Location,
    /// The parts that count.
    pub written: Written,
    _parent: Arc<ScratchFolder>,
}

impl Drop for Checkpoint {
    fn drop(&mut self) {
        self.storage.delete_folder(&self.folder).ok();
    }
}

impl Target {
    /// For rows that only this run reads. It gets its location from a [`Checkpoint`].
    pub fn scratch(format: &'static dyn Format) -> Self {
        let options = WriteOptions { keeps_views: true, is_scratch: true, ..WriteOptions::default() };
        Self { options, ..Self::with_format(Location::default(), format) }
    }
}

impl Checkpoint {
    fn file(&self, part: &Part) -> File {
        // No name is used twice, so none needs a version.
        File::known(self.folder.join(&format!("{}{}", part.subfolder, part.name)), part.size, String::new())
    }

    fn files(&self) -> impl Iterator<Item = File> {
        self.written.parts.iter().map(|part| self.file(part))
    }

    /// The rows of some Parquet checkpoints, if there are any. The schema may differ from theirs in where it allows NULL.
    pub fn table(checkpoints: &[Arc<Self>], schema: &Schema) -> Option<FileTable> {
        let first = checkpoints.iter().find(|checkpoint| !checkpoint.written.parts.is_empty())?;
        let files = checkpoints.iter().flat_map(|checkpoint| checkpoint.files()).collect();
        let reader = ParquetReader::of_known(schema, checkpoints.iter().map(|each| each.written.rows()).sum());
        Some(FileTable::new(&first.storage, &first.folder, files, Arc::new(reader), Vec::new(), Vec::new()))
    }

    /// The rows of an Arrow checkpoint, in order.
    pub fn into_stream(self, schema: SchemaRef) -> SendableRecordBatchStream {
        let mut builder = RecordBatchReceiverStream::builder(schema, 2);
        let sender = builder.tx();
        builder.spawn_blocking(move || {
            for file in self.files() {
                for batch in arrow::batches(&self.storage, &file, None)? {
                    if sender.blocking_send(Ok(batch?)).is_err() {
                        return Ok(());
                    }
                }
            }
            Ok(())
        });
        builder.build()
    }

    /// Makes its parts, which were written as `target` asks, the next content of that folder.
    pub async fn into_output(self, target: &Target) -> Result<Box<dyn Staged>> {
        let (target, extension) = (target.clone(), target.format.name());
        threads::blocking(move || {
            let mut folder = target.stage_folder(&self.storage)?;
            for part in &self.written.parts {
                self.storage.monitor.check_interrupt()?;
                self.storage.relocate(&self.file(part), &folder.next_part(&part.subfolder, extension))?;
            }
            Ok(Box::new(folder) as Box<dyn Staged>)
        })
        .await
    }
}

/// Makes its folder only when the first checkpoint is begun.
#[derive(Debug)]
pub(crate) struct CheckpointWriter {
    pub storage: Storage,
    folder: Mutex<Option<Arc<ScratchFolder>>>,
    begun: AtomicUsize,
}

impl CheckpointWriter {
    pub fn new(storage: Storage) -> Self {
        Self { storage, folder: Mutex::default(), begun: AtomicUsize::new(0) }
    }

    /// A new, empty folder.
    pub fn begin(&self) -> Result<Checkpoint> {
        let parent = match &mut *self.folder.lock() {
            Some(folder) => Arc::clone(folder),
            none => {
                let folder = ScratchFolder::new(self.storage.work_dir.as_ref()).at("the work folder")?;
                Arc::clone(none.insert(Arc::new(folder)))
            }
        };
        // A scan takes files in order of name.
        let folder = parent.location.join(&format!("{:08}/", self.begun.fetch_add(1, Relaxed)));
        folder.local_path().map_or(Ok(()), std::fs::create_dir).at("the work folder")?;
        Ok(Checkpoint { storage: self.storage.clone(), folder, written: Written::default(), _parent: parent })
    }

    pub async fn write(&self, rows: SendableRecordBatchStream) -> Result<Arc<Checkpoint>> {
        let mut checkpoint = self.begin()?;
        let target = Target { location: checkpoint.folder.clone(), ..Target::scratch(PARQUET) };
        checkpoint.written = write_share(&self.storage, &target, rows).await?;
        Ok(Arc::new(checkpoint))
    }

    /// The same table over copies of its files, with the checkpoint that holds them.
    pub async fn copy(&self, table: &FileTable) -> Result<(FileTable, Arc<Checkpoint>)> {
        let (checkpoint, mut table) = (self.begin()?, table.clone());
        threads::blocking(move || {
            for (number, file) in table.files.iter_mut().enumerate() {
                checkpoint.storage.monitor.check_interrupt()?;
                let location = checkpoint.folder.join(&format!("{number:08}.parquet"));
                checkpoint.storage.copy(file, &location, false)?;
                file.location = location;
            }
            Ok((table, Arc::new(checkpoint)))
        })
        .await
    }
}
