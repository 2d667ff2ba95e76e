//! How bands are written: `25-50%`, `25 to 50%`, `>50%`, `75%+` or `(25%, 50%]`.

use std::sync::Arc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, Float64Array, StructArray};
use datafusion::arrow::buffer::NullBuffer;
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Field, Fields, Float64Type};

use crate::error::{BadValue, Result};
use crate::formats::is_missing_number;
use crate::function::Options;
use crate::graph::value_type;
use crate::ownership::kernel::{Band, Bound, TOLERANCE};
use crate::ownership::signatures::{UNIT, Unit, shares};
use crate::picture::short_number;

/// The lower bound has the name that a plain share has, so that it is checked as one.
pub(super) const BAND_COLUMNS: [&str; 4] = ["share", "tilted_least", "at_most", "tilted_most"];

fn band_fields() -> Fields {
    BAND_COLUMNS.map(|name| Arc::new(Field::new(name, DataType::Float64, true))).into()
}

pub(super) fn band_type() -> DataType {
    DataType::Struct(band_fields())
}

/// One array for each of [`BAND_COLUMNS`].
pub(super) fn to_columns(bands: &[Band]) -> Vec<ArrayRef> {
    let column = |part: fn(&Band) -> f64| Arc::new(bands.iter().map(part).collect::<Float64Array>()) as ArrayRef;
    vec![
        column(|band| band.0[0].value),
        column(|band| band.0[0].tilted),
        column(|band| band.0[1].value),
        column(|band| band.0[1].tilted),
    ]
}

/// The reverse.
pub(super) fn from_columns(columns: [&ArrayRef; 4]) -> impl Iterator<Item = Band> {
    let [least, tilted_least, most, tilted_most] = columns.map(|column| column.as_primitive::<Float64Type>().values());
    (0..least.len()).map(move |row| {
        Band([
            Bound { value: least[row], tilted: tilted_least[row] },
            Bound { value: most[row], tilted: tilted_most[row] },
        ])
    })
}

/// One end as it is written: a number, and whether it is excluded.
pub(in crate::ownership) type End = (f64, bool);

fn number(text: &str) -> Option<f64> {
    let text = text.trim().trim_end_matches('%').trim_end();
    // No share reaches a thousand, so a comma can only be a decimal mark.
    text.parse()
        .ok()
        .or_else(|| text.contains(',').then(|| text.replace(',', ".").parse().ok())?)
        .filter(|number: &f64| number.is_finite())
}

/// What follows one of the `signs`, and whether that sign excludes it.
fn signed(text: &str, signs: &[(&str, bool)]) -> Option<End> {
    let text = text.trim_start();
    let (sign, is_excluded) =
        signs.iter().find(|(sign, _)| text.get(..sign.len()).is_some_and(|start| start.eq_ignore_ascii_case(sign)))?;
    Some((number(&text[sign.len()..])?, *is_excluded))
}

fn lower_end(text: &str) -> Option<End> {
    signed(text, &[(">=", false), ("≥", false), (">", true), ("at least", false), ("more than", true), ("over", true)])
}

fn upper_end(text: &str) -> Option<End> {
    signed(
        text,
        &[
            ("<=", false),
            ("≤", false),
            ("<", true),
            ("at most", false),
            ("up to", false),
            ("less than", true),
            ("under", true),
        ],
    )
}

fn in_brackets(text: &str) -> Option<[Option<End>; 2]> {
    let inner = text.strip_prefix(['(', '['])?.strip_suffix([')', ']'])?;
    let lone_comma = || inner.split_once(',').filter(|(_, rest)| !rest.contains(','));
    let (low, high) = [";", "%,", ", "].iter().find_map(|mark| inner.split_once(mark)).or_else(lone_comma)?;
    Some([Some((number(low)?, text.starts_with('('))), Some((number(high)?, text.ends_with(')')))])
}

