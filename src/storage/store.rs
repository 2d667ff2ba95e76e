//! The few operations on files that everything else in storage is made of, the same on local disk and S3.

use std::io::{self, Read, Seek, SeekFrom};
use std::sync::Arc;

use bytes::{Buf, Bytes};
use datafusion::execution::memory_pool::MemoryPool;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::execution::runtime_env::RuntimeEnv;
use futures::{StreamExt, TryStreamExt};
use object_store::path::Path;
use object_store::{GetOptions, GetRange, ObjectMeta, ObjectStore, ObjectStoreExt};

use super::archive::Member;
use super::{Location, s3};
use crate::error::{At, Error, ErrorKind, Result, error};
use crate::runtime::{Monitor, Progress, threads};

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct File {
    pub location: Location,
    pub size: u64,
    /// Changes whenever the content does: the ETag, or the time of the last change.
    pub version: String,
    pub(super) member: Option<Member>,
}

impl File {
    /// A file that is known without a listing, as from a table's log.
    pub fn known(location: Location, size: u64, version: String) -> Self {
        Self { location, size, version, member: None }
    }

    /// Whether it lies in a zip, where no object store reaches it.
    pub fn is_member(&self) -> bool {
        self.member.is_some()
    }
}

/// A session's way to files.
#[derive(Debug, Clone)]
pub(crate) struct Storage {
    runtime: Arc<RuntimeEnv>,
    pub monitor: Arc<Monitor>,
    base: Arc<str>,
    /// Where scratch files go, if not in the temporary folder.
    pub work_dir: Option<Location>,
    /// See [`Self::for_pass`].
    pub(super) pass: Option<Arc<Progress>>,
}

/// An object in a store.
#[derive(Clone)]
pub(crate) struct Object {
    pub url: ObjectStoreUrl,
    pub store: Arc<dyn ObjectStore>,
    pub path: Path,
    location: Location,
}

impl Object {
    /// Starts a request, whose failure is explained in terms of the location.
    pub fn start<T: Send + 'static, F>(&self, request: impl FnOnce(Self) -> F) -> threads::Pending<T>
    where
        F: Future<Output = object_store::Result<T>> + Send + 'static,
    {
        let (object, response) = (self.clone(), request(self.clone()));
        threads::start(async move { response.await.map_err(|cause| object.explain(cause)) })
    }

    pub fn explain(&self, cause: object_store::Error) -> Error {
        match self.location.bucket {
            Some(_) => s3::explain(cause, &self.location),
            None => error!("{}: {cause}", self.location),
        }
        .or_kind(ErrorKind::Io)
    }
}

fn unless_missing<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(cause) if matches!(cause.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => Ok(None),
        other => other.map(Some),
    }
}

fn unless_missing_key<T>(result: object_store::Result<T>) -> object_store::Result<Option<T>> {
    match result {
        Err(cause) if s3::is_missing_key(&cause) => Ok(None),
        other => other.map(Some),
    }
}

fn local_file(location: Location, metadata: &std::fs::Metadata) -> File {
    let changed = metadata.modified().ok().and_then(|time| time.duration_since(std::time::UNIX_EPOCH).ok());
    File { location, size: metadata.len(), version: changed.unwrap_or_default().as_nanos().to_string(), member: None }
}

fn remote_file(near: &Location, meta: ObjectMeta) -> File {
    let version = meta.e_tag.unwrap_or_else(|| meta.last_modified.to_string());
    File {
        location: near.with_path(s3::keys::from_path(meta.location.as_ref())),
        size: meta.size,
        version,
        member: None,
    }
}

impl Storage {
    pub fn new(runtime: Arc<RuntimeEnv>, monitor: Arc<Monitor>, base: &str, work_dir: Option<Location>) -> Self {
        Self { runtime, monitor, base: base.into(), work_dir, pass: None }
    }

    pub fn memory_pool(&self) -> &Arc<dyn MemoryPool> {
        &self.runtime.memory_pool
    }

    pub fn locate(&self, text: &str) -> Result<Location> {
        Location::parse(text, &self.base)
    }

    /// A store that the user registered for the bucket comes before one made from the environment.
    pub fn object(&self, location: &Location) -> Result<Object> {
        location.refuse_table()?;
        let (url, path) = match &location.bucket {
            Some(bucket) => {
                (ObjectStoreUrl::parse(format!("s3://{bucket}"))?, Path::parse(s3::keys::to_path(&location.path)))
            }
            None => (ObjectStoreUrl::local_filesystem(), Path::from_absolute_path(location.canonical().path)),
        };
        if let (Some(bucket), Err(_)) = (&location.bucket, self.runtime.object_store(&url)) {
            self.runtime.register_object_store(url.as_ref(), s3::connect(bucket).at(location)?);
        }
        let path = path.map_err(|cause| error!("{location}: {cause}"))?;
        Ok(Object { store: self.runtime.object_store(&url)?, url, path, location: location.clone() })
    }

    /// The file at exactly this location, if there is one.
    pub fn stat(&self, location: &Location) -> Result<Option<File>> {
        if location.is_folder() {
            return Ok(None);
        }
        let Some(path) = location.local_path() else {
            let head = self.object(location)?.start(|o| async move { unless_missing_key(o.store.head(&o.path).await) });
            // A HEAD has no body to tell why it failed; a listing has.
            let meta =
                head.wait().or_else(|cause| if self.holds_anything(location)? { Ok(None) } else { Err(cause) })?;
            // Some tools mark a folder with an empty object of its name.
            if meta.as_ref().is_some_and(|meta| meta.size == 0) && self.holds_anything(location)? {
                return Ok(None);
            }
            return Ok(meta.map(|meta| remote_file(location, meta)));
        };
        match unless_missing(path.metadata()).at(location)? {
            Some(metadata) if metadata.is_file() => Ok(Some(local_file(location.clone(), &metadata))),
            Some(metadata) if !metadata.is_dir() => {
                Err(error!("{location} is a pipe or a device, not a file").with_help("use a regular file"))
            }
            _ => Ok(None),
        }
    }

