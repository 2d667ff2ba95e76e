//! The decimal mark of each column in each file. Its own values decide, and others count only where these read both ways.

use super::typing::{MARKS, Profile};

const POINT: usize = 0;
const COMMA: usize = 1;

/// Which of the [`MARKS`] some columns prove to be decimal.
#[derive(Clone, Copy)]
pub(super) struct Shown([bool; 2]);

impl Shown {
    pub fn by<'a>(profiles: impl IntoIterator<Item = &'a Profile> + Clone) -> Self {
        Self([POINT, COMMA].map(|mark| profiles.clone().into_iter().any(|profile| profile.proves(mark))))
    }

    fn is_empty(self) -> bool {
        self.0 == [false; 2]
    }

    fn only(self) -> Option<usize> {
        (self.0[POINT] != self.0[COMMA]).then_some(usize::from(self.0[COMMA]))
    }
}

/// What is known beyond the values that one file has in a column.
pub(super) struct Evidence {
    pub given: Option<u8>,
    /// Semicolons are what spreadsheets separate with where the decimal mark is a comma.
    pub has_semicolons: bool,
    pub in_file: Shown,
    pub in_column: Shown,
    pub in_table: Shown,
}

pub(super) struct DecimalMark {
    pub mark: u8,
    /// The other reading is likely enough for a caution.
    pub is_doubtful: bool,
}

/// None if the values are no numbers, or if nothing tells what `1,234` is.
pub(super) fn decimal_mark(own: &Profile, evidence: &Evidence) -> Option<DecimalMark> {
    let sure = |mark: usize| Some(DecimalMark { mark: MARKS[mark], is_doubtful: false });
    let fits = |mark: usize| !own.not_number[mark];
    if let Some(given) = evidence.given {
        return (0..MARKS.len()).find(|&mark| MARKS[mark] == given && fits(mark)).and_then(sure);
    }
    if own.has_marked_point {
        return fits(POINT).then_some(POINT).and_then(sure);
    }
    if let Some(mark) = (0..MARKS.len()).find(|&mark| own.proves(mark)) {
        return sure(mark);
    }
    let nearest = [evidence.in_file, evidence.in_column, evidence.in_table].into_iter().find(|shown| !shown.is_empty());
    if !fits(POINT) || !fits(COMMA) {
        return [nearest?, evidence.in_column]
            .into_iter()
            .filter_map(Shown::only)
            .find(|&mark| fits(mark))
            .and_then(sure);
    }
    let has = |mark: usize| own.reads_both_ways[mark].is_some();
    let mark = match nearest {
        _ if !has(POINT) && !has(COMMA) => return sure(POINT),
        Some(shown) => shown.only().or(evidence.in_column.only())?,
        None => has(POINT).then_some(POINT)?,
    };
    let is_own_file = evidence.in_file.only().is_some();
    let is_doubtful = match mark {
        POINT if has(COMMA) => evidence.has_semicolons || !is_own_file,
        POINT => evidence.has_semicolons && nearest.is_none(),
        _ => has(POINT),
    };
    Some(DecimalMark { mark: MARKS[mark], is_doubtful })
}
