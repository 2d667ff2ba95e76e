//! The one way in for every front end: SQL, calls and writes. Pipelines run on it too.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{MemTable, TableProvider};
use datafusion::common::TableReference;
use datafusion::datasource::ViewTable;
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
use crate::formats::{Target, data_files};
use crate::function::{BATCH_ROWS, Environment, add_reads, calls_in, stamp_of};
use crate::iterate::{Workspace, gather};
use crate::picture::Figure;
use crate::query::{self, Query, Reads, References, column_named, scan, scan_call};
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

impl Session {
    /// A session with every function, and no tables.
    pub fn new(settings: Settings) -> Result<Self> {
        let limit = settings.memory_limit.unwrap_or_else(pool::default_limit);
        let threads = settings.thread_count();
        let mut disk = DiskManagerBuilder::default().with_max_temp_directory_size(u64::MAX);
        if let Some(folder) = Environment::work_dir(&settings)?.as_ref().and_then(Location::local_path) {
            std::fs::create_dir_all(folder).map_err(|cause| Error::from(cause).at(folder.display()))?;
            disk = disk.with_mode(DiskManagerMode::Directories(vec![folder.to_path_buf()]));
        }
        let runtime =
            RuntimeEnvBuilder::new().with_memory_pool(Arc::new(Pool::new(limit))).with_disk_manager_builder(disk);
        let mut config = SessionConfig::new()
            .with_target_partitions(threads)
            .with_batch_size(BATCH_ROWS)
            .with_information_schema(true);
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

    /// The rows of a file, folder or glob.
    pub fn open(&self, location: &str) -> Result<Query> {
        Ok(Query(scan(location, self.environment.open_plainly(location)?)?))
    }

    /// Rows that are in memory, which are not copied.
    pub fn rows(&self, schema: SchemaRef, batches: &[RecordBatch]) -> Result<Query> {
        // Threads share work batch by batch.
        let slices = batches.iter().flat_map(|batch| {
            let rows = batch.num_rows();
            (0..rows).step_by(BATCH_ROWS).map(move |start| batch.slice(start, BATCH_ROWS.min(rows - start)))
        });
        Ok(Query(scan_call("rows", Arc::new(MemTable::try_new(schema, vec![slices.collect()])?))?))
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

    /// Like [`sql`](Self::sql), with tables that have these names only while it plans. Other tasks that plan in this
    /// session meanwhile would see them too.
    pub async fn sql_with(&self, text: &str, tables: &[(String, Query)]) -> Result<Query> {
        let mut names = PassingNames { context: &self.context, hidden: Vec::new() };
        for (name, Query(plan)) in tables {
            names.add(name, Arc::new(ViewTable::new(plan.clone(), None)))?;
        }
        self.sql(text).await
    }

    /// Plans a call that [`call`](crate::call) began.
    pub fn call(&self, call: FunctionCall) -> Result<Query> {
        self.environment.monitor.begin_statement();
        Ok(Query(call.plan(&self.context)?.into_unoptimized_plan()))
    }

    /// Fails if a table's files are no longer those that its columns and types were found in. Call it before running a
    /// query that was planned a while ago.
    pub fn check_files(&self, Query(plan): &Query) -> Result<()> {
        let mut reads = Reads::default();
        add_reads(&mut reads, plan)?;
        for (location, files) in reads.listings {
            if data_files(&self.environment.storage, &location)?.0 != files {
                return Err(error!("{location} has changed since the query was planned")
                    .with_help("make the call again, and any view over it")
                    .of_kind(ErrorKind::Conflict));
            }
        }
        Ok(())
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

    /// A query's first rows. It stops there, and leaves a tracker's state as it was.
    pub async fn head(&self, query: &Query, rows: usize) -> Result<RecordBatch> {
        let (stream, _uncommitted) = self.start(query).await?;
        gather(stream, rows).await
    }

    /// The pictures that a report has of the functions that a query calls. They run for it, and change no state.
    pub async fn figures(&self, Query(plan): &Query) -> Result<Vec<Figure>> {
        let (mut state, mut figures) = (self.context.state(), Vec::new());
        state.config_mut().set_extension(Arc::<Transaction>::default());
        for call in calls_in(plan)?.iter().take(catalog::MAX_CALLS_DRAWN) {
            figures.extend(catalog::draw(call, None, None, &state.task_ctx()).await?);
        }
        Ok(figures)
    }

    /// Replaces a file by a query's rows, in the format of its extension, and returns their number. A location that ends
    /// in `/` is a folder of Parquet parts.
    pub async fn write(&self, query: &Query, location: &str) -> Result<usize> {
        self.save(query, self.target(location)?).await
    }

    /// Like [`write`](Self::write), for a query whose `rows` are at hand. It does not run again.
    pub async fn write_rows(&self, query: &Query, rows: &Query, location: &str) -> Result<usize> {
        self.save_rows(query, rows, self.target(location)?).await
    }

    fn target(&self, location: &str) -> Result<Target> {
        let target = self.environment.storage.locate(location).and_then(Target::new);
        target.map_err(|fault| fault.of_kind(ErrorKind::Usage))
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
    pub(crate) async fn save(&self, query: &Query, target: Target) -> Result<usize> {
        self.save_rows(query, query, target).await
    }

    async fn save_rows(&self, Query(plan): &Query, Query(rows): &Query, mut target: Target) -> Result<usize> {
        let mut reads = self.sources.lock().clone();
        add_reads(&mut reads, plan)?;
        target.check_against(&reads.locations)?;
        target.of_files(&self.environment.storage)?.check_against(&reads.locations)?;
        target.options.escape_formulas |= self.environment.escape_formulas;
        let transaction = Arc::default();
        let count = self.stage_plan(rows.clone(), &target.stamped(stamp_of(plan)), &transaction).await;
        transaction.conclude(count).await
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

/// Names in the catalog that go when this is dropped, and give way to the tables that they hid.
struct PassingNames<'a> {
    context: &'a SessionContext,
    hidden: Vec<(TableReference, Option<Arc<dyn TableProvider>>)>,
}

impl PassingNames<'_> {
    fn add(&mut self, name: &str, table: Arc<dyn TableProvider>) -> Result<()> {
        let name = TableReference::bare(name.to_lowercase());
        if self.hidden.iter().any(|(known, _)| *known == name) {
            return Err(error!("two tables are called {name}, since letter case does not count")
                .with_help("rename one")
                .of_kind(ErrorKind::Usage));
        }
        self.hidden.push((name.clone(), self.context.deregister_table(name.clone())?));
        Ok(self.context.register_table(name, table).map(drop)?)
    }
}

impl Drop for PassingNames<'_> {
    fn drop(&mut self) {
        for (name, hidden) in self.hidden.drain(..) {
            self.context.deregister_table(name.clone()).ok();
            hidden.map(|table| self.context.register_table(name, table));
        }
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
