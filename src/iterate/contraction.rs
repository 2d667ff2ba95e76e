//! The part that all contracting algorithms share: from `choices(node, parent)`, in which every node has chosen a
//! neighbour, to `parents(node, parent)`, in which every node points at the root of its tree.

use super::{Operation, Rounds, Until, sql};

/// The choices must form no cycles but pairs.
pub(crate) const BREAK_PAIRS: Operation = Operation::Define("parents", sql!("iterate/break_pairs"));

/// Takes as many rounds as the logarithm of the deepest tree.
pub(crate) const FIND_ROOTS: Rounds = Rounds {
    purpose: "finding roots",
    operations: &[Operation::Define("parents", sql!("iterate/jump"))],
    until: Until::True(sql!("iterate/all_arrived")),
};
