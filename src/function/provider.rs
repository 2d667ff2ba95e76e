//! A call as a table in a logical plan, which takes the query's projection and filters.

use std::ops::RangeInclusive;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{MemTable, Session, TableProvider};
use datafusion::common::ScalarValue;
use datafusion::error::Result as DataFusionResult;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{BinaryExpr, Expr, Operator, TableProviderFilterPushDown, TableType};
use datafusion::physical_plan::ExecutionPlan;

use super::call::Call;
use super::columns::{Input, Kind};
use super::declaration::Declaration;
use super::input::BoundInput;
use super::node::FunctionExec;
use crate::cluster::Handover;
use crate::error::{Error, Result};
use crate::query::scan;
use crate::runtime::Engine;

#[derive(Debug)]
pub(super) struct CallTable {
    pub declaration: &'static Declaration,
    pub call: Arc<Call>,
}

/// See [`HandOver`](crate::cluster::HandOver).
pub(super) fn hand_over(table: &dyn TableProvider, handover: &Handover) -> Option<Arc<dyn TableProvider>> {
    let CallTable { declaration, call } = table.downcast_ref()?;
    let handing = || Arc::new(Call { handover: Some(Arc::clone(handover)), ..Call::clone(call) });
    (declaration.engine_for(call) == Engine::Relational)
        .then(|| Arc::new(CallTable { declaration, call: handing() }) as _)
}

/// The values that a filter allows in a column, if it allows only a list of them.
fn allowed_values(filter: &Expr, column: &str) -> Option<Vec<ScalarValue>> {
    let is_column = |expr: &Expr| matches!(expr, Expr::Column(found) if found.name == column);
    match filter {
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::Eq, right }) => {
            let other = if is_column(left) { right } else { is_column(right).then_some(left)? };
            Some(vec![other.as_literal()?.clone()])
        }
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::Or, right }) => {
            Some([allowed_values(left, column)?, allowed_values(right, column)?].concat())
        }
        Expr::InList(list) if !list.negated && is_column(&list.expr) => {
            list.list.iter().map(|item| item.as_literal().cloned()).collect()
        }
        _ => None,
    }
}

impl CallTable {
    fn allowed_range(&self, filter: &Expr) -> Option<RangeInclusive<i64>> {
        let column = self.call.signature.outputs().find(|output| matches!(output.kind, Kind::Sequence))?;
        self.call.sequence.allowed_range(filter, column.name)
    }

    /// The call, with a table of nodes for each filter that can stand in for one.
    fn restricted(&self, filters: &[Expr]) -> Result<Call> {
        let mut call = Call::clone(&self.call);
        for range in filters.iter().filter_map(|filter| self.allowed_range(filter)) {
            call.wanted = *call.wanted.start().max(range.start())..=*call.wanted.end().min(range.end());
        }
        for input in call.signature.inputs.iter().filter(|input| !self.call.has_input(input)) {
            let Some(mut values) = filters.iter().find_map(|filter| allowed_values(filter, input.restricts?)) else {
                continue;
            };
            values.retain(|value| !value.is_null());
            if !values.is_empty() {
                let nodes = RecordBatch::try_from_iter([(Input::NODE.name, ScalarValue::iter_to_array(values)?)])?;
                let table = Arc::new(MemTable::try_new(nodes.schema(), vec![vec![nodes]])?);
                call.inputs.push(BoundInput::of_filter(input, scan("filter", table)?));
            }
        }
        Ok(call)
    }
}

#[async_trait]
impl TableProvider for CallTable {
    fn schema(&self) -> SchemaRef {
        self.call.schema()
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    fn supports_filters_pushdown(&self, filters: &[&Expr]) -> DataFusionResult<Vec<TableProviderFilterPushDown>> {
        let restricted = || self.call.signature.inputs.iter().filter_map(|input| input.restricts);
        let support = |filter: &&Expr| match restricted().any(|column| allowed_values(filter, column).is_some())
            || self.allowed_range(filter).is_some()
        {
            true => TableProviderFilterPushDown::Inexact,
            false => TableProviderFilterPushDown::Unsupported,
        };
        Ok(filters.iter().map(support).collect())
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        _limit: Option<usize>,
    ) -> DataFusionResult<Arc<dyn ExecutionPlan>> {
        let state = session
            .as_any()
            .downcast_ref::<SessionState>()
            .ok_or_else(|| Error::new("the session is not a SessionContext"))?;
        let projection = projection.cloned().unwrap_or_else(|| (0..self.schema().fields().len()).collect());
        Ok(Arc::new(FunctionExec::plan(self.declaration, self.restricted(filters)?, projection, state).await?))
    }
}
