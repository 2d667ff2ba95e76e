//! Cleaning an input and finishing a result on a cluster's executors, which know a function only by its name.

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use serde::{Deserialize, Serialize};

use super::clean::Cleaner;
use super::finish::Finisher;
use crate::cluster::BatchMap;
use crate::error::{Error, Result};

/// All that an executor says of a bad value. The client then reads the input itself, and can name the file and row.
pub(super) const UNCLEAN: &str = "an input has a value that cannot be used";

#[derive(Serialize, Deserialize)]
enum Recipe {
    Clean {
        function: String,
        input: String,
        /// Each column that is present, and whether it is text that holds integers.
        present: Vec<(String, bool)>,
        options: Vec<(String, String)>,
        /// Those of the ids, the labels and the sequence.
        types: [String; 3],
        drops_point_zero: bool,
    },
    Finish {
        function: String,
    },
}

impl BatchMap for Cleaner {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn apply(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        self.clean(batch).map_err(|_| Error::new(UNCLEAN))
    }

    fn recipe(&self) -> Result<String> {
        Ok(serde_json::to_string(&Recipe::Clean {
            function: self.function.to_string(),
            input: self.input.name.to_string(),
            present: self.present.iter().map(|&(name, holds_integers)| (name.to_string(), holds_integers)).collect(),
            options: self.options.0.iter().map(|(name, value)| (name.to_string(), value.to_text())).collect(),
            types: [&self.ids.outer, &self.labels.outer, &self.sequence.outer].map(ToString::to_string),
            drops_point_zero: self.drops_point_zero,
        })?)
    }
}

impl BatchMap for Finisher {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn apply(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        self.of_named(batch)
    }

    fn recipe(&self) -> Result<String> {
        Ok(serde_json::to_string(&Recipe::Finish { function: self.function.to_string() })?)
    }
}

/// The map that a recipe stands for. `find` gives a function's signature by its name.
#[cfg(feature = "cli")]
pub(crate) fn decode_map(
    recipe: &str,
    schema: SchemaRef,
    find: fn(&str) -> Result<&'static super::Signature>,
) -> Result<std::sync::Arc<dyn BatchMap>> {
    use super::options::Options;
    use super::sequence::SequenceType;
    use crate::graph::IdType;

    let unknown = || Error::new("the client and the cluster are of different builds of arrowroot");
    match serde_json::from_str(recipe)? {
        Recipe::Finish { function } => {
            let signature = find(&function)?;
            let output = |name: &String| signature.outputs().find(|output| output.name == name).copied();
            let outputs = schema.fields().iter().map(|field| output(field.name())).collect::<Option<_>>();
            Ok(std::sync::Arc::new(Finisher {
                function: signature.name,
                outputs: outputs.ok_or_else(unknown)?,
                schema,
            }))
        }
        Recipe::Clean { function, input, present, options, types: [ids, labels, sequence], drops_point_zero } => {
            let signature = find(&function)?;
            let input = signature.input(&input).ok_or_else(unknown)?;
            let declared = |(name, holds_integers): (String, bool)| {
                Some((input.columns.iter().find(|column| column.name == name)?.name, holds_integers))
            };
            // A list does not come back from its text, and no column's reader asks for one.
            let option = |(name, text): (String, String)| {
                let spec = signature.options.iter().find(|spec| spec.name == name)?;
                Some((spec.name, spec.kind.accept(&text.into())?))
            };
            Ok(std::sync::Arc::new(Cleaner {
                function: signature.name,
                input,
                present: present.into_iter().map(declared).collect::<Option<_>>().ok_or_else(unknown)?,
                schema,
                options: Options(options.into_iter().filter_map(option).collect()),
                ids: IdType { outer: ids.parse()? },
                labels: IdType { outer: labels.parse()? },
                sequence: SequenceType { outer: sequence.parse()? },
                drops_point_zero,
            }))
        }
    }
}
