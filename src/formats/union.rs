//! The columns of files that have types of their own, as one table: matched by name, and widened with no value lost.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, RecordBatch, RecordBatchOptions, make_comparator, new_null_array};
use datafusion::arrow::compute::{CastOptions, SortOptions, cast, cast_with_options};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::arrow::error::ArrowError;
use datafusion::arrow::util::display::array_value_to_string;
use datafusion::logical_expr::binary::type_union_resolution;
use hashbrown::{HashMap, HashSet};

use super::raster::raster_metadata;
use crate::error::{At, Result, error};
use crate::picture::{as_uuid, is_uuid};
use crate::storage::{File, Storage};

const WAY_OUT: &str = "write the files again with one type for this column, which for ids is an integer or text";

pub(super) type RecordBatches = Box<dyn Iterator<Item = Result<RecordBatch>>>;

/// For each of a table's fields, its column in a file: that of the same name, or else one in another letter case.
fn positions(fields: &[Field], file: &Schema) -> Vec<Option<usize>> {
    let names: HashSet<&str> = fields.iter().map(|field| field.name().as_str()).collect();
    let (mut exact, mut loose) = (HashMap::new(), HashMap::new());
    for (column, field) in file.fields().iter().enumerate().rev() {
        if names.contains(field.name().as_str()) {
            exact.insert(field.name(), column);
        } else {
            loose.insert(field.name().to_lowercase(), column);
        }
    }
    let position = |field: &Field| exact.remove(field.name()).or_else(|| loose.remove(&field.name().to_lowercase()));
    fields.iter().map(position).collect()
}

fn is_text(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Dictionary(_, values) if values.is_string()) || data_type.is_string()
}

fn common_type(a: &DataType, b: &DataType) -> Option<DataType> {
    match (a, b) {
        _ if a == b => Some(a.clone()),
        (DataType::Null, other) | (other, DataType::Null) => Some(other.clone()),
        // DataFusion would read text as numbers, and so 007 as 7.
        _ if is_text(a) || is_text(b) => Some(DataType::Utf8View),
        _ => type_union_resolution(&[a.clone(), b.clone()]),
    }
}

/// Whether no value can suffer, so that none need be looked at.
fn always_fits(from: &DataType, to: &DataType) -> bool {
    let is_short = from.primitive_width().is_some_and(|bytes| bytes <= 4);
    from == to
        || from.is_null()
        || (from.is_integer() && (to.is_integer() || (is_short && *to == DataType::Float64)))
        || (is_text(to) && (is_text(from) || from.is_integer() || matches!(from, DataType::Date32 | DataType::Boolean)))
}

/// The first row that does not come back from `widened` as it was.
fn first_loss(values: &ArrayRef, widened: &ArrayRef) -> Result<Option<usize>, ArrowError> {
    let compare = make_comparator(values, &cast(widened, values.data_type())?, SortOptions::default())?;
    // A double tells all decimals of 15 digits apart, though the way back may round.
    let is_short_decimal = |row: usize| {
        let digits = || array_value_to_string(values, row).map(|text| text.replace(['.', '-'], ""));
        values.data_type().is_decimal()
            && *widened.data_type() == DataType::Float64
            && digits().is_ok_and(|digits| digits.trim_matches('0').len() <= 15)
    };
    Ok((0..values.len()).find(|&row| compare(row, row).is_ne() && !is_short_decimal(row)))
}

/// The first row that another file may well hold in another form: 0.1 in more bits, or 2.0 as the text `2`.
fn first_doubt(values: &ArrayRef, widened: &ArrayRef) -> Option<usize> {
    let (from, to) = (values.data_type(), widened.data_type());
    let has_one_spelling = from.is_binary() || matches!(from, DataType::Decimal128(_, 0));
    let number = |array: &ArrayRef, row| array_value_to_string(array, row).ok()?.parse().ok().map(f64::to_bits);
    let mut rows = (0..values.len()).filter(|&row| values.is_valid(row));
    match (from, to) {
        (DataType::Float32, DataType::Float64) => rows.find(|&row| number(values, row) != number(widened, row)),
        _ if is_text(to) && !has_one_spelling => rows.next(),
        _ => None,
    }
}

/// Refuses a column of one file if the table's type would lose a value of it. `clash` names the column and the files.
fn check_values(storage: &Storage, batches: RecordBatches, to: &DataType, clash: &str) -> Result<()> {
    let mut doubt = None;
    for batch in batches {
        storage.monitor.check_interrupt()?;
        let values = Arc::clone(batch?.column(0));
        let (widened, loss) = match cast(&values, to).and_then(|widened| Ok((first_loss(&values, &widened)?, widened)))
        {
            Ok((loss, widened)) => (widened, loss),
            // The scan matches the fields of structs by name, which a plain cast may not.
            Err(_) if to.is_nested() => return Ok(()),
            Err(_) => return Err(error!("{clash}").with_help(WAY_OUT)),
        };
        if let Some(row) = loss {
            let value = array_value_to_string(&values, row)?;
            return Err(error!("{clash}, and {to} cannot hold {value} exactly").with_help(WAY_OUT));
        }
        if doubt.is_none() {
            doubt = first_doubt(&values, &widened).map(|row| array_value_to_string(&widened, row)).transpose()?;
        }
    }
    let Some(value) = doubt else { return Ok(()) };
    storage
        .monitor
        .caution(format!("{clash}, so a value such as {value} may not match its like in the other; {WAY_OUT}"))
}

