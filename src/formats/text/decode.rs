//! From stored bytes to UTF-8: byte-order marks and code pages.

use std::io::{BufRead, BufReader, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::chunks::MAX_RECORD_BYTES;
use crate::error::{At, Result, error};
use crate::formats::compression::{Bytes, decompressed, peek};
use crate::storage::{File, Storage};

/// Latin text in UTF-16 with no byte-order mark has a zero in every second byte.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let zeros = |offset| start.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count();
    [(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find(|&(offset, _)| zeros(offset) > start.len() / 4 && zeros(1 - offset) <= start.len() / 16)
        .map(|(_, encoding)| encoding)
}

/// The text of a file. With no encoding given or marked, the bytes pass as they are, and the parser checks them.
pub(crate) fn decoded(storage: &Storage, file: &File, encoding: Option<&'static Encoding>) -> Result<Bytes> {
    let (start, reader) = peek(decompressed(storage, file).at(&file.location)?, 256).at(&file.location)?;
    let encoding = Encoding::for_bom(&start).map(|(marked, _)| marked).or(encoding).or_else(|| unmarked_utf16(&start));
    let is_utf32 = start.starts_with(&[0xff, 0xfe, 0, 0]) || start.starts_with(&[0, 0, 0xfe, 0xff]);
    if is_utf32 || (encoding.is_none() && start.contains(&0)) {
        return Err(error!("{} is binary, or text in an encoding that is not supported", file.location)
            .with_help("save it as UTF-8 CSV, xlsx or Parquet, with the matching extension"));
    }
    let mut decoder = DecodeReaderBytesBuilder::new();
    decoder.encoding(encoding.filter(|&encoding| encoding != UTF_8)).utf8_passthru(true).strip_bom(true);
    Ok(Box::new(decoder.build(reader)))
}

/// The likeliest code page of a file that is not UTF-8, with a warning. None if it is UTF-8 in other places: no one
/// encoding reads such a file right.
pub(super) fn guess_code_page(storage: &Storage, file: &File) -> Result<Option<&'static Encoding>> {
    const ENOUGH_BYTES: usize = 1 << 20;
    let mut reader = BufReader::new(decompressed(storage, file)?);
    let (mut sample, mut line, mut utf8_lines, mut other_lines) = (Vec::new(), Vec::new(), 0, 0);
    while sample.len() < ENOUGH_BYTES && reader.by_ref().take(MAX_RECORD_BYTES as u64).read_until(b'\n', &mut line)? > 0
    {
        match std::str::from_utf8(&line) {
            Ok(text) => utf8_lines += usize::from(!text.is_ascii()),
            Err(_) => {
                other_lines += 1;
                sample.extend_from_slice(&line);
            }
        }
        line.clear();
    }
    // A few lines of a double-byte code page are valid UTF-8 by chance.
    if utf8_lines * 20 > other_lines {
        return Ok(None);
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&sample, true);
    let guess = detector.guess(None, Utf8Detection::Deny);
    let reading = |encoding: &'static Encoding| encoding.decode_without_bom_handling(&sample).0;
    let encoding = if reading(guess) == reading(WINDOWS_1252) { WINDOWS_1252 } else { guess };
    let text = reading(encoding);
    let word = text.split([',', ';', '\t', '|', '\r', '\n']).find(|word| !word.is_ascii()).unwrap_or_default();
    storage.monitor.warn(format!(
        "{} is not UTF-8 and was read as {}, which gives '{}'; to confirm or change this, use read_csv(..., encoding => '{1}')",
        file.location,
        encoding.name(),
        word.chars().take(40).collect::<String>(),
    ))?;
    Ok(Some(encoding))
}