/// An end that is not written is None.
pub(in crate::ownership) fn ends(text: &str) -> Option<[Option<End>; 2]> {
    let plain = |text: &str| Some((number(text)?, false));
    let range = || {
        let (low, high) = text.split_once(['-', '–', '—', '−']).or_else(|| text.split_once(" to "))?;
        Some([Some(plain(low).or_else(|| lower_end(low))?), Some(plain(high).or_else(|| upper_end(high))?)])
    };
    let exact = plain(text).map(|end| [Some(end); 2]);
    let from = || text.strip_suffix('+').and_then(plain).or_else(|| lower_end(text)).map(|end| [Some(end), None]);
    exact.or_else(range).or_else(|| in_brackets(text)).or_else(from).or_else(|| Some([None, Some(upper_end(text)?)]))
}

/// A percent sign at either end makes both percentages.
fn parse_band(text: &str, unit: Unit, row: usize) -> Result<Band, BadValue> {
    let unreadable = || {
        BadValue::new(row, "it must be a share or a band")
            .with_help("write 30%, 25-50%, >50%, <5%, 75%+ or (25%, 50%], and leave a share that is unknown empty")
    };
    let [low, high] = ends(text).ok_or_else(unreadable)?;
    let whole = if unit == Unit::Percent || text.contains('%') { 100.0 } else { 1.0 };
    let bound = |(number, is_excluded): End, excluded: fn(f64) -> Bound| {
        if is_excluded { excluded(number / whole) } else { Bound::included(number / whole) }
    };
    let least = low.map_or(Band::UNKNOWN.0[0], |end| bound(end, Bound::above));
    let most = high.map_or(Band::UNKNOWN.0[1], |end| bound(end, Bound::below));
    if [least, most].iter().any(|bound| !(0.0..=1.0 + TOLERANCE).contains(&bound.value)) {
        let may_be_percent = whole == 1.0 && least.value >= 0.0 && least.value.max(most.value) <= 100.0;
        return Err(BadValue::new(row, "a share lies between 0 and 100%").with_help(if may_be_percent {
            "if this column holds percentages, add unit => 'percent'"
        } else {
            "correct the row"
        }));
    }
    if least.tilted > most.tilted {
        return Err(BadValue::new(row, "no share lies in that band").with_help("write its lower end first"));
    }
    Ok(Band([least, most]))
}

/// A band for people to read, such as `>25–50%`.
pub(super) fn written(band: Band) -> String {
    let [least, most] = band.0.map(|bound| short_number(100.0 * bound.value));
    let sign = |bound: Bound, sign| if (bound.tilted - bound.value).abs() > TOLERANCE { sign } else { "" };
    if least == most {
        format!("{least}%")
    } else {
        format!("{}{least}–{}{most}%", sign(band.0[0], ">"), sign(band.0[1], "<"))
    }
}

/// Reads the column `share` as [`band_type`]. An unknown share is NULL, with the bounds 0 and 1.
pub(super) fn parse_bands(array: &ArrayRef, options: &Options) -> Result<ArrayRef, BadValue> {
    let bands: Vec<Option<Band>> = if value_type(array.data_type()).is_string() {
        let unit = options.get(&UNIT);
        let parse = |(row, text): (usize, Option<&str>)| {
            text.map(str::trim)
                .filter(|text| !is_missing_number(text))
                .map(|text| parse_band(text, unit, row))
                .transpose()
        };
        cast(array, &DataType::Utf8View)?.as_string_view().iter().enumerate().map(parse).collect::<Result<_, _>>()?
    } else {
        shares(array, options)?.iter().map(|share| share.map(Band::exact)).collect()
    };
    let is_known: NullBuffer = bands.iter().map(Option::is_some).collect();
    let bands: Vec<Band> = bands.into_iter().map(|band| band.unwrap_or(Band::UNKNOWN)).collect();
    Ok(Arc::new(StructArray::try_new(band_fields(), to_columns(&bands), Some(is_known))?))
}
