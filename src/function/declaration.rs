//! Everything about a function that users see, stated once. The SQL binding, the pipeline step, the Rust call, the
//! JSON Schema and the reference follow from it.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Float64Array};
use datafusion::arrow::datatypes::DataType;
use datafusion::catalog::TableProvider;
use futures::future::BoxFuture;

use super::{BadValue, Call, Opt, Options, Run, Scene};
use crate::error::{At, Error, Result};
use crate::settings::Environment;
use crate::value::Value;

type Painter = fn(&mut Scene) -> BoxFuture<'_, Result<()>>;

pub(crate) type Runner = fn(Run) -> BoxFuture<'static, Result<()>>;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Body {
    /// Without `relational`, the function is memory only.
    Engines { memory: Runner, relational: Option<Runner> },
    /// The function only opens files, and has their columns.
    Opens(fn(&Options, &Environment) -> Result<Arc<dyn TableProvider>>),
}

#[derive(Debug)]
pub(crate) struct Declaration {
    pub name: &'static str,
    pub summary: &'static str,
    /// The arguments that may go without their names, in order.
    pub positional: &'static [&'static str],
    pub inputs: &'static [Input],
    pub options: &'static [Opt],
    pub output: &'static [Output],
    /// Runs from the root of the project.
    pub example: &'static str,
    pub body: Body,
    /// Checks what no single argument can, while planning.
    pub check: fn(&Call) -> Result<()>,
    /// Whether this call is memory only, though the function has both engines.
    pub needs_memory: fn(&Call) -> bool,
    /// The types of ids and of labels that earlier runs stored, and that this one must therefore keep.
    pub stored_types: fn(&Options, &Environment) -> Result<[Option<DataType>; 2]>,
    /// Whether the same inputs always give the same rows, and nothing else happens.
    pub is_repeatable: fn(&Options) -> bool,
    /// The name and version of the stored format that the result is in.
    pub format: Option<(&'static str, u32)>,
    /// Draws the result for a report.
    pub picture: Option<Painter>,
}

impl Declaration {
    /// What most declarations leave as it is.
    pub const fn with(body: Body) -> Self {
        Self {
            name: "",
            summary: "",
            positional: &[],
            inputs: &[],
            options: &[],
            output: &[],
            example: "",
            body,
            check: |_| Ok(()),
            needs_memory: |_| false,
            stored_types: |_, _| Ok([None, None]),
            is_repeatable: |_| true,
            picture: None,
            format: None,
        }
    }

    pub fn input(&self, name: &str) -> Option<&Input> {
        self.inputs.iter().find(|input| input.name == name)
    }

    /// The declared options, and `engine` where there are engines.
    pub fn all_options(&self) -> impl Iterator<Item = &Opt> {
        self.options.iter().chain(matches!(self.body, Body::Engines { .. }).then_some(&Opt::ENGINE))
    }

    /// The columns that a `COLUMN_column` option can point elsewhere.
    pub fn column_names(&self) -> Vec<&'static str> {
        let mut names = Vec::new();
        for column in self.inputs.iter().flat_map(|input| input.columns) {
            if !names.contains(&column.name) {
                names.push(column.name);
            }
        }
        names
    }

    /// Checks an argument's name, and its value if it is an option.
    pub fn check_argument(&self, name: &str, value: &Value) -> Result<()> {
        let names = self.argument_names();
        match self.all_options().find(|option| option.name == name) {
            Some(option) if *value != Value::Null => option.accept(value).map(drop),
            _ if names.iter().any(|known| known == name) => Ok(()),
            _ => Err(Error::unknown("option", name, names.iter().map(String::as_str))),
        }
        .at(self.name)
    }

    /// Every name that an argument can have.
    pub fn argument_names(&self) -> Vec<String> {
        let declared = self.inputs.iter().map(|input| input.name).chain(self.all_options().map(|option| option.name));
        declared
            .map(str::to_string)
            .chain(self.column_names().into_iter().map(|name| format!("{name}_column")))
            .collect()
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Input {
    pub name: &'static str,
    pub help: &'static str,
    pub columns: &'static [Column],
    pub is_required: bool,
    /// The table only picks nodes, and so does not widen the type of the ids that come back.
    pub only_selects: bool,
    /// The output column that this table restricts. A filter on that column can then stand in for the table.
    pub restricts: Option<&'static str>,
    /// The stored format that the table may be in, and its newest version.
    pub format: Option<(&'static str, u32)>,
    /// What the kernel needs for each row, apart from the row itself.
    pub bytes_per_row: usize,
}

impl Input {
    pub const NODE_COLUMN: &[Column] = &[Column::required("node", Kind::Id)];

    pub const fn required(name: &'static str, columns: &'static [Column], help: &'static str) -> Self {
        Self {
            name,
            help,
            columns,
            is_required: true,
            only_selects: false,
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

    pub const fn restricting(self, column: &'static str) -> Self {
        Self { restricts: Some(column), ..self }
    }

    pub const fn needing(self, bytes_per_row: usize) -> Self {
        Self { bytes_per_row, ..self }
    }
}

/// Reads a column as numbers, and checks them.
pub(crate) type NumberReader = fn(&ArrayRef, &Options) -> Result<Float64Array, BadValue>;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Kind {
    /// All the id columns of a call share one type.
    Id,
    /// So do all its label columns.
    Label,
    IdList,
    Number(NumberReader),
    Integer,
    Boolean,
    Text,
}

impl Kind {
    pub const NUMBER: Self = Self::Number(|array, _| super::numbers(array));

    pub fn name(self) -> &'static str {
        match self {
            Self::Id => "id",
            Self::Label => "label",
            Self::IdList => "list of ids",
            Self::Number(_) => "number",
            Self::Integer => "integer",
            Self::Boolean => "boolean",
            Self::Text => "text",
        }
    }
}

/// What a NULL in a column means.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Presence {
    /// The row is skipped, with a warning.
    Skipped,
    Kept,
    Refused,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Column {
    pub name: &'static str,
    pub kind: Kind,
    /// An absent optional column reads as all NULL, and skips no row.
    pub is_optional: bool,
    pub nulls: Presence,
}

impl Column {
    pub const fn required(name: &'static str, kind: Kind) -> Self {
        Self { name, kind, is_optional: false, nulls: Presence::Skipped }
    }

    pub const fn optional(self) -> Self {
        Self { is_optional: true, ..self }
    }

    pub const fn nullable(self) -> Self {
        Self { nulls: Presence::Kept, ..self }
    }

    pub const fn never_null(self) -> Self {
        Self { nulls: Presence::Refused, ..self }
    }
}

/// When an output column is there.
#[derive(Debug, Clone, Copy)]
pub(crate) enum When {
    Always,
    OptionIs(&'static str, &'static str),
    InputHas(&'static str, &'static str),
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Output {
    pub name: &'static str,
    pub kind: Kind,
    pub help: &'static str,
    pub when: When,
}

impl Output {
    pub const fn new(name: &'static str, kind: Kind, help: &'static str) -> Self {
        Self { name, kind, help, when: When::Always }
    }

    pub const fn only(self, when: When) -> Self {
        Self { when, ..self }
    }
}
