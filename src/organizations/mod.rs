//! Organizations: maximal connected sets of nodes with one label, with ids that last.
//!
//! The table functions are described in the manual. [`Tracker`] is the one behind `organization_events`, for programs
//! that receive changes one at a time.

mod changes;
mod dgs;
mod kernel;
mod log;
mod memory;
mod picture;
mod relational;
mod replay;
mod signatures;
mod state;
mod tracker;

use futures::FutureExt;
pub use kernel::{Change, Event, EventKind, Problem};
pub use tracker::{Listener, Member, Tracker};

use self::signatures::STATE;
use crate::error::{Error, Result};
use crate::function::{Body, Call, Declaration, IDS, IdMatching};

/// A later batch could bring a spelling that sorts first, and so rename a node that the state has.
fn check_state(call: &Call) -> Result<()> {
    log::last_wanted(call)?;
    if call.options.get(&STATE).is_some() && call.options.get(&IDS) == Some(IdMatching::Loose) {
        return Err(Error::new("ids => 'loose' does not work with a state")
            .with_help("give each id one spelling in a subquery, as with lower(trim(node))"));
    }
    Ok(())
}

/// Where nodes have labels, an id goes only to an organization of its old label.
fn check_previous(call: &Call) -> Result<()> {
    use signatures::{LABEL, NODES, PREVIOUS};
    let lacks_labels = call.has_input(&PREVIOUS) && !call.has_column(&PREVIOUS, LABEL) && !call.is_blank(&PREVIOUS);
    if lacks_labels && call.has_input(&NODES) {
        return Err(Error::new(format!("{} has no column label", call.place(&PREVIOUS)))
            .with_help("name the right one with label_column => 'its name'"));
    }
    Ok(())
}

pub(crate) static CONNECTED_COMPONENTS: Declaration = Declaration {
    picture: Some(|canvas| picture::components(canvas).boxed()),
    ..Declaration::new(
        &signatures::CONNECTED_COMPONENTS,
        Body::Engines {
            memory: |run| memory::components(run).boxed(),
            relational: Some(|run| relational::components(run).boxed()),
        },
    )
};

pub(crate) static ORGANIZATIONS: Declaration = Declaration {
    check: check_previous,
    picture: Some(|canvas| picture::members(canvas).boxed()),
    ..Declaration::new(
        &signatures::ORGANIZATIONS,
        Body::Engines {
            memory: |run| memory::organizations(run).boxed(),
            relational: Some(|run| relational::organizations(run).boxed()),
        },
    )
};

pub(crate) static ORGANIZATION_CHECK: Declaration = Declaration {
    picture: Some(|canvas| picture::problems(canvas).boxed()),
    ..Declaration::new(
        &signatures::ORGANIZATION_CHECK,
        Body::Engines {
            memory: |run| memory::check(run).boxed(),
            relational: Some(|run| relational::check(run).boxed()),
        },
    )
};

pub(crate) static ORGANIZATION_EVENTS: Declaration = Declaration {
    check: check_state,
    stored_types: state::stored_types,
    picture: Some(|canvas| picture::timeline(canvas).boxed()),
    ..Declaration::new(
        &signatures::ORGANIZATION_EVENTS,
        Body::Engines { memory: |run| changes::events(run).boxed(), relational: None },
    )
};

pub(crate) static ORGANIZATION_MEMBERS: Declaration = Declaration {
    signature: &signatures::ORGANIZATION_MEMBERS,
    body: Body::Engines { memory: |run| changes::members(run).boxed(), relational: None },
    picture: Some(|canvas| picture::members(canvas).boxed()),
    ..ORGANIZATION_EVENTS
};

pub(crate) static READ_DGS: Declaration =
    Declaration::new(&signatures::READ_DGS, Body::Engines { memory: |run| dgs::read(run).boxed(), relational: None });
