//! What both engines share: the meaning of the options, numbering the holdings, and messages.

use datafusion::arrow::datatypes::Float64Type;

use super::kernel::{BUDGET_STEPS, Fault, GroupFault, Holdings, Method, TOLERANCE};
use super::signatures::{HOLDINGS, INCLUSIVE, MAX_DEPTH, METHOD, MIN_SHARE, SHARE, StakeMethod, THRESHOLD};
use crate::error::{Error, Result, error};
use crate::function::{Call, Options, Run, Table};
use crate::graph::Nodes;

/// Whose stakes are wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Holders {
    Any,
    /// Those held by no one else.
    Ultimate,
}

/// How a total of direct stakes takes over a company.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Takeover {
    /// Each owner on its own, above one half.
    Control,
    /// All listed owners together, at the threshold.
    Blocking,
}

impl Takeover {
    /// The total that must be passed.
    pub fn bar(self, call: &Call) -> f64 {
        let threshold = call.options.get(&THRESHOLD);
        let is_inclusive = self == Self::Blocking && call.options.get(&INCLUSIVE);
        if is_inclusive { (threshold - TOLERANCE).max(0.0) } else { threshold + TOLERANCE }
    }
}

/// Gives the nodes dense indices. A missing share becomes NaN.
pub(super) fn number(run: &Run, table: Table, [owner, owned]: [&str; 2]) -> Result<(Nodes, Holdings)> {
    let (shares, ends) = (table.values::<Float64Type>(SHARE, f64::NAN), [table.chunks(owner), table.chunks(owned)]);
    drop(table);
    let (nodes, [owners, owned]) = Nodes::number(&run.ids.inner(), ends)?;
    let holdings = Holdings { nodes: nodes.count(), owners, owned, shares };
    Ok((nodes, holdings))
}

pub(super) fn percent(share: f64) -> String {
    format!("{}%", (share * 1e9).round() / 1e7)
}

/// What to sum inside cycles, or None for 'shelob', which passes messages instead.
pub(super) fn method(options: &Options) -> Option<Method> {
    match options.get(&METHOD) {
        StakeMethod::Shelob => None,
        StakeMethod::Integrated => Some(Method::Integrated),
        StakeMethod::Paths => Some(options.get(&MAX_DEPTH).map_or(Method::Paths, Method::PathsUpTo)),
    }
}

/// The totals that `min_share` keeps are those at or above this.
pub(super) fn lowest_share(options: &Options) -> f64 {
    options.get(&MIN_SHARE).unwrap_or(0.0) - TOLERANCE
}

pub(super) fn explain(run: &Run, nodes: &Nodes, GroupFault { mut members, fault }: GroupFault) -> Error {
    const NAMED: usize = 5;
    members.sort_unstable();
    let mut names: Vec<String> = members.iter().take(NAMED).map(|&member| run.show_id(&nodes.ids, member)).collect();
    names.extend((members.len() > NAMED).then(|| format!("and {} more", members.len() - NAMED)));
    let group = format!("{}: the group of {}", run.place(&HOLDINGS), names.join(", "));
    match fault {
        Fault::TooManyPaths => {
            error!("{group} holds itself in too many ways to sum every path within {BUDGET_STEPS} steps")
                .with_help("use method => 'integrated', or limit the length of paths with a small max_depth")
        }
        Fault::Diverges => {
            error!("{group} holds 100% or more of itself and has further owners, so the integrated sum is infinite")
                .with_help("correct its shares (ownership_audit lists totals over 100%), or use method => 'paths'")
        }
        Fault::TooSlow => {
            error!("{group} is very large and holds nearly all of itself, so the integrated sum cannot be solved")
                .with_help("use method => 'paths' with a small max_depth")
        }
    }
}
