//! Scalar subqueries in options. An option can decide a call's columns, so they run while the call is planned.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{ScalarValue, Spans};
use datafusion::datasource::source_as_provider;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::expr::Exists;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, Subquery, lit};

use super::environment::Environment;
use super::reads::calls_in;
use crate::error::{Error, Result};
use crate::iterate::{Services, Workspace, gather};
use crate::query::{Planned, for_each_node};
use crate::runtime::threads;

/// The subqueries in the options of one call.
pub(super) struct Subqueries<'a> {
    environment: &'a Environment,
    task: &'a TaskContext,
    plans: Vec<Arc<LogicalPlan>>,
}

/// Whether a plan reads a pipeline's step that has not run yet.
fn waits_for_step(plan: &LogicalPlan) -> Result<bool> {
    let (calls, mut waits) = (calls_in(plan)?, false);
    for plan in calls.iter().flat_map(|call| &call.inputs).map(|input| &input.plan).chain([plan]) {
        for_each_node(plan, &mut |node| {
            waits |= matches!(node, LogicalPlan::TableScan(scan)
                if source_as_provider(&scan.source).is_ok_and(|table| table.downcast_ref::<Planned>().is_some()));
            Ok(())
        })?;
    }
    Ok(waits)
}

/// Planning must change nothing.
fn refuse_state(plan: &LogicalPlan) -> Result<()> {
    if calls_in(plan)?.iter().any(|call| call.changes_state) {
        return Err(Error::new("the subquery of an option cannot use a state")
            .with_help("make its rows a table or a step first, and read that"));
    }
    Ok(())
}

impl<'a> Subqueries<'a> {
    pub fn new(environment: &'a Environment, task: &'a TaskContext) -> Self {
        Self { environment, task, plans: Vec::new() }
    }

    /// The expression with the value of each subquery in its place. None if one of them cannot run yet.
    pub fn fill_in(&mut self, expr: Expr) -> Result<Option<Expr>> {
        let mut is_known = true;
        let filled = expr.transform_down(|part| {
            let Expr::ScalarSubquery(Subquery { subquery, .. }) = &part else { return Ok(Transformed::no(part)) };
            refuse_state(subquery)?;
            self.plans.push(Arc::clone(subquery));
            is_known &= !waits_for_step(subquery)?;
            Ok(Transformed::yes(lit(if is_known { self.value_of(subquery)? } else { ScalarValue::Null })))
        })?;
        Ok(is_known.then_some(filled.data))
    }

    fn value_of(&self, plan: &LogicalPlan) -> Result<ScalarValue> {
        let workspace = Workspace::private(self.task, Services { cluster: None, ..self.environment.services() });
        let rows = threads::run_apart(async { gather(workspace.execute(plan).await?, 2).await })?;
        match (rows.num_rows(), rows.columns()) {
            (0, [_]) => Ok(ScalarValue::Null),
            (1, [column]) => Ok(ScalarValue::try_from_array(column, 0)?),
            _ => Err(Error::new("the subquery gives more than one value")
                .with_help("select one column and one row, as with max(...); array_agg(...) makes a list")),
        }
    }

    /// The same rows, under a filter that holds the subqueries, so that whatever asks what a plan reads finds them.
    /// The filter is always true, and the optimizer drops it.
    pub fn attach_to(self, call: LogicalPlan) -> Result<LogicalPlan> {
        if self.plans.is_empty() {
            return Ok(call);
        }
        let exists = |subquery| {
            Expr::Exists(Exists::new(Subquery { subquery, outer_ref_columns: Vec::new(), spans: Spans::new() }, false))
        };
        Ok(LogicalPlanBuilder::from(call)
            .filter(self.plans.into_iter().map(exists).fold(lit(true), Expr::or))?
            .build()?)
    }
}
