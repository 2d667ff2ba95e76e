//! `flood_grid`: flooding a raster, whose neighbours need no list of edges.

mod bands;
mod kernel;
mod lakes;
mod layout;
mod memory;
mod picture;
mod relational;
mod signature;
mod tile;

use futures::FutureExt;

use self::signature::NEIGHBOURS;
use crate::error::error;
use crate::function::{Body, Declaration};

pub(crate) static FLOOD_GRID: Declaration = Declaration {
    check: |call| match call.options.get(&NEIGHBOURS) {
        4 | 8 => Ok(()),
        other => Err(error!("neighbours is {other}, but must be 4 or 8")),
    },
    picture: Some(|canvas| picture::terrain(canvas).boxed()),
    ..Declaration::new(
        &signature::FLOOD_GRID,
        Body::Engines {
            memory: |run| memory::flood(run).boxed(),
            relational: Some(|run| relational::flood(run).boxed()),
        },
    )
};
