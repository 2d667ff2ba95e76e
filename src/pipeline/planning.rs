//! Planning every step from schemas alone. The order of the steps comes out of what their plans read.

use std::collections::BTreeSet;

use datafusion::common::TableReference;
use datafusion::datasource::source_as_provider;
use datafusion::logical_expr::LogicalPlan;

use super::definition::{Action, Pipeline, Step};
use super::variables::Sql;
use crate::error::{At, Error, ErrorKind, Result, error};
use crate::function::{Argument, Reads, bind, scan};
use crate::iterate::{Stored, missing_table, parse_one, plan};
use crate::session::{Session, partitioned};
use crate::storage::Location;
use crate::value::Value;

pub(crate) struct PlannedStep {
    pub step: Step,
    pub reads: Reads,
}

/// The steps to run, each after those that it reads. Sources are not among them.
pub(crate) struct Plan {
    pub file: Location,
    pub sources: Vec<PlannedStep>,
    pub steps: Vec<PlannedStep>,
    /// Also of the sources that no selected step reads.
    source_locations: Vec<Location>,
}

pub(super) async fn plan_table(session: &Session, name: &str) -> Result<LogicalPlan> {
    let provider = session.context.table_provider(TableReference::bare(name)).await;
    scan(name, provider.map_err(|_| error!("table '{name}' not found"))?)
}

pub(super) async fn plan_sql(session: &Session, sql: &Sql) -> Result<LogicalPlan> {
    let planned =
        plan(&session.context.state(), parse_one(&sql.text).at(&sql.place)?, &sql.uses).await.at(&sql.place)?;
    if matches!(planned, LogicalPlan::Ddl(_) | LogicalPlan::Dml(_) | LogicalPlan::Copy(_) | LogicalPlan::Statement(_)) {
        return Err(error!("{}: the SQL of a step must be a query", sql.place)
            .with_help("its result takes the step's name; `write` saves it"));
    }
    Ok(planned)
}

/// None for `iterate`, which has no one plan.
pub(super) async fn plan_action(session: &Session, step: &Step) -> Result<Option<LogicalPlan>> {
    let (declaration, arguments) = match &step.action {
        Action::Sql(sql) => return plan_sql(session, sql).await.map(Some),
        Action::Iterate(_) => return Ok(None),
        Action::Function { declaration, arguments } => (declaration, arguments),
    };
    let mut bound = Vec::new();
    for (name, value, place) in arguments {
        declaration.check_argument(name, value).at(place)?;
        bound.push((
            name.clone(),
            match value {
                Value::Text(text) if declaration.input(name).is_some() && !text.contains(['/', '.']) => {
                    Argument::Table(Box::new(plan_table(session, &text.to_lowercase()).await.at(place)?))
                }
                _ => Argument::Value(value.clone()),
            },
        ));
    }
    bind(declaration, bound, &session.environment).map(Some).at(&step.place)
}

/// Names the step's table, which is empty until the step runs, and returns what it reads.
async fn plan_step(session: &mut Session, step: &Step) -> Result<Reads> {
    let mut reads = Reads::default();
    match (plan_action(session, step).await?, &step.action) {
        (Some(ref plan), _)
            if step.is_source
                && let [LogicalPlan::TableScan(scan)] = plan.inputs()[..] =>
        {
            reads.add(plan)?;
            session.workspace.link(&step.name, source_as_provider(&scan.source)?)?;
        }
        (Some(plan), _) => {
            reads.add(&plan)?;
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
            session.workspace.set(&step.name, Stored::empty(plan.schema().as_arrow()))?;
        }
        (None, Action::Iterate(iteration)) => iteration.plan(session, &step.name, &mut reads).await?,
        (None, _) => {}
    }
    for check in &step.checks {
        reads.add(&check.plan(session, &step.name).await?)?;
    }
    if let Some(target) = &step.write {
        partitioned(plan_table(session, &step.name).await?, target).at(&step.place)?;
    }
    reads.tables.remove(&step.name);
    Ok(reads)
}

impl Plan {
    /// Plans the selected steps, or all, and what they need.
    pub async fn new(session: &mut Session, pipeline: &Pipeline, selected: &[String]) -> Result<Self> {
        let find = |name: &str| pipeline.steps.iter().find(|step| step.name == name);
        let unknown =
            |what: &str, name: &str| Error::unknown(what, name, pipeline.steps.iter().map(|step| step.name.as_str()));
        let select = |name: &String| {
            find(&name.to_lowercase()).ok_or_else(|| unknown("step", name).at("--select").of_kind(ErrorKind::WrongCall))
        };
        let wanted = if selected.is_empty() {
            pipeline.steps.iter().collect()
        } else {
            selected.iter().map(select).collect::<Result<Vec<_>>>()?
        };
        let (mut planned, mut done) = (Vec::new(), BTreeSet::new());
        for first in wanted {
            // A step waits here while a table that its plan lacks is planned.
            let mut waiting = vec![first];
            while let Some(&step) = waiting.last().filter(|step| !done.contains(&step.name)) {
                match plan_step(session, step).await {
                    Ok(reads) => {
                        planned.push(PlannedStep { step: step.clone(), reads });
                        done.insert(&step.name);
                        waiting.pop();
                    }
                    Err(fault) => {
                        session.workspace.remove(&[&step.name])?;
                        let Some(name) = missing_table(&fault) else { return Err(session.explain(fault)) };
                        let needed = find(name).ok_or_else(|| unknown("step or source", name).in_place_of(&fault))?;
                        if let Some(start) = waiting.iter().position(|step| step.name == name) {
                            let cycle: Vec<&str> =
                                waiting[start..].iter().map(|step| step.name.as_str()).chain([name]).collect();
                            return Err(error!(
                                "{}: the steps read each other in a cycle: {}",
                                step.place,
                                cycle.join(" -> ")
                            )
                            .with_help("a step that builds on its own rows needs `iterate`"));
                        }
                        waiting.push(needed);
                    }
                }
            }
        }
        let (sources, steps) = planned.into_iter().partition(|planned| planned.step.is_source);
        let locate = |step: &Step| session.environment.storage.locate(step.source_path()?).ok();
        let source_locations = pipeline.steps.iter().filter_map(locate).collect();
        let plan = Self { file: pipeline.file.clone(), sources, steps, source_locations };
        plan.check_targets().map(|()| plan)
    }

    /// Every location that is read.
    pub fn inputs(&self) -> BTreeSet<&Location> {
        self.sources
            .iter()
            .chain(&self.steps)
            .flat_map(|planned| &planned.reads.locations)
            .chain(&self.source_locations)
            .chain([&self.file])
            .collect()
    }

    pub fn outputs(&self) -> impl Iterator<Item = &Location> {
        self.steps.iter().filter_map(|planned| Some(&planned.step.write.as_ref()?.location))
    }

    fn check_targets(&self) -> Result<()> {
        let (inputs, mut written) = (self.inputs(), Vec::new());
        for (step, target) in
            self.steps.iter().filter_map(|planned| Some((&planned.step, planned.step.write.as_ref()?)))
        {
            target
                .check_against(inputs.iter().copied())
                .map_err(|fault| fault.with_help("write somewhere else; read another step's result by the step's name"))
                .at(&step.place)?;
            if target.check_against(written.iter().copied()).is_err() {
                return Err(error!("{}: another step also writes to {}", step.place, target.location));
            }
            written.push(&target.location);
        }
        Ok(())
    }
}
