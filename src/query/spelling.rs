//! Carrying a column of a text file through a plan a second time, as it was written.
//!
//! The column itself keeps its type, so the plan filters, joins and sorts as it does anywhere else. A function then
//! takes the copy, in which `1.10` and `1.1` are two ids.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use datafusion::arrow::datatypes::DataType;
use datafusion::common::Column;
use datafusion::datasource::provider_as_source;
use datafusion::logical_expr::{Aggregate, Distinct, Expr, LogicalPlan, LogicalPlanBuilder, Projection, Union, cast};

use super::origin::{Origin, Source};
use super::shared::SharedTable;
use crate::error::Result;

/// One of the places that a column's values come from.
#[derive(Debug, Clone)]
pub(crate) struct Leaf {
    pub data_type: DataType,
    /// None unless the values stand in a file as text.
    pub written: Option<Origin>,
}

/// A plan with one more column.
pub(crate) struct Spelled {
    pub plan: LogicalPlan,
    pub column: Column,
    pub leaves: Vec<Leaf>,
}

/// The plan, with a copy of a column as text: as it was written where it comes from a text file, and else cast.
pub(crate) fn with_spelling(plan: &LogicalPlan, column: usize) -> Result<Spelled> {
    spell(plan, column, false)
}

/// Also through casts to text or to floats, such as a view puts on the branches of a union.
pub(super) fn with_spelling_before_casts(plan: &LogicalPlan, column: usize) -> Result<Spelled> {
    spell(plan, column, true)
}

fn spell(plan: &LogicalPlan, column: usize, through_casts: bool) -> Result<Spelled> {
    static COPIES: AtomicUsize = AtomicUsize::new(1);
    let mut copier =
        Copier { name: format!("spelling {}", COPIES.fetch_add(1, Relaxed)), through_casts, leaves: Vec::new() };
    let plan = copier.copy(plan, column)?;
    Ok(Spelled { column: copier.column_in(&plan)?, plan, leaves: copier.leaves })
}

struct Copier {
    name: String,
    through_casts: bool,
    leaves: Vec<Leaf>,
}

fn columns_of(plan: &LogicalPlan) -> impl Iterator<Item = Expr> + use<> {
    plan.schema().columns().into_iter().map(Expr::Column)
}

fn project(input: LogicalPlan, exprs: impl IntoIterator<Item = Expr>) -> Result<LogicalPlan> {
    Ok(LogicalPlan::Projection(Projection::try_new(exprs.into_iter().collect(), Arc::new(input))?))
}

impl Copier {
    fn column_in(&self, plan: &LogicalPlan) -> Result<Column> {
        Ok(plan.schema().qualified_field_with_unqualified_name(&self.name)?.into())
    }

    /// Other nodes find columns by name, so the copy may stand anywhere among them.
    fn copy(&mut self, plan: &LogicalPlan, column: usize) -> Result<LogicalPlan> {
        let source = Source::of(plan, column).map(|source| if self.through_casts { uncast(source) } else { source });
        match (plan, source) {
            (LogicalPlan::TableScan(scan), Some(Source::Table(origin)))
                if let Some((table, _)) =
                    origin.file().and_then(|file| file.with_text_copy(origin.column, &self.name))
                    && scan.projection.is_none() =>
            {
                self.add_leaf(plan, column, Some(origin.clone()));
                Ok(LogicalPlanBuilder::scan(scan.table_name.clone(), provider_as_source(Arc::new(table)), None)?
                    .build()?)
            }
            (LogicalPlan::TableScan(scan), Some(Source::Inputs(inputs)))
                if let Some(shared) = SharedTable::scanned_by(plan) =>
            {
                let (cte, column) = inputs[0];
                let table = shared.with_text_copy(column, self.copy(cte, column)?, &self.name);
                Ok(LogicalPlanBuilder::scan(scan.table_name.clone(), provider_as_source(Arc::new(table)), None)?
                    .build()?)
            }
            (LogicalPlan::Union(union), _) => {
                let branch = |input: &Arc<LogicalPlan>| {
                    let copied = self.copy(input, column)?;
                    let copy = Expr::Column(self.column_in(&copied)?);
                    project(copied, columns_of(input).chain([copy])).map(Arc::new)
                };
                let branches = union.inputs.iter().map(branch).collect::<Result<_>>()?;
                Ok(LogicalPlan::Union(Union::try_new_with_loose_types(branches)?))
            }
            (_, Some(Source::Inputs(inputs)))
                if let [(input, index)] = inputs[..]
                    && passes_on(plan) =>
            {
                let copied = self.copy(input, index)?;
                let copy = Expr::Column(self.column_in(&copied)?);
                pass_on(plan, input, copied, copy)
            }
            _ => {
                self.add_leaf(plan, column, None);
                let own = Expr::Column(plan.schema().qualified_field(column).into());
                project(plan.clone(), columns_of(plan).chain([cast(own, DataType::Utf8View).alias(&self.name)]))
            }
        }
    }

    fn add_leaf(&mut self, plan: &LogicalPlan, column: usize, written: Option<Origin>) {
        self.leaves.push(Leaf { data_type: plan.schema().field(column).data_type().clone(), written });
    }
}

/// The column under a cast that keeps its values.
fn uncast(source: Source<'_>) -> Source<'_> {
    if let Source::Computed(Expr::Cast(cast), input) = source
        && (cast.field.data_type().is_string() || cast.field.data_type() == &DataType::Float64)
        && let Some(index) = cast.expr.try_as_col().and_then(|name| input.schema().maybe_index_of_column(name))
    {
        return Source::Inputs(vec![(input, index)]);
    }
    source
}

/// Whether a node can pass on one more column.
fn passes_on(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::Aggregate(aggregate) => {
            !aggregate.group_expr.iter().any(|key| matches!(key, Expr::GroupingSet(_)))
        }
        other => !matches!(other, LogicalPlan::Unnest(_)),
    }
}

/// The node with `copied` in place of its `input`. A key takes its copy along, so that two ids stay two rows.
fn pass_on(plan: &LogicalPlan, input: &LogicalPlan, copied: LogicalPlan, copy: Expr) -> Result<LogicalPlan> {
    let and_copy = |exprs: &[Expr]| exprs.iter().cloned().chain([copy.clone()]).collect::<Vec<_>>();
    Ok(match plan {
        LogicalPlan::Projection(projection) => project(copied, and_copy(&projection.expr))?,
        LogicalPlan::Aggregate(Aggregate { group_expr, aggr_expr, .. }) => {
            LogicalPlan::Aggregate(Aggregate::try_new(Arc::new(copied), and_copy(group_expr), aggr_expr.clone())?)
        }
        LogicalPlan::Distinct(Distinct::On(on)) => LogicalPlanBuilder::from(copied)
            .distinct_on(on.on_expr.clone(), and_copy(&on.select_expr), on.sort_expr.clone())?
            .build()?,
        _ => {
            let mut inputs: Vec<LogicalPlan> = plan.inputs().into_iter().cloned().collect();
            let place = plan.inputs().into_iter().position(|other| std::ptr::eq(other, input));
            inputs[place.unwrap_or(0)] = copied;
            plan.with_new_exprs(plan.expressions(), inputs)?
        }
    })
}
