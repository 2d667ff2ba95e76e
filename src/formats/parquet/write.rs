//! Parquet, with row groups encoded on every core while the rows still arrive.

use std::io::{BufWriter, Write};
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::arrow::datatypes::{DataType, FieldRef, Schema, SchemaRef};
use datafusion::parquet::arrow::arrow_writer::{ArrowColumnChunk, ArrowWriterOptions, compute_leaves};
use datafusion::parquet::arrow::{ArrowSchemaConverter, ArrowWriter, add_encoded_arrow_schema_to_metadata};
use datafusion::parquet::basic::{Compression, Encoding, LogicalType, Type as PhysicalType};
use datafusion::parquet::file::metadata::KeyValue;
use datafusion::parquet::file::properties::{EnabledStatistics, WriterProperties};
use datafusion::parquet::schema::types::{SchemaDescriptor, Type, TypePtr};

use super::STAMP_KEY;
use super::flat::{FlatChunk, flat_chunk};
use crate::error::Result;
use crate::formats::format::{Rows, WriteOptions};
use crate::formats::portable::{portable, portable_field, portable_values};
use crate::picture::is_uuid;
use crate::runtime::threads::map_ahead;

const ROW_GROUP_ROWS: usize = 1 << 18;
/// Several groups are in memory at once, so those of a wide table have fewer rows.
const ROW_GROUP_CELLS: usize = 1 << 24;
/// The library passes a finished chunk on in pieces that are too small for a system call each.
const WRITE_BYTES: usize = 1 << 18;

enum Chunk {
    Flat(Box<FlatChunk>),
    OfLibrary(Box<ArrowColumnChunk>),
}

/// The library's schema, but with the logical type of UUID columns, which it would drop.
fn parquet_schema(schema: &Schema) -> Result<SchemaDescriptor> {
    let converted = ArrowSchemaConverter::new().convert(schema)?;
    let column = |(field, column): (&FieldRef, &TypePtr)| {
        if !is_uuid(field) {
            return Ok(Arc::clone(column));
        }
        let bytes = Type::primitive_type_builder(column.name(), PhysicalType::FIXED_LEN_BYTE_ARRAY).with_length(16);
        let repetition = column.get_basic_info().repetition();
        Ok(Arc::new(bytes.with_repetition(repetition).with_logical_type(Some(LogicalType::Uuid)).build()?))
    };
    let columns =
        schema.fields().iter().zip(converted.root_schema().get_fields()).map(column).collect::<Result<_>>()?;
    Ok(SchemaDescriptor::new(Arc::new(Type::group_type_builder(converted.name()).with_fields(columns).build()?)))
}

pub(super) fn write_rows(
    schema: &SchemaRef,
    rows: Rows,
    sink: &mut (dyn Write + Send),
    options: &WriteOptions,
) -> Result<()> {
    let stamp = options.stamp.as_deref();
    let mut properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_statistics_enabled(if options.is_scratch { EnabledStatistics::None } else { EnabledStatistics::Chunk })
        .set_dictionary_enabled(!options.is_scratch)
        .set_offset_index_disabled(true)
        .set_write_batch_size(8192)
        .set_key_value_metadata(stamp.map(|stamp| vec![KeyValue::new(STAMP_KEY.to_string(), stamp.to_string())]));
    // Numbers here are mostly ids and measures, for which a dictionary costs much and saves little.
    for field in schema.fields().iter().filter(|field| field.data_type().is_numeric()) {
        properties = properties.set_column_dictionary_enabled(field.name().as_str().into(), false);
        if options.packs_integers && field.data_type().is_integer() {
            properties = properties.set_column_encoding(field.name().as_str().into(), Encoding::DELTA_BINARY_PACKED);
        }
        if options.is_scratch || options.packs_integers {
            properties = properties.set_column_compression(field.name().as_str().into(), Compression::UNCOMPRESSED);
        }
    }
    let mut properties = properties.build();
    let declared = if options.keeps_views { Schema::clone(schema) } else { portable(schema) };
    add_encoded_arrow_schema_to_metadata(&declared, &mut properties);
    let settings = ArrowWriterOptions::new().with_properties(properties).with_skip_arrow_metadata(true);
    let (leaves, mut sink) = (parquet_schema(schema)?, BufWriter::with_capacity(WRITE_BYTES, sink));
    let settings = settings.with_parquet_schema(leaves.clone());
    let writer = ArrowWriter::try_new_with_options(&mut sink, Arc::clone(schema), settings)?;
    let (mut file, factory) = writer.into_serialized_writer()?;

    let group_rows = (ROW_GROUP_CELLS / schema.fields().len().max(1)).clamp(1, ROW_GROUP_ROWS);
    let next_group = || {
        let (mut group, mut count) = (Vec::new(), 0);
        while count < group_rows
            && let Some(batch) = rows.next()
        {
            let batch = batch?;
            count += batch.num_rows();
            group.push(batch);
        }
        Ok((count > 0).then_some(group))
    };
    let (schema, has_own_encodings) = (Arc::clone(schema), options.is_scratch || options.packs_integers);
    let encode_group = move |group: Vec<RecordBatch>| {
        // The group's number matters only to encryption.
        let (mut writers, mut chunks) = (factory.create_column_writers(0)?.into_iter(), Vec::new());
        for (index, field) in schema.fields().iter().enumerate() {
            let own =
                (chunks.len()..leaves.num_columns()).take_while(|&leaf| leaves.get_column_root_idx(leaf) == index);
            let mut writers: Vec<_> = writers.by_ref().take(own.count()).collect();
            let arrays: Vec<&ArrayRef> = group.iter().map(|batch| batch.column(index)).collect();
            if !has_own_encodings && let Some(chunk) = flat_chunk(leaves.column(chunks.len()), &arrays)? {
                chunks.push(Chunk::Flat(Box::new(chunk)));
                continue;
            }
            // The library panics at views in a dictionary, as Polars has them.
            let is_text = *field.data_type() == DataType::Utf8View;
            let field = if is_text { Arc::clone(field) } else { portable_field(field) };
            for array in arrays {
                let array = if is_text { Arc::clone(array) } else { portable_values(array)? };
                compute_leaves(&field, &array)?
                    .iter()
                    .zip(&mut writers)
                    .try_for_each(|(leaf, writer)| writer.write(leaf))?;
            }
            for writer in writers {
                chunks.push(Chunk::OfLibrary(Box::new(writer.close()?)));
            }
        }
        Ok(chunks)
    };
    for chunks in map_ahead(std::iter::repeat_with(next_group).map_while(Result::transpose), encode_group) {
        let chunks = chunks?;
        let mut row_group = file.next_row_group()?;
        for chunk in chunks {
            match chunk {
                Chunk::Flat(chunk) => row_group.append_column(&chunk.0, chunk.1)?,
                Chunk::OfLibrary(chunk) => chunk.append_to_row_group(&mut row_group)?,
            }
        }
        row_group.close()?;
    }
    file.close()?;
    Ok(sink.flush()?)
}
