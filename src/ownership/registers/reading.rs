//! One call of a reader, on a blocking thread.

use datafusion::arrow::array::RecordBatch;

use super::period::Day;
use super::signatures::{ENDED, HoldingColumn, INTEREST, Interest, LOCATION};
use crate::error::{Error, ErrorKind, Result};
use crate::formats::data_files;
use crate::function::Run;
use crate::ownership::validity::today;
use crate::runtime::threads::blocking;
use crate::storage::{File, Location};

#[derive(Clone)]
pub(super) struct Reading {
    pub run: Run,
    pub location: Location,
    pub interest: Interest,
    pub wants_ended: bool,
    pub today: Day,
}

impl Reading {
    pub async fn start(run: Run, read: fn(&Self) -> Result<()>) -> Result<()> {
        let location = run.environment.storage.locate(&run.options.get(&LOCATION))?;
        let (interest, wants_ended) = (run.options.get(&INTEREST), run.options.get(&ENDED));
        let reading = Self { run, location, interest, wants_ended, today: today() };
        blocking(move || read(&reading)).await.map_err(|fault| fault.or_kind(ErrorKind::Data))
    }

    pub fn files(&self) -> Result<Vec<File>> {
        Ok(data_files(&self.run.environment.storage, &self.location)?.0)
    }

    pub fn wants_names(&self) -> bool {
        self.run.wants(HoldingColumn::OwnerName) || self.run.wants(HoldingColumn::OwnedName)
    }

    pub fn check_interrupt(&self) -> Result<()> {
        self.run.cancel().check()?;
        self.run.environment.monitor.check_interrupt()
    }

    pub fn send(&self, batch: RecordBatch) -> Result<()> {
        self.check_interrupt()?;
        futures::executor::block_on(self.run.send(batch))
    }

    /// No rows must not be taken to mean that nobody has such an interest.
    pub fn caution_if_among(&self, unrecorded: &[Interest]) -> Result<()> {
        if !unrecorded.contains(&self.interest) {
            return Ok(());
        }
        let (name, interest) = (self.run.signature.name, self.interest.name());
        self.run.caution(format!("{name}: this register does not record '{interest}' apart, so there are no rows"))
    }
}

pub(super) fn other_register(message: &str) -> Error {
    Error::new(message).with_help(
        "narrow the location to the files of one register: read_bods takes BODS statements, read_psc the UK's \
         snapshot, read_gleif GLEIF's relationships as CSV, and read_ftm FollowTheMoney entities",
    )
}
