//! The days on which a holding counts.

use chrono::{NaiveDate, NaiveDateTime};
use datafusion::arrow::datatypes::Date32Type;

use crate::error::{Result, error};
use crate::formats::{DateProfile, is_missing_date};
pub(super) use crate::ownership::validity::Day;

/// Up to, and not including, `until`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Period {
    pub from: Option<Day>,
    pub until: Option<Day>,
}

impl Period {
    pub fn has_ended(self, today: Day) -> bool {
        self.until.is_some_and(|until| until <= today)
    }

    pub fn is_empty(self) -> bool {
        self.from.is_some_and(|from| self.has_ended(from))
    }

    /// Ended on this day at the latest.
    pub fn cut(self, day: Day) -> Self {
        Self { until: Some(self.until.map_or(day, |until| until.min(day))), ..self }
    }

    /// Of a record that is no longer live. Without an end of its own it ends on the day that this was `recorded`.
    pub fn closed(self, recorded: Option<Day>, today: Day) -> Self {
        Self { until: self.until.or(recorded), ..self }.cut(today)
    }
}

/// The day that text such as `2024-12-31T00:00:00+01:00` starts with, in its own time zone.
fn iso_date(text: &str) -> Option<NaiveDate> {
    let [_, _, _, _, b'-', _, _, b'-', _, _, rest @ ..] = text.as_bytes() else { return None };
    let (year, month, day) = (text.get(..4)?.parse().ok()?, text.get(5..7)?.parse().ok()?, text.get(8..10)?);
    NaiveDate::from_ymd_opt(year, month, day.parse().ok()?).filter(|_| matches!(rest, [] | [b'T' | b' ' | b'Z', ..]))
}

/// A date or a timestamp, in UTC.
pub(super) fn moment(field: &str, text: Option<&str>) -> Result<Option<NaiveDateTime>> {
    let Some(text) = text.map(str::trim) else { return Ok(None) };
    let midnight = iso_date(text).map(NaiveDateTime::from);
    let in_any_spelling = || DateProfile::of([text]).settle(None).ok()?.parse(text);
    match midnight.filter(|_| text.len() == 10).or_else(in_any_spelling).or(midnight) {
        None if !text.is_empty() && !is_missing_date(text) => {
            Err(error!("{field} is '{text}', which is not clearly one date").with_help("write it as 2024-12-31"))
        }
        found => Ok(found),
    }
}

pub(super) fn day_of(moment: NaiveDateTime) -> Day {
    Date32Type::from_naive_date(moment.date())
}

/// A year or a month alone is its first day.
pub(super) fn day(field: &str, text: Option<&str>) -> Result<Option<Day>> {
    match text.and_then(iso_date) {
        Some(date) => Ok(Some(Date32Type::from_naive_date(date))),
        None => Ok(moment(field, text)?.map(day_of)),
    }
}
