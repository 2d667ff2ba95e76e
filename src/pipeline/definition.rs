//! What a pipeline file says, with its variables filled in.

use std::path::Path;

use super::checks::Check;
use super::iteration::Iteration;
use super::previous::{OwnOutput, PREVIOUS};
use super::sql::Sql;
use super::variables::Scope;
use super::yaml::{Node, Place};
use crate::catalog::FUNCTIONS;
use crate::error::{At, Error, Result, error};
use crate::formats::{FORMATS, Target, format_by_name};
use crate::function::{Declaration, OptKind, OptSpec, READ_CSV, READ_DELTA, READ_EXCEL};
use crate::runtime::Value;
use crate::storage::{Location, read_small_text};

const DEFAULT_SHOWN_ROWS: usize = 20;

#[derive(Debug, Clone)]
pub(super) enum Action {
    Sql(Sql),
    Function { declaration: &'static Declaration, arguments: Vec<(String, Value, Place)> },
    Iterate(Box<Iteration>),
}

impl Action {
    /// Whether its `previous` is the step's own output. It then goes by the step's name.
    fn refer_to(&mut self, output: &OwnOutput) -> bool {
        match self {
            Self::Sql(sql) => output.named_in(&sql.text, &sql.uses).map(|text| sql.text = text).is_some(),
            Self::Function { arguments, .. } => {
                let previous =
                    arguments.iter_mut().find(|(name, value, _)| name == PREVIOUS && output.is_named_by(value));
                previous.map(|(_, value, _)| *value = output.step.into()).is_some()
            }
            Self::Iterate(_) => false,
        }
    }
}

/// A source is a step that only opens files.
#[derive(Debug, Clone)]
pub(super) struct Step {
    /// In lower case, as SQL sees a name without quotes.
    pub name: String,
    pub place: Place,
    pub is_source: bool,
    pub action: Action,
    pub checks: Vec<Check>,
    pub show: Option<usize>,
    pub write: Option<Target>,
    /// Its `previous` is what it last wrote, which its action calls by the step's name.
    pub reads_own_output: bool,
}

pub(super) struct Definition {
    pub file: Location,
    pub steps: Vec<Step>,
}

struct Reader {
    scope: Scope,
    /// The folder of the file, at which its relative locations start.
    base: String,
}

pub(super) fn folder_of(file: &Path) -> String {
    file.parent().unwrap_or(Path::new("")).to_string_lossy().into_owned()
}

impl Definition {
    pub fn load(path: &Path, variables: &[(String, String)]) -> Result<Self> {
        let shown = path.to_string_lossy();
        let root = Node::parse(&read_small_text(path)?, &shown)?;
        root.allow(&["vars", "sources", "steps"])?;
        let mut reader = Reader { scope: Scope::new(root.get("vars"), variables)?, base: folder_of(path) };
        let mut steps = Vec::new();
        for (name, node) in root.get("sources").map_or(Ok(&[][..]), Node::entries)? {
            steps.push(reader.source(name, node)?);
        }
        for node in root.require("steps")?.items() {
            steps.push(reader.step(node)?);
        }
        reader.scope.refuse_unused()?;
        let mut places = std::collections::HashMap::new();
        for step in &steps {
            if let Some(earlier) = places.insert(&step.name, &step.place) {
                return Err(error!("{}: the name {} is taken by {earlier}", step.place, step.name));
            }
        }
        Ok(Self { file: Location::parse(&shown, "")?, steps })
    }
}

impl Reader {
    /// Where no number is wanted, what looks like one keeps its spelling.
    fn arguments(&mut self, node: &Node, options: Vec<&OptSpec>) -> Result<Vec<(String, Value, Place)>> {
        let argument = |(key, node): &(String, Node)| {
            let value = match options.iter().find(|option| option.name == key.as_str()).map(|option| option.kind) {
                None | Some(OptKind::Text | OptKind::Texts | OptKind::Id | OptKind::Location | OptKind::Files) => {
                    self.scope.spelling(node)?
                }
                Some(_) => self.scope.value(node)?,
            };
            Ok((key.clone(), value, node.place.clone()))
        };
        node.entries()?.iter().map(argument).collect()
    }

    fn source(&mut self, name: &str, node: &Node) -> Result<Step> {
        let mut arguments = Vec::new();
        if node.is_map() {
            node.allow(&source_keys())?;
            arguments.extend(
                self.arguments(node, source_options().collect())?.into_iter().filter(|(key, ..)| key != "path"),
            );
        }
        arguments.push(("location".to_string(), self.scope.text(path_in(node)?)?.into(), node.place.clone()));
        let is_asked_for =
            |reader: &&Declaration| own_options(reader).any(|own| arguments.iter().any(|(key, ..)| key == own.name));
        let declaration = OTHER_READERS.into_iter().find(is_asked_for).unwrap_or(&READ_CSV);
        let action = Action::Function { declaration, arguments };
        Ok(Step {
            name: name.to_lowercase(),
            place: node.place.clone(),
            is_source: true,
            action,
            checks: Vec::new(),
            show: None,
            write: None,
            reads_own_output: false,
        })
    }

