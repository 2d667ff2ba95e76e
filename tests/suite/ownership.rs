//! `ownership` with method 'paths', against a listing of every path.

use std::collections::BTreeMap;

use arrowroot::Engine;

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

pub fn holdings(rows: &str) -> String {
    values("owner, owned, share", rows)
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
fn forty_interlocking_cycles_are_not_listed() {
    // Triangles that share corners, each held both ways: 2^40 paths from end to end.
    let triangles = (0..40).flat_map(|t| [(2 * t, 2 * t + 1), (2 * t + 1, 2 * t + 2), (2 * t, 2 * t + 2)]);
    let register = Register::of(triangles.flat_map(|(a, b)| [(a, b, 0.25), (b, a, 0.25)]).collect());
    let lab = Lab::new();
    let sql = format!(
        "SELECT share / power(0.3125, 40), depth FROM ownership({}) WHERE owner = 0 AND owned = 80",
        register.save(&lab, "")
    );
    assert_on_both(&sql, &rows("1.0,40"));
}

#[test]
fn a_ladder_of_paths_is_not_listed() {
    let ladder =
        "(SELECT a.value AS owner, a.value / 2 * 2 + 2 + b.value AS owned, 0.5 AS share FROM range(100) a, range(2) b)";
    assert_on_both(
        &format!("SELECT share, depth FROM ownership({ladder}) WHERE owner = 0 AND owned = 100"),
        &rows("0.5,50"),
    );
}

#[test]
fn one_end_of_a_deep_chain_costs_only_the_chain() {
    let chain = "ownership((SELECT value AS owner, value + 1 AS owned, 1.0 AS share FROM range(100000)))";
    for filter in ["owner = 0", "owned = 100000"] {
        assert_eq!(
            query(Engine::Memory, &format!("SELECT count(*), max(depth) FROM {chain} WHERE {filter}")),
            rows("100000,100000")
        );
    }
    // All pairs would be five billion rows.
    assert_eq!(query(Engine::Memory, &format!("SELECT * FROM {chain} LIMIT 3")).len(), 3);
}

#[test]
fn a_dense_group_is_refused_with_the_ways_out() {
    let clique = "(SELECT a.value AS owner, b.value AS owned, 0.01 AS share FROM range(60) a, range(60) b WHERE a.value <> b.value)";
    let fault = try_query(Engine::Memory, &format!("SELECT * FROM ownership({clique})")).unwrap_err();
    assert_holds(&fault.to_string(), &["0, 1, 2, 3, 4, and 55 more", "integrated", "max_depth"]);
    assert_on_both(
        &format!("SELECT DISTINCT round(share, 9) FROM ownership({clique}, max_depth => 2)"),
        &rows("0.0158"),
    );
}

#[test]
fn shares_are_read_as_written_and_bad_ones_are_located() {
    let lab = Lab::new();
    let signs = lab.write("signs.csv", "owner;owned;share\nA;B;24,5 %\nA;C;0,5\n");
    assert_on_both(&format!("SELECT owned, share FROM ownership({signs})"), &rows("B,0.245; C,0.5"));
    assert_on_both(
        &format!("SELECT owned, share FROM ownership({signs}, unit => 'percent')"),
        &rows("B,0.245; C,0.005"),
    );
    let bare = lab.write("bare.csv", "owner,owned,share\nA,B,0.5\n\n\"two\nlines\",C,1\nC,D,60\n");
    assert_refused(
        &format!("SELECT * FROM ownership({bare})"),
        &["bare.csv, line 6", "share is 60", "unit => 'percent'"],
    );
    assert_refused(
        &format!("SELECT * FROM ownership({})", holdings("('A', 'B', -0.1)")),
        &["owner A and owned B", "-0.1"],
    );
    assert_refused(&format!("SELECT * FROM ownership({})", holdings("('A', 'B', 'NaN')")), &["NaN"]);
    assert_refused(&format!("SELECT * FROM ownership({})", holdings("('A', 'B', '25-50%')")), &["25-50%", "band"]);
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
