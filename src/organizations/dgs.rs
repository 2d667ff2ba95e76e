//! GraphStream's DGS format, versions 3 and 4, as changes.

use std::io::{BufRead, BufReader, Read};
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Float64Array, Int64Array, StringViewArray};
use foldhash::HashMap;

use super::signatures::{ChangeColumn, ChangeKind, LABEL_ATTRIBUTE, LOCATION};
use crate::error::{At, Error, Result, error};
use crate::formats::decoded;
use crate::function::{BATCH_ROWS, Run};
use crate::runtime::threads::blocking;
use crate::storage::{Location, Storage};

const MAX_NESTING: usize = 64;
const MAX_LINE_BYTES: u64 = 16 << 20;
const DIRECTIVES: [&str; 9] = ["an", "cn", "dn", "ae", "ce", "de", "cg", "st", "cl"];

/// The rest of one line.
struct Line<'a>(&'a str);

impl Line<'_> {
    fn eat(&mut self, choices: &[char]) -> Option<char> {
        self.0 = self.0.trim_start();
        let next = self.0.chars().next().filter(|next| choices.contains(next))?;
        self.0 = &self.0[next.len_utf8()..];
        Some(next)
    }

    fn is_over(&self) -> bool {
        self.0.trim_start().chars().next().is_none_or(|next| next == '#')
    }

    fn expected(&self, what: &str) -> Error {
        match self.0.trim() {
            "" => error!("expected {what}, but the line ends"),
            rest => error!("expected {what}, but found '{}'", rest.chars().take(20).collect::<String>()),
        }
    }

    /// A word, or text in either kind of quotes.
    fn word(&mut self, what: &str) -> Result<String> {
        let Some(quote) = self.eat(&['"', '\'']) else {
            let length =
                self.0.find(|c: char| c.is_whitespace() || "\"':=,<>{}[]#".contains(c)).unwrap_or(self.0.len());
            let (word, rest) = self.0.split_at(length);
            self.0 = rest;
            return if word.is_empty() { Err(self.expected(what)) } else { Ok(word.to_string()) };
        };
        let (mut text, mut characters) = (String::new(), self.0.chars());
        loop {
            match characters.next().ok_or_else(|| Error::new("a quote is not closed"))? {
                '\\' if characters.as_str().starts_with([quote, '\\']) => text.extend(characters.next()),
                found if found == quote => break,
                other => text.push(other),
            }
        }
        self.0 = characters.as_str();
        Ok(text)
    }

    /// Arrays and maps come back in a canonical form, so that equal ones are equal labels.
    fn value(&mut self, nesting: usize) -> Result<String> {
        let (open, close) = match self.eat(&['{', '[', '#']) {
            None => return self.word("a value"),
            Some('#') => return Ok(format!("#{}", self.word("a colour")?)),
            Some(_) if nesting == MAX_NESTING => return Err(error!("values are nested more than {MAX_NESTING} deep")),
            Some('{') => ('{', '}'),
            Some(_) => ('[', ']'),
        };
        let mut items = Vec::new();
        while self.eat(&[close]).is_none() {
            if !items.is_empty() && self.eat(&[',']).is_none() {
                return Err(self.expected(&format!("',' or '{close}'")));
            }
            items.push(match open {
                '{' => self.value(nesting + 1)?,
                _ => format!(
                    "{}={}",
                    self.word("a key")?,
                    if self.eat(&[':', '=']).is_some() { self.value(nesting + 1)? } else { "true".to_string() }
                ),
            });
        }
        Ok(format!("{open}{}{close}", items.join(",")))
    }

    /// Reads the attributes that end a line. The result tells whether `wanted` was set, or removed.
    fn attributes(&mut self, wanted: &str) -> Result<Option<Option<String>>> {
        let mut found = None;
        while !self.is_over() {
            let is_removed = self.eat(&['+', '-']) == Some('-');
            let (key, mut values) = (self.word("an attribute")?, Vec::new());
            while self.eat(if values.is_empty() { &[':', '='] } else { &[','] }).is_some() {
                values.push(self.value(0)?);
            }
            if key == wanted {
                found = Some((!is_removed).then(|| match values.as_slice() {
                    [] => "true".to_string(),
                    [single] => single.clone(),
                    _ => format!("{{{}}}", values.join(",")),
                }));
            }
        }
        Ok(found)
    }
}