#[derive(Debug, Clone)]
pub(super) struct Union {
    pub fields: Vec<Field>,
    /// Whether every file spells its columns' names as the table does.
    pub has_exact_names: bool,
    /// What to say if some files lack columns.
    pub gaps: Vec<String>,
}

impl Union {
    pub fn of_known(fields: Vec<Field>) -> Self {
        Self { fields, has_exact_names: true, gaps: Vec::new() }
    }

    /// `read` gives one column of one file, by their numbers. It is called only where types differ.
    pub fn of(
        storage: &Storage,
        files: &[File],
        schemas: &[SchemaRef],
        read: impl Fn(usize, usize) -> Result<RecordBatches>,
    ) -> Result<Self> {
        let mut union = Self::of_known(Vec::new());
        schemas.iter().for_each(|schema| union.add_names(schema));
        let places: Vec<_> = schemas.iter().map(|schema| positions(&union.fields, schema)).collect();
        for (file, columns) in files.iter().zip(&places) {
            if columns.iter().zip(&places[0]).any(|(a, b)| a.is_some() != b.is_some()) {
                let (other, first) = (&file.location, &files[0].location);
                union.gaps.push(format!("{other} and {first} have different columns; the absent ones are NULL"));
            }
        }
        for (index, field) in union.fields.iter_mut().enumerate() {
            let part = |file: usize| places[file][index].map(|column| (file, column, schemas[file].field(column)));
            let parts: Vec<(usize, usize, &Field)> = (0..files.len()).filter_map(part).collect();
            let name = field.name().clone();
            let clash = |file: usize, found: &DataType, wanted: &DataType| {
                let others = parts.iter().filter(|(.., part)| part.data_type() != found && !part.data_type().is_null());
                let other = others.min_by_key(|(.., part)| part.data_type() != wanted);
                let (other, other_type) = other.map_or((file, wanted), |(other, _, part)| (*other, part.data_type()));
                let (here, there) = (&files[file].location, &files[other].location);
                format!("the column {name} is {found} in {here} but {other_type} in {there}")
            };
            for &(file, _, part) in &parts {
                let (earlier, found) = (field.data_type(), part.data_type());
                let refusal = || error!("{}", clash(file, found, earlier)).with_help(WAY_OUT);
                field.set_data_type(common_type(earlier, found).ok_or_else(refusal)?);
                union.has_exact_names &= *part.name() == name;
            }
            let wanted = field.data_type();
            for &(file, column, part) in parts.iter().filter(|(.., part)| !always_fits(part.data_type(), wanted)) {
                check_values(storage, read(file, column)?, wanted, &clash(file, part.data_type(), wanted))?;
            }
            let mut of_rasters = parts.iter().map(|(.., part)| raster_metadata(part));
            field.set_metadata(
                of_rasters.next().filter(|first| of_rasters.all(|other| other == *first)).unwrap_or_default(),
            );
            if parts.iter().any(|(.., part)| is_uuid(part)) {
                *field = as_uuid(field.clone());
            }
        }
        Ok(union)
    }

    fn add_names(&mut self, file: &Schema) {
        let mut known: HashSet<&String> =
            positions(&self.fields, file).into_iter().flatten().map(|column| file.field(column).name()).collect();
        let new = file.fields().iter().filter(|field| known.insert(field.name()));
        self.fields.extend(new.map(|field| Field::new(field.name(), DataType::Null, true)));
    }

    /// Some of the table's columns from one file. `read` gives those that the file has, by their rising numbers there.
    pub fn read(
        &self,
        (file, schema): (&File, &Schema),
        columns: &[usize],
        read: impl FnOnce(Vec<usize>) -> Result<RecordBatches>,
    ) -> Result<super::format::Batches> {
        let positions = positions(&self.fields, schema);
        let mut stored: Vec<usize> = columns.iter().filter_map(|&column| positions[column]).collect();
        stored.sort_unstable();
        stored.dedup();
        let sources: Vec<_> = columns.iter().map(|&column| stored.binary_search(&positions[column]?).ok()).collect();
        let fields: Vec<Field> = columns.iter().map(|&column| self.fields[column].clone()).collect();
        let (schema, location) = (Arc::new(Schema::new(fields)), file.location.clone());
        Ok(Box::new(read(stored)?.map(move |batch| {
            let (batch, strictly) = (batch?, CastOptions { safe: false, ..CastOptions::default() });
            let arrays = schema.fields().iter().zip(&sources).map(|(field, source)| match source {
                Some(source) => cast_with_options(batch.column(*source), field.data_type(), &strictly),
                None => Ok(new_null_array(field.data_type(), batch.num_rows())),
            });
            let arrays = arrays.collect::<Result<_, _>>().at(&location)?;
            let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
            Ok((RecordBatch::try_new_with_options(Arc::clone(&schema), arrays, &options)?, Vec::new()))
        })))
    }
}
