//! The type of a column of text, decided by all its values.

use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, BooleanArray, Date32Array, Float64Array, Int64Array, StringViewArray, TimestampMicrosecondArray,
    new_null_array,
};
use datafusion::arrow::datatypes::{DataType, Date32Type, TimeUnit};

use super::cells::Cells;
use super::dates::{DateProfile, DateSpelling, is_iso_date, is_missing_date};
use crate::error::Result;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum ColumnType {
    Blank,
    Integer,
    Float,
    Boolean,
    Date(DateSpelling),
    Text,
}

/// The value of text that is exactly how that integer prints: not `007`, `+7` or `-0`.
pub(crate) fn canonical_integer(text: &str) -> Option<i64> {
    match text.as_bytes() {
        b"0" | [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..] => text.parse().ok(),
        _ => None,
    }
}

/// What other tools write for a missing number. As ids, these stay text.
pub(crate) fn is_missing_number(text: &str) -> bool {
    ["", "na", "n/a", "#n/a", "null", "\\n"].iter().any(|missing| missing.eq_ignore_ascii_case(text))
}

fn boolean(text: &str) -> Option<bool> {
    [true, false].into_iter().find(|&value| text.eq_ignore_ascii_case(if value { "true" } else { "false" }))
}

pub(super) fn is_digits(text: &str) -> bool {
    // With no early exit, so that it compiles to vector compares.
    text.bytes().fold(true, |all, byte| all & byte.is_ascii_digit())
}

fn is_group_mark(character: char, decimal: u8) -> bool {
    character != decimal as char && matches!(character, '.' | ',' | '\'' | ' ' | '\u{a0}' | '\u{202f}')
}

/// Whether text is a number with this decimal mark, and if so whether it proves to be no id, by a fraction or a signed
/// exponent.
fn as_number(text: &str, decimal: u8) -> Option<bool> {
    let unsigned = text.strip_prefix(['-', '+', '\u{2212}']).unwrap_or(text);
    // Most fractions are written plainly, which is quicker to tell.
    let (whole, rest) = unsigned.split_at(unsigned.bytes().take_while(u8::is_ascii_digit).count());
    if matches!(whole.as_bytes(), [_] | [b'1'..=b'9', ..]) && rest.strip_prefix(decimal as char).is_some_and(is_digits)
    {
        return Some(true);
    }
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let exponent_digits = exponent.strip_prefix(['-', '+']).unwrap_or(exponent);
    let (whole, fraction) = mantissa.split_once(decimal as char).map_or((mantissa, None), |(a, b)| (a, Some(b)));
    let is_grouped = || {
        let mut groups = whole.split(|character| is_group_mark(character, decimal));
        groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && is_digits(first))
            && groups.all(|group| group.len() == 3 && is_digits(group))
    };
    let is_number = (is_digits(whole) || is_grouped())
        && fraction.is_none_or(is_digits)
        && whole.len() + fraction.map_or(0, str::len) > 0
        && (whole.len() < 2 || !whole.starts_with('0'))
        // Longer whole numbers would lose digits.
        && (fraction.is_some() || whole.len() <= 15)
        && (1..=3).contains(&exponent_digits.len())
        && is_digits(exponent_digits);
    is_number.then_some(fraction.is_some() || exponent_digits.len() < exponent.len())
}

pub(crate) fn looks_numeric(text: &str) -> bool {
    let text = text.trim_end_matches(['%', ' ']);
    (!text.is_empty() && is_digits(text)) || as_number(text, b'.').is_some() || as_number(text, b',').is_some()
}

fn float(text: &str, decimal: u8) -> Option<f64> {
    let plain = || {
        let digits = text.chars().filter(|&character| !is_group_mark(character, decimal));
        digits
            .map(|c| match c {
                ',' => '.',
                '\u{2212}' => '-',
                c => c,
            })
            .collect::<String>()
            .parse()
            .ok()
    };
    if decimal == b'.' { text.parse().ok().or_else(plain) } else { plain() }
}

/// The value of a number or a percentage, by the first decimal mark that fits it.
pub(crate) fn approximate_number(text: &str) -> Option<f64> {
    MARKS.into_iter().find_map(|mark| number_with(text.trim_end_matches(['%', ' ']), mark))
}

/// The value of text that is a number with this decimal mark.
pub(crate) fn number_with(text: &str, decimal: u8) -> Option<f64> {
    as_number(text, decimal).and_then(|_| float(text, decimal))
}

pub(crate) const MARKS: [u8; 2] = [b'.', b','];
/// How many values of a block are looked at to see whether its text is dates.
const DATE_SAMPLE: usize = 16;

