//! The tracker, against one that works everything out again after each change.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use arrowroot::Engine::Memory;
use arrowroot::organizations::{Change, Event, Tracker};

use crate::organizations::organizations;
use crate::support::*;

/// The kind, the organization and the other.
type Happening = (&'static str, i64, Option<i64>);

#[derive(Default)]
struct Naive {
    nodes: BTreeSet<u32>,
    labels: BTreeMap<u32, u32>,
    edges: Vec<(u32, u32)>,
    groups: BTreeMap<i64, BTreeSet<u32>>,
    /// Of every organization that there ever was, by id.
    group_labels: Vec<u32>,
}

impl Naive {
    fn create(&mut self, part: BTreeSet<u32>, events: &mut Vec<Happening>) -> i64 {
        self.group_labels.push(self.labels[part.first().unwrap()]);
        let id = self.group_labels.len() as i64;
        self.groups.insert(id, part);
        events.push(("created", id, None));
        id
    }

    /// Compares the organizations with the graph, after something was only added or only removed.
    fn settle(&mut self, events: &mut Vec<Happening>) {
        let parts = organizations(&self.labels, &self.edges);
        for (id, old) in self.groups.clone() {
            let mut pieces: Vec<_> = parts.iter().filter(|part| !part.is_disjoint(&old)).cloned().collect();
            pieces.sort_by_key(|part| Reverse(part.len()));
            if pieces.is_empty() {
                self.groups.remove(&id);
                events.push(("removed", id, None));
            } else if pieces[0].is_subset(&old) {
                self.groups.insert(id, pieces.remove(0));
                for piece in pieces {
                    let child = self.create(piece, events);
                    events.push(("split", id, Some(child)));
                }
            }
        }
        for part in parts {
            let inside: Vec<i64> =
                self.groups.iter().filter(|(_, old)| old.is_subset(&part)).map(|(&id, _)| id).collect();
            let Some(&survivor) = inside.iter().min_by_key(|id| Reverse(self.groups[id].len())) else {
                self.create(part, events);
                continue;
            };
            for id in inside.into_iter().filter(|&id| id != survivor) {
                self.groups.remove(&id);
                events.extend([("merged", survivor, Some(id)), ("removed", id, None)]);
            }
            self.groups.insert(survivor, part);
        }
    }

    fn apply(&mut self, change: Change<u32, u32>) -> Rows {
        let mut events = Vec::new();
        match change {
            Change::AddNode(node, label) | Change::SetLabel(node, label) => {
                self.nodes.insert(node);
                if self.labels.get(&node) != label.as_ref() {
                    self.labels.remove(&node);
                    self.settle(&mut events);
                    self.labels.extend(label.map(|label| (node, label)));
                }
            }
            Change::RemoveNode(node) => {
                self.nodes.remove(&node);
                self.labels.remove(&node);
                self.edges.retain(|&(a, b)| a != node && b != node);
            }
            Change::AddEdge(a, b) => self.edges.push((a, b)),
            Change::RemoveEdge(a, b) => {
                self.edges.remove(self.edges.iter().position(|edge| [(a, b), (b, a)].contains(edge)).unwrap());
            }
            _ => (self.nodes, self.labels, self.edges) = Default::default(),
        }
        self.settle(&mut events);
        let row = |(kind, id, other): Happening| {
            let size = self.groups.get(&id).map_or(0, BTreeSet::len);
            row![kind, id, blank(other), self.group_labels[id as usize - 1], size]
        };
        events.into_iter().map(row).collect()
    }

    fn random_change(&self, random: &mut fastrand::Rng, nodes: u32) -> Change<u32, u32> {
        let (node, other) = (random.u32(..nodes), random.u32(..nodes));
        let label = [None, Some(7), Some(8), Some(8), Some(8), Some(8)][random.usize(..6)];
        match (random.u32(..400), random.choice(&self.edges)) {
            _ if !self.nodes.contains(&node) => Change::AddNode(node, label),
            (0, _) => Change::Clear,
            (..12, _) => Change::RemoveNode(node),
            (..70, _) => Change::SetLabel(node, label),
            (..190, Some(&(a, b))) => {
                if random.bool() {
                    Change::RemoveEdge(a, b)
                } else {
                    Change::RemoveEdge(b, a)
                }
            }
            _ if self.nodes.contains(&other) => Change::AddEdge(node, other),
            _ => Change::AddNode(other, label),
        }
    }
}

fn blank(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

pub const HEADER: &str = "seq,op,node,other,label";

/// A log with its events, and the members after it.
pub fn random_log(seed: u64, length: usize) -> [Rows; 3] {
    let (mut naive, mut random) = (Naive::default(), fastrand::Rng::with_seed(seed));
    let (mut log, mut events) = (Rows::new(), Rows::new());
    for seq in 1..=length {
        let change = naive.random_change(&mut random, 20);
        log.push(match change {
            Change::AddNode(node, label) => row![seq, "add_node", node, "", blank(label)],
            Change::SetLabel(node, label) => row![seq, "set_label", node, "", blank(label)],
            Change::RemoveNode(node) => row![seq, "remove_node", node, "", ""],
            Change::AddEdge(a, b) => row![seq, "add_edge", a, b, ""],
            Change::RemoveEdge(a, b) => row![seq, "remove_edge", a, b, ""],
            _ => row![seq, "clear", "", "", ""],
        });
        events.extend(naive.apply(change).into_iter().zip(1..).map(|(event, at)| [row![seq, at], event].concat()));
    }
    let members = naive.groups.iter().flat_map(|(id, part)| {
        part.iter().map(|node| row![node, naive.labels[node], *id, part.first().unwrap(), part.len()])
    });
    [log, events, members.collect()]
}

fn assert_as_naive(seed: u64, steps: usize, draw: impl Fn(&Naive, &mut fastrand::Rng) -> Change<u32, u32>) {
    let (mut naive, mut tracker, mut random) = (Naive::default(), Tracker::new(), fastrand::Rng::with_seed(seed));
    let (sender, heard) = std::sync::mpsc::channel();
    tracker.add_listener(move |event: &Event<u32>| sender.send(*event).unwrap());
    for step in 0..steps {
        let change = draw(&naive, &mut random);
        let events = tracker.apply(change).unwrap();
        assert_eq!(heard.try_iter().collect::<Vec<_>>(), events);
        let row = |e: &Event<u32>| row![e.kind.name(), e.organization, blank(e.other), e.label, e.size];
        assert_eq!(events.iter().map(row).collect::<Rows>(), naive.apply(change), "seed {seed}, {step}: {change:?}");
        assert_eq!(tracker.check(), []);
        assert_eq!(tracker.members().count(), naive.labels.len());
        assert!(tracker.members().all(|member| naive.groups[&member.organization].contains(member.node)));
    }
}

#[test]
fn every_change_matches_a_recomputation_and_passes_the_hard_test() {
    for seed in 0..30 {
        assert_as_naive(seed, 400, |naive, random| naive.random_change(random, 3 + seed as u32));
    }
}

#[test]
fn so_do_changes_at_hubs_whose_links_are_indexed() {
    assert_as_naive(1, 1500, |naive, random| {
        let hub = random.u32(..2);
        match naive.random_change(random, 60) {
            Change::RemoveEdge(..) if naive.edges.len() < 130 => {
                Change::SetLabel(*naive.nodes.last().unwrap(), Some(8))
            }
            Change::Clear => Change::SetLabel(*naive.nodes.first().unwrap(), Some(7)),
            Change::AddEdge(_, other) if naive.nodes.contains(&hub) => Change::AddEdge(hub, other),
            change => change,
        }
    });
}

#[test]
fn the_functions_apply_a_shuffled_log_in_order() {
    let ([mut log, events, members], [.., earlier]) = (random_log(1, 900), random_log(1, 300));
    fastrand::Rng::with_seed(1).shuffle(&mut log);
    let lab = Lab::new();
    let table = lab.write_rows("log.csv", HEADER, log);
    assert_eq!(query(Memory, &format!("SELECT * FROM organization_events({table})")), events);
    assert_rows(query(Memory, &format!("SELECT * FROM organization_members({table})")), members, "at the end");
    assert_rows(query(Memory, &format!("SELECT * FROM organization_members({table}, at => 300)")), earlier, "at 300");
}