    fn step(&mut self, node: &Node) -> Result<Step> {
        let actions: Vec<&str> =
            ["sql", "sql_file", "iterate"].into_iter().chain(FUNCTIONS.iter().map(|function| function.name)).collect();
        node.allow(&[&["name", "checks", "show", "write"], actions.as_slice()].concat())?;
        let name = self.scope.text(node.require("name")?)?.to_lowercase();
        let given: Vec<_> = node.entries()?.iter().filter(|(key, _)| actions.contains(&key.as_str())).collect();
        let [(key, body)] = given.as_slice() else {
            return Err(error!(
                "{}: the step {name} must have exactly one of sql, sql_file, iterate or a function",
                node.place
            ));
        };
        let mut action = match key.as_str() {
            "sql" => Action::Sql(self.scope.sql(body)?),
            "sql_file" => {
                let text = read_small_text(&Path::new(&self.base).join(self.scope.text(body)?)).at(&body.place)?;
                Action::Sql(self.scope.sql_text(&text, &body.place)?)
            }
            "iterate" => Action::Iterate(Box::new(Iteration::read(body, &mut self.scope)?)),
            function => {
                let declaration = crate::catalog::find(function)?;
                Action::Function { declaration, arguments: self.arguments(body, declaration.all_options().collect())? }
            }
        };
        let checks = node
            .get("checks")
            .into_iter()
            .flat_map(Node::items)
            .map(|check| Check::read(check, &mut self.scope))
            .collect::<Result<_>>()?;
        let show = match node.get("show").map(|show| Ok::<_, Error>((self.scope.value(show)?, show))).transpose()? {
            None | Some((Value::Boolean(false), _)) => None,
            Some((Value::Boolean(true), _)) => Some(DEFAULT_SHOWN_ROWS),
            Some((_, show)) => Some(self.scope.count(show)?),
        };
        let write = node.get("write").map(|write| self.target(write)).transpose()?;
        let reads_own_output = write.as_ref().is_some_and(|target| {
            action.refer_to(&OwnOutput { step: &name, location: &target.location, base: &self.base })
        });
        Ok(Step { name, place: node.place.clone(), is_source: false, action, checks, show, write, reads_own_output })
    }

    fn target(&mut self, node: &Node) -> Result<Target> {
        if node.is_map() {
            node.allow(&["path", "format", "partition_by", "escape_formulas"])?;
        }
        let path = path_in(node)?;
        let location = Location::parse(&self.scope.text(path)?, &self.base).at(&path.place)?;
        let mut target = match node.get("format") {
            None => Target::new(location).at(&path.place)?,
            Some(format) => {
                let name = self.scope.text(format)?;
                let unknown =
                    || Error::unknown("format", &name, FORMATS.iter().map(|known| known.name())).at(&format.place);
                let found = *FORMATS.iter().find(|known| known.name() == name).ok_or_else(unknown)?;
                if !location.is_folder() && format_by_name(&location).is_some_and(|named| named.name() != name) {
                    return Err(error!("{}: the name {location} contradicts the format {name}", format.place));
                }
                Target::with_format(location, found)
            }
        };
        if let Some(columns) = node.get("partition_by") {
            target.partition_by = self.scope.texts(columns)?;
        }
        if let Some(flag) = node.get("escape_formulas") {
            target.options.escape_formulas =
                self.scope.text(flag)?.parse().map_err(|_| flag.expected("true or false"))?;
        }
        Ok(target)
    }
}

/// A location stands alone, or under `path` beside options.
fn path_in(node: &Node) -> Result<&Node> {
    if node.is_map() { node.require("path") } else { Ok(node) }
}

/// A source is read by `read_csv`, which opens any format, unless it has an option that only one of these takes.
static OTHER_READERS: [&Declaration; 2] = [&READ_EXCEL, &READ_DELTA];

fn own_options(reader: &Declaration) -> impl Iterator<Item = &'static OptSpec> + use<> {
    reader.options.iter().filter(|option| READ_CSV.options.iter().all(|known| known.name != option.name))
}

/// Those of all readers.
pub(super) fn source_options() -> impl Iterator<Item = &'static OptSpec> {
    READ_CSV.options.iter().chain(OTHER_READERS.into_iter().flat_map(own_options))
}

fn source_keys() -> Vec<&'static str> {
    source_options().map(|option| if option.name == "location" { "path" } else { option.name }).collect()
}

/// The step or source that a function's argument names. A table argument with a `/` or a `.` is a location instead.
pub(super) fn table_argument(declaration: &Declaration, name: &str, value: &Value) -> Option<String> {
    let Value::Text(text) = value else { return None };
    (declaration.input(name).is_some() && !text.contains(['/', '.'])).then(|| text.to_lowercase())
}

impl Step {
    /// All its SQL.
    pub fn queries(&self) -> Vec<&Sql> {
        let mut queries: Vec<&Sql> = self.checks.iter().filter_map(Check::query).collect();
        match &self.action {
            Action::Sql(sql) => queries.push(sql),
            Action::Iterate(iteration) => queries.extend(iteration.queries()),
            Action::Function { .. } => {}
        }
        queries
    }

    pub fn kind(&self) -> &'static str {
        match &self.action {
            _ if self.is_source => "source",
            Action::Sql(_) => "sql",
            Action::Function { declaration, .. } => declaration.name,
            Action::Iterate(_) => "iterate",
        }
    }
}
