//! Replaying a table of changes through the spanning forest that tracks organizations.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, Int64Array, RecordBatch, StringViewArray};
use datafusion::arrow::datatypes::Int64Type;
use foldhash::HashMap;
use rayon::prelude::*;

use super::kernel::{Change, Event, Forest};
use super::memory::{Membership, send_members};
use super::signatures::{AT, CHANGES, ChangeKind, EventColumn, LABEL, NODE, OP, OTHER, SEQ, STATE};
use super::state::{Snapshot, State};
use crate::error::{Error, ErrorKind, Result, counted, error};
use crate::function::{BATCH_ROWS, Choice, OutputColumn, Run, Table};
use crate::graph::{LOOKAHEAD, NONE, Nodes};
use crate::runtime::threads::blocking;

/// One row of the table, with dense indices.
#[derive(Clone, Copy)]
struct Entry {
    seq: i64,
    ends: [u32; 2],
    label: u32,
    kind: ChangeKind,
}

impl Entry {
    /// None if an id that it needs is missing.
    fn change(&self) -> Option<Change<u32, u32>> {
        let given = |index: u32| (index != NONE).then_some(index);
        let (node, other, label) = (given(self.ends[0]), given(self.ends[1]), given(self.label));
        Some(match self.kind {
            ChangeKind::AddNode => Change::AddNode(node?, label),
            ChangeKind::RemoveNode => Change::RemoveNode(node?),
            ChangeKind::SetLabel => Change::SetLabel(node?, label),
            ChangeKind::AddEdge => Change::AddEdge(node?, other?),
            ChangeKind::RemoveEdge => Change::RemoveEdge(node?, other?),
            ChangeKind::Clear => Change::Clear,
        })
    }
}

struct EventRow {
    seq: i64,
    position: i64,
    event: Event<u32>,
}

struct Replay {
    forest: Forest,
    nodes: Nodes,
    labels: Nodes,
    /// In order of seq.
    entries: Vec<Entry>,
    next: usize,
}

fn read_entries(run: &Run, table: &Table, [nodes, others, labels]: [&[u32]; 3]) -> Result<Vec<Entry>> {
    let place = run.place(&CHANGES);
    let names = table.0.iter().flat_map(|batch| batch[OP.name].as_string_view().iter().flatten());
    let mut entries = Vec::with_capacity(nodes.len());
    for (row, (seq, name)) in table.values::<Int64Type>(SEQ, 0).into_iter().zip(names).enumerate() {
        let Some(&kind) = ChangeKind::CHOICES.iter().find(|kind| kind.name().eq_ignore_ascii_case(name)) else {
            return Err(
                Error::unknown(OP.name, name, ChangeKind::NAMES.iter().copied()).at(format_args!("{place}, seq {seq}"))
            );
        };
        entries.push(Entry { seq, ends: [nodes[row], others[row]], label: labels[row], kind });
    }
    entries.par_sort_unstable_by_key(|entry| entry.seq);
    if let Some(pair) = entries.windows(2).find(|pair| pair[0].seq == pair[1].seq) {
        return Err(
            error!("{place}: seq {} is there twice", pair[0].seq).with_help("give each change a seq of its own")
        );
    }
    match entries.iter().filter(|entry| entry.change().is_none()).count() {
        0 => Ok(entries),
        skipped => run
            .warn(format!(
                "{place}: skipped {} with no node, or with no other end of its edge",
                counted(skipped, "row")
            ))
            .map(|()| entries),
    }
}

