//! A zip as a folder. Its members are files like any other, at `archive.zip/member`, and are inflated as they are read.

use std::io::{self, Read};
use std::sync::{Arc, mpsc};

use bytes::Bytes;
use zip::read::{ZipArchiveMetadata, ZipReadOptions};
use zip::{CompressionMethod, ZipArchive};

use super::listing::{is_data, matcher};
use super::store::Pieces;
use super::{File, Location, ScratchFolder, Storage};
use crate::error::{At, Error, ErrorKind, Result, error};

const PIECE_BYTES: u64 = 1 << 18;
const UNPACK: &str = "unpack the zip, and read its files";

/// Where in a zip a file is.
#[derive(Debug, Clone)]
pub(super) struct Member {
    archive: Arc<File>,
    directory: Arc<ZipArchiveMetadata>,
    index: usize,
}

impl PartialEq for Member {
    fn eq(&self, other: &Self) -> bool {
        (&self.archive, self.index) == (&other.archive, other.index)
    }
}

impl Eq for Member {}

impl Location {
    pub fn is_named_zip(&self) -> bool {
        self.path.to_ascii_lowercase().ends_with(".zip")
    }

    /// `archive.zip/*.csv` as the zip, and the pattern for its members.
    pub fn split_at_zip(&self) -> Option<(Self, &str)> {
        let end = self.path.to_ascii_lowercase().rfind(".zip/")? + ".zip".len();
        Some((self.with_path(&self.path[..end]), self.path[end..].trim_matches('/')))
    }
}

fn damaged(cause: impl Into<io::Error>) -> Error {
    let cause = cause.into();
    if cause.get_ref().is_some_and(|inner| inner.is::<Error>()) {
        return cause.into();
    }
    error!("the zip cannot be read: {cause}")
        .with_help("it may be damaged or cut short; fetch or write it again")
        .of_kind(ErrorKind::Data)
}

/// Office Open XML and OpenDocument files are zips too.
fn is_document(paths: &[String]) -> bool {
    let holds = |name: &str| paths.iter().any(|path| path.eq_ignore_ascii_case(name));
    holds("[Content_Types].xml") || (holds("content.xml") && holds("META-INF/manifest.xml"))
}

fn is_readme(file: &File) -> bool {
    let name = file.location.name().to_ascii_lowercase();
    name.split('.').next() == Some("readme")
}

fn refuse_method(method: CompressionMethod) -> Result<()> {
    let known = [
        (CompressionMethod::BZIP2, "bzip2"),
        (CompressionMethod::LZMA, "LZMA"),
        (CompressionMethod::XZ, "xz"),
        (CompressionMethod::ZSTD, "Zstandard"),
        (CompressionMethod::PPMD, "PPMd"),
    ];
    if [CompressionMethod::STORE, CompressionMethod::DEFLATE, CompressionMethod::DEFLATE64].contains(&method) {
        return Ok(());
    }
    let name =
        known.iter().find(|(known, _)| *known == method).map_or(method.to_string(), |(_, name)| name.to_string());
    Err(error!("it is compressed by the method {name}, and only Deflate is read").with_help(UNPACK))
}

impl Member {
    fn check(&self, location: &Location) -> Result<()> {
        let entry = self.directory.entry(self.index).map_err(damaged)?;
        if entry.encrypted() {
            return Err(Error::new("it is encrypted").with_help("unpack the zip with its password, and read its files"));
        }
        if location.is_named_zip() {
            return Err(Error::new("a zip inside a zip is not read").with_help(UNPACK));
        }
        refuse_method(entry.compression())
    }

