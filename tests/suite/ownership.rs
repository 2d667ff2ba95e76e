//! `ownership` with method 'paths', against a listing of every path.

use std::collections::BTreeMap;

use crate::support::*;

/// Small unconnected registers with cycles, repeated pairs, zero shares and self-holdings, as one.
pub struct Register {
    pub rows: Vec<(usize, usize, f64)>,
    /// Between distinct nodes.
    pub links: BTreeMap<(usize, usize), f64>,
    pub nodes: usize,
}

pub const PART: usize = 8;

impl Register {
    /// No company is held more than `most` in total.
    pub fn random(seed: u64, parts: usize, most: f64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut rows = Vec::new();
        for owned in 0..parts * PART {
            let mut left = most;
            for _ in 0..random.usize(0..=1 + owned / PART % 5) {
                let share = (left * random.f64() * 20.0).floor() / 20.0;
                left -= share;
                rows.push((owned / PART * PART + random.usize(..PART), owned, share));
            }
        }
        random.shuffle(&mut rows);
        Self::of(rows)
    }

    pub fn of(rows: Vec<(usize, usize, f64)>) -> Self {
        let mut links = BTreeMap::new();
        rows.iter()
            .filter(|row| row.0 != row.1 && row.2 > 0.0)
            .for_each(|row| *links.entry((row.0, row.1)).or_default() += row.2);
        Self { nodes: rows.iter().map(|row| row.0.max(row.1) + 1).max().unwrap(), rows, links }
    }

    pub fn save(&self, lab: &Lab, prefix: &str) -> String {
        lab.write_rows(
            "register.csv",
            "owner,owned,share",
            self.rows.iter().map(|(a, b, share)| row![format!("{prefix}{a}"), format!("{prefix}{b}"), share]),
        )
    }

    pub fn held_by(&self, owner: usize) -> impl Iterator<Item = (usize, f64)> {
        self.links.range((owner, 0)..(owner + 1, 0)).map(|(&(_, owned), &share)| (owned, share))
    }

    /// Every path that repeats no node, with its product.
    pub fn paths(&self, max_links: usize) -> Vec<(Vec<usize>, f64)> {
        let mut paths: Vec<(Vec<usize>, f64)> = (0..self.nodes).map(|node| (vec![node], 1.0)).collect();
        let mut next = 0;
        while let Some((path, product)) = paths.get(next).cloned() {
            for (owned, share) in
                self.held_by(path[path.len() - 1]).filter(|(owned, _)| !path.contains(owned) && path.len() <= max_links)
            {
                paths.push(([&path[..], &[owned]].concat(), product * share));
            }
            next += 1;
        }
        paths.split_off(self.nodes)
    }

    /// The share and the depth of each pair.
    pub fn totals(&self, max_links: usize) -> BTreeMap<(usize, usize), (f64, usize)> {
        let mut totals = BTreeMap::new();
        for (path, product) in self.paths(max_links) {
            totals.entry((path[0], path[path.len() - 1])).or_insert((0.0, path.len() - 1)).0 += product;
        }
        totals
    }

    pub fn stakes(
        &self,
        totals: &BTreeMap<(usize, usize), (f64, usize)>,
        prefix: &str,
        keep: impl Fn(usize, usize, f64) -> bool,
    ) -> Rows {
        let kept = totals.iter().filter(|&(&(a, b), &(share, _))| keep(a, b, share));
        kept.map(|(&(a, b), (share, depth))| {
            row![format!("{prefix}{a}"), format!("{prefix}{b}"), share, self.links.get(&(a, b)).unwrap_or(&0.0), depth]
        })
        .collect()
    }

    /// Checks the whole result, and each way of restricting it, on both engines.
    pub fn assert_stakes(&self, totals: &BTreeMap<(usize, usize), (f64, usize)>, options: &str) {
        let lab = Lab::new();
        let file = self.save(&lab, "");
        for (owners, owned) in [(1, 1), (3, 1), (1, 3), (2, 5), (5, 2)] {
            let table = |name, step| {
                if step == 1 {
                    String::new()
                } else {
                    format!(", {name} => (SELECT value * {step} AS node FROM range(1000))")
                }
            };
            let sql = format!(
                "SELECT * FROM ownership({file}, {options}{}{})",
                table("owners", owners),
                table("owned", owned)
            );
            assert_on_both(&sql, &self.stakes(totals, "", |a, b, _| a % owners == 0 && b % owned == 0));
        }
    }
}

#[test]
fn random_registers_match_a_listing_of_paths() {
    let register = Register::random(1, 60, 1.0);
    register.assert_stakes(&register.totals(usize::MAX), "method => 'paths'");
}

#[test]
fn max_depth_counts_only_short_paths() {
    let register = Register::random(2, 40, 1.0);
    register.assert_stakes(&register.totals(3), "max_depth => 3");
}

#[test]
fn text_ids_thresholds_and_filters() {
    let (register, lab) = (Register::random(3, 30, 1.0), Lab::new());
    let prefix = "an id longer than sixteen bytes ";
    let (file, totals) = (register.save(&lab, prefix), register.totals(usize::MAX));
    let expected = register.stakes(&totals, prefix, |_, _, share| share >= 0.25 - 1e-9);
    assert_on_both(&format!("SELECT * FROM ownership({file}, min_share => 0.25)"), &expected);
    let expected = register.stakes(&totals, prefix, |_, owned, _| owned == 35 || owned == 36);
    assert_on_both(
        &format!("SELECT * FROM ownership({file}) WHERE owned IN ('{prefix}35', '{prefix}36', 'nobody')"),
        &expected,
    );
}

#[test]
fn groups_that_are_broken_up_match_a_listing_of_paths() {
    let mut random = fastrand::Rng::with_seed(4);
    let pairs = (0..9).flat_map(|a| (0..9).map(move |b| (a, b)));
    let linked: Vec<_> = pairs.filter(|_| random.f64() < 0.8).collect();
    let register = Register::of(linked.into_iter().map(|(a, b)| (a, b, random.f64() / 9.0)).collect());
    let (lab, totals) = (Lab::new(), register.totals(usize::MAX));
    assert_on_both(
        &format!("SELECT * FROM ownership({})", register.save(&lab, "")),
        &register.stakes(&totals, "", |_, _, _| true),
    );
}

#[test]
fn skipped_rows_and_excess_are_warnings_or_errors() {
    let lab = Lab::new();
    lab.write("h.csv", "owner,owned,share\nA,C,0.7\nB,C,0.6\n,C,0.1\nA,D,\n");
    for engine in ["memory", "relational"] {
        let arguments = ["sql", "SELECT * FROM ownership('h.csv')", "--engine", engine];
        let run = lab
            .run(&arguments)
            .ok()
            .says(&["skipped 2 rows", "1 company is held more than 100% in total, such as C (130%)"]);
        assert_eq!(run.stderr.lines().count(), 2);
        lab.run(&[&arguments[..], &["--strict"]].concat()).fails(&["skipped 2 rows"]);
    }
}
