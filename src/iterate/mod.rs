//! The one loop that runs SQL rounds to a fixpoint, and the tables that it works on.

mod contraction;
mod join_order;
mod rounds;
mod shipping;
mod spelling;
mod statement;
mod stored;
mod workspace;

pub(crate) use contraction::{BREAK_PAIRS, FIND_ROOTS};
pub(crate) use rounds::{Rounds, Step, Until};
pub(crate) use statement::{Variables, missing_table, parse, parse_one, plan};
pub(crate) use stored::{Stored, batch_bytes};
pub(crate) use workspace::{Workspace, gather};

/// The statement in a file under sql/, compiled in.
macro_rules! sql {
    ($name:literal) => {
        include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/sql/", $name, ".sql"))
    };
}
pub(crate) use sql;
