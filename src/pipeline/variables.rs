//! Filling in `${name}` and `${env:NAME}`. It happens after parsing, so a value can never change the structure of
//! the YAML or of the SQL.

use std::collections::{BTreeMap, BTreeSet};

use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Location, Token, TokenWithSpan, Tokenizer, Whitespace, Word};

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

/// A value, and the same as text, or as a list of text: in a location or an id, 2024.10 is not 2024.1.
type ValueAndText = (Value, Value);

fn with_text(text: String) -> ValueAndText {
    (text.as_str().into(), text.into())
}

fn list_of(items: Vec<ValueAndText>) -> ValueAndText {
    let (values, texts) = items.into_iter().unzip();
    (Value::List(values), Value::List(texts))
}

/// Text from outside. In place of a float it is a float, or `$percent / 100` would be a division of integers.
fn from_outside(text: &str, default: &Value) -> ValueAndText {
    let is_float = |value: &Value| matches!(value, Value::Number(_));
    let value = match default {
        Value::Number(_) => text.parse().map_or_else(|_| infer_value(text), Value::Number),
        Value::List(defaults) => {
            let default = defaults.iter().find(|item| is_float(item)).unwrap_or(&Value::Null);
            let items = text.trim_matches(['[', ']']).split(',');
            return list_of(items.map(|item| from_outside(item.trim(), default)).collect());
        }
        _ => infer_value(text),
    };
    (value, text.into())
}

/// The SQL with no `$` in its comments, where a variable means nothing.
fn without_variables_in_comments(sql: &str) -> String {
    let masked = sql.replace("${", "_{");
    let tokens = Tokenizer::new(&GenericDialect, &masked).tokenize_with_location().unwrap_or_default();
    let is_comment = |token: &&TokenWithSpan| {
        matches!(token.token, Token::Whitespace(Whitespace::SingleLineComment { .. } | Whitespace::MultiLineComment(_)))
    };
    let mut comments = tokens.iter().filter(is_comment).map(|token| token.span).peekable();
    let mut kept = String::new();
    for (line, text) in (1..).zip(sql.split_inclusive('\n')) {
        for (column, letter) in (1..).zip(text.chars()) {
            let here = Location { line, column };
            while comments.next_if(|span| span.end <= here).is_some() {}
            let is_idle = letter == '$' && comments.peek().is_some_and(|span| span.start <= here);
            kept.push(if is_idle { ' ' } else { letter });
        }
    }
    kept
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
            scope.values.insert(name.clone(), from_outside(text, &Value::Null));
            scope.unused.insert(name.clone());
        }
        for (name, node) in declared.map_or(Ok(&[][..]), Node::entries)? {
            scope.unused.remove(name);
            let value = match (given.iter().rfind(|(known, _)| known == name), &node.content) {
                (Some((_, text)), Content::Scalar(Value::Text(default))) if !default.contains("${") => {
                    with_text(text.clone())
                }
                // A default that is replaced may name what is not set.
                (Some((_, text)), content) => {
                    let unknown =
                        if matches!(content, Content::List(_)) { Value::List(Vec::new()) } else { Value::Null };
                    from_outside(text, &scope.value(node).unwrap_or(unknown))
                }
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
            return Ok(from_outside(&text, &Value::Null));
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
            let text = if matches!(value, Value::List(_)) { value.to_text() } else { text.to_text() };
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
                _ => self.substitute(text, |_, text| text).map(with_text),
            }
            .at(&node.place),
            Content::Scalar(value) => {
                Ok((value.clone(), node.literal.clone().map_or_else(|| value.clone(), Value::Text)))
            }
            Content::List(items) => {
                let item = |item: &Node| {
                    self.evaluate(item).and_then(|value| {
                        if matches!(value.0, Value::List(_)) {
                            Err(item.expected("a value, not a list in a list"))
                        } else {
                            Ok(value)
                        }
                    })
                };
                items.iter().map(item).collect::<Result<_>>().map(list_of)
            }
            Content::Map(_) => Err(node.expected("a value, not a map")),
        }
    }

    pub fn value(&mut self, node: &Node) -> Result<Value> {
        self.evaluate(node).map(|(value, _)| value)
    }

    /// The value, with numbers as the text that they are written in.
    pub fn spelling(&mut self, node: &Node) -> Result<Value> {
        self.evaluate(node).map(|(_, text)| text)
    }

    pub fn text(&mut self, node: &Node) -> Result<String> {
        match self.evaluate(node)? {
            (Value::Null | Value::List(_), _) => Err(node.expected("text")),
            (_, text) => Ok(text.to_text()),
        }
    }

    pub fn texts(&mut self, node: &Node) -> Result<Vec<String>> {
        node.items().iter().map(|item| self.text(item)).collect()
    }

    pub fn count(&mut self, node: &Node) -> Result<usize> {
        let text = match self.evaluate(node)? {
            (Value::Integer(number), _) => number.to_string(),
            (_, text) => text.to_text(),
        };
        text.parse().map_err(|_| node.expected("a whole number, 0 or more"))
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
        let text = self.substitute(&without_variables_in_comments(written), placeholder).at(place)?;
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
