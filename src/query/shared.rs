//! A CTE is one table. DataFusion computes it again at each use, which is right only if it gives the same rows again.

use std::any::Any;
use std::collections::BTreeSet;
use std::sync::{Arc, Weak};

use async_trait::async_trait;
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::project_schema;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::DefaultTableSource;
use datafusion::error::Result as DataFusionResult;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, TableType};
use datafusion::physical_plan::ExecutionPlan;
use parking_lot::Mutex;

use super::inlining::{is_dependent, must_run_once};
use super::scan::scan_call;
use super::spelling::with_spelling;
use crate::error::Result;
use crate::iterate::scan_once;

/// Gives the table arguments of a table that is a function's call. It is among the settings of a user's session.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Calls(pub fn(&dyn TableProvider) -> Option<Vec<&LogicalPlan>>);

/// A column that some scan also wants as it was written.
#[derive(Debug)]
struct TextCopy {
    column: usize,
    /// Keeps the same wish alive in the shared tables that this one reads.
    _plan: LogicalPlan,
}

fn text_field(name: &str) -> Arc<Field> {
    Arc::new(Field::new(name, DataType::Utf8View, true))
}

fn name_of_copy(column: usize) -> String {
    format!("{column}_text")
}

#[derive(Debug)]
struct Cte {
    plan: Arc<LogicalPlan>,
    schema: SchemaRef,
    /// One run must serve all scans, so it makes every copy that a plan in existence has asked for.
    copies: Mutex<Vec<Weak<TextCopy>>>,
}

impl Cte {
    fn with_copies(&self) -> Result<(LogicalPlan, SchemaRef)> {
        let wanted: BTreeSet<usize> =
            self.copies.lock().iter().filter_map(|copy| Some(copy.upgrade()?.column)).collect();
        let (mut plan, mut columns) = (LogicalPlan::clone(&self.plan), self.plan.schema().columns());
        let mut fields = self.schema.fields().to_vec();
        for column in wanted {
            let spelled = with_spelling(&plan, plan.schema().index_of_column(&columns[column])?)?;
            plan = spelled.plan;
            columns.push(spelled.column);
            fields.push(text_field(&name_of_copy(column)));
        }
        let plan = LogicalPlanBuilder::from(plan).project(columns.into_iter().map(Expr::Column))?.build()?;
        Ok((plan, Arc::new(Schema::new(fields))))
    }
}

/// A plan that runs once in each execution, however often it is scanned.
#[derive(Debug)]
pub(super) struct SharedTable {
    cte: Arc<Cte>,
    /// The plan's columns, and then the copies.
    schema: SchemaRef,
    copies: Vec<Arc<TextCopy>>,
}

impl SharedTable {
    pub fn scanned_by(node: &LogicalPlan) -> Option<&Self> {
        table_of(node)?.downcast_ref()
    }

    /// Its columns are the table's first, in the same order.
    pub fn plan(&self) -> &LogicalPlan {
        &self.cte.plan
    }

    /// The same rows, with the spelling of a column after them. `copied` is the plan with that spelling.
    pub fn with_text_copy(&self, column: usize, copied: LogicalPlan, name: &str) -> Self {
        let copy = Arc::new(TextCopy { column, _plan: copied });
        let mut wanted = self.cte.copies.lock();
        wanted.retain(|copy| copy.strong_count() > 0);
        wanted.push(Arc::downgrade(&copy));
        let schema = Arc::new(Schema::new([&self.schema.fields()[..], &[text_field(name)]].concat()));
        Self { cte: Arc::clone(&self.cte), schema, copies: [&self.copies[..], &[copy]].concat() }
    }
}

#[async_trait]
impl TableProvider for SharedTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        _filters: &[Expr],
        _limit: Option<usize>,
    ) -> DataFusionResult<Arc<dyn ExecutionPlan>> {
        let own = self.cte.schema.fields().iter().map(|field| field.name().clone());
        let all: Vec<String> = own.chain(self.copies.iter().map(|copy| name_of_copy(copy.column))).collect();
        let columns = projection.map(|columns| columns.iter().map(|&column| all[column].clone()).collect());
        let (schema, whole) = (project_schema(&self.schema, projection)?, || self.cte.with_copies());
        Ok(scan_once(&self.cte.plan, whole, &columns.unwrap_or(all), schema, session).await?)
    }
}

/// Visits all of a plan, with its subqueries and shared tables.
pub(crate) fn for_each_node(plan: &LogicalPlan, visit: &mut dyn FnMut(&LogicalPlan) -> Result<()>) -> Result<()> {
    plan.apply_with_subqueries(|node| {
        visit(node)?;
        if let Some(shared) = SharedTable::scanned_by(node) {
            for_each_node(shared.plan(), visit)?;
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(())
}

pub(super) fn table_of(node: &LogicalPlan) -> Option<&dyn TableProvider> {
    let LogicalPlan::TableScan(scan) = node else { return None };
    Some((scan.source.as_ref() as &dyn Any).downcast_ref::<DefaultTableSource>()?.table_provider.as_ref())
}

/// The plan for a CTE that is used more than once. A plain one stays as it is, so that filters reach its files.
pub(super) fn as_one_table(plan: LogicalPlan, state: &SessionState, calls: Calls) -> Result<LogicalPlan> {
    if !must_run_once(&plan, calls)? || is_dependent(&plan)? {
        return Ok(plan);
    }
    // Only the analyzer settles the types of a union.
    let typed = state.analyzer().execute_and_check(plan.clone(), state.config_options(), |_, _| {})?;
    // Names may repeat, under different qualifiers.
    let field = |(index, field): (usize, &Arc<Field>)| {
        Field::clone(field).with_name(format!("{}_{index}", field.name())).with_nullable(true)
    };
    let schema = Arc::new(Schema::new(typed.schema().fields().iter().enumerate().map(field).collect::<Vec<_>>()));
    let names = plan.schema().columns();
    let cte = Arc::new(Cte { plan: Arc::new(plan), schema: Arc::clone(&schema), copies: Mutex::default() });
    let rows = scan_call("cte", Arc::new(SharedTable { cte, schema, copies: Vec::new() }))?;
    let columns = rows.schema().columns().into_iter().zip(names);
    let named = columns.map(|(column, name)| Expr::Column(column).alias_qualified(name.relation, name.name));
    Ok(LogicalPlanBuilder::from(rows).project(named)?.build()?)
}
