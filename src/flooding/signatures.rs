//! The tables, options and result columns of the flooding functions.

use datafusion::arrow::array::{ArrayRef, Float64Array};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;

use crate::error::BadValue;
use crate::function::{Column, Input, Kind, Opt, Output, Signature, When, choices, columns, numbers};
use crate::graph::value_type;

/// Version 1 is the result of `dendrogram` as it is.
const FORMAT: Option<(&str, u32)> = Some(("dendrogram", 1));

/// A Float32 widens by value, as in SQL, so that a level equals the elevation that it came from.
pub(super) fn heights(array: &ArrayRef) -> Result<Float64Array, BadValue> {
    let is_narrow = *value_type(array.data_type()) == DataType::Float32;
    let heights = if is_narrow { numbers(&cast(array, &DataType::Float64)?) } else { numbers(array) }?;
    // Adding zero turns -0 into 0, so that the two sort as equal everywhere.
    Ok(heights.unary(|height| height + 0.0))
}

const HEIGHT: Kind = Kind::Number(|array, _| heights(array));

pub(super) const SRC: Column = Column::required("src", Kind::Id);
pub(super) const DST: Column = Column::required("dst", Kind::Id);
pub(super) const WEIGHT: Column = Column::required("weight", HEIGHT);
pub(super) const NODE: Column = Input::NODE;
pub(super) const CEILING: Column = Column::required("ceiling", HEIGHT);
pub(super) const SCENARIO: Column = Column::required("scenario", Kind::Label).optional();
pub(super) const ID: Column = Column::required("id", Kind::Integer).never_null();
pub(super) const PARENT: Column = Column::required("parent", Kind::Integer).nullable();
pub(super) const DIAMETER: Column = Column::required("diameter", HEIGHT).nullable();
pub(super) const SIZE: Column = Column::required("size", Kind::Integer).nullable().optional();

pub(super) const EDGES: Input =
    Input::required("edges", &[SRC, DST, WEIGHT], "undirected; a weight is the height at which water passes")
        .needing(64);
pub(super) const CEILINGS: Input = Input::required(
    "ceilings",
    &[NODE, CEILING, SCENARIO],
    "the highest level that a node allows; of several, the lowest counts",
)
.among(&[EDGES.name, TREE.name])
.needing(48);
pub(super) const TREE: Input = Input {
    format: FORMAT,
    ..Input::required(
        "dendrogram",
        &[ID, PARENT, NODE.nullable(), DIAMETER, SIZE],
        "a result of `dendrogram`, in any order of rows",
    )
    .needing(64)
};
pub(super) const AT: Input = Input::selection("at", "only the levels of these")
    .among(&[EDGES.name, TREE.name, CEILINGS.name])
    .restricting(NODE_OUTPUT.name);

choices! { pub(super) enum Method { Dendrogram = "dendrogram", Dijkstra = "dijkstra", Berge = "berge" } }

pub(super) const METHOD: Opt<Method> =
    Opt::choice("method", "all give the same levels; 'dijkstra' is memory only").default("dendrogram");
pub(super) const HEIGHTS: Opt<Vec<f64>> =
    Opt::numbers("heights", "edges at or below a height join their ends").required();

const NODE_OUTPUT: Output = Output::new("node", Kind::Id, "the node");

columns! {
    pub(super) enum LevelColumn {
        Scenario = Output::new("scenario", Kind::Label, "the set of ceilings")
            .only(When::InputHas(CEILINGS.name, SCENARIO.name)),
        Node = NODE_OUTPUT,
        Level = Output::new("level", Kind::NUMBER, "NULL where no ceiling reaches"),
    }
}

columns! {
    pub(super) enum TreeColumn {
        Id = Output::new("id", Kind::Integer, "leaves from 0 in order of node, then merges from the lowest up"),
        Parent = Output::new("parent", Kind::Integer, "NULL at a root"),
        Node = Output::new("node", Kind::Id, "NULL except at a leaf"),
        Diameter = Output::new("diameter", Kind::NUMBER, "the weight at which the two branches merge; NULL at a leaf"),
        Size = Output::new("size", Kind::Integer, "how many leaves are below"),
    }
}

columns! {
    pub(super) enum ClusterColumn {
        Height = Output::new("height", Kind::NUMBER, "one of the heights"),
        Node = NODE_OUTPUT,
        Component = Output::new("component", Kind::Id, "the smallest member of its cluster"),
    }
}

pub(super) static FLOOD: Signature = Signature {
    name: "flood",
    summary: "the highest water level at each node that stays under the ceilings",
    positional: &[EDGES.name, CEILINGS.name],
    inputs: &[
        EDGES.optional(),
        CEILINGS,
        Input { help: "a result of `dendrogram`, in place of edges; memory only", ..TREE.optional() },
        AT,
    ],
    options: &[METHOD.spec],
    output: &[LevelColumn::ALL],
    example: "SELECT * FROM flood('sample_data/channels.csv', 'sample_data/gates.csv') WHERE scenario = 'low tide'",
    ..Signature::EMPTY
};

pub(super) static DENDROGRAM: Signature = Signature {
    name: "dendrogram",
    summary: "the binary tree in which nodes merge as the water rises",
    positional: &[EDGES.name],
    inputs: &[EDGES],
    output: &[TreeColumn::ALL],
    example: "SELECT * FROM dendrogram('sample_data/channels.csv')",
    format: FORMAT,
    ..Signature::EMPTY
};

pub(super) static CLUSTERS: Signature = Signature {
    name: "clusters",
    summary: "single-linkage clusters at several heights of one tree",
    positional: &[TREE.name],
    inputs: &[TREE],
    options: &[HEIGHTS.spec],
    output: &[ClusterColumn::ALL],
    example: "SELECT * FROM clusters(dendrogram('sample_data/channels.csv'), heights => [2, 4])",
    ..Signature::EMPTY
};
