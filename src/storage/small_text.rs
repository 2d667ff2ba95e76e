//! Pipeline and SQL files.

use std::io::Read;
use std::path::Path;

use crate::error::{At, Result, error};

const MAX_BYTES: usize = 4 << 20;

/// A small text file, in UTF-8 or in what its byte-order mark says.
pub(crate) fn read_small_text(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_BYTES as u64 + 1).read_to_end(&mut bytes))
        .at(path.display())?;
    if bytes.len() > MAX_BYTES {
        return Err(
            error!("{} is larger than {} MiB", path.display(), MAX_BYTES >> 20).with_help("put long lists in a table")
        );
    }
    match encoding_rs::UTF_8.decode(&bytes) {
        (text, _, false) => Ok(text.into_owned()),
        (text, ..) => {
            let line = text.lines().position(|line| line.contains('\u{fffd}')).unwrap_or(0) + 1;
            Err(error!("{}, line {line}: the text is not valid UTF-8", path.display())
                .with_help("save the file as UTF-8"))
        }
    }
}
