//! A step whose `previous` is its own output. In its action, the step's name stands for what it last wrote.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::catalog::{MemTable, TableProvider};
use datafusion::datasource::ViewTable;
use datafusion::error::Result as DataFusionResult;
use datafusion::logical_expr::{Expr, LogicalPlanBuilder, TableType, cast, ident};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::sql::sqlparser::ast::Ident;
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};

use crate::error::{ErrorKind, Result, error};
use crate::formats::{FileTable, ReadOptions, Target};
use crate::function::Environment;
use crate::query::scan;
use crate::runtime::{Value, Variables};
use crate::storage::Location;

pub(super) const PREVIOUS: &str = "previous";

/// The two ways to name a step's output.
pub(super) struct OwnOutput<'a> {
    pub step: &'a str,
    pub location: &'a Location,
    /// Where relative locations start.
    pub base: &'a str,
}

impl OwnOutput<'_> {
    fn is_at(&self, text: &str) -> bool {
        let path = |location: &Location| location.canonical().to_string().trim_end_matches('/').to_string();
        Location::parse(text, self.base).is_ok_and(|location| path(&location) == path(self.location))
    }

    pub fn is_named_by(&self, value: &Value) -> bool {
        matches!(value, Value::Text(text) if text.to_lowercase() == self.step || self.is_at(text))
    }

    /// If some `previous => ...` names the output: the SQL, with the step's name in place of its location.
    pub fn named_in(&self, sql: &str, variables: &Variables) -> Option<String> {
        let tokens = Tokenizer::new(&GenericDialect, sql).with_unescape(false).tokenize().ok()?;
        let is_location = |token: &Token| match token {
            Token::SingleQuotedString(text) => self.is_at(&text.replace("''", "'")),
            Token::Placeholder(name) => name
                .strip_prefix('$')
                .and_then(|name| variables.get(name))
                .is_some_and(|value| self.is_at(&value.to_text())),
            _ => false,
        };
        let is_word =
            |token: &Token, text: &str| matches!(token, Token::Word(word) if word.value.to_lowercase() == text);
        let words: Vec<&Token> = tokens.iter().filter(|token| !matches!(token, Token::Whitespace(_))).collect();
        let names_output = |start: usize| {
            let mut depth = 0;
            let mut argument = words[start..].iter().take_while(|token| {
                depth += i32::from(***token == Token::LParen) - i32::from(***token == Token::RParen);
                depth > 0 || (depth == 0 && ***token != Token::Comma)
            });
            argument.any(|token| is_word(token, self.step) || is_location(token))
        };
        let mut starts =
            (2..words.len()).filter(|&at| is_word(words[at - 2], PREVIOUS) && *words[at - 1] == Token::RArrow);
        let name = Ident::with_quote('"', self.step).to_string();
        let spell = |token: &Token| if is_location(token) { name.clone() } else { token.to_string() };
        starts.any(names_output).then(|| tokens.iter().map(spell).collect())
    }
}

/// Hides that a table is a file. So the step may replace it, and its ids are taken as they stand.
#[derive(Debug)]
struct Earlier(Arc<FileTable>);

#[async_trait]
impl TableProvider for Earlier {
    fn schema(&self) -> SchemaRef {
        self.0.schema()
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        session: &dyn datafusion::catalog::Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> DataFusionResult<Arc<dyn ExecutionPlan>> {
        self.0.scan(session, projection, filters, limit).await
    }
}

/// What stands for the output before the first run. Its ids and labels have no type, and so force none.
pub(super) fn no_output() -> Result<Arc<dyn TableProvider>> {
    let columns = [("node", DataType::Null), ("label", DataType::Null), ("organization", DataType::Int64)];
    let fields = columns.map(|(name, data_type)| Field::new(name, data_type, true));
    Ok(Arc::new(MemTable::try_new(Arc::new(Schema::new(fields.to_vec())), vec![Vec::new()])?))
}

/// What is at the target, if anything. Where its format has no types, they come from `written`, the step's columns.
pub(super) fn earlier_output(
    environment: &Environment,
    target: &Target,
    written: &Schema,
) -> Result<Option<Arc<dyn TableProvider>>> {
    if target.options.escape_formulas && !target.format.keeps_types() {
        return Err(error!("escaping formulas could change the ids in {}, which is read back", target.location)
            .with_help("write it as Parquet, and a copy for spreadsheets in another step"));
    }
    if target.written(&environment.storage).is_err_and(|fault| fault.kind() == ErrorKind::NotFound) {
        return Ok(None);
    }
    let detected = environment.open(&target.location, &ReadOptions::default())?;
    let (schema, mut text, mut columns) = (detected.schema(), Vec::new(), Vec::new());
    if schema.fields().is_empty() {
        return Ok(None);
    }
    for (index, field) in schema.fields().iter().enumerate() {
        let (name, column) = (field.name(), ident(field.name()));
        let is_typed =
            target.format.keeps_types() || target.partition_by.iter().any(|key| key.eq_ignore_ascii_case(name));
        let wanted = written.field_with_name(name).ok().map(Field::data_type);
        let Some(wanted) = wanted.filter(|wanted| !is_typed && *wanted != field.data_type()) else {
            columns.push(column);
            continue;
        };
        text.push(name.clone());
        // Ids in text files are integers only on days when all of them are, and a cast would make 007 a 7.
        let is_cast = wanted.is_numeric() && (*wanted != DataType::Int64 || detected.is_blank(index));
        columns.push(if is_cast { cast(column, wanted.clone()).alias(name) } else { column });
    }
    let file = environment.open(&target.location, &ReadOptions { text, ..ReadOptions::default() })?;
    let rows = LogicalPlanBuilder::from(scan("earlier output", Arc::new(Earlier(file)))?).project(columns)?;
    Ok(Some(Arc::new(ViewTable::new(rows.build()?, None))))
}
