//! The audit of a register, in words.

use std::sync::Arc;

use datafusion::arrow::array::{AsArray, StringViewArray};
use rayon::prelude::*;

use super::holdings::{load, percent};
use super::kernel::{Holdings, Register};
use super::signatures::{FindingColumn, SIMILAR};
use super::suspicions::Suspicions;
use crate::error::Result;
use crate::function::Run;
use crate::graph::{Condensation, look_alikes};

struct Finding {
    kind: &'static str,
    node: u32,
    detail: String,
}

fn findings(
    holdings: &Holdings,
    register: &Register,
    similar: &[Vec<u32>],
    name: impl Fn(u32) -> String,
) -> Vec<Finding> {
    let mut found = Vec::new();
    let mut add = |kind, node, detail| found.push(Finding { kind, node, detail });
    for (node, total) in holdings.held_over_100() {
        add("over_100", node, format!("its owners hold {} in total", percent(total)));
    }
    let condensation = Condensation::of(&register.links, |link| link.to, 0..holdings.nodes as u32);
    for members in condensation.groups().filter(|members| members.len() > 1) {
        let first = members.iter().copied().min().map(&name).unwrap_or_default();
        members.iter().for_each(|&node| {
            add("cycle", node, format!("one of {} that hold each other, in the group of {first}", members.len()))
        });
    }
    for (&node, &share) in &register.self_shares {
        add("self_holding", node, format!("holds {} of itself", percent(share)));
    }
    let (mut given, missing): (Vec<_>, Vec<_>) = holdings.rows().partition(|(_, _, share)| !share.is_nan());
    given.par_sort_unstable_by_key(|&(owner, owned, _)| (owned, owner));
    for rows in given.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).filter(|rows| rows.len() > 1) {
        let (owner, owned, total) = (rows[0].0, rows[0].1, rows.iter().map(|row| row.2).sum());
        add("repeated_pair", owned, format!("{} rows for {} add up to {}", rows.len(), name(owner), percent(total)));
    }
    for (owner, owned, _) in missing {
        add("missing_share", owned, format!("the row for {} has no share", name(owner)));
    }
    for set in similar {
        for &node in set {
            let other = if node == set[0] { set[1] } else { set[0] };
            add("similar_id", node, format!("{:?} looks like {:?}", name(node), name(other)));
        }
    }
    found.sort_by(|a, b| (a.kind, a.node, &a.detail).cmp(&(b.kind, b.node, &b.detail)));
    found
}

pub(super) async fn audit(run: Run) -> Result<()> {
    let (nodes, holdings) = load(&run).await?;
    let (found, nodes) = run
        .compute(move |run| {
            let (mut suspicions, register) = Suspicions::in_memory(run, &nodes, &holdings);
            let mut similar = Vec::new();
            if run.options.get(&SIMILAR) && run.ids.is_text() {
                (similar, suspicions.look_alikes) = (look_alikes(nodes.ids.as_string_view()), Vec::new());
            }
            // These are findings here.
            (suspicions.excess, suspicions.repeated_row) = (None, None);
            suspicions.report(run)?;
            Ok((findings(&holdings, &register, &similar, |node| run.show_id(&nodes.ids, node)), nodes))
        })
        .await?;
    run.send_rows(found.len(), move |column, rows| {
        let found = found[rows].iter();
        match column {
            FindingColumn::Finding => {
                Ok(Arc::new(StringViewArray::from_iter_values(found.map(|finding| finding.kind))))
            }
            FindingColumn::Node => nodes.take(found.map(|finding| finding.node).collect()),
            FindingColumn::Detail => {
                Ok(Arc::new(StringViewArray::from_iter_values(found.map(|finding| &finding.detail))))
            }
        }
    })
    .await
}
