//! The one way in for every front end: SQL, calls and writes. Pipelines run on it too.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::TableReference;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::execution::disk_manager::{DiskManagerBuilder, DiskManagerMode};
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::logical_expr::{DdlStatement, Expr, LogicalPlan, LogicalPlanBuilder};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion::sql::parser::Statement;
use futures::{StreamExt, TryStreamExt};
use parking_lot::Mutex;

use crate::catalog::{self, FunctionCall};
use crate::error::{Error, ErrorKind, Result, error};
use crate::formats::Target;
use crate::function::{Environment, add_reads, stamp_of};
use crate::iterate::Workspace;
use crate::query::{self, Reads, References, column_named};
use crate::runtime::pool::{self, Pool};
use crate::runtime::{Settings, Variables};
use crate::storage::{Location, Transaction};

/// Runs the same SQL as the command does, under one memory limit, and writes results all or nothing.
pub struct Session {
    pub(crate) context: SessionContext,
    pub(crate) environment: Arc<Environment>,
    pub(crate) workspace: Workspace,
    /// The files that tables of the catalog were made from, which no plan may show any more.
    sources: Mutex<Reads>,
}

/// A checked query. It runs each time that its session streams, collects or writes it.
#[derive(Debug, Clone)]
pub struct Query(pub(crate) LogicalPlan);

impl Query {
    /// The columns of its result.
    pub fn schema(&self) -> SchemaRef {
        Arc::clone(self.0.schema().inner())
    }
}

