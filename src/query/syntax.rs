//! Parsing SQL, within limits, and walking what was parsed.

use datafusion::sql::parser::{CopyToSource, DFParserBuilder, Statement};
use datafusion::sql::sqlparser::ast::{VisitMut, VisitorMut};
use datafusion::sql::sqlparser::dialect::GenericDialect;

use crate::error::{Error, ErrorKind, Result, error};

const MAX_BYTES: usize = 4 << 20;
const MAX_NESTING: usize = 100;

pub(super) fn past_limit(what: String) -> Error {
    error!("the SQL has more than {what}")
        .with_help("split it into steps or views, or put long lists in a table")
        .of_kind(ErrorKind::Query)
}

pub(crate) fn parse(sql: &str) -> Result<Vec<Statement>> {
    if sql.len() > MAX_BYTES {
        return Err(past_limit(format!("{} MiB of text", MAX_BYTES >> 20)));
    }
    let parser = DFParserBuilder::new(sql).with_dialect(&GenericDialect).with_recursion_limit(MAX_NESTING).build();
    match parser.and_then(|mut parser| parser.parse_statements()) {
        Ok(statements) => Ok(statements.into()),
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
