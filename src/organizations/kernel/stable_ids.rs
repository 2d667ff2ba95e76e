//! Passing ids from one snapshot to the next.

use std::cmp::Reverse;

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use crate::error::{Result, error};

/// The nodes that an old and a new organization of one label have in common.
pub struct Overlap {
    pub nodes: usize,
    pub old: i64,
    /// The new organization's place in the order of roots.
    pub new: i64,
}

/// The old id of each new organization that gets one: largest overlap first, then lower old id, then smaller root.
pub fn keep_ids(mut overlaps: Vec<Overlap>) -> HashMap<i64, i64> {
    overlaps.par_sort_unstable_by_key(|overlap| (Reverse(overlap.nodes), overlap.old, overlap.new));
    let (mut kept, mut used) = (HashMap::default(), HashSet::default());
    for Overlap { old, new, .. } in overlaps {
        if !kept.contains_key(&new) && used.insert(old) {
            kept.insert(new, old);
        }
    }
    kept
}

/// Where the ids of the remaining organizations start. They must not run into an id that was kept.
pub fn first_new_id(
    given: Option<i64>,
    largest_old: Option<i64>,
    kept: &HashMap<i64, i64>,
    organizations: usize,
) -> Result<i64> {
    let first = given.unwrap_or(largest_old.unwrap_or(0).saturating_add(1));
    let Some(end) = first.checked_add((organizations - kept.len()) as i64) else {
        return Err(error!("new ids from {first} on do not fit 64 bits").with_help("give a lower first_id"));
    };
    match kept.values().filter(|id| (first..end).contains(id)).min() {
        Some(id) => Err(error!("with first_id => {first}, two organizations would have the id {id}")
            .with_help("start above the largest id in `previous`")),
        None => Ok(first),
    }
}