impl Session {
    /// A session with every function, and no tables.
    pub fn new(settings: Settings) -> Result<Self> {
        let limit = settings.memory_limit.unwrap_or_else(pool::default_limit);
        let threads = settings.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from));
        let mut disk = DiskManagerBuilder::default().with_max_temp_directory_size(u64::MAX);
        if let Some(folder) = Environment::work_dir(&settings)?.as_ref().and_then(Location::local_path) {
            std::fs::create_dir_all(folder).map_err(|cause| Error::from(cause).at(folder.display()))?;
            disk = disk.with_mode(DiskManagerMode::Directories(vec![folder.to_path_buf()]));
        }
        let runtime =
            RuntimeEnvBuilder::new().with_memory_pool(Arc::new(Pool::new(limit))).with_disk_manager_builder(disk);
        let mut config =
            SessionConfig::new().with_target_partitions(threads).with_batch_size(1 << 15).with_information_schema(true);
        let options = config.options_mut();
        options.execution.sort_spill_reservation_bytes =
            options.execution.sort_spill_reservation_bytes.min(limit / 16 / threads);
        // Hash joins cannot spill.
        options.optimizer.prefer_hash_join = settings.memory_limit.is_none();
        let context = SessionContext::new_with_config_rt(config, runtime.build_arc()?);
        let environment = Arc::new(Environment::new(&settings, context.runtime_env())?);
        catalog::install(&context, Arc::clone(&environment))?;
        Ok(Self {
            workspace: Workspace::over(context.clone(), environment.services()),
            context,
            environment,
            sources: Mutex::default(),
        })
    }

    /// DataFusion's context, to add tables and functions of your own.
    pub fn context(&self) -> &SessionContext {
        &self.context
    }

    /// Names a file, folder or glob, in place of any other table of that name.
    pub fn add_table(&self, name: &str, location: &str) -> Result<()> {
        let (name, table) = (TableReference::bare(name.to_lowercase()), self.environment.open_plainly(location)?);
        self.sources.lock().locations.insert(table.location.clone());
        self.context.deregister_table(name.clone())?;
        Ok(self.context.register_table(name, table).map(drop)?)
    }

    /// The tables and views, in order of name.
    pub fn table_names(&self) -> Vec<String> {
        let schema = self.context.catalog("datafusion").and_then(|catalog| catalog.schema("public"));
        let mut names = schema.map(|schema| schema.table_names()).unwrap_or_default();
        names.sort();
        names
    }

    /// Runs all statements but the last, and plans that. One that is no query, such as `CREATE VIEW`, takes effect at
    /// once and gives no columns.
    pub async fn sql(&self, text: &str) -> Result<Query> {
        let mut last = None;
        for statement in query::parse(text)? {
            if let Some(earlier) = last.take() {
                self.stream(&earlier).await?.try_for_each(|_| async { Ok(()) }).await?;
            }
            last = self.apply(self.plan(statement).await?).await?;
        }
        last.map_or_else(|| Ok(Query(LogicalPlanBuilder::empty(false).build()?)), Ok)
    }

    /// Plans a call that [`call`](crate::call) began.
    pub fn call(&self, call: FunctionCall) -> Result<Query> {
        Ok(Query(call.plan(&self.context)?.into_unoptimized_plan()))
    }

    /// Runs a query. Dropping the stream stops the work. A tracker's state commits when the stream ends.
    pub async fn stream(&self, query: &Query) -> Result<SendableRecordBatchStream> {
        let (rows, transaction) = self.start(query).await?;
        let schema = rows.schema();
        let committing =
            futures::stream::try_unfold((rows, transaction), async |(mut rows, transaction)| match rows.next().await {
                Some(batch) => Ok(Some((batch?, (rows, transaction)))),
                None => Ok(transaction.commit().await.map(|()| None)?),
            });
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, committing)))
    }

    /// The rows, and the transaction to commit once they have been put to use.
    pub(crate) async fn start(&self, query: &Query) -> Result<(SendableRecordBatchStream, Arc<Transaction>)> {
        let transaction = Arc::default();
        Ok((self.workspace.execute_in(&query.0, Some(&transaction)).await?, transaction))
    }

    /// Runs a query, and returns all its rows.
    pub async fn collect(&self, query: &Query) -> Result<Vec<RecordBatch>> {
        Ok(self.stream(query).await?.try_collect().await?)
    }

    /// Replaces a file by a query's rows, in the format of its extension, and returns their number. A location that ends
    /// in `/` is a folder of Parquet parts.
    pub async fn write(&self, query: &Query, location: &str) -> Result<usize> {
        let target = self.environment.storage.locate(location).and_then(Target::new);
        self.save(query, target.map_err(|fault| fault.of_kind(ErrorKind::Usage))?).await
    }

    pub(crate) async fn plan(&self, statement: Statement) -> Result<LogicalPlan> {
        self.environment.monitor.begin_statement();
        if bypasses_storage(&statement) {
            return Err(Error::new("COPY and CREATE EXTERNAL TABLE would bypass arrowroot's readers and safe writes")
                .with_help(
                    "write with -o LOCATION; name a file with --table, or CREATE VIEW name AS SELECT * FROM 'file'",
                )
                .of_kind(ErrorKind::Query));
        }
        let planned = query::plan(&self.context.state(), statement.clone(), &Variables::new()).await;
        planned.map_err(|fault| self.unknown_name(&References::of(&statement)).unwrap_or(fault))
    }

    /// DataFusion's own errors suggest no near name.
    fn unknown_name(&self, names: &References) -> Option<Error> {
        let known = self.table_names();
        let table = || {
            let name = names.tables.iter().find(|name| !known.contains(name) && !name.contains(['.', '/']))?;
            Some(Error::unknown("table", name, known.iter().map(String::as_str)))
        };
        let unquoted = || {
            let paths = names.tables.iter().filter(|name| name.contains(['.', '/']));
            let name = names
                .dotted
                .iter()
                .chain(paths)
                .find(|&name| !known.contains(name) && !self.context.table_exist(name).unwrap_or(false))?;
            Some(error!("table '{name}' not found").with_help("a location goes in single quotes: FROM 'holdings.csv'"))
        };
        unknown_function(self, names).or_else(table).or_else(unquoted).map(|fault| fault.of_kind(ErrorKind::Query))
    }

    /// Carries out a statement that changes the session, and returns what is left to run.
    pub(crate) async fn apply(&self, plan: LogicalPlan) -> Result<Option<Query>> {
        if is_query(&plan) {
            return Ok(Some(Query(plan)));
        }
        add_reads(&mut self.sources.lock(), &plan)?;
        if matches!(plan, LogicalPlan::Dml(_) | LogicalPlan::Ddl(DdlStatement::CreateMemoryTable(_))) {
            let (mut state, transaction) = (self.context.state(), Arc::<Transaction>::default());
            let _execution = self.workspace.begin_execution(&mut state);
            state.config_mut().set_extension(Arc::clone(&transaction));
            SessionContext::new_with_state(state).execute_logical_plan(plan).await?.collect().await?;
            return transaction.commit().await.map(|()| None);
        }
        // Other statements may change the session's own state, which a copy would not pass on.
        let result = self.context.execute_logical_plan(plan).await?;
        Ok((!result.schema().fields().is_empty()).then(|| Query(result.into_unoptimized_plan())))
    }

    /// Writes a result anywhere but over its own input.
    pub(crate) async fn save(&self, Query(plan): &Query, mut target: Target) -> Result<usize> {
        let mut reads = self.sources.lock().clone();
        add_reads(&mut reads, plan)?;
        target.check_against(&reads.locations)?;
        target.of_files(&self.environment.storage)?.check_against(&reads.locations)?;
        target.options.escape_formulas |= self.environment.escape_formulas;
        let transaction = Arc::default();
        let rows = self.stage_plan(plan.clone(), &target.stamped(stamp_of(plan)), &transaction).await;
        transaction.conclude(rows).await
    }

    /// Stages a plan's rows to replace what is at the target, and returns their number.
    pub(crate) async fn stage_plan(
        &self,
        plan: LogicalPlan,
        target: &Target,
        transaction: &Arc<Transaction>,
    ) -> Result<usize> {
        let (plan, target) = partitioned(plan, target)?;
        let (count, output) = self.workspace.stage(&plan, &target, transaction).await?;
        transaction.stage(output);
        Ok(count)
    }
}

