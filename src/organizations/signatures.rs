//! The tables, options and result columns of the organization functions.

use crate::function::{Column, Input, Kind, Opt, Output, Signature, choices, columns};

pub(super) const SRC: Column = Column::required("src", Kind::Id);
pub(super) const DST: Column = Column::required("dst", Kind::Id);
pub(super) const NODE: Column = Input::NODE;
pub(super) const LABEL: Column = Column::required("label", Kind::Label).nullable();
pub(super) const ORGANIZATION: Column = Column::required("organization", Kind::Integer);
pub(super) const SEQ: Column = Column::required("seq", Kind::Sequence).never_null();
pub(super) const OP: Column = Column::required("op", Kind::Text).never_null();
pub(super) const OTHER: Column = Column::required("other", Kind::Id).nullable().optional();

pub(super) const EDGES: Input = Input::required("edges", &[SRC, DST], "undirected").needing(48);
pub(super) const LONE_NODES: Input = Input::required("nodes", &[NODE], "adds lone nodes").optional();
pub(super) const NODES: Input = Input::required(
    "nodes",
    &[NODE, LABEL],
    "a node that is absent, or has no label, is in none; without this table, all have one label",
)
.optional()
.needing(64);
/// The label of every node where there is no table of nodes. Labels of any type can be written so.
pub(super) const ONE_LABEL: &str = "1";
pub(super) const MEMBERS: Input =
    Input::required("members", &[NODE, LABEL, ORGANIZATION], "one row for each node").among(&[EDGES.name]).needing(64);
pub(super) const PREVIOUS: Input = Input {
    is_result: true,
    ..Input::required(
        "previous",
        &[NODE, LABEL.optional(), ORGANIZATION],
        "an earlier result, whose ids go to the largest overlaps",
    )
    .among(&[NODES.name])
    .optional()
    .needing(48)
};
/// The same, where there is no table of nodes.
pub(super) const PREVIOUS_OF_EDGES: Input = PREVIOUS.among(&[EDGES.name]);
pub(super) const CHANGES: Input = Input::required(
    "changes",
    &[SEQ, OP, NODE.nullable(), OTHER, LABEL],
    "applied in order of seq; op is add_node, remove_node, set_label, add_edge, remove_edge or clear",
)
.needing(48);

choices! {
    /// The values of the column `op`.
    pub(super) enum ChangeKind {
        AddNode = "add_node",
        RemoveNode = "remove_node",
        SetLabel = "set_label",
        AddEdge = "add_edge",
        RemoveEdge = "remove_edge",
        Clear = "clear",
    }
}

pub(super) const FIRST_ID: Opt<Option<i64>> =
    Opt::integer("first_id", 0, i64::MAX, "where new ids start; by default one above the largest earlier id");
pub(super) const STATE: Opt<Option<String>> =
    Opt::location("state", "a folder that keeps the graph and its events, so that a later run takes only new changes");
pub(super) const AT: Opt<Option<String>> = Opt::sequence("at", "the last seq to apply; by default all");
pub(super) const LENIENT: Opt<bool> =
    Opt::flag("lenient", "an edge adds its missing ends, and repeats and changes that change nothing are passed over")
        .default("false");
pub(super) const LOCATION: Opt<String> =
    Opt::files("location", "a file, or a folder, glob or zip whose files are one log in order of name").required();
pub(super) const LABEL_ATTRIBUTE: Opt<String> =
    Opt::text("label", "the node attribute that is the label").default("meta.index");

const NODE_OUTPUT: Output = Output::new("node", Kind::Id, "the node");
const LABEL_OUTPUT: Output = Output::new("label", Kind::Label, "the organization's label");
const ORGANIZATION_OUTPUT: Output = Output::new("organization", Kind::Integer, "the organization's id");

columns! {
    pub(super) enum ComponentColumn {
        Node = NODE_OUTPUT,
        Component = Output::new("component", Kind::Id, "the smallest node connected to it"),
    }
}

columns! {
    pub(super) enum MemberColumn {
        Node = NODE_OUTPUT,
        Label = LABEL_OUTPUT,
        Organization = ORGANIZATION_OUTPUT,
        Root = Output::new("root", Kind::Id, "its smallest member"),
        Size = Output::new("size", Kind::Integer, "how many members it has"),
    }
}

