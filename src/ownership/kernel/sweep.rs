//! One node's totals: a breadth-first search for what it reaches, then one pass over that in topological order.
//! The cost follows the part that is reached.

use std::collections::BTreeMap;

use super::structure::Structure;
use super::{GroupFault, Method, Stake};

#[derive(Clone, Copy, Default)]
struct Cell {
    value: f64,
    /// The number of the sweep that last reached this place, so that nothing needs clearing.
    sweep: u32,
    depth: u32,
}

/// One thread's working memory.
#[derive(Default)]
pub struct Sweep {
    cells: Vec<Cell>,
    reached: Vec<u32>,
    group_values: Vec<f64>,
    number: u32,
}

impl Sweep {
    pub const BYTES_PER_NODE: usize = size_of::<Cell>() + 4;

    /// Reports each other place that `start` reaches.
    pub fn run(
        &mut self,
        structure: &Structure,
        start: u32,
        mut report: impl FnMut(u32, Stake),
    ) -> Result<(), GroupFault> {
        self.cells.resize(structure.nodes.len(), Cell::default());
        self.number += 1;
        self.reached.clear();
        self.visit(start, 0);
        match structure.method {
            Method::PathsUpTo(max_links) => self.sum_by_length(structure, start, max_links)?,
            _ => self.sum_in_order(structure, start)?,
        }
        // Both lists are in order, and the places at depth 1 are just those that the start links to.
        let mut direct_links = structure.links[start].iter();
        for &place in self.reached.iter().filter(|&&place| place != start) {
            let Cell { value, depth, .. } = self.cells[place as usize];
            let direct = if depth == 1 { direct_links.next().map_or(0.0, |link| link.share) } else { 0.0 };
            report(place, Stake { share: value, direct, depth });
        }
        Ok(())
    }

    #[inline]
    fn visit(&mut self, place: u32, depth: u32) {
        let cell = &mut self.cells[place as usize];
        if cell.sweep != self.number {
            *cell = Cell { value: 0.0, sweep: self.number, depth };
            self.reached.push(place);
        }
    }

    fn sum_in_order(&mut self, structure: &Structure, start: u32) -> Result<(), GroupFault> {
        let mut next = 0;
        while let Some(&place) = self.reached.get(next) {
            let depth = self.cells[place as usize].depth + 1;
            structure.links[place].iter().for_each(|link| self.visit(link.to, depth));
            next += 1;
        }
        self.reached.sort_unstable();
        self.cells[start as usize].value = 1.0;
        next = 0;
        while let Some(&place) = self.reached.get(next) {
            let Some(group) = structure.group_at(place) else {
                let value = self.cells[place as usize].value;
                structure.links[place].iter().for_each(|link| self.cells[link.to as usize].value += value * link.share);
                next += 1;
                continue;
            };
            let places = group.places.clone();
            self.group_values.clear();
            self.group_values.extend(places.clone().map(|place| self.cells[place as usize].value));
            let reported = structure.spread(
                group,
                &mut self.group_values,
                places.contains(&start).then(|| start - places.start),
            )?;
            for (member, place) in places.clone().enumerate() {
                let passed = self.group_values[member];
                self.cells[place as usize].value = reported.as_ref().map_or(passed, |reported| reported[member]);
                let leaving = structure.links[place].iter().rev().take_while(|link| link.to >= places.end);
                leaving.for_each(|link| self.cells[link.to as usize].value += passed * link.share);
            }
            next += places.len();
        }
        Ok(())
    }

    /// With a bound, sums must be kept apart by length, so they advance one length at a time.
    fn sum_by_length(&mut self, structure: &Structure, start: u32, max_links: usize) -> Result<(), GroupFault> {
        #[derive(Default)]
        struct Level {
            entering: BTreeMap<u32, f64>,
            /// Past the sum inside their group.
            settled: BTreeMap<u32, f64>,
        }
        let mut levels = BTreeMap::from([(0, Level { entering: BTreeMap::from([(start, 1.0)]), ..Level::default() })]);
        while let Some((length, Level { entering, mut settled })) = levels.pop_first() {
            for (place, value) in entering {
                *settled.entry(place).or_default() += value;
                let Some(group) = structure.group_at(place) else { continue };
                let sums = group.paths.by_length(&group.links, place - group.places.start, max_links - length);
                for &(member, links, sum) in
                    sums.map_err(|fault| structure.blame(group, fault))?.iter().filter(|sum| sum.1 > 0)
                {
                    *levels
                        .entry(length + links as usize)
                        .or_default()
                        .settled
                        .entry(group.places.start + member)
                        .or_default() += value * sum;
                }
            }
            for (place, value) in settled {
                self.visit(place, length as u32);
                self.cells[place as usize].value += value;
                let group_end = structure.group_at(place).map_or(0, |group| group.places.end);
                for link in structure.links[place].iter().filter(|link| link.to >= group_end && length < max_links) {
                    *levels.entry(length + 1).or_default().entering.entry(link.to).or_default() += value * link.share;
                }
            }
        }
        self.reached.sort_unstable();
        Ok(())
    }
}
