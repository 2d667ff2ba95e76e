//! The `iterate` step, on the loop that the relational engine uses.

use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::logical_expr::binary::type_union_resolution;
use datafusion::sql::sqlparser::ast::Ident;

use super::sql::Sql;
use super::variables::Scope;
use super::yaml::Node;
use crate::error::{At, Result, error};
use crate::function::add_reads;
use crate::iterate::Operation::{Append, Define};
use crate::iterate::{Materialized, Rounds, Until};
use crate::query::Reads;
use crate::runtime::Value;
use crate::session::Session;

pub(super) const DEFAULT_MAX_ROUNDS: usize = 100;

#[derive(Debug, Clone)]
enum Condition {
    Unchanged,
    /// The result is then the rows of all rounds, as in a recursive query.
    Empty,
    Query(Sql),
}

#[derive(Debug, Clone)]
pub(super) struct Iteration {
    start: Sql,
    next: Sql,
    until: Condition,
    max_rounds: usize,
}

/// A query whose columns, by position, take the names and types of `schema`.
fn cast_to_schema(query: &Sql, schema: &Schema) -> String {
    let names: Vec<String> =
        schema.fields().iter().map(|field| Ident::with_quote('"', field.name()).to_string()).collect();
    let cast = |(name, field): (&String, &std::sync::Arc<Field>)| {
        format!("arrow_cast({name}, {}) AS {name}", Value::from(field.data_type().to_string()))
    };
    let columns: Vec<String> = names.iter().zip(schema.fields()).map(cast).collect();
    format!(
        "SELECT {} FROM ({}\n) AS round({})",
        columns.join(", "),
        query.text.trim_end().trim_end_matches(';'),
        names.join(", ")
    )
}

/// Types that still change after so many passes over `next` never settle.
const MAX_WIDENINGS: usize = 100;

fn scale(data_type: &DataType) -> Option<i8> {
    match data_type {
        DataType::Decimal32(_, scale)
        | DataType::Decimal64(_, scale)
        | DataType::Decimal128(_, scale)
        | DataType::Decimal256(_, scale) => Some(*scale),
        _ => None,
    }
}

/// A type that holds the values of both.
fn common_type(known: &DataType, next: &DataType) -> Option<DataType> {
    let types = [known.clone(), next.clone()];
    let common =
        types.iter().find(|data_type| data_type.is_string()).cloned().or_else(|| type_union_resolution(&types))?;
    let is_exact = |data_type: &DataType| data_type.is_integer() || data_type.is_decimal();
    Some(match (common, known, next) {
        (DataType::Float16 | DataType::Float32, ..) if is_exact(known) || is_exact(next) => DataType::Float64,
        (DataType::Timestamp(_, zone), DataType::Timestamp(a, _), DataType::Timestamp(b, _)) => {
            DataType::Timestamp(*a.max(b), zone)
        }
        (common, ..) => common,
    })
}

impl Iteration {
    pub fn read(node: &Node, scope: &mut Scope) -> Result<Self> {
        node.allow(&["start", "next", "until", "max_rounds"])?;
        let until = match node.get("until").map(|until| scope.sql(until)).transpose()? {
            None => Condition::Unchanged,
            Some(sql) if sql.text == "unchanged" => Condition::Unchanged,
            Some(sql) if sql.text == "empty" => Condition::Empty,
            Some(sql) if sql.text.contains(char::is_whitespace) => Condition::Query(sql),
            Some(sql) => {
                return Err(
                    crate::Error::unknown("condition", &sql.text, ["unchanged", "empty", "a query"]).at(sql.place)
                );
            }
        };
        let max_rounds = node.get("max_rounds").map_or(Ok(DEFAULT_MAX_ROUNDS), |rounds| scope.count(rounds))?;
        Ok(Self {
            start: scope.sql(node.require("start")?)?,
            next: scope.sql(node.require("next")?)?,
            until,
            max_rounds,
        })
    }

    /// `start` is the first.
    pub fn queries(&self) -> Vec<&Sql> {
        let until = if let Condition::Query(sql) = &self.until { Some(sql) } else { None };
        [&self.start, &self.next].into_iter().chain(until).collect()
    }

    /// What decides its rows, apart from its queries.
    pub fn describe(&self) -> String {
        format!("{:?} {}", std::mem::discriminant(&self.until), self.max_rounds)
    }

    /// Registers an empty table with the columns of `start`, in types wide enough for `next` too.
    pub async fn plan(&self, session: &mut Session, name: &str, reads: &mut Reads) -> Result<()> {
        let start = self.start.plan(session).await?;
        let mut schema = start.schema().as_arrow().clone();
        // A column may take its values from one that was just widened.
        for pass in 0.. {
            session.workspace.set(name, Materialized::empty(&schema))?;
            let wider = self.widened(&schema, self.next.plan(session).await?.schema().as_arrow(), pass)?;
            if wider == schema {
                break;
            }
            if pass > MAX_WIDENINGS + schema.fields().len() {
                return Err(error!("{}: the types of `next` grow in every round", self.next.place)
                    .with_help("CAST its columns"));
            }
            schema = wider;
        }
        for query in self.queries() {
            add_reads(reads, &query.plan(session).await?)?;
        }
        Ok(())
    }

    fn widened(&self, known: &Schema, next: &Schema, pass: usize) -> Result<Schema> {
        let (place, columns) = (&self.next.place, known.fields().len());
        if next.fields().len() != columns {
            return Err(error!("{place}: `next` has {} columns, but `start` has {columns}", next.fields().len()));
        }
        let mut fields = Vec::new();
        for (field, later) in known.fields().iter().zip(next.fields()) {
            let (name, known, later) = (field.name(), field.data_type(), later.data_type());
            let mismatch = || error!("{place}: {name} is {known} in `start` but {later} in `next`");
            let common = common_type(known, later).ok_or_else(mismatch)?;
            let data_type = match (scale(known), scale(later)) {
                // A sum gains a digit in each pass. Too few of them are an error, and never a wrong value.
                (Some(has), Some(needs)) if pass > 0 && needs <= has => known.clone(),
                // No decimal holds a product that gains places in every round.
                (Some(_), Some(_)) if pass >= columns.min(3) => DataType::Float64,
                _ => common,
            };
            fields.push(Field::new(name, data_type, true));
        }
        Ok(Schema::new(fields))
    }

    pub async fn run(&self, session: &mut Session, name: &str) -> Result<()> {
        let workspace = &mut session.workspace;
        let Some(schema) = workspace.table(name).map(|planned| planned.schema.clone()) else { return Ok(()) };
        self.queries().into_iter().for_each(|query| workspace.variables.extend(query.uses.clone()));
        workspace.define(name, &cast_to_schema(&self.start, &schema)).await.at(&self.start.place)?;
        let (next, all_rounds) = (cast_to_schema(&self.next, &schema), "all rounds so far");
        let operations = [Define(name, &next), Append(all_rounds, name)];
        let (operations, until) = match &self.until {
            Condition::Unchanged => (&operations[..1], Until::Unchanged(name)),
            Condition::Query(sql) => (&operations[..1], Until::True(&sql.text)),
            Condition::Empty => {
                workspace.alias(all_rounds, name)?;
                (&operations[..], Until::Empty(name))
            }
        };
        Rounds { purpose: name, operations, until }
            .run_at_most(workspace, self.max_rounds)
            .await
            .at(&self.next.place)?;
        workspace.alias(name, all_rounds)?;
        workspace.remove(&[all_rounds])
    }
}
