//! The totals of one node on both bounds: the sweep of exact shares, run over the lower and over the upper bounds.
//!
//! A third sweep, over tilted bounds, runs only for a node with a total that equals the threshold.

use rayon::prelude::*;

use super::band::{Band, Bound, Side, Threshold};
use super::banded_register::BandedRegister;
use super::{GroupFault, Method, Register, Scope, Structure, Sweep};
use crate::graph::NONE;
use crate::runtime::threads::Cancel;

/// A [`Structure`] that is asked, and answers, by node and not by place.
pub struct Totals {
    structure: Structure,
    place_of: Vec<u32>,
}

impl Totals {
    pub fn new(register: Register, method: Method, scope: &Scope, is_backward: bool, cancel: &Cancel) -> Self {
        let mut place_of = vec![NONE; register.links.nodes()];
        let structure =
            Structure::new(scope.narrow(register, is_backward), method, scope.owners.as_deref(), is_backward, cancel);
        structure.nodes.iter().zip(0..).for_each(|(&node, place)| place_of[node as usize] = place);
        Self { structure, place_of }
    }

    /// Every node, in an order in which one sweep finds the nodes of the last in the cache.
    pub fn nodes(&self) -> impl Iterator<Item = u32> {
        let unlinked = (0..).zip(&self.place_of).filter(|&(_, &place)| place == NONE).map(|(node, _)| node);
        self.structure.nodes.iter().copied().chain(unlinked)
    }

    /// Reports each other node that `start` reaches, with its total cut to 100%.
    pub fn run(&self, sweep: &mut Sweep, start: u32, mut report: impl FnMut(u32, f64)) -> Result<(), GroupFault> {
        match self.place_of[start as usize] {
            NONE => Ok(()),
            place => sweep.run(&self.structure, place, |end, stake| {
                report(self.structure.nodes[end as usize], stake.share.min(1.0))
            }),
        }
    }
}

pub struct BoundTotals {
    /// By [`Side`].
    pub plain: Vec<Totals>,
    tilted: Vec<Option<Totals>>,
    threshold: Option<Threshold>,
}

impl BoundTotals {
    /// `threshold` is what the totals on the `compared` sides will be held against.
    pub fn new(
        register: &BandedRegister,
        method: Method,
        scope: &Scope,
        is_backward: bool,
        threshold: Option<Threshold>,
        compared: &[Side],
        cancel: &Cancel,
    ) -> Self {
        let totals = |share: &(dyn Fn(&Band) -> f64 + Sync)| {
            Totals::new(register.register(share), method, scope, is_backward, cancel)
        };
        let tilted = |&side: &Side| {
            let is_needed = compared.contains(&side) && threshold.is_some_and(|threshold| threshold.needs_tilt(side));
            (is_needed && register.has_excluded_end(side)).then(|| totals(&|band| band.on(side).tilted))
        };
        let (plain, tilted) = rayon::join(
            || Side::BOTH.par_iter().map(|&side| totals(&|band| band.on(side).value)).collect(),
            || Side::BOTH.par_iter().map(tilted).collect(),
        );
        Self { plain, tilted, threshold }
    }
}

/// One thread's working memory, and the totals that it found last.
#[derive(Default)]
pub struct BoundSweep {
    /// In topological order.
    pub found: Vec<(u32, Band)>,
    /// Where a node stands in `found`, if it stands there. Nothing needs clearing.
    positions: Vec<u32>,
    plain: [Sweep; 2],
    tilted: [Sweep; 2],
}

/// The position of a node in `found`, where it is added with a total of zero if it is new.
#[inline]
fn position(found: &mut Vec<(u32, Band)>, positions: &mut [u32], node: u32) -> usize {
    if found.get(positions[node as usize] as usize).is_none_or(|&(there, _)| there != node) {
        positions[node as usize] = found.len() as u32;
        found.push((node, Band::default()));
    }
    positions[node as usize] as usize
}

impl BoundSweep {
    pub const BYTES_PER_NODE: usize = 3 * Sweep::BYTES_PER_NODE + 4;

    pub fn position(&mut self, node: u32) -> usize {
        position(&mut self.found, &mut self.positions, node)
    }

    pub fn run(&mut self, totals: &BoundTotals, start: u32) -> Result<(), GroupFault> {
        let Self { found, positions, plain, tilted } = self;
        found.clear();
        positions.resize(totals.plain[0].place_of.len(), 0);
        for side in [Side::Upper, Side::Lower].map(|side| side as usize) {
            totals.plain[side].run(&mut plain[side], start, |node, total| {
                let at = position(found, positions, node);
                found[at].1.0[side] = Bound::included(total);
            })?;
            if let (Some(twin), Some(threshold)) = (&totals.tilted[side], totals.threshold)
                && found.iter().any(|(_, band)| threshold.is_tie(band.0[side].value))
            {
                twin.run(&mut tilted[side], start, |node, total| {
                    let at = position(found, positions, node);
                    found[at].1.0[side].tilted = total;
                })?;
            }
        }
        Ok(())
    }
}
