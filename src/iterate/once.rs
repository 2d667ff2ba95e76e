//! A plan that several scans read, and that runs once: when the first of them is read.

use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, Weak};

use datafusion::arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::Session;
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::{DataFusionError, Result as DataFusionResult};
use datafusion::execution::{SendableRecordBatchStream, SessionState, TaskContext};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PlanProperties, execute_stream,
};
use futures::future::{BoxFuture, Shared};
use futures::{FutureExt, StreamExt, TryStreamExt, stream};
use parking_lot::Mutex;

use super::materialized::{Materialized, TableStore};
use super::workspace::scan_in_order;
use crate::error::{Error, Result};

type Later<T> = Shared<BoxFuture<'static, Result<T>>>;

/// Work that starts when it is first awaited, and stops when no one can wait for it. It is a task of its own, so that
/// a long chain of tables needs no deep stack.
fn later<T: Clone + Send + 'static>(work: impl Future<Output = Result<T>> + Send + 'static) -> Later<T> {
    async { SpawnedTask::spawn(work).join_unwind().await.map_err(Error::from)? }.boxed().shared()
}

/// One shared table in one execution.
struct Once {
    /// Keeps its address from being used again.
    _key: Arc<LogicalPlan>,
    schema: SchemaRef,
    input: Arc<dyn ExecutionPlan>,
    rows: Later<Materialized>,
    state: SessionState,
}

impl Once {
    async fn plan(
        key: Arc<LogicalPlan>,
        whole: Result<(LogicalPlan, SchemaRef)>,
        store: Arc<TableStore>,
        state: SessionState,
    ) -> Result<Arc<Self>> {
        let (plan, schema) = whole?;
        let input = state.create_physical_plan(&plan).await?;
        let (to_run, to_keep, context) = (Arc::clone(&input), Arc::clone(&schema), state.task_ctx());
        let rows = later(async move { store.keep(conformed(execute_stream(to_run, context)?, to_keep)).await });
        Ok(Arc::new(Self { _key: key, schema, input, rows, state }))
    }
}

/// The same columns under the names, types and metadata of `schema`.
fn conformed(rows: SendableRecordBatchStream, schema: SchemaRef) -> SendableRecordBatchStream {
    let of_batches = Arc::clone(&schema);
    let conform = move |batch: DataFusionResult<RecordBatch>| {
        let batch = batch?;
        let columns = batch.columns().iter().zip(of_batches.fields());
        let columns = columns.map(|(column, field)| cast(column, field.data_type())).collect::<Result<_, _>>()?;
        let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        Ok(RecordBatch::try_new_with_options(Arc::clone(&of_batches), columns, &options)?)
    };
    Box::pin(RecordBatchStreamAdapter::new(schema, rows.map(conform)))
}

/// The shared tables of one execution, by the address of their plan.
pub(crate) struct Execution {
    store: Arc<TableStore>,
    tables: Mutex<HashMap<usize, Later<Arc<Once>>>>,
}

impl Execution {
    /// The session gets only a weak reference, since the tables hold the session.
    pub(super) fn begin(store: Arc<TableStore>, state: &mut SessionState) -> Arc<Self> {
        let execution = Arc::new(Self { store, tables: Mutex::default() });
        state.config_mut().set_extension(Arc::new(Arc::downgrade(&execution)));
        execution
    }

    fn of(state: &SessionState) -> Option<Arc<Self>> {
        state.config().get_extension::<Weak<Self>>()?.upgrade()
    }
}

/// A scan of some `columns`, under the names of `schema`. The first scan with each `key` asks for the `whole`: the plan
/// to run, and the schema to keep its rows under.
pub(crate) async fn scan_once(
    key: &Arc<LogicalPlan>,
    whole: impl FnOnce() -> Result<(LogicalPlan, SchemaRef)>,
    columns: &[String],
    schema: SchemaRef,
    session: &dyn Session,
) -> Result<Arc<dyn ExecutionPlan>> {
    let found = session.as_any().downcast_ref::<SessionState>().and_then(|state| Some((state, Execution::of(state)?)));
    let (state, execution) = found.ok_or_else(|| {
        Error::new("a view with a CTE that is computed once cannot run on a bare SessionContext")
            .with_help("run the query with Session::sql")
    })?;
    let mut is_first = false;
    let start = || {
        is_first = true;
        later(Once::plan(Arc::clone(key), whole(), Arc::clone(&execution.store), state.clone()))
    };
    let once = execution.tables.lock().entry(Arc::as_ptr(key).addr()).or_insert_with(start).clone();
    let properties = PlanProperties::new(
        EquivalenceProperties::new(schema),
        Partitioning::UnknownPartitioning(1),
        EmissionType::Final,
        Boundedness::Bounded,
    );
    let (once, properties) = (once.await?, Arc::new(properties));
    let projection = columns.iter().map(|name| once.schema.index_of(name)).collect::<Result<_, _>>()?;
    Ok(Arc::new(OnceExec { once, projection, is_first, shows_input: false, properties }))
}

#[derive(Clone)]
pub(crate) struct OnceExec {
    once: Arc<Once>,
    projection: Vec<usize>,
    is_first: bool,
    /// The input is optimized already, so it is a child only for `EXPLAIN`, and only of the first scan.
    shows_input: bool,
    properties: Arc<PlanProperties>,
}

impl OnceExec {
    /// The node with its input as a child, if it is the first scan of a shared table.
    pub fn revealed(node: &Arc<dyn ExecutionPlan>) -> Option<Arc<dyn ExecutionPlan>> {
        let scan = node.downcast_ref::<Self>().filter(|scan| scan.is_first)?;
        Some(Arc::new(Self { shows_input: true, ..scan.clone() }))
    }
}

impl fmt::Debug for OnceExec {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.fmt_as(DisplayFormatType::Default, f)
    }
}

impl DisplayAs for OnceExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        let fact = if self.is_first { "rows=computed once" } else { "rows=reused" };
        match format {
            DisplayFormatType::TreeRender => f.write_str(fact),
            _ => write!(f, "{}: {fact}", self.name()),
        }
    }
}

impl ExecutionPlan for OnceExec {
    fn name(&self) -> &str {
        "OnceExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        self.shows_input.then_some(&self.once.input).into_iter().collect()
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> DataFusionResult<TreeNodeRecursion>,
    ) -> DataFusionResult<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, _: Vec<Arc<dyn ExecutionPlan>>) -> DataFusionResult<Arc<dyn ExecutionPlan>> {
        Ok(self)
    }

    fn execute(&self, _partition: usize, _: Arc<TaskContext>) -> DataFusionResult<SendableRecordBatchStream> {
        let (once, projection, schema) = (Arc::clone(&self.once), self.projection.clone(), self.schema());
        let rows = async move {
            let table = once.rows.clone().await?;
            let rows = scan_in_order(table.provider(1)?.as_ref(), Some(&projection), once.state.clone()).await?;
            // The table must outlive the stream.
            Ok::<_, DataFusionError>(conformed(rows, schema).inspect(move |_| _ = &table))
        };
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), stream::once(rows).try_flatten())))
    }
}
