//! Random walks: every step is legal, the chances are exact, and the counts follow from the steps.

use std::collections::{BTreeMap, BTreeSet};

use arrowroot::Engine::{Memory, Relational};
use arrowroot::walk::{Behaviour, DeadEnd, Move, Remember, Walk, WalkSettings, Walker};

use crate::support::*;

#[derive(Clone, Copy)]
struct Edge {
    ends: [usize; 2],
    weight: u32,
    is_directed: bool,
    turns: [usize; 2],
}

const NODES: usize = 50;
const TABU: usize = 3;

/// Node 0 is a hub. No two edges join the same nodes, so a step tells its edge.
fn random_edges(seed: u64) -> Vec<Edge> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut pairs: BTreeSet<[usize; 2]> = (0..NODES - 5).map(|node| [0, node]).collect();
    pairs.extend((0..60).map(|_| [random.usize(..NODES), random.usize(..NODES)]).map(|[a, b]| [a.min(b), a.max(b)]));
    let edge = |ends| Edge {
        ends,
        weight: [0, 1, 2, 5, 900][random.usize(..5)],
        is_directed: random.u8(..4) == 0,
        turns: if random.bool() { [0, 99] } else { [random.usize(..15), random.usize(10..30)] },
    };
    pairs.into_iter().map(edge).collect()
}

fn save(lab: &Lab, edges: &[Edge]) -> String {
    let row = |e: &Edge| row![e.ends[0], e.ends[1], e.weight, e.is_directed, e.turns[0], e.turns[1]];
    lab.write_rows("edges.csv", "src,dst,weight,directed,from_turn,until_turn", edges.iter().map(row))
}

/// The walker, the turn, from, to, and 1 for a jump.
fn steps(call: &str) -> Vec<[usize; 5]> {
    let sql =
        format!("SELECT walker, turn, src, dst, jumped::INT FROM {call}, output => 'steps') ORDER BY turn, walker");
    query(Memory, &sql).iter().map(|row| std::array::from_fn(|cell| row[cell].parse().unwrap())).collect()
}

#[test]
fn steps_are_legal_and_every_output_follows_from_them() {
    let lab = Lab::new();
    for (seed, memory, remember) in [(1, 0, "nodes"), (2, 3, "nodes"), (3, 4, "edges")] {
        let edges = random_edges(seed);
        let call = format!(
            "random_walk({}, nodes => (SELECT value AS node FROM range({NODES})), tabu => (SELECT {TABU} AS node), \
             walkers => 70, turns => 25, seed => {seed}, memory => {memory}, remember => '{remember}', evaporation => 0.9",
            save(&lab, &edges)
        );
        let (steps, mut walkers) = (steps(&call), BTreeMap::<usize, (usize, Vec<usize>)>::new());
        let (mut at_nodes, mut on_edges, mut turns) = ([0.0; NODES], vec![0.0; edges.len()], Rows::new());
        assert_eq!(steps.len(), 70 * 25);
        for moves in steps.chunks(70) {
            for &[walker, turn, from, to, jumped] in moves {
                let (place, seen) = walkers.entry(walker).or_insert((from, Vec::new()));
                assert!(*place == from && from != TABU && to != TABU);
                let key = |edge, to| if remember == "edges" { edge } else { to };
                let exit = |(index, edge): (usize, &Edge)| {
                    let is_mine = edge.ends[0] == from || (edge.ends[1] == from && !edge.is_directed);
                    let far = is_mine.then(|| edge.ends[0] + edge.ends[1] - from)?;
                    let is_open = edge.weight > 0 && far != TABU && (edge.turns[0]..=edge.turns[1]).contains(&turn);
                    (is_open && !seen.iter().rev().take(memory).any(|&old| old == key(index, far)))
                        .then_some((far, index))
                };
                let allowed: BTreeMap<usize, usize> = edges.iter().enumerate().filter_map(exit).collect();
                assert_eq!(jumped == 1, allowed.is_empty(), "walker {walker}, turn {turn}");
                if jumped == 0 {
                    seen.push(key(allowed[&to], to));
                    at_nodes[to] += 1.0;
                    on_edges[allowed[&to]] += 1.0;
                }
                *place = to;
            }
            at_nodes.iter_mut().chain(&mut on_edges).for_each(|passes| *passes *= 0.9);
            let jumps: usize = moves.iter().map(|step| step[4]).sum();
            turns.push(row![moves[0][1], 70 - jumps, jumps, 0, format!("{:?}", jumps as f64 / 70.0)]);
        }
        for (output, expected) in [
            ("nodes", at_nodes.iter().enumerate().map(|(node, passes)| row![node, format!("{passes:?}")]).collect()),
            ("edges", edges.iter().zip(on_edges).map(|(e, n)| row![e.ends[0], e.ends[1], format!("{n:?}")]).collect()),
            ("turns", turns),
            ("steps", steps.iter().map(|s| row![s[0], s[1], s[2], s[3], s[4] == 1]).collect()),
        ] {
            assert_on_both(&format!("SELECT * FROM {call}, output => '{output}')"), &expected);
        }
    }
}

