//! GLEIF's relationship records (level 2), as CSV. Each names a child and then its parent.

use std::io::Read;

use datafusion::arrow::array::{Array, AsArray, RecordBatch, StringViewArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Schema};
use datafusion::catalog::TableProvider;

use super::oddities::{Oddities, Oddity, Place};
use super::period::{Period, day};
use super::reading::{Reading, other_register};
use super::rows::{Party, Rows};
use super::share::Share;
use super::signatures::Interest;
use crate::error::{At, Result, error};
use crate::formats::{CSV, ReadOptions, decoded};
use crate::storage::File;

const CHILD: &str = "Relationship.StartNode.NodeID";
const PARENT: &str = "Relationship.EndNode.NodeID";
const TYPE: &str = "Relationship.RelationshipType";
const STATUS: &str = "Relationship.RelationshipStatus";
const REGISTRATION: &str = "Registration.RegistrationStatus";
const UPDATED: &str = "Registration.LastUpdateDate";
const HEADER_BYTES: u64 = 1 << 16;

/// Spares a file of another kind the pass that types its columns.
fn check_header(reading: &Reading, file: &File) -> Result<()> {
    let mut start = Vec::new();
    let text = decoded(&reading.run.environment.storage, file, None)?;
    text.take(HEADER_BYTES).read_to_end(&mut start).at(&file.location)?;
    let start = String::from_utf8_lossy(&start).to_lowercase();
    match [CHILD, PARENT, TYPE].iter().find(|name| !start.contains(&name.to_lowercase())) {
        Some(name) => {
            Err(other_register(&format!("this is no file of GLEIF's relationships, since it has no column {name}")))
                .at(&file.location)
        }
        None => Ok(()),
    }
}

/// Where a record's fields are among the columns that are read. A file may lack any but the first three.
struct Layout {
    columns: Vec<usize>,
    /// [`CHILD`] to [`UPDATED`].
    fields: [Option<usize>; 6],
    /// Each one's type, start and end.
    periods: Vec<[Option<usize>; 3]>,
    /// Each one's amount and units.
    quantifiers: Vec<[Option<usize>; 2]>,
}

impl Layout {
    fn of(schema: &Schema) -> Self {
        let names: Vec<String> = schema.fields().iter().map(|field| field.name().to_lowercase()).collect();
        let mut columns = Vec::new();
        let mut find = |name: &str| {
            columns.push(names.iter().position(|known| known.eq_ignore_ascii_case(name))?);
            Some(columns.len() - 1)
        };
        // The numbered groups have had several names, but their last parts have stayed.
        let groups = |last: &'static str| names.iter().filter_map(move |name| name.strip_suffix(last));
        let fields = [CHILD, PARENT, TYPE, STATUS, REGISTRATION, UPDATED].map(&mut find);
        let periods = groups(".periodtype")
            .map(|group| ["periodType", "startDate", "endDate"].map(|last| find(&format!("{group}.{last}"))))
            .collect();
        let quantifiers = groups(".quantifieramount")
            .map(|group| ["QuantifierAmount", "QuantifierUnits"].map(|last| find(&format!("{group}.{last}"))))
            .collect();
        Self { columns, fields, periods, quantifiers }
    }
}

struct Record<'a> {
    layout: &'a Layout,
    columns: &'a [StringViewArray],
    row: usize,
}

fn is(text: Option<&str>, code: &str) -> bool {
    text.is_some_and(|text| text.eq_ignore_ascii_case(code))
}