impl Replay {
    /// Starts from a snapshot, and keeps the changes after it up to `at`.
    fn new(run: &Run, table: Table, earlier: &Snapshot) -> Result<Self> {
        let ids = [
            table.chunks(NODE),
            table.chunks(OTHER),
            earlier.nodes.chunks("node"),
            earlier.edges.chunks("src"),
            earlier.edges.chunks("dst"),
        ];
        let (nodes, [node, other, old_nodes, sources, targets]) = Nodes::number(&run.ids.inner(), ids)?;
        let (labels, [label, old_labels]) =
            Nodes::number(&run.labels.inner(), [table.chunks(LABEL), earlier.nodes.chunks("label")])?;
        let mut entries = read_entries(run, &table, [&node, &other, &label])?;
        let at = run.options.get(&AT).unwrap_or(i64::MAX);
        if let Some(last) = earlier.last_seq.filter(|&last| last > at) {
            return Err(error!("the state has applied changes up to seq {last}, and cannot go back to {at}")
                .with_help("leave out `state`, and give the whole log"));
        }
        entries.retain(|entry| Some(entry.seq) > earlier.last_seq && entry.seq <= at);
        run.reserve(nodes.count() * Forest::BYTES_PER_NODE + sources.len() * Forest::BYTES_PER_EDGE)?;

        let mut forest = Forest::default();
        let copies = earlier.edges.values::<Int64Type>("copies", 0);
        let add_nodes = old_nodes
            .iter()
            .zip(old_labels)
            .map(|(&node, label)| Change::AddNode(node, (label != NONE).then_some(label)));
        let add_edges = (0..copies.len())
            .flat_map(|edge| std::iter::repeat_n(Change::AddEdge(sources[edge], targets[edge]), copies[edge] as usize));
        for change in add_nodes.chain(add_edges) {
            forest.apply(change, &|a, b| a.cmp(&b)).map_err(|invalid| {
                error!("the state is damaged: {}", invalid.describe(|node| run.show_id(&nodes.ids, node)))
                    .of_kind(ErrorKind::Data)
            })?;
        }
        old_nodes
            .iter()
            .zip(earlier.nodes.values::<Int64Type>("organization", 0))
            .for_each(|(&node, id)| forest.rename(node, id));
        forest.last_id = earlier.last_id;
        Ok(Self { forest, nodes, labels, entries, next: 0 })
    }

    fn is_done(&self) -> bool {
        self.next == self.entries.len()
    }

    /// Applies changes until there is a batch of events, or none is left.
    fn advance(&mut self, run: &Run) -> Result<Vec<EventRow>> {
        let (mut rows, edges_before) = (Vec::new(), self.forest.edge_capacity());
        while rows.len() < BATCH_ROWS
            && let Some(&entry) = self.entries.get(self.next)
        {
            run.cancel().check()?;
            if let Some(further) = self.entries.get(self.next + LOOKAHEAD / 2) {
                self.forest.prefetch(self.entries[self.next + LOOKAHEAD / 4].ends, further.ends);
            }
            self.next += 1;
            let Some(change) = entry.change() else { continue };
            self.forest.apply(change, &|a, b| a.cmp(&b)).map_err(|invalid| {
                error!(
                    "{}, seq {}: {}",
                    run.place(&CHANGES),
                    entry.seq,
                    invalid.describe(|node| run.show_id(&self.nodes.ids, node))
                )
                .with_help(
                    "correct the log: a node must be added once, before its edges, and an edge before it is removed",
                )
            })?;
            rows.extend(self.forest.events.iter().zip(1..).map(|(&event, position)| EventRow {
                seq: entry.seq,
                position,
                event,
            }));
        }
        run.reserve(self.forest.edge_capacity().saturating_sub(edges_before) * Forest::BYTES_PER_EDGE)?;
        Ok(rows)
    }

    fn event_column(&self, rows: &[EventRow], column: EventColumn) -> Result<ArrayRef> {
        let integers =
            |value: fn(&EventRow) -> i64| Arc::new(Int64Array::from_iter_values(rows.iter().map(value))) as ArrayRef;
        Ok(match column {
            EventColumn::Seq => integers(|row| row.seq),
            EventColumn::Position => integers(|row| row.position),
            EventColumn::Event => {
                Arc::new(StringViewArray::from_iter_values(rows.iter().map(|row| row.event.kind.name())))
            }
            EventColumn::Organization => integers(|row| row.event.organization),
            EventColumn::Other => Arc::new(rows.iter().map(|row| row.event.other).collect::<Int64Array>()),
            EventColumn::Label => self.labels.take(rows.iter().map(|row| row.event.label).collect())?,
            EventColumn::Size => integers(|row| row.event.size as i64),
        })
    }

