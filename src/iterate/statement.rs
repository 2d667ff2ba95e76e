//! From SQL text to a plan: limits and bound variables.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use datafusion::execution::SessionState;
use datafusion::logical_expr::LogicalPlan;
use datafusion::sql::parser::{CopyToSource, DFParserBuilder, Statement};
use datafusion::sql::sqlparser::ast::{self, Expr, VisitMut, VisitorMut};
use datafusion::sql::sqlparser::dialect::GenericDialect;

use super::spelling::Spellings;
use crate::error::{Error, Result, error};
use crate::value::Value;

/// What `$name` stands for.
pub(crate) type Variables = BTreeMap<String, Value>;

const MAX_BYTES: usize = 4 << 20;
const MAX_NESTING: usize = 100;
const MAX_OPERATOR_CHAIN: usize = 500;
const MAX_TABLES_AND_SELECTS: usize = 1000;

fn too_deep(what: String) -> Error {
    error!("the SQL has more than {what}").with_help("split it into steps or views, or put long lists in a table")
}

pub(crate) fn parse(sql: &str) -> Result<Vec<Statement>> {
    if sql.len() > MAX_BYTES {
        return Err(too_deep(format!("{} MiB of text", MAX_BYTES >> 20)));
    }
    let parser = DFParserBuilder::new(sql).with_dialect(&GenericDialect).with_recursion_limit(MAX_NESTING).build();
    match parser.and_then(|mut parser| parser.parse_statements()) {
        Ok(statements) => Ok(statements.into()),
        Err(cause) if cause.to_string().contains("RecursionLimitExceeded") => {
            Err(too_deep(format!("{MAX_NESTING} levels of nesting")))
        }
        Err(cause) => Err(cause.into()),
    }
}

pub(crate) fn parse_one(sql: &str) -> Result<Statement> {
    let statements = <[_; 1]>::try_from(parse(sql)?);
    statements.map(|[statement]| statement).map_err(|_| Error::new("exactly one SQL statement is expected here"))
}

fn visit<V: VisitorMut<Break = Error>>(statement: &mut Statement, visitor: &mut V) -> Result<()> {
    let flow = match statement {
        Statement::Statement(statement) => statement.visit(visitor),
        Statement::Explain(explain) => return visit(&mut explain.statement, visitor),
        Statement::CopyTo(copy) => match &mut copy.source {
            CopyToSource::Query(query) => query.visit(visitor),
            CopyToSource::Relation(_) => return Ok(()),
        },
        _ => return Ok(()),
    };
    flow.break_value().map_or(Ok(()), Err)
}

/// Puts values into the syntax tree, never into text. This reaches the arguments of table functions, which are
/// needed while planning and so before DataFusion would bind them.
struct Binder<'a> {
    variables: &'a Variables,
    depth: usize,
    parts: usize,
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

impl Binder<'_> {
    fn count_parts(&mut self, parts: usize) -> ControlFlow<Error> {
        self.parts += parts;
        if self.parts > MAX_TABLES_AND_SELECTS {
            return ControlFlow::Break(too_deep(format!("{MAX_TABLES_AND_SELECTS} tables and set operations")));
        }
        ControlFlow::Continue(())
    }
}

impl VisitorMut for Binder<'_> {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &mut ast::Query) -> ControlFlow<Error> {
        let operands = std::iter::successors(Some(&*query.body), |body| match body {
            ast::SetExpr::SetOperation { left, .. } => Some(&**left),
            _ => None,
        });
        self.count_parts(operands.count() - 1)
    }

    /// DataFusion would give `FROM t` no columns at all.
    fn pre_visit_select(&mut self, select: &mut ast::Select) -> ControlFlow<Error> {
        if select.flavor == ast::SelectFlavor::FromFirstNoSelect {
            select.projection.push(ast::SelectItem::Wildcard(ast::WildcardAdditionalOptions::default()));
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, _: &mut ast::TableFactor) -> ControlFlow<Error> {
        self.count_parts(1)
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        self.depth += 1;
        if self.depth > MAX_OPERATOR_CHAIN {
            return ControlFlow::Break(too_deep(format!("{MAX_OPERATOR_CHAIN} operators in a chain")));
        }
        if let Expr::Value(value) = expr
            && let ast::Value::Placeholder(name) = &value.value
            && let Some(name) = name.strip_prefix('$').filter(|name| name.parse::<u32>().is_err())
        {
            match self.variables.get(name) {
                Some(value) => *expr = literal(value),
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

    fn post_visit_expr(&mut self, _: &mut Expr) -> ControlFlow<Error> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }
}

/// The table that planning did not find.
pub(crate) fn missing_table(fault: &Error) -> Option<&str> {
    let name = fault.message().rsplit_once("table '")?.1.strip_suffix("' not found")?;
    Some(name.strip_prefix("datafusion.public.").unwrap_or(name))
}

pub(crate) async fn plan(state: &SessionState, mut statement: Statement, variables: &Variables) -> Result<LogicalPlan> {
    // DataFusion's DESCRIBE looks only in the catalog.
    if let Statement::Statement(inner) = &statement
        && let ast::Statement::ExplainTable { table_name, .. } = &**inner
        && table_name.to_string().starts_with('\'')
    {
        statement = parse_one(&format!("DESCRIBE SELECT * FROM {table_name}"))?;
    }
    visit(&mut statement, &mut Binder { variables, depth: 0, parts: 0 })?;
    let mut spellings = Spellings::default();
    loop {
        let mut attempt = statement.clone();
        visit(&mut attempt, spellings.respeller())?;
        match state.statement_to_plan(attempt).await {
            Ok(plan) if !spellings.learn_from_plan(&plan)? => return Ok(plan),
            Err(fault) if !spellings.learn_from_fault(&fault, state).await => return Err(fault.into()),
            _ => {}
        }
    }
}
