//! Shares that are known only between two bounds, either of which may be excluded.
//!
//! An excluded end lies infinitely little inside its band. So each bound is kept twice: as it is, which results show,
//! and tilted inwards by just more than the tolerance. Both go through the same arithmetic, and where a total equals a
//! threshold, the side on which its tilted twin lies decides.

use super::TOLERANCE;

const TILT: f64 = 3.0 * TOLERANCE;
/// A smaller difference between a total and its tilted twin is rounding.
pub const NOISE: f64 = 1e-14;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Bound {
    pub value: f64,
    pub tilted: f64,
}

impl Bound {
    pub const fn included(value: f64) -> Self {
        Self { value, tilted: value }
    }

    pub const fn above(value: f64) -> Self {
        Self { value, tilted: value + TILT }
    }

    pub const fn below(value: f64) -> Self {
        Self { value, tilted: value - TILT }
    }

    /// The same arithmetic on the bound and on its twin.
    pub fn with(self, other: Self, operation: impl Fn(f64, f64) -> f64) -> Self {
        Self { value: operation(self.value, other.value), tilted: operation(self.tilted, other.tilted) }
    }

    pub fn plus(self, other: Self) -> Self {
        self.with(other, |a, b| a + b)
    }

    pub fn capped(self) -> Self {
        self.with(Self::included(1.0), f64::min)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Lower,
    Upper,
}

impl Side {
    pub const BOTH: [Self; 2] = [Self::Lower, Self::Upper];
}

/// By [`Side`].
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Band(pub [Bound; 2]);

impl Band {
    pub const UNKNOWN: Self = Self([Bound::included(0.0), Bound::included(1.0)]);

    pub const fn exact(share: f64) -> Self {
        Self([Bound::included(share); 2])
    }

    pub fn on(&self, side: Side) -> Bound {
        self.0[side as usize]
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Threshold {
    pub share: f64,
    pub is_inclusive: bool,
}

impl Threshold {
    pub const MAJORITY: Self = Self { share: 0.5, is_inclusive: false };

    /// What a sum of shares, or of tilted bounds, must be above.
    pub fn bar(self) -> f64 {
        if self.is_inclusive { (self.share - TOLERANCE).max(0.0) } else { self.share + TOLERANCE }
    }

    pub fn is_tie(self, total: f64) -> bool {
        (total - self.share).abs() <= TOLERANCE
    }

    /// Whether an excluded end on this side can decide a tie.
    pub fn needs_tilt(self, side: Side) -> bool {
        match side {
            Side::Lower => !self.is_inclusive || self.is_tie(0.0),
            Side::Upper => self.is_inclusive,
        }
    }

    /// For a total over paths. Other shares scale its tilt down, so [`bar`](Self::bar) would not see it.
    pub fn is_reached(self, Bound { value, tilted }: Bound) -> bool {
        if !self.is_tie(value) {
            return value > self.share;
        }
        tilted > 0.0 && tilted - value > if self.is_inclusive { -NOISE } else { NOISE }
    }
}
