//! Everything about a function that users see. The SQL binding, the pipeline step, the Rust call, the JSON Schema and
//! the reference follow from it.

use super::columns::{Input, Output};
use super::options::{ENGINE, IDS, OptSpec};
use crate::error::{At, Error, Result};
use crate::runtime::Value;

#[derive(Debug)]
pub(crate) struct Signature {
    pub name: &'static str,
    pub summary: &'static str,
    /// The arguments that may go without their names, in order.
    pub positional: &'static [&'static str],
    pub inputs: &'static [Input],
    pub options: &'static [OptSpec],
    /// The `ALL` of each of its column enums. A function that only opens files has none.
    pub output: &'static [&'static [Output]],
    /// Runs from the root of the project.
    pub example: &'static str,
    /// The name and version of the stored format that the result is in.
    pub format: Option<(&'static str, u32)>,
}

impl Signature {
    pub const EMPTY: Self = Self {
        name: "",
        summary: "",
        positional: &[],
        inputs: &[],
        options: &[],
        output: &[],
        example: "",
        format: None,
    };

    pub fn outputs(&self) -> impl Iterator<Item = &Output> {
        self.output.iter().copied().flatten()
    }

    pub fn input(&self, name: &str) -> Option<&Input> {
        self.inputs.iter().find(|input| input.name == name)
    }

    /// The declared options, with `engine` where there are engines and `ids` where there are tables.
    pub fn all_options(&self) -> impl Iterator<Item = &OptSpec> {
        self.options
            .iter()
            .chain((!self.output.is_empty()).then_some(&ENGINE.spec))
            .chain((!self.inputs.is_empty()).then_some(&IDS.spec))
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
