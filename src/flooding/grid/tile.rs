//! Flooding one tile as if water could leave anywhere on its rim (after Barnes, 2016).
//!
//! Each cell gets its level in the tile, and the label of the rim cell or outlet that it drains to. Where two labels
//! meet is a spill point. A cell's true level is the higher of its level here and that of its label in the whole grid.
//!
//! It is Priority-Flood without a heap. The cells are taken from the lowest up: one that has a labelled neighbour takes
//! that label, and floods the pits beside it, and any other waits as part of a pit.

use crate::flooding::kernel::sort_key;
use crate::graph::UnionFind;

/// A 32-bit or 64-bit float. NaN is a missing cell.
pub(super) trait Height: Copy + PartialOrd + Into<f64> + Send + Sync + 'static {
    fn of(height: f64) -> Self;

    fn is_missing(self) -> bool {
        self.into().is_nan()
    }
}

impl Height for f32 {
    fn of(height: f64) -> Self {
        height as f32
    }
}

impl Height for f64 {
    fn of(height: f64) -> Self {
        height
    }
}

/// With the two states that are no labels, a tile's labels fit 16 bits.
pub(super) const MAX_TILE_CELLS: usize = u16::MAX as usize - 3;

const UNTOUCHED: u16 = 0;
const IN_PIT: u16 = 1;
/// The label of cells that drain off the grid. In a flooded tile, a cell with a lower one is missing or never reached.
pub(super) const OUTSIDE: u16 = 2;

/// What a cell is to the water, beside its height.
const INNER: u8 = 0;
const MAY_DRAIN: u8 = 1;
const DRAINS_OUTSIDE: u8 = 2;

pub(super) struct Tile<'a, H> {
    /// From the tile's first cell on, in rows that are `stride` apart.
    pub heights: &'a [H],
    pub stride: usize,
    pub width: usize,
    pub height: usize,
    pub has_diagonals: bool,
    /// The columns and rows of cells with ceilings. With none given, cells that lack a neighbour drain off the grid.
    pub capped: Option<Vec<[usize; 2]>>,
    /// Whether the left, right, top and bottom side are the grid's own.
    pub is_border: [bool; 4],
}

/// Keeps its memory from tile to tile. Its arrays have a margin of one cell all round.
pub(super) struct Flooder<H> {
    stride: usize,
    levels: Vec<H>,
    labels: Vec<u16>,
    roles: Vec<u8>,
    order: [Vec<u64>; 2],
    /// One more than the highest label.
    pub label_count: u16,
    /// A minimum spanning forest of the labels.
    pub spills: Vec<(u16, u16, f64)>,
}

impl<H: Height> Flooder<H> {
    pub fn new() -> Self {
        let (levels, labels, roles, spills) = Default::default();
        Self { stride: 0, levels, labels, roles, order: Default::default(), label_count: 0, spills }
    }

    /// The levels and labels of one row of the last tile.
    pub fn row(&self, row: usize) -> (&[H], &[u16]) {
        let cells = (row + 1) * self.stride + 1..(row + 2) * self.stride - 1;
        (&self.levels[cells.clone()], &self.labels[cells])
    }

    pub fn flood(&mut self, tile: &Tile<H>) {
        self.stride = tile.width + 2;
        let (row, corner) = (self.stride as isize, self.stride as isize + 1);
        match tile.has_diagonals {
            true => self.flood_with(tile, [-corner, -row, 2 - corner, -1, 1, corner - 2, row, corner]),
            false => self.flood_with(tile, [-row, -1, 1, row]),
        }
    }