/// What the values of a column have ruled out and shown. The arrays follow [`MARKS`].
#[derive(Debug, Clone, Default)]
pub(super) struct Profile {
    has_values: bool,
    not_integer: bool,
    not_boolean: bool,
    pub not_number: [bool; 2],
    has_fraction: [bool; 2],
    /// A value such as `1.125`, in which this mark could also group thousands.
    pub reads_both_ways: [Option<Box<str>>; 2],
    pub has_marked_point: bool,
    /// Set for a column that is declared to hold dates.
    dates: Option<Box<DateProfile>>,
    /// A date in another spelling than ISO's, from a block of text that is mostly dates.
    text_date: Option<Box<str>>,
}

fn text_date(cells: &Cells, column: usize) -> Option<Box<str>> {
    let values = cells.column(column).filter(|text| !is_missing_date(text)).take(DATE_SAMPLE);
    let sample: Vec<_> = values.map(|text| (text, is_iso_date(text))).collect();
    let dates = sample.iter().filter(|(_, is_iso)| is_iso.is_some()).count();
    sample.iter().find(|(_, is_iso)| *is_iso == Some(false) && dates * 2 >= sample.len()).map(|&(text, _)| text.into())
}

impl Profile {
    pub fn keep_text(&mut self) {
        (self.has_values, self.not_integer, self.not_boolean, self.not_number) = (true, true, true, [true; 2]);
    }

    pub fn of_dates(dates: DateProfile) -> Self {
        Self { dates: Some(Box::new(dates)), ..Self::default() }
    }

    pub fn of(cells: &Cells, column: usize) -> Self {
        let mut profile = Self { has_marked_point: cells.marked_point[column], ..Self::default() };
        if cells.marked_text[column] {
            profile.keep_text();
        }
        for text in cells.column(column).filter(|text| !text.is_empty()) {
            if profile.not_boolean && profile.not_number == [true; 2] && profile.not_integer {
                break;
            }
            profile.has_values = true;
            profile.not_boolean = profile.not_boolean || boolean(text).is_none();
            if canonical_integer(text).is_some() {
                profile.not_number = profile.not_number.map(|not_number| not_number || text.len() > 15);
                continue;
            }
            profile.not_integer = true;
            if is_missing_number(text) {
                continue;
            }
            for (index, mark) in MARKS.into_iter().enumerate() {
                match (!profile.not_number[index]).then(|| as_number(text, mark)).flatten() {
                    Some(has_fraction) => profile.has_fraction[index] |= has_fraction,
                    None => profile.not_number[index] = true,
                }
            }
            if profile.not_number == [false; 2]
                && let Some(index) = MARKS.iter().position(|mark| text.as_bytes().contains(mark))
            {
                profile.reads_both_ways[index].get_or_insert_with(|| text.into());
            }
        }
        if profile.not_number == [true; 2] {
            profile.text_date = text_date(cells, column);
        }
        profile
    }

    pub fn absorb(&mut self, other: Self) {
        self.has_values |= other.has_values;
        self.not_integer |= other.not_integer;
        self.not_boolean |= other.not_boolean;
        for index in 0..MARKS.len() {
            self.not_number[index] |= other.not_number[index];
            self.has_fraction[index] |= other.has_fraction[index];
        }
        for (own, other) in self.reads_both_ways.iter_mut().zip(other.reads_both_ways) {
            *own = own.take().or(other);
        }
        self.has_marked_point |= other.has_marked_point;
        self.text_date = self.text_date.take().or(other.text_date);
        if let Some(dates) = other.dates {
            self.dates.get_or_insert_default().absorb(*dates);
        }
    }

    /// Whether the values are numbers with this one of the [`MARKS`] alone.
    pub fn proves(&self, mark: usize) -> bool {
        !self.not_number[mark] && self.not_number[1 - mark] && self.has_fraction[mark]
    }

    pub fn text_date(&self) -> Option<String> {
        self.text_date.as_deref().map(str::to_string)
    }

    /// What to say of values that were read with this decimal mark, and may have been meant with the other.
    pub fn doubt(&self, decimal: u8, function: &str) -> Option<String> {
        let text = self.reads_both_ways.iter().flatten().next()?;
        let other = MARKS.into_iter().find(|&mark| mark != decimal)?;
        Some(format!(
            "{text} was read as {}, but could be {}; for that, use {function}(..., decimal => '{}'), or to confirm the \
             first, decimal => '{}'",
            float(text, decimal)?,
            float(text, other)?,
            other as char,
            decimal as char
        ))
    }

