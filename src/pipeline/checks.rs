//! What must hold of a step's rows before they are written.

use datafusion::arrow::array::RecordBatch;
use datafusion::functions_aggregate::count::count_all;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, ident, lit};

use super::sql::{Sql, plan_table};
use super::variables::Scope;
use super::yaml::{Node, Place};
use crate::error::{At, Result};
use crate::iterate::gather;
use crate::query::column_named;
use crate::session::Session;

const OFFENDERS_SHOWN: usize = 5;

#[derive(Debug, Clone)]
enum Rule {
    None(Sql),
    Unique(Vec<String>),
    NotNull(Vec<String>),
    RowCount(usize, usize),
}

#[derive(Debug, Clone)]
pub(super) struct Check {
    rule: Rule,
    pub place: Place,
}

impl Check {
    pub fn read(node: &Node, scope: &mut Scope) -> Result<Self> {
        node.allow(&["none", "unique", "not_null", "row_count"])?;
        let [(key, body)] = node.entries()? else {
            return Err(node.expected("one of none, unique, not_null or row_count"));
        };
        let rule = match key.as_str() {
            "none" => Rule::None(scope.sql(body)?),
            "unique" | "not_null" if body.items().is_empty() => {
                return Err(body.expected("a column, or a list of columns"));
            }
            "unique" => Rule::Unique(scope.texts(body)?),
            "not_null" => Rule::NotNull(scope.texts(body)?),
            _ if body.is_map() => {
                body.allow(&["min", "max"])?;
                let mut bound = |key, default| body.get(key).map_or(Ok(default), |bound| scope.count(bound));
                Rule::RowCount(bound("min", 0)?, bound("max", i64::MAX as usize)?)
            }
            _ => scope.count(body).map(|rows| Rule::RowCount(rows, rows))?,
        };
        Ok(Self { rule, place: body.place.clone() })
    }

    pub fn query(&self) -> Option<&Sql> {
        if let Rule::None(sql) = &self.rule { Some(sql) } else { None }
    }

    pub fn describe(&self) -> String {
        match &self.rule {
            Rule::None(sql) => format!("none: {}", sql.written.split_whitespace().collect::<Vec<_>>().join(" ")),
            Rule::Unique(columns) => format!("unique: {}", columns.join(", ")),
            Rule::NotNull(columns) => format!("not_null: {}", columns.join(", ")),
            Rule::RowCount(min, max) if min == max => format!("row_count: {min}"),
            Rule::RowCount(min, max) if *max == i64::MAX as usize => format!("row_count: at least {min}"),
            Rule::RowCount(min, max) => format!("row_count: {min} to {max}"),
        }
    }

    /// The rows that break the rule.
    pub async fn plan(&self, session: &Session, step: &str) -> Result<LogicalPlan> {
        let table = plan_table(session, step).await?;
        let columns = |names: &[String]| {
            names
                .iter()
                .map(|name| column_named(&table, name).map(Expr::Column))
                .collect::<Result<Vec<_>>>()
                .at(&self.place)
        };
        let (rows, count) = (LogicalPlanBuilder::from(table.clone()), "number of rows");
        let offenders = match &self.rule {
            Rule::None(sql) => return sql.plan(session).await,
            Rule::Unique(names) => {
                rows.aggregate(columns(names)?, [count_all().alias(count)])?.filter(ident(count).gt(lit(1)))?
            }
            Rule::NotNull(names) => {
                rows.filter(columns(names)?.into_iter().map(Expr::is_null).fold(lit(false), Expr::or))?
            }
            Rule::RowCount(min, max) => rows
                .aggregate(Vec::<Expr>::new(), [count_all().alias(count)])?
                .filter(ident(count).not_between(lit(*min as u64), lit(*max as u64)))?,
        };
        Ok(offenders.build()?)
    }

    /// Some offending rows, or None if the check passes.
    pub async fn run(&self, session: &Session, step: &str) -> Result<Option<RecordBatch>> {
        let rows = session.workspace.execute(&self.plan(session, step).await?).await.at(&self.place)?;
        Ok(Some(gather(rows, OFFENDERS_SHOWN).await.at(&self.place)?).filter(|offenders| offenders.num_rows() > 0))
    }
}
