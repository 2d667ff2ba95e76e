//! Amending plans while DataFusion makes them: CTEs that are used twice, and tables that are matched by column name.
//!
//! Its only hook is the planning of a table in a `FROM`. So each such place is wrapped in a table whose alias is a mark.

use std::collections::{BTreeSet, HashMap};
use std::ops::ControlFlow;
use std::sync::Arc;

use datafusion::error::Result as DataFusionResult;
use datafusion::execution::SessionState;
use datafusion::logical_expr::planner::{PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    Cte, Ident, JoinConstraint, JoinOperator, Query, Select, SetExpr, SetQuantifier, TableAlias, TableFactor,
    TableWithJoins, VisitorMut, With,
};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;
use parking_lot::Mutex;

use super::references::References;
use super::shared::{Calls, as_one_table};
use super::syntax::visit;
use crate::error::{Error, Result};

const PREFIX: &str = "arrowroot mark ";

/// A group is the tables of one union or chain of joins. It has the number of its first mark.
#[derive(Debug, Clone, Copy)]
enum Mark {
    UsedTwice,
    /// Later tables of the group follow this one's spelling.
    Leads(usize),
    /// Its columns take the spelling that they have earlier in the group.
    Follows(usize),
}

fn select_all_from(table: &str) -> Box<Query> {
    let query = Parser::new(&GenericDialect).try_with_sql(&format!("SELECT * FROM {table}"));
    query.and_then(|mut parser| parser.parse_query()).expect("the table is a name")
}

/// Some plain query, to stand where another is taken out or is yet to be put in.
fn blank() -> Box<Query> {
    select_all_from("t")
}

fn is_natural(operator: &JoinOperator) -> bool {
    use JoinOperator::{Anti, FullOuter, Inner, Join, Left, LeftAnti, LeftOuter, LeftSemi};
    use JoinOperator::{Right, RightAnti, RightOuter, RightSemi, Semi};
    matches!(operator, Join(on) | Inner(on) | Left(on) | LeftOuter(on) | Right(on) | RightOuter(on) | FullOuter(on)
        | Semi(on) | LeftSemi(on) | RightSemi(on) | Anti(on) | LeftAnti(on) | RightAnti(on)
        if *on == JoinConstraint::Natural)
}

struct Marker<'a> {
    /// The counts of the CTEs that are yet to be met.
    cte_uses: &'a [usize],
    /// Those of each query that the visit is in.
    open: Vec<&'a [usize]>,
    marks: Vec<Mark>,
}

impl Marker<'_> {
    fn marked(&mut self, relation: TableFactor, mark: Mark) -> TableFactor {
        let name = Ident::with_quote('"', format!("{PREFIX}{}", self.marks.len()));
        self.marks.push(mark);
        TableFactor::NestedJoin {
            table_with_joins: Box::new(TableWithJoins { relation, joins: Vec::new() }),
            alias: Some(TableAlias { explicit: true, name, columns: Vec::new(), at: None }),
        }
    }

    fn mark_query(&mut self, query: &mut Box<Query>, mark: Mark) {
        let subquery = std::mem::replace(query, blank());
        if let SetExpr::Select(select) = &mut *query.body {
            let derived = TableFactor::Derived { lateral: false, subquery, alias: None, sample: None };
            select.from[0].relation = self.marked(derived, mark);
        }
    }

    /// A recursive CTE must stay a union, so it moves into a `WITH` of its own.
    fn mark_cte(&mut self, cte: &mut Cte, with: &With) {
        if with.recursive {
            let mut query = select_all_from(&cte.alias.name.to_string());
            query.with = Some(With { cte_tables: vec![cte.clone()], ..with.clone() });
            cte.query = query;
        }
        self.mark_query(&mut cte.query, Mark::UsedTwice);
    }

    /// `group` is that of the union by name which this is an operand of.
    fn mark_unions(&mut self, body: &mut SetExpr, group: Option<usize>) {
        use SetQuantifier::{AllByName, ByName, DistinctByName};
        match body {
            SetExpr::SetOperation { set_quantifier: ByName | AllByName | DistinctByName, left, right, .. } => {
                let group = group.unwrap_or_else(|| {
                    self.marks.push(Mark::Leads(self.marks.len()));
                    self.marks.len() - 1
                });
                [left, right].into_iter().for_each(|operand| self.mark_unions(operand, Some(group)));
                return;
            }
            SetExpr::SetOperation { left, right, .. } => {
                [left, right].into_iter().for_each(|operand| self.mark_unions(operand, None));
            }
            _ => {}
        }
        if let Some(group) = group {
            let mut query = blank();
            std::mem::swap(&mut *query.body, body);
            self.mark_query(&mut query, Mark::Follows(group));
            *body = *query.body;
        }
    }

    fn mark_joins(&mut self, tables: &mut TableWithJoins) {
        if !tables.joins.iter().any(|join| is_natural(&join.join_operator)) {
            return;
        }
        let group = self.marks.len();
        let joined = tables.joins.iter_mut().map(|join| (is_natural(&join.join_operator), &mut join.relation));
        for (follows, relation) in [(false, &mut tables.relation)].into_iter().chain(joined) {
            let mark = if follows { Mark::Follows(group) } else { Mark::Leads(group) };
            // What is lateral must stay in sight of the planner.
            match relation {
                TableFactor::Derived { lateral: true, subquery, .. } => self.mark_query(subquery, mark),
                TableFactor::UNNEST { .. } | TableFactor::Function { .. } => {}
                _ => *relation = self.marked(relation.clone(), mark),
            }
        }
    }
}

