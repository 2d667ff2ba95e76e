//! A table of changes as entries in order of seq, checked against itself and against what a state has applied.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, Int64Array, RecordBatch, StringViewArray};
use datafusion::arrow::datatypes::Int64Type;
use rayon::prelude::*;

use super::kernel::Change;
use super::signatures::{AT, CHANGES, ChangeKind, LABEL, LENIENT, NODE, OP, OTHER, SEQ, STATE};
use crate::error::{At, Error, ErrorKind, Result, counted, error};
use crate::function::{Call, Choice, Run, Table};
use crate::graph::{NONE, take_indices};

/// One row of the table, with dense indices. What its kind does not use is [`NONE`].
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Entry {
    pub seq: i64,
    pub ends: [u32; 2],
    pub label: u32,
    pub kind: ChangeKind,
}

impl Entry {
    fn new(seq: i64, kind: ChangeKind, [node, other, label]: [u32; 3]) -> Self {
        let (ends, label) = match kind {
            ChangeKind::AddNode | ChangeKind::SetLabel => ([node, NONE], label),
            ChangeKind::RemoveNode => ([node, NONE], NONE),
            ChangeKind::AddEdge => ([node, other], label),
            ChangeKind::RemoveEdge => ([node, other], NONE),
            ChangeKind::Clear => ([NONE; 2], NONE),
        };
        Self { seq, ends, label, kind }
    }

    pub fn label(&self) -> Option<u32> {
        (self.label != NONE).then_some(self.label)
    }

    /// None if an id that it needs is missing.
    pub fn change(&self) -> Option<Change<u32, u32>> {
        let [node, other] = self.ends.map(|end| (end != NONE).then_some(end));
        Some(match self.kind {
            ChangeKind::AddNode => Change::AddNode(node?, self.label()),
            ChangeKind::RemoveNode => Change::RemoveNode(node?),
            ChangeKind::SetLabel => Change::SetLabel(node?, self.label()),
            ChangeKind::AddEdge => Change::AddEdge(node?, other?),
            ChangeKind::RemoveEdge => Change::RemoveEdge(node?, other?),
            ChangeKind::Clear => Change::Clear,
        })
    }
}

/// The option `at`.
pub(super) fn last_wanted(call: &Call) -> Result<i64> {
    call.options.get(&AT).map_or(Ok(i64::MAX), |text| call.sequence.parse(&text).at(AT.spec.name))
}

/// An error in the row with this seq.
pub(super) fn at_seq(run: &Run, seq: i64, fault: Error) -> Error {
    fault.at(format_args!("{}, seq {}", run.place(&CHANGES), run.sequence.show(seq))).or_kind(ErrorKind::Data)
}

/// In order of seq. The three slices are the table's nodes, other ends and labels.
pub(super) fn entries(run: &Run, table: &Table, [nodes, others, labels]: [&[u32]; 3]) -> Result<Vec<Entry>> {
    let names = table.0.iter().flat_map(|batch| batch[OP.name].as_string_view().iter().flatten());
    let mut entries = Vec::with_capacity(nodes.len());
    for (row, (seq, name)) in table.values::<Int64Type>(SEQ, 0).into_iter().zip(names).enumerate() {
        let Some(&kind) = ChangeKind::CHOICES.iter().find(|kind| kind.name().eq_ignore_ascii_case(name)) else {
            return Err(at_seq(run, seq, Error::unknown(OP.name, name, ChangeKind::NAMES.iter().copied())));
        };
        entries.push(Entry::new(seq, kind, [nodes[row], others[row], labels[row]]));
    }
    entries.par_sort_unstable_by_key(|entry| entry.seq);
    Ok(entries)
}

/// The reverse, for a state.
pub(super) fn to_batch(entries: &[Entry], ids: &ArrayRef, labels: &ArrayRef) -> Result<RecordBatch> {
    let end = |side: usize| take_indices(ids, entries.iter().map(|entry| entry.ends[side]).collect());
    Ok(RecordBatch::try_from_iter([
        (SEQ.name, Arc::new(Int64Array::from_iter_values(entries.iter().map(|entry| entry.seq))) as ArrayRef),
        (OP.name, Arc::new(StringViewArray::from_iter_values(entries.iter().map(|entry| entry.kind.name())))),
        (NODE.name, end(0)?),
        (OTHER.name, end(1)?),
        (LABEL.name, take_indices(labels, entries.iter().map(|entry| entry.label).collect())?),
    ])?)
}

/// Leaves one entry for each seq, and returns how many repeats a lenient call has dropped.
pub(super) fn drop_repeats(run: &Run, entries: &mut Vec<Entry>) -> Result<usize> {
    let rows = entries.len();
    if run.options.get(&LENIENT) {
        entries.dedup();
    }
    let Some(pair) = entries.windows(2).find(|pair| pair[0].seq == pair[1].seq) else {
        return Ok(rows - entries.len());
    };
    let help =
        if pair[0] == pair[1] { "drop the copy, or add lenient => true" } else { "give each change a seq of its own" };
    Err(error!("{}: seq {} is there twice", run.place(&CHANGES), run.sequence.show(pair[0].seq))
        .with_help(help)
        .of_kind(ErrorKind::Data))
}

/// Each of `old`, the entries at or below a state's last seq, must be one that the state has `applied`.
pub(super) fn check_applied(run: &Run, old: &[Entry], applied: &[Entry], last_seq: i64) -> Result<()> {
    let mut applied = applied.iter().peekable();
    for entry in old {
        while applied.next_if(|stored| stored.seq < entry.seq).is_some() {}
        let fault = match applied.peek().filter(|stored| stored.seq == entry.seq) {
            Some(&stored) if stored == entry => continue,
            Some(_) => Error::new("the state has applied another change with this seq"),
            None => error!("the state has gone on to seq {} without this change", run.sequence.show(last_seq)),
        };
        let help =
            "a state takes one log, in order; to put a change in its place, replay the whole log into a new folder";
        return Err(at_seq(run, entry.seq, fault.with_help(help)));
    }
    Ok(())
}

/// A row that lacks an id is skipped with a warning, but never into a state.
pub(super) fn check_complete(run: &Run, entries: &[Entry]) -> Result<()> {
    let mut incomplete = entries.iter().filter(|entry| entry.change().is_none());
    let Some(first) = incomplete.next() else { return Ok(()) };
    let hint = if run.has_column(&CHANGES, OTHER) {
        ""
    } else {
        "; there is no column other, so name it with other_column => 'its name'"
    };
    if run.options.get(&STATE).is_some() {
        let fault = error!("the row has no node, or no other end of its edge{hint}");
        return Err(at_seq(run, first.seq, fault.with_help("correct the row or leave it out; the state is unchanged")));
    }
    let rows = counted(1 + incomplete.count(), "row");
    run.warn(format!("{}: skipped {rows} with no node, or with no other end of its edge{hint}", run.place(&CHANGES)))
}
