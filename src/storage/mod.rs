//! Locations, object stores, readers and safe writers.
//!
//! The calls here block, because SQL planning, which opens tables, is synchronous.

mod listing;
mod location;
mod manifest;
#[cfg(feature = "cluster")]
mod on_demand;
mod parquet;
mod s3;
mod scratch;
mod small_text;
mod store;
mod table;
mod text;
mod upload;
mod write;

pub(crate) use location::{Format, Location};
#[cfg(feature = "cluster")]
pub(crate) use on_demand::StoresOnDemand;
pub(crate) use scratch::ScratchFolder;
pub(crate) use small_text::read_small_text;
pub(crate) use store::{File, Storage};
pub(crate) use table::FileTable;
pub(crate) use text::{TextOptions, canonical_integer, decoded, is_missing_number};
pub(crate) use write::{Target, encode, write_stream, write_to};

/// The key in a Parquet file's metadata that names one of our stored formats and its version.
const STAMP_KEY: &str = "arrowroot.format";

pub(crate) fn sha256(content: &[u8]) -> String {
    <sha2::Sha256 as sha2::Digest>::digest(content).iter().map(|byte| format!("{byte:02x}")).collect()
}
