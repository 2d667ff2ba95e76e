//! Running planned steps in order: each is computed once, checked, and only then written.

use std::sync::Arc;
use std::time::Instant;

use datafusion::arrow::datatypes::{FieldRef, Schema};

use super::definition::{Action, Step};
use super::freshness::{Freshness, LastRun};
use super::outcome::{CheckOutcome, Outcome, Status};
use super::planning::{Plan, plan_action};
use super::sql::plan_table;
use crate::catalog;
use crate::error::{At, ErrorKind, Result, error};
use crate::formats::{ReadOptions, Target, stage};
use crate::function::{calls_in, stamp_of};
use crate::iterate::gather;
use crate::picture::Figure;
use crate::session::Session;
use crate::storage::Transaction;

/// Whether a step runs, decided before the first one does.
#[derive(Clone)]
enum Decision {
    Run,
    /// Its output is up to date. It still `recomputes` if a later step needs rows that the output does not give back
    /// exactly.
    Skip {
        written: LastRun,
        recomputes: bool,
    },
    /// Only skipped steps read it.
    Omit(LastRun),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum RunMode {
    ChangedSteps,
    AllSteps,
    /// Pictures are drawn from the rows of the steps, so all run and are kept.
    WithPictures,
}

pub(super) struct Runner<'a> {
    session: &'a mut Session,
    plan: &'a Plan,
    mode: RunMode,
    freshness: Freshness,
    decisions: Vec<Decision>,
    /// For each step, the last one that needs its rows.
    last_reader: Vec<Option<usize>>,
    /// It commits after each step, or once at the end if a step keeps a state.
    transaction: Arc<Transaction>,
    pub outcomes: Vec<Outcome>,
}

fn reads_back_exactly(target: &Target) -> bool {
    target.format.keeps_types() && target.partition_by.is_empty()
}

/// Keeps text from being read back as numbers.
fn read_back_options(target: &Target, schema: &Schema) -> ReadOptions {
    let is_stored_as_text = |field: &&FieldRef| {
        field.data_type().is_string()
            && !target.format.keeps_types()
            && !target.partition_by.iter().any(|name| name.eq_ignore_ascii_case(field.name()))
    };
    let text = schema.fields().iter().filter(is_stored_as_text).map(|field| field.name().clone()).collect();
    ReadOptions { text, ..ReadOptions::default() }
}

impl<'a> Runner<'a> {
    pub fn new(session: &'a mut Session, plan: &'a Plan, mode: RunMode) -> Self {
        let freshness = Freshness::load(&session.environment.storage, plan);
        let mut decisions = vec![Decision::Run; plan.steps.len()];
        let mut last_reader = vec![None; plan.steps.len()];
        for (index, planned) in plan.steps.iter().enumerate().rev() {
            let step = &planned.step;
            let readers =
                || (index + 1..plan.steps.len()).filter(|&later| plan.steps[later].reads.tables.contains(&step.name));
            last_reader[index] = readers()
                .rfind(|&later| matches!(decisions[later], Decision::Run | Decision::Skip { recomputes: true, .. }));
            let is_needed = last_reader[index].is_some();
            decisions[index] = match (freshness.unchanged(step).filter(|_| mode == RunMode::ChangedSteps), &step.write)
            {
                (Some(written), Some(target)) => {
                    Decision::Skip { written: written.clone(), recomputes: is_needed && !reads_back_exactly(target) }
                }
                (Some(last), None)
                    if !is_needed && readers().next().is_some() && step.checks.is_empty() && step.show.is_none() =>
                {
                    Decision::Omit(last.clone())
                }
                _ => Decision::Run,
            };
        }
        let outcomes = plan.steps.iter().map(|planned| Outcome::before_running(plan, planned)).collect();
        let transaction = Arc::<Transaction>::default();
        session.context.state_ref().write().config_mut().set_extension(Arc::clone(&transaction));
        *session.environment.transaction.lock() = Arc::downgrade(&transaction);
        Self { session, plan, mode, freshness, decisions, last_reader, transaction, outcomes }
    }

    /// Stops at the first step that fails. `on_step` is called for each step as it ends.
    pub async fn run(&mut self, on_step: impl Fn(&Outcome) -> Result<()>) -> Result<()> {
        if !self.plan.steps.iter().any(|planned| planned.reads.changes_state) {
            return self.run_steps(on_step, true).await;
        }
        if let Err(fault) = async {
            self.run_steps(on_step, false).await?;
            self.transaction.commit().await
        }
        .await
        {
            self.session
                .environment
                .monitor
                .note("a run with a state publishes its outputs only if all of it succeeds".to_string());
            return Err(fault);
        }
        let ran = self.plan.steps.iter().zip(&self.outcomes).filter(|(_, outcome)| outcome.status == Status::Ran);
        ran.for_each(|(planned, outcome)| self.freshness.record(&planned.step, outcome));
        Ok(())
    }

    async fn run_steps(&mut self, on_step: impl Fn(&Outcome) -> Result<()>, commits_each: bool) -> Result<()> {
        let plan = self.plan;
        for (index, planned) in plan.steps.iter().enumerate() {
            let started = Instant::now();
            // It stays so if the run is interrupted.
            self.outcomes[index].status = Status::Failed;
            self.session.environment.monitor.set_activity(planned.step.name.clone());
            let result = match self.run_step(index).await {
                Ok(status) if commits_each => self.transaction.commit().await.map(|()| status),
                other => other,
            };
            let (outcome, journal) = (&mut self.outcomes[index], self.session.environment.monitor.take_journal());
            (outcome.seconds, outcome.calls, outcome.warnings, outcome.cautions) =
                (started.elapsed().as_secs_f64(), journal.calls, journal.warnings, journal.cautions);
            outcome.status = *result.as_ref().unwrap_or(&Status::Failed);
            if commits_each && outcome.status == Status::Ran {
                self.freshness.record(&planned.step, outcome);
            }
            on_step(outcome)?;
            result.at(format_args!("step {}", planned.step.name))?;
            if self.mode == RunMode::WithPictures {
                self.outcomes[index].figures = self.draw(index).await?;
            }
            let finished = (0..=index).filter(|&earlier| self.last_reader[earlier].unwrap_or(earlier) == index);
            self.session
                .workspace
                .remove(&finished.map(|earlier| plan.steps[earlier].step.name.as_str()).collect::<Vec<_>>())?;
        }
        Ok(())
    }

