//! Object stores for processes that learn of buckets only from the plans that they are sent.

use std::sync::Arc;

use datafusion::error::Result as DataFusionResult;
use datafusion::execution::object_store::{DefaultObjectStoreRegistry, ObjectStoreRegistry};
use object_store::ObjectStore;
use url::Url;

use super::s3;

/// Credentials come from this process's own environment, and never travel with a plan.
#[derive(Debug, Default)]
pub(crate) struct StoresOnDemand(DefaultObjectStoreRegistry);

impl ObjectStoreRegistry for StoresOnDemand {
    fn register_store(&self, url: &Url, store: Arc<dyn ObjectStore>) -> Option<Arc<dyn ObjectStore>> {
        self.0.register_store(url, store)
    }

    fn get_store(&self, url: &Url) -> DataFusionResult<Arc<dyn ObjectStore>> {
        if let Some(bucket) = url.host_str().filter(|_| url.scheme() == "s3" && self.0.get_store(url).is_err()) {
            self.0.register_store(url, s3::connect(bucket)?);
        }
        self.0.get_store(url)
    }
}
