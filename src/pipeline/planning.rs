//! Planning every step from schemas alone, so that mistakes come out before any step runs.

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::arrow::datatypes::Schema;
use datafusion::catalog::TableProvider;
use datafusion::common::TableReference;
use datafusion::datasource::source_as_provider;
use datafusion::logical_expr::LogicalPlan;

use super::definition::{Action, Definition, Step, table_argument};
use super::locations::named_locations;
use super::order::in_order;
use super::previous::{earlier_output, no_output};
use super::sql::plan_table;
use crate::error::{At, Result, error};
use crate::function::{Argument, add_reads, bind};
use crate::query::{Planned, Reads};
use crate::session::{Session, partitioned};
use crate::storage::{Location, Storage};

pub(super) struct PlannedStep {
    pub step: Step,
    pub reads: Reads,
}

pub(super) struct Plan {
    pub file: Location,
    pub sources: Vec<PlannedStep>,
    /// Each comes after those that it reads.
    pub steps: Vec<PlannedStep>,
    /// What the steps and sources that are not selected would read, which must not be overwritten either.
    unselected_inputs: Vec<Location>,
}

/// None for `iterate`, which has no one plan.
pub(super) async fn plan_action(session: &Session, step: &Step) -> Result<Option<LogicalPlan>> {
    let Some(target) = step.write.as_ref().filter(|_| step.reads_own_output) else {
        return plan_as_written(session, step).await;
    };
    let Some(first_run) = plan_over(session, step, no_output()?).await? else { return Ok(None) };
    match earlier_output(&session.environment, target, first_run.schema().as_arrow()).at(&step.place)? {
        Some(output) => plan_over(session, step, output).await,
        None => Ok(Some(first_run)),
    }
}

/// Plans a step while its name stands for another table.
async fn plan_over(session: &Session, step: &Step, table: Arc<dyn TableProvider>) -> Result<Option<LogicalPlan>> {
    let (context, name) = (&session.context, || TableReference::bare(step.name.as_str()));
    let own = context.deregister_table(name())?;
    context.register_table(name(), table)?;
    let plan = plan_as_written(session, step).await;
    context.deregister_table(name())?;
    own.map(|own| context.register_table(name(), own)).transpose()?;
    plan
}

async fn plan_as_written(session: &Session, step: &Step) -> Result<Option<LogicalPlan>> {
    let (declaration, arguments) = match &step.action {
        Action::Sql(sql) => return sql.plan(session).await.map(Some),
        Action::Iterate(_) => return Ok(None),
        Action::Function { declaration, arguments } => (declaration, arguments),
    };
    let mut bound = Vec::new();
    for (name, value, place) in arguments {
        declaration.check_argument(name, value).at(place)?;
        let argument = match table_argument(declaration, name, value) {
            Some(table) => Argument::Table(Box::new(plan_table(session, &table).await.at(place)?)),
            None => Argument::Value(value.clone()),
        };
        bound.push((name.clone(), argument));
    }
    bind(declaration, bound, &session.environment).map(Some).at(&step.place)
}

