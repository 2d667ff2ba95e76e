//! The tables that a function takes, and the columns that it reads and gives.

use datafusion::arrow::array::{ArrayRef, Float64Array};
use datafusion::arrow::datatypes::{DataType, Field};

use super::call::Call;
use super::options::Options;
use crate::error::{BadValue, Result};

#[derive(Debug, Clone, Copy)]
pub(crate) struct Input {
    pub name: &'static str,
    pub help: &'static str,
    pub columns: &'static [Column],
    pub is_required: bool,
    /// The table only picks nodes, and so does not widen the type of the ids that come back.
    pub only_selects: bool,
    /// For a table of nodes: the tables among whose ids its own should be.
    pub among: &'static [&'static str],
    /// The table is an earlier result, so a `COLUMN_column` that is meant for another table leaves its columns alone.
    pub is_result: bool,
    /// Ends the warning about skipped rows.
    pub if_skipped: &'static str,
    /// The output column that this table restricts. A filter on that column can then stand in for the table.
    pub restricts: Option<&'static str>,
    /// The stored format that the table may be in, and its newest version.
    pub format: Option<(&'static str, u32)>,
    /// What the kernel needs for each row, apart from the row itself.
    pub bytes_per_row: usize,
}

impl Input {
    pub const NODE: Column = Column::required("node", Kind::Id);
    pub const NODE_COLUMN: &[Column] = &[Self::NODE];

    pub const fn required(name: &'static str, columns: &'static [Column], help: &'static str) -> Self {
        Self {
            name,
            help,
            columns,
            is_required: true,
            only_selects: false,
            among: &[],
            is_result: false,
            if_skipped: "",
            restricts: None,
            format: None,
            bytes_per_row: 16,
        }
    }

    /// An optional table with a `node` column that picks nodes.
    pub const fn selection(name: &'static str, help: &'static str) -> Self {
        Self { only_selects: true, ..Self::required(name, Self::NODE_COLUMN, help).optional() }
    }

    pub const fn optional(self) -> Self {
        Self { is_required: false, ..self }
    }

    pub const fn among(self, tables: &'static [&'static str]) -> Self {
        Self { among: tables, ..self }
    }

    pub const fn restricting(self, column: &'static str) -> Self {
        Self { restricts: Some(column), ..self }
    }

    pub const fn needing(self, bytes_per_row: usize) -> Self {
        Self { bytes_per_row, ..self }
    }
}

/// Reads a column as numbers, and checks them.
pub(crate) type NumberReader = fn(&ArrayRef, &Options) -> Result<Float64Array, BadValue>;

pub(crate) type Parser = fn(&ArrayRef, &Options) -> Result<ArrayRef, BadValue>;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Kind {
    /// All the id columns of a call share one type.
    Id,
    /// So do all its label columns.
    Label,
    IdList,
    /// What orders a log: an integer or a timestamp. All such columns of a call share one type.
    Sequence,
    /// Any number but NaN.
    Float,
    /// With a reader of its own.
    Number(NumberReader),
    /// With a reader of its own, which gives this type.
    Parsed(Parser, fn() -> DataType),
    /// In whatever type it comes, for an engine that needs all of it to tell what it means.
    Given,
    Date,
    TextList,
    Integer,
    Boolean,
    Text,
}

impl Kind {
    pub const NUMBER: Self = Self::Float;

    pub fn name(self) -> &'static str {
        match self {
            Self::Id => "id",
            Self::Label => "label",
            Self::Sequence => "integer or time",
            Self::IdList => "list of ids",
            Self::Float | Self::Number(_) => "number",
            Self::Parsed(..) | Self::Given => "value",
            Self::Date => "date",
            Self::TextList => "list of text",
            Self::Integer => "integer",
            Self::Boolean => "boolean",
            Self::Text => "text",
        }
    }
}

/// What a NULL in a column means.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum OnNull {
    /// The row is skipped, with a warning.
    SkipRow,
    Keep,
    Refuse,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Column {
    pub name: &'static str,
    pub kind: Kind,
    /// An absent optional column reads as all NULL, and skips no row.
    pub is_optional: bool,
    pub nulls: OnNull,
    /// Whether a call takes its bare numbers for percentages.
    pub is_in_percent: fn(&Options) -> bool,
}

impl Column {
    pub const fn required(name: &'static str, kind: Kind) -> Self {
        Self { name, kind, is_optional: false, nulls: OnNull::SkipRow, is_in_percent: |_| false }
    }

    pub const fn optional(self) -> Self {
        Self { is_optional: true, ..self }
    }

    pub const fn nullable(self) -> Self {
        Self { nulls: OnNull::Keep, ..self }
    }

    pub const fn never_null(self) -> Self {
        Self { nulls: OnNull::Refuse, ..self }
    }
}

impl AsRef<str> for Column {
    fn as_ref(&self) -> &str {
        self.name
    }
}

/// When an output column is there.
#[derive(Debug, Clone, Copy)]
pub(crate) enum When {
    Always,
    OptionIs(&'static str, &'static str),
    InputHas(&'static str, &'static str),
    InputGiven(&'static str),
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Output {
    pub name: &'static str,
    pub kind: Kind,
    pub help: &'static str,
    pub when: When,
    /// A key that the field has in its metadata, and the flag that takes it away.
    pub mark: Option<(&'static str, &'static str)>,
    /// Where the call decides the type: a field that has it, with its metadata.
    pub like: Option<fn(&Call) -> Field>,
}

impl Output {
    pub const fn new(name: &'static str, kind: Kind, help: &'static str) -> Self {
        Self { name, kind, help, when: When::Always, mark: None, like: None }
    }

    pub const fn like(self, field: fn(&Call) -> Field) -> Self {
        Self { like: Some(field), ..self }
    }

    pub const fn marked_unless(self, key: &'static str, flag: &'static str) -> Self {
        Self { mark: Some((key, flag)), ..self }
    }

    pub const fn only(self, when: When) -> Self {
        Self { when, ..self }
    }
}

/// A result's columns as an enum, which [`columns!`] declares. An engine matches on it, so a column that it forgets
/// does not compile.
pub(crate) trait OutputColumn: Copy + Send + 'static {
    const COLUMNS: &[Self];

    fn output(self) -> Output;
}

macro_rules! columns {
    ($(#[$meta:meta])* $visibility:vis enum $name:ident { $($variant:ident = $output:expr),* $(,)? }) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        $visibility enum $name { $($variant),* }

        impl $name {
            pub const ALL: &[$crate::function::Output] = &[$($output),*];
        }

        impl $crate::function::OutputColumn for $name {
            const COLUMNS: &[Self] = &[$(Self::$variant),*];

            fn output(self) -> $crate::function::Output {
                Self::ALL[self as usize]
            }
        }
    };
}
pub(crate) use columns;
