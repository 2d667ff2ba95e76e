//! The UK's snapshot of people with significant control. Each line stands alone, so nothing is held.

mod ids;

use datafusion::arrow::array::RecordBatch;
use serde::Deserialize;

use self::ids::{Birth, Identification, Ids, NameElements};
use super::oddities::{Oddity, Place};
use super::period::{Period, day};
use super::reading::{Reading, other_register};
use super::records::{Records, Text, read_records};
use super::rows::{Party, Rows};
use super::signatures::Interest;
use crate::error::{Result, error};

/// From the smallest to the largest.
const BANDS: [(&str, &str); 4] = [
    ("25-to-50-percent", "(25%, 50%]"),
    ("more-than-25-percent", ">25%"),
    ("50-to-75-percent", "(50%, 75%)"),
    ("75-to-100-percent", ">=75%"),
];

#[derive(Default, Deserialize)]
#[serde(default, bound(deserialize = "'de: 'a"))]
struct Line<'a> {
    company_number: Text<'a>,
    data: Data<'a>,
}

#[derive(Default, Deserialize)]
#[serde(default, bound(deserialize = "'de: 'a"))]
struct Data<'a> {
    kind: Text<'a>,
    name: Text<'a>,
    name_elements: Option<NameElements<'a>>,
    date_of_birth: Option<Birth>,
    identification: Option<Identification<'a>>,
    natures_of_control: Option<Vec<Text<'a>>>,
    notified_on: Text<'a>,
    ceased_on: Text<'a>,
    ceased: Option<bool>,
}

#[derive(PartialEq, Eq)]
enum Kind {
    Individual,
    Organization,
    /// An undisclosed person, a statement, an exemption or the totals.
    NoLink,
}

impl Kind {
    fn of(kind: &str) -> Option<Self> {
        let holder = kind.strip_suffix("-person-with-significant-control").or(kind.strip_suffix("-beneficial-owner"));
        match (holder, kind) {
            (Some("individual"), _) => Some(Self::Individual),
            (Some("corporate-entity" | "legal-person"), _) => Some(Self::Organization),
            (Some("super-secure"), _) | (_, "exemptions" | "persons-with-significant-control-statement") => {
                Some(Self::NoLink)
            }
            _ => kind.starts_with("totals#").then_some(Self::NoLink),
        }
    }
}

/// The interest that a nature of control stands for, and its place in [`BANDS`].
fn nature(code: &str) -> Option<(Interest, Option<usize>)> {
    const SIZED: [(&str, Interest); 4] = [
        ("ownership-of-shares-", Interest::Shares),
        ("voting-rights-", Interest::Votes),
        ("right-to-share-surplus-assets-", Interest::Shares),
        ("part-right-to-share-surplus-assets-", Interest::Shares),
    ];
    if let Some((size, interest)) = SIZED.iter().find_map(|(start, kind)| Some((code.strip_prefix(start)?, *kind))) {
        return Some((interest, Some(BANDS.iter().position(|(band, _)| size.starts_with(band))?)));
    }
    let is_control = code.starts_with("right-to-appoint-and-remove-") || code.starts_with("significant-influence-or-");
    is_control.then_some((Interest::Control, None))
}

/// None if the record has no such interest, and else its band, if it has one. Several codes may describe the same
/// shares, so the largest stands for all.
fn size(codes: &[Text], wanted: Interest, place: &mut Place) -> Option<Option<&'static str>> {
    if codes.is_empty() {
        return matches!(wanted, Interest::Shares | Interest::Votes).then_some(None);
    }
    let mut largest = None;
    for code in codes.iter().filter_map(Text::get) {
        match nature(code) {
            Some((interest, band)) if interest == wanted => largest = largest.max(Some(band)),
            // This is about the entity's land, and not the entity.
            None if !code.starts_with("registered-owner-as-nominee-") => place.note(Oddity::UnknownKind, code),
            _ => {}
        }
    }
    largest.map(|band| band.map(|band| BANDS[band].1))
}

fn parse(reading: &Reading, records: &mut Records) -> Result<RecordBatch> {
    let (mut rows, mut ids) = (Rows::new(reading), Ids::default());
    records.for_each(|Line { company_number, data }, place| {
        let kind = data.kind.get().ok_or_else(|| other_register("this is no PSC record, since it has no data.kind"))?;
        let is_person = match Kind::of(kind) {
            Some(Kind::NoLink) => return Ok(()),
            Some(kind) => kind == Kind::Individual,
            None => {
                place.note(Oddity::UnknownKind, kind);
                return Ok(());
            }
        };
        let company = company_number.get().ok_or_else(|| error!("the record has no company_number"))?;
        let mut period = Period {
            from: day("notified_on", data.notified_on.get())?,
            until: day("ceased_on", data.ceased_on.get())?,
        };
        if data.ceased == Some(true) {
            period = period.closed(None, reading.today);
        }
        let codes = data.natures_of_control.as_deref().unwrap_or_default();
        if let Some(share) = size(codes, reading.interest, place)
            && rows.wants(period)
            && let Some([owner, owned]) = ids.of(&data, is_person, company)
        {
            let owner = Party { id: owner, name: data.name.get(), is_person: Some(is_person) };
            rows.push(owner, Party { id: owned, ..Party::default() }, share, period);
        }
        Ok(())
    })?;
    rows.batch()
}

pub(super) fn read(reading: &Reading) -> Result<()> {
    reading.caution_if_among(&[Interest::Declared])?;
    read_records(reading, parse, |batch| reading.send(batch))
}
