//! Which rows count: all, or those that are valid on the day `as_of`.

use std::sync::Arc;

use chrono::NaiveDate;
use datafusion::arrow::array::{Array, ArrayRef, AsArray, BooleanArray, Date32Array, RecordBatch};
use datafusion::arrow::compute::{cast, filter_record_batch};
use datafusion::arrow::datatypes::{DataType, Date32Type};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::{StreamExt, TryStreamExt};

use super::signatures::{AS_OF, COMPANY, OWNER, VALID_FROM, VALID_UNTIL, WITHOUT_ENDED};
use crate::error::{At, Result, error};
use crate::formats::{DateProfile, DateSpelling, is_missing_date};
use crate::function::{Call, Column, Input, InputRows, Run};
use crate::graph::{value_type, whole_numbers};

const PERIOD: [Column; 2] = [VALID_FROM, VALID_UNTIL];

/// Days since 1970, as in a Date32.
pub(super) type Day = i32;

/// In UTC.
pub(super) fn today() -> Day {
    std::time::UNIX_EPOCH.elapsed().map_or(0, |time| (time.as_secs() / 86_400) as Day)
}

fn as_of(call: &Call) -> Result<Option<Day>> {
    let Some(text) = call.options.get(&AS_OF) else { return Ok(None) };
    let date =
        DateProfile::of([text.as_str()]).settle(None).ok().and_then(|spelling| spelling.parse(day_as_written(&text)));
    let unclear = || error!("as_of is '{text}', which is not clearly one date").with_help("write it as '2024-12-31'");
    Ok(Some(Date32Type::from_naive_date(date.ok_or_else(unclear)?.date())))
}

/// Without its time, whose offset could move it to another day in UTC.
fn day_as_written(text: &str) -> &str {
    match text.as_bytes() {
        [_, _, _, _, b'-', _, _, b'-', _, _, b'T' | b' ', ..] => &text[..10],
        _ => text,
    }
}

/// While planning.
pub(super) fn check(call: &Call) -> Result<()> {
    if as_of(call)?.is_none() {
        return Ok(());
    }
    for input in call.signature.inputs {
        PERIOD.into_iter().try_for_each(|column| call.check_unambiguous(input, column))?;
        if call.given_field(input, VALID_UNTIL).is_some_and(|field| field.metadata().contains_key(WITHOUT_ENDED)) {
            return Err(error!(
                "as_of needs the holdings that have ended, and the reader of {} left them out",
                input.name
            )
            .with_help("give the reader ended => true"));
        }
    }
    Ok(())
}

fn is_typed(data_type: &DataType) -> bool {
    matches!(value_type(data_type), DataType::Date32 | DataType::Date64 | DataType::Timestamp(..) | DataType::Null)
}

/// A year, or 20241231, may come as a number.
fn texts(dates: &ArrayRef) -> Result<ArrayRef> {
    let unclear = |_| {
        error!("dates such as 2020.10 were read as numbers")
            .with_help("read them as text: read_csv(..., text => ['column'])")
    };
    let dates = if dates.data_type().is_floating() { &whole_numbers(dates).map_err(unclear)? } else { dates };
    Ok(cast(dates, &DataType::Utf8View)?)
}

fn profile(dates: &ArrayRef) -> Result<DateProfile> {
    if is_typed(dates.data_type()) {
        return Ok(DateProfile::default());
    }
    Ok(DateProfile::of(texts(dates)?.as_string_view().iter().flatten().filter(|text| !is_missing_date(text))))
}

fn days(dates: &ArrayRef, spelling: DateSpelling) -> Result<Date32Array> {
    if is_typed(dates.data_type()) {
        return Ok(cast(dates, &DataType::Date32)?.as_primitive::<Date32Type>().clone());
    }
    let day = |text: &str| {
        let date = spelling.parse(day_as_written(text)).ok_or_else(|| error!("'{text}' is no date"))?;
        Ok(Date32Type::from_naive_date(date.date()))
    };
    texts(dates)?
        .as_string_view()
        .iter()
        .map(|text| text.filter(|text| !is_missing_date(text)).map(day).transpose())
        .collect()
}

