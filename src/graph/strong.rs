//! Strongly connected groups in topological order: Tarjan's method (1972), with an explicit stack.

use super::{Adjacency, NONE, prefetch};

pub(crate) struct Condensation {
    /// All nodes. The members of a group stand together, and every other link leads to a later node.
    pub order: Vec<u32>,
    /// Where each group of two or more stands in `order`, ascending.
    pub cycles: Vec<std::ops::Range<usize>>,
}

impl Condensation {
    /// Covers what `roots` reach. What one root reaches first stands together, which is good for the cache.
    pub fn of<T>(links: &Adjacency<T>, target: impl Fn(&T) -> u32, roots: impl Iterator<Item = u32>) -> Self {
        const UNSEEN: u32 = 0;
        const DONE: u32 = NONE;
        // The lowest place on `open`, counted from 1, that a node is known to reach.
        let mut lowest = vec![UNSEEN; links.nodes()];
        let (mut order, mut cycles, mut open) = (Vec::with_capacity(links.nodes()), Vec::new(), Vec::new());
        // Each link's far end with the range of that node's links, so that going down waits for one fetch and not two.
        // Not in parallel: a caller may be filling a OnceLock, and rayon could hand this thread a job that waits for it.
        let step = |node: u32| [node, links.range(node).start as u32, links.range(node).end as u32];
        let steps: Vec<[u32; 3]> = links.items().iter().map(|link| step(target(link))).collect();
        let mut path: Vec<(u32, u32, std::slice::Iter<[u32; 3]>)> = Vec::new();
        for root in roots {
            let mut entering = (lowest[root as usize] == UNSEEN).then(|| step(root));
            loop {
                if let Some([node, start, end]) = entering.take() {
                    open.push(node);
                    lowest[node as usize] = open.len() as u32;
                    let onward = &steps[start as usize..end as usize];
                    for &[next, start, _] in onward {
                        prefetch(&lowest, next as usize);
                        prefetch(&steps, start as usize);
                    }
                    path.push((node, open.len() as u32, onward.iter()));
                }
                let Some((node, place, rest)) = path.last_mut() else { break };
                let (node, place) = (*node as usize, *place);
                if let Some(&next) = rest.next() {
                    match lowest[next[0] as usize] {
                        UNSEEN => entering = Some(next),
                        reached => lowest[node] = lowest[node].min(reached),
                    }
                    continue;
                }
                path.pop();
                if lowest[node] == place {
                    let start = order.len();
                    order.extend(open.drain(place as usize - 1..).rev());
                    order[start..].iter().for_each(|&member| lowest[member as usize] = DONE);
                    cycles.extend((order.len() - start > 1).then_some(start..order.len()));
                } else if let Some(&(parent, ..)) = path.last() {
                    lowest[parent as usize] = lowest[parent as usize].min(lowest[node]);
                }
            }
        }
        order.reverse();
        let cycles = cycles.into_iter().rev().map(|group| order.len() - group.end..order.len() - group.start).collect();
        Self { order, cycles }
    }

    /// The members of each group, lone nodes too, in order.
    pub fn groups(&self) -> impl Iterator<Item = &[u32]> {
        let (mut cycles, mut start) = (self.cycles.iter().peekable(), 0);
        std::iter::from_fn(move || {
            let end = cycles.next_if(|cycle| cycle.start == start).map_or(start + 1, |cycle| cycle.end);
            self.order.get(std::mem::replace(&mut start, end)..end)
        })
    }
}
