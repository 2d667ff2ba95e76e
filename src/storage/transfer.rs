//! Copying, moving and deleting what a run keeps in the work folder.

use futures::{StreamExt, TryStreamExt};
use object_store::ObjectStoreExt;

use super::local_upload::rename_durably;
use super::{File, Location, Storage};
use crate::error::{At, Result};

const DELETES_AT_ONCE: usize = 32;

impl Storage {
    /// Copies a file's bytes through this process.
    pub fn copy(&self, file: &File, to: &Location, is_durable: bool) -> Result<()> {
        let (mut content, mut upload) = (self.reader(file)?, self.create(to, is_durable).at(to)?);
        std::io::copy(&mut std::io::BufReader::with_capacity(1 << 20, &mut content), &mut upload).at(to)?;
        upload.commit()
    }

    /// Puts a file in a new place, durably. Within one disk or bucket no byte passes through this process. The old name
    /// may remain.
    pub fn relocate(&self, file: &File, to: &Location) -> Result<()> {
        let is_done = match (file.location.local_path(), to.local_path()) {
            (Some(from), Some(_)) => rename_durably(from, to.canonical().path.as_ref()).at(to)?,
            // S3 copies no more than 5 GB in one request.
            (None, None) if file.location.bucket == to.bucket => {
                let target = self.object(to)?.path;
                self.object(&file.location)?
                    .start(|o| async move { o.store.copy(&o.path, &target).await })
                    .wait()
                    .is_ok()
            }
            _ => false,
        };
        if is_done { Ok(()) } else { self.copy(file, to, true) }
    }

    /// Only for a folder that holds nothing but our own files.
    pub fn delete_folder(&self, folder: &Location) -> Result<()> {
        if let Some(path) = folder.local_path() {
            return std::fs::remove_dir_all(path).at(folder);
        }
        let deleting = self.object(folder)?.start(|o| async move {
            let files: Vec<_> = o.store.list(Some(&o.path)).try_collect().await?;
            let each = |file: object_store::ObjectMeta| {
                let store = o.store.clone();
                async move { store.delete(&file.location).await }
            };
            futures::stream::iter(files).map(each).buffer_unordered(DELETES_AT_ONCE).try_collect::<()>().await
        });
        deleting.wait()
    }
}
