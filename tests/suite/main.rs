//! All integration tests, in one binary so that DataFusion is linked once.

mod binding;
mod bounds;
mod cli;
#[cfg(feature = "cluster")]
mod cluster;
mod columnar;
mod compliance;
mod daily;
mod dgs;
mod examples;
mod files;
mod flooding;
mod grids;
mod helps;
#[cfg(feature = "hive")]
mod hive;
#[cfg(feature = "hive")]
mod hive_server;
mod lakes;
mod memory;
mod nightly;
mod organizations;
mod ownership;
mod pipelines;
#[cfg(feature = "polars")]
mod polars;
mod queries;
mod registers;
mod report;
mod s3;
mod s3_mock;
mod s3_profiles;
mod s3_quirks;
mod s3_server;
#[cfg(unix)]
mod shell;
mod slt;
mod state;
mod support;
mod tracker;
mod walk;
mod workbooks;
mod writes;
mod zips;
