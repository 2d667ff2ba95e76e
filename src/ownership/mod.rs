//! Who owns what, directly and through others.

mod bounds;
mod findings;
mod holdings;
mod kernel;
mod memory;
mod paths;
mod picture;
mod registers;
mod relational;
mod signatures;
mod suspicions;
mod validity;
mod workers;

use futures::FutureExt;

pub(crate) use self::bounds::{BENEFICIAL_OWNERS, OWNERSHIP_BOUNDS, SANCTIONS_SCREEN, UNTRACED};
use self::holdings::{Holders, Takeover};
pub(crate) use self::registers::{READ_BODS, READ_FTM, READ_GLEIF, READ_PSC};
use self::signatures::{MAX_DEPTH, METHOD, StakeMethod};
use crate::error::{Error, Result};
use crate::function::{Body, Call, Declaration};

fn check_stakes(call: &Call) -> Result<()> {
    if call.options.get(&MAX_DEPTH).is_some() && call.options.get(&METHOD) != StakeMethod::Paths {
        return Err(
            Error::new("max_depth works only with method 'paths'").with_help("filter on the column depth instead")
        );
    }
    validity::check(call)
}

pub(crate) static OWNERSHIP: Declaration = Declaration {
    check: check_stakes,
    picture: Some(|canvas| picture::chart(canvas).boxed()),
    ..Declaration::new(
        &signatures::OWNERSHIP,
        Body::Engines {
            memory: |run| memory::stakes(run, Holders::Any).boxed(),
            relational: Some(|run| relational::stakes(run, Holders::Any).boxed()),
        },
    )
};

pub(crate) static ULTIMATE_OWNERS: Declaration = Declaration {
    check: check_stakes,
    picture: Some(|canvas| picture::chart(canvas).boxed()),
    ..Declaration::new(
        &signatures::ULTIMATE_OWNERS,
        Body::Engines {
            memory: |run| memory::stakes(run, Holders::Ultimate).boxed(),
            relational: Some(|run| relational::stakes(run, Holders::Ultimate).boxed()),
        },
    )
};

pub(crate) static OWNERSHIP_PATHS: Declaration = Declaration {
    check: |call| paths::check(call).and_then(|()| validity::check(call)),
    picture: Some(|canvas| picture::chains(canvas).boxed()),
    ..Declaration::new(
        &signatures::OWNERSHIP_PATHS,
        Body::Engines { memory: |run| paths::chains(run).boxed(), relational: None },
    )
};

pub(crate) static CONTROL: Declaration = Declaration {
    check: validity::check,
    picture: Some(|canvas| picture::chart(canvas).boxed()),
    ..Declaration::new(
        &signatures::CONTROL,
        Body::Engines {
            memory: |run| memory::control(run).boxed(),
            relational: Some(|run| relational::takeovers(run, Takeover::Control).boxed()),
        },
    )
};

pub(crate) static BLOCKED: Declaration = Declaration {
    check: validity::check,
    picture: Some(|canvas| picture::blocked(canvas).boxed()),
    ..Declaration::new(
        &signatures::BLOCKED,
        Body::Engines {
            memory: |run| memory::blocked(run).boxed(),
            relational: Some(|run| relational::takeovers(run, Takeover::Blocking).boxed()),
        },
    )
};

pub(crate) static OWNERSHIP_AUDIT: Declaration = Declaration {
    check: validity::check,
    picture: Some(|canvas| picture::findings(canvas).boxed()),
    ..Declaration::new(
        &signatures::OWNERSHIP_AUDIT,
        Body::Engines { memory: |run| findings::audit(run).boxed(), relational: None },
    )
};
