//! The tables, options and result columns of `random_walk`.

use datafusion::arrow::array::{Array, ArrayRef, Float64Array};

use super::kernel::{DeadEnd, MAX_WEIGHT};
use crate::error::{BadValue, Result};
use crate::function::{
    Choice, Column, Input, Kind, Opt, Options, Output, SEED, Signature, When, choices, columns, numbers,
};

pub(super) const SRC: Column = Column::required("src", Kind::Id);
pub(super) const DST: Column = Column::required("dst", Kind::Id);
pub(super) const WEIGHT: Column = Column::required("weight", Kind::Number(weights)).optional();
pub(super) const DIRECTED: Column = Column::required("directed", Kind::Boolean).nullable().optional();
pub(super) const FROM_TURN: Column = Column::required("from_turn", Kind::Integer).nullable().optional();
pub(super) const UNTIL_TURN: Column = Column::required("until_turn", Kind::Integer).nullable().optional();

pub(super) const EDGES: Input = Input::required(
    "edges",
    &[SRC, DST, WEIGHT, DIRECTED, FROM_TURN, UNTIL_TURN],
    "an edge exists from from_turn to until_turn, both included; NULL is open-ended",
)
.needing(48);
pub(super) const LONE_NODES: Input = Input::required("nodes", Input::NODE_COLUMN, "adds lone nodes").optional();
pub(super) const TABU: Input =
    Input::selection("tabu", "never entered, started on or jumped to").among(&[EDGES.name, LONE_NODES.name]);
pub(super) const START: Input =
    Input::selection("start", "walkers start on each row's node, and not on drawn ones").among(TABU.among);

choices! { pub(super) enum Remembered { Nodes = "nodes", Edges = "edges" } }
choices! { pub(super) enum Shape { Nodes = "nodes", Edges = "edges", Turns = "turns", Steps = "steps", Paths = "paths" } }

impl Choice for DeadEnd {
    const CHOICES: &[Self] = &[Self::Jump, Self::Restart, Self::Stay, Self::Stop];
    const NAMES: &[&str] = &["jump", "restart", "stay", "stop"];
}

pub(super) const WALKERS: Opt<usize> =
    Opt::count("walkers", 1, "how many walk at once, or from each row of start").default("100");
pub(super) const TURNS: Opt<i64> =
    Opt::integer("turns", 0, i64::MAX - 1, "every walker moves once a turn").default("1000");
pub(super) const MEMORY: Opt<usize> =
    Opt::count("memory", 0, "how many of its last nodes or edges a walker avoids").default("10");
pub(super) const REMEMBER: Opt<Remembered> = Opt::choice("remember", "what the memory holds").default("nodes");
pub(super) const IS_DIRECTED: Opt<bool> =
    Opt::flag("directed", "for edges with no value of their own").default("false");
pub(super) const WEIGHTED: Opt<Option<bool>> =
    Opt::flag("weighted", "whether chances follow the weights; by default true if there is a column weight");
pub(super) const EVAPORATION: Opt<f64> =
    Opt::number("evaporation", 0.0, 1.0, "multiplies every count after each turn").default("1");
pub(super) const RESTART: Opt<f64> =
    Opt::number("restart", 0.0, 1.0, "the chance, each turn, that a walker goes back to its start").default("0");
pub(super) const DEAD_END: Opt<DeadEnd> =
    Opt::choice("dead_end", "what a walker with no allowed edge does").default("jump");
pub(super) const OUTPUT: Opt<Shape> = Opt::choice("output", "what the rows are").default("nodes");

impl Shape {
    /// A column that the result has only in this shape.
    const fn column(self, name: &'static str, kind: Kind, help: &'static str) -> Output {
        Output::new(name, kind, help).only(When::OptionIs(OUTPUT.spec.name, self.name()))
    }
}

columns! {
    pub(super) enum NodeColumn {
        Node = Shape::Nodes.column("node", Kind::Id, "every node"),
        Passes = Shape::Nodes.column("passes", Kind::NUMBER, "its arrivals over an edge or by a restart, after evaporation"),
    }
}

columns! {
    pub(super) enum EdgeColumn {
        Src = Shape::Edges.column("src", Kind::Id, "every edge's first end"),
        Dst = Shape::Edges.column("dst", Kind::Id, "its second end"),
        Passes = Shape::Edges.column("passes", Kind::NUMBER, "its crossings, after evaporation"),
    }
}

columns! {
    pub(super) enum TurnColumn {
        Turn = Shape::Turns.column("turn", Kind::Integer, "from 1"),
        Moves = Shape::Turns.column("moves", Kind::Integer, "walkers that crossed an edge"),
        Jumps = Shape::Turns.column("jumps", Kind::Integer, "walkers that jumped or restarted"),
        Waits = Shape::Turns.column("waits", Kind::Integer, "walkers that stayed at a dead end"),
        JumpRatio = Shape::Turns.column("jump_ratio", Kind::NUMBER, "jumps over all walkers"),
    }
}

columns! {
    pub(super) enum StepColumn {
        Walker = Shape::Steps.column("walker", Kind::Integer, "from 1"),
        Turn = Shape::Steps.column("turn", Kind::Integer, "from 1"),
        Src = Shape::Steps.column("src", Kind::Id, "where it stood"),
        Dst = Shape::Steps.column("dst", Kind::Id, "where it went"),
        Jumped = Shape::Steps.column("jumped", Kind::Boolean, "whether it jumped or restarted"),
    }
}

columns! {
    pub(super) enum PathColumn {
        Walker = Shape::Paths.column("walker", Kind::Integer, "from 1"),
        Path = Shape::Paths.column("path", Kind::IdList, "its start, and its node after each turn until it stops"),
    }
}

pub(super) static RANDOM_WALK: Signature = Signature {
    name: "random_walk",
    summary: "how often random walkers pass each node or edge",
    positional: &[EDGES.name],
    inputs: &[EDGES, LONE_NODES, TABU, START],
    options: &[
        WALKERS.spec,
        TURNS.spec,
        SEED.spec,
        MEMORY.spec,
        REMEMBER.spec,
        IS_DIRECTED.spec,
        WEIGHTED.spec,
        EVAPORATION.spec,
        RESTART.spec,
        DEAD_END.spec,
        OUTPUT.spec,
    ],
    output: &[NodeColumn::ALL, EdgeColumn::ALL, TurnColumn::ALL, StepColumn::ALL, PathColumn::ALL],
    example: "SELECT * FROM random_walk('sample_data/streets.csv', memory => 2, turns => 50, seed => 1) ORDER BY passes DESC LIMIT 3",
    ..Signature::EMPTY
};

fn weights(array: &ArrayRef, options: &Options) -> Result<Float64Array, BadValue> {
    if options.get(&WEIGHTED) == Some(false) {
        return Ok(Float64Array::from_value(1.0, array.len()));
    }
    let weights = numbers(array)?;
    match weights.iter().position(|weight| weight.is_some_and(|weight| !(0.0..=MAX_WEIGHT).contains(&weight))) {
        Some(row) => Err(BadValue::new(row, format!("a weight is a number from 0 to {MAX_WEIGHT:e}"))
            .with_help("correct it, or ignore the column with weighted => false")),
        None => Ok(weights.unary(|weight| weight + 0.0)),
    }
}
