//! Whether a CTE that is used twice may be written out at each use, as DataFusion would.

use datafusion::catalog::cte_worktable::CteWorkTable;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::error::Result as DataFusionResult;
use datafusion::logical_expr::{Distinct, Expr, ExprSchemable, LogicalPlan, WindowFrameUnits};

use super::shared::{Calls, table_of};

/// Optimizing a larger plan at each use costs more than its filters can save.
const MAX_INLINED_NODES: usize = 250;

/// Whether an expression draws at random, or depends on the order in which rows come. A sum of floats does.
fn is_unrepeatable(expr: &Expr, node: &LogicalPlan) -> bool {
    let is_exact =
        |arg: &Expr| node.inputs().iter().all(|input| arg.get_type(input.schema()).is_ok_and(|of| !of.is_floating()));
    let ignores_order = |name: &str, args: &[Expr]| match name {
        "count" | "min" | "max" | "median" | "bool_and" | "bool_or" | "bit_and" | "bit_or" | "bit_xor" => true,
        "grouping" | "rank" | "dense_rank" | "percent_rank" | "cume_dist" => true,
        "sum" | "avg" => args.iter().all(is_exact),
        _ => false,
    };
    match expr {
        Expr::AggregateFunction(call) => !ignores_order(call.func.name(), &call.params.args),
        Expr::WindowFunction(call) => {
            let frame = &call.params.window_frame;
            let counts_rows = frame.units == WindowFrameUnits::Rows
                && !(frame.start_bound.is_unbounded() && frame.end_bound.is_unbounded());
            counts_rows || !ignores_order(call.fun.name(), &call.params.args)
        }
        other => other.is_volatile_node(),
    }
}

fn has_expr(node: &LogicalPlan, test: impl Fn(&Expr) -> bool) -> DataFusionResult<bool> {
    let stop_at = |expr: &Expr| {
        expr.apply(|part| Ok(if test(part) { TreeNodeRecursion::Stop } else { TreeNodeRecursion::Continue }))
    };
    Ok(node.apply_expressions(stop_at)? == TreeNodeRecursion::Stop)
}

/// Whether a second run would be costly, or could give other rows.
pub(super) fn must_run_once(plan: &LogicalPlan, calls: Calls) -> DataFusionResult<bool> {
    let (mut must, mut nodes) = (false, 0);
    plan.apply_with_subqueries(|node| {
        nodes += 1;
        must |= matches!(node, LogicalPlan::Limit(_) | LogicalPlan::Distinct(Distinct::On(_)))
            || table_of(node).is_some_and(|table| calls.0(table).is_some())
            || has_expr(node, |expr| is_unrepeatable(expr, node))?;
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(must || nodes > MAX_INLINED_NODES)
}

/// Whether a plan needs a row of an outer query, a round of an outer recursion, or the value of a parameter.
pub(crate) fn is_dependent(plan: &LogicalPlan) -> DataFusionResult<bool> {
    let (mut is_correlated, mut recursions, mut reads_round) = (false, Vec::new(), false);
    plan.apply(|node| {
        if matches!(node, LogicalPlan::Subquery(_)) {
            return Ok(TreeNodeRecursion::Jump);
        }
        if let LogicalPlan::RecursiveQuery(recursion) = node {
            recursions.push(recursion.name.clone());
        }
        is_correlated |= node.contains_outer_reference();
        reads_round |= table_of(node).is_some_and(|table| {
            table.downcast_ref::<CteWorkTable>().is_some_and(|round| !recursions.iter().any(|own| own == round.name()))
        });
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(is_correlated || reads_round || !plan.get_parameter_names()?.is_empty())
}
