//! A declaration as data, from which another language makes its functions.

use super::declaration::Declaration;
use super::options::OptKind;
use crate::runtime::Value;

/// A function of the catalog.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Function {
    /// As in SQL.
    pub name: &'static str,
    /// One line.
    pub summary: &'static str,
    /// What `arrowroot functions NAME` prints.
    pub reference: String,
    /// All that it takes, with the positional ones first and in their order.
    pub parameters: Vec<Parameter>,
}

/// A table or an option that a [`Function`] takes.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Parameter {
    /// As in SQL.
    pub name: String,
    /// What it takes.
    pub kind: ParameterKind,
    /// Whether it may go without its name.
    pub is_positional: bool,
    /// Whether every call must give it.
    pub is_required: bool,
    /// [`Value::Null`] if it has none.
    pub default: Value,
}

/// What a [`Parameter`] takes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ParameterKind {
    /// A table, or its location.
    Table,
    /// One of these words.
    Choice(&'static [&'static str]),
    /// Any number.
    Number,
    /// A whole number.
    Integer,
    /// True or false.
    Boolean,
    /// Any text.
    Text,
    /// A node's id.
    Id,
    /// An integer or a time.
    Sequence,
    /// A file, folder or glob.
    Location,
    /// A list of numbers.
    Numbers,
    /// A list of text.
    Texts,
}

impl From<OptKind> for ParameterKind {
    fn from(kind: OptKind) -> Self {
        match kind {
            OptKind::Choice(choices) => Self::Choice(choices),
            OptKind::Number(..) => Self::Number,
            OptKind::Integer(..) => Self::Integer,
            OptKind::Boolean => Self::Boolean,
            OptKind::Text => Self::Text,
            OptKind::Id => Self::Id,
            OptKind::Sequence => Self::Sequence,
            OptKind::Location | OptKind::Files => Self::Location,
            OptKind::Numbers => Self::Numbers,
            OptKind::Texts => Self::Texts,
        }
    }
}

impl Declaration {
    fn parameter(&self, name: String) -> Parameter {
        let (kind, is_required, default) = match (self.input(&name), self.all_options().find(|it| it.name == name)) {
            (Some(input), _) => (ParameterKind::Table, input.is_required, None),
            (_, Some(option)) => (option.kind.into(), option.is_required, option.default_value()),
            _ => (ParameterKind::Text, false, None),
        };
        let is_positional = self.positional.contains(&name.as_str());
        Parameter { name, kind, is_positional, is_required, default: default.unwrap_or(Value::Null) }
    }

    pub fn describe(&self) -> Function {
        let mut names = self.argument_names();
        names.sort_by_key(|name| self.positional.iter().position(|known| known == name).unwrap_or(usize::MAX));
        let parameters = names.into_iter().map(|name| self.parameter(name)).collect();
        Function { name: self.name, summary: self.summary, reference: self.reference(), parameters }
    }
}
