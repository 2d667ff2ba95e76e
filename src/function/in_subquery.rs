//! `WHERE owned IN (subquery)` becomes the call's own table `owned`, and so restricts its work.
//!
//! The condition itself goes, so that the subquery runs once: a second run might give other rows.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::Transformed;
use datafusion::config::ConfigOptions;
use datafusion::datasource::source_as_provider;
use datafusion::error::Result as DataFusionResult;
use datafusion::logical_expr::expr::InSubquery;
use datafusion::logical_expr::utils::{conjunction, split_conjunction};
use datafusion::logical_expr::{Expr, Filter, JoinType, LogicalPlan, LogicalPlanBuilder, try_cast};
use datafusion::optimizer::AnalyzerRule;

use super::call::Call;
use super::columns::Input;
use super::input::BoundInput;
use super::options::{IDS, IdMatching};
use super::provider::CallTable;
use crate::error::Result;
use crate::graph::value_type;
use crate::query::{Source, is_dependent, scan_call};

/// Whether a cast from one to the other keeps a value or gives NULL, and so never changes which values are equal.
fn are_alike(a: &DataType, b: &DataType) -> bool {
    let (a, b) = (value_type(a), value_type(b));
    (a.is_integer() && b.is_integer()) || (a.is_string() && b.is_string())
}

/// None unless the call has a table that picks just the rows whose `column` is one of the `values`.
fn restricted_call(call: &Call, column: &str, values: &LogicalPlan) -> Result<Option<Call>> {
    let input = call.signature.inputs.iter().find(|input| input.restricts == Some(column) && !call.has_input(input));
    let matches_exactly = call.options.get(&IDS) != Some(IdMatching::Loose) && !call.drops_point_zero();
    let Some(input) = input.filter(|_| matches_exactly) else { return Ok(None) };
    if !are_alike(values.schema().field(0).data_type(), &call.ids.outer) {
        return Ok(None);
    }
    let node = try_cast(Expr::Column(values.schema().qualified_field(0).into()), call.ids.outer.clone());
    let nodes = LogicalPlanBuilder::from(values.clone()).project([node.alias(Input::NODE.name)])?.build()?;
    let mut call = call.clone();
    call.inputs.push(BoundInput::of_filter(input, nodes));
    Ok(Some(call))
}

/// The plan with only those rows, if its column comes from a call by steps that take each row by itself.
fn restricted(plan: &LogicalPlan, column: usize, values: &LogicalPlan) -> Result<Option<LogicalPlan>> {
    match plan {
        LogicalPlan::TableScan(scan)
            if scan.projection.is_none() && scan.filters.is_empty() && scan.fetch.is_none() =>
        {
            let table = source_as_provider(&scan.source).ok();
            let Some(CallTable { declaration, call }) = table.as_ref().and_then(|table| table.downcast_ref()) else {
                return Ok(None);
            };
            let Some(call) = restricted_call(call, plan.schema().field(column).name(), values)? else {
                return Ok(None);
            };
            let rows = scan_call(call.signature.name, Arc::new(CallTable { declaration, call: Arc::new(call) }))?;
            return Ok(Some(LogicalPlanBuilder::from(rows).alias(scan.table_name.clone())?.build()?));
        }
        LogicalPlan::Projection(_) | LogicalPlan::SubqueryAlias(_) | LogicalPlan::Filter(_) => {}
        LogicalPlan::Sort(sort) if sort.fetch.is_none() => {}
        LogicalPlan::Join(join) if join.join_type == JoinType::Inner => {}
        _ => return Ok(None),
    }
    let Some(Source::Inputs(sources)) = Source::of(plan, column) else { return Ok(None) };
    let [(source, column)] = sources[..] else { return Ok(None) };
    let Some(narrowed) = restricted(source, column, values)? else { return Ok(None) };
    let inputs = plan.inputs().into_iter().map(|input| if std::ptr::eq(input, source) { &narrowed } else { input });
    Ok(Some(plan.with_new_exprs(plan.expressions(), inputs.cloned().collect())?))
}

/// The plan with one condition applied inside it, if that can be done.
fn absorbing(plan: &LogicalPlan, condition: &Expr) -> Result<Option<LogicalPlan>> {
    let Expr::InSubquery(InSubquery { expr, subquery, negated: false }) = condition else { return Ok(None) };
    let (uncast, compared) = match &**expr {
        Expr::Cast(cast) => (&*cast.expr, Some(cast.field.data_type())),
        other => (other, None),
    };
    let Some(column) = uncast.try_as_col().and_then(|name| plan.schema().maybe_index_of_column(name)) else {
        return Ok(None);
    };
    let is_plain = compared.is_none_or(|compared| are_alike(compared, plan.schema().field(column).data_type()));
    if !is_plain || !subquery.outer_ref_columns.is_empty() || is_dependent(&subquery.subquery)? {
        return Ok(None);
    }
    restricted(plan, column, &subquery.subquery)
}

fn rewritten(plan: LogicalPlan) -> DataFusionResult<Transformed<LogicalPlan>> {
    let LogicalPlan::Filter(Filter { predicate, input, .. }) = &plan else { return Ok(Transformed::no(plan)) };
    let (mut narrowed, mut others) = (None, Vec::new());
    for condition in split_conjunction(predicate) {
        match absorbing(narrowed.as_ref().unwrap_or(input), condition)? {
            Some(rows) => narrowed = Some(rows),
            None => others.push(condition),
        }
    }
    let Some(rows) = narrowed else { return Ok(Transformed::no(plan)) };
    Ok(Transformed::yes(match conjunction(others.into_iter().cloned()) {
        Some(rest) => LogicalPlan::Filter(Filter::try_new(rest, Arc::new(rows))?),
        None => rows,
    }))
}

/// It runs after the types are settled.
#[derive(Debug)]
pub(crate) struct RestrictBySubqueries;

impl AnalyzerRule for RestrictBySubqueries {
    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> DataFusionResult<LogicalPlan> {
        Ok(plan.transform_up_with_subqueries(rewritten)?.data)
    }

    fn name(&self) -> &str {
        "RestrictBySubqueries"
    }
}
