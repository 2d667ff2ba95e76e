//! Bytes that wait on local disk because memory is short.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;

use parking_lot::Mutex;

use super::{Location, Storage};
use crate::error::{At, Result};

/// It is made when first needed and has no name, so it goes with the process at the latest.
pub(crate) struct SpillFile {
    folder: PathBuf,
    file: Mutex<Option<File>>,
}

/// Where some bytes lie in a [`SpillFile`].
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    start: u64,
    length: usize,
}

impl Storage {
    pub fn spill_file(&self) -> SpillFile {
        let folder =
            self.work_dir.as_ref().and_then(Location::local_path).map_or_else(std::env::temp_dir, PathBuf::from);
        SpillFile { folder, file: Mutex::default() }
    }
}

impl SpillFile {
    fn with<T>(&self, work: impl FnOnce(&mut File) -> io::Result<T>) -> Result<T> {
        let done = match &mut *self.file.lock() {
            Some(file) => work(file),
            none => tempfile::tempfile_in(&self.folder).and_then(|file| work(none.insert(file))),
        };
        done.at(format_args!("the work folder {}", self.folder.display()))
    }

    pub fn append(&self, bytes: &[u8]) -> Result<Extent> {
        self.with(|file| {
            let start = file.seek(SeekFrom::End(0))?;
            file.write_all(bytes).map(|()| Extent { start, length: bytes.len() })
        })
    }

    pub fn read(&self, Extent { start, length }: Extent) -> Result<Vec<u8>> {
        self.with(|file| {
            let mut bytes = Vec::with_capacity(length);
            file.seek(SeekFrom::Start(start))?;
            file.take(length as u64).read_to_end(&mut bytes)?;
            if bytes.len() == length { Ok(bytes) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
        })
    }
}
