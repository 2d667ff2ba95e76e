//! Random walks: walkers cross edges turn by turn, and their passes are counted.
//!
//! The table function `random_walk` is described in the manual. [`Walk`] is the same walk for programs that step it
//! themselves, change the graph between turns, or give the walkers a [`Behaviour`] of their own.

mod behaviour;
mod graph;
mod kernel;
mod memory;
mod picture;
mod relational;
mod stepped;
mod udf;

pub use behaviour::{Behaviour, EdgeId, Move, Tabu, Walker, Way};
use datafusion::arrow::array::{Array, ArrayRef, Float64Array};
use futures::FutureExt;
pub use stepped::{Remember, Turn, Walk, WalkSettings};

pub(crate) use udf::walk_step;

use self::kernel::{MAX_WEIGHT, Rules};
use crate::error::{Error, Result, error};
use crate::function::{
    BadValue, Body, Call, Column, Declaration, Input, Kind, Opt, OptKind, Options, Output, Run, When, numbers,
};

fn weights(array: &ArrayRef, options: &Options) -> Result<Float64Array, BadValue> {
    if options.flag("weighted") == Some(false) {
        return Ok(Float64Array::from_value(1.0, array.len()));
    }
    let weights = numbers(array)?;
    match weights.iter().position(|weight| weight.is_some_and(|weight| !(0.0..=MAX_WEIGHT).contains(&weight))) {
        Some(row) => Err(BadValue::new(row, format!("a weight is a number from 0 to {MAX_WEIGHT:e}"))
            .with_help("correct it, or ignore the column with weighted => false")),
        None => Ok(weights.unary(|weight| weight + 0.0)),
    }
}

fn check(call: &Call) -> Result<()> {
    if call.options.flag("weighted") == Some(true) && !call.has_column("edges", "weight") {
        return Err(error!("weighted is true, but {} has no column weight", call.place("edges"))
            .with_help("name it with weight_column => 'its name'"));
    }
    Ok(())
}

/// The options of a call, as both engines need them.
#[derive(Clone, Copy)]
struct Plan {
    rules: Rules,
    walkers: usize,
    turns: i64,
    evaporation: f64,
    is_weighted: bool,
    is_directed: bool,
}

impl Plan {
    /// The walkers must fit in memory on either engine, so that a count far too large fails at once.
    fn of(run: &Run) -> Result<Self> {
        let options = &run.options;
        let (walkers, turns) = (options.count("walkers").unwrap_or(0), options.integer("turns").unwrap_or(0));
        let memory = options.integer("memory").unwrap_or(0).min(turns) as usize;
        if !run.fits(walkers.saturating_mul(memory.saturating_mul(4).saturating_add(kernel::BYTES_PER_WALKER))) {
            return Err(error!(
                "random_walk: {walkers} walkers with a memory of {memory} each do not fit the memory limit"
            )
            .with_help("lower walkers or memory, or raise --memory-limit"));
        }
        Ok(Self {
            rules: Rules { seed: run.seed(), memory, remembers_edges: options.is("remember", "edges") },
            walkers,
            turns,
            evaporation: options.number("evaporation").unwrap_or(1.0),
            is_weighted: run.has_column("edges", "weight") && options.flag("weighted") != Some(false),
            is_directed: options.flag("directed") == Some(true),
        })
    }

    /// Ends a run in which so many steps were jumps.
    fn warn_of_jumps(&self, run: &Run, jumps: u64) -> Result<()> {
        let part = jumps as f64 / (self.walkers as f64 * self.turns as f64);
        if self.rules.memory > 0 && part > 0.5 {
            return run.warn(format!(
                "random_walk: {:.0}% of the moves were jumps; memory may be too large for this graph",
                100.0 * part
            ));
        }
        Ok(())
    }
}

fn all_tabu() -> Error {
    Error::new("every node is tabu, so no walker can start").with_help("leave at least one node out of tabu")
}

