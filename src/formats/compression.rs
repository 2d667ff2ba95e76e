//! Gzip and Zstandard around a whole file.

use std::io::{self, Cursor, Read, Write};

use crate::error::Result;
use crate::storage::{File, Location, Storage};

pub(crate) type Bytes = Box<dyn Read + Send>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Compression {
    Gzip,
    Zstd,
}

impl Compression {
    pub fn by_name(location: &Location) -> Option<Self> {
        match location.name().rsplit_once('.')?.1.to_ascii_lowercase().as_str() {
            "gz" | "gzip" => Some(Self::Gzip),
            "zst" | "zstd" => Some(Self::Zstd),
            _ => None,
        }
    }
}

/// A name's last extension before that of its compression, in lower case.
pub(crate) fn extension(location: &Location) -> Option<String> {
    let extensions: Vec<&str> = location.name().split('.').skip(1).collect();
    let extension = extensions.into_iter().nth_back(usize::from(Compression::by_name(location).is_some()));
    extension.map(str::to_ascii_lowercase)
}

/// Reads up to `count` bytes, and gives a reader that still starts with them.
pub(super) fn peek(mut reader: Bytes, count: usize) -> io::Result<(Vec<u8>, Bytes)> {
    let mut start = Vec::new();
    reader.by_ref().take(count as u64).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(reader))))
}

/// The first bytes tell the compression, whatever the name says.
pub(super) fn decompressed(storage: &Storage, file: &File) -> Result<Bytes> {
    let (magic, reader) = peek(storage.reader(file)?, 4)?;
    Ok(match magic.as_slice() {
        [0x1f, 0x8b, ..] => Box::new(flate2::read::MultiGzDecoder::new(reader)),
        [0x28, 0xb5, 0x2f, 0xfd] => Box::new(zstd::Decoder::new(reader)?),
        _ => reader,
    })
}

/// Runs `write` with a sink that compresses as the location's name asks.
pub(super) fn compressing(
    location: &Location,
    sink: &mut (dyn Write + Send),
    write: impl FnOnce(&mut (dyn Write + Send)) -> Result<()>,
) -> Result<()> {
    match Compression::by_name(location) {
        None => write(sink),
        Some(Compression::Gzip) => {
            let mut gzip = flate2::write::GzEncoder::new(sink, flate2::Compression::fast());
            write(&mut gzip)?;
            Ok(gzip.finish().map(drop)?)
        }
        Some(Compression::Zstd) => {
            let mut zstd = zstd::Encoder::new(sink, 0)?;
            write(&mut zstd)?;
            Ok(zstd.finish().map(drop)?)
        }
    }
}