struct Row {
    op: ChangeKind,
    node: Option<String>,
    other: Option<String>,
    label: Option<String>,
    step: f64,
}

/// DGS removes edges by their own ids, so their ends must be remembered.
#[derive(Default)]
struct Graph {
    /// The line that added each node. An edge is gone once one of its ends was removed, even if that came back.
    nodes: HashMap<String, usize>,
    edges: HashMap<String, ([String; 2], usize)>,
    step: f64,
}

impl Graph {
    fn node(&self, line: &mut Line) -> Result<String> {
        let id = line.word("a node's id")?;
        if self.nodes.contains_key(&id) { Ok(id) } else { Err(error!("there is no node {id}")) }
    }

    fn ends(&self, edge: &str) -> Option<&[String; 2]> {
        let (ends, added) = self.edges.get(edge)?;
        ends.iter().all(|end| self.nodes.get(end).is_some_and(|node_added| node_added < added)).then_some(ends)
    }

    fn read(&mut self, mut line: Line, number: usize, label: &str) -> Result<Option<Row>> {
        let step = self.step;
        let on_node = |op, node, label| Some(Row { op, node: Some(node), other: None, label, step });
        let on_edge =
            |op, [node, other]: [String; 2]| Some(Row { op, node: Some(node), other: Some(other), label: None, step });
        let directive = line.word("a directive")?.to_lowercase();
        let row = match directive.as_str() {
            "an" => {
                let id = line.word("a node's id")?;
                if self.nodes.insert(id.clone(), number).is_some() {
                    return Err(error!("the node {id} is there already"));
                }
                on_node(ChangeKind::AddNode, id, line.attributes(label)?.flatten())
            }
            "cn" => {
                let id = self.node(&mut line)?;
                line.attributes(label)?.and_then(|label| on_node(ChangeKind::SetLabel, id, label))
            }
            "dn" => {
                let id = self.node(&mut line)?;
                self.nodes.remove(&id);
                on_node(ChangeKind::RemoveNode, id, None)
            }
            "ae" => {
                let (id, first, direction, second) =
                    (line.word("an edge's id")?, self.node(&mut line)?, line.eat(&['<', '>']), self.node(&mut line)?);
                if self.ends(&id).is_some() {
                    return Err(error!("the edge {id} is there already"));
                }
                line.attributes(label)?;
                let ends = if direction == Some('<') { [second, first] } else { [first, second] };
                self.edges.insert(id, (ends.clone(), number));
                on_edge(ChangeKind::AddEdge, ends)
            }
            "ce" | "de" => {
                let id = line.word("an edge's id")?;
                let ends = self.ends(&id).ok_or_else(|| error!("there is no edge {id}"))?.clone();
                if directive == "ce" {
                    line.attributes(label).map(|_| None)?
                } else {
                    self.edges.remove(&id).and_then(|_| on_edge(ChangeKind::RemoveEdge, ends))
                }
            }
            "cg" => line.attributes(label).map(|_| None)?,
            "st" => {
                let text = line.word("a time")?;
                self.step = text
                    .parse()
                    .ok()
                    .filter(|step: &f64| step.is_finite())
                    .ok_or_else(|| error!("the time {text} is not a number"))?;
                None
            }
            "cl" => {
                (self.nodes, self.edges) = Default::default();
                Some(Row { op: ChangeKind::Clear, node: None, other: None, label: None, step })
            }
            other => return Err(Error::unknown("directive", other, DIRECTIVES)),
        };
        if line.is_over() { Ok(row) } else { Err(line.expected("the end of the line")) }
    }
}

