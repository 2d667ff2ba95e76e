//! Dates as people spell them. A whole column settles whether its day or its month comes first.

use chrono::{NaiveDate, NaiveDateTime, NaiveTime, TimeDelta};

use super::typing::{is_digits, is_missing_number};
use crate::error::{Result, error};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
/// A two-digit year from here on is in the 1900s, as in POSIX.
const PIVOT_YEAR: u32 = 69;

/// Also what pandas and MySQL write for no date.
pub(crate) fn is_missing_date(text: &str) -> bool {
    is_missing_number(text) || matches!(text, "NaT" | "0000-00-00" | "0000-00-00 00:00:00")
}

fn number(text: &str, digits: std::ops::RangeInclusive<usize>) -> Option<u32> {
    (digits.contains(&text.len()) && is_digits(text)).then(|| text.parse().ok())?
}

fn month_named(text: &str) -> Option<u32> {
    let is_start = |month: &&str| month.get(..text.len()).is_some_and(|start| start.eq_ignore_ascii_case(text));
    (1..).zip(MONTHS).find(|(_, month)| text.len() >= 3 && is_start(month)).map(|(number, _)| number)
}

fn date(year: &str, month: &str, day: &str) -> Option<NaiveDate> {
    let short_year = number(year, 2..=2).map(|year| year + if year < PIVOT_YEAR { 2000 } else { 1900 });
    let day = ["st", "nd", "rd", "th"].iter().find_map(|suffix| day.strip_suffix(suffix)).unwrap_or(day);
    let month = number(month, 1..=2).or_else(|| month_named(month))?;
    NaiveDate::from_ymd_opt(short_year.or(number(year, 4..=4))? as i32, month, number(day, 1..=2)?)
}

/// How long after midnight in UTC a time such as `9:30 PM` or `21:30:00.5+01:00` is.
fn time(text: &str) -> Option<TimeDelta> {
    let (clock, rest) = text.split_at(text.find(|c: char| !matches!(c, '0'..='9' | ':' | '.')).unwrap_or(text.len()));
    let rest = rest.trim_start();
    let (clock, format, zone) = match rest.get(..2).filter(|half| matches!(*half, "AM" | "PM" | "am" | "pm")) {
        Some(half) => (format!("{clock} {half}"), ["%I:%M:%S%.f %p", "%I:%M %p"], &rest[2..]),
        None => (clock.to_string(), ["%H:%M:%S%.f", "%H:%M"], rest),
    };
    let clock = format.iter().find_map(|format| NaiveTime::parse_from_str(&clock, format).ok())?;
    let minutes = match zone.trim() {
        "" | "Z" | "UTC" | "GMT" => 0,
        offset => {
            let digits = offset.strip_prefix(['+', '-'])?.replace(':', "");
            let hours_and_minutes = number(&digits, 4..=4).or(number(&digits, 2..=2).map(|hours| hours * 100))?;
            i64::from(hours_and_minutes / 100 * 60 + hours_and_minutes % 100)
                * if offset.starts_with('-') { -1 } else { 1 }
        }
    };
    Some(clock - NaiveTime::MIN - TimeDelta::minutes(minutes))
}

/// What one value can mean.
struct Readings {
    /// With the month first, and with the day first.
    dates: [Option<NaiveDate>; 2],
    /// Such as 23-12-31.
    may_start_with_short_year: bool,
    time: Option<TimeDelta>,
}

impl Readings {
    fn of(text: &str) -> Option<Self> {
        let (text, time) = match text.find(':') {
            Some(colon) => {
                let (day, clock) = text.split_at(text[..colon].rfind([' ', 'T'])?);
                (day, Some(time(&clock[1..])?))
            }
            None => (text, None),
        };
        let parts: Vec<&str> = text.split(['-', '/', '.', ',', ' ']).filter(|part| !part.is_empty()).take(4).collect();
        let is_year = |part: &str| number(part, 4..=4).is_some();
        let dates = match parts[..] {
            _ if text.starts_with('-') => return None,
            [year] if is_year(year) => [date(year, "1", "1"); 2],
            [all] if number(all, 8..=8).is_some() && matches!(&all[..2], "18" | "19" | "20" | "21" | "29" | "99") => {
                [date(&all[..4], &all[4..6], &all[6..]); 2]
            }
            [all] if number(all, 6..=6).is_some() && matches!(&all[..2], "19" | "20") => {
                [date(&all[..4], &all[4..], "1"); 2]
            }
            // 2023.1 may be October, after a trip through a number.
            [_, month] if month.len() == 1 && text.contains('.') => return None,
            [year, month] | [month, year] if is_year(year) => [date(year, month, "1"); 2],
            [year, month, day] if is_year(year) => [date(year, month, day); 2],
            [month, day, year] | [day, month, year] if month_named(month).is_some() => [date(year, month, day); 2],
            [first, second, year] => [date(year, first, second), date(year, second, first)],
            _ => return None,
        };
        let may_start_with_short_year = text.contains('-')
            && matches!(parts[..], [year, month, day] if is_digits(month) && date(year, month, day).is_some() && year.len() == 2);
        (dates != [None; 2]).then_some(Self { dates, may_start_with_short_year, time })
    }
}

