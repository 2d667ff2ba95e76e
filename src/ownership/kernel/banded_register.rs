//! From rows with bands to one band for each pair, narrowed by what the other owners are known to hold.
//!
//! Rows of a pair add up, to at most 100%. Where a company's lower bounds total at most 100%, each upper bound is cut
//! to what the others' lower bounds leave.

use std::collections::BTreeMap;

use super::band::{Band, Bound, Side};
use super::register::of_outstanding;
use super::{Holdings, Link, Links, Register, TOLERANCE, depths_from};
use crate::graph::{Adjacency, NONE, mask_of};

#[derive(Debug, Clone, Copy, Default)]
pub struct BandLink {
    pub to: u32,
    pub band: Band,
}

pub struct BandedRegister {
    /// One for each pair of distinct nodes whose upper bound is above zero, in order of the far end.
    pub links: Adjacency<BandLink>,
    /// For each node, the total of its owners' lower bounds.
    pub accounted: Vec<f64>,
    /// Whether a node stands in the column `owned`.
    pub is_company: Vec<bool>,
}

/// The upper bound that is left to an owner with these bounds.
fn cut([least, most]: [Bound; 2], total: Bound) -> Bound {
    // Without the tolerance, 1 - 0.6 - 0.4 would leave a little.
    let room = total.with(least, |total, least| if total < 1.0 - TOLERANCE { least + (1.0 - total) } else { least });
    if total.tilted <= 1.0 + TOLERANCE { most.with(room, f64::min) } else { most }
}

fn outstanding(Band([least, most]): Band, Band([own_least, own_most]): Band) -> Band {
    if own_least.value >= 1.0 - TOLERANCE {
        return Band([least, most]);
    }
    let grown =
        |share: f64, own: f64| if own >= 1.0 - TOLERANCE && share > 0.0 { 1.0 } else { of_outstanding(share, own) };
    Band([least.with(own_least, of_outstanding).capped(), most.with(own_most, grown).capped()])
}

fn lower_totals(links: &Adjacency<BandLink>) -> Vec<Bound> {
    let mut totals = vec![Bound::default(); links.nodes()];
    for link in links.items() {
        totals[link.to as usize] = totals[link.to as usize].plus(link.band.on(Side::Lower));
    }
    totals
}

impl BandedRegister {
    /// `bands` has one for each row of `holdings`.
    pub fn of(holdings: &Holdings, bands: &[Band], cancels_own_shares: bool) -> Self {
        let nodes = holdings.nodes;
        let mut rows = Adjacency::group_in_parallel(nodes, bands.len(), |row| {
            Some((holdings.owners[row], BandLink { to: holdings.owned[row], band: bands[row] }))
        });
        // By bounds too, so that sums come out the same in any order of rows.
        rows.for_each_list(|links| {
            links.sort_unstable_by_key(|link| (link.to, link.band.0.map(|bound| bound.tilted.to_bits())))
        });
        let mut pairs = Adjacency::with_capacity(nodes, bands.len());
        for owner in 0..nodes as u32 {
            pairs.push(rows[owner].chunk_by(|a, b| a.to == b.to).map(|rows| {
                let sum = |side| rows.iter().fold(Bound::default(), |sum, row| sum.plus(row.band.on(side))).capped();
                BandLink { to: rows[0].to, band: Band(Side::BOTH.map(sum)) }
            }));
        }
        drop(rows);
        let mut totals = lower_totals(&pairs);
        pairs.for_each_list(|links| {
            links.iter_mut().for_each(|link| link.band.0[1] = cut(link.band.0, totals[link.to as usize]))
        });
        if cancels_own_shares {
            let own: BTreeMap<u32, Band> = pairs
                .pairs()
                .filter(|(owner, link)| *owner == link.to)
                .map(|(owner, link)| (owner, link.band))
                .collect();
            pairs = retained(&pairs, |owner, link| owner != link.to);
            pairs.for_each_list(|links| {
                for link in links {
                    link.band = own.get(&link.to).map_or(link.band, |&own| outstanding(link.band, own));
                }
            });
            totals = lower_totals(&pairs);
        }
        Self {
            links: retained(&pairs, |owner, link| owner != link.to && link.band.on(Side::Upper).value > 0.0),
            accounted: totals.into_iter().map(|total| total.value).collect(),
            is_company: mask_of(nodes, holdings.owned.iter().copied()),
        }
    }

    /// The links whose `share` is above zero, as the other kernels take them.
    pub fn register(&self, share: impl Fn(&Band) -> f64) -> Register {
        let mut links = Links::with_capacity(self.links.nodes(), self.links.items().len());
        for owner in 0..self.links.nodes() as u32 {
            links.push(
                self.links[owner]
                    .iter()
                    .map(|link| Link { to: link.to, share: share(&link.band) })
                    .filter(|link| link.share > 0.0),
            );
        }
        Register { links, self_shares: BTreeMap::new(), repeated_row: None }
    }

    pub fn has_excluded_end(&self, side: Side) -> bool {
        self.links.items().iter().any(|link| link.band.on(side).tilted != link.band.on(side).value)
    }

    /// For each node, whether another holds or controls it.
    pub fn held(&self, controls: &[[u32; 2]]) -> Vec<bool> {
        let held = self.links.items().iter().map(|link| link.to);
        mask_of(self.links.nodes(), held.chain(controls.iter().map(|&[_, owned]| owned)))
    }

    /// Drops the links, and the rows of control, from which no chain leads to one of the companies.
    pub fn keep_above(&mut self, companies: impl Iterator<Item = u32>, controls: &mut Vec<[u32; 2]>) {
        let pairs = self.links.pairs().map(|(owner, link)| [owner, link.to]).chain(controls.iter().copied());
        let owners =
            Links::group(self.links.nodes(), pairs.map(|[owner, owned]| (owned, Link { to: owner, share: 1.0 })));
        let depths = depths_from(&owners, companies);
        self.links = retained(&self.links, |_, link| depths[link.to as usize] != NONE);
        controls.retain(|&[_, owned]| depths[owned as usize] != NONE);
    }
}

fn retained(links: &Adjacency<BandLink>, is_kept: impl Fn(u32, &BandLink) -> bool) -> Adjacency<BandLink> {
    let mut kept = Adjacency::with_capacity(links.nodes(), links.items().len());
    for owner in 0..links.nodes() as u32 {
        kept.push(links[owner].iter().filter(|link| is_kept(owner, link)).copied());
    }
    kept
}