pub(crate) fn is_query(plan: &LogicalPlan) -> bool {
    !matches!(plan, LogicalPlan::Ddl(_) | LogicalPlan::Dml(_) | LogicalPlan::Copy(_) | LogicalPlan::Statement(_))
}

fn bypasses_storage(statement: &Statement) -> bool {
    match statement {
        Statement::Explain(explain) => bypasses_storage(&explain.statement),
        other => matches!(other, Statement::CopyTo(_) | Statement::CreateExternalTable(_)),
    }
}

/// The error for the first table function that is neither ours nor DataFusion's.
pub(crate) fn unknown_function(session: &Session, names: &References) -> Option<Error> {
    let others = names.functions.iter().filter(|name| session.context.table_function(name).is_err());
    others.filter_map(|name| catalog::find(name).err()).next()
}

/// The plan sorted by the partition columns, and the target with their exact names.
pub(crate) fn partitioned(plan: LogicalPlan, target: &Target) -> Result<(LogicalPlan, Target)> {
    let mut target = target.clone();
    if target.partition_by.is_empty() {
        return Ok((plan, target));
    }
    if !target.location.is_folder() {
        return Err(Error::new("a partitioned output is a folder")
            .with_help("end its location in /")
            .at(&target.location));
    }
    let mut order = Vec::new();
    for name in &mut target.partition_by {
        let column = column_named(&plan, name)?;
        name.clone_from(&column.name);
        order.push(Expr::Column(column).sort(true, false));
    }
    if order.len() >= plan.schema().fields().len() {
        return Err(Error::new("partition_by leaves no column for the files").at(&target.location));
    }
    Ok((LogicalPlanBuilder::from(plan).sort(order)?.build()?, target))
}
