//! The SQL of a step, and the plans of queries and named tables.

use datafusion::common::TableReference;
use datafusion::logical_expr::LogicalPlan;

use super::yaml::Place;
use crate::error::{At, Result, error};
use crate::query::{self, References, parse_one, scan};
use crate::runtime::Variables;
use crate::session::{Session, is_query, unknown_function};

/// SQL, with the place where it was written.
#[derive(Debug, Clone)]
pub(super) struct Sql {
    /// With a placeholder for each `${...}`.
    pub text: String,
    /// With `${...}` as it stands in the file.
    pub written: String,
    pub place: Place,
    /// The variables that it uses, with their values.
    pub uses: Variables,
}

impl Sql {
    pub fn references(&self) -> Result<References> {
        Ok(References::of(&parse_one(&self.text).at(&self.place)?))
    }

    pub async fn plan(&self, session: &Session) -> Result<LogicalPlan> {
        let statement = parse_one(&self.text).at(&self.place)?;
        match query::plan(&session.context.state(), statement, &self.uses).await {
            Ok(plan) if is_query(&plan) => Ok(plan),
            Ok(_) => Err(error!("{}: the SQL of a step must be a query", self.place)
                .with_help("its result takes the step's name; `write` saves it")),
            Err(fault) => Err(unknown_function(session, &self.references()?).unwrap_or(fault).at(&self.place)),
        }
    }
}

pub(super) async fn plan_table(session: &Session, name: &str) -> Result<LogicalPlan> {
    let provider = session.context.table_provider(TableReference::bare(name)).await;
    scan(name, provider.map_err(|_| error!("table '{name}' not found"))?)
}
