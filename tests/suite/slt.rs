//! Runs every `tests/slt/**/*.slt` on both engines. `SLT=text cargo test slt` runs those with `text` in their path.
//!
//! The format is [sqllogictest](https://docs.rs/sqllogictest). Each file has a fresh session, in a temporary folder with
//! copies of `sample_data/` and `tests/data/`. `onlyif memory` or `onlyif relational` keeps a record to one engine.
//!
//! - Column types are checked: `I` for integers, `R` for floats and decimals, and `T` for all else.
//! - Floats have 12 significant digits. Text is quoted if it is empty, is the word `NULL`, or has a space, a quote or
//!   a character that does not print.
//! - `query error` takes a regex, which sees the error on one line as `message help: way out`.
//!
//! Three commands stand where SQL would. `tests/slt/harness.slt` shows each.
//!
//! - `FILE name` writes the lines below it. They may hold `\n`, `\r`, `\t`, `\\`, `\xff` and `\u{feff}`, and a `\` at
//!   the end of a line drops its line break. Steps may follow the name: an encoding, `gzip` or `zstd`.
//! - `SAVE location` writes the result of the query below it, as `-o` does.
//! - `NOTICES` gives the notices of the record before it, sorted. A warning or caution that is not asked for fails.

use std::io::Write;
use std::path::{MAIN_SEPARATOR, Path, PathBuf};
use std::sync::Arc;

use arrowroot::datafusion::arrow::array::Array;
use arrowroot::datafusion::arrow::datatypes::DataType;
use arrowroot::datafusion::arrow::util::display::array_value_to_string;
use arrowroot::{Engine, Notice, Session, Settings};
use parking_lot::Mutex;
use sqllogictest::{
    AsyncDB, DBOutput, DefaultColumnType, ExpectedError, QueryExpect, Record, Runner, StatementExpect,
    strict_column_validator,
};

use crate::support::*;

type Output = DBOutput<DefaultColumnType>;

#[derive(Clone)]
struct Database {
    session: Arc<Session>,
    engine: Engine,
    folder: PathBuf,
    notices: Arc<Mutex<Vec<Notice>>>,
}

impl Database {
    fn new(engine: Engine, folder: &Path) -> Self {
        let notices = Arc::new(Mutex::new(Vec::new()));
        let heard = Arc::clone(&notices);
        let settings = Settings::default()
            .engine(engine)
            .threads(2)
            .base_dir(folder.to_str().unwrap())
            .on_notice(move |notice| heard.lock().push(notice.clone()));
        Self { session: Arc::new(Session::new(settings).unwrap()), engine, folder: folder.to_path_buf(), notices }
    }

    async fn query(&self, sql: &str) -> arrowroot::Result<Output> {
        let query = self.session.sql(sql).await?;
        let types = query.schema().fields().iter().map(|field| column_type(field.data_type())).collect();
        let mut rows = Rows::new();
        for batch in self.session.collect(&query).await? {
            let cells = |row| batch.columns().iter().map(|column| cell(column, row)).collect();
            rows.extend((0..batch.num_rows()).map(cells));
        }
        Ok(DBOutput::Rows { types, rows })
    }

    async fn save(&self, sql: &str, location: &str) -> arrowroot::Result<Output> {
        let query = self.session.sql(sql).await?;
        Ok(DBOutput::StatementComplete(self.session.write(&query, location).await? as u64))
    }

    fn write_file(&self, name: &str, bytes: &[u8]) {
        let path = self.folder.join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
    }

    /// Sorted, since inputs are read in parallel.
    fn take_notices(&self) -> Vec<String> {
        let line = |notice| match notice {
            Notice::Note(text) => format!("note: {}", self.one_line(&text)),
            Notice::Warning(text) => format!("warning: {}", self.one_line(&text)),
            Notice::Caution(text) => format!("caution: {}", self.one_line(&text)),
            other => panic!("a new kind of notice: {other:?}"),
        };
        let mut lines: Vec<String> = self.notices.lock().drain(..).map(line).collect();
        lines.sort();
        lines
    }

    /// Without the temporary folder, which differs from run to run.
    fn one_line(&self, message: &str) -> String {
        let message = message.replace(&format!("{}{MAIN_SEPARATOR}", self.folder.display()), "");
        message.lines().map(str::trim).collect::<Vec<_>>().join(" ")
    }
}

