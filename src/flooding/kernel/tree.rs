//! The dendrogram in flat arrays, and flooding it (after Tadonki, Meyer and Irigoin, 2014).
//!
//! A node's level is the least, over its ancestors, of the larger of the ancestor's diameter and the lowest ceiling
//! below it. One pass up finds those ceilings, and one pass down takes the minimum. Nothing recurses.

use foldhash::HashMap;
use rayon::prelude::*;

use super::Ceiling;
use crate::graph::NONE;

/// The leaves come first, in the order of their nodes, and then the branches. A parent comes after its children.
#[derive(Debug, Clone)]
pub struct Tree {
    pub leaves: usize,
    pub parents: Vec<u32>,
    /// Of the branches only.
    pub diameters: Vec<f64>,
}

impl Tree {
    /// The parent's number among the branches. For a root it is out of range.
    #[inline]
    fn branch_above(&self, index: usize) -> usize {
        self.parents[index] as usize - self.leaves
    }

    /// Climbs from each ceiling, lowest first, for as long as `claim` says that a branch had none yet.
    fn raise(&self, ceilings: &[Ceiling], mut claim: impl FnMut(usize, usize) -> bool) {
        let mut lowest_first: Vec<usize> = (0..ceilings.len()).collect();
        lowest_first.sort_unstable_by(|&a, &b| ceilings[a].1.total_cmp(&ceilings[b].1));
        for ceiling in lowest_first {
            let mut branch = self.branch_above(ceilings[ceiling].0 as usize);
            while branch < self.diameters.len() && claim(branch, ceiling) {
                branch = self.branch_above(self.leaves + branch);
            }
        }
    }

    /// The same tree among more nodes, of which its leaves become these. The others stand alone.
    pub fn among(self, nodes: usize, leaves: &[u32]) -> Self {
        if nodes == self.leaves {
            return self;
        }
        let moved = |&parent: &u32| if parent == NONE { NONE } else { parent + (nodes - self.leaves) as u32 };
        let mut parents = vec![NONE; nodes];
        leaves.iter().zip(&self.parents).for_each(|(&leaf, parent)| parents[leaf as usize] = moved(parent));
        parents.extend(self.parents[self.leaves..].iter().map(moved));
        Self { leaves: nodes, parents, diameters: self.diameters }
    }

    /// The level of every node.
    pub fn flood(&self, ceilings: &[Ceiling]) -> Vec<f64> {
        let mut levels = vec![f64::INFINITY; self.diameters.len()];
        self.raise(ceilings, |branch, ceiling| {
            let is_lower = ceilings[ceiling].1 < levels[branch];
            levels[branch] = levels[branch].min(ceilings[ceiling].1);
            is_lower
        });
        let above =
            |levels: &[f64], index: usize| levels.get(self.branch_above(index)).copied().unwrap_or(f64::INFINITY);
        for branch in (0..levels.len()).rev() {
            levels[branch] = above(&levels, self.leaves + branch).min(levels[branch].max(self.diameters[branch]));
        }
        let mut of_nodes: Vec<f64> = (0..self.leaves).into_par_iter().map(|leaf| above(&levels, leaf)).collect();
        ceilings.iter().for_each(|&(node, ceiling)| of_nodes[node as usize] = of_nodes[node as usize].min(ceiling));
        of_nodes
    }

    /// The levels of some nodes, by climbing from their leaves. It touches only the ancestors of those and of the
    /// ceilings.
    pub fn flood_at(&self, ceilings: &[Ceiling], nodes: &[u32]) -> Vec<f64> {
        // One more than the lowest ceiling's position. Zeroed memory costs nothing until it is touched.
        let mut lowest = vec![0u32; self.diameters.len()];
        self.raise(ceilings, |branch, ceiling| {
            let is_free = lowest[branch] == 0;
            lowest[branch] = if is_free { ceiling as u32 + 1 } else { lowest[branch] };
            is_free
        });
        let (mut known, mut own): (HashMap<usize, f64>, HashMap<u32, f64>) = Default::default();
        ceilings.iter().for_each(|&(node, ceiling)| {
            _ = own.entry(node).and_modify(|low| *low = low.min(ceiling)).or_insert(ceiling)
        });
        let mut climbed = Vec::new();
        let level_of = |&node: &u32| {
            let (mut branch, mut level) = (self.branch_above(node as usize), f64::INFINITY);
            while let Some(&diameter) = self.diameters.get(branch) {
                let ceiling =
                    lowest[branch].checked_sub(1).map_or(f64::INFINITY, |position| ceilings[position as usize].1);
                // Once the water drains at this diameter, no higher branch can lower it.
                if let Some(settled) = known.get(&branch).copied().or((ceiling <= diameter).then_some(diameter)) {
                    level = settled;
                    break;
                }
                climbed.push((branch, ceiling));
                branch = self.branch_above(self.leaves + branch);
            }
            while let Some((branch, ceiling)) = climbed.pop() {
                level = level.min(ceiling);
                known.insert(branch, level);
            }
            own.get(&node).map_or(level, |ceiling| ceiling.min(level))
        };
        nodes.iter().map(level_of).collect()
    }

    /// A value for each leaf, combined upwards into one for each branch.
    fn fold_up(&self, of_leaf: impl Fn(u32) -> u32, neutral: u32, combine: impl Fn(u32, u32) -> u32) -> Vec<u32> {
        let mut values: Vec<u32> = (0..self.leaves as u32).map(of_leaf).collect();
        values.resize(self.parents.len(), neutral);
        for (child, &parent) in self.parents.iter().enumerate().filter(|&(_, &parent)| parent != NONE) {
            values[parent as usize] = combine(values[parent as usize], values[child]);
        }
        values
    }

    /// How many leaves are below each leaf and branch.
    pub fn sizes(&self) -> Vec<u32> {
        self.fold_up(|_| 1, 0, |a, b| a + b)
    }

    /// The smallest leaf below each leaf and branch.
    pub fn smallest_leaves(&self) -> Vec<u32> {
        self.fold_up(|leaf| leaf, NONE, u32::min)
    }

    /// For each node, the smallest one that edges up to `height` join it to.
    pub fn clusters(&self, smallest_leaves: &[u32], height: f64) -> Vec<u32> {
        let mut components = smallest_leaves.to_vec();
        for index in (0..components.len()).rev() {
            if self.diameters.get(self.branch_above(index)).is_some_and(|&diameter| diameter <= height) {
                components[index] = components[self.parents[index] as usize];
            }
        }
        components.truncate(self.leaves);
        components
    }
}
