//! Reading a column of a text file as text after all, where a function takes it for ids or labels.

use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::datasource::{provider_as_source, source_as_provider};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder};

use super::origin::Origin;
use crate::error::Result;

/// The plan, with a column that comes from text files read as the text that stands there: as ids, `1.10` and `1.1`
/// are two nodes.
pub(crate) fn keeping_text(mut plan: LogicalPlan, column: usize) -> Result<LogicalPlan> {
    while let Some((origin, table)) = Origin::all_of(&plan, column).into_iter().find_map(|origin| {
        let table: Arc<dyn TableProvider> = Arc::new(origin.file()?.keeping_text(origin.column)?);
        Some((origin, table))
    }) {
        let replace = |node: LogicalPlan| match node {
            LogicalPlan::TableScan(scan)
                if source_as_provider(&scan.source).is_ok_and(|old| Arc::ptr_eq(&old, &origin.provider)) =>
            {
                let source = provider_as_source(Arc::clone(&table));
                Ok(Transformed::yes(LogicalPlanBuilder::scan(scan.table_name, source, scan.projection)?.build()?))
            }
            LogicalPlan::Union(union) => Ok(Transformed::yes(LogicalPlan::Union(
                datafusion::logical_expr::Union::try_new_with_loose_types(union.inputs)?,
            ))),
            other => other.recompute_schema().map(Transformed::yes),
        };
        plan = plan.transform_up(replace)?.data;
    }
    Ok(plan)
}

/// Whether the plan sorts by, compares or computes with a column that it also passes on. As text, 9.5 would be more
/// than 100.5 there.
pub(crate) fn is_computed_with(plan: &LogicalPlan, column: usize) -> Result<bool> {
    let origins = Origin::all_of(plan, column);
    let is_origin = |other: Origin| {
        origins.iter().any(|origin| Arc::ptr_eq(&origin.provider, &other.provider) && origin.column == other.column)
    };
    Ok(plan.exists(|node| {
        let is_column = |expr: &Expr| {
            let origins_in = |input: &LogicalPlan| {
                Some(Origin::all_of(input, input.schema().maybe_index_of_column(expr.try_as_col()?)?))
            };
            node.inputs().into_iter().filter_map(origins_in).flatten().any(is_origin)
        };
        let mut is_used = false;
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
        Ok(is_used)
    })?)
}
