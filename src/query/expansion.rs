//! The size of a statement once its CTEs and views are written out, which can double with each of them.

use std::collections::HashMap;

use datafusion::common::TableReference;
use datafusion::execution::SessionState;
use datafusion::logical_expr::LogicalPlan;

use super::references::{Part, References};
use super::shared::{Calls, for_each_node, table_of};
use crate::error::{ErrorKind, Result, error};

const MAX_CLAUSES: usize = 25_000;
/// Of all CTEs together, since the planner keeps a copy of each.
const MAX_COPIED_CLAUSES: usize = 20 * MAX_CLAUSES;

fn clauses_in(plan: &LogicalPlan, calls: Calls) -> Result<usize> {
    let mut clauses = 0;
    for_each_node(plan, &mut |node| {
        clauses += usize::from(matches!(node, LogicalPlan::Projection(_)) || node.inputs().is_empty());
        for argument in table_of(node).and_then(calls.0).unwrap_or_default() {
            clauses += clauses_in(argument, calls)?;
        }
        Ok(())
    })?;
    Ok(clauses)
}

/// Zero for what is no view. A name that is unknown is left for the planner to report.
async fn clauses_in_view(name: &TableReference, state: &SessionState, calls: Calls) -> Result<usize> {
    let Ok(schema) = state.schema_for_ref(name.clone()) else { return Ok(0) };
    let Ok(Some(table)) = schema.table(name.table()).await else { return Ok(0) };
    table.get_logical_plan().map_or(Ok(0), |plan| clauses_in(&plan, calls))
}

pub(super) async fn check_expansion(names: &References, state: &SessionState, calls: Calls) -> Result<()> {
    let (mut of_ctes, mut of_views) = (vec![0; names.cte_uses.len()], HashMap::new());
    let (mut of_body, mut copied) = (0, 0);
    for (part, within) in &names.parts {
        let clauses = match part {
            Part::Clause => 1,
            Part::Cte(cte) => of_ctes[*cte],
            Part::Named(name) => match of_views.get(name) {
                Some(&known) => known,
                None => *of_views.entry(name).or_insert(clauses_in_view(name, state, calls).await?),
            },
        };
        let total = within.map_or(&mut of_body, |cte| &mut of_ctes[cte]);
        *total += clauses;
        copied += clauses;
        if *total > MAX_CLAUSES || copied > MAX_COPIED_CLAUSES {
            return Err(error!(
                "the SQL is past the limit of {MAX_CLAUSES} tables and SELECTs, with its CTEs and views written out \
                 at each use"
            )
            .with_help("keep a result on the way with CREATE TABLE name AS ..., or as a step of a pipeline")
            .of_kind(ErrorKind::Query));
        }
    }
    Ok(())
}
