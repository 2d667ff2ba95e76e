//! From SQL text to a plan, and what can be told from either: the tables that it names, and all that it reads.

mod letter_case;
mod origin;
mod reads;
mod references;
mod retype;
mod scan;
mod statement;
mod syntax;

pub(crate) use origin::Origin;
pub(crate) use reads::{Reads, varies};
pub(crate) use references::References;
pub(crate) use retype::{is_computed_with, keeping_text};
pub(crate) use scan::{column_named, scan, scan_call};
pub(crate) use statement::{plan, plan_text};
pub(crate) use syntax::{parse, parse_one};
