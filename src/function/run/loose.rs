//! Ids that look alike: finding them, and under `ids => 'loose'` giving all of a set the spelling that sorts first.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, BooleanArray, RecordBatch, StringViewArray};
use datafusion::arrow::compute::{concat, filter};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use foldhash::{HashMap, HashSet};
use futures::TryStreamExt;

use super::Run;
use crate::error::Result;
use crate::function::columns::{Input, Kind};
use crate::function::id_columns::without_point_zero;
use crate::function::options::{IDS, IdMatching, OptKind};
use crate::graph::{look_alikes, loose_hashes, repeated_hashes};
use crate::iterate::Workspace;
use crate::runtime::Value;

/// The inputs of a call with loose ids. They are kept, since they are needed twice and a query may not give the same
/// rows again.
pub(crate) struct LooseInputs {
    workspace: Workspace,
    /// For each id that gives way to another.
    replacements: Arc<HashMap<String, String>>,
}

impl std::fmt::Debug for LooseInputs {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("LooseInputs").finish_non_exhaustive()
    }
}

/// A query for the column `id`: every id in these tables, with repeats.
pub(super) fn all_ids<'a>(tables: impl IntoIterator<Item = &'a Input>) -> String {
    let of_table = |input: &'a Input| {
        let ids = input.columns.iter().filter(|column| matches!(column.kind, Kind::Id));
        ids.map(|column| format!(r#"SELECT "{0}" AS id FROM "{1}" WHERE "{0}" IS NOT NULL"#, column.name, input.name))
    };
    tables.into_iter().flat_map(of_table).collect::<Vec<_>>().join(" UNION ALL ")
}

impl LooseInputs {
    pub(super) async fn read(&self, input: &'static Input) -> Result<SendableRecordBatchStream> {
        let (rows, replacements) = (self.workspace.read_in_order(input.name).await?, Arc::clone(&self.replacements));
        let schema = rows.schema();
        let replace = move |batch: RecordBatch| {
            let columns = input.columns.iter().zip(batch.columns()).map(|(column, array)| match column.kind {
                Kind::Id if !replacements.is_empty() => {
                    let ids = array
                        .as_string_view()
                        .iter()
                        .map(|id| id.map(|id| replacements.get(id).map_or(id, String::as_str)));
                    Arc::new(ids.collect::<StringViewArray>())
                }
                _ => Arc::clone(array),
            });
            std::future::ready(RecordBatch::try_new(batch.schema(), columns.collect()).map_err(Into::into))
        };
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, rows.and_then(replace))))
    }
}

impl Run {
    /// Whether the call has left open if ids that look alike are one.
    pub fn suspects_look_alikes(&self) -> bool {
        self.ids.is_text() && self.options.get(&IDS).is_none()
    }

    /// None unless the call's ids are loose.
    pub(super) async fn loose_inputs(&self) -> Result<Option<&LooseInputs>> {
        if !self.ids.is_text() || self.options.get(&IDS) != Some(IdMatching::Loose) {
            return Ok(None);
        }
        self.task.loose_inputs.get_or_try_init(|| self.keep_loose_inputs()).await.map(Some)
    }

