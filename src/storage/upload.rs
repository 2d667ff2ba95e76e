//! Writing one file so that it appears whole or not at all.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use object_store::{MultipartUpload, ObjectStoreExt, PutMode};
use tempfile::NamedTempFile;

use super::store::Object;
use super::{Location, Staged, Storage};
use crate::error::{At, Result};
use crate::runtime::threads::Pending;

/// S3 allows 10,000 parts, so this allows files of 160 GB.
const PART_BYTES: usize = 16 << 20;
const PARTS_IN_FLIGHT: usize = 3;

/// Marks the hidden file that a local write goes to first.
const TEMPORARY_MARK: &str = ".arrowroot-tmp-";

/// A file being written. Dropping it without [`Upload::commit`] leaves the target as it was.
pub(crate) enum Upload {
    Local { file: NamedTempFile, target: PathBuf },
    Remote(RemoteUpload),
}

pub(crate) struct RemoteUpload {
    object: Object,
    buffer: Vec<u8>,
    multipart: Option<Box<dyn MultipartUpload>>,
    parts: VecDeque<Pending<()>>,
}

/// Removes what killed runs left. A live writer holds a lock on its file.
fn clear_leftovers(folder: &Path, prefix: &str) -> io::Result<()> {
    for entry in folder.read_dir()?.flatten() {
        if entry.file_name().to_string_lossy().starts_with(prefix)
            && std::fs::File::open(entry.path()).is_ok_and(|file| file.try_lock().is_ok())
        {
            std::fs::remove_file(entry.path()).ok();
        }
    }
    Ok(())
}

fn temporary_beside(target: &Path) -> io::Result<NamedTempFile> {
    let folder = target.parent().unwrap_or(Path::new("."));
    let prefix = format!(".{}{TEMPORARY_MARK}", target.file_name().unwrap_or_default().to_string_lossy());
    std::fs::create_dir_all(folder)?;
    clear_leftovers(folder, &prefix)?;
    // Opened by hand, so that the file gets the usual permissions and not a temporary file's.
    let file = tempfile::Builder::new().prefix(&prefix).make_in(folder, |path| std::fs::File::create_new(path))?;
    if let Ok(earlier) = target.metadata() {
        file.as_file().set_permissions(earlier.permissions())?;
    }
    // Where the file system has no locks, leftovers just stay.
    file.as_file().try_lock().ok();
    Ok(file)
}

/// A file's name is on disk only once its folder is synced.
fn sync_folders(file: &Location, levels: usize) -> io::Result<()> {
    if cfg!(unix) && file.local_path().is_some() {
        // A folder that cannot be opened, or whose file system has no such call, cannot be synced by anyone.
        for folder in Path::new(&file.canonical().path).ancestors().skip(1).take(levels).flat_map(std::fs::File::open) {
            match folder.sync_all() {
                Err(cause)
                    if matches!(
                        cause.kind(),
                        io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported | io::ErrorKind::ReadOnlyFilesystem
                    ) => {}
                other => other?,
            }
        }
    }
    Ok(())
}

impl Location {
    /// The file's name, or the one that it was going to have if it is an unfinished write.
    pub fn final_name(&self) -> &str {
        self.name()
            .strip_prefix('.')
            .and_then(|name| name.split_once(TEMPORARY_MARK))
            .map_or(self.name(), |(name, _)| name)
    }
}

impl Storage {
    pub fn create(&self, location: &Location) -> Result<Upload> {
        if location.local_path().is_some() {
            let target = PathBuf::from(location.canonical().path);
            return Ok(Upload::Local { file: temporary_beside(&target)?, target });
        }
        let object = self.object(location)?;
        Ok(Upload::Remote(RemoteUpload { object, buffer: Vec::new(), multipart: None, parts: VecDeque::new() }))
    }

    /// Replaces a file, durably.
    pub fn put(&self, location: &Location, content: &[u8]) -> Result<()> {
        let mut upload = self.create(location).at(location)?;
        upload.write_all(content).at(location)?;
        upload.sync().at(location)?;
        upload.commit()?;
        sync_folders(location, 1).at(location)
    }