#[async_trait::async_trait]
impl AsyncDB for Database {
    type Error = std::io::Error;
    type ColumnType = DefaultColumnType;

    async fn run(&mut self, text: &str) -> std::io::Result<Output> {
        let (first_line, body) = text.split_once('\n').unwrap_or((text, ""));
        let result = match first_line.split_whitespace().collect::<Vec<_>>().as_slice() {
            ["FILE", name, steps @ ..] => {
                self.write_file(name, &steps.iter().copied().fold(unescape(body), encode));
                Ok(DBOutput::StatementComplete(0))
            }
            ["SAVE", location] => self.save(body, location).await,
            ["NOTICES"] => {
                let rows = self.take_notices().into_iter().map(|line| vec![line]).collect();
                Ok(DBOutput::Rows { types: vec![DefaultColumnType::Text], rows })
            }
            _ => self.query(text).await,
        };
        result.map_err(|fault| std::io::Error::other(self.one_line(&fault.to_string())))
    }

    async fn shutdown(&mut self) {}

    fn engine_name(&self) -> &str {
        if self.engine == Engine::Memory { "memory" } else { "relational" }
    }
}

fn column_type(data_type: &DataType) -> DefaultColumnType {
    match data_type {
        _ if data_type.is_integer() => DefaultColumnType::Integer,
        _ if data_type.is_numeric() => DefaultColumnType::FloatingPoint,
        _ => DefaultColumnType::Text,
    }
}

fn cell(column: &dyn Array, row: usize) -> String {
    if column.logical_nulls().is_some_and(|nulls| nulls.is_null(row)) {
        return "NULL".to_string();
    }
    let text = array_value_to_string(column, row).unwrap();
    if column.data_type().is_floating() {
        // The engines add in different orders, so their last digits differ.
        let rounded = format!("{:.11e}", text.parse::<f64>().unwrap());
        return format!("{:?}", rounded.parse::<f64>().unwrap());
    }
    let quoted = format!("{text:?}");
    let has_escapes = quoted.len() > text.len() + 2;
    if text.is_empty() || text == "NULL" || text.contains(' ') || has_escapes { quoted } else { text }
}

/// The bytes that the lines below `FILE` stand for.
fn unescape(lines: &str) -> Vec<u8> {
    let text: String = lines.lines().flat_map(|line| [line, "\n"]).collect();
    let (mut bytes, mut rest) = (Vec::new(), text.as_str());
    while let Some((plain, escape)) = rest.split_once('\\') {
        bytes.extend(plain.bytes());
        rest = &escape[1..];
        match escape.as_bytes()[0] {
            b'\n' => {}
            b'n' => bytes.push(b'\n'),
            b'r' => bytes.push(b'\r'),
            b't' => bytes.push(b'\t'),
            b'\\' => bytes.push(b'\\'),
            b'x' => {
                bytes.push(u8::from_str_radix(&rest[..2], 16).expect("two hex digits after \\x"));
                rest = &rest[2..];
            }
            b'u' => {
                let digits;
                (digits, rest) = rest[1..].split_once('}').expect("braces after \\u");
                let character = u32::from_str_radix(digits, 16).ok().and_then(char::from_u32);
                bytes.extend(character.expect("a character's number in hex after \\u").to_string().bytes());
            }
            other => panic!("unknown escape \\{}", other as char),
        }
    }
    bytes.extend(rest.bytes());
    bytes
}

/// One of the steps after a file's name.
fn encode(bytes: Vec<u8>, step: &str) -> Vec<u8> {
    let text = || std::str::from_utf8(&bytes).expect("only UTF-8 can be given an encoding");
    match step {
        "gzip" => {
            let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
            gzip.write_all(&bytes).and_then(|()| gzip.finish()).unwrap()
        }
        "zstd" => zstd::encode_all(&bytes[..], 0).unwrap(),
        // encoding_rs reads UTF-16, but does not write it.
        "utf-16le" => text().encode_utf16().flat_map(u16::to_le_bytes).collect(),
        "utf-16be" => text().encode_utf16().flat_map(u16::to_be_bytes).collect(),
        label => {
            let encoding = encoding_rs::Encoding::for_label(label.as_bytes()).expect("an encoding, gzip or zstd");
            let (encoded, used, lost_characters) = encoding.encode(text());
            assert!(used == encoding && !lost_characters, "the text cannot be written as {label}");
            encoded.into_owned()
        }
    }
}

