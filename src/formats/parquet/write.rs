//! Parquet, with row groups encoded on every core while the rows still arrive.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::arrow::arrow_writer::compute_leaves;
use datafusion::parquet::basic::Compression;
use datafusion::parquet::file::metadata::KeyValue;
use datafusion::parquet::file::properties::{EnabledStatistics, WriterProperties};

use super::STAMP_KEY;
use crate::error::Result;
use crate::formats::format::Output;
use crate::runtime::threads::map_ahead;

const ROW_GROUP_ROWS: usize = 1 << 18;

pub(super) fn write(Output { schema, rows, sink, options, .. }: Output) -> Result<()> {
    let stamp = options.stamp.as_deref();
    let mut properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_write_batch_size(8192)
        .set_key_value_metadata(stamp.map(|stamp| vec![KeyValue::new(STAMP_KEY.to_string(), stamp.to_string())]));
    // Numbers here are mostly ids and measures, for which a dictionary costs much and saves little.
    for field in schema.fields().iter().filter(|field| field.data_type().is_numeric()) {
        properties = properties.set_column_dictionary_enabled(field.name().as_str().into(), false);
    }
    let writer = ArrowWriter::try_new(sink, Arc::clone(schema), Some(properties.build()))?;
    let (mut file, factory) = writer.into_serialized_writer()?;

    let next_group = || {
        let (mut group, mut count) = (Vec::new(), 0);
        while count < ROW_GROUP_ROWS
            && let Some(batch) = rows.next()
        {
            let batch = batch?;
            count += batch.num_rows();
            group.push(batch);
        }
        Ok((count > 0).then_some(group))
    };
    let schema = Arc::clone(schema);
    let encode_group = move |group: Vec<RecordBatch>| {
        // The group's number matters only to encryption.
        let mut writers = factory.create_column_writers(0)?;
        for batch in group {
            let mut writers = writers.iter_mut();
            for (field, array) in schema.fields().iter().zip(batch.columns()) {
                compute_leaves(field, array)?
                    .iter()
                    .zip(&mut writers)
                    .try_for_each(|(leaf, writer)| writer.write(leaf))?;
            }
        }
        Ok(writers.into_iter().map(|writer| writer.close()).collect::<Result<Vec<_>, _>>()?)
    };
    for chunks in map_ahead(std::iter::repeat_with(next_group).map_while(Result::transpose), encode_group) {
        let chunks = chunks?;
        let mut row_group = file.next_row_group()?;
        chunks.into_iter().try_for_each(|chunk| chunk.append_to_row_group(&mut row_group))?;
        row_group.close()?;
    }
    file.close()?;
    Ok(())
}
