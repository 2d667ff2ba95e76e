//! Inside a strongly connected group, the sum over all paths that repeat no node.
//!
//! Where there are few paths they are listed. Otherwise the entry is taken out, which breaks the group into smaller
//! groups and an acyclic rest, and those are summed in the same way and remembered. That keeps chains of interlocking
//! cycles polynomial. A dense group stays exponential, and runs into the budget.

use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use foldhash::HashMap;
use parking_lot::Mutex;

use super::{Fault, Link, Links, depths_from};
use crate::graph::{Condensation, NONE};
use crate::runtime::threads::Cancel;

/// What one group may cost beyond work in proportion to its rows. A step is one look at a link.
pub const BUDGET_STEPS: u64 = 1_000_000_000;
/// Listing may take this many steps for each node and link before a group is broken up.
const LISTING_STEPS: u64 = 16;
/// What breaking up costs for each node and link, the failed listing included.
const BREAKING_STEPS: u64 = 40;
/// Bounds the recursion; below it, paths are listed.
const MAX_NESTING: usize = 300;
/// The sums of larger groups are kept only if they were costly.
const CACHED_MEMBERS: usize = 2048;

/// `(member, links, sum)`.
type SumsByLength = Arc<[(u32, u32, f64)]>;
type Slot<T> = OnceLock<Result<T, Fault>>;
/// An entry, and the most links that a path may have.
type BoundedEntry = (u32, usize);
/// The members of a part, ascending, and its entry.
type EnteredPart = (Rc<[u32]>, u32);

pub(super) struct PathSums {
    from_entry: Vec<Slot<Option<Vec<f64>>>>,
    by_length: Mutex<HashMap<BoundedEntry, Arc<Slot<SumsByLength>>>>,
    spent: AtomicU64,
    cancel: Cancel,
}

fn size(links: &Links) -> u64 {
    (links.nodes() + links.items().len()) as u64
}

/// Visits the end, length and product of each path from `entry`. Returns the steps taken, or None past `allowance` and
/// once it is cancelled.
fn list(
    links: &Links,
    entry: u32,
    max_links: usize,
    (allowance, cancel): (u64, &Cancel),
    mut visit: impl FnMut(u32, usize, f64),
) -> Option<u64> {
    let mut on_path = vec![false; links.nodes()];
    let (mut path, mut steps) = (Vec::new(), 0);
    visit(entry, 0, 1.0);
    let mut entering = (max_links > 0).then_some((entry, 1.0));
    loop {
        if let Some((node, product)) = entering.take() {
            steps += links[node].len() as u64 + 1;
            if steps > allowance || cancel.check().is_err() {
                return None;
            }
            on_path[node as usize] = true;
            path.push((node, product, links[node].iter()));
        }
        let length = path.len();
        let Some((node, product, rest)) = path.last_mut() else { return Some(steps) };
        for link in rest.filter(|link| !on_path[link.to as usize]) {
            visit(link.to, length, *product * link.share);
            if length < max_links {
                entering = Some((link.to, *product * link.share));
                break;
            }
        }
        if entering.is_none() {
            on_path[*node as usize] = false;
            path.pop();
        }
    }
}

fn listed_sums(links: &Links, entry: u32, allowance: u64, cancel: &Cancel) -> Option<(Vec<f64>, u64)> {
    let mut sums = vec![0.0; links.nodes()];
    let steps = list(links, entry, usize::MAX, (allowance, cancel), |node, _, product| sums[node as usize] += product)?;
    Some((sums, steps))
}

/// The sums from one entry, by breaking the group up.
struct Decomposition<'a> {
    budget: &'a PathSums,
    known: HashMap<EnteredPart, Rc<[f64]>>,
}

impl Decomposition<'_> {
    /// `members` gives each node of this part as a member of the whole group.
    fn sums(&mut self, links: &Links, members: &[u32], entry: u32, nesting: usize) -> Result<Vec<f64>, Fault> {
        if nesting == MAX_NESTING {
            let listed = listed_sums(links, entry, self.budget.left(), &self.budget.cancel);
            self.budget.spend(listed.as_ref().map(|(_, steps)| *steps))?;
            return listed.map(|(sums, _)| sums).ok_or(Fault::TooManyPaths);
        }
        let mut rest = Links::with_capacity(links.nodes(), links.items().len());
        (0..links.nodes() as u32)
            .for_each(|node| _ = rest.push(links[node].iter().copied().filter(|link| link.to != entry)));
        let mut sums = vec![0.0; links.nodes()];
        sums[entry as usize] = 1.0;
        // Positions in the current part. Links never lead back to an earlier one.
        let mut position = vec![NONE; links.nodes()];
        for part in Condensation::of(&rest, |link| link.to, [entry].into_iter()).groups() {
            if part.len() > 1 {
                let mut part = part.to_vec();
                part.sort_unstable();
                part.iter().zip(0..).for_each(|(&node, index)| position[node as usize] = index);
                let mut inner = Links::default();
                for &node in &part {
                    inner.push(
                        rest[node]
                            .iter()
                            .map(|link| Link { to: position[link.to as usize], ..*link })
                            .filter(|link| link.to != NONE),
                    );
                }
                let inner_members: Rc<[u32]> = part.iter().map(|&node| members[node as usize]).collect();
                let inflow: Vec<f64> = part.iter().map(|&node| std::mem::take(&mut sums[node as usize])).collect();
                for (inner_entry, value) in (0..).zip(inflow).filter(|&(_, value)| value > 0.0) {
                    let from_entry = self.remembered(&inner, &inner_members, inner_entry, nesting + 1)?;
                    part.iter().zip(&*from_entry).for_each(|(&node, sum)| sums[node as usize] += value * sum);
                }
            }
            for &node in part {
                let value = sums[node as usize];
                rest[node]
                    .iter()
                    .filter(|link| position[link.to as usize] == NONE)
                    .for_each(|link| sums[link.to as usize] += value * link.share);
            }
        }
        Ok(sums)
    }

    fn remembered(
        &mut self,
        links: &Links,
        members: &Rc<[u32]>,
        entry: u32,
        nesting: usize,
    ) -> Result<Rc<[f64]>, Fault> {
        self.budget.spend(Some(2 * members.len() as u64))?;
        let key = (Rc::clone(members), entry);
        if let Some(sums) = self.known.get(&key) {
            return Ok(Rc::clone(sums));
        }
        self.budget.spend(Some(BREAKING_STEPS * size(links)))?;
        let sums: Rc<[f64]> = match listed_sums(links, entry, LISTING_STEPS * size(links), &self.budget.cancel) {
            Some((sums, _)) => sums.into(),
            None => self.sums(links, members, entry, nesting)?.into(),
        };
        self.known.insert(key, Rc::clone(&sums));
        Ok(sums)
    }
}

