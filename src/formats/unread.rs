//! Formats that are not read. Taken for delimited text, some would give rows of nonsense, so each is refused by name.

use super::compression::extension;
use crate::error::{Result, error};
use crate::storage::Location;

/// The start of a file.
struct Start<'a> {
    bytes: &'a [u8],
    /// In lower case, from the first line that is neither blank nor a comment, with one space for each run of blanks.
    text: String,
}

impl Start<'_> {
    /// A header may start with the same letters, but holds no control characters.
    fn has_magic(&self, magic: &[u8]) -> bool {
        self.bytes.starts_with(magic) && self.bytes.iter().any(|byte| matches!(byte, 0 | 2..=8))
    }

    fn opens_with(&self, words: &[&str]) -> bool {
        words.iter().any(|word| self.text.starts_with(word))
    }

    fn has_element(&self, tags: &[&str]) -> bool {
        self.text.starts_with('<') && tags.iter().any(|tag| self.text.contains(tag))
    }
}

struct Unread {
    name: &'static str,
    /// Only those that nobody gives to delimited text.
    extensions: &'static [&'static str],
    recognises: fn(&Start) -> bool,
    way_out: &'static str,
}

const EXPORT_EDGES: &str = "export its edges as CSV, with Gephi or with NetworkX's to_pandas_edgelist";
const CONVERT: &str = "convert it to Parquet or CSV, with the program that wrote it or with pandas";
const UNPACK: &str = "unpack it; zip, gzip and Zstandard are read as they are";

/// The first that fits is named.
const UNREAD: &[Unread] = &[
    Unread {
        name: "GraphML",
        extensions: &["graphml", "graphmlz"],
        recognises: |start| start.has_element(&["<graphml"]),
        way_out: EXPORT_EDGES,
    },
    Unread {
        name: "GEXF",
        extensions: &["gexf"],
        recognises: |start| start.has_element(&["<gexf"]),
        way_out: EXPORT_EDGES,
    },
    Unread {
        name: "GML",
        extensions: &["gml"],
        recognises: |start| {
            start.opens_with(&["graph [", "graph["])
                || (start.opens_with(&["creator \"", "version "]) && start.text.contains(" graph ["))
        },
        way_out: EXPORT_EDGES,
    },
    Unread {
        name: "Pajek",
        extensions: &["paj", "pajek"],
        recognises: |start| start.opens_with(&["*vertices ", "*network ", "*arcs ", "*edges "]),
        way_out: EXPORT_EDGES,
    },
    Unread {
        name: "Graphviz DOT",
        extensions: &["gv"],
        recognises: |start| {
            start.opens_with(&["digraph ", "digraph{", "graph ", "strict "])
                && start.text.split(' ').take(4).any(|word| word.ends_with('{'))
        },
        way_out: EXPORT_EDGES,
    },
    Unread {
        name: "HTML",
        extensions: &[],
        recognises: |start| start.has_element(&["<!doctype html", "<html", "<table ", "<tr>", "<body"]),
        way_out: "if it is a table, open it in a spreadsheet and save it as xlsx or CSV; if a download failed, fetch it again",
    },
    Unread {
        name: "XML",
        extensions: &[],
        recognises: |start| start.has_element(&["<?xml", "</", " xmlns"]),
        way_out: "convert it to CSV, with pandas' read_xml, or with the spreadsheet that saved it",
    },
    Unread {
        name: "PDF",
        extensions: &["pdf"],
        recognises: |start| start.bytes.starts_with(b"%PDF-"),
        way_out: "ask for the table as CSV or xlsx",
    },
    Unread {
        name: "SQLite",
        extensions: &["sqlite", "sqlite3"],
        recognises: |start| start.has_magic(b"SQLite format 3"),
        way_out: "export a table: sqlite3 -header -csv FILE 'SELECT * FROM name'",
    },
    Unread { name: "ORC", extensions: &["orc"], recognises: |start| start.has_magic(b"ORC"), way_out: CONVERT },
    Unread { name: "Avro", extensions: &["avro"], recognises: |start| start.has_magic(b"Obj\x01"), way_out: CONVERT },
    Unread { name: "Feather 1", extensions: &[], recognises: |start| start.has_magic(b"FEA1"), way_out: CONVERT },
    Unread { name: "bzip2", extensions: &["bz2"], recognises: |start| start.has_magic(b"BZh"), way_out: UNPACK },
    Unread { name: "xz", extensions: &["xz"], recognises: |start| start.has_magic(b"\xfd7zXZ"), way_out: UNPACK },
    Unread { name: "7z", extensions: &["7z"], recognises: |start| start.has_magic(b"7z\xbc\xaf"), way_out: UNPACK },
    Unread { name: "RAR", extensions: &["rar"], recognises: |start| start.has_magic(b"Rar!"), way_out: UNPACK },
    Unread {
        name: "tar",
        extensions: &["tar", "tgz"],
        recognises: |start| {
            start.bytes.get(257..).is_some_and(|rest| rest.starts_with(b"ustar\0") || rest.starts_with(b"ustar  \0"))
        },
        way_out: UNPACK,
    },
];

/// Refuses a file by its first bytes, which `text` has decoded, or else by its extension.
pub(super) fn refuse_unread(location: &Location, bytes: &[u8], text: &str) -> Result<()> {
    let lines = text.lines().map(str::trim).skip_while(|line| line.is_empty() || line.starts_with(['#', '%']));
    let words: Vec<&str> = lines.flat_map(str::split_whitespace).collect();
    let start = Start { bytes, text: words.join(" ").to_lowercase() };
    let extension = extension(location).unwrap_or_default();
    let by_name = || UNREAD.iter().find(|format| format.extensions.contains(&extension.as_str()));
    match UNREAD.iter().find(|format| (format.recognises)(&start)).or_else(by_name) {
        Some(format) => {
            Err(error!("{location} is {}, a format that arrowroot does not read", format.name)
                .with_help(format.way_out))
        }
        None => Ok(()),
    }
}