fn accepts_any_error(record: &Record<DefaultColumnType>) -> bool {
    matches!(
        record,
        Record::Statement { expected: StatementExpect::Error(ExpectedError::Empty), .. }
            | Record::Query { expected: QueryExpect::Error(ExpectedError::Empty), .. }
    )
}

/// Returns what failed, each with its file and line.
async fn run_script(engine: Engine, name: &str, script: &str) -> Vec<String> {
    let records = match sqllogictest::parse_with_name(script, name) {
        Ok(records) => records,
        Err(fault) => return vec![fault.to_string()],
    };
    let folder = tempfile::tempdir().unwrap();
    let database = Database::new(engine, &folder.path().canonicalize().unwrap());
    for data in ["sample_data", "tests/data"] {
        for path in files_below(&Path::new(ROOT).join(data)).iter().map(|name| format!("{data}/{name}")) {
            database.write_file(&path, &std::fs::read(Path::new(ROOT).join(&path)).unwrap());
        }
    }
    let mut runner = Runner::new(|| std::future::ready(Ok(database.clone())));
    runner.with_column_validator(strict_column_validator);
    // The default would hide spaces that a reader failed to trim.
    runner.with_normalizer(|line| line.trim_end().to_string());

    let mut failures = Vec::new();
    for (position, record) in records.iter().enumerate() {
        if let Err(fault) = runner.run_async(record.clone()).await {
            failures.push(fault.display(false).to_string());
        }
        let Some((place, _)) = place_and_sql(record) else { continue };
        if accepts_any_error(record) {
            failures.push(format!("say which error is expected\nat {place}\n"));
        }
        if !matches!(records[position + 1..].iter().find_map(place_and_sql), Some((_, "NOTICES"))) {
            let warnings = database.take_notices().into_iter().filter(|line| !line.starts_with("note"));
            failures.extend(warnings.map(|warning| format!("no NOTICES asks for the {warning}\nat {place}\n")));
        }
    }
    failures
}

fn place_and_sql(record: &Record<DefaultColumnType>) -> Option<(&sqllogictest::Location, &str)> {
    match record {
        Record::Statement { loc, sql, .. } | Record::Query { loc, sql, .. } => Some((loc, sql.trim())),
        _ => None,
    }
}

fn run_files(engine: Engine) {
    let (folder, wanted) = (Path::new(ROOT).join("tests/slt"), std::env::var("SLT").unwrap_or_default());
    let mut names = files_below(&folder);
    names.retain(|name| name.ends_with(".slt") && name.contains(&wanted));
    assert!(!names.is_empty(), "no file in tests/slt has {wanted:?} in its path");
    let mut failures = Vec::new();
    for name in names {
        // A panic does not say which file it came from.
        println!("running {name}");
        let script = std::fs::read_to_string(folder.join(&name)).unwrap();
        failures.extend(block_on(run_script(engine, &format!("tests/slt/{name}"), &script)));
    }
    assert!(failures.is_empty(), "{} failed on {engine:?}:\n\n{}", failures.len(), failures.join("\n"));
}

#[test]
fn on_the_memory_engine() {
    run_files(Engine::Memory);
}

#[test]
fn on_the_relational_engine() {
    run_files(Engine::Relational);
}

#[test]
fn the_harness_fails_what_it_should() {
    let warns = "statement ok\nFILE e.csv\nsrc,dst\n1,\n\nstatement ok\nFROM connected_components('e.csv')\n";
    for (script, words) in [
        (warns, &["no NOTICES", "skipped 1 row", "made.slt:6"][..]),
        ("query T\nSELECT ''\n----\nNULL\n", &["result mismatch"]),
        ("query I\nSELECT '1'\n----\n1\n", &["columns mismatch"]),
        ("query error\nSELECT nothing\n", &["which error"]),
    ] {
        assert_holds(&block_on(run_script(Engine::Memory, "made.slt", script)).concat(), words);
    }
}
