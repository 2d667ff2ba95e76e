//! Ownership over dense indices. A link is a direct stake, and a group is a strongly connected component: companies
//! that hold each other.

mod band;
mod banded_register;
mod beneficial;
mod bound_totals;
mod largest_paths;
mod linear;
mod messages;
mod placing;
mod register;
mod screen;
mod simple_paths;
mod structure;
mod sweep;
mod tally;
mod walks;

pub(super) use band::{Band, Bound, NOISE, Side, Threshold};
pub(super) use banded_register::BandedRegister;
pub(super) use beneficial::{Examiner, Finding, Test, TestGraph};
pub(super) use bound_totals::{BoundSweep, BoundTotals, Totals};
pub(super) use largest_paths::{Distances, Path, largest_paths};
pub(super) use messages::pass_messages;
pub(super) use register::{Holdings, Register, Scope, members};
pub(super) use screen::screen;
pub(super) use simple_paths::BUDGET_STEPS;
pub(super) use structure::{GroupSum, Structure};
pub(super) use sweep::Sweep;
pub(super) use tally::Tally;

use crate::runtime::threads::Cancel;

/// Thresholds treat shares this close as equal.
pub(super) const TOLERANCE: f64 = 1e-9;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Link {
    pub to: u32,
    pub share: f64,
}

pub(super) type Links = crate::graph::Adjacency<Link>;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Stake {
    pub share: f64,
    pub direct: f64,
    pub depth: u32,
}

/// What is summed inside a strongly connected group. Between groups all methods are the same.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Method {
    Paths,
    /// Of at most so many links.
    PathsUpTo(usize),
    Integrated,
}

/// Why a group has no answer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Fault {
    TooManyPaths,
    Diverges,
    TooSlow,
    Cancelled,
}

impl Fault {
    /// For each loop that can take long inside one group.
    fn check(cancel: &Cancel) -> Result<(), Self> {
        cancel.check().map_err(|_| Self::Cancelled)
    }
}

#[derive(Debug)]
pub(super) struct GroupFault {
    pub members: Vec<u32>,
    pub fault: Fault,
}

/// The fewest links from the seeds to each node, and [`NONE`](crate::graph::NONE) where there is no way.
fn depths_from(links: &Links, seeds: impl Iterator<Item = u32>) -> Vec<u32> {
    let mut depths = vec![crate::graph::NONE; links.nodes()];
    let mut queue: std::collections::VecDeque<u32> = seeds.inspect(|&seed| depths[seed as usize] = 0).collect();
    while let Some(node) = queue.pop_front() {
        for link in &links[node] {
            if depths[link.to as usize] == crate::graph::NONE {
                depths[link.to as usize] = depths[node as usize] + 1;
                queue.push_back(link.to);
            }
        }
    }
    depths
}

fn reversed(links: &Links) -> Links {
    Links::group(links.nodes(), links.pairs().map(|(from, link)| (link.to, Link { to: from, share: link.share })))
}
