//! Registers as they are published, as holdings. Each register has a file or folder here, and they share the rest.

mod bods;
mod ftm;
mod gleif;
mod oddities;
mod parties;
mod period;
mod psc;
mod reading;
mod records;
mod rows;
mod share;
mod signatures;

use futures::FutureExt;

use self::reading::Reading;
use crate::function::{Body, Declaration};

pub(crate) static READ_BODS: Declaration = Declaration::new(
    &signatures::READ_BODS,
    Body::Engines { memory: |run| Reading::start(run, bods::read).boxed(), relational: None },
);

pub(crate) static READ_PSC: Declaration = Declaration::new(
    &signatures::READ_PSC,
    Body::Engines { memory: |run| Reading::start(run, psc::read).boxed(), relational: None },
);

pub(crate) static READ_GLEIF: Declaration = Declaration::new(
    &signatures::READ_GLEIF,
    Body::Engines { memory: |run| Reading::start(run, gleif::read).boxed(), relational: None },
);

pub(crate) static READ_FTM: Declaration = Declaration::new(
    &signatures::READ_FTM,
    Body::Engines { memory: |run| Reading::start(run, ftm::read).boxed(), relational: None },
);
