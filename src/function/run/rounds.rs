//! Bringing a run's inputs into a workspace for rounds.

use std::sync::Arc;

use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::future::BoxFuture;
use futures::{FutureExt, StreamExt};

use super::Run;
use crate::error::Result;
use crate::function::columns::{Column, Input};
use crate::function::reads::calls_in;
use crate::function::recipe::UNCLEAN;
use crate::iterate::{Materialized, Workspace, gather};

/// What an engine wants of an input.
pub(crate) enum InputRows {
    /// Its declared columns, less some that it lacks. A cluster's executors can read those.
    AsGiven { without: &'static [Column] },
    /// Rows that the engine makes of them, in this process.
    Made(SendableRecordBatchStream),
}

type InputReader = for<'a> fn(&'a Run, &'a Input) -> BoxFuture<'a, Result<InputRows>>;

impl Run {
    /// A workspace for rounds, with the given inputs as tables of their names.
    pub async fn workspace(&self, inputs: &[&Input]) -> Result<Workspace> {
        self.workspace_with(inputs, |_, _| async { Ok(InputRows::AsGiven { without: &[] }) }.boxed()).await
    }

    /// The same, with what an engine makes of each input.
    pub async fn workspace_with(&self, inputs: &[&Input], read: InputReader) -> Result<Workspace> {
        let mut workspace = Workspace::private(&self.context, self.environment.services());
        workspace.rounds = Arc::clone(&self.task.rounds);
        for input in inputs {
            let rows = match read(self, input).await? {
                InputRows::AsGiven { without } if self.clean_on_cluster(&mut workspace, input, without).await? => {
                    continue;
                }
                InputRows::AsGiven { without } => self.read_without(input, without).await?,
                InputRows::Made(rows) => rows,
            };
            workspace.keep(input.name, rows).await?;
        }
        for input in inputs {
            self.check_nodes_in(&workspace, input, inputs).await?;
        }
        Ok(workspace)
    }

    async fn read_without(&self, input: &Input, without: &[Column]) -> Result<SendableRecordBatchStream> {
        let rows = self.read(input).await?;
        let all = rows.schema();
        let is_kept = |&index: &usize| without.iter().all(|column| column.name != all.field(index).name());
        let kept: Vec<usize> = (0..all.fields().len()).filter(is_kept).collect();
        let schema = Arc::new(all.project(&kept)?);
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, rows.map(move |batch| Ok(batch?.project(&kept)?)))))
    }

    /// Has the executors read an input into the workspace, and tells whether they did.
    async fn clean_on_cluster(&self, workspace: &mut Workspace, input: &Input, without: &[Column]) -> Result<bool> {
        let Some(index) = self.position(input).filter(|_| self.environment.cluster.is_some()) else { return Ok(false) };
        let given = &self.task.call.inputs[index];
        // Some checks of ids see every row here, and a call with a state has begun here already.
        if self.mixes_numbers_and_text()
            || self.loose_inputs().await?.is_some()
            || calls_in(&given.plan)?.iter().any(|call| call.changes_state)
        {
            return Ok(false);
        }
        let cleaner = Arc::new(self.cleaner(given, without));
        let checkpoint = match workspace.write_on_cluster(&given.plan, Some(&self.task.state), cleaner.clone()).await {
            Ok(Some(checkpoint)) => checkpoint,
            Err(fault) if !fault.message().contains(UNCLEAN) => return Err(fault),
            _ => return Ok(false),
        };
        let skipped = checkpoint.written.skipped;
        workspace.set(input.name, Materialized::on_disk(&cleaner.schema, checkpoint))?;
        if self.ids.is_text() {
            self.caution_of_nested_ids(index, &gather(workspace.read_in_order(input.name).await?, 1).await?)?;
        }
        self.warn_of_skipped(index, skipped).map(|()| true)
    }
}
