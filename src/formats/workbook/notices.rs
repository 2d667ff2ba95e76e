//! What there is to say about a workbook. It is read at every scan, and this is said once.

use crate::error::Result;
use crate::runtime::Monitor;
use crate::storage::Location;

#[derive(Debug, Default)]
pub(super) struct Notices {
    pub warnings: Vec<String>,
    pub cautions: Vec<String>,
}

impl Notices {
    pub fn give(self, location: &Location, monitor: &Monitor) -> Result<()> {
        self.warnings.into_iter().try_for_each(|text| monitor.warn(format!("{location}: {text}")))?;
        self.cautions.into_iter().try_for_each(|text| monitor.caution(format!("{location}: {text}")))
    }
}

/// The first of some places, and how many follow.
pub(super) fn places(mut all: impl Iterator<Item = String>) -> Option<String> {
    let first = all.next()?;
    Some(match all.count() {
        0 => first,
        more => format!("{first} and {more} more"),
    })
}
