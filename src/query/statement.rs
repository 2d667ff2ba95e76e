//! From a statement to a plan, with its variables bound.

use std::ops::ControlFlow;

use datafusion::execution::SessionState;
use datafusion::logical_expr::{DdlStatement, LogicalPlan};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{self, Expr, VisitorMut};
use futures::FutureExt;
use futures::future::BoxFuture;

use super::expansion::check_expansion;
use super::letter_case::CaseResolver;
use super::marks::mark;
use super::merged_ids::check_merged_numbers;
use super::references::References;
use super::shared::Calls;
use super::syntax::{parse_one, past_limit, visit};
use super::text_dates::caution_about_text_dates;
use super::wildcard::{hide_wildcard, restore_wildcard};
use crate::error::{Error, ErrorKind, Result};
use crate::runtime::{Value, Variables};

const MAX_BOUND_BYTES: usize = 16 << 20;

/// Puts values into the syntax tree, never into text. This reaches the arguments of table functions, which are
/// needed while planning and so before DataFusion would bind them.
struct Binder<'a> {
    variables: &'a Variables,
    bound_bytes: usize,
}

fn literal(value: &Value) -> Expr {
    Expr::value(match value {
        Value::Null => ast::Value::Null,
        Value::Boolean(flag) => ast::Value::Boolean(*flag),
        Value::Integer(_) | Value::Number(_) => ast::Value::Number(value.to_string(), false),
        Value::Text(text) => ast::Value::SingleQuotedString(text.clone()),
        Value::List(items) => {
            return Expr::Array(ast::Array { elem: items.iter().map(literal).collect(), named: false });
        }
    })
}

impl VisitorMut for Binder<'_> {
    type Break = Error;

    /// DataFusion would give `FROM t` no columns at all.
    fn pre_visit_select(&mut self, select: &mut ast::Select) -> ControlFlow<Error> {
        if select.flavor == ast::SelectFlavor::FromFirstNoSelect {
            select.projection.push(ast::SelectItem::Wildcard(ast::WildcardAdditionalOptions::default()));
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        if let Expr::Value(value) = expr
            && let ast::Value::Placeholder(name) = &value.value
            && let Some(name) = name.strip_prefix('$').filter(|name| name.parse::<u32>().is_err())
        {
            match self.variables.get(name) {
                Some(value) => {
                    self.bound_bytes += value.bytes();
                    if self.bound_bytes > MAX_BOUND_BYTES {
                        return ControlFlow::Break(past_limit(format!("{} MiB of variables", MAX_BOUND_BYTES >> 20)));
                    }
                    *expr = literal(value);
                }
                None => {
                    return ControlFlow::Break(Error::unknown(
                        "variable",
                        name,
                        self.variables.keys().map(String::as_str),
                    ));
                }
            }
        }
        ControlFlow::Continue(())
    }
}

/// Plans text that holds one statement.
pub(crate) fn plan_text<'a>(
    state: SessionState,
    sql: &'a str,
    variables: &'a Variables,
) -> BoxFuture<'a, Result<LogicalPlan>> {
    async move { plan(&state, parse_one(sql)?, variables).await }.boxed()
}

pub(crate) async fn plan(state: &SessionState, mut statement: Statement, variables: &Variables) -> Result<LogicalPlan> {
    // DataFusion's DESCRIBE looks only in the catalog.
    if let Statement::Statement(inner) = &statement
        && let ast::Statement::ExplainTable { table_name, .. } = &**inner
        && table_name.to_string().starts_with('\'')
    {
        statement = parse_one(&format!("DESCRIBE SELECT * FROM {table_name}"))?;
    }
    visit(&mut statement, &mut Binder { variables, bound_bytes: 0 })
        .map_err(|fault| fault.or_kind(ErrorKind::Query))?;
    // The SQL of rounds is our own, and needs none of what follows.
    let Some(calls) = state.config().get_extension::<Calls>() else { return plan_in_any_case(state, statement).await };
    let names = References::of(&statement);
    check_expansion(&names, state, *calls).await?;
    let written = statement.clone();
    let marked = mark(&mut statement, &names, state, *calls)?;
    let is_wildcard_hidden = hide_wildcard(&mut statement);
    let mut plan = plan_in_any_case(marked.as_ref().unwrap_or(state), statement).await?;
    if is_wildcard_hidden {
        return Ok(restore_wildcard(plan));
    }
    if let LogicalPlan::Ddl(DdlStatement::CreateView(view)) = &mut plan {
        view.definition = Some(written.to_string());
    }
    Ok(plan)
}

async fn plan_in_any_case(state: &SessionState, statement: Statement) -> Result<LogicalPlan> {
    let mut resolver = CaseResolver::default();
    loop {
        let mut attempt = statement.clone();
        visit(&mut attempt, resolver.next_attempt())?;
        match state.statement_to_plan(attempt).await {
            Ok(plan) if !resolver.learn_from_plan(&plan)? => {
                caution_about_text_dates(&plan)?;
                return check_merged_numbers(&plan).map(|()| plan);
            }
            Err(fault) if !resolver.learn_from_fault(&fault, state).await => {
                return Err(Error::from(fault).or_kind(ErrorKind::Query));
            }
            _ => {}
        }
    }
}
