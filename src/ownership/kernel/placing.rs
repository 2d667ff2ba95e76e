//! A topological order in which the companies that one sweep reaches stand close together.

use rayon::prelude::*;

use super::Links;
use crate::graph::{Condensation, NONE, mask_of};

/// The order of all nodes that have a link, and each node's place in it.
///
/// A search that began at a fund or a person would gather their scattered holdings, and tear every group of companies
/// into shreds. So it begins at the companies at the top of the groups. The owners that no one holds go in front, in the
/// order of what they hold.
pub(super) fn place(links: &Links) -> (Condensation, Vec<u32>) {
    let (count, all) = (links.nodes(), 0..links.nodes() as u32);
    let is_held = mask_of(count, links.items().iter().map(|link| link.to));
    let held = all.clone().filter(|&node| is_held[node as usize]);
    let is_below = mask_of(count, held.clone().flat_map(|node| &links[node]).map(|link| link.to));
    let tops = held.clone().filter(|&node| !is_below[node as usize]);
    let Condensation { order: companies, cycles } = Condensation::of(links, |link| link.to, tops.chain(held));

    let mut place_of = vec![NONE; count];
    companies.iter().zip(0..).for_each(|(&node, place)| place_of[node as usize] = place);
    let first_held = |owner: u32| Some((place_of[links[owner].first()?.to as usize], owner));
    let mut owners: Vec<(u32, u32)> =
        all.into_par_iter().filter(|&node| !is_held[node as usize]).filter_map(first_held).collect();
    owners.par_sort_unstable();
    let front = owners.len();
    place_of.iter_mut().for_each(|place| *place = place.saturating_add(front as u32));
    owners.iter().zip(0..).for_each(|(&(_, owner), place)| place_of[owner as usize] = place);
    let order = owners.into_iter().map(|(_, owner)| owner).chain(companies).collect();
    let cycles = cycles.into_iter().map(|cycle| cycle.start + front..cycle.end + front).collect();
    (Condensation { order, cycles }, place_of)
}
