//! The four tests of beneficial ownership in articles 52 to 54 of Regulation (EU) 2024/1624, for one person at a time.
//!
//! They are made of the person's totals ([`BoundSweep`]) and of the fixpoint of control ([`Tally`]), and each runs on
//! the lower and on the upper bounds. docs/registers.md states them.

use super::band::{Band, Side, Threshold};
use super::banded_register::BandedRegister;
use super::bound_totals::{BoundSweep, BoundTotals};
use super::{GroupFault, Link, Links, Method, Scope, Tally};
use crate::runtime::threads::Cancel;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Test {
    Stake,
    Control,
    ControlledStakes,
    StakeInController,
}

impl Test {
    pub const ALL: [Self; 4] = [Self::Stake, Self::Control, Self::ControlledStakes, Self::StakeInController];

    /// A set of tests is the sum of their bits.
    pub const fn bit(self) -> u8 {
        1 << self as u8
    }

    pub const fn name(self) -> &'static str {
        match self {
            Self::Stake => "stake",
            Self::Control => "control",
            Self::ControlledStakes => "controlled_stakes",
            Self::StakeInController => "stake_in_controller",
        }
    }
}

pub struct Finding {
    pub owner: u32,
    pub owned: u32,
    pub total: Band,
    pub is_certain: bool,
    /// The tests that hold at that verdict.
    pub grounds: u8,
}

/// All that the tests read.
pub struct TestGraph {
    register: BandedRegister,
    pub totals: BoundTotals,
    /// By [`Side`]: tilted bounds, and control by other means as a stake of 100%.
    votes: [Links; 2],
    threshold: Threshold,
    tests: u8,
}

impl TestGraph {
    pub fn new(
        register: BandedRegister,
        controls: &[[u32; 2]],
        threshold: Threshold,
        tests: u8,
        cancel: &Cancel,
    ) -> Self {
        let votes = |side| {
            let shares = register
                .links
                .pairs()
                .map(|(owner, link)| (owner, Link { to: link.to, share: link.band.on(side).tilted }));
            let others = controls.iter().map(|&[owner, to]| (owner, Link { to, share: 1.0 }));
            Links::group(register.links.nodes(), shares.filter(|(_, link)| link.share > 0.0).chain(others))
        };
        let everyone = Scope { owners: None, owned: None };
        let (totals, (lower, upper)) = rayon::join(
            || BoundTotals::new(&register, Method::Paths, &everyone, false, Some(threshold), &Side::BOTH, cancel),
            || rayon::join(|| votes(Side::Lower), || votes(Side::Upper)),
        );
        Self { register, totals, votes: [lower, upper], threshold, tests }
    }
}

/// What is known of one company, for the person at hand.
#[derive(Clone, Copy, Default)]
struct Evidence {
    /// By [`Side`].
    holds: [u8; 2],
    /// The direct stakes of the companies that the person controls.
    pooled: f64,
    /// All that it controls is known already, from a company that controls it.
    is_covered: bool,
}

/// One thread's working memory.
#[derive(Default)]
pub struct Examiner {
    sweep: BoundSweep,
    /// Beside `sweep.found`.
    evidence: Vec<Evidence>,
    tally: Tally,
}

impl Examiner {
    pub const BYTES_PER_NODE: usize = BoundSweep::BYTES_PER_NODE + Tally::BYTES_PER_NODE;

    pub fn run(&mut self, graph: &TestGraph, person: u32, mut report: impl FnMut(Finding)) -> Result<(), GroupFault> {
        self.sweep.run(&graph.totals, person)?;
        self.evidence.clear();
        self.evidence.resize(self.sweep.found.len(), Evidence::default());
        for side in Side::BOTH {
            for (evidence, (_, total)) in self.evidence.iter_mut().zip(&self.sweep.found) {
                (evidence.pooled, evidence.is_covered) = (0.0, false);
                evidence.holds[side as usize] =
                    u8::from(graph.threshold.is_reached(total.on(side))) * Test::Stake.bit();
            }
            self.test_control(graph, person, side);
            if graph.tests & Test::StakeInController.bit() != 0 {
                self.test_controllers(graph, side);
            }
        }
        for (evidence, &(owned, total)) in self.evidence.iter().zip(&self.sweep.found) {
            let [certain, possible] = evidence.holds.map(|holds| holds & graph.tests);
            if owned != person && certain | possible != 0 {
                let grounds = if certain != 0 { certain } else { possible };
                report(Finding { owner: person, owned, total, is_certain: certain != 0, grounds });
            }
        }
        Ok(())
    }

    fn about(&mut self, company: u32) -> &mut Evidence {
        let at = self.sweep.position(company);
        self.evidence.resize(self.sweep.found.len(), Evidence::default());
        &mut self.evidence[at]
    }

    fn controlled_by(&mut self, graph: &TestGraph, owner: u32, side: Side) -> Vec<u32> {
        let mut controlled = Vec::new();
        self.tally
            .run(&graph.votes[side as usize], &[owner], Threshold::MAJORITY.bar(), |owned, _| controlled.push(owned));
        controlled
    }

    fn test_control(&mut self, graph: &TestGraph, person: u32, side: Side) {
        for company in self.controlled_by(graph, person, side) {
            self.about(company).holds[side as usize] |= Test::Control.bit();
            for link in &graph.register.links[company] {
                self.about(link.to).pooled += link.band.on(side).tilted;
            }
        }
        for link in &graph.register.links[person] {
            let evidence = self.about(link.to);
            if evidence.pooled > 0.0 {
                evidence.pooled += link.band.on(side).tilted;
            }
        }
        for evidence in self.evidence.iter_mut().filter(|evidence| evidence.pooled.min(1.0) > graph.threshold.bar()) {
            evidence.holds[side as usize] |= Test::ControlledStakes.bit();
        }
    }

    /// A company controls no more than its own controller does, apart from that controller. So going from the top down,
    /// a chain of companies takes one tally and not one for each.
    fn test_controllers(&mut self, graph: &TestGraph, side: Side) {
        let votes = &graph.votes[side as usize];
        for at in 0..self.evidence.len() {
            let (Evidence { holds, is_covered, .. }, (company, _)) = (self.evidence[at], self.sweep.found[at]);
            if holds[side as usize] & Test::Stake.bit() == 0 || is_covered {
                continue;
            }
            let controlled = self.controlled_by(graph, company, side);
            let is_held_from_below = controlled.iter().flat_map(|&below| &votes[below]).any(|link| link.to == company);
            for owned in controlled {
                let evidence = self.about(owned);
                evidence.holds[side as usize] |= Test::StakeInController.bit();
                evidence.is_covered |= !is_held_from_below;
            }
        }
    }
}
