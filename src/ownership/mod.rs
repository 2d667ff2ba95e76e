//! Who owns what, directly and through others.

mod findings;
mod holdings;
mod kernel;
mod memory;
mod picture;
mod relational;

use futures::FutureExt;

use crate::error::{Error, Result};
use crate::function::{Body, Call, Column, Declaration, Input, Kind, Opt, OptKind, Output};

const OWNER_COLUMN: Column = Column::required("owner", Kind::Id);
const OWNED_COLUMN: Column = Column::required("owned", Kind::Id);
const SHARE_COLUMN: Column = Column::required("share", Kind::Number(holdings::shares));

const HOLDINGS: Input =
    Input::required("holdings", &[OWNER_COLUMN, OWNED_COLUMN, SHARE_COLUMN], "direct stakes; rows for one pair add up")
        .needing(96);
const OWNERS: Input = Input::selection("owners", "only the stakes of these").restricting("owner");
const OWNED: Input = Input::selection("owned", "only the stakes in these").restricting("owned");

const UNIT: Opt = Opt::new(
    "unit",
    OptKind::Choice(&["fraction", "percent"]),
    "what a bare number in `share` is; `25%` is always a percentage",
)
.default("fraction");
const METHOD: Opt = Opt::new(
    "method",
    OptKind::Choice(&["paths", "integrated", "shelob"]),
    "sum over paths that repeat no node, over all walks, or by Shelob's messages",
)
.default("paths");
const MIN_SHARE: Opt = Opt::new("min_share", OptKind::Number(0.0, 1.0), "keeps totals at or above this fraction");

const OWNER: Output = Output::new("owner", Kind::Id, "the holder");
const COMPANY: Output = Output::new("owned", Kind::Id, "the company held");
const STAKES: &[Output] = &[
    OWNER,
    COMPANY,
    Output::new("share", Kind::NUMBER, "the total stake, as a fraction"),
    Output::new("direct", Kind::NUMBER, "the direct stake, or 0"),
    Output::new("depth", Kind::Integer, "the fewest links between the two"),
];

/// Whose stakes are wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Holders {
    Any,
    /// Those held by no one else.
    Ultimate,
}

/// How a total of direct stakes takes over a company.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Takeover {
    /// Each owner on its own, above one half.
    Control,
    /// All listed owners together, at the threshold.
    Blocking,
}

impl Takeover {
    /// The total that must be passed.
    fn bar(self, call: &Call) -> f64 {
        let threshold = call.options.number("threshold").unwrap_or(0.5);
        let is_inclusive = self == Self::Blocking && call.options.flag("inclusive") == Some(true);
        if is_inclusive { (threshold - kernel::TOLERANCE).max(0.0) } else { threshold + kernel::TOLERANCE }
    }
}

fn check_depth(call: &Call) -> Result<()> {
    if call.options.count("max_depth").is_some() && !call.options.is("method", "paths") {
        return Err(
            Error::new("max_depth works only with method 'paths'").with_help("filter on the column depth instead")
        );
    }
    Ok(())
}

pub(crate) static OWNERSHIP: Declaration = Declaration {
    name: "ownership",
    summary: "every owner's total stake in every company that it reaches",
    positional: &["holdings"],
    inputs: &[HOLDINGS, OWNERS, OWNED],
    options: &[
        METHOD,
        MIN_SHARE,
        Opt::new("max_depth", OptKind::Integer(1, i64::MAX), "counts only paths of at most this many links"),
        UNIT,
    ],
    output: STAKES,
    example: "SELECT * FROM ownership('sample_data/holdings.csv', min_share => 0.25)",
    check: check_depth,
    picture: Some(|scene| picture::chart(scene).boxed()),
    ..Declaration::with(Body::Engines {
        memory: |run| memory::stakes(run, Holders::Any).boxed(),
        relational: Some(|run| relational::stakes(run, Holders::Any).boxed()),
    })
};

