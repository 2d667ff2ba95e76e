//! What a plan reads, and where its columns come from.

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::datasource::{provider_as_source, source_as_provider};
use datafusion::logical_expr::{Distinct, Expr, LogicalPlan, LogicalPlanBuilder, Volatility};

use super::provider::CallTable;
use super::{Call, OptKind};
use crate::error::Result;
use crate::storage::{File, FileTable, Location};

/// The column of a table that a plan passes on unchanged.
#[derive(Debug, Clone)]
pub(super) struct Origin {
    pub provider: Arc<dyn TableProvider>,
    pub column: usize,
}

impl Origin {
    /// None if the column is computed, or has several origins.
    pub fn of(plan: &LogicalPlan, column: usize) -> Option<Self> {
        <[Self; 1]>::try_from(Self::all_of(plan, column)).ok().map(|[origin]| origin)
    }

    /// One for each branch of a union.
    fn all_of(plan: &LogicalPlan, column: usize) -> Vec<Self> {
        let by_name = |input: &LogicalPlan, name| {
            input.schema().maybe_index_of_column(&name).map(|index| Self::all_of(input, index))
        };
        match plan {
            LogicalPlan::TableScan(scan) => {
                let column = scan.projection.as_ref().map_or(column, |projection| projection[column]);
                source_as_provider(&scan.source).into_iter().map(|provider| Self { provider, column }).collect()
            }
            LogicalPlan::Projection(projection) => match projection.expr[column].clone().unalias_nested().data {
                Expr::Column(name) => by_name(&projection.input, name).unwrap_or_default(),
                _ => Vec::new(),
            },
            LogicalPlan::Join(_) | LogicalPlan::Aggregate(_) | LogicalPlan::Window(_) => plan
                .inputs()
                .into_iter()
                .find_map(|input| by_name(input, plan.schema().qualified_field(column).into()))
                .unwrap_or_default(),
            LogicalPlan::SubqueryAlias(_)
            | LogicalPlan::Filter(_)
            | LogicalPlan::Limit(_)
            | LogicalPlan::Sort(_)
            | LogicalPlan::Union(_)
            | LogicalPlan::Distinct(Distinct::All(_)) => {
                plan.inputs().into_iter().flat_map(|input| Self::all_of(input, column)).collect()
            }
            _ => Vec::new(),
        }
    }

    pub fn file(&self) -> Option<&FileTable> {
        self.provider.downcast_ref()
    }
}

/// The plan, with a column that comes from text files read as the text that stands there: as ids, `1.10` and `1.1`
/// are two nodes.
pub(super) fn keeping_text(mut plan: LogicalPlan, column: usize) -> Result<LogicalPlan> {
    while let Some((origin, table)) = Origin::all_of(&plan, column).into_iter().find_map(|origin| {
        let table: Arc<dyn TableProvider> = Arc::new(origin.file()?.keeping_text(origin.column)?);
        Some((origin, table))
    }) {
        let replace = |node: LogicalPlan| match node {
            LogicalPlan::TableScan(scan)
                if source_as_provider(&scan.source).is_ok_and(|old| Arc::ptr_eq(&old, &origin.provider)) =>
            {
                let source = provider_as_source(Arc::clone(&table));
                Ok(Transformed::yes(LogicalPlanBuilder::scan(scan.table_name, source, scan.projection)?.build()?))
            }
            LogicalPlan::Union(union) => Ok(Transformed::yes(LogicalPlan::Union(
                datafusion::logical_expr::Union::try_new_with_loose_types(union.inputs)?,
            ))),
            other => other.recompute_schema().map(Transformed::yes),
        };
        plan = plan.transform_up(replace)?.data;
    }
    Ok(plan)
}

