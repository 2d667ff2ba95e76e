//! The relational engine: rounds of joins and sums by pair. Only the cyclic core goes through the kernel's code.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, BooleanArray, Float64Array, Int64Array, RecordBatch};
use futures::FutureExt;
use rayon::prelude::*;

use super::holdings::{Holders, Takeover, explain, lowest_share, method, number};
use super::kernel::{GroupSum, Method, Register, Structure, TOLERANCE};
use super::signatures::{HOLDINGS, LISTED, OUTSTANDING, OWNED, OWNERS};
use super::suspicions::Suspicions;
use super::validity;
use crate::error::Result;
use crate::function::{Input, Run, Table};
use crate::iterate::Operation::{Append, Define};
use crate::iterate::{Rounds, Until, Workspace, sql};

/// A workspace with `links(src, dst, share)`, from owner to company, and the other inputs.
async fn load(run: &Run, inputs: &[&Input], keeps_self_holdings: bool) -> Result<Workspace> {
    let mut workspace = run.workspace_with(inputs, |run, input| validity::for_rounds(run, input).boxed()).await?;
    workspace.bind("tolerance", TOLERANCE);
    if run.options.get(&OUTSTANDING) {
        workspace.define("holdings", sql!("ownership/outstanding")).await?;
    }
    workspace.bind("keeps_self_holdings", keeps_self_holdings);
    workspace.define("links", sql!("ownership/links")).await?;
    Suspicions::in_rounds(run, &mut workspace).await?.report(run)?;
    workspace.remove(&["holdings"])?;
    Ok(workspace)
}

/// Keeps the links that can be reached from a table of nodes.
pub(super) async fn narrow(workspace: &mut Workspace, seeds: &str) -> Result<()> {
    workspace.alias("frontier", seeds)?;
    workspace.alias("seen", seeds)?;
    let operations = &[Define("frontier", sql!("ownership/reach")), Append("seen", "frontier")];
    Rounds { purpose: "finding what is reached", operations, until: Until::Empty("frontier") }.run(workspace).await?;
    workspace.define("links", sql!("ownership/reached_links")).await?;
    workspace.remove(&["seen", "frontier"])
}

pub(super) async fn stakes(run: Run, holders: Holders) -> Result<()> {
    let method = method(&run.options);
    let workspace = &mut load(&run, &[&HOLDINGS, &OWNERS, &OWNED], method == Some(Method::Integrated)).await?;
    let (has_owners, has_owned) = (run.has_input(&OWNERS) || holders == Holders::Ultimate, run.has_input(&OWNED));
    if holders == Holders::Ultimate {
        workspace.bind("any_owner", !run.has_input(&OWNERS));
        workspace.define("owners", sql!("ownership/unheld")).await?;
    }
    workspace.bind("lowest_share", lowest_share(&run.options));
    sum_paths(&run, workspace, method, [has_owners, has_owned]).await?;
    run.send_query(workspace, sql!("ownership/totals")).await
}

/// From `links`, and the tables `owners` and `owned` where they apply, to all that sql/ownership/totals.sql reads.
pub(super) async fn sum_paths(
    run: &Run,
    workspace: &mut Workspace,
    method: Option<Method>,
    [has_owners, has_owned]: [bool; 2],
) -> Result<()> {
    if has_owners {
        narrow(workspace, "owners").await?;
    }
    // From the side with fewer nodes, as the kernel does.
    let is_backward =
        has_owned && method.is_some() && (!has_owners || workspace.rows("owned") < workspace.rows("owners"));
    if has_owned {
        workspace.define("links", sql!("ownership/reverse")).await?;
        narrow(workspace, "owned").await?;
        if !is_backward {
            workspace.define("links", sql!("ownership/reverse")).await?;
        }
    }
    let (starts, ends) = if is_backward {
        (("owned", has_owned), ("owners", has_owners))
    } else {
        (("owners", has_owners), ("owned", has_owned))
    };
    workspace.alias("starts", starts.0)?;
    workspace.alias("ends", ends.0)?;
    workspace.bind("any_start", !starts.1);
    workspace.bind("any_end", !ends.1);
    workspace.bind("is_backward", is_backward);
    match method {
        Some(method) => sum_over_groups(run, workspace, method, has_owners, is_backward).await?,
        None => {
            workspace.alias("weights", "links")?;
            workspace.define("messages", sql!("ownership/shelob_first")).await?;
            workspace.alias("reached", "messages")?;
            let operations = &[
                Define("messages", sql!("ownership/shelob_messages")),
                Append("reached", "messages"),
                Define("weights", sql!("ownership/shelob_weights")),
            ];
            Rounds { purpose: "passing messages", operations, until: Until::Empty("messages") }.run(workspace).await?;
        }
    }
    Ok(())
}