#[test]
fn frequencies_match_the_exact_chances() {
    // With a memory of two nodes, the heavy spoke is rejected again and again, and the exact choice takes over.
    for (spokes, memory) in [(4, 0), (4, 2), (40, 0), (40, 2)] {
        let weight = |node: usize| if node == 1 { 300.0 } else { (node % 3 + 1) as f64 };
        let rim = |node: usize| format!("(0, {node}, {}), ({node}, {}, 100)", weight(node), node % spokes + 1);
        let edges = (1..=spokes).map(rim).collect::<Vec<_>>().join(", ");
        let edges = values("src, dst, weight", &edges);
        let call = format!("random_walk({edges}, walkers => 6000, turns => 8, seed => 5, memory => {memory}");
        let (mut seen, mut expected, mut found) =
            (vec![Vec::new(); 6001], vec![0.0; spokes + 1], vec![0.0; spokes + 1]);
        for [walker, _, from, to, jumped] in steps(&call) {
            if from == 0 && jumped == 0 {
                let allowed =
                    || (1..=spokes).filter(|node| !seen[walker].iter().rev().take(memory).any(|old| old == node));
                let total: f64 = allowed().map(weight).sum();
                allowed().for_each(|node| expected[node] += weight(node) / total);
                found[to] += 1.0;
            }
            seen[walker].extend((jumped == 0).then_some(to));
        }
        let chi_square: f64 = (1..=spokes).map(|node| (found[node] - expected[node]).powi(2) / expected[node]).sum();
        assert!(chi_square < spokes as f64 + 5.0 * (2.0 * spokes as f64).sqrt(), "{found:?} against {expected:?}");
    }
}

#[test]
fn walks_depend_on_neither_threads_nor_row_order_nor_engine() {
    let (lab, mut edges) = (Lab::new(), [random_edges(1), random_edges(2)].concat());
    let sql = "SELECT * FROM random_walk('edges.csv', walkers => 90, turns => 12, memory => 2, remember => 'edges', \
        seed => 1, output => 'edges') ORDER BY 1, 2, 3";
    let results = ["--threads=1", "--threads=3", "--engine=relational"].map(|flag| {
        fastrand::Rng::with_seed(1).shuffle(&mut edges);
        save(&lab, &edges);
        lab.run(&["sql", sql, flag]).ok().stdout
    });
    assert_eq!([&results[0], &results[0]], [&results[1], &results[2]]);
}

#[test]
fn a_drawn_seed_is_reported_and_repeats_the_walk() {
    let lab = Lab::new();
    let call = format!("SELECT * FROM random_walk({}, turns => 20", save(&lab, &random_edges(1)));
    let first = lab.try_sql(&format!("{call})")).ok();
    let seed = first.stderr.split("seed => ").nth(1).unwrap().split(' ').next().unwrap();
    assert_eq!(lab.try_sql(&format!("{call}, seed => {seed})")).ok().stdout, first.stdout);
}

