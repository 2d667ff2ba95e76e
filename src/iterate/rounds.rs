//! The loop: some statements, run again and again until a condition holds.

use datafusion::arrow::array::{Array, AsArray};

use super::sql;
use super::workspace::Workspace;
use crate::error::{Error, Result, error};

/// One of the things that a round does.
#[derive(Clone, Copy)]
pub(crate) enum Operation<'a> {
    /// Replaces a table by the result of a query, in which `$round_number` counts from 1.
    Define(&'a str, &'a str),
    /// Adds the rows of the second table to the first.
    Append(&'a str, &'a str),
    Repeat(&'a Rounds<'a>),
}

/// When to stop, tested after each round.
#[derive(Clone, Copy)]
pub(crate) enum Until<'a> {
    Empty(&'a str),
    /// For a table that only grows, or only shrinks.
    SameSize(&'a str),
    /// The table has the same rows as before the round, each as often.
    Unchanged(&'a str),
    /// A query gives one true value.
    True(&'a str),
    Round(usize),
}

#[derive(Clone, Copy)]
pub(crate) struct Rounds<'a> {
    /// What the rounds achieve, for progress and errors.
    pub purpose: &'a str,
    pub operations: &'a [Operation<'a>],
    pub until: Until<'a>,
}

impl Rounds<'_> {
    pub async fn run(&self, workspace: &mut Workspace) -> Result<()> {
        self.run_at_most(workspace, usize::MAX).await
    }

    pub async fn run_at_most(&self, workspace: &mut Workspace, max_rounds: usize) -> Result<()> {
        for round in 1..=max_rounds {
            if self.run_one(workspace, round).await? {
                return Ok(());
            }
        }
        Err(error!("{} did not finish in {max_rounds} rounds", self.purpose)
            .with_help("raise max_rounds, or check that the condition in `until` can be met"))
    }

    /// Runs one round, and tells whether it was the last.
    pub async fn run_one(&self, workspace: &mut Workspace, round: usize) -> Result<bool> {
        // Rounds over small tables never wait, and so would give cancellation no chance.
        tokio::task::yield_now().await;
        workspace.services.monitor.set_activity(format!("{}, round {round}", self.purpose));
        workspace.count_round();
        let before = match self.until {
            Until::SameSize(name) | Until::Unchanged(name) => workspace.table(name).cloned(),
            _ => None,
        };
        for operation in self.operations {
            workspace.bind("round_number", round as i64);
            match *operation {
                Operation::Define(name, query) => _ = workspace.define(name, query).await?,
                Operation::Append(name, more) => workspace.append(name, more)?,
                Operation::Repeat(inner) => Box::pin(inner.run(workspace)).await?,
            }
        }
        match (self.until, before) {
            (Until::Empty(name), _) => Ok(workspace.rows(name) == 0),
            (Until::Round(last), _) => Ok(round >= last),
            (Until::True(query), _) => is_true(workspace, query).await,
            (Until::SameSize(name), Some(before)) => Ok(workspace.rows(name) == before.rows),
            (Until::Unchanged(name), Some(before)) if workspace.rows(name) == before.rows => {
                let names = ["before the round", "after the round"];
                workspace.set(names[0], before)?;
                workspace.alias(names[1], name)?;
                let is_unchanged = is_true(workspace, sql!("iterate/unchanged")).await;
                workspace.remove(&names)?;
                is_unchanged
            }
            _ => Ok(false),
        }
    }
}

async fn is_true(workspace: &Workspace, query: &str) -> Result<bool> {
    let result = workspace.collect(query).await?;
    match result.columns() {
        [column]
            if column.len() == 1
                && let Some(flag) = column.as_boolean_opt() =>
        {
            Ok(flag.true_count() == 1)
        }
        _ => Err(Error::new("the query in `until` must return one row with one boolean")),
    }
}
