//! GraphStream's DGS format, versions 3 and 4, as changes.

mod lexer;
mod value;

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Float64Array, Int64Array, StringViewArray};
use foldhash::HashMap;

use self::lexer::{Line, Lines};
use self::value::Labels;
use super::signatures::{ChangeColumn, ChangeKind, LABEL_ATTRIBUTE, LOCATION};
use crate::error::{Error, Result, error};
use crate::formats::{data_files, decoded};
use crate::function::{BATCH_ROWS, Run};
use crate::runtime::threads::blocking;
use crate::storage::{File, Location, Storage};

const MAX_NAMED_ATTRIBUTES: usize = 20;
const DIRECTIVES: [&str; 9] = ["an", "cn", "dn", "ae", "ce", "de", "cg", "st", "cl"];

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
    /// The directive, counted through all files, that added each node. An edge is gone once one of its ends was
    /// removed, even if that came back.
    nodes: HashMap<String, usize>,
    edges: HashMap<String, ([String; 2], usize)>,
    directives: usize,
    step: f64,
    labels: Labels,
    has_nodes: bool,
    has_labels: bool,
    /// The first few other attributes of nodes.
    attributes: BTreeSet<String>,
}

impl Graph {
    /// Reads the attributes of a node. The result tells whether `wanted` was set, or removed.
    fn label(&mut self, line: &mut Line, wanted: &str) -> Result<Option<Option<String>>> {
        let mut found = None;
        self.has_nodes = true;
        while !line.is_over() {
            let (name, value) = line.attribute()?;
            if name == wanted {
                let label = value.and_then(|value| self.labels.of(value));
                self.has_labels |= label.is_some();
                found = Some(label);
            } else if !self.has_labels && value.is_some() && self.attributes.len() < MAX_NAMED_ATTRIBUTES {
                self.attributes.insert(name);
            }
        }
        Ok(found)
    }

    fn node(&self, line: &mut Line) -> Result<String> {
        let id = line.word("a node's id")?;
        if self.nodes.contains_key(&id) { Ok(id) } else { Err(error!("there is no node {id}")) }
    }

    fn ends(&self, edge: &str) -> Option<&[String; 2]> {
        let (ends, added) = self.edges.get(edge)?;
        ends.iter().all(|end| self.nodes.get(end).is_some_and(|node_added| node_added < added)).then_some(ends)
    }

    fn read(&mut self, mut line: Line, label: &str) -> Result<Option<Row>> {
        self.directives += 1;
        let (step, number) = (self.step, self.directives);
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
                on_node(ChangeKind::AddNode, id, self.label(&mut line, label)?.flatten())
            }
            "cn" => {
                let id = self.node(&mut line)?;
                self.label(&mut line, label)?.and_then(|label| on_node(ChangeKind::SetLabel, id, label))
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
                line.skip_attributes()?;
                let ends = if direction == Some('<') { [second, first] } else { [first, second] };
                self.edges.insert(id, (ends.clone(), number));
                on_edge(ChangeKind::AddEdge, ends)
            }
            "ce" | "de" => {
                let id = line.word("an edge's id")?;
                let ends = self.ends(&id).ok_or_else(|| error!("there is no edge {id}"))?.clone();
                if directive == "ce" {
                    line.skip_attributes().map(|_| None)?
                } else {
                    self.edges.remove(&id).and_then(|_| on_edge(ChangeKind::RemoveEdge, ends))
                }
            }
            "cg" => line.skip_attributes().map(|_| None)?,
            "st" => {
                self.step = line.time()?;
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

/// One file, past its header.
struct OpenFile {
    lines: Lines,
    location: Location,
}

impl OpenFile {
    fn new(storage: &Storage, file: &File) -> Result<Self> {
        let mut reader = Self { lines: Lines::new(decoded(storage, file, None)?), location: file.location.clone() };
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

    fn next_line(&mut self) -> Result<Option<String>> {
        self.lines.next().map_err(|fault| self.placed(fault))
    }

    fn placed(&self, fault: Error) -> Error {
        fault.at(format_args!("{}, line {}", self.location, self.lines.number))
    }
}

/// A key by which `9.dgs` comes before `10.dgs`.
fn natural_order(name: &str) -> Vec<u8> {
    let runs = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit());
    let padding = |run: &[u8]| if run[0].is_ascii_digit() { 20usize.saturating_sub(run.len()) } else { 0 };
    runs.flat_map(|run| std::iter::repeat_n(b'0', padding(run)).chain(run.iter().copied())).collect()
}

/// Reads files as one log.
struct Reader {
    location: Location,
    file: OpenFile,
    later: std::vec::IntoIter<File>,
    graph: Graph,
}

impl Reader {
    fn open(storage: &Storage, location: Location) -> Result<Self> {
        let (mut files, _) = data_files(storage, &location)?;
        files.sort_by_cached_key(|file| natural_order(&file.location.to_string()));
        let mut later = files.into_iter();
        let file = OpenFile::new(storage, &later.next().ok_or_else(|| Storage::missing(&location))?)?;
        Ok(Self { location, file, later, graph: Graph::default() })
    }

    fn caution_if_unlabelled(&self, run: &Run) -> Result<()> {
        if !self.graph.has_nodes || self.graph.has_labels || !run.wants(ChangeColumn::Label) {
            return Ok(());
        }
        let names: Vec<&str> = self.graph.attributes.iter().map(String::as_str).collect();
        let others = match names.first() {
            Some(first) => format!("the nodes have {}; choose one, as in label => '{first}'", names.join(", ")),
            None => "the nodes have no other attribute".to_string(),
        };
        let label = run.options.get(&LABEL_ATTRIBUTE);
        run.caution(format!("{}: no node has a value for {label}, so none has a label; {others}", self.location))
    }

    fn next_rows(&mut self, run: &Run) -> Result<Vec<Row>> {
        let (mut rows, label) = (Vec::new(), run.options.get(&LABEL_ATTRIBUTE));
        while rows.len() < BATCH_ROWS {
            run.cancel().check()?;
            let Some(line) = self.file.next_line()? else {
                let Some(next) = self.later.next() else { break };
                self.file = OpenFile::new(&run.environment.storage, &next)?;
                continue;
            };
            if !Line(&line).is_over() {
                let row = self.graph.read(Line(&line), &label);
                rows.extend(row.map_err(|fault| self.file.placed(fault))?);
            }
        }
        run.reserve_total(self.graph.nodes.len() * 80 + self.graph.edges.len() * 200 + self.graph.labels.bytes)?;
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
            return reader.caution_if_unlabelled(&run);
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
