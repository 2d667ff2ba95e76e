//! From SQL text to a plan: limits, bound variables, and column names in any letter case.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use datafusion::common::SchemaError;
use datafusion::error::DataFusionError;
use datafusion::execution::SessionState;
use datafusion::logical_expr::LogicalPlan;
use datafusion::sql::parser::{CopyToSource, DFParserBuilder, Statement};
use datafusion::sql::sqlparser::ast::{self, Expr, Ident, VisitMut, VisitorMut};
use datafusion::sql::sqlparser::dialect::GenericDialect;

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

/// Gives unquoted uses of a column's name its exact spelling.
struct Respeller {
    exact: String,
    changed: bool,
}

impl Respeller {
    fn respell(&mut self, ident: &mut Ident) {
        if ident.quote_style.is_none() && ident.value.eq_ignore_ascii_case(&self.exact) {
            *ident = Ident::with_quote('"', &self.exact);
            self.changed = true;
        }
    }
}

impl VisitorMut for Respeller {
    type Break = Error;

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        match expr {
            Expr::Identifier(ident) => self.respell(ident),
            Expr::CompoundIdentifier(parts) => parts.last_mut().into_iter().for_each(|ident| self.respell(ident)),
            _ => {}
        }
        ControlFlow::Continue(())
    }
}

/// The spelling of the column that an unknown name differs from only in letter case.
fn exact_spelling(fault: &DataFusionError) -> Option<String> {
    let DataFusionError::SchemaError(fault, _) = fault.find_root() else { return None };
    let SchemaError::FieldNotFound { field, valid_fields } = &**fault else { return None };
    let is_variant = |name: &&String| **name != field.name && name.eq_ignore_ascii_case(&field.name);
    valid_fields.iter().map(|valid| &valid.name).find(is_variant).cloned()
}

/// The table that planning did not find.
pub(crate) fn missing_table(fault: &Error) -> Option<&str> {
    let name = fault.message().rsplit_once("table '")?.1.strip_suffix("' not found")?;
    Some(name.strip_prefix("datafusion.public.").unwrap_or(name))
}

pub(crate) async fn plan(state: &SessionState, mut statement: Statement, variables: &Variables) -> Result<LogicalPlan> {
    visit(&mut statement, &mut Binder { variables, depth: 0, parts: 0 })?;
    loop {
        let fault = match state.statement_to_plan(statement.clone()).await {
            Ok(plan) => return Ok(plan),
            Err(fault) => fault,
        };
        let Some(exact) = exact_spelling(&fault) else { return Err(fault.into()) };
        let mut respeller = Respeller { exact, changed: false };
        visit(&mut statement, &mut respeller)?;
        if !respeller.changed {
            return Err(fault.into());
        }
    }
}
