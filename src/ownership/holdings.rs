//! Reading holdings, and what both engines say about them.

use datafusion::arrow::array::{Array, ArrayRef, Float64Array};
use datafusion::arrow::datatypes::Float64Type;

use super::kernel::{BUDGET_STEPS, Fault, GroupFault, Holdings, Method, TOLERANCE};
use crate::error::{Error, Result, error};
use crate::function::{BadValue, Options, Run, Table, parse_numbers};
use crate::graph::Nodes;

/// Shares as fractions.
pub(super) fn shares(array: &ArrayRef, options: &Options) -> Result<Float64Array, BadValue> {
    let whole = if options.is("unit", "percent") { 100.0 } else { 1.0 };
    // No share reaches a thousand, so a comma can only be a decimal mark.
    let number = |text: &str| text.trim_end().replace(',', ".").parse::<f64>().ok();
    let parse =
        |text: &str| text.strip_suffix('%').map_or_else(|| number(text), |text| Some(number(text)? / (100.0 / whole)));
    let band_help = "for a band such as 25-50%, run once on the lower and once on the upper bounds";
    let shares: Float64Array =
        parse_numbers(array, parse).map_err(|bad| bad.or_help(band_help))?.unary(|share| share / whole);
    let is_bad = |(row, share): &(usize, &f64)| !(0.0..=1.0 + TOLERANCE).contains(*share) && shares.is_valid(*row);
    match shares.values().iter().enumerate().find(is_bad) {
        None => Ok(shares),
        Some((row, _)) if whole > 1.0 => {
            Err(BadValue::new(row, "a share is a percentage from 0 to 100").with_help("correct the row"))
        }
        Some((row, share)) => Err(BadValue::new(row, "a share is a fraction from 0 to 1").with_help(match share {
            1.0..=100.0 => "if this column holds percentages, add unit => 'percent'",
            _ => "correct the row",
        })),
    }
}

/// A missing share becomes NaN.
pub(super) fn number(run: &Run, table: Table, [owner, owned]: [&str; 2]) -> Result<(Nodes, Holdings)> {
    let (shares, ends) = (table.values::<Float64Type>("share", f64::NAN), [table.chunks(owner), table.chunks(owned)]);
    drop(table);
    let (nodes, [owners, owned]) = Nodes::number(&run.ids.inner(), ends)?;
    let holdings = Holdings { nodes: nodes.count(), owners, owned, shares };
    Ok((nodes, holdings))
}

pub(super) fn percent(share: f64) -> String {
    format!("{}%", (share * 1e9).round() / 1e7)
}

/// `first` is the company with the smallest id among them.
pub(super) fn warn_of_excess(run: &Run, companies: usize, first: &str, total: f64) -> Result<()> {
    let who = if companies == 1 { "1 company is".to_string() } else { format!("{companies} companies are") };
    run.warn(format!(
        "{}: {who} held more than 100% in total, such as {first} ({}); ownership_audit lists them",
        run.place("holdings"),
        percent(total)
    ))
}

/// The method, or None for 'shelob', which sums no groups.
pub(super) fn method(options: &Options) -> Option<Method> {
    match options.text("method") {
        Some("shelob") => None,
        Some("integrated") => Some(Method::Integrated),
        _ => Some(options.count("max_depth").map_or(Method::Paths, Method::PathsUpTo)),
    }
}

/// The totals that `min_share` keeps are those at or above this.
pub(super) fn lowest_share(options: &Options) -> f64 {
    options.number("min_share").unwrap_or(0.0) - TOLERANCE
}

pub(super) fn explain(run: &Run, nodes: &Nodes, GroupFault { mut members, fault }: GroupFault) -> Error {
    const NAMED: usize = 5;
    members.sort_unstable();
    let mut names: Vec<String> = members.iter().take(NAMED).map(|&member| run.spell(&nodes.ids, member)).collect();
    names.extend((members.len() > NAMED).then(|| format!("and {} more", members.len() - NAMED)));
    let group = format!("{}: the group of {}", run.place("holdings"), names.join(", "));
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
