//! The hard test: whether each organization is connected, has one label and cannot grow, worked out from nothing but
//! members and edges.

use foldhash::HashMap;

use super::Problem;
use crate::graph::{NONE, UnionFind};

/// `members` holds each node's organization and label, if it has one. `ascending` lists the nodes in order of id.
pub fn hard_test(
    members: &[Option<(i64, u32)>],
    ascending: impl Iterator<Item = u32>,
    edges: impl Iterator<Item = [u32; 2]>,
) -> Vec<(Problem, i64, u32)> {
    let (mut sets, mut is_unmerged) = (UnionFind::new(members.len()), vec![false; members.len()]);
    for [a, b] in edges {
        let Some((first, second)) = members[a as usize].zip(members[b as usize]) else { continue };
        if first.0 == second.0 {
            let (a, b) = (sets.find(a), sets.find(b));
            if a != b {
                sets.join(a, b, 0);
            }
        } else if first.1 == second.1 && first.1 != NONE {
            (is_unmerged[a as usize], is_unmerged[b as usize]) = (true, true);
        }
    }
    let (mut smallest, mut problems) = (HashMap::default(), Vec::new());
    for node in ascending {
        let Some((organization, label)) = members[node as usize] else { continue };
        let (root, root_label) = *smallest.entry(organization).or_insert((node, label));
        let verdicts = [
            (Problem::Unreachable, sets.find(node) != sets.find(root)),
            (Problem::WrongLabel, label != root_label),
            (Problem::Unmerged, is_unmerged[node as usize]),
        ];
        problems
            .extend(verdicts.into_iter().filter(|verdict| verdict.1).map(|verdict| (verdict.0, organization, node)));
    }
    problems
}
