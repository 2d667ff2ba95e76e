//! The type of a column of text, decided by all its values.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, BooleanArray, Float64Array, Int64Array, StringViewArray, new_null_array};
use datafusion::arrow::datatypes::DataType;

use super::cells::Cells;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum ColumnType {
    Blank,
    Integer,
    Float { decimal: u8 },
    Boolean,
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

fn is_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_group_mark(character: char, decimal: u8) -> bool {
    character != decimal as char && matches!(character, '.' | ',' | '\'' | ' ' | '\u{a0}' | '\u{202f}')
}

/// Whether text is a number with this decimal mark, and if so whether it proves to be no id, by a fraction or a signed
/// exponent.
fn as_number(text: &str, decimal: u8) -> Option<bool> {
    let unsigned = text.strip_prefix(['-', '+', '\u{2212}']).unwrap_or(text);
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

pub(super) fn looks_numeric(text: &str) -> bool {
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

const MARKS: [u8; 2] = [b'.', b','];

/// What the values of a column have ruled out and shown. The arrays follow [`MARKS`].
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Profile {
    has_values: bool,
    not_integer: bool,
    not_boolean: bool,
    not_number: [bool; 2],
    has_fraction: [bool; 2],
}

impl Profile {
    pub const TEXT: Self = Self {
        has_values: true,
        not_integer: true,
        not_boolean: true,
        not_number: [true; 2],
        has_fraction: [false; 2],
    };

    pub fn of(cells: &Cells, column: usize) -> Self {
        if cells.marked_text[column] {
            return Self::TEXT;
        }
        let mut profile = Self::default();
        for text in cells.column(column).filter(|text| !text.is_empty()) {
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
            if profile.not_boolean && profile.not_number == [true; 2] {
                break;
            }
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
    }
}

/// `1,234` reads both ways, so it is a number only if `decimal` or another column shows the mark. `1.234` has a
/// fraction unless they show a comma.
pub(super) fn settle(profiles: Vec<Profile>, decimal: Option<u8>) -> Vec<ColumnType> {
    let proves = |profile: &Profile, index: usize| {
        !profile.not_number[index] && profile.not_number[1 - index] && profile.has_fraction[index]
    };
    let shown = [0, 1].map(|index| profiles.iter().any(|profile| proves(profile, index)));
    let settle_one = |profile: &Profile| {
        let fits = |index: usize| !profile.not_number[index] && profile.has_fraction.contains(&true);
        let is_float = |&index: &usize| match decimal {
            Some(mark) => mark == MARKS[index] && fits(index),
            None if shown[index] => proves(profile, index) || (fits(index) && !shown[1 - index]),
            None => index == 0 && !shown[1] && fits(index) && profile.has_fraction[index],
        };
        match (0..MARKS.len()).find(is_float) {
            _ if !profile.has_values => ColumnType::Blank,
            _ if !profile.not_integer => ColumnType::Integer,
            _ if !profile.not_boolean => ColumnType::Boolean,
            Some(index) => ColumnType::Float { decimal: MARKS[index] },
            None => ColumnType::Text,
        }
    };
    profiles.iter().map(settle_one).collect()
}

impl ColumnType {
    pub fn data_type(self) -> DataType {
        match self {
            Self::Integer => DataType::Int64,
            Self::Float { .. } => DataType::Float64,
            Self::Boolean => DataType::Boolean,
            Self::Blank | Self::Text => DataType::Utf8View,
        }
    }

    /// None if a value is not of this type.
    pub fn build(self, cells: &Cells, column: Option<usize>) -> Option<ArrayRef> {
        fn parsed<'a, T, A: FromIterator<Option<T>>>(
            texts: impl Iterator<Item = &'a str>,
            parse: impl Fn(&'a str) -> Option<T>,
        ) -> Option<A> {
            let mut all_parsed = true;
            let value = |text: &'a str| {
                let value = if text.is_empty() { return None } else { parse(text) };
                all_parsed &= value.is_some() || is_missing_number(text);
                value
            };
            let array = texts.map(value).collect();
            all_parsed.then_some(array)
        }
        let Some(column) = column else { return Some(new_null_array(&self.data_type(), cells.lines.len())) };
        let texts = cells.column(column);
        Some(match self {
            Self::Integer => Arc::new(parsed::<_, Int64Array>(texts, canonical_integer)?),
            Self::Float { decimal } => Arc::new(parsed::<_, Float64Array>(texts, |text| float(text, decimal))?),
            Self::Boolean => Arc::new(parsed::<_, BooleanArray>(texts, boolean)?),
            Self::Blank | Self::Text => Arc::new(parsed::<_, StringViewArray>(texts, Some)?),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::ColumnType::{Blank, Boolean, Float, Integer, Text};
    use super::*;

    const POINT: ColumnType = Float { decimal: b'.' };
    const COMMA: ColumnType = Float { decimal: b',' };

    /// Each column is its values, joined by bars.
    fn types(columns: &[&str], decimal: Option<u8>) -> Vec<ColumnType> {
        let profile = |values: &&str| {
            let mut cells = Cells::new(vec!["x".to_string()]);
            values.split('|').for_each(|value| cells.push_row(1, [value].into_iter()));
            Profile::of(&cells, 0)
        };
        settle(columns.iter().map(profile).collect(), decimal)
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
            ("1|2.5|NA|\\N", POINT),
            ("1e-3", POINT),
            ("0.5|1234567890123456", Text),
            ("1,234.5|7", POINT),
            ("1.234,5|7", COMMA),
            ("0,5|1.5", Text),
            ("TRUE|false", Boolean),
            ("true|1", Text),
        ] {
            assert_eq!(types(&[values], None), [expected], "{values}");
        }
    }

    #[test]
    fn a_number_that_reads_both_ways_follows_the_option_or_another_column() {
        assert_eq!(types(&["1,234"], None), [Text]);
        assert_eq!(types(&["1,234"], Some(b',')), [COMMA]);
        assert_eq!(types(&["1,234", "0,5"], None), [COMMA, COMMA]);
        assert_eq!(types(&["1.234"], None), [POINT]);
    }

    #[test]
    fn group_marks_and_a_typographic_minus_are_read() {
        assert_eq!(float("1.234,5", b','), Some(1234.5));
        assert_eq!(float("1'234.5", b'.'), Some(1234.5));
        assert_eq!(float("\u{2212}1\u{a0}000,25", b','), Some(-1000.25));
    }
}
