//! The columns or the rows of a grid, from the coordinates that a table has for them.

use crate::error::{Error, ErrorKind, Result, error};

/// How far from its place a coordinate may lie, in steps. Degrees are often rounded to a few decimals.
const TOLERANCE: f64 = 0.1;

const MAX_FIRST_CELL: f64 = 100_000.0;

#[derive(Debug, Clone)]
pub(crate) struct Axis {
    /// Distinct and ascending.
    pub coordinates: Vec<f64>,
    /// For each, how many steps it lies from the first.
    pub places: Vec<usize>,
    pub step: f64,
}

impl Axis {
    /// 0, 1, 2 and so on.
    pub fn counting(length: usize) -> Self {
        Self { coordinates: (0..length).map(|place| place as f64).collect(), places: (0..length).collect(), step: 1.0 }
    }

    /// `name` is the column's. Whole lines of cells may be missing, as long as most neighbours are one step apart.
    pub fn of(name: &str, mut coordinates: Vec<f64>) -> Result<Self> {
        coordinates.sort_unstable_by(f64::total_cmp);
        coordinates.dedup();
        let uneven = |example: String| -> Error {
            error!("the values of {name} are not evenly spaced: {example}")
                .with_help("round them to the grid's cells, or resample the data; for any other network, use flood")
                .of_kind(ErrorKind::Data)
        };
        let gaps: Vec<f64> = coordinates.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let Some(least) = (0..gaps.len()).min_by(|&a, &b| gaps[a].total_cmp(&gaps[b])) else {
            return Ok(Self { places: vec![0; coordinates.len()], coordinates, step: 1.0 });
        };
        let unlike_least = |other: usize| {
            let [a, b, c, d] = [least, least + 1, other, other + 1].map(|at| coordinates[at]);
            uneven(format!("{a} is followed by {b}, but {c} by {d}"))
        };
        let is_single = |gap: f64| gap < 1.5 * gaps[least];
        let singles: Vec<f64> = gaps.iter().copied().filter(|&gap| is_single(gap)).collect();
        if let Some(wide) = gaps.iter().position(|&gap| !is_single(gap)).filter(|_| 2 * singles.len() < gaps.len()) {
            return Err(unlike_least(wide));
        }
        let usual = singles.iter().sum::<f64>() / singles.len() as f64;
        let mut places = vec![0];
        for (at, gap) in gaps.iter().enumerate() {
            let steps = (gap / usual).round();
            if !((gap / usual - steps).abs() <= TOLERANCE && steps < f64::from(u32::MAX)) {
                let widest = || (0..gaps.len()).max_by(|&a, &b| gaps[a].total_cmp(&gaps[b])).unwrap_or(at);
                return Err(unlike_least(if at == least { widest() } else { at }));
            }
            places.push(places[at] + steps as usize);
        }
        let step = (coordinates[gaps.len()] - coordinates[0]) / places[gaps.len()] as f64;
        Ok(Self { coordinates, places, step })
    }

    pub fn length(&self) -> usize {
        self.places.last().map_or(0, |last| last + 1)
    }

    /// The first two neighbours between which lines are missing.
    pub fn first_gap(&self) -> Option<[f64; 2]> {
        let before = self.places.windows(2).position(|pair| pair[1] > pair[0] + 1)?;
        Some([self.coordinates[before], self.coordinates[before + 1]])
    }

    /// The same with each gap one line wide, which parts the cells on its two sides just as well.
    pub fn with_narrow_gaps(mut self) -> Self {
        let (mut before, mut narrowed) = (0, 0);
        for place in &mut self.places {
            narrowed += (*place - before).min(2);
            before = std::mem::replace(place, narrowed);
        }
        self
    }

    /// The place of a coordinate that may be rounded otherwise than those here.
    pub fn place_of(&self, coordinate: f64) -> Option<usize> {
        let reach = if self.coordinates.len() > 1 { TOLERANCE * self.step } else { 1e-7 * coordinate.abs() };
        let at = self.coordinates.partition_point(|&known| known < coordinate - reach);
        self.coordinates.get(at).filter(|&&known| known <= coordinate + reach).map(|_| self.places[at])
    }

    /// Columns or rows by their numbers, from 0 on, if the coordinates can be such.
    pub fn of_cells(mut coordinates: Vec<f64>) -> Option<Self> {
        coordinates.sort_unstable_by(f64::total_cmp);
        let place = |&number: &f64| (number.fract() == 0.0 && (0.0..4e9).contains(&number)).then_some(number as usize);
        Some(Self { places: coordinates.iter().map(place).collect::<Option<_>>()?, coordinates, step: 1.0 })
    }

    /// Whether coordinates that start and step so number cells. Metres on a map start much further out.
    pub fn counts_cells(first: f64, step: f64) -> bool {
        step == 1.0 && first.fract() == 0.0 && (0.0..MAX_FIRST_CELL).contains(&first)
    }

    /// Refuses two axes that would make a grid far larger than the rows that it is for.
    pub fn check_filled([columns, lines]: [&Self; 2], rows: usize) -> Result<()> {
        let (width, height) = (columns.length(), lines.length());
        if width.saturating_mul(height) <= rows.saturating_mul(1000).max(1 << 24) {
            return Ok(());
        }
        Err(error!("{rows} cells are spread over a grid of {width} by {height}, so they are hardly a grid")
            .with_help("round x and y to larger cells; for any other network, use flood")
            .of_kind(ErrorKind::Data))
    }
}