/// Whether text is a date in ISO's spelling, which sorts as dates do. None if it is no date, or just a number.
pub(crate) fn is_iso_date(text: &str) -> Option<bool> {
    // Shorter text, such as 1.2.10, is more likely a version.
    let may_be_date = text.len() <= 40 && !is_digits(text) && (text.len() >= 8 || !text.contains('.'));
    may_be_date.then(|| Readings::of(text))??;
    let day = text.split([' ', 'T']).next().unwrap_or_default();
    Some(matches!(day.as_bytes(), [b'0'..=b'9', _, _, b'0'..=b'9', b'-', _, _] | [_, _, _, _, b'-', _, _, b'-', _, _]))
}

/// What the values of a column have shown of its spelling. Each text is the first example of its kind.
#[derive(Debug, Clone, Default)]
pub(crate) struct DateProfile {
    no_date: Option<String>,
    /// Values that cannot be read with the month first, and with the day first.
    rules_out: [Option<String>; 2],
    reads_both_ways: Option<String>,
    short_year_first: Option<String>,
    rules_out_short_year_first: bool,
    has_time: bool,
}

impl DateProfile {
    pub fn of<'a>(values: impl IntoIterator<Item = &'a str>) -> Self {
        let mut profile = Self::default();
        for text in values.into_iter().map(str::trim).filter(|text| !is_missing_date(text)) {
            let Some(readings) = Readings::of(text) else {
                profile.no_date = Some(text.chars().take(40).collect());
                break;
            };
            let note = |example: &mut Option<String>| _ = example.get_or_insert_with(|| text.to_string());
            match readings.dates {
                [None, _] => note(&mut profile.rules_out[0]),
                [_, None] => note(&mut profile.rules_out[1]),
                [one, other] if one != other => note(&mut profile.reads_both_ways),
                _ => {}
            }
            if readings.may_start_with_short_year {
                note(&mut profile.short_year_first);
            } else {
                profile.rules_out_short_year_first |= readings.dates[0] != readings.dates[1];
            }
            profile.has_time |= readings.time.is_some();
        }
        profile
    }

    /// Adds what later values have shown.
    pub fn absorb(&mut self, later: Self) {
        let [month_first, day_first] = later.rules_out;
        self.no_date = self.no_date.take().or(later.no_date);
        self.rules_out = [self.rules_out[0].take().or(month_first), self.rules_out[1].take().or(day_first)];
        self.reads_both_ways = self.reads_both_ways.take().or(later.reads_both_ways);
        self.short_year_first = self.short_year_first.take().or(later.short_year_first);
        self.rules_out_short_year_first |= later.rules_out_short_year_first;
        self.has_time |= later.has_time;
    }

    /// The one spelling that fits every value. The caller names the column in an error.
    pub fn settle(&self, day_first: Option<bool>) -> Result<DateSpelling> {
        if let Some(text) = &self.no_date {
            return Err(error!("'{text}' is no date")
                .with_help("write dates like 2023-12-31, 31/12/2023, 12/31/2023, 20231231 or 31 Dec 2023"));
        }
        let short_year_first = self.short_year_first.as_ref().filter(|_| !self.rules_out_short_year_first);
        let day_first = match (day_first, &self.rules_out, short_year_first) {
            (None, _, Some(text)) => {
                return Err(error!("'{text}' may start or end with its year").with_help(
                    "if it ends with it, give day_first => true or false; else write years in four digits",
                ));
            }
            (_, [Some(one), Some(other)], _) => {
                return Err(error!("'{one}' has the day first, but '{other}' the month")
                    .with_help("write all its dates one way; no day_first fits both"));
            }
            (Some(given), rules_out, _) => match &rules_out[usize::from(given)] {
                Some(text) => return Err(error!("'{text}' is no date with day_first => {given}")),
                None => given,
            },
            (None, [None, None], _) if let Some(text) = &self.reads_both_ways => {
                return Err(error!("'{text}' can have the day or the month first, and no other value tells which")
                    .with_help("give day_first => true or day_first => false beside dates => [...]"));
            }
            (None, [not_month_first, _], _) => not_month_first.is_some(),
        };
        Ok(DateSpelling { day_first, has_time: self.has_time })
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct DateSpelling {
    day_first: bool,
    /// Whether any value has a time of day.
    pub has_time: bool,
}

impl DateSpelling {
    /// A year or a month alone is its first day, and a time with an offset is given in UTC.
    pub fn parse(self, text: &str) -> Option<NaiveDateTime> {
        let Readings { dates, time, .. } = Readings::of(text.trim())?;
        dates[usize::from(self.day_first)]?.and_time(NaiveTime::MIN).checked_add_signed(time.unwrap_or_default())
    }
}