/// Each place is marked after its inside was visited, so that no wrapper is visited.
impl VisitorMut for Marker<'_> {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<Error> {
        let (own, later) = self.cte_uses.split_at(query.with.as_ref().map_or(0, |with| with.cte_tables.len()));
        self.open.push(own);
        self.cte_uses = later;
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, query: &mut Query) -> ControlFlow<Error> {
        let uses = self.open.pop().unwrap_or_default();
        if let Some(with) = &mut query.with {
            let mut ctes = std::mem::take(&mut with.cte_tables);
            for (cte, &uses) in ctes.iter_mut().zip(uses) {
                if uses > 1 {
                    self.mark_cte(cte, with);
                }
            }
            with.cte_tables = ctes;
        }
        self.mark_unions(&mut query.body, None);
        ControlFlow::Continue(())
    }

    fn post_visit_select(&mut self, select: &mut Select) -> ControlFlow<Error> {
        select.from.iter_mut().for_each(|tables| self.mark_joins(tables));
        ControlFlow::Continue(())
    }

    fn post_visit_table_factor(&mut self, factor: &mut TableFactor) -> ControlFlow<Error> {
        if let TableFactor::NestedJoin { table_with_joins, .. } = factor {
            self.mark_joins(table_with_joins);
        }
        ControlFlow::Continue(())
    }
}

/// The plan with each column spelt as in `known`, where letter case is the only difference and leaves no doubt.
fn respelt(plan: LogicalPlan, known: &[String]) -> DataFusionResult<LogicalPlan> {
    let columns = plan.schema().columns();
    let mut taken: BTreeSet<&str> = columns.iter().map(|column| column.name.as_str()).collect();
    let own = taken.len();
    let mut spellings: HashMap<String, Vec<&str>> = HashMap::new();
    known.iter().for_each(|name| spellings.entry(name.to_lowercase()).or_default().push(name));
    let mut exprs = Vec::new();
    for column in &columns {
        let alike = spellings.get(&column.name.to_lowercase()).filter(|alike| !alike.contains(&column.name.as_str()));
        let expr = Expr::Column(column.clone());
        exprs.push(match alike.and_then(|alike| alike.iter().find(|name| taken.insert(name))) {
            Some(name) => expr.alias_qualified(column.relation.clone(), *name),
            None => expr,
        });
    }
    if taken.len() == own { Ok(plan) } else { LogicalPlanBuilder::from(plan).project(exprs)?.build() }
}

#[derive(Debug)]
struct MarkPlanner {
    marks: Vec<Mark>,
    state: SessionState,
    calls: Calls,
    /// The columns of each mark that was planned. A later attempt at the statement replaces them.
    columns: Mutex<Vec<Vec<String>>>,
}

impl MarkPlanner {
    fn amend(&self, number: usize, plan: LogicalPlan) -> DataFusionResult<LogicalPlan> {
        let plan = match self.marks[number] {
            Mark::UsedTwice => return Ok(as_one_table(plan, &self.state, self.calls)?),
            Mark::Leads(_) => plan,
            Mark::Follows(group) => {
                let columns = self.columns.lock();
                let is_of_group = |&earlier: &usize| matches!(self.marks[earlier], Mark::Leads(of) | Mark::Follows(of) if of == group);
                let known = (group..number).filter(is_of_group).flat_map(|earlier| columns[earlier].clone());
                respelt(plan, &known.collect::<Vec<_>>())?
            }
        };
        self.columns.lock()[number] = plan.schema().fields().iter().map(|field| field.name().clone()).collect();
        Ok(plan)
    }
}

impl RelationPlanner for MarkPlanner {
    fn plan_relation(
        &self,
        relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> DataFusionResult<RelationPlanning> {
        let number_in = |alias: &TableAlias| {
            alias.name.value.strip_prefix(PREFIX)?.parse().ok().filter(|&number: &usize| number < self.marks.len())
        };
        match relation {
            TableFactor::NestedJoin { table_with_joins, alias: Some(alias) }
                if let Some(number) = number_in(&alias) =>
            {
                let plan = self.amend(number, context.plan(table_with_joins.relation)?)?;
                Ok(RelationPlanning::Planned(Box::new(PlannedRelation::new(plan, None))))
            }
            other => Ok(RelationPlanning::Original(Box::new(other))),
        }
    }
}

/// Marks a statement, and returns the session that plans those marks. None if it needs none.
pub(super) fn mark(
    statement: &mut Statement,
    names: &References,
    state: &SessionState,
    calls: Calls,
) -> Result<Option<SessionState>> {
    let mut marker = Marker { cte_uses: &names.cte_uses, open: Vec::new(), marks: Vec::new() };
    visit(statement, &mut marker)?;
    if marker.marks.is_empty() {
        return Ok(None);
    }
    let (columns, mut marked) = (Mutex::new(vec![Vec::new(); marker.marks.len()]), state.clone());
    marked.register_relation_planner(Arc::new(MarkPlanner {
        marks: marker.marks,
        state: state.clone(),
        calls,
        columns,
    }))?;
    Ok(Some(marked))
}
