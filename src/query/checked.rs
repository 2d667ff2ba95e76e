//! A query as programs hold it.

use std::sync::Arc;

use datafusion::arrow::datatypes::SchemaRef;
use datafusion::logical_expr::LogicalPlan;

/// A checked query. It runs each time that its session streams, collects or writes it.
#[derive(Debug, Clone)]
pub struct Query(pub(crate) LogicalPlan);

impl Query {
    /// The columns of its result.
    pub fn schema(&self) -> SchemaRef {
        Arc::clone(self.0.schema().inner())
    }
}
