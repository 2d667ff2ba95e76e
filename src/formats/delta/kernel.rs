//! Calling delta_kernel on our stores and threads, and putting its errors in our words.

use std::num::NonZero;
use std::sync::Arc;

use delta_kernel::{Engine, KernelError, KernelResult};
use delta_kernel_default_engine::DefaultEngineBuilder;
use delta_kernel_default_engine::executor::tokio::TokioMultiThreadExecutor;
use object_store::prefix::PrefixStore;
use percent_encoding::percent_decode_str;
use url::Url;

use crate::error::{Error, Result, error};
use crate::runtime::threads;
use crate::storage::{Location, Object, Storage};

/// The library would open a thousand commits at once, which is more files than a process may usually have open.
const FILES_AT_ONCE: NonZero<usize> = NonZero::new(32).unwrap();

#[derive(Clone)]
pub(super) struct Kernel {
    object: Object,
    pub table: Location,
    pub root: Url,
}

impl Kernel {
    pub fn new(storage: &Storage, table: &Location) -> Result<Self> {
        let mut object = storage.object(table)?;
        let mut root = AsRef::<Url>::as_ref(&object.url).clone();
        // The library's listing takes a % in a name for an escape, so such a table is shown to it as a store of its own.
        if object.path.as_ref().contains('%') {
            object.store = Arc::new(PrefixStore::new(object.store, std::mem::take(&mut object.path)));
            // A disk lists files in no order, and the library sorts them only for `file:` and for buckets named so.
            root = Url::parse("memory://table--x-s3/").map_err(|cause| error!("{table}: {cause}"))?;
        }
        if let Ok(mut path) = root.path_segments_mut() {
            path.clear().extend(object.path.as_ref().split('/').filter(|name| !name.is_empty())).push("");
        }
        Ok(Self { object, table: table.clone(), root })
    }

    /// The library blocks on its own futures, which only a thread of a runtime with several may do.
    pub fn call<T: Send + 'static>(
        &self,
        work: impl FnOnce(&dyn Engine, &Url) -> KernelResult<T> + Send + 'static,
    ) -> Result<T> {
        let kernel = self.clone();
        let call = threads::blocking(move || {
            let executor = Arc::new(TokioMultiThreadExecutor::new(tokio::runtime::Handle::current()));
            let builder = DefaultEngineBuilder::new(Arc::clone(&kernel.object.store)).with_buffer_size(FILES_AT_ONCE);
            work(&builder.with_task_executor(executor).build(), &kernel.root).map_err(|cause| kernel.explain(cause))
        });
        threads::start(call).wait()
    }

    /// The place of a file that the log names, by a relative or an absolute URL.
    pub fn locate(&self, path: &str) -> Result<Location> {
        let url = self.root.join(path).map_err(|cause| self.explain(cause.into()))?;
        let decoded = |text: &str| percent_decode_str(text).decode_utf8_lossy().into_owned();
        match url.as_str().strip_prefix(self.root.as_str()) {
            Some(rest) => Ok(self.table.join(&decoded(rest))),
            // A table on S3 must not lead to this machine's files.
            None if url.scheme() == "file" && self.table.local_path().is_none() => {
                Err(error!("the log of the Delta table {} names a file on someone's local disk", self.table))
            }
            None => Location::parse(&decoded(url.as_str()), "").map_err(|fault| fault.at(&self.table)),
        }
    }

    pub fn explain(&self, cause: KernelError) -> Error {
        use datafusion::parquet::errors::ParquetError::External;
        let table = &self.table;
        match cause {
            KernelError::Backtraced { source, .. } => self.explain(*source),
            // S3's own words can echo keys and tokens.
            KernelError::ObjectStore(cause) => self.object.explain(cause),
            KernelError::Parquet(External(cause)) if cause.is::<object_store::Error>() => match cause.downcast() {
                Ok(cause) => self.object.explain(*cause),
                Err(_) => error!("the Delta table {table} cannot be read"),
            },
            KernelError::Unsupported(what)
            | KernelError::InvalidProtocol(what)
            | KernelError::MaxCatalogVersion(what) => error!(
                "the Delta table {table} needs what arrowroot does not support: {what}"
            )
            .with_help("write a copy without that feature, or as Parquet, with the program that wrote the table"),
            other => error!("the Delta table {table} cannot be read: {other}")
                .with_help("its folder must be whole, with _delta_log; if it is a copy, copy it again"),
        }
    }
}
