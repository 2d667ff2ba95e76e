//! What the formats with no column types share: decoding, the header, and the one place where text gets its type.
//!
//! Each such format is a [`Layout`] that cuts a file into blocks of [`Cells`]. One pass over the whole input settles the
//! columns' types, and a second builds the arrays.

mod advice;
mod cells;
mod chunks;
mod columns;
mod dates;
mod decimal;
mod decode;
mod escape;
mod header;
mod reader;
mod survey;
mod totals;
mod typing;

pub(super) use advice::Advice;
pub(super) use cells::{Cells, ParseWarning, is_invisible, same_name};
pub(super) use chunks::{Chunk, Chunks, MAX_RECORD_BYTES, count};
pub(super) use columns::check_width;
pub(crate) use dates::{DateProfile, DateSpelling, is_iso_date, is_missing_date};
pub(crate) use decode::decoded;
pub(super) use escape::Escape;
pub(super) use header::{Header, Row, SAMPLE_ROWS, commonest};
pub(super) use reader::{Block, Blocks, Layout, TextReader};
pub(super) use totals::{has_total_word, is_total_label, matches_sum};
pub(super) use typing::{MARKS, approximate_number, looks_numeric, number_with};
pub(crate) use typing::{canonical_integer, is_missing_number};
