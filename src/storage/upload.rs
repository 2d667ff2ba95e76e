//! Writing one file so that it appears whole or not at all.

use std::collections::VecDeque;
use std::io::{self, Write};

use object_store::{MultipartUpload, ObjectStoreExt, PutMode};

use super::local_upload::LocalUpload;
use super::store::Object;
use super::{Location, Staged, Storage};
use crate::error::{At, Result};
use crate::runtime::threads::Pending;

/// S3 allows 10,000 parts, so this allows files of 160 GB.
const PART_BYTES: usize = 16 << 20;
const PARTS_IN_FLIGHT: usize = 3;

/// A file being written. Dropping it without [`Upload::commit`] leaves the target as it was.
pub(crate) enum Upload {
    Local(LocalUpload),
    Remote(RemoteUpload),
}

pub(crate) struct RemoteUpload {
    object: Object,
    buffer: Vec<u8>,
    multipart: Option<Box<dyn MultipartUpload>>,
    parts: VecDeque<Pending<()>>,
}

impl Storage {
    /// A file that is on disk, with its name, once it is committed. One that need not be durable spares that wait.
    pub fn create(&self, location: &Location, is_durable: bool) -> Result<Upload> {
        if location.local_path().is_some() {
            return Ok(Upload::Local(LocalUpload::new(location.canonical().path.into(), is_durable)?));
        }
        let object = self.object(location)?;
        Ok(Upload::Remote(RemoteUpload { object, buffer: Vec::new(), multipart: None, parts: VecDeque::new() }))
    }

    /// A small file that waits for its commit.
    pub fn filled(&self, location: &Location, content: &[u8]) -> Result<Upload> {
        let mut upload = self.create(location, true).at(location)?;
        upload.write_all(content).at(location).map(|()| upload)
    }

    /// Replaces a file, durably.
    pub fn put(&self, location: &Location, content: &[u8]) -> Result<()> {
        self.filled(location, content)?.commit()
    }

    /// Creates a small file, durably, unless it exists, and tells whether it did. Of two that try at once, one wins.
    pub fn put_new(&self, location: &Location, content: &[u8]) -> Result<bool> {
        match self.filled(location, content)? {
            Upload::Local(local) => local.commit_new().at(location),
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
    pub fn commit(self) -> Result<()> {
        match self {
            Self::Local(local) => {
                let target = local.target();
                local.commit().at(format_args!("cannot write {}", target.display()))
            }
            Self::Remote(mut remote) => remote.complete(),
        }
    }
}

impl Staged for Upload {
    /// S3 holds the parts of an upload unseen, so a small file becomes one part.
    fn flush(&mut self) -> Result<()> {
        match self {
            Self::Local(local) => local.sync().at(format_args!("cannot write {}", local.target().display())),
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
            Self::Local(local) => local.write(bytes),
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
