//! Applying the entries of a log to the spanning forest that tracks organizations.

use std::cmp::Ordering;
use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, Int64Array, RecordBatch, StringViewArray};
use datafusion::arrow::compute::concat;
use foldhash::HashMap;
use rayon::prelude::*;

use super::kernel::{Change, Event, Forest, InvalidChange, Scout};
use super::log::{self, Entry, at_seq};
use super::memory::Membership;
use super::signatures::{CHANGES, ChangeKind, EventColumn, LABEL, LENIENT, NODE, OTHER};
use super::state::{History, Snapshot};
use crate::error::{Error, Result, counted, error};
use crate::function::{BATCH_ROWS, OutputColumn, Run, Table};
use crate::graph::{Keys, NONE, Nodes, take_indices};

pub(super) struct EventRow {
    seq: i64,
    position: i64,
    event: Event<u32>,
}

pub(super) struct Replay {
    forest: Forest,
    scout: Scout,
    /// The most that the forest has had.
    reserved_edges: usize,
    /// Those of the snapshot in order, and then the others in order.
    pub ids: ArrayRef,
    /// How many of the ids come first.
    sorted: u32,
    pub labels: Nodes,
    /// The new ones, in order of seq.
    pub entries: Vec<Entry>,
    next: usize,
    /// The rows that a lenient call has passed over.
    passed_over: usize,
}

/// Numbers some columns of ids after the `known` ones, and returns all ids with how many are in order.
fn number_after<const N: usize>(
    known: Option<&ArrayRef>,
    seen: Nodes,
    columns: &mut [Vec<u32>; N],
) -> Result<(ArrayRef, u32)> {
    let Some(known) = known.filter(|known| !known.is_empty()) else {
        return Ok((seen.ids.clone(), seen.count() as u32));
    };
    let (mut indices, mut new) = (Nodes { ids: Arc::clone(known) }.find(vec![seen.ids.clone()])?, Vec::new());
    for (node, index) in (0..).zip(&mut indices).filter(|(_, index)| **index == NONE) {
        *index = (known.len() + new.len()) as u32;
        new.push(node);
    }
    columns.iter_mut().for_each(|column| {
        column.par_iter_mut().for_each(|node| *node = indices.get(*node as usize).copied().unwrap_or(NONE))
    });
    let ids = if new.is_empty() { Arc::clone(known) } else { concat(&[known, &seen.take(new)?])? };
    Ok((ids, known.len() as u32))
}

impl Replay {
    /// Brings the forest to where the history ends, and keeps the changes after that, up to `at`.
    pub fn new(run: &Run, table: Table, history: &History) -> Result<Self> {
        let (snapshot, stored) = (history.snapshot.as_ref(), &history.changes);
        let (seen, mut ends) = Nodes::number(
            &run.ids.inner(),
            [table.chunks(NODE), table.chunks(OTHER), stored.chunks(NODE), stored.chunks(OTHER)],
        )?;
        let (ids, sorted) = number_after(snapshot.map(|snapshot| &snapshot.ids), seen, &mut ends)?;
        let earlier_labels = Vec::from_iter(snapshot.map(|snapshot| Arc::clone(&snapshot.labels)));
        let (labels, [label, stored_label, earlier_labels]) =
            Nodes::number(&run.labels.inner(), [table.chunks(LABEL), stored.chunks(LABEL), earlier_labels])?;
        let mut entries = log::entries(run, &table, [&ends[0], &ends[1], &label])?;
        let applied = log::entries(run, stored, [&ends[2], &ends[3], &stored_label])?;
        let (passed_over, at) = (log::drop_repeats(run, &mut entries)?, log::last_wanted(run)?);
        if let Some(last) = history.last_seq {
            if last > at {
                let [last, at] = [last, at].map(|seq| run.sequence.show(seq));
                return Err(error!("the state has applied changes up to seq {last}, and cannot go back to {at}")
                    .with_help("leave out `state`, and give the whole log"));
            }
            let [unchecked, old] = [history.unchecked_through, Some(last)]
                .map(|seq| entries.partition_point(|entry| Some(entry.seq) <= seq));
            log::check_applied(run, &entries[unchecked..old], &applied, last)?;
            entries.drain(..old);
        }
        entries.truncate(entries.partition_point(|entry| entry.seq <= at));
        log::check_complete(run, &entries)?;

        let links = snapshot.map_or(0, |snapshot| snapshot.flat.links.len());
        run.reserve(ids.len() * Forest::BYTES_PER_NODE + links * 16)?;
        let mut forest =
            snapshot.map(|snapshot| Forest::load(&snapshot.flat, &earlier_labels, ids.len())).unwrap_or_default();
        forest.last_id = snapshot.map_or(0, |snapshot| snapshot.last_id);
        let (scout, reserved_edges) = (Scout::default(), forest.edge_count);
        let mut replay = Self { forest, scout, reserved_edges, ids, sorted, labels, entries, next: 0, passed_over };
        // What applied strictly applies leniently in the same way.
        for entry in applied.iter().filter(|entry| Some(entry.seq) > snapshot.map(|snapshot| snapshot.last_seq)) {
            run.cancel().check()?;
            replay
                .apply(entry, true, &mut Vec::new())
                .map_err(|invalid| replay.describe(run, invalid).at("the state is damaged"))?;
        }
        Ok(Self { passed_over, ..replay })
    }

