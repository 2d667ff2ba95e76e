//! Filling in `${name}` and `${env:NAME}`. It happens after parsing, so a value can never change the structure of
//! the YAML or of the SQL.

use std::collections::{BTreeMap, BTreeSet};

use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer, Word};

use super::sql::Sql;
use super::yaml::{Content, Node, Place};
use crate::error::{At, Error, ErrorKind, Result, error};
use crate::formats::canonical_integer;
use crate::runtime::{Value, Variables};

/// What `${...}` becomes in SQL, with a number after it.
const PLACEHOLDER: &str = "arrowroot_value_";
/// Variables that repeat each other could otherwise double at every line.
const MAX_VALUE_BYTES: usize = 1 << 20;
/// Of all uses of variables together, since each is a copy.
const MAX_FILLED_BYTES: usize = 64 << 20;

/// A value, and its exact text: in a location, 2024.10 is not 2024.1.
type ValueAndText = (Value, String);

fn with_text(value: Value) -> ValueAndText {
    let text = value.to_text();
    (value, text)
}

/// The variables of one pipeline, through which every value in its file is read.
#[derive(Default)]
pub(super) struct Scope {
    values: BTreeMap<String, ValueAndText>,
    /// Given with --var, but neither declared nor used so far.
    unused: BTreeSet<String>,
    placeholders: usize,
    filled_bytes: usize,
}

/// Text from `--var` or the environment is a number or a boolean only in its plain form: `007` stays text.
fn infer_value(text: &str) -> Value {
    let is_decimal = text.split_once('.').is_some_and(|(whole, fraction)| {
        (whole == "-0" || canonical_integer(whole).is_some())
            && !fraction.is_empty()
            && fraction.bytes().all(|byte| byte.is_ascii_digit())
    });
    let number = || text.parse().ok().filter(|_| is_decimal).map(Value::Number);
    canonical_integer(text)
        .map(Value::Integer)
        .or_else(number)
        .or_else(|| text.parse().ok().map(Value::Boolean))
        .unwrap_or_else(|| text.into())
}

impl Scope {
    /// `given` overrides `declared`, and is read as the type of the default that it replaces.
    pub fn new(declared: Option<&Node>, given: &[(String, String)]) -> Result<Self> {
        let mut scope = Self::default();
        for (name, text) in given {
            scope.values.insert(name.clone(), (infer_value(text), text.clone()));
            scope.unused.insert(name.clone());
        }
        for (name, node) in declared.map_or(Ok(&[][..]), Node::entries)? {
            scope.unused.remove(name);
            let value = match (given.iter().rfind(|(known, _)| known == name), &node.content) {
                (Some((_, text)), Content::Scalar(Value::Text(default))) if !default.contains("${") => {
                    with_text(text.as_str().into())
                }
                (Some((_, text)), Content::List(_)) => with_text(Value::List(
                    text.trim_matches(['[', ']']).split(',').map(|item| infer_value(item.trim())).collect(),
                )),
                (Some((_, text)), Content::Scalar(Value::Number(_))) if matches!(infer_value(text), Value::Text(_)) => {
                    (text.parse().map_or_else(|_| infer_value(text), Value::Number), text.clone())
                }
                (Some((_, text)), _) => (infer_value(text), text.clone()),
                (None, _) => scope.evaluate(node)?,
            };
            scope.values.insert(name.clone(), value);
        }
        Ok(scope)
    }

    /// A --var that nothing uses is most likely misspelt.
    pub fn refuse_unused(&self) -> Result<()> {
        let known = self.values.keys().filter(|name| !self.unused.contains(*name)).map(String::as_str);
        self.unused
            .first()
            .map_or(Ok(()), |name| Err(Error::unknown("variable", name, known).at("--var").of_kind(ErrorKind::Usage)))
    }

    fn look_up(&mut self, name: &str) -> Result<ValueAndText> {
        let found = self.find(name)?;
        self.filled_bytes += found.0.bytes();
        if self.filled_bytes > MAX_FILLED_BYTES {
            return Err(error!(
                "the pipeline is past the limit of {} MiB of filled-in variables",
                MAX_FILLED_BYTES >> 20
            )
            .with_help("put long text and lists in a file, and read it as a source"));
        }
        Ok(found)
    }

