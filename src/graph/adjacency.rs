//! A list of items for each node, in two flat arrays.

use std::ops::{Index, Range};

use rayon::prelude::*;

#[derive(Debug, Clone)]
pub(crate) struct Adjacency<T> {
    offsets: Vec<u32>,
    items: Vec<T>,
}

impl<T> Default for Adjacency<T> {
    fn default() -> Self {
        Self { offsets: vec![0], items: Vec::new() }
    }
}

impl<T: Copy + Default + Send> Adjacency<T> {
    /// Groups `(node, item)` pairs by node, keeping their order.
    pub fn group(nodes: usize, pairs: impl Iterator<Item = (u32, T)> + Clone) -> Self {
        // Shifted by one, so that the cursors end up as the offsets.
        let mut offsets = vec![0u32; nodes + 2];
        pairs.clone().for_each(|(node, _)| offsets[node as usize + 2] += 1);
        for node in 1..offsets.len() {
            offsets[node] += offsets[node - 1];
        }
        let mut items = vec![T::default(); offsets[nodes + 1] as usize];
        pairs.for_each(|(node, item)| {
            let cursor = &mut offsets[node as usize + 1];
            items[*cursor as usize] = item;
            *cursor += 1;
        });
        offsets.pop();
        Self { offsets, items }
    }

    /// Changes each list in place, in parallel.
    pub fn for_each_list(&mut self, change: impl Fn(&mut [T]) + Sync) {
        const NODES_PER_TASK: usize = 1 << 14;
        let (mut tasks, mut rest) = (Vec::new(), self.items.as_mut_slice());
        for first in (0..self.offsets.len() - 1).step_by(NODES_PER_TASK) {
            let offsets = &self.offsets[first..self.offsets.len().min(first + NODES_PER_TASK + 1)];
            let (items, after) = rest.split_at_mut((offsets[offsets.len() - 1] - offsets[0]) as usize);
            tasks.push((offsets, items));
            rest = after;
        }
        tasks.into_par_iter().for_each(|(offsets, items)| {
            offsets
                .windows(2)
                .for_each(|ends| change(&mut items[(ends[0] - offsets[0]) as usize..(ends[1] - offsets[0]) as usize]));
        });
    }
}

impl<T> Adjacency<T> {
    pub fn with_capacity(nodes: usize, items: usize) -> Self {
        let mut offsets = Vec::with_capacity(nodes + 1);
        offsets.push(0);
        Self { offsets, items: Vec::with_capacity(items) }
    }

    /// Adds the next node with its list, and returns the list.
    pub fn push(&mut self, items: impl IntoIterator<Item = T>) -> &mut [T] {
        let start = self.items.len();
        self.items.extend(items);
        self.offsets.push(self.items.len() as u32);
        &mut self.items[start..]
    }

    pub fn nodes(&self) -> usize {
        self.offsets.len() - 1
    }

    /// All lists, one after the other.
    pub fn items(&self) -> &[T] {
        &self.items
    }

    /// Where a node's list stands in [`Self::items`].
    #[inline]
    pub fn range(&self, node: u32) -> Range<usize> {
        self.offsets[node as usize] as usize..self.offsets[node as usize + 1] as usize
    }

    /// Starts to fetch the lists of the nodes that follow in `upcoming`.
    #[inline]
    pub fn prefetch(&self, upcoming: &[u32]) {
        if let Some(&far) = upcoming.get(super::LOOKAHEAD) {
            super::prefetch(&self.offsets, far as usize);
            super::prefetch(&self.items, self.offsets[upcoming[super::LOOKAHEAD / 2] as usize] as usize);
        }
    }

    #[inline]
    pub fn prefetch_one(&self, node: u32) {
        super::prefetch(&self.offsets, node as usize);
    }

    pub fn pairs(&self) -> impl Iterator<Item = (u32, &T)> + Clone {
        (0..self.nodes() as u32).flat_map(move |node| self[node].iter().map(move |item| (node, item)))
    }
}

impl<T> Index<u32> for Adjacency<T> {
    type Output = [T];

    #[inline]
    fn index(&self, node: u32) -> &[T] {
        &self.items[self.range(node)]
    }
}
