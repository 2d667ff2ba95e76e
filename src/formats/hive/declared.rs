//! Parquet files under the columns that the metastore declares: matched by name in any letter case, NULL where a file
//! lacks one, and without those that were dropped.

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, RecordBatchOptions, new_null_array};
use datafusion::arrow::compute::{CastOptions, cast_with_options};
use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::ScalarValue;
use datafusion::physical_expr::expressions::{Column, Literal, cast};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::{ExecutionPlan, PhysicalExpr};
use futures::FutureExt;
use futures::future::BoxFuture;

use super::definition::{Definition, unreadable};
use crate::error::{At, Result, error};
use crate::formats::format::{Batches, NativeScan, Reader, Scan};
use crate::formats::parquet::ParquetReader;
use crate::storage::{File, Storage};

/// A cast that fails, where the default would give NULL.
pub(super) fn strictly() -> CastOptions<'static> {
    CastOptions { safe: false, ..CastOptions::default() }
}

/// The type in which to give a stored column. None if its values are not of the declared type.
fn reconciled(stored: &DataType, declared: &DataType) -> Option<DataType> {
    use DataType::*;
    let scale = |kind: &DataType| match kind {
        Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) | Decimal256(_, scale) => Some(*scale),
        _ => kind.is_integer().then_some(0),
    };
    let fits = match (stored, declared) {
        (Dictionary(_, values), _) => return reconciled(values, declared),
        // The files know more of these than the metastore does: the unit, the zone, and the members' names.
        (_, Null) | (Timestamp(..), Timestamp(..)) | (FixedSizeBinary(_), BinaryView) => return Some(stored.clone()),
        _ if stored.is_nested() && declared.is_nested() => return Some(stored.clone()),
        (Null, _) | (Date64, Date32) | (Float32 | Int8 | Int16 | Int32, Float64) => true,
        (_, Utf8View) => stored.is_string() || stored.is_binary() || stored.is_integer(),
        (_, BinaryView) => stored.is_string() || stored.is_binary(),
        _ => stored == declared || scale(stored).zip(scale(declared)).is_some_and(|(from, to)| from <= to),
    };
    fits.then(|| declared.clone())
}

#[derive(Debug)]
pub(super) struct Declared {
    stored: ParquetReader,
    fields: Vec<Field>,
    /// For each field, its column in `stored`.
    sources: Vec<Option<usize>>,
    allows_native_scan: bool,
}

impl Declared {
    pub fn open(storage: &Storage, files: &[File], definition: &Definition) -> Result<Self> {
        let stored = ParquetReader::open_with_gaps(storage, files)?;
        let in_files = stored.fields();
        let position = |name: &String| {
            let exact = in_files.iter().position(|field| field.name() == name);
            exact.or_else(|| in_files.iter().position(|field| field.name().to_lowercase() == name.to_lowercase()))
        };
        let mut fields = if definition.columns.is_empty() { in_files.clone() } else { definition.columns.clone() };
        let sources: Vec<_> = fields.iter().map(|field| position(field.name())).collect();
        if let Some(file) = files.first() {
            if sources.iter().all(Option::is_none) {
                return Err(error!("{} has none of the table's columns", file.location)
                    .with_help("read the table's folder, to get the columns of its files"));
            }
            if let Some(name) =
                definition.with_defaults.iter().find(|name| stored.has_gaps() || position(name).is_none())
            {
                return Err(unreadable(format_args!("a table whose older files may rely on the DEFAULT of {name}")));
            }
        }
        for (field, source) in fields.iter_mut().zip(&sources) {
            let Some(found) = source.map(|column| &in_files[column]) else { continue };
            let (name, declared, kind) = (field.name(), field.data_type(), found.data_type());
            let kind = reconciled(kind, declared).ok_or_else(|| {
                error!("the column {name} is declared as {declared}, but is {kind} in the files")
                    .with_help(format!("correct the table, or read its folder, '{}'", definition.folder))
            })?;
            *field = Field::new(name, kind, true).with_metadata(found.metadata().clone());
        }
        // DataFusion's scan reads from one store, and needs the partition keys to have names of their own.
        let allows_native_scan = !files.is_empty()
            && files.iter().all(|file| file.location.shares_store_with(&definition.folder))
            && definition.keys.iter().all(|key| position(key.name()).is_none());
        Ok(Self { stored, fields, sources, allows_native_scan })
    }

