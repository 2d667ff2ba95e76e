//! The SQL binding.
//!
//! DataFusion's own table functions take neither named arguments nor tables, so calls are planned from the raw
//! syntax. It also looks up tables before planning, and not inside arguments; those are resolved here.

use std::sync::{Arc, Weak};

use datafusion::catalog::CatalogProviderList;
use datafusion::common::{DFSchema, TableReference};
use datafusion::datasource::{provider_as_source, source_as_provider};
use datafusion::error::Result as DataFusionResult;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::planner::{PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning};
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::sql::sqlparser::ast::{
    self, FunctionArg, FunctionArgExpr, FunctionArguments, Ident, ObjectName, TableFactor,
};

use super::bind::bind;
use super::call::Argument;
use super::declaration::Declaration;
use super::environment::Environment;
use super::subquery::Subqueries;
use crate::error::{Error, ErrorKind, Result, error};
use crate::query::{scan, scan_call, varies};
use crate::runtime::{Value, threads};

#[derive(Debug)]
pub(crate) struct Planner {
    pub functions: &'static [&'static Declaration],
    pub environment: Arc<Environment>,
    /// Lends its memory pool to the subqueries in options.
    pub task: Arc<TaskContext>,
    pub catalogs: Weak<dyn CatalogProviderList>,
}

/// As DataFusion plans `range` and `generate_series`, but through [`scan_call`]. None if an argument has a name.
fn plan_series(
    name: &str,
    arguments: &[FunctionArg],
    context: &mut dyn RelationPlannerContext,
) -> Result<Option<LogicalPlan>> {
    let mut values = Vec::new();
    for argument in arguments {
        let FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) = argument else { return Ok(None) };
        values.push(context.sql_to_expr(expr.clone(), &DFSchema::empty())?);
    }
    let source = context.context_provider().get_table_function_source(name, values)?;
    scan_call(&format!("{name}()"), source_as_provider(&source)?).map(Some)
}

fn table_factor(name: ObjectName, arguments: Option<Vec<FunctionArg>>) -> TableFactor {
    TableFactor::Table {
        name,
        alias: None,
        args: arguments.map(|args| ast::TableFunctionArgs { args, settings: None }),
        with_hints: Vec::new(),
        version: None,
        with_ordinality: false,
        partitions: Vec::new(),
        json_path: None,
        sample: None,
        index_hints: Vec::new(),
    }
}

impl RelationPlanner for Planner {
    fn plan_relation(
        &self,
        relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> DataFusionResult<RelationPlanning> {
        if let TableFactor::Table { name, alias, args, .. } = &relation
            && let [part] = name.0.as_slice()
            && let Some(ident) = part.as_ident()
        {
            let function = self.functions.iter().find(|function| function.name.eq_ignore_ascii_case(&ident.value));
            let is_registered =
                || context.context_provider().get_table_source(TableReference::bare(&*ident.value)).is_ok();
            let plan = match (function, args) {
                (Some(function), Some(arguments)) => Some(self.plan_call(function, &arguments.args, context)?),
                (None, Some(arguments)) if is_series(name) => {
                    plan_series(&ident.value.to_lowercase(), &arguments.args, context)?
                }
                (_, None) if ident.quote_style == Some('\'') && !is_registered() => {
                    Some(scan(&ident.value, self.environment.open_plainly(&ident.value)?)?)
                }
                _ => None,
            };
            if let Some(plan) = plan {
                return Ok(RelationPlanning::Planned(Box::new(PlannedRelation::new(plan, alias.clone()))));
            }
        }
        Ok(RelationPlanning::Original(Box::new(relation)))
    }
}

impl Planner {
    fn plan_call(
        &self,
        function: &'static Declaration,
        arguments: &[FunctionArg],
        context: &mut dyn RelationPlannerContext,
    ) -> DataFusionResult<LogicalPlan> {
        let mut positional = function.positional.iter();
        let (mut named, mut subqueries) = (Vec::new(), Subqueries::new(&self.environment, &self.task));
        for argument in arguments {
            let (name, expr) = match argument {
                FunctionArg::Named { name, arg: FunctionArgExpr::Expr(expr), .. }
                | FunctionArg::ExprNamed {
                    name: ast::Expr::Identifier(name), arg: FunctionArgExpr::Expr(expr), ..
                } => (name.value.to_lowercase(), expr),
                FunctionArg::Unnamed(FunctionArgExpr::Expr(expr))
                    if !matches!(expr, ast::Expr::BinaryOp { op: ast::BinaryOperator::Eq, .. })
                        && let Some(name) = positional.next() =>
                {
                    (name.to_string(), expr)
                }
                _ => {
                    let help = format!("write name => value; the names are {}", function.argument_names().join(", "));
                    return Err(error!("{}: the argument {argument} needs a name", function.name)
                        .with_help(help)
                        .into());
                }
            };
            let argument = match function.input(&name) {
                Some(_) if let Some(plan) = self.plan_table(expr, context)? => Argument::Table(Box::new(plan)),
                // Left to `bind`, which suggests the nearest name.
                None if !function.argument_names().contains(&name) => Argument::Value(Value::Null),
                _ => constant(expr, context, &mut subqueries)
                    .map_err(|cause| cause.at(format_args!("{}: {name}", function.name)))?,
            };
            named.push((name, argument));
        }
        Ok(subqueries.attach_to(bind(function, named, &self.environment)?)?)
    }