    fn describe(&self, run: &Run, invalid: InvalidChange<u32>) -> Error {
        Error::new(invalid.describe(|node| run.show_id(&self.ids, node)))
    }

    fn apply(&mut self, entry: &Entry, is_lenient: bool, rows: &mut Vec<EventRow>) -> Result<(), InvalidChange<u32>> {
        let Some(change) = entry.change() else { return Ok(()) };
        let (Self { forest, ids, sorted, .. }, first) = (&mut *self, rows.len());
        let order = |a: u32, b: u32| match a.max(b) < *sorted || a == b {
            true => a.cmp(&b),
            false if Keys::of(ids).is_less(a, b) => Ordering::Less,
            false => Ordering::Greater,
        };
        let mut apply = |forest: &mut Forest, change| {
            forest.apply(change, &order)?;
            let positions = (rows.len() - first) as i64 + 1..;
            rows.extend(forest.events.iter().zip(positions).map(|(&event, position)| EventRow {
                seq: entry.seq,
                position,
                event,
            }));
            Ok(())
        };
        if is_lenient && matches!(change, Change::AddEdge(..)) {
            for end in entry.ends {
                if !forest.has_node(end) {
                    apply(forest, Change::AddNode(end, entry.label()))?;
                }
            }
        }
        match apply(forest, change) {
            Err(_) if is_lenient && !matches!(change, Change::SetLabel(..)) => self.passed_over += 1,
            other => other?,
        }
        Ok(())
    }

    pub fn is_done(&self) -> bool {
        self.next == self.entries.len()
    }

    /// Applies changes until there is a batch of events, or none is left.
    pub fn advance(&mut self, run: &Run) -> Result<Vec<EventRow>> {
        let (mut rows, is_lenient) = (Vec::new(), run.options.get(&LENIENT));
        while rows.len() < BATCH_ROWS
            && let Some(&entry) = self.entries.get(self.next)
        {
            run.cancel().check()?;
            if let Some(coming) = self.entries.get(self.next + Scout::LEAD) {
                self.scout.advance(&self.forest, coming.ends, coming.kind == ChangeKind::RemoveEdge);
            }
            self.next += 1;
            self.apply(&entry, is_lenient, &mut rows).map_err(|invalid| {
                let help =
                    "correct the log: a node must be added once, before its edges, and an edge before it is removed";
                let hint = if is_lenient { "" } else { ". For a log from change capture, add lenient => true" };
                at_seq(run, entry.seq, self.describe(run, invalid).with_help(format!("{help}{hint}")))
            })?;
        }
        let more = self.forest.edge_count.saturating_sub(self.reserved_edges);
        self.reserved_edges += more;
        run.reserve(more * Forest::BYTES_PER_EDGE)?;
        if self.is_done() && self.passed_over > 0 {
            let rows = counted(std::mem::take(&mut self.passed_over), "row");
            run.environment
                .monitor
                .note(format!("{}: passed over {rows} that repeated another or changed nothing", run.place(&CHANGES)));
        }
        Ok(rows)
    }

    pub fn event_column(&self, rows: &[EventRow], column: EventColumn) -> Result<ArrayRef> {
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
    pub fn finish(&mut self, run: &Run, keeps_events: bool) -> Result<Table> {
        let mut events = Table::default();
        while !self.is_done() {
            let rows = self.advance(run)?;
            if keeps_events && !rows.is_empty() {
                run.reserve(rows.len() * 128)?;
                let columns = EventColumn::COLUMNS
                    .iter()
                    .map(|&column| Ok((column.output().name, self.event_column(&rows, column)?, true)));
                events.0.push(RecordBatch::try_from_iter_with_nullable(columns.collect::<Result<Vec<_>>>()?)?);
            }
        }
        Ok(events)
    }

    fn nodes_in_order(&self) -> Vec<u32> {
        let present: Vec<u32> = self.forest.present_nodes().collect();
        if self.sorted as usize == self.ids.len() {
            present
        } else {
            Keys::of(&self.ids).sorted(present.into_par_iter())
        }
    }

    /// The forest after the change `last_seq`.
    pub fn snapshot(&self, last_seq: i64) -> Result<Snapshot> {
        let order = self.nodes_in_order();
        let (flat, labels) = self.forest.flatten(&order);
        Ok(Snapshot {
            ids: take_indices(&self.ids, order)?,
            labels: self.labels.take(labels)?,
            flat,
            last_seq,
            last_id: self.forest.last_id,
        })
    }

    pub fn members(&self) -> Vec<Membership> {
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
        self.nodes_in_order().into_iter().filter_map(member).collect()
    }
}
