//! Numbering the connected sets of wet cells: within each band, and then across the rows that bands share.

use std::ops::Range;

use super::kernel::Tiling;
use super::tile::Height;
use crate::error::{Error, Result};
use crate::graph::SharedUnionFind;

pub(super) fn is_wet(value: f64, level: f64) -> bool {
    value < level && level < f64::INFINITY
}

/// Numbers sets from 1 in order of their lowest member, given that member for each. Also gives how many there are.
pub(super) fn numbered_sets(mut lowest: Vec<u32>) -> (Vec<u32>, u32) {
    let mut count = 0;
    for member in 0..lowest.len() {
        let first = lowest[member] as usize;
        count += u32::from(first == member);
        lowest[member] = if first == member { count } else { lowest[first] };
    }
    (lowest, count)
}

/// The stretches of wet cells in the rows of one band.
pub(super) struct BandLakes {
    width: usize,
    cells: usize,
    stretches: Vec<Range<usize>>,
    /// For each stretch, its lake in this band, from 1.
    lakes: Vec<u32>,
    count: u32,
}

/// How many lakes a band has, and that of each stretch in its first and its last row.
pub(super) struct Seams(u32, [Vec<u32>; 2]);

impl BandLakes {
    pub fn find<H: Height>(tiling: &Tiling, values: &[H], levels: &[H]) -> Self {
        let (width, reach) = (tiling.width, usize::from(tiling.has_diagonals));
        let (mut stretches, mut uppers, mut lowers) = (Vec::<Range<usize>>::new(), Vec::new(), Vec::new());
        let mut above = 0..0;
        for row in (0..values.len()).step_by(width) {
            let first = stretches.len();
            for cell in (row..row + width).filter(|&cell| is_wet(values[cell].into(), levels[cell].into())) {
                match stretches[first..].last_mut() {
                    Some(last) if last.end == cell => last.end += 1,
                    _ => stretches.push(cell..cell + 1),
                }
            }
            for (own, stretch) in stretches.iter().enumerate().skip(first) {
                above.start +=
                    above.clone().take_while(|&at| stretches[at].end + width + reach <= stretch.start).count();
                for touching in above.clone().take_while(|&at| stretches[at].start + width < stretch.end + reach) {
                    uppers.push(touching as u32);
                    lowers.push(own as u32);
                }
            }
            above = first..stretches.len();
        }
        let sets = SharedUnionFind::default();
        sets.join_all(stretches.len(), &uppers, &lowers);
        let (lakes, count) = numbered_sets(sets.into_roots(stretches.len()));
        Self { width, cells: values.len(), stretches, lakes, count }
    }

    pub fn seams(&self) -> Seams {
        let before = |cell: usize| self.stretches.partition_point(|stretch| stretch.start < cell);
        Seams(
            self.count,
            [self.lakes[..before(self.width)].to_vec(), self.lakes[before(self.cells - self.width)..].to_vec()],
        )
    }
}

/// The lakes of all bands so far.
#[derive(Default)]
pub(super) struct Lakes {
    sets: SharedUnionFind,
    count: u32,
    /// For each band, how many lakes those before it have.
    before: Vec<u32>,
    last_seam: Vec<u32>,
}

pub(super) struct LakeNumbers {
    numbers: Vec<u32>,
    before: Vec<u32>,
}

impl Lakes {
    pub fn add(&mut self, Seams(count, seams): Seams) -> Result<()> {
        let before = self.count;
        self.count = before.checked_add(count).ok_or_else(|| Error::new("the grid has more than 2^32 lakes"))?;
        let [top, bottom] = seams.map(|seam| seam.into_iter().map(|lake| before + lake - 1).collect::<Vec<_>>());
        self.sets.join_all(self.count as usize, &self.last_seam, &top);
        self.before.push(before);
        self.last_seam = bottom;
        Ok(())
    }

    pub fn numbered(self) -> LakeNumbers {
        LakeNumbers { numbers: numbered_sets(self.sets.into_roots(self.count as usize)).0, before: self.before }
    }
}

impl LakeNumbers {
    /// 0 for a dry cell.
    pub fn of_cells(&self, number: usize, band: &BandLakes) -> Vec<i64> {
        let mut cells = vec![0; band.cells];
        for (stretch, lake) in band.stretches.iter().zip(&band.lakes) {
            cells[stretch.clone()].fill(self.numbers[(self.before[number] + lake - 1) as usize].into());
        }
        cells
    }
}
