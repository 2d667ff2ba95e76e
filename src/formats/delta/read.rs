//! The rows of a Delta table's files, less those that its deletion vectors strike out.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, BooleanArray, BooleanBufferBuilder, RecordBatch, RecordBatchOptions};
use datafusion::arrow::compute::{cast, filter_record_batch};
use datafusion::arrow::datatypes::{Field, Schema};
use datafusion::common::ScalarValue;
use datafusion::physical_plan::ExecutionPlan;
use delta_kernel::scan::state::{DvInfo, ScanFile};
use futures::FutureExt;
use futures::future::BoxFuture;

use super::columns::Column;
use super::kernel::Kernel;
use crate::error::{At, Result, error};
use crate::formats::format::{Batches, NativeScan, Reader, Scan};
use crate::formats::parquet::{Footer, ParquetReader, each_footer};
use crate::storage::{File, Storage};

pub(super) struct DeltaReader {
    kernel: Kernel,
    columns: Vec<Column>,
    /// For each partition column, its value in each file.
    partitions: Vec<Option<ArrayRef>>,
    /// One for each file.
    deletion_vectors: Vec<DvInfo>,
    /// The columns that are stored in the files, if DataFusion's scan reads them right.
    plain: Option<ParquetReader>,
}

impl fmt::Debug for DeltaReader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DeltaReader").field("table", &self.kernel.table).finish_non_exhaustive()
    }
}

/// Delta's timestamps are in microseconds, also where Spark stored them as INT96.
fn in_microseconds(_column: &str) -> bool {
    true
}

fn partition_values(kernel: &Kernel, column: &Column, entries: &[ScanFile]) -> Result<ArrayRef> {
    let wanted = column.field.data_type();
    let value = |entry: &ScanFile| {
        let (Some(text), Some(primitive)) =
            (entry.partition_values.get(&column.physical_name), column.delta_type.as_primitive_opt())
        else {
            return Ok(ScalarValue::try_new_null(wanted)?);
        };
        let value = primitive.parse_scalar(text).and_then(|value| value.to_array(1)).map_err(|e| kernel.explain(e))?;
        Ok(ScalarValue::try_from_array(&cast(&value, wanted)?, 0)?)
    };
    match entries.iter().map(value).collect::<Result<Vec<_>>>()? {
        values if values.is_empty() => column.conform(None, 0),
        values => Ok(ScalarValue::iter_to_array(values)?),
    }
}

impl DeltaReader {
    pub fn open(
        storage: &Storage,
        kernel: Kernel,
        columns: Vec<Column>,
        files: &[File],
        entries: Vec<ScanFile>,
    ) -> Result<Self> {
        let values =
            |column: &Column| column.is_partition.then(|| partition_values(&kernel, column, &entries)).transpose();
        let partitions = columns.iter().map(values).collect::<Result<_>>()?;
        let deletion_vectors: Vec<DvInfo> = entries.into_iter().map(|entry| entry.dv_info).collect();
        let stored: Vec<&Column> = columns.iter().filter(|column| !column.is_partition).collect();
        let (mut rows, mut opened) = (0, 0);
        let mut is_plain = !files.is_empty()
            && !deletion_vectors.iter().any(DvInfo::has_vector)
            && files.iter().all(|file| file.location.below(&kernel.table).is_some());
        let looked = each_footer(storage, files, |footer| {
            let schema = footer.schema(in_microseconds);
            is_plain &= !footer.was_miscounted && stored.iter().all(|column| column.is_plain_in(schema.fields()));
            (rows, opened) = (rows + footer.rows(), opened + 1);
            Ok(())
        });
        if let Err(fault) = looked {
            return Err(match files.get(opened) {
                Some(File { location, .. }) if matches!(storage.stat(location), Ok(None)) => {
                    error!("{location} is missing, though the log of the Delta table {} names it", kernel.table)
                        .with_help(
                            "VACUUM deletes the files of earlier versions; if the table is a copy, copy it again",
                        )
                }
                _ => fault,
            });
        }
        let schema = Schema::new(stored.iter().map(|column| column.field.clone()).collect::<Vec<_>>());
        let plain = is_plain.then(|| ParquetReader::of_known(&schema, rows).with_int96_in_microseconds());
        Ok(Self { kernel, columns, partitions, deletion_vectors, plain })
    }

