//! Reading a saved dendrogram, in any order of rows, and making sure that it is one.

use datafusion::arrow::datatypes::{DataType, Float64Type, Int64Type};

use super::kernel::Tree;
use super::signatures::{DIAMETER, ID, PARENT, SIZE, TREE};
use crate::error::{Result, error};
use crate::function::{Run, Table};
use crate::graph::{NONE, Nodes};

/// `leaf_nodes` is the column `node` as indices into `nodes` nodes. Those with no leaf stand alone.
pub(super) fn read_tree(run: &Run, table: &Table, leaf_nodes: &[u32], nodes: usize) -> Result<Tree> {
    let ids = table.values::<Int64Type>(ID, 0);
    let invalid = |row: usize, what: &str| {
        error!("{} is not a valid dendrogram: the row with id {} {what}", run.place(&TREE), ids[row])
            .with_help("give the whole result of dendrogram(...), unchanged")
    };
    let (numbers, [own]) = Nodes::number(&DataType::Int64, [table.chunks(ID)])?;
    let mut row_of = vec![NONE; numbers.count()];
    for (row, &number) in own.iter().enumerate() {
        if std::mem::replace(&mut row_of[number as usize], row as u32) != NONE {
            return Err(invalid(row, "is there twice"));
        }
    }
    let parent_chunks = table.chunks(PARENT);
    let is_root = parent_chunks.iter().flat_map(|chunk| (0..chunk.len()).map(|row| chunk.is_null(row)));
    let (mut parent_rows, mut children) = (numbers.find(parent_chunks.clone())?, vec![0u32; ids.len()]);
    for (row, (parent, _)) in parent_rows.iter_mut().zip(is_root).enumerate().filter(|(_, (_, is_root))| !is_root) {
        *parent = *row_of.get(*parent as usize).ok_or_else(|| invalid(row, "has a parent that is not there"))?;
        children[*parent as usize] += 1;
    }
    let diameters = table.values::<Float64Type>(DIAMETER, f64::NAN);
    let mut has_leaf = vec![false; nodes];
    for (row, &node) in leaf_nodes.iter().enumerate() {
        match (node != NONE, diameters[row].is_nan(), children[row]) {
            (true, true, 0) if std::mem::replace(&mut has_leaf[node as usize], true) => {
                return Err(invalid(row, "repeats the node of another leaf"));
            }
            (true, true, 0) | (false, false, 2) => {}
            _ => {
                return Err(invalid(
                    row,
                    "is neither a leaf with a node, nor a branch with a diameter and two children",
                ));
            }
        }
        if diameters.get(parent_rows[row] as usize).is_some_and(|&above| above < diameters[row]) {
            return Err(invalid(row, "has a larger diameter than its parent"));
        }
    }

    // A branch is numbered once its children are. Our own ids are in such an order, and then nothing has to climb.
    let mut tree = Tree { leaves: nodes, parents: vec![NONE; nodes], diameters: Vec::new() };
    let mut index_of = leaf_nodes.to_vec();
    for (&start, reached) in row_of.iter().zip(0..) {
        let mut row = start as usize;
        while children[row] == 0 {
            if leaf_nodes[row] == NONE {
                index_of[row] = tree.parents.len() as u32;
                tree.parents.push(NONE);
                tree.diameters.push(diameters[row]);
            }
            row = parent_rows[row] as usize;
            let Some(waiting) = children.get_mut(row) else { break };
            *waiting -= 1;
            if own[row] > reached {
                break;
            }
        }
    }
    if let Some(row) = index_of.iter().position(|&index| index == NONE) {
        return Err(invalid(row, "is its own ancestor"));
    }
    for (&index, &parent) in index_of.iter().zip(&parent_rows) {
        tree.parents[index as usize] = index_of.get(parent as usize).copied().unwrap_or(NONE);
    }
    let (sizes, claimed) = (tree.sizes(), table.values::<Int64Type>(SIZE, i64::MIN));
    match (0..ids.len()).find(|&row| ![i64::MIN, sizes[index_of[row] as usize].into()].contains(&claimed[row])) {
        Some(row) => Err(invalid(row, "has a size that is not its number of leaves")),
        None => Ok(tree),
    }
}