    async fn plan_scan(&self, scan: Scan<'_>) -> Result<Arc<dyn ExecutionPlan>> {
        let native = self.stored.native_scan().ok_or_else(|| error!("these files have no native scan"))?;
        let (mut inner, width) = (self.stored.fields(), self.fields.len());
        let first_key = inner.len();
        inner.extend(scan.schema.fields()[width..].iter().map(|key| Field::clone(key)));
        let source =
            |column: usize| self.sources.get(column).copied().unwrap_or_else(|| Some(first_key + column - width));
        let wanted = scan.projection.cloned().unwrap_or_else(|| (0..scan.schema.fields().len()).collect());
        let needed = in_order(wanted.iter().filter_map(|&column| source(column)));
        let (schema, inner) = (scan.schema, Arc::new(Schema::new(inner)));
        let plan = native.plan(Scan { schema: &inner, projection: Some(&needed), ..scan }).await?;
        let mut expressions: Vec<(Arc<dyn PhysicalExpr>, String)> = Vec::new();
        for &column in &wanted {
            let (field, given) = (schema.field(column), plan.schema());
            let values: Arc<dyn PhysicalExpr> = match source(column)
                .and_then(|source| needed.binary_search(&source).ok())
            {
                Some(at) => cast(Arc::new(Column::new(given.field(at).name(), at)), &given, field.data_type().clone())?,
                None => Arc::new(Literal::new(ScalarValue::try_from(field.data_type())?)),
            };
            expressions.push((values, field.name().clone()));
        }
        Ok(Arc::new(ProjectionExec::try_new(expressions, plan)?))
    }
}

fn in_order(columns: impl Iterator<Item = usize>) -> Vec<usize> {
    columns.collect::<BTreeSet<_>>().into_iter().collect()
}

impl Reader for Declared {
    fn fields(&self) -> Vec<Field> {
        self.fields.clone()
    }

    fn read(&self, storage: &Storage, file: &File, index: usize, columns: &[usize]) -> Result<Batches> {
        let needed = in_order(columns.iter().filter_map(|&column| self.sources[column]));
        let places: Vec<_> = columns.iter().map(|&column| needed.binary_search(&self.sources[column]?).ok()).collect();
        let (schema, location) = (Arc::new(Schema::new(self.fields()).project(columns)?), file.location.clone());
        Ok(Box::new(self.stored.read(storage, file, index, &needed)?.map(move |batch| {
            let (batch, lines) = batch?;
            let mut arrays = Vec::new();
            for (field, place) in schema.fields().iter().zip(&places) {
                arrays.push(match place {
                    Some(at) => cast_with_options(batch.column(*at), field.data_type(), &strictly()).at(&location)?,
                    None => new_null_array(field.data_type(), batch.num_rows()),
                });
            }
            let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
            Ok((RecordBatch::try_new_with_options(Arc::clone(&schema), arrays, &options)?, lines))
        })))
    }

    fn native_scan(&self) -> Option<&dyn NativeScan> {
        (self.allows_native_scan && self.stored.native_scan().is_some()).then_some(self)
    }

    fn stamps(&self) -> &[String] {
        self.stored.stamps()
    }

    fn is_all_null(&self, column: usize) -> bool {
        self.sources.get(column).is_some_and(|source| source.is_none_or(|source| self.stored.is_all_null(source)))
    }
}

impl NativeScan for Declared {
    fn plan<'a>(&'a self, scan: Scan<'a>) -> BoxFuture<'a, Result<Arc<dyn ExecutionPlan>>> {
        self.plan_scan(scan).boxed()
    }
}
