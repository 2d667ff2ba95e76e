//! Random numbers that are a pure function of (seed, walker, turn, attempt), and the alias method.
//!
//! A seed's walks are part of the product's results: any change here changes them.

/// The finalizer of SplitMix64 (Steele, Lea and Flood, 2014).
#[inline]
fn mix(value: u64) -> u64 {
    let value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}

const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// One walker's draws.
#[derive(Debug, Clone, Copy)]
pub struct Draws(u64);

impl Draws {
    /// Attempt numbers above those of proposals: for a restart, a jump, the exact choice, and a behaviour's own draws.
    const RESTART: u64 = 99;
    const JUMP: u64 = 100;
    pub(super) const EXACT: u64 = 101;
    pub const FIRST_FREE: u64 = 102;

    pub fn of(seed: i64, walker: i64) -> Self {
        Self(mix(mix(seed as u64 ^ GOLDEN).wrapping_add((walker as u64).wrapping_mul(GOLDEN))))
    }

    /// The part of a draw that all walkers share in one attempt of one turn.
    #[inline]
    pub(super) fn counter(turn: i64, attempt: u64) -> u64 {
        mix((turn as u64).wrapping_mul(GOLDEN).wrapping_add(attempt.wrapping_mul(0xd1b5_4a32_d192_ed03)))
    }

    #[inline]
    pub(super) fn on(self, counter: u64) -> u64 {
        mix(self.0 ^ counter)
    }

    #[inline]
    pub(super) fn draw(self, turn: i64, attempt: u64) -> u64 {
        self.on(Self::counter(turn, attempt))
    }

    /// From 0 up to, but not including, 1.
    #[inline]
    pub fn fraction(self, turn: i64, attempt: u64) -> f64 {
        (self.draw(turn, attempt) >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Whether the walker goes back to its start in this turn.
    #[inline]
    pub fn restarts(self, turn: i64, chance: f64) -> bool {
        self.fraction(turn, Self::RESTART) < chance
    }

    /// Which of the nodes that are not tabu to jump to. A start that is not chosen is the jump of turn 0.
    pub fn jump(self, turn: i64, open_nodes: usize) -> usize {
        split(self.draw(turn, Self::JUMP), open_nodes).0
    }
}

/// An index below `count`, and what is left of the draw as a coin.
#[inline]
pub(super) fn split(draw: u64, count: usize) -> (usize, u32) {
    let product = u128::from(draw) * count as u128;
    ((product >> 64) as usize, (product as u64 >> 32) as u32)
}

/// One column of an alias table: a coin below `threshold` keeps the exit, and any other takes `other`.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Alias {
    pub threshold: u32,
    pub other: u32,
}

impl Alias {
    #[inline]
    pub fn choose(self, exit: usize, coin: u32) -> usize {
        std::hint::select_unpredictable(coin < self.threshold, exit, self.other as usize)
    }
}

/// Vose's method (1991), with its buffers.
#[derive(Default)]
pub(super) struct AliasBuilder {
    scaled: Vec<f64>,
    small: Vec<u32>,
    large: Vec<u32>,
    table: Vec<Alias>,
}

impl AliasBuilder {
    pub fn build(&mut self, weights: impl Iterator<Item = f64>) -> &[Alias] {
        let Self { scaled, small, large, table } = self;
        scaled.clear();
        scaled.extend(weights);
        let (total, count) = (scaled.iter().sum::<f64>(), scaled.len());
        // Rounding would otherwise make equal weights draw differently from none.
        let is_even = scaled.iter().all(|&weight| weight == scaled[0]);
        table.clear();
        small.clear();
        large.clear();
        for (weight, exit) in scaled.iter_mut().zip(0..) {
            *weight = if is_even { 1.0 } else { *weight / total * count as f64 };
            table.push(Alias { threshold: u32::MAX, other: exit });
            if *weight < 1.0 { small.push(exit) } else { large.push(exit) }
        }
        while let Some((light, &heavy)) = small.pop().zip(large.last()) {
            table[light as usize] =
                Alias { threshold: (scaled[light as usize] * (1u64 << 32) as f64) as u32, other: heavy };
            scaled[heavy as usize] -= 1.0 - scaled[light as usize];
            if scaled[heavy as usize] < 1.0 {
                small.extend(large.pop());
            }
        }
        table
    }
}
