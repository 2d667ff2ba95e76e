//! Where a plan's columns come from.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::datasource::source_as_provider;
use datafusion::error::Result as DataFusionResult;
use datafusion::logical_expr::{Distinct, Expr, LogicalPlan, TableType};
use datafusion::physical_plan::ExecutionPlan;

use super::shared::{SharedTable, for_each_node};
use crate::error::{Error, Result};
use crate::formats::FileTable;

/// Where one node of a plan gets one of its columns.
pub(crate) enum Source<'a> {
    Table(Origin),
    /// A column of an input, unchanged. A union has one for each branch.
    Inputs(Vec<(&'a LogicalPlan, usize)>),
    Computed(&'a Expr, &'a LogicalPlan),
}

impl<'a> Source<'a> {
    pub fn of(plan: &'a LogicalPlan, column: usize) -> Option<Self> {
        let named = |input: &'a LogicalPlan, name| {
            Some(Self::Inputs(vec![(input, input.schema().maybe_index_of_column(name)?)]))
        };
        let of_expr = |mut expr: &'a Expr, input| loop {
            match expr {
                Expr::Alias(alias) => expr = &alias.expr,
                Expr::Column(name) => return named(input, name),
                _ => return Some(Self::Computed(expr, input)),
            }
        };
        match plan {
            LogicalPlan::TableScan(scan) => {
                let column = scan.projection.as_ref().map_or(column, |projection| projection[column]);
                match SharedTable::scanned_by(plan).map(SharedTable::plan) {
                    Some(cte) => (column < cte.schema().fields().len()).then(|| Self::Inputs(vec![(cte, column)])),
                    None => Some(Self::Table(Origin { provider: source_as_provider(&scan.source).ok()?, column })),
                }
            }
            LogicalPlan::Projection(projection) => of_expr(&projection.expr[column], &projection.input),
            LogicalPlan::Distinct(Distinct::On(on)) => of_expr(&on.select_expr[column], &on.input),
            LogicalPlan::Join(_) | LogicalPlan::Aggregate(_) | LogicalPlan::Window(_) | LogicalPlan::Unnest(_) => {
                let name = plan.schema().qualified_field(column).into();
                let in_input = |input: &'a LogicalPlan| Some((input, input.schema().maybe_index_of_column(&name)?));
                plan.inputs().into_iter().find_map(in_input).map(|found| Self::Inputs(vec![found]))
            }
            LogicalPlan::SubqueryAlias(_)
            | LogicalPlan::Filter(_)
            | LogicalPlan::Limit(_)
            | LogicalPlan::Sort(_)
            | LogicalPlan::Union(_)
            | LogicalPlan::Distinct(Distinct::All(_)) => {
                Some(Self::Inputs(plan.inputs().into_iter().map(|input| (input, column)).collect()))
            }
            _ => None,
        }
    }
}

/// The column of a table that a plan passes on unchanged.
#[derive(Debug, Clone)]
pub(crate) struct Origin {
    pub provider: Arc<dyn TableProvider>,
    pub column: usize,
}

impl Origin {
    /// None if the column is computed, or has several origins.
    pub fn of(plan: &LogicalPlan, column: usize) -> Option<Self> {
        <[Self; 1]>::try_from(Self::all_of(plan, column)).ok().map(|[origin]| origin)
    }

    /// One for each branch of a union.
    pub fn all_of(plan: &LogicalPlan, column: usize) -> Vec<Self> {
        match Source::of(plan, column) {
            Some(Source::Table(origin)) => vec![origin],
            Some(Source::Inputs(inputs)) => {
                inputs.into_iter().flat_map(|(input, column)| Self::all_of(input, column)).collect()
            }
            Some(Source::Computed(..)) | None => Vec::new(),
        }
    }

    /// The same, also through the earlier steps of a pipeline that is being planned.
    pub fn all_through_steps(plan: &LogicalPlan, column: usize) -> Vec<Self> {
        let further = |origin: Self| match origin.provider.downcast_ref::<Planned>() {
            Some(step) => Self::all_through_steps(&step.plan, origin.column),
            None => vec![origin],
        };
        Self::all_of(plan, column).into_iter().flat_map(further).collect()
    }

    pub fn file(&self) -> Option<&FileTable> {
        self.provider.downcast_ref()
    }
}

/// Stands for a pipeline's step while later steps are planned, so that their columns can be traced through it.
#[derive(Debug)]
pub(crate) struct Planned {
    pub schema: SchemaRef,
    pub plan: LogicalPlan,
}

#[async_trait]
impl TableProvider for Planned {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        _: &dyn Session,
        _: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> DataFusionResult<Arc<dyn ExecutionPlan>> {
        Err(Error::new("the step has not run yet").into())
    }
}

/// Whether the plan sorts by, compares or computes with a column that it also passes on. As text, 9.5 would be more
/// than 100.5 there.
pub(crate) fn is_computed_with(plan: &LogicalPlan, column: usize) -> Result<bool> {
    let origins = Origin::all_of(plan, column);
    let is_origin = |other: Origin| {
        origins.iter().any(|origin| Arc::ptr_eq(&origin.provider, &other.provider) && origin.column == other.column)
    };
    let mut is_used = false;
    for_each_node(plan, &mut |node| {
        let is_column = |expr: &Expr| {
            let origins_in = |input: &LogicalPlan| {
                Some(Origin::all_of(input, input.schema().maybe_index_of_column(expr.try_as_col()?)?))
            };
            node.inputs().into_iter().filter_map(origins_in).flatten().any(is_origin)
        };
        node.apply_expressions(|expr| {
            is_used |= matches!(node, LogicalPlan::Sort(_)) && is_column(expr);
            expr.apply(|part| match part {
                Expr::Alias(_) | Expr::IsNull(_) | Expr::IsNotNull(_) => Ok(TreeNodeRecursion::Continue),
                _ => part.apply_children(|operand| {
                    is_used |= is_column(operand);
                    Ok(TreeNodeRecursion::Continue)
                }),
            })
        })?;
        Ok(())
    })?;
    Ok(is_used)
}
