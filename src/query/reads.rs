//! What a plan reads, which decides whether an output may be written and whether a step must run again.

use std::collections::BTreeSet;

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::datasource::source_as_provider;
use datafusion::logical_expr::{Expr, LogicalPlan, TableType, Volatility};

use super::shared::for_each_node;
use crate::error::Result;
use crate::formats::FileTable;
use crate::storage::{File, Location};

/// Whether an expression reads the clock or draws at random.
pub(crate) fn varies(expr: &Expr) -> bool {
    let is_varying = |part: &Expr| matches!(part, Expr::ScalarFunction(call) if call.func.signature().volatility != Volatility::Immutable);
    expr.exists(|part| Ok(is_varying(part))).unwrap_or(true)
}

/// All that a plan's rows depend on.
#[derive(Debug, Default, Clone)]
pub(crate) struct Reads {
    /// Tables in the catalog.
    pub tables: BTreeSet<String>,
    pub locations: BTreeSet<Location>,
    pub files: Vec<File>,
    /// The files that each table of plain files had when it was opened.
    pub listings: Vec<(Location, Vec<File>)>,
    /// The calls of `range` and `generate_series`, with the values that their arguments came to.
    pub series: Vec<String>,
    /// It reads the clock or draws at random, or a function has effects.
    pub is_unrepeatable: bool,
    /// A function keeps a state between runs.
    pub changes_state: bool,
}

impl Reads {
    /// What the plan's function calls read is not seen from here; `function::add_reads` adds both.
    pub fn add(&mut self, plan: &LogicalPlan) -> Result<()> {
        for_each_node(plan, &mut |node| {
            node.apply_expressions(|expr| {
                self.is_unrepeatable |= varies(expr);
                Ok(TreeNodeRecursion::Continue)
            })?;
            if let LogicalPlan::TableScan(scan) = node
                && let Ok(provider) = source_as_provider(&scan.source)
            {
                if let Some(table) = provider.downcast_ref::<FileTable>() {
                    self.locations.insert(table.location.clone());
                    if table.log.is_none() && table.registration.is_empty() {
                        self.listings.push((table.location.clone(), table.files.clone()));
                    }
                    self.add_files(table.files.iter().chain(&table.log).chain(&table.registration).cloned().collect());
                } else if scan.table_name.table().ends_with("()") {
                    self.series.push(format!("{provider:?}"));
                } else if provider.table_type() != TableType::Temporary {
                    self.tables.insert(scan.table_name.table().to_string());
                }
            }
            Ok(())
        })
    }

    pub fn add_files(&mut self, files: Vec<File>) {
        self.locations.extend(files.iter().map(|file| file.location.clone()));
        self.files.extend(files);
    }
}
