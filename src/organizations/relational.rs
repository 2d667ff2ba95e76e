//! The relational engine for snapshots. In each round every node joins its smallest neighbour, so the number of nodes
//! at least halves, on a chain as around a hub.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, Int64Array, RecordBatch};
use datafusion::arrow::datatypes::Int64Type;

use super::kernel::{Overlap, first_new_id, keep_ids};
use super::memory::{BYTES_PER_NODE, Components, two_labels, two_memberships};
use super::signatures::{EDGES, FIRST_ID, LONE_NODES, MEMBERS, NODES, ONE_LABEL, PREVIOUS, PREVIOUS_OF_EDGES};
use crate::error::{Error, Result};
use crate::function::Run;
use crate::graph::{Interner, take_indices};
use crate::iterate::Operation::{Define, Repeat};
use crate::iterate::{BREAK_PAIRS, FIND_ROOTS, Rounds, Until, Workspace, sql};
use crate::runtime::Engine;

const CONTRACTION: Rounds = Rounds {
    purpose: "contracting",
    operations: &[
        BREAK_PAIRS,
        Repeat(&FIND_ROOTS),
        Define("roots", sql!("organizations/move_roots")),
        Define("edges", sql!("organizations/contract")),
        Define("choices", sql!("organizations/choose")),
    ],
    until: Until::Empty("edges"),
};

/// From `edges` and `nodes` to `components(node, component)`. The edges are used up.
async fn find_components(run: &Run, workspace: &mut Workspace) -> Result<()> {
    workspace.define("choices", sql!("organizations/choose")).await?;
    workspace.define("roots", sql!("organizations/first_roots")).await?;
    for round in 1.. {
        if CONTRACTION.run_one(workspace, round).await? {
            break;
        }
        // Under 'auto' the kernel finishes as soon as what is left fits, with room for the interner to double.
        let choices =
            workspace.table("choices").map_or(0, |choices| 2 * choices.bytes + choices.rows * (BYTES_PER_NODE + 96));
        if run.engine() == Engine::Auto && run.fits(choices + (32 << 20)) {
            let edges = workspace.read_in_order("edges").await?;
            let Components { ids, smallest } =
                Components::of(run, Interner::new(&run.ids.inner()), edges, None, 0).await?;
            let parents = RecordBatch::try_from_iter([("parent", take_indices(&ids, smallest)?), ("node", ids)])?;
            run.release();
            workspace.keep_batch("parents", parents).await?;
            workspace.define("roots", sql!("organizations/move_roots")).await?;
            break;
        }
    }
    workspace.remove(&["edges", "choices", "parents"])?;
    workspace.define("components", sql!("organizations/components")).await?;
    workspace.remove(&["roots"])
}

pub(super) async fn components(run: Run) -> Result<()> {
    let workspace = &mut run.workspace(&[&EDGES, &LONE_NODES]).await?;
    find_components(&run, workspace).await?;
    run.send_query(workspace, "SELECT * FROM components").await
}

async fn refuse_repeated_nodes(run: &Run, workspace: &Workspace, fault: fn(&Run, &str) -> Error) -> Result<()> {
    let repeated = workspace.collect(sql!("organizations/repeated_node")).await?;
    if repeated.num_rows() > 0 { Err(fault(run, &run.show_id(&repeated["node"], 0))) } else { Ok(()) }
}

/// The tables `nodes` and `previous` with their labels, and the `edges` within a label.
async fn labelled(run: &Run) -> Result<Workspace> {
    if !run.has_input(&NODES) {
        let mut workspace = run.workspace(&[&EDGES, &PREVIOUS_OF_EDGES]).await?;
        workspace.keep_batch("labels", RecordBatch::try_from_iter([("label", run.labels.parse(ONE_LABEL))])?).await?;
        workspace.define("nodes", sql!("organizations/ends")).await?;
        workspace
            .define("previous", "SELECT p.node, l.label, p.organization FROM labels l CROSS JOIN previous p")
            .await?;
        return Ok(workspace);
    }
    let mut workspace = run.workspace(&[&EDGES, &NODES, &PREVIOUS]).await?;
    workspace.define("nodes", sql!("organizations/labelled")).await?;
    refuse_repeated_nodes(run, &workspace, two_labels).await?;
    workspace.define("edges", sql!("organizations/same_label_edges")).await?;
    Ok(workspace)
}

pub(super) async fn organizations(run: Run) -> Result<()> {
    let workspace = &mut labelled(&run).await?;
    find_components(&run, workspace).await?;
    workspace.define("sizes", "SELECT component AS root, count(*) AS size FROM components GROUP BY component").await?;
    workspace.bind_ranges("sizes", "root").await?;
    let organizations = workspace.define("ranked", sql!("organizations/ranked")).await?;

    let table = run.hold_query(workspace, sql!("organizations/overlaps"), 64).await?;
    let [nodes, old, new] = ["nodes", "old", "new"].map(|column| table.values::<Int64Type>(column, 0));
    let overlaps =
        (0..nodes.len()).map(|row| Overlap { nodes: nodes[row] as usize, old: old[row], new: new[row] }).collect();
    let kept = run.compute(|_| Ok(keep_ids(overlaps))).await?;
    let largest_old = workspace.collect("SELECT max(organization) AS id FROM previous").await?["id"]
        .as_primitive::<Int64Type>()
        .iter()
        .next()
        .flatten();
    workspace.bind("first_id", first_new_id(run.options.get(&FIRST_ID), largest_old, &kept, organizations)?);
    let (ranks, ids): (Vec<i64>, Vec<i64>) = kept.into_iter().unzip();
    let column = |values: Vec<i64>| Arc::new(Int64Array::from(values)) as ArrayRef;
    run.release();
    workspace
        .keep_batch("kept", RecordBatch::try_from_iter([("rank", column(ranks)), ("organization", column(ids))])?)
        .await?;
    workspace.define("unnumbered", sql!("organizations/unnumbered")).await?;
    workspace.define("offsets", sql!("organizations/offsets")).await?;
    workspace.define("numbered", sql!("organizations/numbered")).await?;
    run.send_query(workspace, sql!("organizations/members")).await
}

pub(super) async fn check(run: Run) -> Result<()> {
    let workspace = &mut run.workspace(&[&EDGES, &MEMBERS]).await?;
    workspace.define("nodes", "SELECT DISTINCT * FROM members").await?;
    refuse_repeated_nodes(&run, workspace, two_memberships).await?;
    workspace.define("pairs", sql!("organizations/member_edges")).await?;
    workspace.define("edges", "SELECT src, dst FROM pairs WHERE src_organization = dst_organization").await?;
    find_components(&run, workspace).await?;
    workspace.define("judged", sql!("organizations/judged")).await?;
    run.send_query(workspace, sql!("organizations/problems")).await
}
