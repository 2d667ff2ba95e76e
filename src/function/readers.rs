//! `read_csv`, whose options are also those of a pipeline's sources.

use std::sync::Arc;

use datafusion::catalog::TableProvider;
use encoding_rs::Encoding;

use super::declaration::{Body, Declaration};
use super::environment::Environment;
use super::options::{Opt, Options, choices};
use super::signature::Signature;
use crate::error::{Result, error};
use crate::formats::ReadOptions;

choices! {
    pub(super) enum DecimalMark { Point = ".", Comma = "," }
}

pub(super) const LOCATION: Opt<String> = Opt::location("location", "a file, folder or glob").required();
const DELIMITER: Opt<Option<String>> =
    Opt::text("delimiter", "one character; '\\t' is a tab, and ' ' any run of blanks");
const ENCODING: Opt<Option<String>> = Opt::text("encoding", "such as 'windows-1252' or 'utf-16le'");
pub(super) const SKIP: Opt<Option<i64>> =
    Opt::integer("skip", 0, u32::MAX as i64, "how many lines stand above the header");
pub(super) const NAMES: Opt<Option<Vec<String>>> = Opt::texts("names", "the column names of a file with no header");
pub(super) const DECIMAL: Opt<Option<DecimalMark>> = Opt::choice("decimal", "the decimal mark");
pub(super) const TEXT: Opt<Option<Vec<String>>> =
    Opt::texts("text", "columns that keep their spelling, such as ids like 1.10");
pub(super) const DATES: Opt<Option<Vec<String>>> =
    Opt::texts("dates", "columns of dates, such as 31/12/2023 or Dec 31, 2023");
pub(super) const DAY_FIRST: Opt<Option<bool>> =
    Opt::flag("day_first", "whether 01/02/2024 is in February, where no value tells");
const ESCAPE: Opt<Option<String>> =
    Opt::text("escape", "what stands before a quote in a field: '\\', or '\"' as in RFC 4180");
const COMMENT: Opt<Option<String>> = Opt::text("comment", "what starts a line that is passed over; '' if nothing does");
pub(super) const SHEET: Opt<Option<String>> =
    Opt::text("sheet", "its name; by default the first visible one that holds a table");

pub(crate) static READ_CSV: Declaration = Declaration::new(
    &Signature {
        name: "read_csv",
        summary: "a text table, with overrides for what is otherwise detected",
        positional: &[LOCATION.spec.name],
        options: &[
            LOCATION.spec,
            DELIMITER.spec,
            ENCODING.spec,
            SKIP.spec,
            NAMES.spec,
            DECIMAL.spec,
            TEXT.spec,
            DATES.spec,
            DAY_FIRST.spec,
            ESCAPE.spec,
            COMMENT.spec,
        ],
        example: "SELECT * FROM read_csv('sample_data/holdings.csv', delimiter => ',')",
        ..Signature::EMPTY
    },
    Body::Opens(open),
);

fn delimiter(text: &str) -> Result<u8> {
    match text.as_bytes() {
        b"\\t" | b"tab" => Ok(b'\t'),
        &[byte] if !b"\"\r\n".contains(&byte) => Ok(byte),
        _ => Err(error!(
            "read_csv: the delimiter {text:?} is not one ASCII character other than a quote or a line break"
        )),
    }
}

fn escape(text: &str) -> Result<u8> {
    match text.as_bytes() {
        b"\\\\" => Ok(b'\\'),
        b"" => Ok(b'"'),
        &[byte] if byte.is_ascii_punctuation() => Ok(byte),
        _ => Err(error!("read_csv: the escape {text:?} is not one ASCII punctuation mark")),
    }
}

fn encoding(label: &str) -> Result<&'static Encoding> {
    let labels = [label.to_string(), label.replace(['-', '_'], ""), label.replace("-sig", "")];
    let known = labels.iter().find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()));
    known.ok_or_else(|| {
        error!("read_csv: unknown encoding '{label}'")
            .with_help("use a name such as 'utf-8', 'windows-1252' or 'shift_jis'")
    })
}

pub(super) fn open(options: &Options, environment: &Environment) -> Result<Arc<dyn TableProvider>> {
    let overrides = ReadOptions {
        delimiter: options.get(&DELIMITER).as_deref().map(delimiter).transpose()?,
        encoding: options.get(&ENCODING).as_deref().map(encoding).transpose()?,
        skip: options.get(&SKIP).map(|lines| lines as usize),
        names: options.get(&NAMES).filter(|names| !names.is_empty()),
        decimal: options.get(&DECIMAL).map(|mark| mark.name().as_bytes()[0]),
        text: options.get(&TEXT).unwrap_or_default(),
        dates: options.get(&DATES).unwrap_or_default(),
        day_first: options.get(&DAY_FIRST),
        escape: options.get(&ESCAPE).as_deref().map(escape).transpose()?,
        comment: options.get(&COMMENT),
        sheet: options.get(&SHEET),
        ..ReadOptions::default()
    };
    Ok(environment.open(&environment.storage.locate(&options.get(&LOCATION))?, &overrides)?)
}
