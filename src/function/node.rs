//! The plan node: lazy, streaming, and cancelled when its stream is dropped. It also chooses the engine.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::config::ConfigOptions;
use datafusion::error::Result as DataFusionResult;
use datafusion::execution::{SendableRecordBatchStream, SessionState, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::{RecordBatchReceiverStream, RecordBatchStreamAdapter};
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PlanProperties};
use futures::{StreamExt, TryStreamExt, stream};
use parking_lot::Mutex;
use tokio::sync::OnceCell;

use super::call::Call;
use super::declaration::{Body, Declaration, Runner};
use super::finish::Finisher;
use super::options::ENGINE;
use super::run::{Run, Sink, Task};
use super::states_first::StatesFirstExec;
use crate::error::{Error, ErrorKind, Result};
use crate::iterate::OnceExec;
use crate::runtime::{CallRecord, Engine};

/// The rows of a call that began before its plan asked for them, until the plan takes them.
#[derive(Default)]
struct EarlyStart(OnceCell<Result<Mutex<Option<SendableRecordBatchStream>>>>);

impl fmt::Debug for EarlyStart {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("EarlyStart").finish_non_exhaustive()
    }
}

#[derive(Debug, Clone)]
pub(super) struct FunctionExec {
    body: Body,
    /// Whether the relational engine could take this call.
    has_rounds: bool,
    task: Arc<Task>,
    inputs: Vec<Arc<dyn ExecutionPlan>>,
    /// The inputs are optimized already, and a second pass can break a plan. So they are no children until
    /// [`RevealInputs`] has run.
    shows_inputs: bool,
    early: Arc<EarlyStart>,
    properties: Arc<PlanProperties>,
}

impl FunctionExec {
    pub async fn plan(
        declaration: &Declaration,
        call: Call,
        projection: Vec<usize>,
        state: &SessionState,
    ) -> Result<Self> {
        let mut inputs = Vec::new();
        for input in &call.inputs {
            inputs.push(state.create_physical_plan(&input.plan).await?);
        }
        let (schema, all) = (Arc::new(call.schema().project(&projection)?), call.output());
        let properties = PlanProperties::new(
            EquivalenceProperties::new(Arc::clone(&schema)),
            Partitioning::UnknownPartitioning(1),
            EmissionType::Final,
            Boundedness::Bounded,
        );
        let has_rounds = !declaration.is_memory_only() && !(declaration.needs_memory)(&call);
        let outputs = projection.into_iter().map(|column| all[column]).collect();
        let task = Task {
            finisher: Arc::new(Finisher { function: call.signature.name, outputs, schema }),
            state: state.clone(),
            was_read: inputs.iter().map(|_| AtomicBool::new(false)).collect(),
            engine: declaration.engine_for(&call),
            call,
            loose_inputs: Default::default(),
            rounds: Arc::default(),
            notices: Mutex::default(),
            seed: Mutex::default(),
            engine_in_use: Mutex::default(),
        };
        Ok(Self {
            body: declaration.body,
            has_rounds,
            task: Arc::new(task),
            inputs,
            shows_inputs: false,
            early: Arc::default(),
            properties: Arc::new(properties),
        })
    }

    pub fn changes_state(&self) -> bool {
        self.task.call.changes_state
    }

    fn start(&self, context: Arc<TaskContext>) -> SendableRecordBatchStream {
        let mut builder = RecordBatchReceiverStream::builder(self.schema(), 2);
        // Work that held its own rows would never be dropped.
        let work = Self { early: Arc::default(), ..self.clone() }.run(context, Sink::new(builder.tx()));
        builder.spawn(async move { Ok(work.await?) });
        builder.build()
    }

    /// Runs the call up to its first rows, once. A state has its changes by then.
    pub async fn start_early(&self, context: Arc<TaskContext>) -> Result<()> {
        let start = async || {
            let mut rows = self.start(context);
            let first = rows.try_next().await?;
            let all = RecordBatchStreamAdapter::new(rows.schema(), stream::iter(first.map(Ok)).chain(rows));
            Ok(Mutex::new(Some(Box::pin(all) as SendableRecordBatchStream)))
        };
        self.early.0.get_or_init(start).await.as_ref().map(|_| ()).map_err(Error::clone)
    }

