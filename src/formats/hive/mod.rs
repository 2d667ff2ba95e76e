//! Tables of a Hive metastore, which says where their files are and what columns they have.
//!
//! `wire.rs` speaks Thrift, and `client.rs` makes the metastore's calls. `definition.rs` makes sense of a table's entry,
//! `read.rs` opens it, and `write.rs` registers a result.

mod client;
mod declared;
mod definition;
mod read;
#[cfg(feature = "cli")]
mod site;
mod text;
mod types;
mod value;
#[cfg(feature = "hive")]
mod wire;
mod write;

pub(super) use read::{inputs, open};
#[cfg(feature = "cli")]
pub(crate) use site::Metastore;
pub(super) use write::{folder_for, prepare};

/// With no way to connect, no other code here needs to know of the feature.
#[cfg(not(feature = "hive"))]
mod wire {
    use std::sync::Arc;

    use super::value::Value;
    use crate::error::{Error, ErrorKind, Result};
    use crate::runtime::Monitor;

    pub(super) enum Connection {}

    impl Connection {
        pub fn open(_address: &str, _monitor: &Arc<Monitor>) -> Result<Self> {
            Err(Error::new("this build has no support for the Hive metastore")
                .with_help("build arrowroot with --features hive")
                .of_kind(ErrorKind::Usage))
        }

        pub fn call(&mut self, _method: &str, _arguments: &Value) -> Result<Option<Value>> {
            match *self {}
        }
    }
}