    /// Inflates on a thread of its own, beside the parsing. The checksum is compared at the end.
    pub fn reader(&self, storage: &Storage) -> Result<Box<dyn Read + Send>> {
        let (sender, receiver) = mpsc::sync_channel(2);
        let (member, mut archive) = (self.clone(), storage.seekable(&self.archive));
        std::thread::Builder::new().spawn(move || {
            let mut inflate = || -> io::Result<()> {
                let entry = member.directory.entry(member.index)?;
                let mut content = entry.with_reader(&mut archive, ZipReadOptions::new())?;
                loop {
                    let mut piece = Vec::with_capacity(PIECE_BYTES as usize);
                    let count = content.by_ref().take(PIECE_BYTES).read_to_end(&mut piece)?;
                    if count == 0 || sender.send(Ok(Some(Bytes::from(piece)))).is_err() {
                        return Ok(());
                    }
                }
            };
            let end = inflate().map(|()| None).map_err(damaged);
            sender.send(end).ok();
        })?;
        let next = move || receiver.recv().unwrap_or_else(|_| Err(crate::runtime::threads::lost_worker()));
        Ok(Box::new(Pieces::new(next)))
    }
}

impl Storage {
    pub fn starts_as_zip(&self, file: &File) -> Result<bool> {
        let mut start = Vec::new();
        self.reader(file).at(&file.location)?.take(4).read_to_end(&mut start).at(&file.location)?;
        Ok(start == b"PK\x03\x04")
    }

    /// The data files in a zip that match a pattern, or all of them if it is empty, in order of name. A workbook or
    /// another document stands for itself.
    /// `check` sees the paths of all members, the hidden ones too.
    pub fn members(&self, file: &File, pattern: &str, check: impl Fn(&[String]) -> Result<()>) -> Result<Vec<File>> {
        let zip = ZipArchive::new(self.seekable(file)).map_err(damaged).at(&file.location)?;
        let (archive, directory) = (Arc::new(file.clone()), zip.metadata());
        let (mut paths, mut members) = (Vec::new(), Vec::new());
        // A member's own name may hold what a glob would take for wildcards.
        let matches = matcher(pattern).ok();
        let is_wanted = |path: &str| match pattern {
            "" => is_data(path),
            _ => path == pattern || (is_data(path) && matches.as_ref().is_some_and(|matches| matches(path))),
        };
        for index in 0..directory.len() {
            let entry = directory.entry(index).map_err(damaged).at(&file.location)?;
            let name = entry.name().map_err(damaged).at(&file.location)?;
            let parts: Vec<&str> = name.split(['/', '\\']).filter(|part| !["", ".", ".."].contains(part)).collect();
            let path = parts.join("/");
            if entry.is_file() && entry.size() > 0 && is_wanted(&path) {
                members.push(File {
                    location: file.location.join(&path),
                    size: entry.size(),
                    version: format!("{} {:08x}", file.version, entry.crc32()),
                    member: Some(Member { archive: Arc::clone(&archive), directory: Arc::clone(&directory), index }),
                });
            }
            paths.push(path);
        }
        if is_document(&paths) {
            return Ok(vec![file.clone()]);
        }
        check(&paths)?;
        if directory.has_duplicate_names() {
            return Err(error!("{} holds two files of the same name", file.location).with_help("write it again"));
        }
        if !members.iter().all(is_readme) {
            members.retain(|member| !is_readme(member));
        }
        for File { location, member, .. } in &members {
            member.iter().try_for_each(|member| member.check(location)).at(location)?;
        }
        members.sort_by(|a, b| a.location.cmp(&b.location));
        Ok(members)
    }

    /// The file at exactly `archive.zip/member`, if there is one.
    pub(super) fn member_at(&self, location: &Location) -> Result<Option<File>> {
        let Some((zip, path)) = location.split_at_zip() else { return Ok(None) };
        let Some(zip) = self.stat(&zip)? else { return Ok(None) };
        Ok(self.members(&zip, path, |_| Ok(()))?.into_iter().find(|member| member.location == *location))
    }

    /// A copy of a file on local disk, which lasts as long as its folder.
    pub fn unpack(&self, file: &File) -> Result<(Location, ScratchFolder)> {
        let folder = ScratchFolder::new(self.work_dir.as_ref().filter(|folder| folder.local_path().is_some()))?;
        let copy = folder.location.join("member");
        io::copy(&mut self.reader(file)?, &mut std::fs::File::create(&copy.path)?)?;
        Ok((copy, folder))
    }
}
