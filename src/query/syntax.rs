//! Parsing SQL, within limits, and walking what was parsed.

use std::ops::ControlFlow;

use datafusion::sql::parser::{CopyToSource, DFParserBuilder, Statement};
use datafusion::sql::sqlparser::ast::{self, Expr, VisitMut, VisitorMut};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::ParserError;
use datafusion::sql::sqlparser::tokenizer::Tokenizer;

use super::json_operators::{RestoreArrows, disguise_arrows};
use super::values::values_as_subqueries;
use crate::error::{Error, ErrorKind, Result, error};

const MAX_BYTES: usize = 4 << 20;
const MAX_NESTING: usize = 100;
const MAX_OPERATOR_CHAIN: usize = 500;
const MAX_TABLES_AND_SELECTS: usize = 1000;

pub(super) fn past_limit(what: String) -> Error {
    error!("the SQL has more than {what}")
        .with_help("split it into steps or views, or put long lists in a table")
        .of_kind(ErrorKind::Query)
}

pub(crate) fn parse(sql: &str) -> Result<Vec<Statement>> {
    if sql.len() > MAX_BYTES {
        return Err(past_limit(format!("{} MiB of text", MAX_BYTES >> 20)));
    }
    let tokens = Tokenizer::new(&GenericDialect, sql).tokenize_with_location();
    let tokens = tokens.map_err(|cause| Error::new(ParserError::from(cause).to_string()).of_kind(ErrorKind::Query))?;
    let parser = DFParserBuilder::new(disguise_arrows(values_as_subqueries(tokens)))
        .with_dialect(&GenericDialect)
        .with_recursion_limit(MAX_NESTING)
        .build();
    match parser.and_then(|mut parser| parser.parse_statements()) {
        Ok(mut statements) => {
            statements.iter_mut().try_for_each(|statement| visit(statement, &mut Limits::default()))?;
            statements.iter_mut().try_for_each(|statement| visit(statement, &mut RestoreArrows))?;
            Ok(statements.into())
        }
        Err(cause) if cause.to_string().contains("RecursionLimitExceeded") => {
            Err(past_limit(format!("{MAX_NESTING} levels of nesting")))
        }
        Err(cause) => Err(Error::from(cause).of_kind(ErrorKind::Query)),
    }
}

pub(crate) fn parse_one(sql: &str) -> Result<Statement> {
    let statements = <[_; 1]>::try_from(parse(sql)?);
    statements
        .map(|[statement]| statement)
        .map_err(|_| Error::new("exactly one SQL statement is expected here").of_kind(ErrorKind::Query))
}

pub(super) fn visit<V: VisitorMut<Break = Error>>(statement: &mut Statement, visitor: &mut V) -> Result<()> {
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

/// The parser builds chains in a loop, but all that comes after it recurses over them.
#[derive(Default)]
struct Limits {
    depth: usize,
    parts: usize,
}

impl Limits {
    fn count_parts(&mut self, parts: usize) -> ControlFlow<Error> {
        self.parts += parts;
        if self.parts > MAX_TABLES_AND_SELECTS {
            return ControlFlow::Break(past_limit(format!("{MAX_TABLES_AND_SELECTS} tables and set operations")));
        }
        ControlFlow::Continue(())
    }
}

impl VisitorMut for Limits {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &mut ast::Query) -> ControlFlow<Error> {
        let operands = std::iter::successors(Some(&*query.body), |body| match body {
            ast::SetExpr::SetOperation { left, .. } => Some(&**left),
            _ => None,
        });
        self.count_parts(operands.count() - 1)
    }

    fn pre_visit_table_factor(&mut self, _: &mut ast::TableFactor) -> ControlFlow<Error> {
        self.count_parts(1)
    }

    fn pre_visit_expr(&mut self, _: &mut Expr) -> ControlFlow<Error> {
        self.depth += 1;
        if self.depth > MAX_OPERATOR_CHAIN {
            return ControlFlow::Break(past_limit(format!("{MAX_OPERATOR_CHAIN} operators in a chain")));
        }
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, _: &mut Expr) -> ControlFlow<Error> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }
}