    /// `has_marks` says that the column has a decimal mark in every file.
    pub fn settle(&self, has_marks: bool, day_first: Option<bool>) -> Result<ColumnType> {
        Ok(match &self.dates {
            Some(dates) => ColumnType::Date(dates.settle(day_first)?),
            None if !self.has_values => ColumnType::Blank,
            None if !self.not_integer => ColumnType::Integer,
            None if !self.not_boolean => ColumnType::Boolean,
            None if has_marks && self.has_fraction.contains(&true) => ColumnType::Float,
            None => ColumnType::Text,
        })
    }
}

impl ColumnType {
    pub fn data_type(self) -> DataType {
        match self {
            Self::Integer => DataType::Int64,
            Self::Float => DataType::Float64,
            Self::Date(spelling) if spelling.has_time => DataType::Timestamp(TimeUnit::Microsecond, None),
            Self::Date(_) => DataType::Date32,
            Self::Boolean => DataType::Boolean,
            Self::Blank | Self::Text => DataType::Utf8View,
        }
    }

    /// None if a value is not of this type.
    pub fn build(self, cells: &Cells, column: Option<usize>, decimal: u8) -> Option<ArrayRef> {
        fn parsed<'a, T, A: FromIterator<Option<T>>>(
            texts: impl Iterator<Item = &'a str>,
            parse: impl Fn(&'a str) -> Option<T>,
        ) -> Option<A> {
            let mut all_parsed = true;
            let value = |text: &'a str| {
                let value = if text.is_empty() { return None } else { parse(text) };
                all_parsed &= value.is_some() || is_missing_date(text);
                value
            };
            let array = texts.map(value).collect();
            all_parsed.then_some(array)
        }
        let Some(column) = column else { return Some(new_null_array(&self.data_type(), cells.lines.len())) };
        let texts = cells.column(column);
        Some(match self {
            Self::Integer => Arc::new(parsed::<_, Int64Array>(texts, canonical_integer)?),
            Self::Date(spelling) if spelling.has_time => {
                let micros = |text| Some(spelling.parse(text)?.and_utc().timestamp_micros());
                Arc::new(parsed::<_, TimestampMicrosecondArray>(texts, micros)?)
            }
            Self::Date(spelling) => {
                let days = |text| Some(Date32Type::from_naive_date(spelling.parse(text)?.date()));
                Arc::new(parsed::<_, Date32Array>(texts, days)?)
            }
            Self::Float => Arc::new(parsed::<_, Float64Array>(texts, |text| float(text, decimal))?),
            Self::Boolean => Arc::new(parsed::<_, BooleanArray>(texts, boolean)?),
            Self::Blank | Self::Text => Arc::new(parsed::<_, StringViewArray>(texts, Some)?),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::ColumnType::{Blank, Boolean, Float, Integer, Text};
    use super::*;
    use crate::formats::text::decimal::{Evidence, Shown, decimal_mark};

    /// The values are joined by bars.
    fn type_of(values: &str) -> (ColumnType, Option<u8>) {
        let mut cells = Cells::new(vec!["x".to_string()]);
        values.split('|').for_each(|value| cells.push_row(1, [value].into_iter()));
        let profile = Profile::of(&cells, 0);
        let shown = Shown::by([&profile]);
        let evidence =
            Evidence { given: None, has_semicolons: false, in_file: shown, in_column: shown, in_table: shown };
        let mark = decimal_mark(&profile, &evidence).map(|decimal| decimal.mark);
        (profile.settle(mark.is_some(), None).unwrap(), mark)
    }

    #[test]
    fn a_column_takes_the_type_that_fits_every_value() {
        for (values, expected) in [
            ("|", Blank),
            ("1|-2||0", Integer),
            ("1|007", Text),
            ("1|+7", Text),
            ("1|NA", Text),
            ("1|1E5", Text),
            ("9223372036854775808", Text),
            ("1|2.5|NA|\\N", Float),
            ("1e-3", Float),
            ("0.5|1234567890123456", Text),
            ("1,234.5|7", Float),
            ("1.234,5|7", Float),
            ("0,5|1.5", Text),
            ("TRUE|false", Boolean),
            ("true|1", Text),
        ] {
            assert_eq!(type_of(values).0, expected, "{values}");
        }
    }

    #[test]
    fn a_column_shows_its_own_decimal_mark() {
        assert_eq!(type_of("1,234"), (Text, None));
        assert_eq!(type_of("1,234|0,5"), (Float, Some(b',')));
        assert_eq!(type_of("1,234|0.5"), (Float, Some(b'.')));
        assert_eq!(type_of("1.234"), (Float, Some(b'.')));
    }

    #[test]
    fn group_marks_and_a_typographic_minus_are_read() {
        assert_eq!(float("1.234,5", b','), Some(1234.5));
        assert_eq!(float("1'234.5", b'.'), Some(1234.5));
        assert_eq!(float("\u{2212}1\u{a0}000,25", b','), Some(-1000.25));
    }
}
