//! Inside a strongly connected group, the sum over all walks that never return to the owner.
//!
//! With G = (I - W)^-1, that sum from s to t is G(s, t) / G(s, s). A group that wholly owns itself has no G, but the
//! ratio is still finite. So one member, the pivot, is taken out. With H the walks that avoid it, a(s) those from s
//! until they first reach it, b(t) those from it that never return, and e the part of the pivot that does not return
//! to it, e G = e H + a b. The right side is finite at e = 0, and e cancels in the ratio.

use std::sync::OnceLock;

use super::linear::Solver;
use super::structure::Group;
use super::{Fault, Link, Links, TOLERANCE};
use crate::runtime::threads::Cancel;

/// Below this, e is rounding.
const NOISE: f64 = 1e-13;

pub(super) struct WalkSums {
    pivot: usize,
    /// H.
    avoiding: Solver,
    /// The links into the pivot, by their near ends.
    into_pivot: Vec<Link>,
    /// b.
    from_pivot: Vec<f64>,
    /// e.
    escaping: f64,
    /// e G(s, s) for each member that is asked for.
    returning: OnceLock<Result<Vec<f64>, Fault>>,
    cancel: Cancel,
}

impl WalkSums {
    pub fn new(group: &Group, cancel: &Cancel) -> Result<Self, Fault> {
        // If walks diverge even without an owner that is asked for, then its own sum does.
        let pivot = group.is_asked.iter().position(|&is_asked| is_asked).unwrap_or(0);
        let (mut rest, mut into_pivot) = (Links::default(), Vec::new());
        for member in 0..group.links.nodes() as u32 {
            let links = group.links[member].iter().copied();
            into_pivot
                .extend(links.clone().filter(|link| link.to as usize == pivot).map(|link| Link { to: member, ..link }));
            rest.push(links.filter(|link| member as usize != pivot && link.to as usize != pivot));
        }
        let mut self_shares = group.self_shares.clone();
        let pivot_share = std::mem::take(&mut self_shares[pivot]);
        let avoiding = Solver::new(rest, self_shares, cancel)?;
        let mut from_pivot = vec![0.0; group.links.nodes()];
        group.links[pivot as u32].iter().for_each(|link| from_pivot[link.to as usize] = link.share);
        avoiding.solve(&mut from_pivot, cancel)?;
        from_pivot[pivot] = 1.0;
        let escaping = 1.0 - pivot_share - arriving(&into_pivot, &from_pivot);
        if group.is_held_from_outside && escaping <= TOLERANCE {
            return Err(Fault::Diverges);
        }
        let escaping = if escaping.abs() < NOISE { 0.0 } else { escaping };
        Ok(Self {
            pivot,
            avoiding,
            into_pivot,
            from_pivot,
            escaping,
            returning: OnceLock::new(),
            cancel: cancel.clone(),
        })
    }

    /// Multiplies by e G, and returns the product with a.
    fn scaled_walks(&self, values: &mut [f64]) -> Result<f64, Fault> {
        let at_pivot = std::mem::take(&mut values[self.pivot]);
        self.avoiding.solve(values, &self.cancel)?;
        let reaching = at_pivot + arriving(&self.into_pivot, values);
        values
            .iter_mut()
            .zip(&self.from_pivot)
            .for_each(|(value, onward)| *value = self.escaping * *value + reaching * onward);
        Ok(reaching)
    }

    /// Multiplies the unit vector of `member` by e G, and returns e G(member, member), which is above zero exactly if
    /// the walks that avoid this member converge.
    fn walks_from(&self, member: usize, values: &mut [f64]) -> Result<f64, Fault> {
        let reaching = self.scaled_walks(values)?;
        if values[member] > TOLERANCE * reaching * self.from_pivot[member] {
            Ok(values[member])
        } else {
            Err(Fault::Diverges)
        }
    }

    /// From owners to companies: an owner inside the group counts no walk back to itself.
    pub fn forward(&self, values: &mut [f64], start: Option<u32>) -> Result<(), Fault> {
        let divisor = match start {
            Some(start) => self.walks_from(start as usize, values)?,
            None => self.scaled_walks(values).map(|_| self.escaping)?,
        };
        values.iter_mut().for_each(|value| *value /= divisor);
        Ok(())
    }

    /// From a company to its owners: leaves what owners outside receive, and returns the members' own totals.
    pub fn backward(&self, group: &Group, values: &mut [f64]) -> Result<Vec<f64>, Fault> {
        let returning = self.returning.get_or_init(|| {
            let of_member = |member: usize| {
                let mut unit = vec![0.0; values.len()];
                unit[member] = 1.0;
                if group.is_asked[member] { self.walks_from(member, &mut unit) } else { Ok(f64::INFINITY) }
            };
            (0..values.len()).map(of_member).collect()
        });
        let returning = returning.as_ref().map_err(|&fault| fault)?;
        self.scaled_walks(values)?;
        let own = values.iter().zip(returning).map(|(value, returning)| value / returning).collect();
        values
            .iter_mut()
            .for_each(|value| *value = if group.is_held_from_outside { *value / self.escaping } else { 0.0 });
        Ok(own)
    }
}

fn arriving(links: &[Link], values: &[f64]) -> f64 {
    links.iter().map(|link| values[link.to as usize] * link.share).sum()
}
