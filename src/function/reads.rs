//! The function calls in a plan, and what they add to that which it reads.

use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::datasource::source_as_provider;
use datafusion::logical_expr::LogicalPlan;

use super::call::Call;
use super::options::OptKind;
use super::provider::CallTable;
use crate::error::Result;
use crate::formats::data_files;
use crate::query::{Origin, Reads, for_each_node};

/// The plans of a call's table arguments. None for any other table.
pub(crate) fn arguments_of(table: &dyn TableProvider) -> Option<Vec<&LogicalPlan>> {
    Some(table.downcast_ref::<CallTable>()?.call.inputs.iter().map(|input| &input.plan).collect())
}

/// Each call comes once, and before those in its arguments.
pub(crate) fn calls_in(plan: &LogicalPlan) -> Result<Vec<Arc<Call>>> {
    let mut calls = Vec::new();
    add_calls(&mut calls, plan).map(|()| calls)
}

fn add_calls(calls: &mut Vec<Arc<Call>>, plan: &LogicalPlan) -> Result<()> {
    for_each_node(plan, &mut |node| {
        if let LogicalPlan::TableScan(scan) = node
            && let Ok(provider) = source_as_provider(&scan.source)
            && let Some(CallTable { call, .. }) = provider.downcast_ref()
            && !calls.iter().any(|known| Arc::ptr_eq(known, call))
        {
            calls.push(Arc::clone(call));
            call.inputs.iter().try_for_each(|input| add_calls(calls, &input.plan))?;
        }
        Ok(())
    })
}

/// Adds all that a plan's rows depend on, also inside the arguments of functions.
pub(crate) fn add_reads(reads: &mut Reads, plan: &LogicalPlan) -> Result<()> {
    reads.add(plan)?;
    for call in calls_in(plan)? {
        reads.is_unrepeatable |= !call.is_repeatable;
        reads.changes_state |= call.changes_state;
        let storage = &call.environment.storage;
        let options = call.signature.options.iter();
        for option in options.filter(|option| matches!(option.kind, OptKind::Location | OptKind::Files)) {
            let Some(text) = call.options.0.get(option.name) else { continue };
            let location = storage.locate(&text.to_text())?;
            reads.add_files(match option.kind {
                OptKind::Files => data_files(storage, &location)?.0,
                _ => storage.stat(&location)?.into_iter().collect(),
            });
            reads.locations.insert(location);
        }
        call.inputs.iter().try_for_each(|input| reads.add(&input.plan))?;
    }
    Ok(())
}

/// The stored format and version to mark a result with, if it is some function's result with its columns unchanged.
pub(crate) fn stamp_of(plan: &LogicalPlan) -> Option<String> {
    let origin = plan.schema().fields().first().and_then(|_| Origin::of(plan, 0))?;
    let (name, version) = origin.provider.downcast_ref::<CallTable>()?.call.signature.format?;
    let is_whole = origin
        .provider
        .schema()
        .fields()
        .iter()
        .all(|field| plan.schema().has_column_with_unqualified_name(field.name()));
    is_whole.then(|| format!("{name} {version}"))
}
