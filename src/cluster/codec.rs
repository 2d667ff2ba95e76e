//! How our plan node travels between the client, the scheduler and the executors.

use std::sync::Arc;

use ballista_core::serde::BallistaPhysicalExtensionCodec;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::arrow::ipc::reader::StreamReader;
use datafusion::arrow::ipc::writer::StreamWriter;
use datafusion::error::Result as DataFusionResult;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::physical_plan::{
    ComposedPhysicalExtensionCodec, PhysicalExtensionCodec, PhysicalProtoConverterExtension,
};
use serde::{Deserialize, Serialize};

use super::parts::{BatchMap, Destination, MapDecoder, PartsExec};
use crate::error::{Error, Result, error};

/// Ballista's comes first, since only the first may leave a function to be found by its name.
pub(super) fn codec(decode_map: MapDecoder) -> Arc<dyn PhysicalExtensionCodec> {
    let ballista = Arc::new(BallistaPhysicalExtensionCodec::default());
    Arc::new(ComposedPhysicalExtensionCodec::new(vec![ballista, Arc::new(PartsCodec(decode_map))]))
}

/// For a client, which decodes nothing.
pub(super) fn encoder() -> Arc<dyn PhysicalExtensionCodec> {
    codec(|_, _| Err(Error::new("a client is sent no plans")))
}

#[derive(Serialize, Deserialize)]
struct Encoded {
    /// That of the client. What a map does may differ between releases.
    version: String,
    destination: Destination,
    /// Its recipe, and its schema as an empty Arrow stream.
    map: Option<(String, Vec<u8>)>,
}

const VERSION: &str = env!("CARGO_PKG_VERSION");

#[derive(Debug)]
struct PartsCodec(MapDecoder);

impl PartsCodec {
    fn encode(node: &dyn ExecutionPlan) -> Result<Vec<u8>> {
        let node = node.downcast_ref::<PartsExec>().ok_or_else(|| error!("{} cannot be sent", node.name()))?;
        let describe = |map: &Arc<dyn BatchMap>| -> Result<_> {
            Ok((map.recipe()?, StreamWriter::try_new(Vec::new(), &map.schema())?.into_inner()?))
        };
        let map = node.map.as_ref().map(describe).transpose()?;
        Ok(serde_json::to_vec(&Encoded { version: VERSION.to_string(), destination: node.destination.clone(), map })?)
    }

    fn decode(&self, bytes: &[u8], inputs: &[Arc<dyn ExecutionPlan>]) -> Result<PartsExec> {
        let Encoded { version, destination, map } = serde_json::from_slice(bytes)?;
        let ([input], VERSION) = (inputs, version.as_str()) else {
            return Err(error!("the client is arrowroot {version}, and the cluster {VERSION}; they must be the same"));
        };
        let remake = |(recipe, schema): (String, Vec<u8>)| {
            let schema: SchemaRef = StreamReader::try_new(schema.as_slice(), None)?.schema();
            self.0(&recipe, schema)
        };
        Ok(PartsExec::new(Arc::clone(input), map.map(remake).transpose()?, destination))
    }
}

impl PhysicalExtensionCodec for PartsCodec {
    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Arc<dyn ExecutionPlan>],
        _: &TaskContext,
        _: &dyn PhysicalProtoConverterExtension,
    ) -> DataFusionResult<Arc<dyn ExecutionPlan>> {
        Ok(Arc::new(self.decode(bytes, inputs)?))
    }

    fn try_encode(
        &self,
        node: Arc<dyn ExecutionPlan>,
        bytes: &mut Vec<u8>,
        _: &dyn PhysicalProtoConverterExtension,
    ) -> DataFusionResult<()> {
        bytes.extend(Self::encode(node.as_ref())?);
        Ok(())
    }
}
