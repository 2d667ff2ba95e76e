//! Small pieces of plans that are built without SQL.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use datafusion::catalog::TableProvider;
use datafusion::common::{Column, TableReference};
use datafusion::datasource::provider_as_source;
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};

use crate::error::{Error, Result};

pub(crate) fn scan(name: &str, provider: Arc<dyn TableProvider>) -> Result<LogicalPlan> {
    Ok(LogicalPlanBuilder::scan(TableReference::bare(name), provider_as_source(provider), None)?.build()?)
}

/// DataFusion takes scans of one name to be the same rows, and would compute only one of two subqueries that differ
/// in their arguments.
pub(crate) fn scan_call(name: &str, provider: Arc<dyn TableProvider>) -> Result<LogicalPlan> {
    static CALLS: AtomicUsize = AtomicUsize::new(1);
    let rows = scan(&format!("call {} of {name}", CALLS.fetch_add(1, Relaxed)), provider)?;
    Ok(LogicalPlanBuilder::from(rows).alias(TableReference::bare(name))?.build()?)
}

/// A column of a plan, whatever its letter case.
pub(crate) fn column_named(plan: &LogicalPlan, name: &str) -> Result<Column> {
    let columns = plan.schema().columns();
    let found = columns
        .iter()
        .find(|column| column.name == name)
        .or_else(|| columns.iter().find(|column| column.name.eq_ignore_ascii_case(name)));
    found.cloned().ok_or_else(|| Error::unknown("column", name, columns.iter().map(|column| column.name.as_str())))
}
