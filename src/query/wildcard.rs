//! `SELECT * FROM one_table`, in time that grows only with the columns.
//!
//! DataFusion compares each selected column with every other. So such a statement is planned with one constant in place
//! of the `*`, and that projection is then taken out.

use std::sync::Arc;

use datafusion::logical_expr::{Limit, LogicalPlan};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{self, Expr, GroupByExpr, SelectItem, SetExpr, TableFactor, TableWithJoins};

/// Replaces the `*` of a statement that only filters and limits one table, and tells whether it is one.
pub(super) fn hide_wildcard(statement: &mut Statement) -> bool {
    let Statement::Statement(statement) = statement else { return false };
    let ast::Statement::Query(query) = &mut **statement else { return false };
    let SetExpr::Select(select) = &mut *query.body else { return false };
    let is_one_table = matches!(
        &select.from[..],
        [TableWithJoins { relation: TableFactor::Table { .. } | TableFactor::Derived { .. }, joins }] if joins.is_empty()
    );
    let is_plain = is_one_table
        && matches!(&select.projection[..], [wildcard] if wildcard.to_string() == "*")
        && matches!(&select.group_by, GroupByExpr::Expressions(keys, _) if keys.is_empty())
        && (select.distinct.is_none() && select.having.is_none() && select.qualify.is_none() && select.into.is_none())
        && (query.order_by.is_none()
            && query.pipe_operators.is_empty()
            && select.sort_by.is_empty()
            && select.distribute_by.is_empty());
    if is_plain {
        select.projection = vec![SelectItem::UnnamedExpr(Expr::value(ast::Value::Null))];
    }
    is_plain
}

/// The plan of a statement whose `*` was hidden, with all its columns.
pub(super) fn restore_wildcard(plan: LogicalPlan) -> LogicalPlan {
    match plan {
        LogicalPlan::Projection(projection) => Arc::unwrap_or_clone(projection.input),
        LogicalPlan::Limit(limit) => {
            LogicalPlan::Limit(Limit { input: Arc::new(restore_wildcard(Arc::unwrap_or_clone(limit.input))), ..limit })
        }
        other => other,
    }
}
