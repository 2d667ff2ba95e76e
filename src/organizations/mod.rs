//! Organizations: maximal connected sets of nodes with one label, with ids that last.
//!
//! The table functions are described in the manual. [`Tracker`] is the one behind `organization_events`, for programs
//! that receive changes one at a time.

mod changes;
mod dgs;
mod kernel;
mod memory;
mod picture;
mod relational;
mod state;
mod tracker;

use futures::FutureExt;
pub use kernel::{Change, Event, EventKind, Problem};
pub use tracker::{Listener, Member, Tracker};

use crate::function::{Body, Column, Declaration, Input, Kind, Opt, OptKind, Output};

const NODE_COLUMN: Column = Column::required("node", Kind::Id);
const LABEL_COLUMN: Column = Column::required("label", Kind::Label).nullable();
const MEMBER_COLUMNS: &[Column] = &[NODE_COLUMN, LABEL_COLUMN, Column::required("organization", Kind::Integer)];

const EDGES: Input =
    Input::required("edges", &[Column::required("src", Kind::Id), Column::required("dst", Kind::Id)], "undirected")
        .needing(48);
const CHANGES: Input = Input::required(
    "changes",
    &[
        Column::required("seq", Kind::Integer).never_null(),
        Column::required("op", Kind::Text).never_null(),
        NODE_COLUMN.nullable(),
        Column::required("other", Kind::Id).nullable().optional(),
        LABEL_COLUMN,
    ],
    "applied in order of seq; op is add_node, remove_node, set_label, add_edge, remove_edge or clear",
)
.needing(48);

const STATE: Opt = Opt::new(
    "state",
    OptKind::Location,
    "a folder that keeps the graph and its events, so that a later run takes only new changes",
);

const NODE: Output = Output::new("node", Kind::Id, "the node");
const LABEL: Output = Output::new("label", Kind::Label, "the organization's label");
const ORGANIZATION: Output = Output::new("organization", Kind::Integer, "the organization's id");
const MEMBERS: &[Output] = &[
    NODE,
    LABEL,
    ORGANIZATION,
    Output::new("root", Kind::Id, "its smallest member"),
    Output::new("size", Kind::Integer, "how many members it has"),
];

pub(crate) static CONNECTED_COMPONENTS: Declaration = Declaration {
    name: "connected_components",
    summary: "the sets of nodes that edges connect",
    positional: &["edges", "nodes"],
    inputs: &[EDGES, Input::required("nodes", Input::NODE_COLUMN, "adds lone nodes").optional()],
    output: &[NODE, Output::new("component", Kind::Id, "the smallest node connected to it")],
    example: "SELECT * FROM connected_components('sample_data/streets.csv')",
    picture: Some(|scene| picture::components(scene).boxed()),
    ..Declaration::with(Body::Engines {
        memory: |run| memory::components(run).boxed(),
        relational: Some(|run| relational::components(run).boxed()),
    })
};

pub(crate) static ORGANIZATIONS: Declaration = Declaration {
    name: "organizations",
    summary: "the connected sets of nodes that share a label, numbered in order of their smallest members",
    positional: &["edges", "nodes", "previous"],
    inputs: &[
        EDGES,
        Input::required("nodes", &[NODE_COLUMN, LABEL_COLUMN], "a node that is absent, or has no label, is in none")
            .needing(64),
        Input::required("previous", MEMBER_COLUMNS, "an earlier result, whose ids go to the largest overlaps")
            .optional()
            .needing(48),
    ],
    options: &[Opt::new(
        "first_id",
        OptKind::Integer(0, i64::MAX),
        "where new ids start; by default one above the largest earlier id",
    )],
    output: MEMBERS,
    example: "SELECT * FROM organizations('sample_data/streets.csv', 'sample_data/corners.csv', label_column => 'district')",
    picture: Some(|scene| picture::members(scene).boxed()),
    ..Declaration::with(Body::Engines {
        memory: |run| memory::organizations(run).boxed(),
        relational: Some(|run| relational::organizations(run).boxed()),
    })
};

pub(crate) static ORGANIZATION_CHECK: Declaration = Declaration {
    name: "organization_check",
    summary: "the hard test of a table of members, which gives no rows when it is valid",
    positional: &["edges", "members"],
    inputs: &[EDGES, Input::required("members", MEMBER_COLUMNS, "one row for each node").needing(64)],
    output: &[Output::new("problem", Kind::Text, "unreachable, wrong_label or unmerged"), ORGANIZATION, NODE],
    example: "SELECT * FROM organization_check('sample_data/streets.csv',\n  \
        organizations('sample_data/streets.csv', 'sample_data/corners.csv', label_column => 'district'))",
    picture: Some(|scene| picture::problems(scene).boxed()),
    ..Declaration::with(Body::Engines {
        memory: |run| memory::check(run).boxed(),
        relational: Some(|run| relational::check(run).boxed()),
    })
};

pub(crate) static ORGANIZATION_EVENTS: Declaration = Declaration {
    name: "organization_events",
    summary: "how organizations form, merge, split and end as a graph changes",
    positional: &["changes"],
    inputs: &[CHANGES],
    options: &[STATE],
    output: &[
        Output::new("seq", Kind::Integer, "the change"),
        Output::new("position", Kind::Integer, "the event's place among those of its change, from 1"),
        Output::new("event", Kind::Text, "created, merged, split or removed"),
        ORGANIZATION,
        Output::new("other", Kind::Integer, "the one dissolved by a merge, or the child of a split"),
        LABEL,
        Output::new("size", Kind::Integer, "the organization's size once the whole change is applied"),
    ],
    example: "SELECT * FROM organization_events('sample_data/account_changes.csv')",
    stored_types: state::stored_types,
    is_repeatable: |options| options.text("state").is_none(),
    picture: Some(|scene| picture::timeline(scene).boxed()),
    ..Declaration::with(Body::Engines { memory: |run| changes::events(run).boxed(), relational: None })
};

pub(crate) static ORGANIZATION_MEMBERS: Declaration = Declaration {
    name: "organization_members",
    summary: "the organizations after some changes, with the ids of their events",
    options: &[Opt::new("at", OptKind::Integer(i64::MIN, i64::MAX), "the last seq to apply; by default all"), STATE],
    output: MEMBERS,
    example: "SELECT * FROM organization_members('sample_data/account_changes.csv', at => 12)",
    body: Body::Engines { memory: |run| changes::members(run).boxed(), relational: None },
    picture: Some(|scene| picture::members(scene).boxed()),
    ..ORGANIZATION_EVENTS
};

pub(crate) static READ_DGS: Declaration = Declaration {
    name: "read_dgs",
    summary: "a GraphStream DGS file, plain or gzipped, as a table of changes",
    positional: &["location"],
    options: &[
        Opt::new("location", OptKind::Location, "the file").required(),
        Opt::new("label", OptKind::Text, "the node attribute that is the label").default("meta.index"),
    ],
    output: &[
        Output::new("seq", Kind::Integer, "counts the changes from 1"),
        Output::new("op", Kind::Text, "the kind of change"),
        Output::new("node", Kind::Text, "the node, or where an edge starts"),
        Output::new("other", Kind::Text, "where an edge ends"),
        Output::new("label", Kind::Text, "the node's new label"),
        Output::new("step", Kind::NUMBER, "the last `st` before it, or 0"),
    ],
    example: "SELECT * FROM organization_events(read_dgs('sample_data/teams.dgs'))",
    ..Declaration::with(Body::Engines { memory: |run| dgs::read(run).boxed(), relational: None })
};
