//! Unquoted column names in any letter case. DataFusion takes them as lower case.
//!
//! One statement may use a name for both `Share` in a file and `share` in a result. So each use of such a name is
//! replaced by a probe that no table has, and the error of planning it lists the columns that this use can see.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, SchemaError};
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::SessionState;
use datafusion::logical_expr::{self, LogicalPlan};
use datafusion::sql::sqlparser::ast::{
    Expr, Ident, JoinConstraint, JoinOperator, ObjectNamePart, Select, TableFactor, VisitorMut,
};

use crate::error::Error;

const PROBE: &str = "arrowroot_probe_";

#[derive(Default)]
pub(super) struct CaseResolver {
    /// Each name that some table has in another case: in lower case, and as it stands there.
    ambiguous: BTreeMap<String, String>,
    /// The names of the statement's uses, in lower case, in the order of the last visit.
    uses: Vec<String>,
    /// By the number of the use. None leaves it as it is written.
    settled: BTreeMap<usize, Option<String>>,
    /// Uses that matched no column at hand: aliases, or columns of an outer query.
    unmatched: Vec<usize>,
    /// The statement's tables and files, as it names them.
    tables: BTreeSet<String>,
}

/// The unknown name, and the columns that it could have meant.
fn unknown_column(fault: &DataFusionError) -> Option<(&str, Vec<&String>)> {
    let DataFusionError::SchemaError(fault, _) = fault.find_root() else { return None };
    let SchemaError::FieldNotFound { field, valid_fields } = &**fault else { return None };
    let is_at_hand = |column: &&Column| match (&field.relation, &column.relation) {
        (Some(wanted), Some(table)) => wanted.resolved_eq(table),
        (wanted, _) => wanted.is_none(),
    };
    Some((&field.name, valid_fields.iter().filter(is_at_hand).map(|column| &column.name).collect()))
}

fn in_other_case<'a>(name: &str, mut columns: impl Iterator<Item = &'a String>) -> Option<String> {
    columns.find(|column| *column != name && column.eq_ignore_ascii_case(name)).cloned()
}

impl CaseResolver {
    /// The visitor that writes what is known so far into a fresh copy of the statement.
    pub fn next_attempt(&mut self) -> &mut Self {
        self.uses.clear();
        self
    }

    fn resolve(&mut self, ident: &mut Ident) {
        if ident.quote_style.is_some() {
            return;
        }
        let (number, name) = (self.uses.len(), ident.value.to_ascii_lowercase());
        match self.settled.get(&number) {
            Some(Some(exact)) => *ident = Ident::with_quote('"', exact),
            None if self.ambiguous.contains_key(&name) => *ident = Ident::new(format!("{PROBE}{number}_")),
            _ => {}
        }
        self.uses.push(name);
    }

    fn is_probe(&self, number: usize) -> bool {
        !self.settled.contains_key(&number)
            && self.uses.get(number).is_some_and(|name| self.ambiguous.contains_key(name))
    }

    fn mark_ambiguous(&mut self, exact: String) -> bool {
        let name = exact.to_ascii_lowercase();
        self.uses.contains(&name) && self.ambiguous.insert(name, exact).is_none()
    }

    /// Leaves as written the probes that planning did not trip over.
    fn drop_probes(&mut self) -> bool {
        let probes: Vec<usize> = (0..self.uses.len()).filter(|&number| self.is_probe(number)).collect();
        self.settled.extend(probes.iter().map(|&number| (number, None)));
        !probes.is_empty()
    }

    /// Whether another attempt may go better.
    pub async fn learn_from_fault(&mut self, fault: &DataFusionError, state: &SessionState) -> bool {
        let (unknown, at_hand) = unknown_column(fault).unwrap_or_default();
        let at_hand = || at_hand.iter().copied();
        let text = if unknown.is_empty() { fault.to_string() } else { unknown.to_string() };
        let probe = text.split_once(PROBE).and_then(|(_, rest)| rest.split_once('_')?.0.parse().ok());
        if let Some(number) = probe.filter(|&number| self.is_probe(number)) {
            let name = &self.uses[number];
            let exact = at_hand().find(|column| *column == name).cloned().or_else(|| in_other_case(name, at_hand()));
            self.unmatched.extend(exact.is_none().then_some(number));
            self.settled.insert(number, exact);
            return true;
        }
        if let Some(index) = self.unmatched.iter().rposition(|&number| self.uses[number] == unknown) {
            self.settled.insert(self.unmatched.remove(index), self.ambiguous.get(unknown).cloned());
            return true;
        }
        let mut exact = in_other_case(unknown, at_hand());
        // The error does not list the columns of an outer query.
        for table in self.tables.iter().filter(|_| !unknown.is_empty()) {
            if exact.is_none()
                && let Ok(plan) = state.create_logical_plan(&format!("SELECT * FROM {table}")).await
            {
                exact = in_other_case(unknown, plan.schema().fields().iter().map(|field| field.name()));
            }
        }
        exact.is_some_and(|exact| self.mark_ambiguous(exact)) || self.drop_probes()
    }

    /// Whether the plan may be wrong: a name binds to an outer query with no error if the inner one has it in another case.
    pub fn learn_from_plan(&mut self, plan: &LogicalPlan) -> Result<bool> {
        let (mut outer, mut columns) = (Vec::new(), Vec::new());
        plan.apply_with_subqueries(|node| {
            columns.extend(node.schema().fields().iter().cloned());
            node.apply_expressions(|expr| {
                expr.apply(|part| {
                    if let logical_expr::Expr::OuterReferenceColumn(_, column) = part {
                        outer.push(column.name.clone());
                    }
                    Ok(TreeNodeRecursion::Continue)
                })
            })
        })?;
        let mut others = outer.iter().filter_map(|name| in_other_case(name, columns.iter().map(|field| field.name())));
        Ok(self.drop_probes() || others.any(|exact| self.mark_ambiguous(exact)))
    }
}

impl VisitorMut for CaseResolver {
    type Break = Error;

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        match expr {
            Expr::Identifier(ident) => self.resolve(ident),
            Expr::CompoundIdentifier(parts) => parts.last_mut().into_iter().for_each(|ident| self.resolve(ident)),
            _ => {}
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<Error> {
        if let TableFactor::Table { name, args: None, .. } = table {
            self.tables.insert(name.to_string());
        }
        ControlFlow::Continue(())
    }

    /// The names in `USING` are no expressions.
    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<Error> {
        use JoinOperator::{FullOuter, Inner, Join, Left, LeftOuter, Right, RightOuter};
        for join in select.from.iter_mut().flat_map(|table| &mut table.joins) {
            if let Join(on) | Inner(on) | Left(on) | LeftOuter(on) | Right(on) | RightOuter(on) | FullOuter(on) =
                &mut join.join_operator
                && let JoinConstraint::Using(names) = on
            {
                for part in names.iter_mut().flat_map(|name| &mut name.0) {
                    if let ObjectNamePart::Identifier(ident) = part {
                        self.resolve(ident);
                    }
                }
            }
        }
        ControlFlow::Continue(())
    }
}
