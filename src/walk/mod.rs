//! Random walks: walkers cross edges turn by turn, and their passes are counted.
//!
//! The table function `random_walk` is described in the manual. [`Walk`] is the same walk for programs that step it
//! themselves, change the graph between turns, or give the walkers a [`Behaviour`] of their own.

mod behaviour;
mod graph;
mod kernel;
mod memory;
mod parameters;
mod picture;
mod relational;
mod settings;
mod signatures;
mod simulation;
mod stepped;
mod udf;

pub use behaviour::{Behaviour, EdgeId, Move, Tabu, Walker, Way};
use futures::FutureExt;
pub use kernel::DeadEnd;
pub use settings::{Remember, WalkSettings};
pub use stepped::{Turn, Walk};
pub(crate) use udf::walk_step;

use self::signatures::{EDGES, WEIGHT, WEIGHTED};
use crate::error::{Result, error};
use crate::function::{Body, Call, Declaration, SEED};

fn check(call: &Call) -> Result<()> {
    if call.options.get(&WEIGHTED) == Some(true) && !call.has_column(&EDGES, WEIGHT) {
        return Err(error!("weighted is true, but {} has no column weight", call.place(&EDGES))
            .with_help("name it with weight_column => 'its name'"));
    }
    Ok(())
}

pub(crate) static RANDOM_WALK: Declaration = Declaration {
    check,
    is_repeatable: |options| options.get(&SEED).is_some(),
    picture: Some(|canvas| picture::traffic(canvas).boxed()),
    ..Declaration::new(
        &signatures::RANDOM_WALK,
        Body::Engines {
            memory: |run| memory::walk(run).boxed(),
            relational: Some(|run| relational::walk(run).boxed()),
        },
    )
};