/// Whether the plan sorts by, compares or computes with a column that it also passes on. As text, 9.5 would be more
/// than 100.5 there.
pub(super) fn is_computed_with(plan: &LogicalPlan, column: usize) -> Result<bool> {
    let origins = Origin::all_of(plan, column);
    let is_origin = |other: Origin| {
        origins.iter().any(|origin| Arc::ptr_eq(&origin.provider, &other.provider) && origin.column == other.column)
    };
    Ok(plan.exists(|node| {
        let is_column = |expr: &Expr| {
            let origins_in = |input: &LogicalPlan| {
                Some(Origin::all_of(input, input.schema().maybe_index_of_column(expr.try_as_col()?)?))
            };
            node.inputs().into_iter().filter_map(origins_in).flatten().any(is_origin)
        };
        let mut is_used = false;
        node.apply_expressions(|expr| {
            is_used |= matches!(node, LogicalPlan::Sort(_)) && is_column(expr);
            expr.apply(|part| match part {
                Expr::Alias(_) | Expr::IsNull(_) | Expr::IsNotNull(_) => Ok(TreeNodeRecursion::Continue),
                _ => part.apply_children(|operand| {
                    is_used |= is_column(operand);
                    Ok(TreeNodeRecursion::Continue)
                }),
            })
        })?;
        Ok(is_used)
    })?)
}

/// The stored format and version to mark a result with, if it is some function's result with its columns unchanged.
pub(crate) fn stamp_of(plan: &LogicalPlan) -> Option<String> {
    let origin = plan.schema().fields().first().and_then(|_| Origin::of(plan, 0))?;
    let (name, version) = origin.provider.downcast_ref::<CallTable>()?.call.declaration.format?;
    let is_whole = origin
        .provider
        .schema()
        .fields()
        .iter()
        .all(|field| plan.schema().has_column_with_unqualified_name(field.name()));
    is_whole.then(|| format!("{name} {version}"))
}

/// Whether an expression reads the clock or draws at random.
pub(super) fn varies(expr: &Expr) -> bool {
    let is_varying = |part: &Expr| matches!(part, Expr::ScalarFunction(call) if call.func.signature().volatility != Volatility::Immutable);
    expr.exists(|part| Ok(is_varying(part))).unwrap_or(true)
}

/// All that a plan's rows depend on, also inside the arguments of functions.
#[derive(Debug, Default, Clone)]
pub(crate) struct Reads {
    /// Tables in the catalog.
    pub tables: BTreeSet<String>,
    pub locations: BTreeSet<Location>,
    pub files: Vec<File>,
    pub calls: Vec<Arc<Call>>,
    /// The calls of `range` and `generate_series`, with the values that their arguments came to.
    pub series: Vec<String>,
    /// It reads the clock or draws at random, or a function has effects.
    pub is_unrepeatable: bool,
}

impl Reads {
    pub fn add(&mut self, plan: &LogicalPlan) -> Result<()> {
        plan.apply_with_subqueries(|node| {
            node.apply_expressions(|expr| {
                self.is_unrepeatable |= varies(expr);
                Ok(TreeNodeRecursion::Continue)
            })?;
            if let LogicalPlan::TableScan(scan) = node
                && let Ok(provider) = source_as_provider(&scan.source)
            {
                if let Some(table) = provider.downcast_ref::<CallTable>() {
                    self.add_call(&table.call)?;
                } else if let Some(table) = provider.downcast_ref::<FileTable>() {
                    self.locations.insert(table.location.clone());
                    self.add_files(table.files.clone());
                } else if scan.table_name.table().ends_with("()") {
                    self.series.push(format!("{provider:?}"));
                } else {
                    self.tables.insert(scan.table_name.table().to_string());
                }
            }
            Ok(TreeNodeRecursion::Continue)
        })?;
        Ok(())
    }

    fn add_files(&mut self, files: Vec<File>) {
        self.locations.extend(files.iter().map(|file| file.location.clone()));
        self.files.extend(files);
    }

    fn add_call(&mut self, call: &Arc<Call>) -> Result<()> {
        self.calls.push(Arc::clone(call));
        self.is_unrepeatable |= call.has_varying_option || !(call.declaration.is_repeatable)(&call.options);
        let storage = &call.environment.storage;
        for option in call.declaration.options.iter().filter(|option| matches!(option.kind, OptKind::Location)) {
            if let Some(location) = call.options.text(option.name).map(|text| storage.locate(text)).transpose()? {
                self.add_files(storage.stat(&location)?.into_iter().collect());
                self.locations.insert(location);
            }
        }
        call.inputs.iter().try_for_each(|input| self.add(&input.plan))
    }
}
