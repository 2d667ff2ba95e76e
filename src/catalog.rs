//! The list of all functions, and the ways to reach them from Rust.

use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::execution::{SessionStateBuilder, TaskContext};
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::{DataFrame, SessionContext};

use crate::error::{Error, ErrorKind, Result};
use crate::function::{
    Argument, Call, Canvas, Declaration, Environment, Function, Planner, READ_CSV, READ_DELTA, READ_EXCEL, READ_JSON,
    RestrictBySubqueries, RevealInputs, arguments_of, bind,
};
use crate::picture::Figure;
use crate::query::{Calls, Query};
use crate::runtime::{Settings, Value};
use crate::{flooding, organizations, ownership, walk};

pub(crate) static FUNCTIONS: &[&Declaration] = &[
    &ownership::OWNERSHIP,
    &ownership::ULTIMATE_OWNERS,
    &ownership::OWNERSHIP_PATHS,
    &ownership::CONTROL,
    &ownership::BLOCKED,
    &ownership::OWNERSHIP_AUDIT,
    &ownership::OWNERSHIP_BOUNDS,
    &ownership::BENEFICIAL_OWNERS,
    &ownership::SANCTIONS_SCREEN,
    &ownership::UNTRACED,
    &ownership::READ_BODS,
    &ownership::READ_PSC,
    &ownership::READ_GLEIF,
    &ownership::READ_FTM,
    &organizations::CONNECTED_COMPONENTS,
    &organizations::ORGANIZATIONS,
    &organizations::ORGANIZATION_CHECK,
    &organizations::ORGANIZATION_EVENTS,
    &organizations::ORGANIZATION_MEMBERS,
    &organizations::READ_DGS,
    &flooding::FLOOD,
    &flooding::FLOOD_GRID,
    &flooding::DENDROGRAM,
    &flooding::CLUSTERS,
    &walk::RANDOM_WALK,
    &READ_CSV,
    &READ_EXCEL,
    &READ_JSON,
    &READ_DELTA,
];

/// What Ballista lacks: the functions of lists, of JSON and of the rounds, and the conversions of our functions' rows.
#[cfg(feature = "cli")]
pub(crate) fn cluster_extensions() -> crate::cluster::Extensions {
    use datafusion::execution::FunctionRegistry;
    let mut json = datafusion::execution::registry::MemoryFunctionRegistry::new();
    // This registry takes the functions, which come first, and refuses the planner and the rewrite.
    datafusion_functions_json::register_all(&mut json).ok();
    let json = json.udfs().into_iter().filter_map(|name| json.udf(&name).ok());
    let lists = datafusion::functions_nested::all_default_nested_functions();
    let of_rounds = [walk::walk_step(), crate::iterate::key_range()];
    crate::cluster::Extensions {
        functions: json.chain(lists).map(Arc::unwrap_or_clone).chain(of_rounds).collect(),
        decode_map: |recipe, schema| crate::function::decode_map(recipe, schema, |name| Ok(find(name)?.signature)),
    }
}

/// Every function, with what it takes.
pub fn functions() -> Vec<Function> {
    FUNCTIONS.iter().map(|function| function.describe()).collect()
}

pub(crate) fn find(name: &str) -> Result<&'static Declaration> {
    let found = FUNCTIONS.iter().copied().find(|function| function.name.eq_ignore_ascii_case(name));
    found.ok_or_else(|| {
        Error::unknown("function", name, FUNCTIONS.iter().map(|function| function.name)).of_kind(ErrorKind::Query)
    })
}

fn bind_by_name(name: &str, arguments: Vec<(String, Argument)>, environment: &Arc<Environment>) -> Result<LogicalPlan> {
    bind(find(name)?, arguments, environment)
}

/// Of one step or query.
pub(crate) const MAX_CALLS_DRAWN: usize = 4;

/// The pictures of a call, as [`Canvas::draw`] makes them.
pub(crate) async fn draw(
    call: &Call,
    result: Option<Arc<dyn TableProvider>>,
    seed: Option<i64>,
    task: &TaskContext,
) -> Result<Vec<Figure>> {
    let Some(picture) = find(call.signature.name)?.picture else { return Ok(Vec::new()) };
    Canvas::draw((picture, bind_by_name), call, result, seed, task).await
}

/// Adds every function to a session, and lets its queries read quoted locations.
pub fn register(context: &SessionContext) -> Result<()> {
    register_with(context, Settings::default())
}

/// Like [`register`], with settings. Registering again replaces them. The partitions and the memory pool are the
/// context's own, so [`Settings::threads`] and [`Settings::memory_limit`] are refused.
pub fn register_with(context: &SessionContext, settings: Settings) -> Result<()> {
    if settings.threads.or(settings.memory_limit).is_some() {
        return Err(Error::new("a SessionContext has its own threads and memory limit")
            .with_help("set them on the context, or use arrowroot::Session")
            .of_kind(ErrorKind::Usage));
    }
    install(context, Arc::new(Environment::new(&settings, context.runtime_env())?))
}

pub(crate) fn install(context: &SessionContext, environment: Arc<Environment>) -> Result<()> {
    let shared = context.state_ref();
    let mut state = shared.write();
    if state.config().get_extension::<Environment>().is_none() {
        let id = state.session_id().to_string();
        let builder = SessionStateBuilder::new_from_existing(state.clone()).with_session_id(id);
        *state = builder
            .with_analyzer_rule(Arc::new(RestrictBySubqueries))
            .with_physical_optimizer_rule(Arc::new(RevealInputs))
            .build();
        datafusion_functions_json::register_all(&mut *state)?;
    }
    state.config_mut().set_extension(Arc::clone(&environment));
    state.config_mut().set_extension(Arc::new(Calls(arguments_of)));
    let catalogs = Arc::downgrade(state.catalog_list());
    let planner = Planner { functions: FUNCTIONS, environment, task: state.task_ctx(), catalogs };
    Ok(state.register_relation_planner(Arc::new(planner))?)
}

/// Starts a call of a function by its SQL name. The crate's front page has an example.
pub fn call(function: &str) -> FunctionCall {
    FunctionCall { function: function.to_string(), arguments: Vec::new() }
}

/// A function and its arguments, which have the names that they have in SQL.
#[derive(Debug, Clone)]
#[must_use]
pub struct FunctionCall {
    function: String,
    arguments: Vec<(String, Argument)>,
}

impl FunctionCall {
    /// Gives a table argument.
    pub fn table(self, name: &str, table: DataFrame) -> Self {
        self.table_plan(name, table.into_unoptimized_plan())
    }

    /// Gives a table argument that the session has planned.
    pub fn query(self, name: &str, table: &Query) -> Self {
        self.table_plan(name, table.0.clone())
    }

    pub(crate) fn table_plan(mut self, name: &str, plan: LogicalPlan) -> Self {
        self.arguments.push((name.to_string(), Argument::Table(Box::new(plan))));
        self
    }

    /// Gives an option, or the location of a table argument.
    pub fn option(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.arguments.push((name.to_string(), Argument::Value(value.into())));
        self
    }

    /// Checks the arguments. The function runs when the DataFrame does.
    pub fn plan(self, context: &SessionContext) -> Result<DataFrame> {
        let state = context.state();
        let Some(environment) = state.config().get_extension::<Environment>() else {
            return Err(
                Error::new("arrowroot is not registered with this session").with_help("call arrowroot::register first")
            );
        };
        Ok(DataFrame::new(state, bind_by_name(&self.function, self.arguments, &environment)?))
    }
}
