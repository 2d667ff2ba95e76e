//! What is odd about records, counted for one notice of each kind.

use std::collections::BTreeMap;
use std::fmt;

use crate::error::{Result, counted};
use crate::function::Run;
use crate::storage::Location;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Oddity {
    UnknownKind,
    UnreadableShare,
    MayBeFraction,
}

/// For each kind, how often it came, and the place and the text of the first.
#[derive(Default)]
pub(super) struct Oddities(BTreeMap<Oddity, (usize, String, String)>);

impl Oddities {
    /// Adds those of later records.
    pub fn absorb(&mut self, later: Self) {
        for (oddity, (count, place, example)) in later.0 {
            self.0.entry(oddity).or_insert((0, place, example)).0 += count;
        }
    }

    pub fn report(self, run: &Run) -> Result<()> {
        self.0.into_iter().try_for_each(|(oddity, (count, place, example))| match oddity {
            Oddity::UnknownKind => {
                run.warn(format!("{place}: skipped {} of an unknown kind, such as '{example}'", counted(count, "record")))
            }
            Oddity::UnreadableShare => run.warn(format!(
                "{place}: '{example}' is no percentage from 0 to 100, so the link's size is unknown ({} in all)",
                counted(count, "such value")
            )),
            Oddity::MayBeFraction => run.caution(format!(
                "{place}: {example} was read as {example}%, but some filers write a fraction there, with 1 for 100% ({} \
                 up to 1 in all); check those links",
                counted(count, "value")
            )),
        })
    }
}

/// Where a record stands.
pub(super) struct Place<'a> {
    pub location: &'a Location,
    pub line: u64,
    pub oddities: &'a mut Oddities,
}

impl Place<'_> {
    pub fn note(&mut self, oddity: Oddity, example: &str) {
        match self.oddities.0.get_mut(&oddity) {
            Some((count, ..)) => *count += 1,
            None => _ = self.oddities.0.insert(oddity, (1, self.to_string(), example.chars().take(80).collect())),
        }
    }
}

impl fmt::Display for Place<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, line {}", self.location, self.line)
    }
}