    fn find(&mut self, name: &str) -> Result<ValueAndText> {
        if let Some(name) = name.strip_prefix("env:") {
            let text = std::env::var(name).map_err(|_| error!("the environment variable {name} is not set"))?;
            return Ok((infer_value(&text), text));
        }
        self.unused.remove(name);
        self.values
            .get(name)
            .cloned()
            .ok_or_else(|| Error::unknown("variable", name, self.values.keys().map(String::as_str)))
    }

    /// Replaces each `${...}`. `$${` stands for `${` itself.
    fn substitute(&mut self, text: &str, mut replacement: impl FnMut(Value, String) -> String) -> Result<String> {
        let (mut filled, mut rest, whole) = (String::new(), text, text.len());
        while let Some((before, after)) = rest.split_once("${") {
            filled += before;
            if before.ends_with('$') {
                filled.push('{');
                rest = after;
                continue;
            }
            let (name, after) = after.split_once('}').ok_or_else(|| Error::new("a ${ is not closed"))?;
            let (value, text) = self.look_up(name)?;
            filled += &replacement(value, text);
            if filled.len() > MAX_VALUE_BYTES + whole {
                return Err(error!(
                    "a value grows past {} MiB once its variables are filled in",
                    MAX_VALUE_BYTES >> 20
                ));
            }
            rest = after;
        }
        Ok(filled + rest)
    }

    /// Text that is nothing but one variable takes that variable's type.
    fn evaluate(&mut self, node: &Node) -> Result<ValueAndText> {
        match &node.content {
            Content::Scalar(Value::Text(text)) => match text.strip_prefix("${").and_then(|rest| rest.strip_suffix('}'))
            {
                Some(name) if !name.contains('}') => self.look_up(name),
                _ => self.substitute(text, |_, text| text).map(Value::Text).map(with_text),
            }
            .at(&node.place),
            Content::Scalar(value) => Ok((value.clone(), node.literal.clone().unwrap_or_else(|| value.to_text()))),
            Content::List(items) => {
                let item = |item: &Node| {
                    self.value(item).and_then(|value| {
                        if matches!(value, Value::List(_)) {
                            Err(item.expected("a value, not a list in a list"))
                        } else {
                            Ok(value)
                        }
                    })
                };
                items.iter().map(item).collect::<Result<_>>().map(Value::List).map(with_text)
            }
            Content::Map(_) => Err(node.expected("a value, not a map")),
        }
    }

    pub fn value(&mut self, node: &Node) -> Result<Value> {
        self.evaluate(node).map(|(value, _)| value)
    }

    pub fn text(&mut self, node: &Node) -> Result<String> {
        match self.evaluate(node)? {
            (Value::Null | Value::List(_), _) => Err(node.expected("text")),
            (_, text) => Ok(text),
        }
    }

    pub fn texts(&mut self, node: &Node) -> Result<Vec<String>> {
        node.items().iter().map(|item| self.text(item)).collect()
    }

    pub fn count(&mut self, node: &Node) -> Result<usize> {
        self.text(node)?.parse().map_err(|_| node.expected("a whole number, 0 or more"))
    }

    pub fn sql(&mut self, node: &Node) -> Result<Sql> {
        let Content::Scalar(Value::Text(text)) = &node.content else { return Err(node.expected("SQL")) };
        self.sql_text(text, &node.place)
    }

    /// In SQL, `${name}` means the same as the bound parameter `$name`.
    pub fn sql_text(&mut self, written: &str, place: &Place) -> Result<Sql> {
        let (mut uses, first) = (Variables::new(), self.placeholders);
        let placeholder = |value, _| {
            let name = format!("{PLACEHOLDER}{}", first + uses.len());
            uses.insert(name.clone(), value);
            format!("${name} ")
        };
        let text = self.substitute(written, placeholder).at(place)?;
        self.placeholders += uses.len();
        for token in Tokenizer::new(&GenericDialect, &text).tokenize().map_err(|cause| error!("{place}: {cause}"))? {
            match &token {
                Token::Placeholder(name)
                    if let Some(name) = name.strip_prefix('$').filter(|name| !uses.contains_key(*name)) =>
                {
                    uses.insert(name.to_string(), self.look_up(name).at(place)?.0);
                }
                Token::SingleQuotedString(quoted) | Token::Word(Word { value: quoted, .. })
                    if quoted.contains(PLACEHOLDER) =>
                {
                    return Err(error!("{place}: a variable stands inside quotes, and is never spliced into SQL text")
                        .with_help("write $name with no quotes; for a location, use a source"));
                }
                _ => {}
            }
        }
        Ok(Sql { text, written: written.to_string(), place: place.clone(), uses })
    }
}
