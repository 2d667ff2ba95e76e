//! Keys that S3 allows and object_store's `Path` does not: those with `//`, a control character, or `.` or `..`
//! between slashes. Inside object_store, characters of a private-use plane stand in for what it rejects.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use quick_xml::escape::{escape, unescape};

/// The stand-in for an ASCII character is this far above it.
const SHIFT: u32 = 0x10_FF00;
/// Stands in for the empty name between two slashes.
const EMPTY: char = '\u{10FF80}';

fn stand_in(c: char) -> char {
    char::from_u32(SHIFT + u32::from(c)).unwrap_or(c)
}

fn original(c: char) -> char {
    u32::from(c).checked_sub(SHIFT).and_then(char::from_u32).filter(char::is_ascii).unwrap_or(c)
}

/// No URL can name a key with such a part.
pub(in crate::storage) fn is_dots(name: &str) -> bool {
    name == "." || name == ".."
}

fn disguise(key: &str, dots_too: bool) -> String {
    let names = key.split_inclusive('/').map(|part| match part.trim_end_matches('/') {
        "" => format!("{EMPTY}/"),
        name if dots_too && is_dots(name) => part.chars().map(|c| if c == '.' { stand_in(c) } else { c }).collect(),
        _ => part.chars().map(|c| if c.is_ascii_control() { stand_in(c) } else { c }).collect(),
    });
    names.collect()
}

/// A location's path as object_store takes it. A second slash after the bucket's name counts for nothing.
pub(in crate::storage) fn to_path(path: &str) -> String {
    disguise(path.strip_prefix('/').unwrap_or(path), false)
}

/// The inverse of [`to_path`]. So a key that starts with a slash keeps its first stand-in.
pub(in crate::storage) fn from_path(path: &str) -> String {
    path.char_indices().filter(|&(at, c)| at == 0 || c != EMPTY).map(|(_, c)| original(c)).collect()
}

/// The URL with the real key, if it holds a stand-in.
pub(super) fn real_url(url: &str) -> Option<String> {
    let encoded = |c: char| utf8_percent_encode(&c.to_string(), NON_ALPHANUMERIC).to_string();
    let controls = ('\0'..='\x7f').filter(char::is_ascii_control);
    let replace =
        || controls.fold(url.replace(&encoded(EMPTY), ""), |url, c| url.replace(&encoded(stand_in(c)), &encoded(c)));
    url.contains("%F4%8F").then(replace).filter(|real| real != url)
}

/// A page of a listing, with stand-ins in its keys.
pub(super) fn disguise_listing(page: &str) -> String {
    let disguised = |piece: &str| {
        let (tag, text) =
            piece.strip_suffix('<')?.split_once('>').filter(|(tag, _)| ["Key", "Prefix"].contains(tag))?;
        Some(format!("{tag}>{}<", escape(disguise(&unescape(text).ok()?, true))))
    };
    page.split_inclusive('<').map(|piece| disguised(piece).unwrap_or_else(|| piece.to_string())).collect()
}