    /// None for what can only be a location.
    fn plan_table(
        &self,
        expr: &ast::Expr,
        context: &mut dyn RelationPlannerContext,
    ) -> DataFusionResult<Option<LogicalPlan>> {
        let derived = |subquery: &ast::Query| TableFactor::Derived {
            lateral: false,
            subquery: Box::new(subquery.clone()),
            alias: None,
            sample: None,
        };
        match expr {
            ast::Expr::Nested(inner) => return self.plan_table(inner, context),
            ast::Expr::Identifier(ident) => self.plan_named(vec![ident.clone()], context),
            ast::Expr::CompoundIdentifier(idents) => self.plan_named(idents.clone(), context),
            ast::Expr::Subquery(query) => context.plan(derived(query)),
            ast::Expr::Function(call) if call.name.to_string().eq_ignore_ascii_case("values") => {
                Err(Error::new("as a table argument, VALUES stands in parentheses")
                    .with_help("write (VALUES ('a'), ('b')) AS t(node)")
                    .into())
            }
            ast::Expr::Function(call) if let FunctionArguments::List(list) = &call.args => {
                if context.context_provider().get_function_meta(&call.name.to_string().to_lowercase()).is_some()
                    && !is_series(&call.name)
                {
                    return Ok(None);
                }
                context.plan(table_factor(call.name.clone(), Some(list.args.clone())))
            }
            _ => return Ok(None),
        }
        .map(Some)
    }

    /// A CTE comes before a table of the same name.
    fn plan_named(
        &self,
        idents: Vec<Ident>,
        context: &mut dyn RelationPlannerContext,
    ) -> DataFusionResult<LogicalPlan> {
        let name = ObjectName::from(idents);
        if let Ok(plan) = context.plan(table_factor(name.clone(), None)) {
            return Ok(plan);
        }
        let reference = context.object_name_to_table_reference(name)?;
        let defaults = &context.context_provider().options().catalog;
        let full = reference.clone().resolve(&defaults.default_catalog, &defaults.default_schema);
        let schema = self.catalogs.upgrade().and_then(|catalogs| catalogs.catalog(&full.catalog)?.schema(&full.schema));
        let mut known = schema.as_ref().map(|schema| schema.table_names()).unwrap_or_default();
        known.sort();
        let unknown = || {
            Error::unknown("table", &reference.to_string(), known.iter().map(String::as_str)).of_kind(ErrorKind::Query)
        };
        let schema = schema.ok_or_else(unknown)?;
        let table = threads::start(async move { Ok(schema.table(&full.table).await?) }).wait()?.ok_or_else(unknown)?;
        LogicalPlanBuilder::scan(reference, provider_as_source(table), None)?.build()
    }
}

/// These are both scalar functions and table functions.
fn is_series(name: &ObjectName) -> bool {
    ["range", "generate_series"].iter().any(|series| name.to_string().eq_ignore_ascii_case(series))
}

fn constant(
    expr: &ast::Expr,
    context: &mut dyn RelationPlannerContext,
    subqueries: &mut Subqueries,
) -> Result<Argument> {
    let not_constant = || {
        error!("{expr} is not a constant").with_help(
            "an option is a number, 'text in single quotes', true, false or a [list]; or a (SELECT ...) of one",
        )
    };
    if matches!(expr, ast::Expr::Identifier(_)) {
        return Err(not_constant());
    }
    let schema = DFSchema::empty();
    let Some(planned) = subqueries.fill_in(context.sql_to_expr(expr.clone(), &schema)?)? else {
        return Ok(Argument::Pending);
    };
    let argument = if varies(&planned) { Argument::Varying } else { Argument::Value };
    let simplifier = ExprSimplifier::new(SimplifyContext::builder().with_current_time().build());
    match simplifier.simplify(simplifier.coerce(planned, &schema)?)? {
        Expr::Literal(scalar, _) => Value::from_scalar(&scalar).map(argument),
        _ => Err(not_constant()),
    }
}
