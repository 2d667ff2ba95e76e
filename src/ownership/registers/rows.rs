//! Holdings, gathered into batches of the columns that the query wants.

use datafusion::arrow::array::{ArrayBuilder, BooleanBuilder, Date32Builder, RecordBatch, StringViewBuilder};

use super::period::Period;
use super::reading::Reading;
use super::signatures::HoldingColumn;
use crate::error::Result;
use crate::function::BATCH_ROWS;

#[derive(Clone, Copy, Default)]
pub(super) struct Party<'a> {
    pub id: &'a str,
    pub name: Option<&'a str>,
    pub is_person: Option<bool>,
}

/// A column of text, which stays empty unless it is wanted.
struct Texts {
    values: StringViewBuilder,
    is_wanted: bool,
}

impl Texts {
    fn push(&mut self, text: Option<&str>) {
        if self.is_wanted {
            self.values.append_option(text);
        }
    }
}

pub(super) struct Rows<'a> {
    reading: &'a Reading,
    owner: Texts,
    owned: Texts,
    share: Texts,
    owner_name: Texts,
    owned_name: Texts,
    valid_from: Date32Builder,
    valid_until: Date32Builder,
    owner_is_person: BooleanBuilder,
}

impl<'a> Rows<'a> {
    pub fn new(reading: &'a Reading) -> Self {
        let texts = |column| Texts { values: StringViewBuilder::new(), is_wanted: reading.run.wants(column) };
        Self {
            reading,
            owner: texts(HoldingColumn::Owner),
            owned: texts(HoldingColumn::Owned),
            share: texts(HoldingColumn::Share),
            owner_name: texts(HoldingColumn::OwnerName),
            owned_name: texts(HoldingColumn::OwnedName),
            valid_from: Date32Builder::new(),
            valid_until: Date32Builder::new(),
            owner_is_person: BooleanBuilder::new(),
        }
    }

    /// A holding that has ended is left out, unless those are asked for.
    pub fn wants(&self, period: Period) -> bool {
        self.reading.wants_ended || !period.has_ended(self.reading.today)
    }

    pub fn push(&mut self, owner: Party, owned: Party, share: Option<&str>, period: Period) {
        if !self.wants(period) {
            return;
        }
        self.owner.push(Some(owner.id));
        self.owned.push(Some(owned.id));
        self.share.push(share);
        self.owner_name.push(owner.name);
        self.owned_name.push(owned.name);
        self.valid_from.append_option(period.from);
        self.valid_until.append_option(period.until);
        self.owner_is_person.append_option(owner.is_person);
    }

    /// Takes out the rows so far.
    pub fn batch(&mut self) -> Result<RecordBatch> {
        let batch = self.reading.run.batch(self.valid_from.len(), |column| {
            let builder: &mut dyn ArrayBuilder = match column {
                HoldingColumn::Owner => &mut self.owner.values,
                HoldingColumn::Owned => &mut self.owned.values,
                HoldingColumn::Share => &mut self.share.values,
                HoldingColumn::ValidFrom => &mut self.valid_from,
                HoldingColumn::ValidUntil => &mut self.valid_until,
                HoldingColumn::OwnerName => &mut self.owner_name.values,
                HoldingColumn::OwnedName => &mut self.owned_name.values,
                HoldingColumn::OwnerIsPerson => &mut self.owner_is_person,
            };
            Ok(builder.finish())
        });
        *self = Self::new(self.reading);
        batch
    }

    pub fn send(&mut self) -> Result<()> {
        self.reading.send(self.batch()?)
    }

    pub fn send_if_full(&mut self) -> Result<()> {
        if self.valid_from.len() < BATCH_ROWS { Ok(()) } else { self.send() }
    }
}