impl Record<'_> {
    fn get<const N: usize>(&self, fields: [Option<usize>; N]) -> [Option<&str>; N] {
        fields.map(|field| {
            let column = Some(&self.columns[field?]).filter(|column| column.is_valid(self.row))?;
            Some(column.value(self.row).trim()).filter(|text| !text.is_empty())
        })
    }

    /// At least one, and none that overlap. The other kinds of period date the accounts, and not the link.
    fn periods(&self) -> Result<Vec<Period>> {
        let mut periods = Vec::new();
        for [kind, start, end] in self.layout.periods.iter().map(|&fields| self.get(fields)) {
            if is(kind, "RELATIONSHIP_PERIOD") {
                periods.push(Period { from: day("startDate", start)?, until: day("endDate", end)? });
            }
        }
        periods.sort_unstable();
        periods.dedup_by(|later, earlier| {
            let overlaps = later.from.is_none_or(|from| !earlier.has_ended(from));
            if overlaps {
                earlier.until = earlier.until.zip(later.until).map(|(one, other)| one.max(other));
            }
            overlaps
        });
        periods.resize(periods.len().max(1), Period::default());
        Ok(periods)
    }

    fn share(&self, place: &mut Place) -> Result<Share> {
        let mut shares = Vec::new();
        for [amount, units] in self.layout.quantifiers.iter().map(|&fields| self.get(fields)) {
            let Some(amount) = amount.filter(|_| is(units, "PERCENTAGE")) else { continue };
            let percent: f64 =
                amount.parse().map_err(|_| error!("QuantifierAmount is '{amount}', which is no number"))?;
            match Share::exact(percent) {
                None => place.note(Oddity::UnreadableShare, &percent.to_string()),
                Some(_) if percent <= 1.0 => place.note(Oddity::MayBeFraction, &percent.to_string()),
                Some(_) => {}
            }
            shares.push(Share::exact(percent).unwrap_or(Share::UNKNOWN));
        }
        Ok(shares.into_iter().reduce(Share::span).unwrap_or(Share::UNKNOWN))
    }

    fn add_to(&self, rows: &mut Rows, reading: &Reading, place: &mut Place) -> Result<()> {
        let [child, parent, kind, status, registration, updated] = self.get(self.layout.fields);
        let missing = |name: &str| error!("the record has no {name}");
        let is_wanted = match kind.ok_or_else(|| missing(TYPE))?.to_ascii_uppercase().as_str() {
            "IS_DIRECTLY_CONSOLIDATED_BY" => matches!(reading.interest, Interest::Shares | Interest::Control),
            "IS_ULTIMATELY_CONSOLIDATED_BY" => reading.interest == Interest::Declared,
            "IS_INTERNATIONAL_BRANCH_OF" | "IS_FUND-MANAGED_BY" | "IS_SUBFUND_OF" | "IS_FEEDER_TO" => false,
            other => {
                place.note(Oddity::UnknownKind, other);
                false
            }
        };
        // These two were never true, so they have not ended either.
        if !is_wanted || is(registration, "ANNULLED") || is(registration, "DUPLICATE") {
            return Ok(());
        }
        let mut periods = self.periods()?;
        if is(status, "INACTIVE") || is(registration, "RETIRED") {
            let updated = day(UPDATED, updated)?;
            periods.iter_mut().for_each(|period| *period = period.closed(updated, reading.today));
        }
        periods.retain(|period| reading.wants_ended || !period.has_ended(reading.today));
        let is_sized = !periods.is_empty() && reading.interest != Interest::Control;
        let share = if is_sized { self.share(place)?.text() } else { None };
        let owner = Party { id: parent.ok_or_else(|| missing(PARENT))?, name: None, is_person: Some(false) };
        let owned = Party { id: child.ok_or_else(|| missing(CHILD))?, ..owner };
        periods.into_iter().for_each(|period| rows.push(owner, owned, share.as_deref(), period));
        Ok(())
    }
}

fn as_texts(batch: &RecordBatch) -> Result<Vec<StringViewArray>> {
    batch.columns().iter().map(|column| Ok(cast(column, &DataType::Utf8View)?.as_string_view().clone())).collect()
}

pub(super) fn read(reading: &Reading) -> Result<()> {
    reading.caution_if_among(&[Interest::Votes])?;
    reading.files()?.iter().try_for_each(|file| check_header(reading, file))?;
    let text = vec![CHILD.to_string(), PARENT.to_string()];
    let options = ReadOptions { format: Some(CSV.name()), text, ..ReadOptions::default() };
    let table = reading.run.environment.open(&reading.location, &options)?;
    let (layout, mut rows, mut oddities) = (Layout::of(&table.schema()), Rows::new(reading), Oddities::default());
    for (index, file) in table.files.iter().enumerate() {
        for batch in table.read(index, &layout.columns)? {
            let (batch, lines) = batch?;
            let columns = as_texts(&batch)?;
            for (row, line) in lines.into_iter().enumerate() {
                let mut place = Place { location: &file.location, line, oddities: &mut oddities };
                Record { layout: &layout, columns: &columns, row }.add_to(&mut rows, reading, &mut place).at(&place)?;
            }
            rows.send()?;
        }
    }
    oddities.report(&reading.run)
}