    /// The files at most `depth` levels below a folder, in order of name. A missing folder is empty.
    pub fn list(&self, folder: &Location, depth: usize) -> Result<Vec<File>> {
        let mut files = Vec::new();
        if let Some(path) = folder.local_path() {
            for entry in unless_missing(path.read_dir()).at(folder)?.into_iter().flatten() {
                let entry = entry.at(folder)?;
                let location = folder.join(&entry.file_name().to_string_lossy());
                match unless_missing(entry.path().metadata()).at(&location)? {
                    Some(metadata) if metadata.is_file() => files.push(local_file(location, &metadata)),
                    Some(metadata) if metadata.is_dir() && depth > 1 => files.extend(self.list(&location, depth - 1)?),
                    _ => {}
                }
            }
        } else {
            let listing = self.object(folder)?.start(|o| o.store.list(Some(&o.path)).try_collect::<Vec<_>>());
            files.extend(listing.wait()?.into_iter().map(|meta| remote_file(folder, meta)));
            files.retain(|file| file.location.below(folder).is_some_and(|rest| rest.split('/').count() <= depth));
        }
        files.sort_by(|a, b| a.location.cmp(&b.location));
        Ok(files)
    }

    /// The names in a folder, without a look at each file.
    pub fn names_in(&self, folder: &Location) -> Result<Vec<String>> {
        let Some(path) = folder.local_path() else {
            return Ok(self.list(folder, 1)?.iter().map(|file| file.location.name().to_string()).collect());
        };
        let entries = unless_missing(path.read_dir()).at(folder)?.into_iter().flatten();
        entries.map(|entry| Ok(entry.at(folder)?.file_name().to_string_lossy().into_owned())).collect()
    }

    /// Whether a folder exists. On S3, that is whether it holds a key.
    pub fn holds_anything(&self, folder: &Location) -> Result<bool> {
        match folder.local_path() {
            Some(path) => Ok(path.is_dir()),
            None => Ok(self
                .object(folder)?
                .start(|o| async move { o.store.list(Some(&o.path)).try_next().await })
                .wait()?
                .is_some()),
        }
    }

    /// All of a file, if it exists.
    pub fn read(&self, location: &Location) -> Result<Option<Bytes>> {
        if let Some(member) = self.member_at(location)? {
            let mut content = Vec::new();
            self.reader(&member)?.read_to_end(&mut content).at(location)?;
            return Ok(Some(content.into()));
        }
        match location.local_path() {
            Some(path) => Ok(unless_missing(std::fs::read(path)).at(location)?.map(Bytes::from)),
            None => {
                let get = |o: Object| async move { o.store.get(&o.path).await?.bytes().await };
                self.object(location)?.start(|o| async move { unless_missing_key(get(o).await) }).wait()
            }
        }
    }

    pub(super) fn reader_from(&self, file: &File, offset: u64) -> Result<Box<dyn Read + Send>> {
        if let Some(member) = &file.member {
            let mut content = member.reader(self)?;
            io::copy(&mut content.by_ref().take(offset), &mut io::sink())?;
            return Ok(content);
        }
        if let Some(path) = file.location.local_path() {
            let mut content = std::fs::File::open(path)?;
            content.seek(SeekFrom::Start(offset))?;
            return Ok(Box::new(content));
        }
        let object = self.object(&file.location)?;
        let options = GetOptions { range: (offset > 0).then_some(GetRange::Offset(offset)), ..GetOptions::default() };
        let get = object.start(|o| async move { o.store.get_opts(&o.path, options).await });
        let body = Arc::new(tokio::sync::Mutex::new(get.wait()?.into_stream().fuse()));
        Ok(Box::new(Pieces::new(move || {
            let body = Arc::clone(&body);
            object.start(|_| async move { body.lock().await.try_next().await }).wait()
        })))
    }

    /// Deletes a file, if it exists.
    pub fn delete(&self, location: &Location) -> Result<()> {
        match location.local_path() {
            Some(path) => unless_missing(std::fs::remove_file(path)).at(location)?,
            None => self
                .object(location)?
                .start(|o| async move { unless_missing_key(o.store.delete(&o.path).await) })
                .wait()?,
        };
        Ok(())
    }

    /// The error for a location with nothing at it.
    pub fn missing(location: &Location) -> Error {
        match location.bucket {
            Some(_) => error!("{location}: no such key, and no keys below it").with_help("keys are case-sensitive"),
            None => error!("{location}: no such file").with_help(format!("looked for {}", location.canonical())),
        }
        .of_kind(ErrorKind::NotFound)
    }
}

/// Bytes that come piece by piece.
pub(super) struct Pieces<F> {
    rest: Bytes,
    /// None after the last piece.
    next: Option<F>,
}

impl<F: FnMut() -> Result<Option<Bytes>>> Pieces<F> {
    pub fn new(next: F) -> Self {
        Self { rest: Bytes::new(), next: Some(next) }
    }
}

impl<F: FnMut() -> Result<Option<Bytes>>> Read for Pieces<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.rest.is_empty() {
            let Some(next) = &mut self.next else { return Ok(0) };
            match next()? {
                Some(bytes) => self.rest = bytes,
                None => self.next = None,
            }
        }
        let count = buffer.len().min(self.rest.len());
        self.rest.copy_to_slice(&mut buffer[..count]);
        Ok(count)
    }
}
