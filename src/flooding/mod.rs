//! Dominated flooding: how high water stands on a weighted graph, under ceilings at some nodes.
//!
//! The table functions are described in the manual. [`Dendrogram`] is the tree behind them, for programs that keep it
//! and flood it again.

mod dendrogram;
mod grid;
mod kernel;
mod memory;
mod picture;
mod relational;
mod signatures;
mod stored;

pub use dendrogram::Dendrogram;
use futures::FutureExt;
pub(crate) use grid::FLOOD_GRID;

use self::signatures::{EDGES, METHOD, Method, TREE};
use crate::error::{Error, Result};
use crate::function::{Body, Call, Declaration};

fn check_flood(call: &Call) -> Result<()> {
    match (call.has_input(&EDGES), call.has_input(&TREE)) {
        (true, true) | (false, false) => Err(Error::new("give either edges or dendrogram")),
        (_, true) if call.options.get(&METHOD) != Method::Dendrogram => {
            Err(Error::new("a stored tree is flooded only by method 'dendrogram'"))
        }
        _ => Ok(()),
    }
}

pub(crate) static FLOOD: Declaration = Declaration {
    check: check_flood,
    needs_memory: |call| call.has_input(&TREE) || call.options.get(&METHOD) == Method::Dijkstra,
    picture: Some(|canvas| picture::water(canvas).boxed()),
    ..Declaration::new(
        &signatures::FLOOD,
        Body::Engines {
            memory: |run| memory::flood(run, None).boxed(),
            relational: Some(|run| relational::flood(run).boxed()),
        },
    )
};

pub(crate) static DENDROGRAM: Declaration = Declaration {
    picture: Some(|canvas| picture::tree(canvas).boxed()),
    ..Declaration::new(
        &signatures::DENDROGRAM,
        Body::Engines {
            memory: |run| memory::dendrogram(run, None).boxed(),
            relational: Some(|run| relational::dendrogram(run).boxed()),
        },
    )
};

pub(crate) static CLUSTERS: Declaration = Declaration {
    picture: Some(|canvas| picture::clusters(canvas).boxed()),
    ..Declaration::new(
        &signatures::CLUSTERS,
        Body::Engines { memory: |run| memory::clusters(run).boxed(), relational: None },
    )
};
