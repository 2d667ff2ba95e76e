//! Solves x = v + x W for a sparse W of shares, or finds that the series v + v W + v W W + ... diverges.
//!
//! Small systems are factored by Gaussian elimination, cheapest node first (Markowitz, 1957). For shares it needs no
//! pivoting, and the series converges exactly if every pivot is positive. Large systems are iterated (Gauss-Seidel)
//! to a proven bound, unless they converge slowly and can still be factored.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use super::{Fault, Link, Links, TOLERANCE};
use crate::runtime::threads::Cancel;

const ALWAYS_FACTORED: usize = 200;
/// Beyond this many updates for one node, the rest of the matrix is better treated as dense.
const SPARSE_UPDATES: usize = 900;
const MAX_DENSE: usize = 5000;
/// The error that iteration may leave in all, relative to the input.
const ERROR_BOUND: f64 = 1e-14;
/// Sweeps within which a bound must be found for iteration to be the first choice, and the last.
const QUICK_SWEEPS: usize = 12;
const SLOW_SWEEPS: usize = 2000;

pub(super) enum Solver {
    Factored(Factors),
    Iterated(Iteration),
}

impl Solver {
    pub fn new(links: Links, self_shares: Vec<f64>, cancel: &Cancel) -> Result<Self, Fault> {
        if self_shares.iter().any(|&share| share >= 1.0 - TOLERANCE) {
            return Err(Fault::Diverges);
        }
        let mut iteration = Iteration { links, self_shares, reach: Vec::new() };
        if iteration.links.nodes() > ALWAYS_FACTORED && iteration.find_bound(QUICK_SWEEPS, cancel)? {
            return Ok(Self::Iterated(iteration));
        }
        match Factors::of(&iteration.links, &iteration.self_shares, cancel) {
            Err(Fault::TooSlow) if iteration.find_bound(SLOW_SWEEPS, cancel)? => Ok(Self::Iterated(iteration)),
            other => other.map(Self::Factored),
        }
    }

    /// Replaces v, which is nowhere negative, by x.
    pub fn solve(&self, values: &mut [f64], cancel: &Cancel) -> Result<(), Fault> {
        Fault::check(cancel)?;
        match self {
            Self::Factored(factors) => {
                factors.solve(values);
                Ok(())
            }
            Self::Iterated(iteration) => iteration.solve(values, cancel),
        }
    }
}

pub(super) struct Iteration {
    links: Links,
    self_shares: Vec<f64>,
    /// For each node, an upper bound on all that one unit there comes to.
    reach: Vec<f64>,
}

