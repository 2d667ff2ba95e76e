//! Files as tables, and tables as files. Each format implements [`Format`], and has a line in `registry.rs`.

mod arrow;
mod checkpoint;
mod compression;
mod csv;
mod delta;
mod format;
mod hive;
pub(crate) mod json;
mod lake;
mod open;
mod parquet;
mod partitions;
mod parts;
mod portable;
mod raster;
mod registry;
mod spelling;
mod table;
mod target;
mod text;
mod union;
mod unread;
mod workbook;
mod write;

pub(crate) use arrow::ARROW;
pub(crate) use checkpoint::{Checkpoint, CheckpointWriter};
pub(crate) use csv::{CSV, is_edge_list};
pub(crate) use delta::DELTA;
pub(crate) use format::{ReadOptions, WriteOptions};
#[cfg(feature = "cli")]
pub(crate) use hive::Metastore;
pub(crate) use json::JSON;
pub(crate) use open::{OpenTables, data_files};
pub(crate) use parquet::PARQUET;
pub(crate) use parts::{Written, write_share};
pub use portable::without_views;
pub(crate) use raster::{Axis, CellStore, Cells, Frame, Raster, raster_metadata};
pub(crate) use registry::{FORMATS, format_by_name};
pub(crate) use spelling::{WholeNumbers, two_spellings};
pub(crate) use table::FileTable;
pub(crate) use target::Target;
pub(crate) use text::{
    DateProfile, DateSpelling, canonical_integer, decoded, is_iso_date, is_missing_date, is_missing_number,
};
pub(crate) use write::{stage, write_stream};