    /// Applies all that is left, and returns its events if they are to be kept.
    fn finish(&mut self, run: &Run, keeps_events: bool) -> Result<Table> {
        let mut events = Table::default();
        while !self.is_done() {
            let rows = self.advance(run)?;
            if keeps_events {
                run.reserve(rows.len() * 128)?;
                let columns = EventColumn::COLUMNS
                    .iter()
                    .map(|&column| Ok((column.output().name, self.event_column(&rows, column)?, true)));
                events.0.push(RecordBatch::try_from_iter_with_nullable(columns.collect::<Result<Vec<_>>>()?)?);
            }
        }
        Ok(events)
    }

    fn snapshot(&self) -> Result<Snapshot> {
        let nodes: Vec<u32> = self.forest.present_nodes().collect();
        let mut edges: Vec<([u32; 2], u32)> = self.forest.edges().collect();
        edges.par_sort_unstable();
        let ids: Int64Array = nodes.iter().map(|&node| self.forest.organization(node).map(|(id, ..)| id)).collect();
        let labels = self.labels.take(nodes.iter().map(|&node| self.forest.label(node)).collect())?;
        let end = |side: usize| self.nodes.take(edges.iter().map(|edge| edge.0[side]).collect());
        let copies = Int64Array::from_iter_values(edges.iter().map(|edge| edge.1.into()));
        Ok(Snapshot {
            nodes: Table(vec![RecordBatch::try_from_iter([
                ("node", self.nodes.take(nodes)?),
                ("label", labels),
                ("organization", Arc::new(ids)),
            ])?]),
            edges: Table(vec![RecordBatch::try_from_iter([
                ("src", end(0)?),
                ("dst", end(1)?),
                ("copies", Arc::new(copies)),
            ])?]),
            last_seq: self.entries.last().map(|entry| entry.seq),
            last_id: self.forest.last_id,
        })
    }

    fn members(&self) -> Vec<Membership> {
        let mut roots = HashMap::default();
        let member = |node: u32| {
            let (organization, label, size) = self.forest.organization(node)?;
            Some(Membership {
                node,
                label,
                organization,
                root: *roots.entry(organization).or_insert(node),
                size: size as u32,
            })
        };
        self.forest.present_nodes().filter_map(member).collect()
    }
}

async fn start(run: &Run, earlier: Snapshot) -> Result<Replay> {
    let table = run.load(&CHANGES).await?;
    run.compute(move |run| Replay::new(run, table, &earlier)).await
}

/// Applies the new changes to the stored state and commits, before any row goes out. As the state holds every event,
/// a run that dies after this loses none.
async fn catch_up(run: &Run, location: &str) -> Result<(Replay, State)> {
    let (opener, location) = (run.clone(), run.environment.storage.locate(location)?);
    let (mut state, earlier) = blocking(move || State::open(opener, location)).await?;
    let mut replay = start(run, earlier).await?;
    if replay.is_done() {
        return Ok((replay, state));
    }
    let (events, snapshot, replay) =
        run.compute(move |run| Ok((replay.finish(run, true)?, replay.snapshot()?, replay))).await?;
    blocking(move || state.commit(&snapshot, &events).map(|()| (replay, state))).await
}

pub(super) async fn events(run: Run) -> Result<()> {
    let Some(location) = run.options.get(&STATE) else {
        let mut replay = start(&run, Snapshot::default()).await?;
        let next_batch = move |run: &Run| {
            let rows = replay.advance(run)?;
            (!rows.is_empty()).then(|| run.batch(rows.len(), |column| replay.event_column(&rows, column))).transpose()
        };
        return run.send_from([next_batch]).await;
    };
    let state = Arc::new(catch_up(&run, &location).await?.1);
    for commit in 0..state.commit_count() {
        let state = Arc::clone(&state);
        for batch in blocking(move || state.events(commit)).await?.0 {
            run.send_named(&batch).await?;
        }
    }
    Ok(())
}

pub(super) async fn members(run: Run) -> Result<()> {
    let mut replay = match run.options.get(&STATE) {
        Some(location) => catch_up(&run, &location).await?.0,
        None => start(&run, Snapshot::default()).await?,
    };
    let (members, replay) =
        run.compute(move |run| replay.finish(run, false).map(|_| (replay.members(), replay))).await?;
    send_members(&run, members, replay.nodes.ids, replay.labels).await
}
