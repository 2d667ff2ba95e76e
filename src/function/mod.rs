//! What a table function is: its signature and declaration, its binding to SQL, its plan node and its engines.

mod bind;
mod call;
mod canvas;
mod clean;
mod columns;
mod declaration;
mod environment;
mod excel;
mod finish;
mod id_columns;
mod input;
mod node;
mod options;
mod provider;
mod read_delta;
mod read_json;
mod readers;
mod reads;
mod recipe;
mod reference;
mod run;
mod sequence;
mod signature;
mod sql;
mod states_first;
mod subquery;

pub(crate) use bind::bind;
pub(crate) use call::{Argument, Call};
pub(crate) use canvas::Canvas;
pub(crate) use clean::{numbers, parse_numbers};
pub(crate) use columns::{Column, Input, Kind, Output, OutputColumn, When, columns};
pub(crate) use declaration::{Body, Declaration, StoredTypes};
pub(crate) use environment::Environment;
pub(crate) use excel::READ_EXCEL;
pub(crate) use node::RevealInputs;
pub(crate) use options::{Choice, IDS, IdMatching, Opt, OptKind, OptSpec, Options, SEED, choices};
pub(crate) use read_delta::READ_DELTA;
pub(crate) use read_json::READ_JSON;
pub(crate) use readers::READ_CSV;
pub(crate) use reads::{add_reads, arguments_of, calls_in, stamp_of};
#[cfg(feature = "cli")]
pub(crate) use recipe::decode_map;
pub(crate) use run::{BATCH_ROWS, InputRows, Run, Table, look_alike_texts};
pub(crate) use signature::Signature;
pub(crate) use sql::Planner;