impl PathSums {
    pub fn new(members: usize, cancel: Cancel) -> Self {
        Self {
            from_entry: vec![OnceLock::new(); members],
            by_length: Mutex::default(),
            spent: AtomicU64::new(0),
            cancel,
        }
    }

    fn left(&self) -> u64 {
        BUDGET_STEPS.saturating_sub(self.spent.load(Relaxed))
    }

    /// None stands for more than was left. Each sum is charged once, so the verdict does not depend on threads.
    fn spend(&self, steps: Option<u64>) -> Result<(), Fault> {
        Fault::check(&self.cancel)?;
        let steps = steps.unwrap_or(BUDGET_STEPS + 1);
        if self.spent.fetch_add(steps, Relaxed) + steps > BUDGET_STEPS { Err(Fault::TooManyPaths) } else { Ok(()) }
    }

    /// Replaces what flows into each member by what arrives there over all paths.
    pub fn spread(&self, links: &Links, values: &mut [f64]) -> Result<(), Fault> {
        let inflow: Vec<(u32, f64)> =
            (0..).zip(values.iter_mut().map(std::mem::take)).filter(|&(_, value)| value > 0.0).collect();
        for (entry, value) in inflow {
            let list_freely =
                || listed_sums(links, entry, LISTING_STEPS * size(links) + 4096, &self.cancel).map(|(sums, _)| sums);
            let mut unkept = None;
            let kept = self.from_entry[entry as usize].get_or_init(|| match list_freely() {
                Some(sums) if links.nodes() <= CACHED_MEMBERS => Ok(Some(sums)),
                Some(sums) => {
                    unkept = Some(sums);
                    Ok(None)
                }
                None => {
                    let members: Vec<u32> = (0..links.nodes() as u32).collect();
                    Decomposition { budget: self, known: HashMap::default() }.sums(links, &members, entry, 0).map(Some)
                }
            });
            let kept = kept.as_ref().map_err(|&fault| fault)?;
            let unkept = unkept.or_else(|| kept.is_none().then(list_freely).flatten());
            Fault::check(&self.cancel)?;
            values.iter_mut().zip(kept.iter().chain(&unkept).flatten()).for_each(|(total, sum)| *total += value * sum);
        }
        Ok(())
    }

    /// The sums over paths of each length up to `max_links`.
    pub fn by_length(&self, links: &Links, entry: u32, max_links: usize) -> Result<SumsByLength, Fault> {
        let max_links = max_links.min(links.nodes() - 1);
        let compute = || {
            // Each member's sums start at its shortest path. NaN marks a length that no path has.
            let shortest = depths_from(links, [entry].into_iter());
            let mut sums = vec![Vec::new(); links.nodes()];
            let free = LISTING_STEPS * size(links);
            let steps = list(links, entry, max_links, (free + self.left(), &self.cancel), |node, length, product| {
                let (sums, index): (&mut Vec<f64>, _) =
                    (&mut sums[node as usize], length - shortest[node as usize] as usize);
                if sums.len() <= index {
                    sums.resize(index + 1, f64::NAN);
                }
                sums[index] = sums[index].max(0.0) + product;
            });
            self.spend(steps.map(|steps| steps.saturating_sub(free)))?;
            let rows = (0..).zip(sums).flat_map(|(node, sums)| {
                (shortest[node as usize]..NONE).zip(sums).map(move |(length, sum)| (node, length, sum))
            });
            Ok(rows.filter(|row| !row.2.is_nan()).collect())
        };
        if links.nodes() > CACHED_MEMBERS {
            return compute();
        }
        let slot = Arc::clone(self.by_length.lock().entry((entry, max_links)).or_default());
        slot.get_or_init(compute).clone()
    }
}
