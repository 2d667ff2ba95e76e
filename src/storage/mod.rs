//! Locations, listings, object stores and all-or-nothing writes. Files are bytes here, in no format.
//!
//! The calls block, because SQL planning, which opens tables, is synchronous.

mod archive;
mod folder;
mod listing;
mod local_upload;
mod location;
mod manifest;
mod marked_folders;
mod metered;
#[cfg(all(feature = "cluster", feature = "cli"))]
mod on_demand;
mod s3;
mod scratch;
mod seekable;
mod small_text;
mod spill;
mod store;
mod transaction;
mod transfer;
mod upload;

pub(crate) use folder::StagedFolder;
pub(crate) use location::{Location, TableName};
#[cfg(all(feature = "cluster", feature = "cli"))]
pub(crate) use on_demand::StoresOnDemand;
pub(crate) use scratch::ScratchFolder;
pub(crate) use seekable::Seekable;
pub(crate) use small_text::read_small_text;
pub(crate) use spill::{Extent, SpillFile};
pub(crate) use store::{File, Object, Storage};
pub(crate) use transaction::{Pending, Staged, Transaction};
pub(crate) use upload::Upload;

pub(crate) fn sha256(content: &[u8]) -> String {
    <sha2::Sha256 as sha2::Digest>::digest(content).iter().map(|byte| format!("{byte:02x}")).collect()
}