    async fn keep_loose_inputs(&self) -> Result<LooseInputs> {
        let mut workspace = Workspace::private(&self.context, self.environment.services());
        let inputs = &self.task.call.inputs;
        for (index, input) in inputs.iter().enumerate() {
            workspace.keep(input.declared.name, self.read_as_given(index).await?).await?;
        }
        let options = self.signature.options.iter().filter(|option| matches!(option.kind, OptKind::Id));
        let given = options.filter_map(|option| self.options.0.get(option.name)).map(Value::to_text);
        let ids: ArrayRef = Arc::new(StringViewArray::from_iter_values(given));
        workspace.keep_batch("in options", RecordBatch::try_from_iter([("id", ids)])?).await?;
        let in_tables = all_ids(inputs.iter().map(|input| input.declared));
        let sets = self
            .look_alikes_in(&mut workspace, &format!(r#"{in_tables} UNION ALL SELECT id FROM "in options""#))
            .await?;

        // A table that only points at nodes does not rename them.
        let mut own: HashSet<&str> = HashSet::default();
        let members: HashSet<&str> = sets.iter().flatten().map(String::as_str).collect();
        let graph = inputs.iter().map(|input| input.declared).filter(|input| input.among.is_empty());
        let mut rows = workspace.query(&all_ids(graph)).await?;
        while !members.is_empty()
            && let Some(batch) = rows.try_next().await?
        {
            own.extend(batch.column(0).as_string_view().iter().filter_map(|id| members.get(id?).copied()));
        }
        let mut replacements = HashMap::default();
        for set in &sets {
            let first = set.iter().find(|id| own.contains(id.as_str())).unwrap_or(&set[0]);
            replacements.extend(set.iter().filter(|&id| id != first).map(|id| (id.clone(), first.clone())));
        }
        Ok(LooseInputs { workspace, replacements: Arc::new(replacements) })
    }

    /// One id from an option, as engines see it. NULL if no id can be written so.
    pub async fn parse_id(&self, text: &str) -> Result<ArrayRef> {
        let text = if self.drops_point_zero() { without_point_zero(text) } else { text };
        let replacement = self.loose_inputs().await?.and_then(|inputs| inputs.replacements.get(text));
        Ok(self.ids.parse(replacement.map_or(text, String::as_str)))
    }

    /// The sets of ids that are one loosely, in the column `id` of a query; see [`look_alikes`]. Only a hash of each id
    /// is held, and only as many of those at a time as fit.
    pub async fn look_alikes_in(&self, workspace: &mut Workspace, query: &str) -> Result<Vec<Vec<String>>> {
        const IDS: &str = "distinct ids";
        let count = workspace.define(IDS, &format!("SELECT DISTINCT id FROM ({query})")).await?;
        let passes = (1..64).find(|&passes| self.fits(count * 16 / passes)).unwrap_or(64) as u64;
        let (mut repeated, mut suspects) = (HashSet::default(), Vec::new());
        for pass in 0..passes {
            let (mut rows, mut hashes) = (workspace.read_in_order(IDS).await?, Vec::new());
            while let Some(batch) = rows.try_next().await? {
                hashes.extend(self.hashes_of(&batch).await?.into_iter().filter(|hash| hash % passes == pass));
            }
            repeated.extend(self.compute(|_| Ok(repeated_hashes(hashes))).await?);
        }
        let mut rows = workspace.read_in_order(IDS).await?;
        while !repeated.is_empty()
            && let Some(batch) = rows.try_next().await?
        {
            let is_suspect: BooleanArray =
                self.hashes_of(&batch).await?.iter().map(|hash| repeated.contains(hash)).collect();
            suspects.push(filter(batch.column(0), &is_suspect)?);
        }
        workspace.remove(&[IDS])?;
        if suspects.is_empty() {
            return Ok(Vec::new());
        }
        let suspects = concat(&suspects.iter().map(AsRef::as_ref).collect::<Vec<&dyn Array>>())?;
        self.compute(move |_| Ok(look_alike_texts(suspects.as_string_view()))).await
    }

    async fn hashes_of(&self, batch: &RecordBatch) -> Result<Vec<u64>> {
        let ids = Arc::clone(batch.column(0));
        self.compute(move |_| Ok(loose_hashes(ids.as_string_view()))).await
    }
}

/// [`look_alikes`] as text.
pub(crate) fn look_alike_texts(ids: &StringViewArray) -> Vec<Vec<String>> {
    let texts = |set: Vec<u32>| set.into_iter().map(|row| ids.value(row as usize).to_string()).collect();
    look_alikes(ids).into_iter().map(texts).collect()
}