#[test]
fn a_stepped_walk_is_the_same_walk() {
    let (lab, mut edges) = (Lab::new(), random_edges(6));
    edges.iter_mut().for_each(|edge| edge.turns = [0, if edge.ends[1] % 4 == 0 { 5 } else { 99 }]);
    let settings = WalkSettings::default().walkers(40).seed(9).memory(2).remember(Remember::Edges).evaporation(0.8);
    let mut walk = Walk::new(settings).unwrap();
    let ids: Vec<_> =
        edges.iter().map(|e| walk.add_edge(e.ends[0], e.ends[1], e.weight.into(), e.is_directed).unwrap()).collect();
    for turn in 1..=5 {
        assert_eq!(walk.step().map(|counts| counts.moves + counts.jumps).unwrap(), 40, "turn {turn}");
    }
    let options = "walkers => 40, turns => 5, seed => 9, memory => 2, remember => 'edges', evaporation => 0.8";
    let expected = query(Relational, &format!("SELECT * FROM random_walk({}, {options})", save(&lab, &edges)));
    assert_rows(walk.most_used_nodes().iter().map(|(node, passes)| row![node, passes]).collect(), expected, "nodes");

    assert!(walk.remove_node(&0));
    assert_eq!((walk.node_passes(&0), walk.edge_passes(ids[1])), (None, None));
    ids.iter().for_each(|&edge| _ = walk.remove_edge(edge));
    assert_eq!(walk.step().unwrap().jumps, 40);
}

#[test]
fn a_behaviour_replaces_the_choice() {
    struct Heaviest;
    impl Behaviour<char> for Heaviest {
        fn decide(&mut self, walker: &mut Walker<'_, char>) -> Move {
            walker.ways().max_by(|a, b| a.weight.total_cmp(&b.weight)).map_or(Move::Wait, |way| Move::Cross(way.edge))
        }
    }
    let mut walk = Walk::with_behaviour(WalkSettings::default().seed(1), Heaviest).unwrap();
    let [light, heavy] = [1.0, 1.1].map(|weight| walk.add_edge('a', 'b', weight, true).unwrap());
    let moves = walk.step().unwrap().moves;
    assert_eq!(walk.step().unwrap().waits, 100);
    assert_eq!(walk.most_used_edges(), [(heavy, moves as f64), (light, 0.0)]);
}

const STARTS: &str = "start => (SELECT * FROM (VALUES (20), (0), (47), (20)) t(node)), nodes => (SELECT 47 AS node)";

#[test]
fn chosen_starts_give_the_stepped_walk_in_every_output() {
    let lab = Lab::new();
    for (seed, dead_end, restart, memory, remember) in [
        (1, DeadEnd::Jump, 0.2, 3, Remember::Nodes),
        (2, DeadEnd::Restart, 0.0, 4, Remember::Edges),
        (3, DeadEnd::Stay, 0.1, 2, Remember::Nodes),
        (4, DeadEnd::Stop, 0.3, 0, Remember::Nodes),
    ] {
        let edges: Vec<Edge> = random_edges(seed).into_iter().map(|edge| Edge { turns: [0, 99], ..edge }).collect();
        let settings = WalkSettings::default().walkers(40).seed(seed as i64).memory(memory).remember(remember);
        let mut walk =
            Walk::new(settings.evaporation(0.9).restart(restart).dead_end(dead_end).keep_paths(true)).unwrap();
        let add = |e: &Edge| walk.add_edge(e.ends[0], e.ends[1], e.weight.into(), e.is_directed).unwrap();
        let ids: Vec<_> = edges.iter().map(add).collect();
        walk.add_node(47).unwrap();
        walk.set_tabu(&TABU, true);
        walk.start_on([20, 0, 47, 20]).unwrap();
        let mut turns = Rows::new();
        for turn in 1..=12 {
            let counts = walk.step().unwrap();
            turns.push(row![turn, counts.moves, counts.jumps, counts.waits, format!("{:?}", counts.jump_ratio())]);
        }
        let on_edges = ids.iter().map(|&id| walk.edge_passes(id).unwrap());
        let call = format!(
            "random_walk({}, {STARTS}, tabu => (SELECT {TABU} AS node), walkers => 40, turns => 12, seed => {seed}, \
             memory => {memory}, remember => '{remember:?}', evaporation => 0.9, restart => {restart}, \
             dead_end => '{dead_end:?}'",
            save(&lab, &edges)
        );
        let steps = steps(&call);
        assert!(
            steps.iter().all(|&[walker, turn, from, to, _]| walk.paths()[walker - 1][turn - 1..=turn] == [from, to])
        );
        assert_eq!(
            steps.len(),
            turns.iter().flat_map(|row| &row[1..3]).map(|n| n.parse::<usize>().unwrap()).sum::<usize>()
        );
        for (output, expected) in [
            ("nodes", walk.most_used_nodes().iter().map(|(node, passes)| row![node, format!("{passes:?}")]).collect()),
            ("edges", edges.iter().zip(on_edges).map(|(e, n)| row![e.ends[0], e.ends[1], format!("{n:?}")]).collect()),
            ("turns", turns),
            ("steps", steps.iter().map(|s| row![s[0], s[1], s[2], s[3], s[4] == 1]).collect()),
            ("paths", (1..).zip(walk.paths()).map(|(walker, path)| row![walker, format!("{path:?}")]).collect()),
        ] {
            assert_on_both(&format!("SELECT * FROM {call}, output => '{output}')"), &expected);
        }

        // Edges that come and go are drawn otherwise than in a stepped walk, so the engines check each other.
        save(&lab, &random_edges(seed));
        let sql = format!("SELECT * FROM {call}, output => 'paths')");
        assert_rows(query(Relational, &sql), query(Memory, &sql), &sql);
    }
}

