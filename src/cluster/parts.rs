//! The plan node at the top of every job: each partition writes its rows to the work folder, and gives only the parts'
//! names and counts. DataFusion's own sink takes a single partition.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use datafusion::arrow::array::{AsArray, RecordBatch, StringArray};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result as DataFusionResult;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, Partitioning, PlanProperties,
};
use futures::{StreamExt, TryFutureExt};
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::formats::{FORMATS, Target, WriteOptions, Written, write_share};
use crate::runtime::Settings;
use crate::storage::{Location, Storage};

/// Work on each batch that SQL cannot say, and that an executor can do all the same.
pub(crate) trait BatchMap: fmt::Debug + Send + Sync {
    fn schema(&self) -> SchemaRef;

    /// It may leave rows out.
    fn apply(&self, batch: &RecordBatch) -> Result<RecordBatch>;

    /// What a [`MapDecoder`] makes the same map of.
    #[cfg_attr(not(feature = "cluster"), allow(dead_code))]
    fn recipe(&self) -> Result<String>;
}

#[cfg(any(feature = "cli", feature = "cluster"))]
pub(crate) type MapDecoder = fn(&str, SchemaRef) -> Result<Arc<dyn BatchMap>>;

/// A [`Target`] as it travels.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Destination {
    folder: String,
    format: String,
    partition_by: Vec<String>,
    options: WriteOptions,
}

impl Destination {
    pub fn new(target: &Target, folder: &Location) -> Self {
        let Target { format, partition_by, options, .. } = target.clone();
        Self { folder: folder.to_string(), format: format.name().to_string(), partition_by, options }
    }

    fn into_target(self) -> Result<Target> {
        let format = FORMATS.iter().copied().find(|format| format.name() == self.format);
        let format = format.ok_or_else(|| Error::new("the client and this executor are of different versions"))?;
        let location = Location::parse(&self.folder, "")?;
        Ok(Target { location, format, partition_by: self.partition_by, options: self.options })
    }
}

#[derive(Debug, Clone)]
pub(super) struct PartsExec {
    input: Arc<dyn ExecutionPlan>,
    pub map: Option<Arc<dyn BatchMap>>,
    pub destination: Destination,
    properties: Arc<PlanProperties>,
}

impl PartsExec {
    pub fn new(input: Arc<dyn ExecutionPlan>, map: Option<Arc<dyn BatchMap>>, destination: Destination) -> Self {
        let properties = PlanProperties::new(
            EquivalenceProperties::new(Arc::new(Schema::new(vec![Field::new("written", DataType::Utf8, false)]))),
            Partitioning::UnknownPartitioning(input.output_partitioning().partition_count()),
            EmissionType::Final,
            Boundedness::Bounded,
        );
        Self { input, map, destination, properties: Arc::new(properties) }
    }

    /// What the rows of this node say.
    pub fn gather(batches: &[RecordBatch]) -> Result<Written> {
        let mut all = Written::default();
        for text in batches.iter().flat_map(|batch| batch.column(0).as_string::<i32>()).flatten() {
            all.add(serde_json::from_str(text)?);
        }
        Ok(all)
    }

    async fn write(self, mut rows: SendableRecordBatchStream, storage: Storage) -> Result<RecordBatch> {
        let (schema, skipped) = (self.schema(), Arc::new(AtomicUsize::new(0)));
        if let Some(map) = self.map {
            let (schema, skipped) = (map.schema(), Arc::clone(&skipped));
            let mapped = rows.map(move |batch| {
                let batch = batch?;
                let mapped = map.apply(&batch)?;
                skipped.fetch_add(batch.num_rows() - mapped.num_rows(), Relaxed);
                Ok(mapped)
            });
            rows = Box::pin(RecordBatchStreamAdapter::new(schema, mapped));
        }
        let written = write_share(&storage, &self.destination.into_target()?, rows).await?;
        let text = serde_json::to_string(&Written { skipped: skipped.load(Relaxed), ..written })?;
        Ok(RecordBatch::try_new(schema, vec![Arc::new(StringArray::from(vec![text]))])?)
    }
}

impl DisplayAs for PartsExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}: folder={}", self.name(), self.destination.folder)
    }
}

impl ExecutionPlan for PartsExec {
    fn name(&self) -> &str {
        "PartsExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.input]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> DataFusionResult<TreeNodeRecursion>,
    ) -> DataFusionResult<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        mut children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> DataFusionResult<Arc<dyn ExecutionPlan>> {
        Ok(Arc::new(Self::new(children.swap_remove(0), self.map.clone(), self.destination.clone())))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> DataFusionResult<SendableRecordBatchStream> {
        let storage = Storage::new(context.runtime_env(), Arc::new(Settings::default().monitor()), "", None);
        let written = self.clone().write(self.input.execute(partition, context)?, storage).err_into();
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), futures::stream::once(written))))
    }
}