    /// 'auto' tries the kernel, which gives up as soon as its estimate or its use passes the limit.
    async fn run(self, context: Arc<TaskContext>, sink: Sink) -> Result<()> {
        let task = &self.task;
        let Body::Engines { memory, relational } = self.body else { return Ok(()) };
        let (name, is_rounds_declined) = (task.call.signature.name, self.has_rounds && task.engine == Engine::Memory);
        let attempt = |engine: Engine, runner: Runner| {
            *task.engine_in_use.lock() = Some(engine);
            let run = Run::new(Arc::clone(task), self.inputs.clone(), Arc::clone(&context), sink.clone());
            async move {
                let _cancel = run.cancel().on_drop();
                runner(run).await.map_err(|fault| match (engine, fault.kind()) {
                    (Engine::Relational, ErrorKind::OutOfMemory) => fault.with_help(
                        "raise --memory-limit; even rounds hold a part of the graph in memory, as docs/scale.md says",
                    ),
                    (_, ErrorKind::OutOfMemory) if is_rounds_declined => fault
                        .with_help(format!("raise --memory-limit, or give {name} engine => 'auto' or 'relational'")),
                    _ => fault,
                })
            }
        };
        let monitor = &task.call.environment.monitor;
        monitor.set_activity(task.call.signature.name.to_string());
        let result = match (task.engine, relational) {
            (Engine::Relational, Some(relational)) => attempt(Engine::Relational, relational).await,
            (Engine::Auto, Some(relational)) => match attempt(Engine::Memory, memory).await {
                Err(fault) if fault.kind() == ErrorKind::OutOfMemory && !sink.has_sent() => {
                    log::info!("{}: going on in rounds: {}", task.call.signature.name, fault.message());
                    attempt(Engine::Relational, relational).await
                }
                other => other,
            },
            _ => attempt(Engine::Memory, memory).await,
        };
        let engine = task.engine_in_use.lock().unwrap_or_default().name();
        monitor.record(CallRecord {
            function: task.call.signature.name,
            engine,
            rounds: task.rounds.load(Relaxed),
            seed: *task.seed.lock(),
        });
        result
    }
}

impl DisplayAs for FunctionExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        let call = &self.task.call;
        let inputs: Vec<&str> = call.inputs.iter().map(|input| input.declared.name).collect();
        let mut facts = vec![format!("function={}", call.signature.name), format!("inputs=[{}]", inputs.join(", "))];
        facts.extend(
            call.options
                .0
                .iter()
                .filter(|(name, _)| **name != ENGINE.spec.name)
                .map(|(name, value)| format!("{name}={value}")),
        );
        facts.push(match *self.task.engine_in_use.lock() {
            Some(engine) => format!("engine={}, rounds={}", engine.name(), self.task.rounds.load(Relaxed)),
            None => format!("engine={}", self.task.engine.name()),
        });
        match format {
            DisplayFormatType::TreeRender => f.write_str(&facts.join("\n")),
            _ => write!(f, "{}: {}", self.name(), facts.join(", ")),
        }
    }
}

impl ExecutionPlan for FunctionExec {
    fn name(&self) -> &str {
        "FunctionExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        self.inputs.iter().filter(|_| self.shows_inputs).collect()
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> DataFusionResult<TreeNodeRecursion>,
    ) -> DataFusionResult<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> DataFusionResult<Arc<dyn ExecutionPlan>> {
        Ok(if self.shows_inputs { Arc::new(Self { inputs: children, ..Self::clone(&self) }) } else { self })
    }

    fn execute(&self, _partition: usize, context: Arc<TaskContext>) -> DataFusionResult<SendableRecordBatchStream> {
        let early = self.early.0.get().and_then(|rows| rows.as_ref().ok()?.lock().take());
        Ok(early.unwrap_or_else(|| self.start(context)))
    }
}

/// The last optimizer rule: makes the inputs of functions their children, so that `EXPLAIN` shows them, and
/// [`StatesFirstExec`] finds the calls among them.
#[derive(Debug)]
pub(crate) struct RevealInputs;

impl PhysicalOptimizerRule for RevealInputs {
    fn optimize(&self, plan: Arc<dyn ExecutionPlan>, _: &ConfigOptions) -> DataFusionResult<Arc<dyn ExecutionPlan>> {
        let reveal = |node: Arc<dyn ExecutionPlan>| {
            Ok(match node.downcast_ref::<FunctionExec>() {
                Some(function) => {
                    Transformed::yes(Arc::new(FunctionExec { shows_inputs: true, ..function.clone() }) as _)
                }
                None => OnceExec::revealed(&node).map_or(Transformed::no(node), Transformed::yes),
            })
        };
        StatesFirstExec::around(plan.transform_up(reveal)?.data)
    }

    fn name(&self) -> &str {
        "RevealInputs"
    }

    fn schema_check(&self) -> bool {
        true
    }
}
