//! The caution about dates that are compared as text, where 31/12/2023 comes after 01/06/2024.

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::expr::{Sort, WindowFunction};
use datafusion::logical_expr::{BinaryExpr, Cast, Distinct, Expr, LogicalPlan, Operator, TryCast};

use super::origin::Origin;
use crate::error::Result;
use crate::formats::is_iso_date;

fn keys(order: &[Sort]) -> impl Iterator<Item = &Expr> {
    order.iter().map(|sort| &sort.expr)
}

fn is_extreme(function: &str) -> bool {
    matches!(function, "min" | "max" | "least" | "greatest")
}

/// Equality goes wrong only against another spelling.
fn is_iso(expr: &Expr) -> bool {
    expr.as_literal().and_then(|value| is_iso_date(value.try_as_str()??)).unwrap_or(false)
}

/// The operands that an expression takes to be in the order or the spelling of ISO's dates.
fn compared(expr: &Expr) -> Vec<&Expr> {
    match expr {
        Expr::BinaryExpr(BinaryExpr { left, op, right }) => match op {
            Operator::Lt | Operator::LtEq | Operator::Gt | Operator::GtEq => vec![left, right],
            Operator::Eq | Operator::NotEq if is_iso(left) || is_iso(right) => vec![left, right],
            _ => Vec::new(),
        },
        Expr::InList(list) if list.list.iter().any(is_iso) => vec![&list.expr],
        Expr::Between(between) => vec![&between.expr, &between.low, &between.high],
        Expr::TryCast(TryCast { expr, field }) if field.data_type().is_temporal() => vec![expr],
        Expr::ScalarFunction(call) if is_extreme(call.name()) => call.args.iter().collect(),
        Expr::AggregateFunction(call) => call
            .params
            .args
            .iter()
            .filter(|_| is_extreme(call.func.name()))
            .chain(keys(&call.params.order_by))
            .collect(),
        Expr::WindowFunction(call) => {
            let WindowFunction { fun, params } = &**call;
            params.args.iter().filter(|_| is_extreme(fun.name())).chain(keys(&params.order_by)).collect()
        }
        _ => Vec::new(),
    }
}

/// The columns of tables whose text an expression over a node's inputs passes on.
fn origins(expr: &Expr, node: &LogicalPlan) -> Vec<Origin> {
    match expr {
        Expr::Column(name) => {
            let within = |input: &LogicalPlan| {
                Some(Origin::all_through_steps(input, input.schema().maybe_index_of_column(name)?))
            };
            node.inputs().into_iter().filter_map(within).flatten().collect()
        }
        Expr::Alias(alias) => origins(&alias.expr, node),
        Expr::Cast(Cast { expr, field }) if field.data_type().is_string() => origins(expr, node),
        Expr::ScalarFunction(call) if matches!(call.name(), "coalesce" | "nvl" | "nullif" | "btrim") => {
            call.args.iter().flat_map(|argument| origins(argument, node)).collect()
        }
        _ => Vec::new(),
    }
}

/// The arguments of a function are plans of their own, which this does not reach.
pub(crate) fn caution_about_text_dates(plan: &LogicalPlan) -> Result<()> {
    let mut found = Vec::new();
    plan.apply_with_subqueries(|node| {
        let order = match node {
            LogicalPlan::Sort(sort) => &sort.expr[..],
            LogicalPlan::Distinct(Distinct::On(distinct)) => distinct.sort_expr.as_deref().unwrap_or_default(),
            _ => &[],
        };
        found.extend(keys(order).flat_map(|key| origins(key, node)));
        node.apply_expressions(|expr| {
            expr.apply(|part| {
                found.extend(compared(part).into_iter().flat_map(|operand| origins(operand, node)));
                Ok(TreeNodeRecursion::Continue)
            })
        })
    })?;
    for origin in &found {
        if let Some(file) = origin.file()
            && let Some(example) = file.text_date(origin.column)
        {
            let name = origin.provider.schema().field(origin.column).name().clone();
            file.monitor().caution_once(format!(
                "{}: the column {name} holds dates such as '{example}', but is compared as text; to compare them as \
                 dates, give its reader the option dates, as in read_csv(..., dates => ['{name}'])",
                file.location
            ))?;
        }
    }
    Ok(())
}
