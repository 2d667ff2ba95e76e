//! Where a plan's columns come from.

use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::datasource::source_as_provider;
use datafusion::logical_expr::{Distinct, Expr, LogicalPlan};

use crate::formats::FileTable;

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
        let by_name = |input: &LogicalPlan, name| {
            input.schema().maybe_index_of_column(&name).map(|index| Self::all_of(input, index))
        };
        match plan {
            LogicalPlan::TableScan(scan) => {
                let column = scan.projection.as_ref().map_or(column, |projection| projection[column]);
                source_as_provider(&scan.source).into_iter().map(|provider| Self { provider, column }).collect()
            }
            LogicalPlan::Projection(projection) => match projection.expr[column].clone().unalias_nested().data {
                Expr::Column(name) => by_name(&projection.input, name).unwrap_or_default(),
                _ => Vec::new(),
            },
            LogicalPlan::Join(_) | LogicalPlan::Aggregate(_) | LogicalPlan::Window(_) => plan
                .inputs()
                .into_iter()
                .find_map(|input| by_name(input, plan.schema().qualified_field(column).into()))
                .unwrap_or_default(),
            LogicalPlan::SubqueryAlias(_)
            | LogicalPlan::Filter(_)
            | LogicalPlan::Limit(_)
            | LogicalPlan::Sort(_)
            | LogicalPlan::Union(_)
            | LogicalPlan::Distinct(Distinct::All(_)) => {
                plan.inputs().into_iter().flat_map(|input| Self::all_of(input, column)).collect()
            }
            _ => Vec::new(),
        }
    }

    pub fn file(&self) -> Option<&FileTable> {
        self.provider.downcast_ref()
    }
}
