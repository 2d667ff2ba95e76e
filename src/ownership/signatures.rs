//! The tables, options and result columns of the ownership functions.

use datafusion::arrow::array::{Array, ArrayRef, Float64Array};

use super::kernel::TOLERANCE;
use crate::error::{BadValue, Result};
use crate::function::{Column, Input, Kind, Opt, Options, Output, Signature, When, choices, columns, parse_numbers};

pub(super) const OWNER: Column = Column::required("owner", Kind::Id);
pub(super) const COMPANY: Column = Column::required("owned", Kind::Id);
pub(super) const SHARE: Column = Column {
    is_in_percent: |options| options.get(&UNIT) == Unit::Percent,
    ..Column::required("share", Kind::Number(shares))
};

pub(super) const VALID_FROM: Column = Column::required("valid_from", Kind::Given).nullable().optional();
pub(super) const VALID_UNTIL: Column = Column::required("valid_until", Kind::Given).nullable().optional();

/// A key in the metadata of `valid_until`: a register's reader has left out the holdings that ended.
pub(super) const WITHOUT_ENDED: &str = "arrowroot.without_ended";

pub(super) const HOLDINGS: Input = Input {
    if_skipped: "; ownership_bounds and beneficial_owners keep a link whose share is unknown",
    ..Input::required(
        "holdings",
        &[OWNER, COMPANY, SHARE, VALID_FROM, VALID_UNTIL],
        "direct stakes; rows for one pair add up",
    )
    .needing(96)
};
pub(super) const PAIRS: Input = Input {
    columns: &[OWNER, COMPANY],
    is_result: true,
    ..Input::selection("pairs", "findings to explain, in place of source and target").among(&[HOLDINGS.name])
};
pub(super) const OWNERS: Input =
    Input::selection("owners", "only the stakes of these").among(&[HOLDINGS.name]).restricting(OWNER_OUTPUT.name);
pub(super) const OWNED: Input =
    Input::selection("owned", "only the stakes in these").among(&[HOLDINGS.name]).restricting(OWNED_OUTPUT.name);
pub(super) const LISTED: Input =
    Input { is_required: true, ..Input::selection("listed", "the sanctioned parties").among(&[HOLDINGS.name]) };

choices! { pub(super) enum Unit { Fraction = "fraction", Percent = "percent" } }
choices! { pub(super) enum StakeMethod { Paths = "paths", Integrated = "integrated", Shelob = "shelob" } }

pub(super) const UNIT: Opt<Unit> =
    Opt::choice("unit", "what a bare number in `share` is; `25%` is always a percentage").default("fraction");
pub(super) const METHOD: Opt<StakeMethod> =
    Opt::choice("method", "sum over paths that repeat no node, over all walks, or by Shelob's messages")
        .default("paths");
pub(super) const MIN_SHARE: Opt<Option<f64>> =
    Opt::number("min_share", 0.0, 1.0, "keeps totals at or above this fraction");
pub(super) const MAX_DEPTH: Opt<Option<usize>> =
    Opt::count("max_depth", 1, "counts only paths of at most this many links");
pub(super) const SOURCE: Opt<Option<String>> = Opt::id("source", "the owner");
pub(super) const TARGET: Opt<Option<String>> = Opt::id("target", "the company");
pub(super) const MAX_PATHS: Opt<usize> =
    Opt::count("max_paths", 1, "how many chains at most, for each pair").default("100");
pub(super) const THRESHOLD: Opt<f64> =
    Opt::number("threshold", 0.0, 1.0, "the total that blocks, as a fraction").default("0.5");
pub(super) const INCLUSIVE: Opt<bool> = Opt::flag("inclusive", "whether exactly the threshold blocks").default("true");

pub(super) const AS_OF: Opt<Option<String>> =
    Opt::text("as_of", "a date; a row counts from its valid_from up to, and not including, its valid_until");
pub(super) const OUTSTANDING: Opt<bool> =
    Opt::flag("outstanding", "cancels a company's own shares, so that the other stakes grow to match").default("false");
pub(super) const SIMILAR: Opt<bool> =
    Opt::flag("similar", "also lists the ids that would be one loosely").default("false");

pub(super) const OWNER_OUTPUT: Output = Output::new("owner", Kind::Id, "the holder");
pub(super) const OWNED_OUTPUT: Output = Output::new("owned", Kind::Id, "the company held");

columns! {
    pub(super) enum StakeColumn {
        Owner = OWNER_OUTPUT,
        Owned = OWNED_OUTPUT,
        Share = Output::new("share", Kind::NUMBER, "the total stake, as a fraction"),
        Direct = Output::new("direct", Kind::NUMBER, "the direct stake, or 0"),
        Depth = Output::new("depth", Kind::Integer, "the fewest links between the two"),
    }
}

columns! {
    pub(super) enum PathColumn {
        Owner = OWNER_OUTPUT.only(When::InputGiven(PAIRS.name)),
        Owned = OWNED_OUTPUT.only(When::InputGiven(PAIRS.name)),
        Path = Output::new("path", Kind::IdList, "the nodes from source to target"),
        Share = Output::new("share", Kind::NUMBER, "the product of the chain's shares"),
    }
}

