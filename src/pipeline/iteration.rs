//! The `iterate` step, on the loop that the relational engine uses.

use datafusion::arrow::datatypes::{Field, Schema};
use datafusion::logical_expr::LogicalPlan;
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
        session.workspace.set(name, Materialized::empty(start.schema().as_arrow()))?;
        let next = self.next.plan(session).await?;
        let [first, later] = [&start, &next].map(|plan: &LogicalPlan| plan.schema().fields());
        if first.len() != later.len() {
            return Err(error!(
                "{}: `next` has {} columns, but `start` has {}",
                self.next.place,
                later.len(),
                first.len()
            ));
        }
        let widen = |(first, later): (&std::sync::Arc<Field>, &std::sync::Arc<Field>)| {
            let types = [first.data_type().clone(), later.data_type().clone()];
            let common =
                types.iter().find(|data_type| data_type.is_string()).cloned().or_else(|| type_union_resolution(&types));
            let mismatch = || {
                error!("{}: {} is {} in `start` but {} in `next`", self.next.place, first.name(), types[0], types[1])
            };
            Ok(Field::new(first.name(), common.ok_or_else(mismatch)?, true))
        };
        let fields = first.iter().zip(later).map(widen).collect::<Result<Vec<_>>>()?;
        session.workspace.set(name, Materialized::empty(&Schema::new(fields)))?;
        for query in self.queries() {
            add_reads(reads, &query.plan(session).await?)?;
        }
        Ok(())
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
