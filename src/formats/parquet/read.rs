//! Reading Parquet: our own look at the footers, and DataFusion's scan.

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::arrow::datatypes::{Field, FieldRef, Schema};
use datafusion::common::stats::Precision;
use datafusion::common::{ScalarValue, Statistics};
use datafusion::datasource::file_format::FileFormat;
use datafusion::datasource::file_format::parquet::ParquetFormat;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{FileGroup, FileScanConfigBuilder};
use datafusion::datasource::table_schema::TableSchema;
use datafusion::physical_plan::ExecutionPlan;
use futures::FutureExt;
use futures::future::BoxFuture;

use super::footer::{Footer, each_footer};
use crate::error::Result;
use crate::formats::format::{Batches, NativeScan, Reader, Scan};
use crate::formats::union::Union;
use crate::storage::{File, Storage};

/// What the footers of a table's files say.
#[derive(Debug, Clone)]
pub(crate) struct ParquetReader {
    union: Union,
    rows: usize,
    stamps: Vec<String>,
    /// The INT96 columns that are read in microseconds, by their names in lower case.
    far_columns: BTreeSet<String>,
    /// The columns that may have a value, likewise. None if the footers were not read.
    with_values: Option<BTreeSet<String>>,
    /// Whether every INT96 column is read in microseconds.
    has_coarse_int96: bool,
    /// Whether DataFusion's scan reads the files right.
    is_regular: bool,
}

impl ParquetReader {
    /// For files that this process wrote, whose footers need no look.
    pub fn of_known(schema: &Schema, rows: usize) -> Self {
        let union = Union::of_known(schema.fields().iter().map(|field| Field::clone(field)).collect());
        Self {
            union,
            rows,
            stamps: Vec::new(),
            far_columns: BTreeSet::new(),
            has_coarse_int96: false,
            with_values: None,
            is_regular: true,
        }
    }

    pub fn with_int96_in_microseconds(self) -> Self {
        Self { has_coarse_int96: true, ..self }
    }

    pub(super) fn open(storage: &Storage, files: &[File]) -> Result<Self> {
        let table = Self::open_with_gaps(storage, files)?;
        table.union.gaps.iter().try_for_each(|gap| storage.monitor.warn(gap.clone())).map(|()| table)
    }

    /// Whether some files lack columns that others have.
    pub fn has_gaps(&self) -> bool {
        !self.union.gaps.is_empty()
    }

    /// For a table whose columns may have changed since its first files were written.
    pub fn open_with_gaps(storage: &Storage, files: &[File]) -> Result<Self> {
        let mut table = Self::of_known(&Schema::empty(), 0);
        let (mut schemas, mut int96_columns) = (Vec::new(), BTreeSet::new());
        each_footer(storage, files, |footer| {
            table.rows += footer.rows();
            table.stamps.extend(footer.stamps());
            table.with_values.get_or_insert_default().extend(footer.columns_with_values().map(str::to_lowercase));
            table.is_regular &= !footer.was_miscounted;
            for (leaf, name) in footer.int96_leaves() {
                int96_columns.insert(name.to_lowercase());
                if !table.is_far(name) && footer.is_far(leaf)? {
                    table.far_columns.insert(name.to_lowercase());
                }
            }
            schemas.push(footer.schema(|_| false));
            Ok(())
        })?;
        if !table.far_columns.is_empty() {
            schemas.clear();
            each_footer(storage, files, |footer| {
                schemas.push(footer.schema(|name| table.is_far(name)));
                Ok(())
            })?;
            // DataFusion has one unit for all INT96 columns, and the others may need their nanoseconds.
            table.has_coarse_int96 = table.far_columns == int96_columns;
            table.is_regular &= table.has_coarse_int96;
        }
        table.union = Union::of(storage, files, &schemas, |file, column| {
            Footer::load(storage, &files[file])?.wait()?.read(vec![column], |name| table.is_far(name))
        })?;
        table.is_regular &= table.union.has_exact_names && !files.iter().any(File::is_member);
        Ok(table)
    }

    fn is_far(&self, column: &str) -> bool {
        self.far_columns.contains(&column.to_lowercase())
    }
}

impl Reader for ParquetReader {
    fn fields(&self) -> Vec<Field> {
        self.union.fields.clone()
    }

    /// Most queries use the native scan. This serves the others, and finds the place of a bad value.
    fn read(&self, storage: &Storage, file: &File, _: usize, columns: &[usize]) -> Result<Batches> {
        let (footer, is_far) = (Footer::load(storage, file)?.wait()?, |name: &str| self.is_far(name));
        self.union.read((file, &footer.schema(is_far)), columns, |stored| footer.read(stored, is_far))
    }

    fn native_scan(&self) -> Option<&dyn NativeScan> {
        self.is_regular.then_some(self)
    }

    fn is_all_null(&self, column: usize) -> bool {
        let known = self.with_values.as_ref().zip(self.union.fields.get(column));
        known.is_some_and(|(with_values, field)| !with_values.contains(&field.name().to_lowercase()))
    }

    fn stamps(&self) -> &[String] {
        &self.stamps
    }
}

impl NativeScan for ParquetReader {
    fn plan<'a>(&'a self, scan: Scan<'a>) -> BoxFuture<'a, Result<Arc<dyn ExecutionPlan>>> {
        self.plan_scan(scan).boxed()
    }
}

impl ParquetReader {
    async fn plan_scan(&self, scan: Scan<'_>) -> Result<Arc<dyn ExecutionPlan>> {
        let Scan { state, storage, files, schema, projection, .. } = scan;
        let (stored, partitions) = schema.fields().split_at(self.union.fields.len());
        let partitions: Vec<FieldRef> = partitions.to_vec();
        let table_schema =
            TableSchema::builder(Arc::new(Schema::new(stored.to_vec()))).with_table_partition_cols(partitions).build();
        let url = storage.object(&files[0].location)?.url;
        let mut parts = Vec::new();
        for (index, file) in files.iter().enumerate() {
            let mut part = PartitionedFile::new("", file.size);
            part.object_meta.location = storage.object(&file.location)?.path;
            // DataFusion caches footers by size and time, so a replaced file must not look the same.
            let version = std::hash::BuildHasher::hash_one(&foldhash::fast::FixedState::default(), &file.version);
            part.object_meta.last_modified += std::time::Duration::from_nanos(version >> 8);
            let values = scan.partitions.iter().map(|values| ScalarValue::try_from_array(values, index));
            part.partition_values = values.collect::<Result<_, _>>()?;
            parts.push(part);
        }
        let format = ParquetFormat::default()
            .with_options(state.table_options().parquet.clone())
            .with_coerce_int96(self.has_coarse_int96.then(|| "us".to_string()));
        let config = FileScanConfigBuilder::new(url, format.file_source(table_schema))
            .with_file_groups(FileGroup::new(parts).split_files(state.config().target_partitions()))
            .with_statistics(Statistics::new_unknown(schema).with_num_rows(Precision::Inexact(self.rows)))
            .with_projection_indices(projection.cloned())?
            .build();
        Ok(format.create_physical_plan(state, config).await?)
    }
}
