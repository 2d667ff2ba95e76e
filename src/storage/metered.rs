//! Reading that shows its progress, in bytes as they are stored.

use std::io::{self, Read};
use std::sync::Arc;

use super::{File, Storage};
use crate::error::Result;
use crate::runtime::Progress;

struct Metered {
    content: Box<dyn Read + Send>,
    progress: Arc<Progress>,
}

impl Read for Metered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.content.read(buffer).inspect(|&count| self.progress.advance(count as u64))
    }
}

impl Storage {
    fn bar<'a>(&self, doing: &str, files: impl IntoIterator<Item = &'a File>) -> Arc<Progress> {
        let files: Vec<&File> = files.into_iter().collect();
        let what = match files[..] {
            [file] => format!("{doing} {}", file.location),
            [first, ..] => format!("{doing} {} and more", first.location),
            [] => doing.to_string(),
        };
        Arc::new(self.monitor.progress(what, files.iter().map(|file| file.size).fold(0, u64::saturating_add)))
    }

    /// For one pass over some files, whose readers then share a bar. Any other reader has its own.
    pub fn for_pass<'a>(&self, doing: &str, files: impl IntoIterator<Item = &'a File>) -> Self {
        let mut storage = self.clone();
        storage.pass = Some(self.bar(doing, files));
        storage
    }

    pub fn reader(&self, file: &File) -> Result<Box<dyn Read + Send>> {
        let progress = self.pass.clone().unwrap_or_else(|| self.bar("reading", [file]));
        Ok(Box::new(Metered { content: self.reader_from(file, 0)?, progress }))
    }
}