impl Iteration {
    /// Any z with (I - W) z >= 1/2 proves that the series converges, and that 2 z bounds the row sums of its total.
    fn find_bound(&mut self, max_sweeps: usize, cancel: &Cancel) -> Result<bool, Fault> {
        let mut bound = vec![0.0; self.links.nodes()];
        let onward = |bound: &[f64], node: usize| {
            self.links[node as u32].iter().map(|link| link.share * bound[link.to as usize]).sum::<f64>()
        };
        for _ in 0..max_sweeps {
            Fault::check(cancel)?;
            for node in (0..bound.len()).rev() {
                bound[node] = (1.0 + onward(&bound, node)) / (1.0 - self.self_shares[node]);
            }
            if (0..bound.len()).all(|node| bound[node] * (1.0 - self.self_shares[node]) - onward(&bound, node) >= 0.5) {
                self.reach = bound.into_iter().map(|bound| 2.0 * bound).collect();
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Pushes what is still unaccounted for along the links, until all that it could come to is within the bound.
    fn solve(&self, values: &mut [f64], cancel: &Cancel) -> Result<(), Fault> {
        let mut residual: Vec<f64> = values.iter_mut().map(std::mem::take).collect();
        let allowed = ERROR_BOUND * residual.iter().sum::<f64>();
        for _ in 0..100 * SLOW_SWEEPS {
            Fault::check(cancel)?;
            for (node, total) in values.iter_mut().enumerate() {
                let value = std::mem::take(&mut residual[node]) / (1.0 - self.self_shares[node]);
                *total += value;
                self.links[node as u32].iter().for_each(|link| residual[link.to as usize] += value * link.share);
            }
            if residual.iter().zip(&self.reach).map(|(residual, reach)| residual * reach).sum::<f64>() <= allowed {
                return Ok(());
            }
        }
        Err(Fault::TooSlow)
    }
}

#[derive(Default)]
pub(super) struct Factors {
    /// The nodes in order of elimination, each with one minus what returned to it then.
    pivots: Vec<(u32, f64)>,
    /// For each pivot, its links to and from the nodes that were left.
    outgoing: Links,
    incoming: Links,
    /// The nodes that were left when the matrix had filled up, and their factors row by row.
    core: Vec<u32>,
    dense: Vec<f64>,
}

fn pivot(returning: f64) -> Result<f64, Fault> {
    if returning < 1.0 - TOLERANCE { Ok(1.0 - returning) } else { Err(Fault::Diverges) }
}

impl Factors {
    fn of(links: &Links, self_shares: &[f64], cancel: &Cancel) -> Result<Self, Fault> {
        let nodes = 0..links.nodes() as u32;
        let mut rows: Vec<BTreeMap<u32, f64>> =
            nodes.clone().map(|node| links[node].iter().map(|link| (link.to, link.share)).collect()).collect();
        let mut columns = vec![BTreeSet::new(); links.nodes()];
        links.pairs().for_each(|(from, link)| _ = columns[link.to as usize].insert(from));
        let (mut returning, mut is_left, mut factors) =
            (self_shares.to_vec(), vec![true; links.nodes()], Self::default());
        let cost = |rows: &[BTreeMap<u32, f64>], columns: &[BTreeSet<u32>], node: u32| {
            rows[node as usize].len() * columns[node as usize].len()
        };
        let mut cheapest: BinaryHeap<_> =
            nodes.clone().map(|node| Reverse((cost(&rows, &columns, node), node))).collect();
        while let Some(Reverse((updates, node))) =
            cheapest.pop().filter(|Reverse((updates, _))| *updates <= SPARSE_UPDATES)
        {
            if !is_left[node as usize] || updates != cost(&rows, &columns, node) {
                continue;
            }
            Fault::check(cancel)?;
            is_left[node as usize] = false;
            let pivot = pivot(returning[node as usize])?;
            factors.pivots.push((node, pivot));
            let outgoing = factors
                .outgoing
                .push(std::mem::take(&mut rows[node as usize]).into_iter().map(|(to, share)| Link { to, share }));
            let sources = std::mem::take(&mut columns[node as usize]).into_iter();
            let incoming = factors
                .incoming
                .push(sources.map(|to| Link { to, share: rows[to as usize].remove(&node).unwrap_or(0.0) / pivot }));
            for out in &*outgoing {
                columns[out.to as usize].remove(&node);
                for into in &*incoming {
                    if into.to == out.to {
                        returning[out.to as usize] += into.share * out.share;
                    } else {
                        *rows[into.to as usize].entry(out.to).or_default() += into.share * out.share;
                        columns[out.to as usize].insert(into.to);
                    }
                }
            }
            cheapest.extend(
                outgoing.iter().chain(&*incoming).map(|link| Reverse((cost(&rows, &columns, link.to), link.to))),
            );
        }
        factors.core = nodes.filter(|&node| is_left[node as usize]).collect();
        if factors.core.len() > MAX_DENSE {
            return Err(Fault::TooSlow);
        }
        let entry = |from: u32, to: u32| {
            if from == to { returning[to as usize] } else { rows[from as usize].get(&to).copied().unwrap_or(0.0) }
        };
        factors.dense =
            factors.core.iter().flat_map(|&from| factors.core.iter().map(move |&to| entry(from, to))).collect();
        factors.factor_core(cancel).map(|()| factors)
    }

    /// Leaves pivots on the diagonal, outgoing links to its right, and incoming links over their pivot to its left.
    fn factor_core(&mut self, cancel: &Cancel) -> Result<(), Fault> {
        // Several rows at a time, so that each finished row is fetched once for all of them.
        const ROWS_AT_ONCE: usize = 32;
        let size = self.core.len();
        let eliminate = |row: &mut [f64], finished: &[f64], index: usize| {
            row[index] /= finished[index];
            let factor = row[index];
            if factor > 0.0 {
                row[index + 1..]
                    .iter_mut()
                    .zip(&finished[index + 1..])
                    .for_each(|(entry, onward)| *entry += factor * onward);
            }
        };
        for first in (0..size).step_by(ROWS_AT_ONCE) {
            Fault::check(cancel)?;
            let last = size.min(first + ROWS_AT_ONCE);
            for index in 0..last {
                let (above, below) = self.dense[..last * size].split_at_mut(first.max(index + 1) * size);
                let finished = &mut above[index * size..][..size];
                if index >= first {
                    finished[index] = pivot(finished[index])?;
                }
                below.chunks_exact_mut(size).for_each(|row| eliminate(row, finished, index));
            }
        }
        Ok(())
    }

    fn solve(&self, values: &mut [f64]) {
        for (&(node, pivot), step) in self.pivots.iter().zip(0..) {
            values[node as usize] /= pivot;
            let value = values[node as usize];
            self.outgoing[step].iter().for_each(|link| values[link.to as usize] += value * link.share);
        }
        let mut core: Vec<f64> = self.core.iter().map(|&node| values[node as usize]).collect();
        let rows = || self.dense.chunks_exact(self.core.len().max(1)).enumerate();
        for (index, row) in rows() {
            core[index] /= row[index];
            let value = core[index];
            core[index + 1..].iter_mut().zip(&row[index + 1..]).for_each(|(total, share)| *total += value * share);
        }
        for (index, row) in rows().rev() {
            let value = core[index];
            core[..index].iter_mut().zip(row).for_each(|(total, share)| *total += value * share);
        }
        self.core.iter().zip(core).for_each(|(&node, value)| values[node as usize] = value);
        for (step, &(node, _)) in self.pivots.iter().enumerate().rev() {
            values[node as usize] +=
                self.incoming[step as u32].iter().map(|link| values[link.to as usize] * link.share).sum::<f64>();
        }
    }
}