struct Reader {
    lines: BufReader<Box<dyn Read + Send>>,
    location: Location,
    number: usize,
    graph: Graph,
}

impl Reader {
    fn open(storage: &Storage, location: Location) -> Result<Self> {
        let file = storage.stat(&location)?.ok_or_else(|| Storage::missing(&location))?;
        let mut reader = Self {
            lines: BufReader::new(decoded(storage, &file, None)?),
            location,
            number: 0,
            graph: Graph::default(),
        };
        if !reader.next_line()?.is_some_and(|line| ["DGS003", "DGS004"].contains(&line.trim())) {
            return Err(error!("{}, line 1: expected DGS004 or DGS003", reader.location)
                .with_help("a DGS file starts with its version"));
        }
        // The stream's name and two counts, which nothing relies on.
        let second = reader.next_line()?.unwrap_or_default();
        if second.split_whitespace().rev().take(2).filter(|count| count.parse::<f64>().is_ok()).count() < 2 {
            return Err(
                error!("{}, line 2: expected a name and two numbers", reader.location).with_help("write: null 0 0")
            );
        }
        Ok(reader)
    }

    fn place(&self) -> String {
        format!("{}, line {}", self.location, self.number)
    }

    fn next_line(&mut self) -> Result<Option<String>> {
        let mut line = Vec::new();
        self.number += 1;
        let length = self.lines.by_ref().take(MAX_LINE_BYTES).read_until(b'\n', &mut line);
        match length.map_err(|cause| Error::from(cause).at(self.place()))? as u64 {
            0 => Ok(None),
            MAX_LINE_BYTES => Err(error!("{}: the line is longer than {} MiB", self.place(), MAX_LINE_BYTES >> 20)),
            _ => String::from_utf8(line)
                .map(Some)
                .map_err(|_| error!("{}: the line is not UTF-8", self.place()).with_help("save the file as UTF-8")),
        }
    }

    fn next_rows(&mut self, run: &Run) -> Result<Vec<Row>> {
        let (mut rows, label) = (Vec::new(), run.options.get(&LABEL_ATTRIBUTE));
        while rows.len() < BATCH_ROWS
            && let Some(line) = self.next_line()?
        {
            run.cancel().check()?;
            if !Line(&line).is_over() {
                rows.extend(
                    self.graph
                        .read(Line(&line), self.number, &label)
                        .at(format_args!("{}, line {}", self.location, self.number))?,
                );
            }
        }
        run.reserve_total(self.graph.nodes.len() * 80 + self.graph.edges.len() * 200)?;
        Ok(rows)
    }
}

pub(super) async fn read(run: Run) -> Result<()> {
    let storage = run.environment.storage.clone();
    let location = storage.locate(&run.options.get(&LOCATION))?;
    let (mut reader, mut sent) = (blocking(move || Reader::open(&storage, location)).await?, 0);
    loop {
        let for_reader = run.clone();
        let rows: Vec<Row>;
        (rows, reader) = blocking(move || Ok((reader.next_rows(&for_reader)?, reader))).await?;
        if rows.is_empty() {
            return Ok(());
        }
        let texts =
            |text: fn(&Row) -> Option<&str>| Arc::new(rows.iter().map(text).collect::<StringViewArray>()) as ArrayRef;
        let batch = run.batch(rows.len(), |column| {
            Ok(match column {
                ChangeColumn::Seq => Arc::new(Int64Array::from_iter_values(sent + 1..sent + 1 + rows.len() as i64)),
                ChangeColumn::Op => texts(|row| Some(row.op.name())),
                ChangeColumn::Node => texts(|row| row.node.as_deref()),
                ChangeColumn::Other => texts(|row| row.other.as_deref()),
                ChangeColumn::Label => texts(|row| row.label.as_deref()),
                ChangeColumn::Step => Arc::new(Float64Array::from_iter_values(rows.iter().map(|row| row.step))),
            })
        })?;
        sent += rows.len() as i64;
        run.send(batch).await?;
    }
}
