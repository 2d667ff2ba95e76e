//! Flooding, against its formula over the passes between all pairs.

use std::collections::BTreeSet;

use arrowroot::Engine::{Memory, Relational};
use arrowroot::flooding::Dendrogram;

use crate::support::*;

const NODES: usize = 60;

/// Ties, negative weights, parallel edges, self-loops and several components.
struct Landscape {
    edges: Vec<(usize, usize, f64)>,
    /// The scenario, the node and the ceiling.
    ceilings: Vec<(usize, usize, f64)>,
    passes: Vec<Vec<f64>>,
}

impl Landscape {
    fn random(seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut triple = |first| (random.usize(..first), random.usize(..NODES), f64::from(random.i32(-8..8)) / 2.0);
        let edges: Vec<_> = (0..35 + seed % 5 * 25).map(|_| triple(NODES)).collect();
        let mut passes = vec![vec![f64::INFINITY; NODES]; NODES];
        for (a, b, weight) in edges.iter().flat_map(|&(a, b, weight)| [(a, b, weight), (b, a, weight)]) {
            passes[a][b] = passes[a][b].min(weight);
        }
        for via in 0..NODES {
            passes[via][via] = f64::NEG_INFINITY;
            for (a, b) in (0..NODES * NODES).map(|pair| (pair / NODES, pair % NODES)) {
                passes[a][b] = passes[a][b].min(passes[a][via].max(passes[via][b]));
            }
        }
        Self { ceilings: (0..16).map(|_| triple(3)).collect(), edges, passes }
    }

    fn level(&self, scenario: usize, node: usize) -> Option<f64> {
        let ceilings = self.ceilings.iter().filter(|ceiling| ceiling.0 == scenario);
        let levels = ceilings.map(|&(_, at, ceiling)| ceiling.max(self.passes[at][node]));
        levels.reduce(f64::min).filter(|level| level.is_finite())
    }

    fn ends(&self) -> BTreeSet<usize> {
        self.edges.iter().flat_map(|edge| [edge.0, edge.1]).collect()
    }

    fn levels(&self, is_wanted: impl Fn(usize) -> bool) -> Rows {
        let mut nodes = self.ends();
        nodes.extend(self.ceilings.iter().map(|ceiling| ceiling.1));
        nodes.retain(|&node| is_wanted(node));
        let scenarios: BTreeSet<usize> = self.ceilings.iter().map(|ceiling| ceiling.0).collect();
        let row = |scenario: usize, node: usize| {
            row![scenario, node, self.level(scenario, node).map_or(String::new(), |l| format!("{l:?}"))]
        };
        scenarios.into_iter().flat_map(|scenario| nodes.iter().map(move |&node| row(scenario, node))).collect()
    }

    fn save(&self, lab: &Lab) -> [String; 2] {
        [("e.csv", "src,dst,weight", &self.edges), ("c.csv", "scenario,node,ceiling", &self.ceilings)]
            .map(|(name, header, rows)| lab.write_rows(name, header, rows.iter().map(|(a, b, c)| row![a, b, c])))
    }
}

#[test]
fn all_methods_and_engines_match_the_formula() {
    let lab = Lab::new();
    for seed in 0..4 {
        let landscape = Landscape::random(seed);
        let [edges, ceilings] = landscape.save(&lab);
        let at = if seed % 2 == 0 { "" } else { ", at => (SELECT value * 7 AS node FROM range(20))" };
        let expected = landscape.levels(|node| at.is_empty() || node % 7 == 0);
        for method in ["dendrogram", "dijkstra", "berge"] {
            assert_on_both(&format!("SELECT * FROM flood({edges}, {ceilings}, method => '{method}'{at})"), &expected);
        }
    }
}

#[test]
fn a_kept_tree_floods_again_whole_or_at_some_nodes() {
    for landscape in (0..60).map(Landscape::random) {
        let tree = Dendrogram::from_edges(landscape.edges.clone()).unwrap();
        for scenario in 0..3 {
            let is_in = |ceiling: &&(usize, usize, f64)| ceiling.0 == scenario && tree.nodes().contains(&ceiling.1);
            let ceilings: Vec<_> = landscape.ceilings.iter().filter(is_in).map(|&(_, node, at)| (node, at)).collect();
            let expected: Vec<_> = tree.nodes().iter().map(|&node| landscape.level(scenario, node)).collect();
            assert_eq!(tree.flood(&ceilings).unwrap(), expected);
            assert_eq!(tree.flood_at(&ceilings, tree.nodes()).unwrap(), expected);
        }
    }
}

#[test]
fn a_saved_tree_is_the_same_on_both_engines_and_reads_in_any_order() {
    let (lab, landscape) = (Lab::new(), Landscape::random(7));
    let [edges, ceilings] = landscape.save(&lab);
    let tree = format!("SELECT * FROM dendrogram({edges})");
    assert_eq!(query(Memory, &tree), query(Relational, &tree));
    lab.save(&format!("{tree} ORDER BY md5(CAST(id AS VARCHAR))"), "tree.parquet").ok();
    let flooded = lab.sql(&format!("SELECT * FROM flood(dendrogram => 'tree.parquet', ceilings => {ceilings})"));
    assert_rows(flooded, landscape.levels(|_| true), "saved");
    let smallest = |node: usize, height| (0..NODES).find(|&other| landscape.passes[node][other] <= height).unwrap();
    let clusters = |height: f64| {
        landscape.ends().into_iter().map(move |node| row![format!("{height:?}"), node, smallest(node, height)])
    };
    let found = lab.sql("SELECT * FROM clusters('tree.parquet', heights => [-9, -1.5, 0, 9])");
    assert_rows(found, [-9.0, -1.5, 0.0, 9.0].into_iter().flat_map(clusters).collect(), "clusters");
}

#[test]
fn a_tree_of_version_1_opens_and_a_newer_one_is_refused() {
    let (lab, mut bytes) = (Lab::new(), std::fs::read(format!("{ROOT}/tests/formats/dendrogram-1.parquet")).unwrap());
    let flood = |tree| {
        format!("SELECT * FROM flood(dendrogram => {tree}, ceilings => {})", values("node, ceiling", "('a', 0)"))
    };
    assert_on_both(&flood(lab.write("1.parquet", &bytes)), &rows("a,0.0; b,2.0; c,5.0; x,; y,"));
    let stamp = bytes.windows(12).position(|text| text == b"dendrogram 1").unwrap();
    bytes[stamp + 11] = b'2';
    assert_refused(&flood(lab.write("2.parquet", &bytes)), &["dendrogram 2", "upgrade"]);
}
