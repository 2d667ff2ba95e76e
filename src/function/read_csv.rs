//! `read_csv`, whose options are also those of a pipeline's sources.

use std::sync::Arc;

use datafusion::catalog::TableProvider;
use encoding_rs::Encoding;

use super::{Body, Declaration, Opt, OptKind, Options};
use crate::error::{Result, error};
use crate::settings::Environment;
use crate::storage::TextOptions;
use crate::value::Value;

pub(crate) static READ_CSV: Declaration = Declaration {
    name: "read_csv",
    summary: "a text table, with overrides for what is otherwise detected",
    positional: &["location"],
    options: &[
        Opt::new("location", OptKind::Location, "a file, folder or glob").required(),
        Opt::new("delimiter", OptKind::Text, "one character; '\\t' is a tab, and ' ' any run of blanks"),
        Opt::new("encoding", OptKind::Text, "such as 'windows-1252' or 'utf-16le'"),
        Opt::new("skip", OptKind::Integer(0, u32::MAX as i64), "how many lines stand above the header"),
        Opt::new("names", OptKind::Texts, "the column names of a file with no header"),
        Opt::new("decimal", OptKind::Choice(&[".", ","]), "the decimal mark"),
        Opt::new("text", OptKind::Texts, "columns that keep their spelling, such as ids like 1.10"),
    ],
    example: "SELECT * FROM read_csv('sample_data/holdings.csv', delimiter => ',')",
    ..Declaration::with(Body::Opens(open))
};

fn delimiter(text: &str) -> Result<u8> {
    match text.as_bytes() {
        b"\\t" | b"tab" => Ok(b'\t'),
        &[byte] if !b"\"\r\n".contains(&byte) => Ok(byte),
        _ => Err(error!(
            "read_csv: the delimiter {text:?} is not one ASCII character other than a quote or a line break"
        )),
    }
}

fn encoding(label: &str) -> Result<&'static Encoding> {
    let spellings = [label.to_string(), label.replace(['-', '_'], ""), label.replace("-sig", "")];
    let known = spellings.iter().find_map(|spelling| Encoding::for_label_no_replacement(spelling.as_bytes()));
    known.ok_or_else(|| {
        error!("read_csv: unknown encoding '{label}'")
            .with_help("use a name such as 'utf-8', 'windows-1252' or 'shift_jis'")
    })
}

fn open(options: &Options, environment: &Environment) -> Result<Arc<dyn TableProvider>> {
    let text_options = TextOptions {
        delimiter: options.text("delimiter").map(delimiter).transpose()?,
        encoding: options.text("encoding").map(encoding).transpose()?,
        skip: options.count("skip"),
        names: options
            .list("names")
            .filter(|names| !names.is_empty())
            .map(|names| names.iter().map(Value::to_text).collect()),
        decimal: options.text("decimal").and_then(|mark| mark.bytes().next()),
        text: options.list("text").unwrap_or_default().iter().map(Value::to_text).collect(),
    };
    let storage = &environment.storage;
    Ok(storage.open(&storage.locate(options.text("location").unwrap_or_default())?, &text_options)?)
}
