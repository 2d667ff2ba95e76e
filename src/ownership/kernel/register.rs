//! From rows of holdings to links, and the part of them that a question touches.

use std::collections::BTreeMap;

use super::{Link, Links, TOLERANCE, depths_from, reversed};
use crate::graph::NONE;

pub struct Holdings {
    pub nodes: usize,
    pub owners: Vec<u32>,
    pub owned: Vec<u32>,
    pub shares: Vec<f64>,
}

impl Holdings {
    pub fn rows(&self) -> impl Iterator<Item = (u32, u32, f64)> + Clone {
        self.owners.iter().zip(&self.owned).zip(&self.shares).map(|((&owner, &owned), &share)| (owner, owned, share))
    }

    /// The companies whose total and number of rows pass a test, in order and each with its total.
    pub fn companies_held(&self, is_wanted: impl Fn(f64, u32) -> bool) -> Vec<(u32, f64)> {
        let mut totals = vec![(0.0, 0); self.nodes];
        for (_, owned, share) in self.rows().filter(|&(_, _, share)| share > 0.0) {
            let (total, rows) = &mut totals[owned as usize];
            (*total, *rows) = (*total + share, *rows + 1);
        }
        (0..)
            .zip(totals)
            .filter(|&(_, (total, rows))| is_wanted(total, rows))
            .map(|(node, (total, _))| (node, total))
            .collect()
    }

    /// A company that holds all of itself has no shares outstanding, and its other rows stay as they are.
    pub fn cancel_own_shares(&mut self) {
        let mut own = vec![0.0; self.nodes];
        self.rows()
            .filter(|&(owner, owned, share)| owner == owned && share > 0.0)
            .for_each(|(_, owned, share)| own[owned as usize] += share);
        let others = self.rows().filter(|&(owner, owned, share)| owner != owned || share.is_nan());
        (self.owners, self.owned, self.shares) =
            others.map(|(owner, owned, share)| (owner, owned, of_outstanding(share, own[owned as usize]))).collect();
    }

    pub fn held_over_100(&self) -> Vec<(u32, f64)> {
        self.companies_held(|total, _| total > 1.0 + TOLERANCE)
    }
}

/// A share of all shares, as one of those that the company does not hold itself.
pub(super) fn of_outstanding(share: f64, own: f64) -> f64 {
    if own < 1.0 - TOLERANCE { share / (1.0 - own) } else { share }
}

pub struct Register {
    /// One for each pair of distinct nodes with a share above zero, in order of the far end.
    pub links: Links,
    pub self_shares: BTreeMap<u32, f64>,
    /// The first row that is there twice, in order of owner, company and share.
    pub repeated_row: Option<(u32, Link)>,
}

impl Register {
    pub fn of(holdings: &Holdings) -> Self {
        let mut given = Links::group_in_parallel(holdings.nodes, holdings.shares.len(), |row| {
            let link = Link { to: holdings.owned[row], share: holdings.shares[row] };
            (link.share > 0.0).then_some((holdings.owners[row], link))
        });
        // By share too, so that sums come out the same in any order of rows.
        given.for_each_list(|links| links.sort_unstable_by_key(|link| (link.to, link.share.to_bits())));
        let mut register = Self {
            links: Links::with_capacity(holdings.nodes, given.items().len()),
            self_shares: BTreeMap::new(),
            repeated_row: None,
        };
        for owner in 0..holdings.nodes as u32 {
            register.links.push(given[owner].chunk_by(|a, b| a.to == b.to).filter_map(|rows| {
                let link = Link { to: rows[0].to, share: rows.iter().map(|row| row.share).sum() };
                if rows.len() > 1 && register.repeated_row.is_none() {
                    register.repeated_row =
                        rows.windows(2).find(|pair| pair[0].share == pair[1].share).map(|pair| (owner, pair[0]));
                }
                if link.to == owner {
                    register.self_shares.insert(owner, link.share);
                }
                (link.to != owner).then_some(link)
            }));
        }
        register
    }
}

/// For each node, whether it is asked for as an owner and as a company. None means all are.
pub struct Scope {
    pub owners: Option<Vec<bool>>,
    pub owned: Option<Vec<bool>>,
}

pub fn members(mask: &[bool]) -> impl Iterator<Item = u32> {
    (0..).zip(mask).filter(|&(_, &is_in)| is_in).map(|(node, _)| node)
}

impl Scope {
    pub fn holds(mask: &Option<Vec<bool>>, node: u32) -> bool {
        mask.as_ref().is_none_or(|mask| mask[node as usize])
    }

    pub fn keep_ultimate_owners(&mut self, register: &Register) {
        let owners = self.owners.get_or_insert_with(|| vec![true; register.links.nodes()]);
        register.links.items().iter().for_each(|link| owners[link.to as usize] = false);
    }

    /// Whether it is cheaper to go up from the companies than down from the owners.
    pub fn is_backward(&self) -> bool {
        let count = |mask: &Option<Vec<bool>>| mask.as_deref().map_or(usize::MAX, |mask| members(mask).count());
        count(&self.owned) < count(&self.owners)
    }

    /// The side that sweeps start from, and the other.
    pub fn starts_and_ends(self, is_backward: bool) -> (Option<Vec<bool>>, Option<Vec<bool>>) {
        if is_backward { (self.owned, self.owners) } else { (self.owners, self.owned) }
    }

    /// The links that lie on a way from an owner to a company in scope, turned around if `is_backward`.
    pub fn narrow(&self, register: Register, is_backward: bool) -> Register {
        if self.owners.is_none() && self.owned.is_none() {
            return register;
        }
        let Register { links, mut self_shares, repeated_row } = register;
        let below = self.owners.as_deref().map(|owners| depths_from(&links, members(owners)));
        let above = self.owned.as_deref().map(|owned| depths_from(&reversed(&links), members(owned)));
        let is_kept = |node: u32| [&below, &above].into_iter().flatten().all(|depths| depths[node as usize] != NONE);
        let mut kept = Links::with_capacity(links.nodes(), 0);
        for node in 0..links.nodes() as u32 {
            kept.push(links[node].iter().copied().filter(|link| is_kept(node) && is_kept(link.to)));
        }
        self_shares.retain(|&node, _| is_kept(node));
        Register { links: if is_backward { reversed(&kept) } else { kept }, self_shares, repeated_row }
    }
}
