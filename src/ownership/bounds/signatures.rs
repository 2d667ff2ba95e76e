//! The tables, options and result columns of the functions that take bands.

use super::notation::{band_type, parse_bands};
use crate::error::{Error, Result};
use crate::function::{Column, Input, Kind, Opt, Options, Output, Signature, columns};
use crate::ownership::kernel::Test;
use crate::ownership::signatures::{
    AS_OF, COMPANY, INCLUSIVE, LISTED, MAX_DEPTH, MIN_SHARE, OUTSTANDING, OWNED, OWNED_OUTPUT, OWNER, OWNER_OUTPUT,
    OWNERS, SHARE, THRESHOLD, UNIT, VALID_FROM, VALID_UNTIL,
};

pub(super) const BAND: Column = Column { kind: Kind::Parsed(parse_bands, band_type), ..SHARE.nullable().optional() };
pub(super) const AT_LEAST: Column = Column { name: "at_least", ..SHARE.nullable().optional() };
pub(super) const AT_MOST: Column = Column { name: "at_most", ..SHARE.nullable().optional() };
pub(super) const IS_PERSON: Column = Column::required("owner_is_person", Kind::Boolean).nullable().optional();

pub(super) const HOLDINGS: Input = Input::required(
    "holdings",
    &[OWNER, COMPANY, BAND, AT_LEAST, AT_MOST, VALID_FROM, VALID_UNTIL, IS_PERSON],
    "direct stakes, as shares or bands, or between at_least and at_most; a missing share is a link of unknown size",
)
.needing(320);
pub(super) const CONTROLS: Input = Input::required(
    "controls",
    &[OWNER, COMPANY, VALID_FROM, VALID_UNTIL, IS_PERSON],
    "control by other means than shares",
)
.optional()
.needing(64);

const TESTS: Opt<Option<Vec<String>>> =
    Opt::texts("tests", "some of 'stake', 'control', 'controlled_stakes' and 'stake_in_controller'; by default all");

/// The sum of the bits of the tests that a call asks for.
pub(super) fn tests(options: &Options) -> Result<u8> {
    let all = Test::ALL.map(Test::name);
    let names = options.get(&TESTS).unwrap_or_else(|| all.map(String::from).into());
    if names.is_empty() {
        return Err(Error::new("tests is empty").with_help(format!("name some of {}", all.join(", "))));
    }
    names.iter().try_fold(0, |bits, name| {
        let test = Test::ALL.into_iter().find(|test| test.name().eq_ignore_ascii_case(name));
        Ok(bits | test.ok_or_else(|| Error::unknown("test", name, all))?.bit())
    })
}

pub(super) const fn verdict(is_certain: bool) -> &'static str {
    if is_certain { "certain" } else { "possible" }
}

const LEAST_TOTAL: Output = Output::new("at_least", Kind::NUMBER, "the total stake on the lower bounds, as a fraction");
const MOST_TOTAL: Output =
    Output::new("at_most", Kind::NUMBER, "the total on the upper bounds; safe, but not always tight");
const VERDICT: Output =
    Output::new("verdict", Kind::Text, "certain if it holds on the lower bounds, and possible if only on the upper");

columns! {
    pub(super) enum BoundColumn { Owner = OWNER_OUTPUT, Owned = OWNED_OUTPUT, AtLeast = LEAST_TOTAL, AtMost = MOST_TOTAL }
}

columns! {
    pub(super) enum FindingColumn {
        Owner = Output::new("owner", Kind::Id, "a person"),
        Owned = OWNED_OUTPUT,
        AtLeast = LEAST_TOTAL,
        AtMost = MOST_TOTAL,
        Verdict = VERDICT,
        Grounds = Output::new("grounds", Kind::TextList, "the tests that hold at that verdict"),
    }
}

columns! {
    pub(super) enum ScreenColumn {
        Node = Output::new("node", Kind::Id, "a company that may be blocked, and is not itself listed"),
        AtLeast = Output::new("at_least", Kind::NUMBER, "the lower bounds of its listed and certainly blocked owners"),
        AtMost = Output::new("at_most", Kind::NUMBER, "the upper bounds of its listed and possibly blocked owners"),
        Verdict = VERDICT,
        Listed = Output::new("listed", Kind::IdList, "the listed parties from which a chain of such companies leads to it"),
    }
}

columns! {
    pub(super) enum UntracedColumn {
        Owned = OWNED_OUTPUT,
        StopsAt = Output::new("stops_at", Kind::Id, "the company itself, or a non-person above it, whose owners are not all known"),
        Share = Output::new("share", Kind::NUMBER, "its lower-bound stake, times the part of it that no lower bound accounts for"),
    }
}

pub(super) static OWNERSHIP_BOUNDS: Signature = Signature {
    name: "ownership_bounds",
    summary: "the least and the most that every owner may hold of every company that it reaches",
    positional: &[HOLDINGS.name, MIN_SHARE.spec.name, MAX_DEPTH.spec.name, OWNERS.name, OWNED.name],
    inputs: &[HOLDINGS, OWNERS, OWNED],
    options: &[
        Opt::number(MIN_SHARE.spec.name, 0.0, 1.0, "keeps the pairs whose at_most reaches this fraction").spec,
        MAX_DEPTH.spec,
        UNIT.spec,
        AS_OF.spec,
        OUTSTANDING.spec,
    ],
    output: &[BoundColumn::ALL],
    example: "SELECT * FROM ownership_bounds('sample_data/banded_holdings.csv', min_share => 0.25)",
    ..Signature::EMPTY
};

pub(super) static BENEFICIAL_OWNERS: Signature = Signature {
    name: "beneficial_owners",
    summary: "the persons who own or control each company, certainly or possibly, by the tests of the EU's AMLR",
    positional: &[HOLDINGS.name, CONTROLS.name],
    inputs: &[HOLDINGS, CONTROLS, OWNED],
    options: &[
        Opt::number(THRESHOLD.spec.name, 0.0, 1.0, "the stake that makes a beneficial owner, as a fraction")
            .default("0.25")
            .spec,
        Opt::flag(INCLUSIVE.spec.name, "whether exactly the threshold is enough").default("true").spec,
        TESTS.spec,
        UNIT.spec,
        AS_OF.spec,
        OUTSTANDING.spec,
    ],
    output: &[FindingColumn::ALL],
    example: "SELECT * FROM beneficial_owners('sample_data/banded_holdings.csv')",
    ..Signature::EMPTY
};

pub(super) static SANCTIONS_SCREEN: Signature = Signature {
    name: "sanctions_screen",
    summary: "the rule of `blocked` on both bounds, with the listed parties behind each company",
    positional: &[HOLDINGS.name, LISTED.name],
    inputs: &[HOLDINGS, LISTED],
    options: &[THRESHOLD.spec, INCLUSIVE.spec, UNIT.spec, AS_OF.spec, OUTSTANDING.spec],
    output: &[ScreenColumn::ALL],
    example: "SELECT * FROM sanctions_screen('sample_data/holdings.csv', 'sample_data/listed.csv')",
    ..Signature::EMPTY
};

pub(super) static UNTRACED: Signature = Signature {
    name: "untraced",
    summary: "the parts of each company that lead to no person, and where each trail stops",
    positional: &[HOLDINGS.name, OWNED.name],
    inputs: &[HOLDINGS, OWNED],
    options: &[UNIT.spec, AS_OF.spec, OUTSTANDING.spec],
    output: &[UntracedColumn::ALL],
    example: "SELECT * FROM untraced('sample_data/banded_holdings.csv')",
    ..Signature::EMPTY
};
