//! One share of a table's rows, written as parts beside those of other writers, here or on an executor.

use datafusion::execution::SendableRecordBatchStream;
use serde::{Deserialize, Serialize};

use super::target::Target;
use super::write::{write_parts, write_stream};
use crate::error::{Result, error};
use crate::runtime::pool::batch_bytes;
use crate::storage::Storage;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Part {
    /// Empty, or partition folders that end in a slash.
    pub subfolder: String,
    pub name: String,
    pub size: u64,
    pub rows: usize,
}

/// All that a writer tells of its work.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(crate) struct Written {
    /// In the order of their rows.
    pub parts: Vec<Part>,
    /// What the rows take in memory.
    pub bytes: usize,
    /// The rows that were left out on the way.
    pub skipped: usize,
}

impl Written {
    pub fn add(&mut self, other: Self) {
        self.parts.extend(other.parts);
        self.bytes += other.bytes;
        self.skipped += other.skipped;
    }

    pub fn rows(&self) -> usize {
        self.parts.iter().map(|part| part.rows).sum()
    }
}

/// Writes into the target's folder, under a random name, so that a writer that is run twice spoils nothing.
pub(crate) async fn write_share(
    storage: &Storage,
    target: &Target,
    rows: SendableRecordBatchStream,
) -> Result<Written> {
    let (storage, target, writer) = (storage.clone(), target.clone(), fastrand::u64(..));
    write_stream(rows, move |schema, rows| {
        let (mut parts, mut bytes, folder) = (Vec::new(), 0, &target.location);
        let rows = rows.filter(|batch| batch.as_ref().map_or(true, |batch| batch.num_rows() > 0));
        let mut rows = rows.inspect(|batch| bytes += batch.as_ref().map_or(0, batch_bytes)).peekable();
        if rows.peek().is_some() {
            write_parts(&storage, &target, schema, &mut rows, |subfolder, write| {
                // To make the folder would hide that it is not shared, or bring back one that was swept.
                if folder.local_path().is_some_and(|path| !path.is_dir()) {
                    return Err(error!("the work folder has no {folder}"));
                }
                let name = format!("{writer:016x}-{:05}.{}", parts.len(), target.format.name());
                let location = folder.join(&format!("{subfolder}{name}"));
                let (upload, rows) = write(&location)?;
                upload.commit()?;
                let size = storage.stat(&location)?.ok_or_else(|| Storage::missing(&location))?.size;
                parts.push(Part { subfolder: subfolder.to_string(), name, size, rows });
                Ok(())
            })?;
        }
        Ok(Written { parts, bytes, skipped: 0 })
    })
    .await
}