    /// Creates a small file, durably, unless it exists, and tells whether it did. Of two that try at once, one wins.
    pub fn put_new(&self, location: &Location, content: &[u8]) -> Result<bool> {
        let mut upload = self.create(location).at(location)?;
        upload.write_all(content).at(location)?;
        upload.sync().at(location)?;
        match upload {
            Upload::Local { file, target } => match file.persist_noclobber(&target) {
                // Whoever came first may also have cleared our temporary file away.
                Err(_) if target.exists() => Ok(false),
                other => {
                    other.map_err(|failure| failure.error).at(location)?;
                    // The folders above may be new too.
                    sync_folders(location, usize::MAX).at(location).map(|()| true)
                }
            },
            Upload::Remote(remote) => {
                let payload = content.to_vec().into();
                let put = remote.object.start(|o| async move {
                    match o.store.put_opts(&o.path, payload, PutMode::Create.into()).await {
                        Err(object_store::Error::AlreadyExists { .. }) => Ok(false),
                        other => other.map(|_| true),
                    }
                });
                // A retried request can collide with its own first attempt.
                Ok(put.wait()? || self.read(location)?.is_some_and(|stored| stored == content))
            }
        }
    }
}

impl Upload {
    fn sync(&self) -> io::Result<()> {
        match self {
            Self::Local { file, .. } => file.as_file().sync_all(),
            Self::Remote(_) => Ok(()),
        }
    }

    pub fn commit(self) -> Result<()> {
        match self {
            Self::Local { file, target } => file.persist(&target).map(drop).map_err(|e| e.error).at(target.display()),
            Self::Remote(mut remote) => remote.complete(),
        }
    }
}

impl Staged for Upload {
    /// S3 holds the parts of an upload unseen, so a small file becomes one part.
    fn flush(&mut self) -> Result<()> {
        match self {
            Self::Local { .. } => Ok(self.sync()?),
            Self::Remote(remote) => {
                if remote.multipart.is_none() || !remote.buffer.is_empty() {
                    remote.send_part(remote.buffer.len())?;
                }
                remote.parts.drain(..).try_for_each(Pending::wait)
            }
        }
    }

    fn publish(self: Box<Self>) -> Result<()> {
        self.commit()
    }
}

impl RemoteUpload {
    fn send_part(&mut self, length: usize) -> Result<()> {
        let multipart = match &mut self.multipart {
            Some(multipart) => multipart,
            none => none.insert(self.object.start(|o| async move { o.store.put_multipart(&o.path).await }).wait()?),
        };
        let rest = self.buffer.split_off(length);
        let part = multipart.put_part(std::mem::replace(&mut self.buffer, rest).into());
        self.parts.push_back(self.object.start(|_| part));
        self.parts.drain(..self.parts.len().saturating_sub(PARTS_IN_FLIGHT)).try_for_each(Pending::wait)
    }

    fn complete(&mut self) -> Result<()> {
        if self.multipart.is_some() && !self.buffer.is_empty() {
            self.send_part(self.buffer.len())?;
        }
        self.parts.drain(..).try_for_each(Pending::wait)?;
        let (multipart, content) = (self.multipart.take(), std::mem::take(&mut self.buffer));
        let finish = |o: Object| async move {
            let Some(mut multipart) = multipart else { return o.store.put(&o.path, content.into()).await };
            let completed = multipart.complete().await;
            if completed.is_err() {
                multipart.abort().await.ok();
            }
            completed
        };
        self.object.start(finish).wait().map(drop)
    }
}

impl Drop for RemoteUpload {
    fn drop(&mut self) {
        if let Some(mut multipart) = self.multipart.take() {
            self.object.start(|_| async move { multipart.abort().await }).wait().ok();
        }
    }
}

impl Write for Upload {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Local { file, .. } => file.as_file_mut().write(bytes),
            Self::Remote(remote) => {
                remote.buffer.extend_from_slice(bytes);
                while remote.buffer.len() >= PART_BYTES {
                    remote.send_part(PART_BYTES)?;
                }
                Ok(bytes.len())
            }
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
