//! Disjoint sets, with path halving: one form for a single thread, and one that threads share.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use parking_lot::RwLock;
use rayon::prelude::*;

use super::{LOOKAHEAD, prefetch};

/// Sets joined by size. Each root carries a tag, which starts as the node's own index.
pub(crate) struct UnionFind {
    entries: Vec<Entry>,
}

#[derive(Clone, Copy)]
struct Entry {
    /// The parent, or at a root the size of the set, negated.
    link: i32,
    tag: u32,
}

impl UnionFind {
    pub fn new(nodes: usize) -> Self {
        Self { entries: (0..nodes as u32).map(|tag| Entry { link: -1, tag }).collect() }
    }

    #[inline]
    pub fn find(&mut self, mut node: u32) -> u32 {
        while let Ok(parent) = u32::try_from(self.entries[node as usize].link) {
            let Ok(grandparent) = u32::try_from(self.entries[parent as usize].link) else { return parent };
            self.entries[node as usize].link = grandparent as i32;
            node = grandparent;
        }
        node
    }

    /// Joins two distinct roots under a new tag, and returns the tags that they had.
    #[inline]
    pub fn join(&mut self, a: u32, b: u32, tag: u32) -> [u32; 2] {
        let (first, second) = (self.entries[a as usize], self.entries[b as usize]);
        let (root, child) = if first.link <= second.link { (a, b) } else { (b, a) };
        self.entries[root as usize] = Entry { link: first.link + second.link, tag };
        self.entries[child as usize].link = root as i32;
        [first.tag, second.tag]
    }

    #[inline]
    pub fn prefetch(&self, node: u32) {
        prefetch(&self.entries, node as usize);
    }

    /// For a node that was prefetched a while ago.
    #[inline]
    pub fn prefetch_parent(&self, node: u32) {
        prefetch(&self.entries, u32::try_from(self.entries[node as usize].link).unwrap_or(node) as usize);
    }
}

/// Sets that grow as nodes appear, joined without locks. A parent's index is always below its child's, so every
/// interleaving keeps a forest.
#[derive(Default)]
pub(crate) struct SharedUnionFind {
    parents: RwLock<Vec<AtomicU32>>,
}

#[inline]
fn root_of(parents: &[AtomicU32], mut node: u32) -> u32 {
    loop {
        let parent = parents[node as usize].load(Relaxed);
        let grandparent = parents[parent as usize].load(Relaxed);
        if parent == grandparent {
            return parent;
        }
        parents[node as usize].store(grandparent, Relaxed);
        node = grandparent;
    }
}

impl SharedUnionFind {
    fn grow(&self, nodes: usize) {
        if self.parents.read().len() < nodes {
            let mut parents = self.parents.write();
            let known = parents.len();
            parents.extend((known as u32..(nodes + nodes / 4).max(known) as u32).map(AtomicU32::new));
        }
    }

    /// Joins the ends of each edge. All ends are below `nodes`.
    pub fn join_all(&self, nodes: usize, sources: &[u32], targets: &[u32]) {
        self.grow(nodes);
        let parents = self.parents.read();
        for (edge, (&source, &target)) in sources.iter().zip(targets).enumerate() {
            if edge + LOOKAHEAD < sources.len() {
                prefetch(&parents, sources[edge + LOOKAHEAD] as usize);
                prefetch(&parents, targets[edge + LOOKAHEAD] as usize);
            }
            let (mut a, mut b) = (source, target);
            loop {
                (a, b) = (root_of(&parents, a), root_of(&parents, b));
                let (low, high) = (a.min(b), a.max(b));
                if a == b || parents[high as usize].compare_exchange(high, low, Relaxed, Relaxed).is_ok() {
                    break;
                }
            }
        }
    }

    /// For each node, the lowest index in its set.
    pub fn into_roots(self, nodes: usize) -> Vec<u32> {
        self.grow(nodes);
        let parents = self.parents.into_inner();
        (0..nodes as u32).into_par_iter().map(|node| root_of(&parents, node)).collect()
    }
}
