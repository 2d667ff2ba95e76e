//! The exact choice at a node with many exits, in O(log degree) for each thing remembered.
//!
//! A binary tree holds sums of weights. Each is recomputed from its two halves and never adjusted, so a huge weight
//! cannot swallow small ones, and the sums do not depend on what was switched off before.

use std::cmp::Reverse;

use super::{Exits, Rules};

pub struct Hub {
    /// The root is at 1, and the exits are the second half.
    sums: Vec<f64>,
    /// `(key, exit)`, ascending.
    by_key: Vec<(u32, u32)>,
    /// The turns still to come at which an exit appears or goes, the next one last.
    changes: Vec<(i64, u32)>,
}

fn weight_in(exits: &impl Exits, exit: usize, turn: i64) -> f64 {
    if exits.exists(exit, turn) { exits.weight(exit) } else { 0.0 }
}

fn set(sums: &mut [f64], exit: usize, weight: f64) {
    let mut at = sums.len() / 2 + exit;
    sums[at] = weight;
    while at > 1 {
        at /= 2;
        sums[at] = sums[2 * at] + sums[2 * at + 1];
    }
}

impl Hub {
    pub(super) fn new(exits: &impl Exits, turn: i64, rules: Rules) -> Self {
        let (all, half) = (0..exits.count(), exits.count().next_power_of_two());
        let mut sums = vec![0.0; 2 * half];
        all.clone().for_each(|exit| sums[half + exit] = weight_in(exits, exit, turn));
        (1..half).rev().for_each(|at| sums[at] = sums[2 * at] + sums[2 * at + 1]);
        let mut by_key: Vec<(u32, u32)> = all.clone().map(|exit| (exits.key(exit, rules), exit as u32)).collect();
        by_key.sort_unstable();
        let changes = all.flat_map(|exit| {
            [exits.span(exit)[0], exits.span(exit)[1].saturating_add(1)].map(|when| (when, exit as u32))
        });
        let mut changes: Vec<(i64, u32)> = changes.filter(|&(when, _)| turn < when && when < i64::MAX).collect();
        changes.sort_unstable_by_key(|&change| Reverse(change));
        Self { sums, by_key, changes }
    }

    pub(super) fn choose(&mut self, exits: &impl Exits, memory: &[u32], turn: i64, fraction: f64) -> Option<usize> {
        let Self { sums, by_key, changes } = self;
        while let Some((_, exit)) = changes.pop_if(|(when, _)| *when <= turn) {
            set(sums, exit as usize, weight_in(exits, exit as usize, turn));
        }
        let with_key = |&key: &u32| {
            by_key[by_key.partition_point(|entry| entry.0 < key)..].iter().take_while(move |entry| entry.0 == key)
        };
        let remembered = || memory.iter().flat_map(with_key).map(|entry| entry.1 as usize);
        remembered().for_each(|exit| set(sums, exit, 0.0));
        let (half, is_any_allowed) = (sums.len() / 2, sums[1] > 0.0);
        let (mut at, mut rest) = (1, fraction * sums[1]);
        while at < half {
            at *= 2;
            // Rounding must not lead into a half with nothing in it.
            if rest >= sums[at] && sums[at + 1] > 0.0 {
                rest -= sums[at];
                at += 1;
            }
        }
        remembered().for_each(|exit| set(sums, exit, weight_in(exits, exit, turn)));
        is_any_allowed.then_some(at - half)
    }
}
