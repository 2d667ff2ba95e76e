//! Opening a state of version 1, in which each commit had the whole graph as Parquet, and only its own events.

use datafusion::arrow::datatypes::Int64Type;
use serde::Deserialize;

use super::commit::{Checkpoint, Commit, Folder, Part, Segment};
use super::snapshot::Snapshot;
use crate::error::{ErrorKind, Result, error};
use crate::function::{Run, Table};
use crate::graph::{NONE, Nodes};
use crate::organizations::kernel::{Change, Forest};

#[derive(Deserialize)]
struct OldCommit {
    last_seq: i64,
    last_id: i64,
    id_type: Option<String>,
    label_type: Option<String>,
    nodes: Part,
    edges: Part,
    events: Part,
}

/// The commits up to `number`, as one of today's. Nothing is written until the next change.
pub(super) fn as_commit(folder: &Folder, number: usize) -> Result<Commit> {
    let mut commit = Commit { number, seq_type: Some("Int64".to_string()), ..Commit::default() };
    let files = folder.storage.list(&folder.location, 1)?;
    for number in 1..=number {
        let OldCommit { last_seq, last_id, id_type, label_type, nodes, edges, mut events } =
            folder.read_commit(number)?.parse()?;
        events.bytes =
            files.binary_search_by(|file| file.location.name().cmp(&events.file)).map_or(0, |at| files[at].size);
        let first_seq = commit.last_seq.map_or(i64::MIN, |seq| seq + 1);
        commit.segments.push(Segment { first_seq, last_seq, changes: None, events: Some(events) });
        (commit.last_seq, commit.unchecked_through) = (Some(last_seq), Some(last_seq));
        (commit.id_type, commit.label_type) = (id_type, label_type);
        commit.snapshot = Some(Checkpoint { last_seq, last_id, parts: vec![nodes, edges] });
    }
    Ok(commit)
}

/// Finds the spanning trees anew, from `node, label, organization` and `src, dst, copies`.
pub(super) fn as_snapshot(run: &Run, checkpoint: &Checkpoint, [members, edges]: [Table; 2]) -> Result<Snapshot> {
    let (nodes, [present, sources, targets]) =
        Nodes::number(&run.ids.inner(), [members.chunks("node"), edges.chunks("src"), edges.chunks("dst")])?;
    let (labels, [label_of]) = Nodes::number(&run.labels.inner(), [members.chunks("label")])?;
    run.reserve(nodes.count() * Forest::BYTES_PER_NODE + sources.len() * Forest::BYTES_PER_EDGE)?;
    let (mut forest, copies) = (Forest::default(), edges.values::<Int64Type>("copies", 0));
    let add_nodes =
        present.iter().zip(label_of).map(|(&node, label)| Change::AddNode(node, (label != NONE).then_some(label)));
    let add_edges = (0..copies.len())
        .flat_map(|edge| std::iter::repeat_n(Change::AddEdge(sources[edge], targets[edge]), copies[edge] as usize));
    for change in add_nodes.chain(add_edges) {
        forest.apply(change, &|a, b| a.cmp(&b)).map_err(|invalid| {
            error!("the state is damaged: {}", invalid.describe(|node| run.show_id(&nodes.ids, node)))
                .of_kind(ErrorKind::Data)
        })?;
    }
    present.iter().zip(members.values::<Int64Type>("organization", 0)).for_each(|(&node, id)| forest.rename(node, id));
    let (flat, used) = forest.flatten(&(0..nodes.count() as u32).collect::<Vec<_>>());
    Ok(Snapshot {
        ids: nodes.ids,
        labels: labels.take(used)?,
        flat,
        last_seq: checkpoint.last_seq,
        last_id: checkpoint.last_id,
    })
}