/// Text is read once more for this, since the last row may be the first to tell days from months.
async fn spellings(run: &Run, input: &Input) -> Result<[DateSpelling; 2]> {
    let mut profiles = [DateProfile::default(), DateProfile::default()];
    if !PERIOD.iter().all(|&column| run.given_type(input, column).is_none_or(is_typed)) {
        let mut rows = run.read(input).await?;
        while let Some(batch) = rows.try_next().await? {
            for (found, column) in profiles.iter_mut().zip(PERIOD) {
                found.absorb(profile(&batch[column.name]).at(run.place(input))?);
            }
        }
    }
    let mut both = profiles[0].clone();
    both.absorb(profiles[1].clone());
    let settle = |index: usize| {
        let fault = match profiles[index].settle(None) {
            Ok(spelling) => return Ok(spelling),
            Err(fault) => {
                fault.with_help("correct it, or name the order: read_csv(..., dates => ['column'], day_first => true)")
            }
        };
        both.settle(None).map_err(|_| fault).at(format_args!("{}, the column {}", run.place(input), PERIOD[index].name))
    };
    Ok([settle(0)?, settle(1)?])
}

/// Also gives the first row that ends before it starts.
fn valid_on(batch: &RecordBatch, day: Day, [from, until]: [DateSpelling; 2]) -> Result<(RecordBatch, Option<usize>)> {
    let (from, until) = (days(&batch[VALID_FROM.name], from)?, days(&batch[VALID_UNTIL.name], until)?);
    let is_valid = |(from, until): (Option<Day>, Option<Day>)| {
        from.is_none_or(|from| from <= day) && until.is_none_or(|until| day < until)
    };
    let backwards = from.iter().zip(&until).position(|(from, until)| until.is_some() && until < from);
    Ok((filter_record_batch(batch, &from.iter().zip(&until).map(is_valid).collect::<BooleanArray>())?, backwards))
}

/// The first row that has ended by today, and its last day. A column that holds no dates has none.
fn first_ended(batch: &RecordBatch) -> Option<(usize, NaiveDate)> {
    let until = Some(&batch[VALID_UNTIL.name]).filter(|until| until.logical_null_count() < until.len())?;
    let found = profile(until).ok()?;
    let days = days(until, found.settle(None).or_else(|_| found.settle(Some(true))).ok()?).ok()?;
    let today = today();
    let row = days.iter().position(|day| day.is_some_and(|day| day <= today))?;
    Some((row, days.value_as_date(row)?))
}

/// The rows of an input that count, without their dates.
pub(super) async fn read(run: &Run, input: &Input) -> Result<SendableRecordBatchStream> {
    if !input.columns.iter().any(|column| column.name == VALID_UNTIL.name) {
        return run.read(input).await;
    }
    let place = run.place(input);
    let filter = match as_of(run)? {
        Some(day) => Some((day, spellings(run, input).await?)),
        None => None,
    };
    if filter.is_some() && run.has_input(input) && !PERIOD.iter().any(|&column| run.has_column(input, column)) {
        run.caution(format!(
            "{place} has no column valid_from or valid_until, so every row counts whatever as_of is; name them with \
             valid_from_column and valid_until_column"
        ))?;
    }
    let rows = run.read(input).await?;
    let is_kept = |&index: &usize| PERIOD.iter().all(|column| column.name != rows.schema().field(index).name());
    let kept: Vec<usize> = (0..rows.schema().fields().len()).filter(is_kept).collect();
    let (schema, run, mut has_reported) = (Arc::new(rows.schema().project(&kept)?), run.clone(), false);
    let counted = rows.map(move |batch| {
        let mut batch = batch?;
        let pair = |row: usize| [OWNER, COMPANY].map(|column| run.show_id(&batch[column.name], row as u32));
        if let Some((day, spellings)) = filter {
            let (valid, backwards) = valid_on(&batch, day, spellings).at(&place)?;
            if let Some([owner, owned]) = backwards.filter(|_| !std::mem::replace(&mut has_reported, true)).map(pair) {
                run.warn(format!("{place}: rows that end before they start never count, such as that of {owner} in {owned}"))?;
            }
            batch = valid;
        } else if let Some((row, date)) = (!has_reported).then(|| first_ended(&batch)).flatten() {
            has_reported = true;
            let [owner, owned] = pair(row);
            run.caution(format!(
                "{place}: rows that have ended count too, such as that of {owner} in {owned} until {date}; pick a day with \
                 as_of => current_date"
            ))?;
        }
        Ok(batch.project(&kept)?)
    });
    Ok(Box::pin(RecordBatchStreamAdapter::new(schema, counted)))
}

/// The same for rounds. With no dates to look at, the rows need not pass through this process.
pub(super) async fn for_rounds(run: &Run, input: &Input) -> Result<InputRows> {
    if as_of(run)?.is_none() && !PERIOD.iter().any(|&column| run.has_column(input, column)) {
        return Ok(InputRows::AsGiven { without: &PERIOD });
    }
    read(run, input).await.map(InputRows::Made)
}