#[test]
fn restarts_tend_to_personalised_pagerank() {
    const RESTART: f64 = 0.15;
    let (lab, edges) = (Lab::new(), random_edges(7));
    let both_ways = |e: &Edge| {
        let ([a, b], weight) = (e.ends, f64::from(e.weight));
        [(a, b, weight), (b, a, if e.is_directed || a == b { 0.0 } else { weight })]
    };
    let ways: Vec<_> = edges.iter().flat_map(both_ways).filter(|way| way.2 > 0.0).collect();
    let mut totals = [0.0; NODES];
    ways.iter().for_each(|&(from, _, weight)| totals[from] += weight);
    let mut expected = [0.0; NODES];
    for start in [20, 0, 47, 20] {
        let mut rank = [1.0 / NODES as f64; NODES];
        for _ in 0..200 {
            let mut next = [0.0; NODES];
            ways.iter()
                .for_each(|&(from, to, weight)| next[to] += (1.0 - RESTART) * rank[from] * weight / totals[from]);
            next[start] += 1.0 - next.iter().sum::<f64>();
            rank = next;
        }
        expected.iter_mut().zip(rank).for_each(|(mean, rank)| *mean += rank / 4.0);
    }
    let sql = format!(
        "SELECT node, passes / 2e6 FROM random_walk((SELECT src, dst, weight, directed FROM {}), {STARTS}, \
         walkers => 250, turns => 2000, memory => 0, restart => {RESTART}, dead_end => 'restart', seed => 1)",
        save(&lab, &edges)
    );
    for row in lab.sql(&sql) {
        expected[row[0].parse::<usize>().unwrap()] -= row[1].parse::<f64>().unwrap();
    }
    assert!(expected.iter().map(|error| error.abs()).sum::<f64>() < 0.01, "{expected:?}");
}

#[test]
fn many_paths_depend_on_neither_threads_nor_engine() {
    // So many that they take two cohorts in memory, and many batches and two stretches in rounds.
    let lab = Lab::new();
    let sql = format!(
        "FROM (SELECT walker, array_to_string(path, ' ') AS path FROM random_walk({}, {STARTS}, walkers => 2000, turns => 70, \
         memory => 2, restart => 0.1, dead_end => 'stop', seed => 1, output => 'paths')) ORDER BY walker",
        save(&lab, &random_edges(1))
    );
    let results = ["--threads=1", "--threads=3", "--engine=relational"]
        .map(|flag| lab.run(&["sql", &sql, "--format=csv", flag]).ok().stdout);
    assert_eq!(results[0].lines().count(), 8001);
    assert!(results[0] == results[1] && results[0] == results[2]);
}

#[test]
fn a_stepped_walk_needs_its_starts_only_at_first() {
    assert!(Walk::<char>::new(WalkSettings::default().restart(1.5)).is_err());
    let mut walk = Walk::new(WalkSettings::default().walkers(1).restart(1.0).keep_paths(true)).unwrap();
    walk.add_node('b').unwrap();
    assert!(walk.start_on([]).is_err());
    walk.start_on(['a']).unwrap();
    assert_holds(&walk.step().unwrap_err().to_string(), &["not in the graph"]);
    walk.add_node('a').unwrap();
    walk.step().unwrap();
    assert!(walk.start_on(['b']).is_err());
    walk.remove_node(&'a');
    walk.step().unwrap();
    assert_eq!(walk.paths(), [['a', 'a', 'b']]);
    assert_eq!(walk.node_passes(&'b'), Some(0.0));
}