pub(crate) static ULTIMATE_OWNERS: Declaration = Declaration {
    name: "ultimate_owners",
    summary: "the stakes of owners who are held by no one else",
    positional: &["holdings"],
    inputs: &[HOLDINGS, OWNERS, OWNED],
    options: &[MIN_SHARE.default("0.25"), METHOD, UNIT],
    output: STAKES,
    example: "SELECT * FROM ultimate_owners('sample_data/holdings.csv') WHERE owned = 'Example Ferries'",
    picture: Some(|scene| picture::chart(scene).boxed()),
    ..Declaration::with(Body::Engines {
        memory: |run| memory::stakes(run, Holders::Ultimate).boxed(),
        relational: Some(|run| relational::stakes(run, Holders::Ultimate).boxed()),
    })
};

pub(crate) static OWNERSHIP_PATHS: Declaration = Declaration {
    name: "ownership_paths",
    summary: "the largest chains from one owner to one company, largest first",
    positional: &["holdings"],
    inputs: &[HOLDINGS],
    options: &[
        Opt::new("source", OptKind::Id, "the owner").required(),
        Opt::new("target", OptKind::Id, "the company").required(),
        Opt::new("max_paths", OptKind::Integer(1, i64::MAX), "how many chains at most").default("100"),
        UNIT,
    ],
    output: &[
        Output::new("path", Kind::IdList, "the nodes from source to target"),
        Output::new("share", Kind::NUMBER, "the product of the chain's shares"),
    ],
    example: "SELECT * FROM ownership_paths('sample_data/holdings.csv', source => 'Ada Sample', target => 'Example Ferries')",
    picture: Some(|scene| picture::chains(scene).boxed()),
    ..Declaration::with(Body::Engines { memory: |run| memory::chains(run).boxed(), relational: None })
};

pub(crate) static CONTROL: Declaration = Declaration {
    name: "control",
    summary: "who controls what: the stakes of an owner and of all that it controls add up to more than 50%",
    positional: &["holdings"],
    inputs: &[HOLDINGS],
    options: &[UNIT],
    output: &[OWNER, COMPANY, Output::new("share", Kind::NUMBER, "the sum of those stakes")],
    example: "SELECT * FROM control('sample_data/holdings.csv')",
    picture: Some(|scene| picture::chart(scene).boxed()),
    ..Declaration::with(Body::Engines {
        memory: |run| memory::control(run).boxed(),
        relational: Some(|run| relational::takeovers(run, Takeover::Control).boxed()),
    })
};

pub(crate) static BLOCKED: Declaration = Declaration {
    name: "blocked",
    summary: "companies whose listed or blocked owners together reach a threshold: the sanctions 50 percent rule",
    positional: &["holdings", "listed"],
    inputs: &[HOLDINGS, Input { is_required: true, ..Input::selection("listed", "the sanctioned parties") }],
    options: &[
        Opt::new("threshold", OptKind::Number(0.0, 1.0), "the total that blocks, as a fraction").default("0.5"),
        Opt::new("inclusive", OptKind::Boolean, "whether exactly the threshold blocks").default("true"),
        UNIT,
    ],
    output: &[
        Output::new("node", Kind::Id, "a blocked company that is not itself listed"),
        Output::new("share", Kind::NUMBER, "what its listed and blocked owners hold together"),
    ],
    example: "SELECT * FROM blocked('sample_data/holdings.csv', 'sample_data/listed.csv')",
    picture: Some(|scene| picture::blocked(scene).boxed()),
    ..Declaration::with(Body::Engines {
        memory: |run| memory::blocked(run).boxed(),
        relational: Some(|run| relational::takeovers(run, Takeover::Blocking).boxed()),
    })
};

pub(crate) static OWNERSHIP_AUDIT: Declaration = Declaration {
    name: "ownership_audit",
    summary: "what is doubtful in a register",
    positional: &["holdings"],
    inputs: &[Input { columns: &[OWNER_COLUMN, OWNED_COLUMN, SHARE_COLUMN.nullable()], ..HOLDINGS }],
    options: &[UNIT],
    output: &[
        Output::new("finding", Kind::Text, "over_100, cycle, self_holding, repeated_pair or missing_share"),
        Output::new("node", Kind::Id, "the company held"),
        Output::new("detail", Kind::Text, "the finding in words"),
    ],
    example: "SELECT * FROM ownership_audit('sample_data/holdings.csv')",
    picture: Some(|scene| picture::findings(scene).boxed()),
    ..Declaration::with(Body::Engines { memory: |run| findings::audit(run).boxed(), relational: None })
};
