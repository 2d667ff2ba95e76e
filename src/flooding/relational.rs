//! The relational engine. Boruvka's rounds (1926) shrink the edges to a minimum spanning forest, which has the same
//! dendrogram, so only the nodes need fit in memory. Berge's relaxation is rounds from start to end.

use super::memory;
use super::signatures::{AT, CEILINGS, EDGES, METHOD, Method, SCENARIO};
use crate::error::Result;
use crate::function::{Run, Table};
use crate::iterate::Operation::{Append, Define, Repeat};
use crate::iterate::{BREAK_PAIRS, FIND_ROOTS, Rounds, Until, Workspace, sql};

/// What the kernel needs beside the forest's own rows.
const BYTES_PER_FOREST_EDGE: usize = 56;

/// Of the table `edges`, which is used up.
pub(super) async fn spanning_forest(run: &Run, workspace: &mut Workspace) -> Result<Table> {
    workspace.bind_ranges("edges", "weight, least(src, dst), greatest(src, dst)").await?;
    workspace.define("ranked", sql!("flooding/ranked")).await?;
    workspace.define("edges", "SELECT rank, src, dst FROM ranked WHERE src <> dst").await?;
    let operations = &[
        Define("choices", sql!("flooding/choose")),
        Define("chosen", "SELECT rank FROM choices"),
        Append("taken", "chosen"),
        BREAK_PAIRS,
        Repeat(&FIND_ROOTS),
        Define("edges", sql!("flooding/contract")),
    ];
    Rounds { purpose: "finding the spanning forest", operations, until: Until::Empty("edges") }.run(workspace).await?;
    workspace.remove(&["choices", "chosen", "parents"])?;
    workspace.define("forest", sql!("flooding/forest")).await?;
    workspace.remove(&["ranked", "taken"])?;
    run.hold(workspace.read_in_order("forest").await?, BYTES_PER_FOREST_EDGE).await
}

pub(super) async fn dendrogram(run: Run) -> Result<()> {
    let forest = spanning_forest(&run, &mut run.workspace(&[&EDGES]).await?).await?;
    memory::dendrogram(run, Some(forest)).await
}

pub(super) async fn flood(run: Run) -> Result<()> {
    if run.options.get(&METHOD) == Method::Dendrogram {
        let forest = spanning_forest(&run, &mut run.workspace(&[&EDGES]).await?).await?;
        return memory::flood(run, Some(forest)).await;
    }
    let workspace = &mut run.workspace(&[&EDGES, &CEILINGS, &AT]).await?;
    workspace.bind("has_scenarios", run.has_column(&CEILINGS, SCENARIO));
    workspace.bind("any_node", !run.has_input(&AT));
    workspace.define("passes", sql!("flooding/passes")).await?;
    workspace.define("levels", sql!("flooding/first_levels")).await?;
    let operations = &[Define("levels", sql!("flooding/relax"))];
    Rounds { purpose: "draining", operations, until: Until::True(sql!("flooding/none_sank")) }.run(workspace).await?;
    run.send_query(workspace, sql!("flooding/levels")).await
}
