//! Ownership where shares are bands or unknown: bounds, beneficial owners, sanctions, and what stays untraced.

mod bands;
mod evidence;
mod memory;
mod notation;
mod picture;
mod relational;
mod signatures;

use futures::FutureExt;

pub(super) use self::notation::{End, ends};
use self::picture::Subject;
use super::validity;
use crate::error::Result;
use crate::function::{Body, Call, Declaration};

fn check(call: &Call) -> Result<()> {
    bands::check(call)?;
    signatures::tests(&call.options)?;
    validity::check(call)
}

pub(crate) static OWNERSHIP_BOUNDS: Declaration = Declaration {
    check,
    picture: Some(|canvas| picture::findings(canvas, Subject::Bounds).boxed()),
    ..Declaration::new(
        &signatures::OWNERSHIP_BOUNDS,
        Body::Engines {
            memory: |run| memory::bounds(run).boxed(),
            relational: Some(|run| relational::bounds(run).boxed()),
        },
    )
};

pub(crate) static BENEFICIAL_OWNERS: Declaration = Declaration {
    check,
    picture: Some(|canvas| picture::findings(canvas, Subject::Owners).boxed()),
    ..Declaration::new(
        &signatures::BENEFICIAL_OWNERS,
        Body::Engines {
            memory: |run| memory::beneficial_owners(run).boxed(),
            relational: Some(|run| relational::beneficial_owners(run).boxed()),
        },
    )
};

pub(crate) static SANCTIONS_SCREEN: Declaration = Declaration {
    check,
    picture: Some(|canvas| picture::findings(canvas, Subject::Sanctions).boxed()),
    ..Declaration::new(
        &signatures::SANCTIONS_SCREEN,
        Body::Engines {
            memory: |run| memory::sanctions(run).boxed(),
            relational: Some(|run| relational::sanctions(run).boxed()),
        },
    )
};

pub(crate) static UNTRACED: Declaration = Declaration {
    check,
    picture: Some(|canvas| picture::untraced(canvas).boxed()),
    ..Declaration::new(
        &signatures::UNTRACED,
        Body::Engines {
            memory: |run| memory::untraced(run).boxed(),
            relational: Some(|run| relational::untraced(run).boxed()),
        },
    )
};
