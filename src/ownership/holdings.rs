//! What both engines share: the meaning of the options, numbering the holdings, and messages.

use datafusion::arrow::datatypes::Float64Type;

use super::kernel::{BUDGET_STEPS, Fault, GroupFault, Holdings, Method, TOLERANCE, Threshold};
use super::signatures::{
    COMPANY, HOLDINGS, INCLUSIVE, MAX_DEPTH, METHOD, MIN_SHARE, OUTSTANDING, OWNER, SHARE, StakeMethod, THRESHOLD,
};
use super::validity;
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
        match self {
            Self::Control => Threshold::MAJORITY.bar(),
            Self::Blocking => threshold(&call.options).bar(),
        }
    }
}

pub(super) fn threshold(options: &Options) -> Threshold {
    Threshold { share: options.get(&THRESHOLD), is_inclusive: options.get(&INCLUSIVE) }
}

/// The holdings that count, in memory.
pub(super) async fn load(run: &Run) -> Result<(Nodes, Holdings)> {
    let table = run.load_rows(&HOLDINGS, validity::read(run, &HOLDINGS)).await?;
    run.compute(|run| {
        let (nodes, mut holdings) = number(run, table, [OWNER.name, COMPANY.name])?;
        if run.options.get(&OUTSTANDING) {
            holdings.cancel_own_shares();
        }
        Ok((nodes, holdings))
    })
    .await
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
        StakeMethod::Paths => Some(path_method(options)),
    }
}

pub(super) fn path_method(options: &Options) -> Method {
    options.get(&MAX_DEPTH).map_or(Method::Paths, Method::PathsUpTo)
}

/// `min_share`, for upper bounds.
pub(super) fn least_share(options: &Options) -> Option<Threshold> {
    options.get(&MIN_SHARE).filter(|&share| share > 0.0).map(|share| Threshold { share, is_inclusive: true })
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
        Fault::TooManyPaths => error!(
            "{group} holds itself in too many ways to sum every path within {BUDGET_STEPS} steps"
        )
        .with_help(match run.signature.options.iter().any(|option| option.name == METHOD.spec.name) {
            true => "use method => 'integrated', or limit the length of paths with a small max_depth",
            false => "ownership_bounds takes a small max_depth; or leave the group's smallest cross-holdings out",
        }),
        Fault::Diverges => {
            error!("{group} holds 100% or more of itself and has further owners, so the integrated sum is infinite")
                .with_help("correct its shares (ownership_audit lists totals over 100%), or use method => 'paths'")
        }
        Fault::Cancelled => Error::interrupted(),
        Fault::TooSlow => {
            error!("{group} is very large and holds nearly all of itself, so the integrated sum cannot be solved")
                .with_help("use method => 'paths' with a small max_depth")
        }
    }
}
