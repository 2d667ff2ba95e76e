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

    /// Groups the pairs numbered below `count`, keeping their order. They are first dealt into ranges of nodes that
    /// fit the cache, which is quicker than scattering them over all nodes even on one thread.
    pub fn group_in_parallel(nodes: usize, count: usize, pair: impl Fn(usize) -> Option<(u32, T)> + Sync) -> Self
    where
        T: Sync,
    {
        const PAIRS_PER_TASK: usize = 1 << 18;
        let shift = (nodes / 256).next_power_of_two().trailing_zeros().max(12);
        let ranges = nodes.div_ceil(1 << shift);
        let deal = |first: usize| {
            let pairs: Vec<(u32, T)> = (first..count.min(first + PAIRS_PER_TASK)).filter_map(&pair).collect();
            Adjacency::group(ranges, pairs.iter().map(|&pair| (pair.0 >> shift, pair)))
        };
        let dealt: Vec<Adjacency<(u32, T)>> = (0..count).into_par_iter().step_by(PAIRS_PER_TASK).map(deal).collect();
        let mut whole = Self {
            offsets: vec![0; nodes + 1],
            items: vec![T::default(); dealt.iter().map(|part| part.items.len()).sum()],
        };
        let (mut tasks, mut rest, mut start) = (Vec::new(), whole.items.as_mut_slice(), 0);
        for (range, ends) in (0u32..).zip(whole.offsets[1..].chunks_mut(1 << shift)) {
            let (items, after) = rest.split_at_mut(dealt.iter().map(|part| part[range].len()).sum());
            let next_start = start + items.len() as u32;
            tasks.push((range, start, ends, items));
            (rest, start) = (after, next_start);
        }
        tasks.into_par_iter().for_each(|(range, start, ends, items)| {
            let pairs = dealt.iter().flat_map(|part| &part[range]).map(|&(node, item)| (node - (range << shift), item));
            let local = Self::group(ends.len(), pairs);
            items.copy_from_slice(&local.items);
            ends.iter_mut().zip(&local.offsets[1..]).for_each(|(end, local_end)| *end = start + local_end);
        });
        whole
    }

    /// The same lists with other items.
    pub fn map<U: Send>(&self, convert: impl Fn(&T) -> U + Send + Sync) -> Adjacency<U>
    where
        T: Sync,
    {
        Adjacency { offsets: self.offsets.clone(), items: self.items.par_iter().map(convert).collect() }
    }

    /// Changes each list in place, in parallel.
    pub fn for_each_list(&mut self, change: impl Fn(&mut [T]) + Sync) {
        self.for_each_list_with(|| (), |(), list| change(list));
    }

    /// The same, with buffers that lists on one thread share.
    pub fn for_each_list_with<B>(&mut self, buffers: impl Fn() -> B + Sync, change: impl Fn(&mut B, &mut [T]) + Sync) {
        const NODES_PER_TASK: usize = 1 << 14;
        let (mut tasks, mut rest) = (Vec::new(), self.items.as_mut_slice());
        for first in (0..self.offsets.len() - 1).step_by(NODES_PER_TASK) {
            let offsets = &self.offsets[first..self.offsets.len().min(first + NODES_PER_TASK + 1)];
            let (items, after) = rest.split_at_mut((offsets[offsets.len() - 1] - offsets[0]) as usize);
            tasks.push((offsets, items));
            rest = after;
        }
        tasks.into_par_iter().for_each_init(&buffers, |buffers, (offsets, items)| {
            offsets.windows(2).for_each(|ends| {
                change(buffers, &mut items[(ends[0] - offsets[0]) as usize..(ends[1] - offsets[0]) as usize])
            });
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

    pub fn into_items(self) -> Vec<T> {
        self.items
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
