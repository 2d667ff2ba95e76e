//! The largest simple paths between two nodes: Yen's method (1971) in Lawler's form, on costs of -ln(share).
//!
//! Each candidate stands for the paths that follow a found one up to some node and then leave it. It is searched only
//! when its bound comes up, and the search is guided by each node's unobstructed distance to the target.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::{Link, Links, reversed};
use crate::error::Result;
use crate::graph::NONE;

const UNREACHABLE: u64 = u64::MAX;

pub struct Path {
    pub nodes: Vec<u32>,
    pub share: f64,
}

/// In whole units, so that equal paths tie exactly. A pair that adds up to over 100% ranks as 100%.
fn cost(link: &Link) -> u64 {
    (-link.share.ln() * (1u64 << 36) as f64).round() as u64
}

fn link_between(links: &Links, from: u32, to: u32) -> &Link {
    &links[from][links[from].partition_point(|link| link.to < to)]
}

/// Each node's unobstructed distance to one target. Moving to another costs only the nodes above the two.
pub struct Distances {
    owners: Links,
    target: u32,
    of_node: Vec<u64>,
    reached: Vec<u32>,
}

impl Distances {
    pub fn new(links: &Links) -> Self {
        Self { owners: reversed(links), target: NONE, of_node: vec![UNREACHABLE; links.nodes()], reached: Vec::new() }
    }

    fn to(&mut self, target: u32) -> &[u64] {
        if std::mem::replace(&mut self.target, target) != target {
            self.reached.drain(..).for_each(|node| self.of_node[node as usize] = UNREACHABLE);
            let mut queue = BinaryHeap::from([Reverse((0, target))]);
            while let Some(Reverse((distance, node))) = queue.pop() {
                if self.of_node[node as usize] == UNREACHABLE {
                    self.of_node[node as usize] = distance;
                    self.reached.push(node);
                    let further =
                        |link: &Link| Reverse((cost(link).saturating_add(distance).min(UNREACHABLE - 1), link.to));
                    queue.extend(self.owners[node].iter().map(further));
                }
            }
        }
        &self.of_node
    }
}

/// The paths that follow `path` up to position `fork`, and then go to none of `banned`.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    /// A lower bound, until it is searched. Then `path` is its best path.
    cost: u64,
    is_bound: bool,
    number: usize,
    path: Rc<[u32]>,
    fork: usize,
    cost_to_fork: u64,
    banned: Vec<u32>,
}

impl Candidate {
    fn search(self, links: &Links, distances: &[u64], target: u32) -> Option<Self> {
        let (prefix, fork) = (&self.path[..self.fork], self.path[self.fork]);
        let blocked: HashSet<u32> = prefix.iter().copied().collect();
        let mut came_from: HashMap<u32, u32> = HashMap::default();
        let mut queue = BinaryHeap::from([Reverse((0, 0, self.cost_to_fork, fork, fork))]);
        while let Some(Reverse((_, _, so_far, node, previous))) = queue.pop() {
            if came_from.contains_key(&node) {
                continue;
            }
            came_from.insert(node, previous);
            if node == target {
                let mut rest: Vec<u32> =
                    std::iter::successors(Some(node), |&node| (node != fork).then(|| came_from[&node])).collect();
                rest.reverse();
                return Some(Self { cost: so_far, is_bound: false, path: [prefix, &rest].concat().into(), ..self });
            }
            for link in &links[node] {
                let (distance, so_far) = (distances[link.to as usize], so_far.saturating_add(cost(link)));
                if distance != UNREACHABLE
                    && !blocked.contains(&link.to)
                    && !(node == fork && self.banned.contains(&link.to))
                {
                    queue.push(Reverse((so_far.saturating_add(distance), distance, so_far, link.to, node)));
                }
            }
        }
        None
    }
}

/// Largest first. `grow` is told of the memory that each step adds.
pub fn largest_paths(
    links: &Links,
    distances: &mut Distances,
    source: u32,
    target: u32,
    max_paths: usize,
    grow: impl Fn(usize) -> Result<()>,
) -> Result<Vec<Path>> {
    let distances = distances.to(target);
    let all = Candidate {
        cost: 0,
        is_bound: true,
        number: 0,
        path: [source].into(),
        fork: 0,
        cost_to_fork: 0,
        banned: Vec::new(),
    };
    let (mut candidates, mut count, mut found) = (BinaryHeap::from([Reverse(all)]), 0, Vec::new());
    while found.len() < max_paths
        && let Some(Reverse(candidate)) = candidates.pop()
    {
        if candidate.is_bound {
            let searched = candidate.search(links, distances, target);
            grow(searched.as_ref().map_or(0, |searched| searched.path.len() * 4))?;
            candidates.extend(searched.map(Reverse));
            continue;
        }
        let Candidate { path, fork: first_fork, mut cost_to_fork, mut banned, .. } = candidate;
        grow(path.len() * 2 * size_of::<Candidate>())?;
        for fork in first_fork..path.len() - 1 {
            banned.push(path[fork + 1]);
            let banned = std::mem::take(&mut banned);
            let others = links[path[fork]].iter().filter(|link| !banned.contains(&link.to));
            let bound = others.map(|link| cost(link).saturating_add(distances[link.to as usize])).min();
            if let Some(bound) = bound.filter(|&bound| bound != UNREACHABLE) {
                count += 1;
                let (cost, path) = (cost_to_fork.saturating_add(bound), Rc::clone(&path));
                candidates.push(Reverse(Candidate {
                    cost,
                    is_bound: true,
                    number: count,
                    path,
                    fork,
                    cost_to_fork,
                    banned,
                }));
            }
            cost_to_fork = cost_to_fork.saturating_add(cost(link_between(links, path[fork], path[fork + 1])));
        }
        let share = path.windows(2).map(|pair| link_between(links, pair[0], pair[1]).share).product();
        found.push(Path { nodes: path.to_vec(), share });
    }
    found.sort_by(|a, b| b.share.total_cmp(&a.share));
    Ok(found)
}
