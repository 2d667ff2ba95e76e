//! The tables, options and result columns of `flood_grid`.

use datafusion::arrow::array::{Array, ArrayRef, AsArray, BooleanArray, Float64Array};
use datafusion::arrow::compute::{cast, nullif};
use datafusion::arrow::datatypes::{DataType, Field, Float64Type};

use crate::error::BadValue;
use crate::flooding::signatures::{CEILING, heights};
use crate::formats::raster_metadata;
use crate::function::{Call, Column, Input, Kind, Opt, Options, Output, Signature, columns, numbers};
use crate::graph::value_type;

fn coordinates(array: &ArrayRef) -> Result<Float64Array, BadValue> {
    let coordinates = numbers(array)?;
    match coordinates.iter().position(|coordinate| coordinate.is_some_and(f64::is_infinite)) {
        Some(row) => Err(BadValue::new(row, "it must be finite")),
        None => Ok(coordinates.unary(|coordinate| coordinate + 0.0)),
    }
}

/// The option `nodata` as a column of this type holds it.
pub(super) fn nodata_in(data_type: &DataType, options: &Options) -> f64 {
    let nodata = options.get(&NODATA).unwrap_or(f64::NAN);
    if *value_type(data_type) == DataType::Float32 { f64::from(nodata as f32) } else { nodata }
}

/// Heights in which a missing cell is NULL.
pub(super) fn cell_values(array: &ArrayRef, options: &Options) -> Result<Float64Array, BadValue> {
    let floats = cast(array, &DataType::Float64)?;
    let (floats, nodata) = (floats.as_primitive::<Float64Type>(), nodata_in(array.data_type(), options));
    let values =
        heights(&nullif(array, &BooleanArray::from_unary(floats, |value| value.is_nan() || value == nodata))?)?;
    let is_inexact = |value: Option<f64>| value.is_some_and(|value| value.abs() >= 2f64.powi(53));
    match values.iter().position(is_inexact).filter(|_| array.data_type().is_integer()) {
        Some(row) => {
            Err(BadValue::new(row, "a height must be below 2^53")
                .with_help("if it stands for no data, give it as nodata"))
        }
        None => Ok(values),
    }
}

const COORDINATE: Kind = Kind::Number(|array, _| coordinates(array));

pub(super) const X: Column = Column::required("x", COORDINATE);
pub(super) const Y: Column = Column::required("y", COORDINATE);
pub(super) const VALUE: Column = Column::required("value", Kind::Number(cell_values)).nullable();

pub(super) const GRID: Input =
    Input::required("grid", &[X, Y, VALUE], "a raster, or cells whose coordinates are evenly spaced, in any unit");
pub(super) const CEILINGS: Input = Input::required(
    "ceilings",
    &[X, Y, CEILING],
    "the highest level that a cell allows; by default each cell that lacks a neighbour has its own value",
)
.optional();

pub(super) const NEIGHBOURS: Opt<i64> = Opt::integer("neighbours", 4, 8, "4, or 8 with the diagonal ones").default("8");
const NODATA: Opt<Option<f64>> =
    Opt::number("nodata", f64::NEG_INFINITY, f64::INFINITY, "the value of a missing cell, beside NULL and NaN");

/// A column of the grid as it was given, or as a double if that was no number.
fn given(call: &Call, column: Column) -> Field {
    match call.given_field(&GRID, column) {
        Some(field) if value_type(field.data_type()).is_numeric() => {
            Field::new(column.name, value_type(field.data_type()).clone(), true).with_metadata(raster_metadata(field))
        }
        _ => Field::new(column.name, DataType::Float64, true),
    }
}

/// That of the values, unless it cannot hold every ceiling.
pub(super) fn level_field(call: &Call) -> Field {
    let value = given(call, VALUE);
    let (own, width) = (value.data_type(), DataType::primitive_width);
    let wider = match call.given_type(&CEILINGS, CEILING).map(value_type) {
        None | Some(DataType::Null) => return value,
        Some(ceiling) if ceiling == own => return value,
        Some(ceiling)
            if ceiling.is_integer()
                && (own.is_signed_integer() || own.is_floating())
                && width(ceiling) < width(own) =>
        {
            return value;
        }
        Some(ceiling) if ceiling.is_integer() && own.is_integer() => DataType::Int64,
        Some(_) => DataType::Float64,
    };
    value.with_data_type(wider)
}

columns! {
    pub(super) enum CellColumn {
        X = Output::new("x", Kind::NUMBER, "as given").like(|call| given(call, X)),
        Y = Output::new("y", Kind::NUMBER, "as given").like(|call| given(call, Y)),
        Value = Output::new("value", Kind::NUMBER, "as given").like(|call| given(call, VALUE)),
        Level = Output::new(
            "level",
            Kind::NUMBER,
            "in the type of value, unless the ceilings' type is wider; NULL where no ceiling reaches",
        )
        .like(level_field),
        Lake = Output::new("lake", Kind::Integer, "NULL for a dry cell; from 1, in order of each lake's first cell by y, then x"),
    }
}

pub(super) static FLOOD_GRID: Signature = Signature {
    name: "flood_grid",
    summary: "the water level and the lakes on a raster; with no ceilings, it fills the depressions",
    positional: &[GRID.name, CEILINGS.name],
    inputs: &[GRID, CEILINGS],
    options: &[NEIGHBOURS.spec, NODATA.spec],
    output: &[CellColumn::ALL],
    example: "SELECT * FROM flood_grid('sample_data/terrain.tif') WHERE lake = 1",
    ..Signature::EMPTY
};
