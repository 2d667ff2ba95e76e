//! Components and snapshots of organizations, against a search from every node.

use std::collections::{BTreeMap, BTreeSet};

use crate::support::*;

/// The connected sets of `nodes`, each ascending, in order of their smallest members.
pub fn parts(nodes: impl IntoIterator<Item = u32>, edges: &[(u32, u32)]) -> Vec<BTreeSet<u32>> {
    let (mut left, mut parts) = (nodes.into_iter().collect::<BTreeSet<u32>>(), Vec::new());
    while let Some(first) = left.pop_first() {
        let mut part = BTreeSet::from([first]);
        while let Some(next) = edges
            .iter()
            .flat_map(|&(a, b)| [(a, b), (b, a)])
            .find_map(|(a, b)| (part.contains(&a) && left.contains(&b)).then_some(b))
        {
            left.remove(&next);
            part.insert(next);
        }
        parts.push(part);
    }
    parts
}

pub fn organizations(labels: &BTreeMap<u32, u32>, edges: &[(u32, u32)]) -> Vec<BTreeSet<u32>> {
    let alike: Vec<_> = edges.iter().copied().filter(|(a, b)| labels.get(a) == labels.get(b)).collect();
    parts(labels.keys().copied(), &alike)
}

const NODES: u32 = 150;

fn random_edges(random: &mut fastrand::Rng, count: usize) -> Vec<(u32, u32)> {
    (0..count).map(|_| (random.u32(..NODES), random.u32(..NODES))).collect()
}

#[test]
fn components_match_a_search() {
    let lab = Lab::new();
    for (seed, prefix) in [(1, ""), (2, "an id too long to be inlined "), (3, "n")] {
        let edges = random_edges(&mut fastrand::Rng::with_seed(seed), 50 * seed as usize);
        let id = |node: &u32| format!("{prefix}{}", node + 1000);
        let table = lab.write_rows("e.csv", "src,dst", edges.iter().map(|(a, b)| row![id(a), id(b)]));
        let nodes = lab.write_rows("n.csv", "node", (0..NODES).map(|node| row![id(&node)]));
        let expected = parts(0..NODES, &edges);
        let expected =
            expected.iter().flat_map(|part| part.iter().map(|node| row![id(node), id(part.first().unwrap())]));
        assert_on_both(&format!("SELECT * FROM connected_components({table}, {nodes})"), &expected.collect());
    }
}

#[test]
fn a_chain_and_a_hub_contract_in_few_rounds() {
    for ends in
        ["value AS src, value + 1", "value * 7919 % 20011 AS src, (value + 1) * 7919 % 20011", "value AS src, 20000"]
    {
        let call = format!("connected_components((SELECT {ends} AS dst FROM range(20000)))");
        assert_on_both(&format!("SELECT count(*), max(component) FROM {call}"), &rows("20001,0"));
        let plan =
            query(arrowroot::Engine::Relational, &format!("EXPLAIN ANALYZE SELECT * FROM {call}")).concat().concat();
        let rounds = rounds_in(&plan);
        assert!(rounds < 50, "{ends}: {rounds} rounds");
    }
}

#[test]
fn ids_go_to_the_largest_overlaps() {
    let lab = Lab::new();
    let mut random = fastrand::Rng::with_seed(4);
    let labels: BTreeMap<u32, u32> =
        (0..NODES).map(|node| (node, random.u32(..2))).filter(|(node, _)| node % 9 > 0).collect();
    let cell = |node| labels.get(&node).map_or(String::new(), u32::to_string);
    let nodes = lab.write_rows("n.csv", "node,label", (1..NODES).map(|node| row![node, cell(node)]));
    let mut edges = random_edges(&mut random, 170);
    let mut previous: Vec<(usize, BTreeSet<u32>)> = Vec::new();
    let mut argument = String::new();
    for snapshot in 0..3 {
        let table = lab.write_rows("e.csv", "src,dst", edges.iter().map(|(a, b)| row![a, b]));
        let parts = organizations(&labels, &edges);
        let mut pairs = Vec::new();
        for (id, old) in &previous {
            pairs.extend(
                parts.iter().enumerate().map(|(new, part)| (-(part.intersection(old).count() as i32), *id, new)),
            );
        }
        pairs.sort();
        let mut ids = vec![0; parts.len()];
        for (_, old, new) in pairs.into_iter().filter(|pair| pair.0 < 0) {
            if ids[new] == 0 && !ids.contains(&old) {
                ids[new] = old;
            }
        }
        let unused = previous.iter().map(|old| old.0).max().unwrap_or(0) + 1..;
        ids.iter_mut().filter(|id| **id == 0).zip(unused).for_each(|(id, new)| *id = new);
        previous = ids.into_iter().zip(parts).collect();
        let members = previous.iter().flat_map(|(id, part)| {
            part.iter().map(|node| row![node, labels[node], *id, part.first().unwrap(), part.len()])
        });
        let (expected, call): (Rows, _) = (members.collect(), format!("organizations({table}, {nodes}{argument})"));
        assert_on_both(&format!("SELECT * FROM {call}"), &expected);
        let saved = lab.write_rows(&format!("{snapshot}.csv"), "node,label,organization,root,size", expected);
        assert_on_both(&format!("SELECT * FROM organization_check({table}, {saved})"), &Rows::new());
        argument = format!(", previous => {saved}");
        edges.splice(..40, []);
        edges.extend(random_edges(&mut random, 40));
    }
}