const fn with(output: &'static str, name: &'static str, kind: Kind, help: &'static str) -> Output {
    Output::new(name, kind, help).only(When::OptionIs("output", output))
}

pub(crate) static RANDOM_WALK: Declaration = Declaration {
    name: "random_walk",
    summary: "how often random walkers pass each node or edge",
    positional: &["edges"],
    inputs: &[
        Input::required(
            "edges",
            &[
                Column::required("src", Kind::Id),
                Column::required("dst", Kind::Id),
                Column::required("weight", Kind::Number(weights)).optional(),
                Column::required("directed", Kind::Boolean).nullable().optional(),
                Column::required("from_turn", Kind::Integer).nullable().optional(),
                Column::required("until_turn", Kind::Integer).nullable().optional(),
            ],
            "an edge exists from from_turn to until_turn, both included; NULL is open-ended",
        )
        .needing(48),
        Input::required("nodes", Input::NODE_COLUMN, "adds lone nodes").optional(),
        Input::selection("tabu", "never entered, started on or jumped to"),
    ],
    options: &[
        Opt::new("walkers", OptKind::Integer(1, i64::MAX), "how many walk at once").default("100"),
        Opt::new("turns", OptKind::Integer(0, i64::MAX - 1), "every walker moves once a turn").default("1000"),
        Opt::new(
            "seed",
            OptKind::Integer(i64::MIN, i64::MAX),
            "the same seed and rows give the same walks; by default one is drawn and reported",
        ),
        Opt::new("memory", OptKind::Integer(0, i64::MAX), "how many of its last nodes or edges a walker avoids")
            .default("10"),
        Opt::new("remember", OptKind::Choice(&["nodes", "edges"]), "what the memory holds").default("nodes"),
        Opt::new("directed", OptKind::Boolean, "for edges with no value of their own").default("false"),
        Opt::new(
            "weighted",
            OptKind::Boolean,
            "whether chances follow the weights; by default true if there is a column weight",
        ),
        Opt::new("evaporation", OptKind::Number(0.0, 1.0), "multiplies every count after each turn").default("1"),
        Opt::new("output", OptKind::Choice(&["nodes", "edges", "turns", "steps"]), "what the rows are")
            .default("nodes"),
    ],
    output: &[
        with("nodes", "node", Kind::Id, "every node"),
        with("nodes", "passes", Kind::NUMBER, "its arrivals over an edge, after evaporation"),
        with("edges", "src", Kind::Id, "every edge's first end"),
        with("edges", "dst", Kind::Id, "its second end"),
        with("edges", "passes", Kind::NUMBER, "its crossings, after evaporation"),
        with("turns", "turn", Kind::Integer, "from 1"),
        with("turns", "moves", Kind::Integer, "walkers that crossed an edge"),
        with("turns", "jumps", Kind::Integer, "walkers with no allowed edge"),
        with("turns", "waits", Kind::Integer, "always 0: only a behaviour in Rust can wait"),
        with("turns", "jump_ratio", Kind::NUMBER, "jumps over walkers"),
        with("steps", "walker", Kind::Integer, "from 1"),
        with("steps", "turn", Kind::Integer, "from 1"),
        with("steps", "src", Kind::Id, "where it stood"),
        with("steps", "dst", Kind::Id, "where it went"),
        with("steps", "jumped", Kind::Boolean, "whether it jumped"),
    ],
    example: "SELECT * FROM random_walk('sample_data/streets.csv', memory => 2, turns => 50, seed => 1) ORDER BY passes DESC LIMIT 3",
    check,
    is_repeatable: |options| options.integer("seed").is_some(),
    picture: Some(|scene| picture::traffic(scene).boxed()),
    ..Declaration::with(Body::Engines {
        memory: |run| memory::walk(run).boxed(),
        relational: Some(|run| relational::walk(run).boxed()),
    })
};
