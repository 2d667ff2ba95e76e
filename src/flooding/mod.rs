//! Dominated flooding: how high water stands on a weighted graph, under ceilings at some nodes.
//!
//! The table functions are described in the manual. [`Dendrogram`] is the tree behind them, for programs that keep it
//! and flood it again.

mod dendrogram;
mod kernel;
mod memory;
mod picture;
mod relational;
mod stored;

pub use dendrogram::Dendrogram;
use futures::FutureExt;

use crate::error::{Error, Result};
use crate::function::{Body, Call, Column, Declaration, Input, Kind, Opt, OptKind, Output, When, numbers};

/// Version 1 is the result of `dendrogram` as it is.
const FORMAT: Option<(&str, u32)> = Some(("dendrogram", 1));

/// Adding zero turns -0 into 0, so that the two sort as equal everywhere.
const HEIGHT: Kind = Kind::Number(|array, _| Ok(numbers(array)?.unary(|height| height + 0.0)));

const EDGES: Input = Input::required(
    "edges",
    &[Column::required("src", Kind::Id), Column::required("dst", Kind::Id), Column::required("weight", HEIGHT)],
    "undirected; a weight is the height at which water passes",
)
.needing(64);
const TREE: Input = Input {
    format: FORMAT,
    ..Input::required(
        "dendrogram",
        &[
            Column::required("id", Kind::Integer).never_null(),
            Column::required("parent", Kind::Integer).nullable(),
            Column::required("node", Kind::Id).nullable(),
            Column::required("diameter", HEIGHT).nullable(),
            Column::required("size", Kind::Integer).nullable().optional(),
        ],
        "a result of `dendrogram`, in any order of rows",
    )
    .needing(64)
};

const NODE: Output = Output::new("node", Kind::Id, "the node");

fn check_flood(call: &Call) -> Result<()> {
    match (call.has_input("edges"), call.has_input("dendrogram")) {
        (true, true) | (false, false) => Err(Error::new("give either edges or dendrogram")),
        (_, true) if !call.options.is("method", "dendrogram") => {
            Err(Error::new("a stored tree is flooded only by method 'dendrogram'"))
        }
        _ => Ok(()),
    }
}

pub(crate) static FLOOD: Declaration = Declaration {
    name: "flood",
    summary: "the highest water level at each node that stays under the ceilings",
    positional: &["edges", "ceilings"],
    inputs: &[
        EDGES.optional(),
        Input::required(
            "ceilings",
            &[
                Column::required("node", Kind::Id),
                Column::required("ceiling", HEIGHT),
                Column::required("scenario", Kind::Label).optional(),
            ],
            "the highest level that a node allows; of several, the lowest counts",
        )
        .needing(48),
        Input { help: "a result of `dendrogram`, in place of edges; memory only", ..TREE.optional() },
        Input::selection("at", "only the levels of these").restricting("node"),
    ],
    options: &[Opt::new(
        "method",
        OptKind::Choice(&["dendrogram", "dijkstra", "berge"]),
        "all give the same levels; 'dijkstra' is memory only",
    )
    .default("dendrogram")],
    output: &[
        Output::new("scenario", Kind::Label, "the set of ceilings").only(When::InputHas("ceilings", "scenario")),
        NODE,
        Output::new("level", Kind::NUMBER, "NULL where no ceiling reaches"),
    ],
    example: "SELECT * FROM flood('sample_data/channels.csv', 'sample_data/gates.csv') WHERE scenario = 'low tide'",
    check: check_flood,
    needs_memory: |call| call.has_input("dendrogram") || call.options.is("method", "dijkstra"),
    picture: Some(|scene| picture::water(scene).boxed()),
    ..Declaration::with(Body::Engines {
        memory: |run| memory::flood(run, None).boxed(),
        relational: Some(|run| relational::flood(run).boxed()),
    })
};

pub(crate) static DENDROGRAM: Declaration = Declaration {
    name: "dendrogram",
    summary: "the binary tree in which nodes merge as the water rises",
    positional: &["edges"],
    inputs: &[EDGES],
    output: &[
        Output::new("id", Kind::Integer, "leaves from 0 in order of node, then merges from the lowest up"),
        Output::new("parent", Kind::Integer, "NULL at a root"),
        Output::new("node", Kind::Id, "NULL except at a leaf"),
        Output::new("diameter", Kind::NUMBER, "the weight at which the two branches merge; NULL at a leaf"),
        Output::new("size", Kind::Integer, "how many leaves are below"),
    ],
    example: "SELECT * FROM dendrogram('sample_data/channels.csv')",
    format: FORMAT,
    picture: Some(|scene| picture::tree(scene).boxed()),
    ..Declaration::with(Body::Engines {
        memory: |run| memory::dendrogram(run, None).boxed(),
        relational: Some(|run| relational::dendrogram(run).boxed()),
    })
};

pub(crate) static CLUSTERS: Declaration = Declaration {
    name: "clusters",
    summary: "single-linkage clusters at several heights of one tree",
    positional: &["dendrogram"],
    inputs: &[TREE],
    options: &[Opt::new("heights", OptKind::Numbers, "edges at or below a height join their ends").required()],
    output: &[
        Output::new("height", Kind::NUMBER, "one of the heights"),
        NODE,
        Output::new("component", Kind::Id, "the smallest member of its cluster"),
    ],
    example: "SELECT * FROM clusters(dendrogram('sample_data/channels.csv'), heights => [2, 4])",
    picture: Some(|scene| picture::clusters(scene).boxed()),
    ..Declaration::with(Body::Engines { memory: |run| memory::clusters(run).boxed(), relational: None })
};