/// Fills `reached`, whose rows for a pair add up to its total. Each round crosses from one group into the next.
async fn sum_over_groups(
    run: &Run,
    workspace: &mut Workspace,
    method: Method,
    has_owners: bool,
    is_backward: bool,
) -> Result<()> {
    workspace.alias("core", "links")?;
    let operations = &[Define("core", sql!("ownership/peel"))];
    Rounds { purpose: "finding cycles", operations, until: Until::SameSize("core") }.run(workspace).await?;
    workspace.define("core_nodes", sql!("ownership/core_nodes")).await?;
    let links = run.hold_query(workspace, sql!("ownership/core_links"), 96).await?;
    workspace.bind("any_owner", !has_owners);
    let roles = run.hold_query(workspace, sql!("ownership/core_roles"), 8).await?;
    let [grouped, inside] = run.compute(move |run| solve_core(run, links, &roles, method, is_backward)).await?;
    workspace.keep_batch("grouped", grouped).await?;
    workspace.keep_batch("inside", inside).await?;

    let max_depth = if let Method::PathsUpTo(links) = method { Some(links as i64) } else { None };
    workspace.bind("is_bounded", max_depth.is_some());
    workspace.bind("max_depth", max_depth.unwrap_or(i64::MAX));
    workspace.define("steps", sql!("ownership/steps")).await?;
    workspace.define("frontier", sql!("ownership/first")).await?;
    workspace.remove(&["core", "core_nodes", "grouped", "inside"])?;
    run.release();
    workspace.alias("reached", "frontier")?;
    let operations = &[Define("frontier", sql!("ownership/extend")), Append("reached", "frontier")];
    Rounds { purpose: "summing stakes", operations, until: Until::Empty("frontier") }.run(workspace).await?;
    workspace.remove(&["steps"])
}

/// The tables `grouped` and `inside`, which sql/ownership/steps.sql describes.
fn solve_core(run: &Run, links: Table, roles: &Table, method: Method, is_backward: bool) -> Result<[RecordBatch; 2]> {
    let (nodes, holdings) = number(run, links, ["src", "dst"])?;
    let (is_start, is_owner) = (nodes.mask(roles.chunks("start"))?, nodes.mask(roles.chunks("owner"))?);
    let structure = Structure::new(Register::of(&holdings), method, Some(&is_owner), is_backward, run.cancel());
    let places = || structure.groups.iter().flat_map(|group| group.places.clone());
    let starts =
        places().filter(|&place| is_start[structure.nodes[place as usize] as usize]).map(|place| (place, true));
    let entries: Vec<(u32, bool)> = starts.chain(structure.entries().into_iter().map(|place| (place, false))).collect();
    let solve = |&(entry, is_start): &(u32, bool)| {
        run.cancel().check()?;
        let sums = structure.inside(entry, is_start).map_err(|fault| explain(run, &nodes, fault))?;
        run.reserve(sums.len() * 128)?;
        Ok(sums.into_iter().map(|sum| (entry, is_start, sum)).collect())
    };
    let rows: Vec<(u32, bool, GroupSum)> = entries.par_iter().map(solve).collect::<Result<Vec<Vec<_>>>>()?.concat();
    let ids = |places: &mut dyn Iterator<Item = u32>| {
        nodes.take(places.map(|place| structure.nodes[place as usize]).collect())
    };
    let groups: Int64Array = structure
        .groups
        .iter()
        .zip(0..)
        .flat_map(|(group, number)| group.places.clone().map(move |_| number))
        .collect();
    let grouped = RecordBatch::try_from_iter([("node", ids(&mut places())?), ("grp", Arc::new(groups) as ArrayRef)])?;
    let inside = RecordBatch::try_from_iter([
        ("entry", ids(&mut rows.iter().map(|row| row.0))?),
        ("is_start", Arc::new(rows.iter().map(|row| row.1).collect::<BooleanArray>()) as ArrayRef),
        ("node", ids(&mut rows.iter().map(|row| row.2.place))?),
        ("passed", Arc::new(rows.iter().map(|row| row.2.passed).collect::<Float64Array>())),
        ("reported", Arc::new(rows.iter().map(|row| row.2.reported).collect::<Float64Array>())),
        ("depth", Arc::new(rows.iter().map(|row| i64::from(row.2.depth)).collect::<Int64Array>())),
    ])?;
    Ok([grouped, inside])
}

pub(super) async fn takeovers(run: Run, takeover: Takeover) -> Result<()> {
    let workspace = &mut match takeover {
        Takeover::Control => load(&run, &[&HOLDINGS], false).await?,
        Takeover::Blocking => load(&run, &[&HOLDINGS, &LISTED], false).await?,
    };
    take_over(&run, workspace, takeover).await?;
    run.send_query(workspace, sql!("ownership/taken")).await
}

/// From `links`, and `listed` where it applies, to all that sql/ownership/taken.sql reads.
pub(super) async fn take_over(run: &Run, workspace: &mut Workspace, takeover: Takeover) -> Result<()> {
    workspace.bind("bar", takeover.bar(run));
    if takeover == Takeover::Blocking {
        workspace.define("links", sql!("ownership/unlisted_links")).await?;
        workspace.define("stakes", sql!("ownership/listed_stakes")).await?;
    } else {
        workspace.define("stakes", sql!("ownership/direct_stakes")).await?;
    }
    let operations = &[Define("stakes", sql!("ownership/take_over"))];
    Rounds { purpose: "adding up stakes", operations, until: Until::True(sql!("ownership/none_taken")) }
        .run(workspace)
        .await
}