    fn flood_with<const N: usize>(&mut self, tile: &Tile<H>, steps: [isize; N]) {
        self.load(tile, &steps);
        self.sort();
        let Self { levels, labels, roles, order: [order, _], spills, .. } = self;
        // Each cell that may drain can start a label.
        let sources = 2 * (tile.width + tile.height) + tile.capped.as_ref().map_or(0, Vec::len);
        let (mut joined, mut next_label, mut pit) = (UnionFind::new(sources + 3), OUTSIDE + 1, Vec::new());
        spills.clear();
        for &item in order.iter() {
            let start = item as u32 as usize;
            let around = |labels: &[u16], cell: usize| steps.map(|step| labels[cell.wrapping_add_signed(step)]);
            let mut neighbours = around(labels, start);
            let label = match (roles[start], neighbours.into_iter().fold(UNTOUCHED, u16::max)) {
                (DRAINS_OUTSIDE, _) => OUTSIDE,
                (_, label @ OUTSIDE..) => label,
                (MAY_DRAIN, _) => {
                    next_label += 1;
                    next_label - 1
                }
                _ => {
                    labels[start] = IN_PIT;
                    continue;
                }
            };
            let (level, mut cell) = (levels[start], start);
            labels[start] = label;
            loop {
                // Most cells have neither a pit nor another label beside them, and pass this without a branch for each.
                if neighbours.iter().fold(false, |any, &other| any | ((other != UNTOUCHED) & (other != label))) {
                    for (step, other) in steps.into_iter().zip(neighbours) {
                        if other == IN_PIT {
                            let neighbour = cell.wrapping_add_signed(step);
                            (labels[neighbour], levels[neighbour]) = (label, level);
                            pit.push(neighbour);
                        } else if other != UNTOUCHED && other != label {
                            let (a, b) = (joined.find(label.into()), joined.find(other.into()));
                            if a != b {
                                joined.join(a, b, 0);
                                spills.push((label, other, level.into()));
                            }
                        }
                    }
                }
                let Some(next) = pit.pop() else { break };
                (cell, neighbours) = (next, around(labels, next));
            }
        }
        self.label_count = next_label;
    }

    /// Copies the heights, gives each cell its role, and lists those that are there.
    fn load(&mut self, tile: &Tile<H>, steps: &[isize]) {
        let Self { stride, levels, labels, roles, order: [order, _], .. } = self;
        let (width, height, stride) = (tile.width, tile.height, *stride);
        let cells = stride * (height + 2);
        levels.resize(cells, H::of(f64::NAN));
        labels.clear();
        labels.resize(cells, UNTOUCHED);
        roles.clear();
        roles.resize(cells, INNER);
        let at = |x: usize, y: usize| (y + 1) * stride + x + 1;
        let sides: [(usize, usize, usize); 4] = [
            (at(0, 0), stride, height),
            (at(width - 1, 0), stride, height),
            (at(0, 0), 1, width),
            (at(0, height - 1), 1, width),
        ];
        for ((first, step, length), is_border) in sides.into_iter().zip(tile.is_border) {
            let role = if is_border && tile.capped.is_none() { DRAINS_OUTSIDE } else { MAY_DRAIN };
            roles[first..].iter_mut().step_by(step).take(length).for_each(|own| *own = role.max(*own));
        }
        tile.capped.iter().flatten().for_each(|&[x, y]| roles[at(x, y)] = MAY_DRAIN);
        order.clear();
        for y in 0..height {
            let row = &tile.heights[y * tile.stride..][..width];
            levels[at(0, y)..][..width].copy_from_slice(row);
            for (cell, value) in (at(0, y)..).zip(row) {
                if !value.is_missing() {
                    order.push(cell as u64);
                } else if tile.capped.is_none() {
                    steps.iter().for_each(|&step| roles[cell.wrapping_add_signed(step)] = DRAINS_OUTSIDE);
                }
            }
        }
    }

    /// Puts the cells in order of height: by a radix sort on the leading bits that differ, and then within each tie.
    fn sort(&mut self) {
        const DIGIT_BITS: u32 = 11;
        const DIGITS: usize = 1 << DIGIT_BITS;
        let Self { levels, order: [order, spare], .. } = self;
        let key = |item: u64| sort_key(levels[item as u32 as usize].into());
        let (lowest, highest) =
            order.iter().fold((u64::MAX, 0), |(low, high), &item| (low.min(key(item)), high.max(key(item))));
        let dropped = (u64::BITS - highest.saturating_sub(lowest).leading_zeros()).saturating_sub(2 * DIGIT_BITS);
        let digit = |item: u64, place: usize| (item >> (32 + place as u32 * DIGIT_BITS)) as usize % DIGITS;
        let mut starts = [[0u32; DIGITS]; 2];
        for item in order.iter_mut() {
            *item |= (key(*item) - lowest) >> dropped << 32;
            (0..2).for_each(|place| starts[place][digit(*item, place)] += 1);
        }
        spare.resize(order.len(), 0);
        for (place, starts) in starts.iter_mut().enumerate() {
            starts.iter_mut().fold(0, |before, count| before + std::mem::replace(count, before));
            for &item in order.iter() {
                let start = &mut starts[digit(item, place)];
                spare[*start as usize] = item;
                *start += 1;
            }
            std::mem::swap(order, spare);
        }
        let ties = order.chunk_by_mut(|a, b| a >> 32 == b >> 32).filter(|tie| tie.len() > 1);
        ties.for_each(|tie| tie.sort_unstable_by_key(|&item| key(item)));
    }
}
