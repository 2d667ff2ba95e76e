//! The one loop that runs SQL rounds to a fixpoint, and the tables that it works on.

mod contraction;
mod join_order;
mod materialized;
mod once;
mod ranges;
mod rounds;
mod running;
mod shuffle;
mod stages;
mod workspace;

pub(crate) use contraction::{BREAK_PAIRS, FIND_ROOTS};
pub(crate) use materialized::Materialized;
pub(crate) use once::{OnceExec, scan_once};
#[cfg(feature = "cli")]
pub(crate) use ranges::key_range;
pub(crate) use rounds::{Operation, Rounds, Until};
pub(crate) use workspace::{Services, Workspace, gather};

/// The statement in a file under sql/, compiled in.
macro_rules! sql {
    ($name:literal) => {
        include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/sql/", $name, ".sql"))
    };
}
pub(crate) use sql;
