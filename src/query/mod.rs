//! From SQL text to a plan, and what can be told from either: the tables that it names, and all that it reads.

mod checked;
mod expansion;
mod inlining;
mod json_operators;
mod letter_case;
mod marks;
mod merged_ids;
mod origin;
mod percent;
mod reads;
mod references;
mod scan;
mod shared;
mod spelling;
mod statement;
mod syntax;
mod text_dates;
mod values;
mod wildcard;

pub use checked::Query;
pub(crate) use inlining::is_dependent;
pub(crate) use merged_ids::{check_computed_ids, check_merged_numbers};
pub(crate) use origin::{Origin, Planned, Source, is_computed_with};
pub(crate) use percent::with_percent_signs;
pub(crate) use reads::{Reads, varies};
pub(crate) use references::References;
pub(crate) use scan::{column_named, scan, scan_call};
pub(crate) use shared::{Calls, for_each_node};
pub(crate) use spelling::{Leaf, with_spelling};
pub(crate) use statement::{plan, plan_text};
pub(crate) use syntax::{parse, parse_one};
pub(crate) use text_dates::caution_about_text_dates;
