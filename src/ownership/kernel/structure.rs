//! A register laid out for sweeps: nodes in topological order, and each strongly connected group with its own sums.
//!
//! A path that repeats no node crosses each group once, and so does a walk. Totals are therefore sums inside groups,
//! combined over the acyclic rest.

use std::ops::Range;
use std::sync::OnceLock;

use rayon::prelude::*;

use super::placing::place;
use super::simple_paths::PathSums;
use super::walks::WalkSums;
use super::{Fault, GroupFault, Link, Links, Method, Register, depths_from};
use crate::graph::{Condensation, NONE};
use crate::runtime::threads::Cancel;

/// A node's place is its position in the topological order.
pub struct Structure {
    /// The node at each place.
    pub nodes: Vec<u32>,
    /// Between places, in order of the far end.
    pub links: Links,
    pub groups: Vec<Group>,
    pub is_backward: bool,
    pub(super) method: Method,
    group_at: Vec<u32>,
    cancel: Cancel,
}

/// Members are numbered from 0, in order of place.
pub struct Group {
    pub places: Range<u32>,
    pub(super) links: Links,
    pub(super) self_shares: Vec<f64>,
    /// Whether each member's own stakes are asked for.
    pub(super) is_asked: Vec<bool>,
    pub(super) is_held_from_outside: bool,
    pub(super) paths: PathSums,
    walks: OnceLock<Result<WalkSums, Fault>>,
}

/// What one unit that enters a group comes to at one member.
#[derive(Debug, Clone, Copy)]
pub struct GroupSum {
    pub place: u32,
    /// What goes on to later groups.
    pub passed: f64,
    /// What counts as the member's own total.
    pub reported: f64,
    pub depth: u32,
}

impl Structure {
    /// `register` is turned around already if `is_backward`. `owners` tells whose stakes are asked for.
    pub fn new(
        register: Register,
        method: Method,
        owners: Option<&[bool]>,
        is_backward: bool,
        cancel: &Cancel,
    ) -> Self {
        let Register { links: given, mut self_shares, .. } = register;
        if method != Method::Integrated {
            self_shares.clear();
        }
        let (Condensation { order: nodes, cycles }, place_of) = place(&given);
        let mut links = Links::with_capacity(nodes.len(), given.items().len());
        for (place, &node) in nodes.iter().enumerate() {
            given.prefetch(&nodes[place..]);
            links.push(given[node].iter().copied());
        }
        drop(given);
        links.for_each_list(|links| {
            links.iter_mut().for_each(|link| link.to = place_of[link.to as usize]);
            links.sort_unstable_by_key(|link| link.to);
        });

        let mut group_at = vec![NONE; nodes.len()];
        let mut ranges: Vec<Range<u32>> = Vec::new();
        let self_holders = self_shares.keys().map(|&node| place_of[node as usize]).filter(|&place| place != NONE);
        for range in cycles.into_iter().chain(self_holders.map(|place| place as usize..place as usize + 1)) {
            if group_at[range.start] == NONE {
                group_at[range.clone()].fill(ranges.len() as u32);
                ranges.push(range.start as u32..range.end as u32);
            }
        }
        let group = |places: Range<u32>| {
            let mut inner = Links::default();
            for place in places.clone() {
                inner.push(
                    links[place]
                        .iter()
                        .filter(|link| link.to < places.end)
                        .map(|link| Link { to: link.to - places.start, ..*link }),
                );
            }
            let members = || places.clone().map(|place| nodes[place as usize]);
            Group {
                self_shares: members().map(|node| self_shares.get(&node).copied().unwrap_or(0.0)).collect(),
                is_asked: members().map(|node| owners.is_none_or(|owners| owners[node as usize])).collect(),
                is_held_from_outside: is_backward
                    && places.clone().any(|place| links[place].iter().any(|link| link.to >= places.end)),
                paths: PathSums::new(places.len(), cancel.clone()),
                walks: OnceLock::new(),
                links: inner,
                places,
            }
        };
        let groups = ranges.into_par_iter().map(group).collect();
        let mut structure = Self { nodes, links, groups, is_backward, method, group_at, cancel: cancel.clone() };
        if method == Method::Integrated && !is_backward {
            for entry in structure.entries() {
                structure.groups[structure.group_at[entry as usize] as usize].is_held_from_outside = true;
            }
        }
        structure
    }

    #[inline]
    pub(super) fn group_at(&self, place: u32) -> Option<&Group> {
        self.groups.get(self.group_at[place as usize] as usize)
    }

    /// The members of groups that a link from outside leads to.
    pub fn entries(&self) -> Vec<u32> {
        let is_entering =
            |(from, link): &(u32, &Link)| self.group_at(link.to).is_some_and(|group| *from < group.places.start);
        let mut entries: Vec<u32> = self.links.pairs().filter(is_entering).map(|(_, link)| link.to).collect();
        entries.sort_unstable();
        entries.dedup();
        entries
    }

    pub(super) fn blame(&self, group: &Group, fault: Fault) -> GroupFault {
        GroupFault { members: group.places.clone().map(|place| self.nodes[place as usize]).collect(), fault }
    }

    /// Turns what flows into each member into what it passes on, and returns what is reported where that differs.
    /// `start` is the member at which the sweep began, if it is in this group.
    pub(super) fn spread(
        &self,
        group: &Group,
        values: &mut [f64],
        start: Option<u32>,
    ) -> Result<Option<Vec<f64>>, GroupFault> {
        let spread = if self.method == Method::Integrated {
            let walks = group.walks.get_or_init(|| WalkSums::new(group, &self.cancel)).as_ref().map_err(|&fault| fault);
            walks.and_then(|walks| {
                if self.is_backward {
                    walks.backward(group, values).map(Some)
                } else {
                    walks.forward(values, start).map(|()| None)
                }
            })
        } else {
            group.paths.spread(&group.links, values).map(|()| None)
        };
        spread.map_err(|fault| self.blame(group, fault))
    }

    /// The sums from one entry to all members of its group; with a bound, one for each length of path.
    pub fn inside(&self, entry: u32, is_start: bool) -> Result<Vec<GroupSum>, GroupFault> {
        let Some(group) = self.group_at(entry) else { return Ok(Vec::new()) };
        let member = entry - group.places.start;
        if let Method::PathsUpTo(max_links) = self.method {
            let sums =
                group.paths.by_length(&group.links, member, max_links).map_err(|fault| self.blame(group, fault))?;
            let inside =
                |&(to, depth, sum)| GroupSum { place: group.places.start + to, passed: sum, reported: sum, depth };
            return Ok(sums.iter().map(inside).collect());
        }
        let mut passed = vec![0.0; group.places.len()];
        passed[member as usize] = 1.0;
        let reported = self.spread(group, &mut passed, is_start.then_some(member))?;
        let (reported, depths) =
            (reported.as_ref().unwrap_or(&passed), depths_from(&group.links, [member].into_iter()));
        let inside =
            |(index, place)| GroupSum { place, passed: passed[index], reported: reported[index], depth: depths[index] };
        Ok(group.places.clone().enumerate().map(inside).collect())
    }
}
