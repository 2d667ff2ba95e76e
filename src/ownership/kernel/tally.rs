//! Taking over companies by adding direct stakes, never multiplying them: control, and the 50 percent rule.

use super::Links;

/// One thread's working memory. Between runs every sum is zero.
#[derive(Default)]
pub struct Tally {
    sums: Vec<f64>,
    touched: Vec<u32>,
    taken: Vec<u32>,
}

impl Tally {
    pub const BYTES_PER_NODE: usize = 16;

    /// Reports each other node in which the seeds, and all that they take over, together hold more than `bar`.
    pub fn run(&mut self, links: &Links, seeds: &[u32], bar: f64, mut report: impl FnMut(u32, f64)) {
        self.sums.resize(links.nodes(), 0.0);
        self.taken.clear();
        self.taken.extend(seeds);
        seeds.iter().for_each(|&seed| self.sums[seed as usize] = f64::INFINITY);
        let mut next = 0;
        while let Some(&owner) = self.taken.get(next) {
            for link in &links[owner] {
                let before = self.sums[link.to as usize];
                self.sums[link.to as usize] += link.share;
                self.touched.push(link.to);
                if before <= bar && before + link.share > bar {
                    self.taken.push(link.to);
                }
            }
            next += 1;
        }
        self.taken[seeds.len()..].iter().for_each(|&node| report(node, self.sums[node as usize]));
        self.touched.drain(..).chain(seeds.iter().copied()).for_each(|node| self.sums[node as usize] = 0.0);
    }
}
