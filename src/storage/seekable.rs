//! Reading a file out of order, wherever it is.

use std::io::{self, BufReader, Read, Seek, SeekFrom};

use super::{File, Storage};

/// Up to here, reading on is quicker than a new request.
const MAX_SKIP_BYTES: u64 = 1 << 18;

/// A stream that starts again where a seek has led.
pub(crate) struct Seekable {
    storage: Storage,
    file: File,
    position: u64,
    /// With the position that it has reached.
    stream: Option<(BufReader<Box<dyn Read + Send>>, u64)>,
}

impl Storage {
    pub fn seekable(&self, file: &File) -> Seekable {
        Seekable { storage: self.clone(), file: file.clone(), position: 0, stream: None }
    }
}

impl Read for Seekable {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.position >= self.file.size {
            return Ok(0);
        }
        // A zip's member can only start again from its first byte.
        let is_near = |gap: u64| gap <= MAX_SKIP_BYTES || self.file.is_member();
        let mut stream = match self.stream.take() {
            Some((mut stream, reached)) if self.position.checked_sub(reached).is_some_and(is_near) => {
                io::copy(&mut stream.by_ref().take(self.position - reached), &mut io::sink())?;
                stream
            }
            _ => BufReader::new(self.storage.reader_from(&self.file, self.position)?),
        };
        let count = stream.read(buffer)?;
        self.position += count as u64;
        self.stream = Some((stream, self.position));
        Ok(count)
    }
}

impl Seek for Seekable {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let position = match target {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(offset) => self.file.size.checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
        };
        self.position = position.ok_or_else(|| io::Error::new(io::ErrorKind::InvalidInput, "the file is too short"))?;
        Ok(self.position)
    }
}
