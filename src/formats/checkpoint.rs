//! Tables on disk that last only as long as a run: Parquet files in a private part of the work folder.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use datafusion::arrow::datatypes::Schema;
use datafusion::execution::SendableRecordBatchStream;
use parking_lot::Mutex;

use super::parquet::{PARQUET, ParquetReader};
use super::table::FileTable;
use super::target::Target;
use super::write::stage;
use crate::error::{At, Result, error};
use crate::storage::{File, ScratchFolder, Storage};

/// Its file is deleted when it is dropped.
#[derive(Debug)]
pub(crate) struct Checkpoint {
    storage: Storage,
    file: File,
    pub rows: usize,
    _folder: Arc<ScratchFolder>,
}

impl Drop for Checkpoint {
    fn drop(&mut self) {
        self.storage.delete(&self.file.location).ok();
    }
}

impl Checkpoint {
    /// The rows of some checkpoints, if there are any. The schema may differ from theirs in where it allows NULL.
    pub fn table(checkpoints: &[Arc<Self>], schema: &Schema) -> Option<FileTable> {
        let first = checkpoints.first()?;
        let files = checkpoints.iter().map(|checkpoint| checkpoint.file.clone()).collect();
        let reader = ParquetReader::of_known(schema, checkpoints.iter().map(|checkpoint| checkpoint.rows).sum());
        Some(FileTable::new(
            &first.storage,
            &first.file.location.parent(),
            files,
            Arc::new(reader),
            Vec::new(),
            Vec::new(),
        ))
    }
}

/// Makes its folder only when the first checkpoint is written.
#[derive(Debug)]
pub(crate) struct CheckpointWriter {
    pub storage: Storage,
    folder: Mutex<Option<Arc<ScratchFolder>>>,
    written: AtomicUsize,
}

impl CheckpointWriter {
    pub fn new(storage: Storage) -> Self {
        Self { storage, folder: Mutex::default(), written: AtomicUsize::new(0) }
    }

    fn folder(&self) -> Result<Arc<ScratchFolder>> {
        Ok(match &mut *self.folder.lock() {
            Some(folder) => Arc::clone(folder),
            none => Arc::clone(none.insert(Arc::new(ScratchFolder::new(self.storage.work_dir.as_ref())?))),
        })
    }

    pub async fn write(&self, rows: SendableRecordBatchStream) -> Result<Arc<Checkpoint>> {
        let (storage, folder) = (self.storage.clone(), self.folder().at("the work folder")?);
        let location = folder.location.join(&format!("{}.parquet", self.written.fetch_add(1, Relaxed)));
        let target = Target { is_durable: false, ..Target::with_format(location.clone(), PARQUET) };
        let (rows, staged) = stage(&storage, &target, rows).await?;
        crate::runtime::threads::blocking(|| staged.publish()).await?;
        let file = storage.stat(&location)?.ok_or_else(|| error!("the checkpoint {location} has vanished"))?;
        Ok(Arc::new(Checkpoint { storage, file, rows, _folder: folder }))
    }
}
