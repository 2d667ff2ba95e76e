//! What an engine works with: the call's inputs, its share of memory, and the way out for its rows.

mod input;
mod loose;
mod matching;
mod memory;
mod output;
mod rounds;

use std::collections::HashSet;
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use datafusion::arrow::array::{Array, RecordBatch};
use datafusion::error::Result as DataFusionResult;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::execution::{SessionState, TaskContext};
use datafusion::physical_plan::ExecutionPlan;
use parking_lot::Mutex;
use tokio::sync::mpsc::Sender;

pub(crate) use self::input::Table;
pub(crate) use self::loose::look_alike_texts;
pub(crate) use self::rounds::InputRows;
use super::call::Call;
pub(crate) use super::clean::BATCH_ROWS;
use super::finish::Finisher;
use super::options::SEED;
use crate::error::Result;
use crate::runtime::threads::{Cancel, compute};
use crate::runtime::{Engine, pool};
use crate::storage::Transaction;

/// What the attempts of one node share.
#[derive(Debug)]
pub(super) struct Task {
    pub call: Call,
    pub finisher: Arc<Finisher>,
    pub state: SessionState,
    /// Whether each input's plan has run. A plan cannot run twice, so a second reading plans it again.
    pub was_read: Vec<AtomicBool>,
    pub loose_inputs: tokio::sync::OnceCell<loose::LooseInputs>,
    pub rounds: Arc<AtomicUsize>,
    pub notices: Mutex<HashSet<String>>,
    pub seed: Mutex<Option<i64>>,
    /// The one that was asked for.
    pub engine: Engine,
    pub engine_in_use: Mutex<Option<Engine>>,
}

/// Where a plan node's rows go.
#[derive(Clone)]
pub(super) struct Sink {
    sender: Sender<DataFusionResult<RecordBatch>>,
    has_sent: Arc<AtomicBool>,
}

impl Sink {
    pub fn new(sender: Sender<DataFusionResult<RecordBatch>>) -> Self {
        Self { sender, has_sent: Arc::default() }
    }

    pub fn has_sent(&self) -> bool {
        self.has_sent.load(Relaxed)
    }
}

/// One attempt at a call, on one engine. Its memory goes back to the pool with the last clone.
#[derive(Clone)]
pub(crate) struct Run {
    task: Arc<Task>,
    inputs: Arc<[Arc<dyn ExecutionPlan>]>,
    context: Arc<TaskContext>,
    reservation: Arc<MemoryReservation>,
    sink: Sink,
    cancel: Cancel,
}

impl Deref for Run {
    type Target = Call;

    fn deref(&self) -> &Call {
        &self.task.call
    }
}

impl Run {
    pub(super) fn new(
        task: Arc<Task>,
        inputs: Vec<Arc<dyn ExecutionPlan>>,
        context: Arc<TaskContext>,
        sink: Sink,
    ) -> Self {
        let reservation = Arc::new(pool::reservation(task.call.signature.name, context.memory_pool()));
        Self { task, inputs: inputs.into(), context, reservation, sink, cancel: Cancel::default() }
    }

    pub fn cancel(&self) -> &Cancel {
        &self.cancel
    }

    /// None in a context of the user's own, where a state commits at once.
    pub fn transaction(&self) -> Option<Arc<Transaction>> {
        self.context.session_config().get_extension()
    }

    /// The engine that was asked for, which may be 'auto'.
    pub fn engine(&self) -> Engine {
        self.task.engine
    }

    /// Whether a notice is new to this call: a second engine may find the same.
    fn is_news(&self, text: &str) -> bool {
        self.task.notices.lock().insert(text.to_string())
    }

    pub fn warn(&self, text: String) -> Result<()> {
        if self.is_news(&text) { self.environment.monitor.warn(text) } else { Ok(()) }
    }

    pub fn caution(&self, text: String) -> Result<()> {
        if self.is_news(&text) { self.environment.monitor.caution(text) } else { Ok(()) }
    }

    /// The `seed` option, or else one that is drawn and reported.
    pub fn seed(&self) -> i64 {
        *self.task.seed.lock().get_or_insert_with(|| {
            self.options.get(&SEED).unwrap_or_else(|| {
                let seed = fastrand::i64(0..1 << 48);
                self.environment
                    .monitor
                    .note(format!("{}: pass seed => {seed} to repeat this run", self.signature.name));
                seed
            })
        })
    }

    /// Runs a kernel on rayon.
    pub async fn compute<T: Send + 'static>(
        &self,
        kernel: impl FnOnce(&Self) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let run = self.clone();
        compute(move || kernel(&run)).await
    }

    /// One id as the user wrote it, for a message.
    pub fn show_id(&self, ids: &dyn Array, index: u32) -> String {
        self.ids.show_id(ids, index as usize)
    }
}
