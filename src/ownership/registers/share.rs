//! A share in percent, exact or between two ends, and its text.

use crate::ownership::bounds::{End, ends};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Share {
    low: End,
    high: End,
}

impl Share {
    pub const UNKNOWN: Self = Self { low: (0.0, false), high: (100.0, false) };

    /// None if no share lies between the ends, or one is outside 0 to 100%.
    pub fn between(low: Option<End>, high: Option<End>) -> Option<Self> {
        let (low, high) = (low.unwrap_or(Self::UNKNOWN.low), high.unwrap_or(Self::UNKNOWN.high));
        let has_room = low.0 < high.0 || (low == high && !low.1);
        (has_room && low.0 >= 0.0 && high.0 <= 100.0).then_some(Self { low, high })
    }

    pub fn exact(percent: f64) -> Option<Self> {
        Self::between(Some((percent, false)), Some((percent, false)))
    }

    /// A percentage or a band, with or without its percent sign.
    pub fn parse(text: &str) -> Option<Self> {
        let [low, high] = ends(text.trim())?;
        Self::between(low, high)
    }

    /// The narrowest band that holds both.
    pub fn span(self, other: Self) -> Self {
        let reach = |share: Self| (share.high.0, !share.high.1);
        Self {
            low: if other.low < self.low { other.low } else { self.low },
            high: if reach(other) > reach(self) { other.high } else { self.high },
        }
    }

    pub fn is_above(self, other: Self) -> bool {
        (self.low, self.high.0) > (other.low, other.high.0)
    }

    /// None if the size is unknown.
    pub fn text(self) -> Option<String> {
        let ((low, is_above), (high, is_below)) = (self.low, self.high);
        Some(match (self.low == Self::UNKNOWN.low, self.high == Self::UNKNOWN.high) {
            (true, true) => return None,
            _ if low == high => format!("{high}%"),
            (true, _) => format!("{}{high}%", if is_below { "<" } else { "<=" }),
            (_, true) => format!("{}{low}%", if is_above { ">" } else { ">=" }),
            _ if !is_above && !is_below => format!("{low}-{high}%"),
            _ => format!("{}{low}%, {high}%{}", if is_above { '(' } else { '[' }, if is_below { ')' } else { ']' }),
        })
    }
}