    /// Which rows of a file count, if not all.
    fn live_rows(&self, index: usize, rows: usize) -> Result<Option<BooleanArray>> {
        let vector = self.deletion_vectors[index].clone();
        if !vector.has_vector() {
            return Ok(None);
        }
        let mut live = BooleanBufferBuilder::new(rows);
        live.append_n(rows, true);
        for row in self.kernel.call(move |engine, root| vector.get_row_indexes(engine, root))?.into_iter().flatten() {
            if row >= rows as u64 {
                return Err(error!("its deletion vector names row {row} of {rows}")
                    .with_help("the table is damaged; restore it"));
            }
            live.set_bit(row as usize, false);
        }
        Ok(Some(live.finish().into()))
    }
}

impl Reader for DeltaReader {
    fn fields(&self) -> Vec<Field> {
        self.columns.iter().map(|column| column.field.clone()).collect()
    }

    fn read(&self, storage: &Storage, file: &File, index: usize, columns: &[usize]) -> Result<Batches> {
        let (footer, location) = (Footer::load(storage, file)?.wait()?, file.location.clone());
        let (stored, live) = (footer.schema(in_microseconds), self.live_rows(index, footer.rows()).at(&location)?);
        let mut sources = Vec::new();
        for &number in columns {
            let (column, values) = (self.columns[number].clone(), self.partitions[number].as_ref());
            let constant = values.map(|values| ScalarValue::try_from_array(values, index)).transpose()?;
            let position = column.position(stored.fields()).filter(|_| constant.is_none());
            sources.push((column, constant, position));
        }
        let mut positions: Vec<usize> = sources.iter().filter_map(|(.., position)| *position).collect();
        positions.sort_unstable();
        positions.dedup();
        let schema = Arc::new(Schema::new(sources.iter().map(|(column, ..)| column.field.clone()).collect::<Vec<_>>()));
        let mut rows_before = 0;
        Ok(Box::new(footer.read(positions.clone(), in_microseconds)?.map(move |batch| {
            let batch = batch?;
            let rows = batch.num_rows();
            let arrays = sources.iter().map(|(column, constant, position)| match constant {
                Some(value) => Ok(value.to_array_of_size(rows)?),
                None => column.conform(
                    position.and_then(|at| positions.binary_search(&at).ok()).map(|at| batch.column(at)),
                    rows,
                ),
            });
            let (arrays, options) = (arrays.collect::<Result<_>>().at(&location)?, RecordBatchOptions::new());
            let mut batch =
                RecordBatch::try_new_with_options(Arc::clone(&schema), arrays, &options.with_row_count(Some(rows)))?;
            if let Some(live) = &live {
                batch = filter_record_batch(&batch, &live.slice(rows_before, rows))?;
            }
            rows_before += rows;
            Ok((batch, Vec::new()))
        })))
    }

    fn native_scan(&self) -> Option<&dyn NativeScan> {
        self.plain.is_some().then_some(self)
    }

    fn has_row_order(&self) -> bool {
        false
    }
}

impl NativeScan for DeltaReader {
    /// DataFusion wants the partition columns last, and the table has them anywhere.
    fn plan<'a>(&'a self, scan: Scan<'a>) -> BoxFuture<'a, Result<Arc<dyn ExecutionPlan>>> {
        async move {
            let plain = self.plain.as_ref().ok_or_else(|| error!("{} has no plain scan", self.kernel.table))?;
            let mut order: Vec<usize> = (0..self.columns.len()).collect();
            let wanted = scan.projection.unwrap_or(&order).clone();
            order.sort_by_key(|&column| self.columns[column].is_partition);
            let projection: Vec<usize> =
                wanted.iter().filter_map(|column| order.iter().position(|at| at == column)).collect();
            let partitions: Vec<ArrayRef> = self.partitions.iter().flatten().cloned().collect();
            let schema = Arc::new(scan.schema.project(&order)?);
            plain.plan(Scan { schema: &schema, partitions: &partitions, projection: Some(&projection), ..scan }).await
        }
        .boxed()
    }
}
