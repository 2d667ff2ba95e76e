//! Graph analytics for graphs that live in tables: indirect ownership, organizations, flooding and random walks, as
//! table functions for [DataFusion](datafusion).
//!
//! A [`Session`] runs the same SQL as the command, and [`pipeline`] the same YAML. [`register`] adds the functions to a
//! DataFusion context of your own, and [`call`] reaches them from DataFrames.
//!
//! ```
//! use arrowroot::datafusion::prelude::SessionContext;
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let context = SessionContext::new();
//! arrowroot::register(&context)?;
//! context.sql("CREATE TABLE t(owner TEXT, owned TEXT, share DOUBLE) AS VALUES ('A', 'B', 0.5), ('B', 'C', 0.6)").await?;
//!
//! let by_sql = context.sql("SELECT * FROM ownership(t, min_share => 0.25)").await?;
//! assert_eq!(by_sql.count().await?, 3);
//!
//! let holdings = context.table("t").await?;
//! let by_call = arrowroot::call("ownership").table("holdings", holdings).option("min_share", 0.4).plan(&context)?;
//! assert_eq!(by_call.count().await?, 2);
//! # Ok(()) }
//! ```

// Some of what the lower modules offer serves only the command.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

// Each module imports only from those below it in this list.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;

pub mod pipeline;

mod session;

#[cfg(feature = "polars")]
pub mod polars;

mod catalog;

pub mod flooding;
pub mod organizations;
mod ownership;
pub mod walk;

mod function;

mod query;

mod iterate;

mod cluster;

mod formats;

mod storage;

mod graph;

mod runtime;

mod error;
mod picture;

pub use catalog::{FunctionCall, call, functions, register, register_with};
pub use datafusion;
pub use error::{Error, ErrorKind, Result};
pub use formats::without_views;
pub use function::{Function, Parameter, ParameterKind};
pub use picture::{Figure, html_table, text_table};
pub use query::Query;
pub use runtime::{Engine, Notice, Settings, Value, Workers};
pub use session::Session;

/// Runs the examples in the manual.
#[cfg(all(doctest, feature = "polars"))]
#[doc = include_str!("../docs/rust.md")]
struct Manual;