/// Registers the step's table, which is empty until the step runs, and returns what it reads.
async fn plan_step(session: &mut Session, step: &Step) -> Result<Reads> {
    let mut reads = Reads { is_unrepeatable: step.reads_own_output, ..Reads::default() };
    match (plan_action(session, step).await?, &step.action) {
        (Some(ref plan), _)
            if step.is_source
                && let [LogicalPlan::TableScan(scan)] = plan.inputs()[..] =>
        {
            add_reads(&mut reads, plan)?;
            session.workspace.link(&step.name, source_as_provider(&scan.source)?)?;
        }
        (Some(plan), _) => {
            add_reads(&mut reads, &plan)?;
            // Such a plan holds only the answer, and nothing of what it describes.
            if let (LogicalPlan::DescribeTable(_), Action::Sql(sql)) = (&plan, &step.action) {
                let named = sql.references()?;
                reads.tables.extend(named.tables.into_iter().chain(named.arguments));
                reads.locations.extend(named_locations(step, &session.environment.storage));
                reads.is_unrepeatable = true;
            }
            // Type errors come out only here.
            session
                .context
                .state()
                .analyzer()
                .execute_and_check(plan.clone(), session.context.state().config_options(), |_, _| {})
                .at(&step.place)?;
            let mut names = BTreeSet::new();
            if let Some(repeated) = plan.schema().fields().iter().find(|field| !names.insert(field.name())) {
                return Err(error!("{}: the step has two columns called {}", step.place, repeated.name())
                    .with_help("rename one with AS"));
            }
            // As the table will be, but with the metadata by which a later step's function may refuse a column.
            let fields = plan.schema().fields().iter().map(|field| field.as_ref().clone().with_nullable(true));
            let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
            session.workspace.link(&step.name, Arc::new(Planned { schema, plan }))?;
        }
        (None, Action::Iterate(iteration)) => iteration.plan(session, &step.name, &mut reads).await?,
        (None, _) => {}
    }
    for check in &step.checks {
        add_reads(&mut reads, &check.plan(session, &step.name).await?)?;
    }
    if let Some(target) = &step.write {
        partitioned(plan_table(session, &step.name).await?, target).at(&step.place)?;
    }
    reads.tables.remove(&step.name);
    Ok(reads)
}

impl Plan {
    /// Plans the selected steps, or all, and what they need.
    pub async fn new(session: &mut Session, definition: &Definition, selected: &[String]) -> Result<Self> {
        let mut planned = Vec::new();
        for step in in_order(&definition.steps, selected)? {
            planned.push(PlannedStep { step: step.clone(), reads: plan_step(session, step).await? });
        }
        let mut unselected_inputs = Vec::new();
        for step in definition.steps.iter().filter(|step| planned.iter().all(|other| other.step.name != step.name)) {
            unselected_inputs.extend(named_locations(step, &session.environment.storage));
            unselected_inputs
                .extend(step.write.iter().filter(|_| step.reads_own_output).map(|target| target.location.clone()));
        }
        let (sources, steps) = planned.into_iter().partition(|planned| planned.step.is_source);
        let plan = Self { file: definition.file.clone(), sources, steps, unselected_inputs };
        plan.check_targets(&session.environment.storage).map(|()| plan)
    }

    /// The sources whose files a step reads.
    pub fn sources_of(&self, reads: &Reads) -> Vec<&PlannedStep> {
        self.sources.iter().filter(|source| !source.reads.locations.is_disjoint(&reads.locations)).collect()
    }

    /// Every location that is read.
    pub fn inputs(&self) -> BTreeSet<&Location> {
        self.sources
            .iter()
            .chain(&self.steps)
            .flat_map(|planned| &planned.reads.locations)
            .chain(&self.unselected_inputs)
            .chain([&self.file])
            .collect()
    }

    pub fn outputs(&self) -> impl Iterator<Item = &Location> {
        self.steps.iter().filter_map(|planned| Some(&planned.step.write.as_ref()?.location))
    }

    fn check_targets(&self, storage: &Storage) -> Result<()> {
        let (inputs, mut written) = (self.inputs(), Vec::new());
        for (step, target) in
            self.steps.iter().filter_map(|planned| Some((&planned.step, planned.step.write.as_ref()?)))
        {
            let files = target.of_files(storage).at(&step.place)?;
            [target, &files]
                .iter()
                .try_for_each(|target| target.check_against(inputs.iter().copied()))
                .map_err(|fault| fault.with_help("write somewhere else; read another step's result by the step's name"))
                .at(&step.place)?;
            if files.check_against(&written).is_err() {
                return Err(error!("{}: another step also writes to {}", step.place, target.location));
            }
            written.push(files.location);
        }
        Ok(())
    }
}