columns! {
    pub(super) enum ProblemColumn {
        Problem = Output::new("problem", Kind::Text, "unreachable, wrong_label or unmerged"),
        Organization = ORGANIZATION_OUTPUT,
        Node = NODE_OUTPUT,
    }
}

columns! {
    pub(super) enum EventColumn {
        Seq = Output::new("seq", Kind::Sequence, "the change"),
        Position = Output::new("position", Kind::Integer, "the event's place among those of its change, from 1"),
        Event = Output::new("event", Kind::Text, "created, merged, split or removed"),
        Organization = ORGANIZATION_OUTPUT,
        Other = Output::new("other", Kind::Integer, "the one dissolved by a merge, or the child of a split"),
        Label = LABEL_OUTPUT,
        Size = Output::new("size", Kind::Integer, "the organization's size once the whole change is applied"),
    }
}

columns! {
    pub(super) enum ChangeColumn {
        Seq = Output::new("seq", Kind::Integer, "counts the changes from 1"),
        Op = Output::new("op", Kind::Text, "the kind of change"),
        Node = Output::new("node", Kind::Text, "the node, or where an edge starts"),
        Other = Output::new("other", Kind::Text, "where an edge ends"),
        Label = Output::new("label", Kind::Text, "the node's new label"),
        Step = Output::new("step", Kind::NUMBER, "the last `st` before it, or 0"),
    }
}

pub(super) static CONNECTED_COMPONENTS: Signature = Signature {
    name: "connected_components",
    summary: "the sets of nodes that edges connect",
    positional: &[EDGES.name, LONE_NODES.name],
    inputs: &[EDGES, LONE_NODES],
    output: &[ComponentColumn::ALL],
    example: "SELECT * FROM connected_components('sample_data/streets.csv')",
    ..Signature::EMPTY
};

pub(super) static ORGANIZATIONS: Signature = Signature {
    name: "organizations",
    summary: "the connected sets of nodes that share a label, numbered in order of their smallest members",
    positional: &[EDGES.name, NODES.name, PREVIOUS.name],
    inputs: &[EDGES, NODES, PREVIOUS],
    options: &[FIRST_ID.spec],
    output: &[MemberColumn::ALL],
    example: "SELECT * FROM organizations('sample_data/streets.csv', 'sample_data/corners.csv', label_column => 'district')",
    ..Signature::EMPTY
};

pub(super) static ORGANIZATION_CHECK: Signature = Signature {
    name: "organization_check",
    summary: "the hard test of a table of members, which gives no rows when it is valid",
    positional: &[EDGES.name, MEMBERS.name],
    inputs: &[EDGES, MEMBERS],
    output: &[ProblemColumn::ALL],
    example: "SELECT * FROM organization_check('sample_data/streets.csv',\n  \
        organizations('sample_data/streets.csv', 'sample_data/corners.csv', label_column => 'district'))",
    ..Signature::EMPTY
};

pub(super) static ORGANIZATION_EVENTS: Signature = Signature {
    name: "organization_events",
    summary: "how organizations form, merge, split and end as a graph changes",
    positional: &[CHANGES.name],
    inputs: &[CHANGES],
    options: &[STATE.spec, LENIENT.spec],
    output: &[EventColumn::ALL],
    example: "SELECT * FROM organization_events('sample_data/account_changes.csv')",
    ..Signature::EMPTY
};

pub(super) static ORGANIZATION_MEMBERS: Signature = Signature {
    name: "organization_members",
    summary: "the organizations after some changes, with the ids of their events",
    options: &[AT.spec, STATE.spec, LENIENT.spec],
    output: &[MemberColumn::ALL],
    example: "SELECT * FROM organization_members('sample_data/account_changes.csv', at => 12)",
    ..ORGANIZATION_EVENTS
};

pub(super) static READ_DGS: Signature = Signature {
    name: "read_dgs",
    summary: "a GraphStream DGS file, plain or gzipped, as a table of changes",
    positional: &[LOCATION.spec.name],
    options: &[LOCATION.spec, LABEL_ATTRIBUTE.spec],
    output: &[ChangeColumn::ALL],
    example: "SELECT * FROM organization_events(read_dgs('sample_data/teams.dgs'))",
    ..Signature::EMPTY
};