    /// The pictures of the functions that a step calls. One that cannot be drawn does not fail the run.
    async fn draw(&self, index: usize) -> Result<Vec<Figure>> {
        let (session, step, outcome) = (&*self.session, &self.plan.steps[index].step, &self.outcomes[index]);
        let calls = plan_action(session, step).await?.map_or(Ok(Vec::new()), |plan| calls_in(&plan))?;
        let (mut figures, mut result) = (Vec::new(), None);
        if let Action::Function { .. } = step.action {
            result = Some(session.workspace.provider(&step.name).await?);
        }
        for call in calls.iter().take(catalog::MAX_CALLS_DRAWN) {
            let name = call.signature.name;
            let seed = outcome.calls.iter().filter(|record| record.function == name).find_map(|record| record.seed);
            match catalog::draw(call, result.take(), seed, &session.context.task_ctx()).await {
                Ok(drawn) => figures.extend(drawn),
                Err(fault) => figures.push(Figure {
                    title: name.to_string(),
                    caption: format!("This could not be drawn: {}", fault.message()),
                    svg: String::new(),
                }),
            }
        }
        session.environment.monitor.take_journal();
        Ok(figures)
    }

    /// So that `--strict` fails whether a step runs or is spared.
    fn repeat_notices(&self, last: LastRun) -> Result<()> {
        let monitor = &self.session.environment.monitor;
        let is_new = |text: &String| !monitor.has_reported(text);
        last.warnings.into_iter().filter(is_new).try_for_each(|warning| monitor.warn(warning))?;
        last.cautions.into_iter().filter(is_new).try_for_each(|caution| monitor.caution(caution))
    }

    async fn run_step(&mut self, index: usize) -> Result<Status> {
        let step = &self.plan.steps[index].step;
        let status = match self.decisions[index].clone() {
            Decision::Omit(last) => return self.repeat_notices(last).map(|()| Status::Skipped),
            Decision::Skip { written, recomputes } => {
                self.outcomes[index].rows = Some(written.rows);
                if recomputes {
                    self.compute(step).await?;
                } else if let Some(target) =
                    step.write.as_ref().filter(|_| step.show.is_some() || self.last_reader[index].is_some())
                {
                    let schema = self.session.workspace.provider(&step.name).await?.schema();
                    let output =
                        self.session.environment.open(&target.location, &read_back_options(target, &schema))?;
                    self.session.workspace.link(&step.name, output)?;
                }
                self.repeat_notices(written)?;
                Status::Skipped
            }
            Decision::Run => self.produce(index).await.map(|()| Status::Ran)?,
        };
        if let Some(rows) = step.show {
            self.outcomes[index].shown =
                Some(gather(self.session.workspace.read_in_order(&step.name).await?, rows).await?);
        }
        Ok(status)
    }

    /// Materializes the step under its name, and returns the stamp to write its rows with.
    async fn compute(&mut self, step: &Step) -> Result<Option<String>> {
        if let Action::Iterate(iteration) = &step.action {
            iteration.run(self.session, &step.name).await?;
        }
        let Some(plan) = plan_action(self.session, step).await? else { return Ok(None) };
        self.session.workspace.keep_plan(&step.name, &plan).await?;
        Ok(stamp_of(&plan))
    }

    /// Computes a step, checks it and writes it.
    async fn produce(&mut self, index: usize) -> Result<()> {
        let step = &self.plan.steps[index].step;
        // Rows that are only written need not be kept.
        if let Some(target) = step
            .write
            .as_ref()
            .filter(|_| step.checks.is_empty() && step.show.is_none() && self.last_reader[index].is_none())
            && self.mode != RunMode::WithPictures
            && let Some(plan) = plan_action(self.session, step).await?
        {
            let target = target.clone().stamped(stamp_of(&plan));
            self.outcomes[index].rows = Some(self.session.stage_plan(plan, &target, &self.transaction).await?);
            return Ok(());
        }
        let stamp = self.compute(step).await?;
        let (session, outcome) = (&*self.session, &mut self.outcomes[index]);
        outcome.rows = Some(session.workspace.rows(&step.name));
        let mut first_failure = None;
        for check in &step.checks {
            let offenders = check.run(session, &step.name).await?;
            first_failure = first_failure.or(offenders.as_ref().map(|_| check));
            outcome.checks.push(CheckOutcome { description: check.describe(), offenders });
        }
        if let Some(check) = first_failure {
            return Err(error!("{}: a check failed, so nothing was written: {}", check.place, check.describe())
                .of_kind(ErrorKind::CheckFailed));
        }
        match step.write.clone().map(|target| target.stamped(stamp)) {
            Some(target) if target.partition_by.is_empty() && !session.workspace.writes_on_cluster(&target) => {
                let rows = session.workspace.read_in_order(&step.name).await?;
                stage(&session.environment.storage, &target, rows)
                    .await
                    .map(|(_, output)| self.transaction.stage(output))
            }
            Some(target) => {
                session.stage_plan(plan_table(session, &step.name).await?, &target, &self.transaction).await.map(drop)
            }
            None => Ok(()),
        }
    }
}
