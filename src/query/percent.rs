//! Following a workbook's percent cells to a function that would rescale bare numbers.
//!
//! The cell that shows 60% is the number 0.6. Its copy as text is `60%`, which nothing rescales.

use datafusion::common::Column;
use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::{BinaryExpr, Expr, LogicalPlan, Operator};

use super::origin::{Origin, Planned, Source};
use super::spelling::with_spelling_before_casts;
use crate::error::Result;

fn has_percent_cells(origin: &Origin) -> bool {
    origin.file().is_some_and(|file| file.has_percent_cells(origin.column))
}

/// Whoever multiplies by 100 has made percentages of the cells.
fn is_times_100(expr: &Expr) -> bool {
    let is_100 = |side: &Expr| side.as_literal().is_some_and(|value| value.to_string().parse() == Ok(100.0));
    let is_product = |part: &Expr| {
        Ok(
            matches!(part, Expr::BinaryExpr(BinaryExpr { left, op: Operator::Multiply, right }) if is_100(left) || is_100(right)),
        )
    };
    expr.exists(is_product).unwrap_or(false)
}

/// The columns with percent cells that a column passes on or is computed from, also through a pipeline's steps.
fn percent_origins(plan: &LogicalPlan, column: usize) -> Vec<Origin> {
    let in_expr = |expr: &Expr, input: &LogicalPlan| -> Vec<Origin> {
        let read = expr.column_refs().into_iter().filter_map(|name| input.schema().maybe_index_of_column(name));
        read.filter(|_| !is_times_100(expr))
            .map(|column| percent_origins(input, column))
            .find(|found| !found.is_empty())
            .unwrap_or_default()
    };
    match (Source::of(plan, column), plan) {
        (Some(Source::Table(origin)), _) => match origin.provider.downcast_ref::<Planned>() {
            Some(step) => percent_origins(&step.plan, origin.column),
            None => Vec::from_iter(Some(origin).filter(has_percent_cells)),
        },
        (Some(Source::Inputs(inputs)), _) => {
            inputs.into_iter().flat_map(|(input, column)| percent_origins(input, column)).collect()
        }
        (Some(Source::Computed(expr, input)), _) => in_expr(expr, input),
        // The results of aggregates and windows are a node's last columns, and its last expressions.
        (None, LogicalPlan::Aggregate(_) | LogicalPlan::Window(_)) => {
            let expr = plan.expressions().into_iter().rev().nth(plan.schema().fields().len() - 1 - column);
            expr.map(|expr| in_expr(&expr, plan.inputs()[0])).unwrap_or_default()
        }
        (None, _) => Vec::new(),
    }
}

/// Adds a copy of the column in which percent cells have their sign, if it has any. Cautions about those that arrive as
/// bare numbers.
pub(crate) fn with_percent_signs(plan: &mut LogicalPlan, column: usize) -> Result<Option<Column>> {
    let mut lost = percent_origins(plan, column);
    if lost.is_empty() {
        return Ok(None);
    }
    let spelled = with_spelling_before_casts(plan, column)?;
    let carried: Vec<Origin> =
        spelled.leaves.into_iter().filter_map(|leaf| leaf.written).filter(has_percent_cells).collect();
    for origin in &carried {
        let is_same =
            |other: &Origin| std::sync::Arc::ptr_eq(&other.provider, &origin.provider) && other.column == origin.column;
        lost.iter().position(is_same).map(|at| lost.swap_remove(at));
    }
    if let Some((file, origin)) = lost.first().and_then(|origin| Some((origin.file()?, origin))) {
        file.monitor().caution_once(format!(
            "{}: the column {} has percent cells, but they are computed with or pass through an earlier step, so 60% \
             arrives as the bare number 0.6 and is taken for 0.6%; if all its cells are percent cells, leave out the \
             unit, and otherwise give the column to the function unchanged",
            file.location,
            origin.provider.schema().field(origin.column).name()
        ))?;
    }
    if carried.is_empty() {
        return Ok(None);
    }
    *plan = spelled.plan;
    Ok(Some(spelled.column))
}