columns! {
    pub(super) enum ControlColumn {
        Owner = OWNER_OUTPUT,
        Owned = OWNED_OUTPUT,
        Share = Output::new("share", Kind::NUMBER, "the sum of those stakes"),
    }
}

columns! {
    pub(super) enum BlockedColumn {
        Node = Output::new("node", Kind::Id, "a blocked company that is not itself listed"),
        Share = Output::new("share", Kind::NUMBER, "what its listed and blocked owners hold together"),
    }
}

columns! {
    pub(super) enum FindingColumn {
        Finding = Output::new("finding", Kind::Text, "over_100, cycle, self_holding, repeated_pair, missing_share or similar_id"),
        Node = Output::new("node", Kind::Id, "the company held, or the similar id"),
        Detail = Output::new("detail", Kind::Text, "the finding in words"),
    }
}

pub(super) static OWNERSHIP: Signature = Signature {
    name: "ownership",
    summary: "every owner's total stake in every company that it reaches",
    positional: &[HOLDINGS.name],
    inputs: &[HOLDINGS, OWNERS, OWNED],
    options: &[METHOD.spec, MIN_SHARE.spec, MAX_DEPTH.spec, UNIT.spec, AS_OF.spec, OUTSTANDING.spec],
    output: &[StakeColumn::ALL],
    example: "SELECT * FROM ownership('sample_data/holdings.csv', min_share => 0.25)",
    ..Signature::EMPTY
};

pub(super) static ULTIMATE_OWNERS: Signature = Signature {
    name: "ultimate_owners",
    summary: "the stakes of owners who are held by no one else",
    positional: &[HOLDINGS.name],
    inputs: &[HOLDINGS, OWNERS, OWNED],
    options: &[MIN_SHARE.default("0.25").spec, METHOD.spec, MAX_DEPTH.spec, UNIT.spec, AS_OF.spec, OUTSTANDING.spec],
    output: &[StakeColumn::ALL],
    example: "SELECT * FROM ultimate_owners('sample_data/holdings.csv') WHERE owned = 'Example Ferries'",
    ..Signature::EMPTY
};

pub(super) static OWNERSHIP_PATHS: Signature = Signature {
    name: "ownership_paths",
    summary: "the largest chains from an owner to a company, largest first",
    positional: &[HOLDINGS.name],
    inputs: &[HOLDINGS, PAIRS],
    options: &[SOURCE.spec, TARGET.spec, MAX_PATHS.spec, UNIT.spec, AS_OF.spec, OUTSTANDING.spec],
    output: &[PathColumn::ALL],
    example: "SELECT * FROM ownership_paths('sample_data/holdings.csv', source => 'Ada Sample', target => 'Example Ferries')",
    ..Signature::EMPTY
};

pub(super) static CONTROL: Signature = Signature {
    name: "control",
    summary: "who controls what: the stakes of an owner and of all that it controls add up to more than 50%",
    positional: &[HOLDINGS.name],
    inputs: &[HOLDINGS],
    options: &[UNIT.spec, AS_OF.spec, OUTSTANDING.spec],
    output: &[ControlColumn::ALL],
    example: "SELECT * FROM control('sample_data/holdings.csv')",
    ..Signature::EMPTY
};

pub(super) static BLOCKED: Signature = Signature {
    name: "blocked",
    summary: "companies whose listed or blocked owners together reach a threshold: the sanctions 50 percent rule",
    positional: &[HOLDINGS.name, LISTED.name],
    inputs: &[HOLDINGS, LISTED],
    options: &[THRESHOLD.spec, INCLUSIVE.spec, UNIT.spec, AS_OF.spec, OUTSTANDING.spec],
    output: &[BlockedColumn::ALL],
    example: "SELECT * FROM blocked('sample_data/holdings.csv', 'sample_data/listed.csv')",
    ..Signature::EMPTY
};

pub(super) static OWNERSHIP_AUDIT: Signature = Signature {
    name: "ownership_audit",
    summary: "what is doubtful in a register",
    positional: &[HOLDINGS.name],
    inputs: &[Input {
        columns: &[OWNER, COMPANY, SHARE.nullable(), VALID_FROM, VALID_UNTIL],
        if_skipped: "",
        ..HOLDINGS
    }],
    options: &[UNIT.spec, AS_OF.spec, OUTSTANDING.spec, SIMILAR.spec],
    output: &[FindingColumn::ALL],
    example: "SELECT * FROM ownership_audit('sample_data/holdings.csv')",
    ..Signature::EMPTY
};

/// Reads the column `share` as fractions.
pub(super) fn shares(array: &ArrayRef, options: &Options) -> Result<Float64Array, BadValue> {
    let whole = if options.get(&UNIT) == Unit::Percent { 100.0 } else { 1.0 };
    // No share reaches a thousand, so a comma can only be a decimal mark.
    let number = |text: &str| text.trim_end().replace(',', ".").parse::<f64>().ok();
    let parse =
        |text: &str| text.strip_suffix('%').map_or_else(|| number(text), |text| Some(number(text)? / (100.0 / whole)));
    let band_help = "for bands such as 25-50%, use ownership_bounds, beneficial_owners or sanctions_screen";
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
