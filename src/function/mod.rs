//! What a table function is: its declaration, its binding to SQL, its plan node and the choice of its engine.

mod bind;
mod clean;
mod declaration;
mod id_type;
mod lineage;
mod node;
mod options;
mod provider;
mod read_csv;
mod reference;
mod run;
mod scene;
mod sql;

pub(crate) use bind::{Argument, Call, bind};
pub(crate) use clean::{BadValue, numbers, parse_numbers};
pub(crate) use declaration::{Body, Column, Declaration, Input, Kind, Output, Presence, Runner, When};
pub(crate) use id_type::IdType;
pub(crate) use lineage::{Reads, stamp_of};
pub(crate) use node::RevealInputs;
pub(crate) use options::{Opt, OptKind, Options};
pub(crate) use read_csv::READ_CSV;
pub(crate) use run::{BATCH_ROWS, Run, Table};
pub(crate) use scene::Scene;
pub(crate) use sql::{Planner, scan};
