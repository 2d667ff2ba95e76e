//! Reading a saved dendrogram, in any order of rows, and making sure that it is one.

use datafusion::arrow::array::{Array, ArrayRef, AsArray, Int64Array, RecordBatch};
use datafusion::arrow::datatypes::{DataType, Float64Type, Int64Type};
use rayon::prelude::*;

use super::kernel::Tree;
use super::signatures::{DIAMETER, ID, NODE, PARENT, SIZE, TREE};
use crate::error::{Result, error};
use crate::function::{Run, Table};
use crate::graph::{NONE, Nodes};

fn integers(batch: &RecordBatch, column: impl AsRef<str>) -> &Int64Array {
    batch[column.as_ref()].as_primitive()
}

/// The parents of some rows, if their ids count up from `first`, and each is a leaf or a branch as its id says, with a
/// later branch as its parent.
fn parents_in_order(batch: &RecordBatch, first: usize, [leaves, rows]: [usize; 2], parents: &mut [u32]) -> Option<()> {
    let (given, own_leaves) = (integers(batch, PARENT), leaves.saturating_sub(first).min(parents.len()));
    let has_nulls = |column: &str, start: usize, count: usize| batch[column].slice(start, count).null_count();
    let mut is_right = has_nulls(NODE.name, 0, own_leaves) == 0
        && has_nulls(DIAMETER.name, 0, own_leaves) == own_leaves
        && has_nulls(DIAMETER.name, own_leaves, parents.len() - own_leaves) == 0;
    let mut roots = 0;
    for ((parent, id), (&stored_id, &stored)) in
        parents.iter_mut().zip(first..).zip(integers(batch, ID).values().iter().zip(given.values()))
    {
        let is_branch_above = (leaves.max(id + 1)..rows).contains(&(stored as usize));
        is_right &= stored_id == id as i64;
        roots += usize::from(!is_branch_above);
        *parent = if is_branch_above { stored as u32 } else { NONE };
    }
    // What lies under a NULL is anyone's guess.
    for root in given.nulls().map(|nulls| !nulls.inner()).iter().flat_map(|is_null| is_null.set_indices()) {
        roots += usize::from(std::mem::replace(&mut parents[root], NONE) != NONE);
    }
    (is_right && roots == given.null_count()).then_some(())
}

/// The ids of the leaves and the tree, if the table is a valid one in the order of `dendrogram`: the leaves, and then the
/// branches from the lowest up. One pass then reads and checks it. Its batches may come in any order.
pub(super) fn read_in_order(table: &mut Table) -> Option<(Vec<ArrayRef>, Tree)> {
    table.0.retain(|batch| batch.num_rows() > 0);
    table.0.sort_by_key(|batch| integers(batch, ID).value(0));
    let rows = table.rows();
    let leaves = rows - table.0.iter().map(|batch| batch[NODE.name].null_count()).sum::<usize>();
    let (mut parents, mut leaf_ids, mut diameters) = (vec![0; rows], Vec::new(), Vec::with_capacity(rows - leaves));
    let (mut rest, mut tasks, mut first) = (parents.as_mut_slice(), Vec::new(), 0);
    for batch in &table.0 {
        let own_leaves = leaves.saturating_sub(first).min(batch.num_rows());
        leaf_ids.extend((own_leaves > 0).then(|| batch[NODE.name].slice(0, own_leaves)));
        diameters.extend_from_slice(&batch[DIAMETER.name].as_primitive::<Float64Type>().values()[own_leaves..]);
        tasks.push((batch, first, rest.split_off_mut(..batch.num_rows())?));
        first += batch.num_rows();
    }
    tasks
        .into_par_iter()
        .try_for_each(|(batch, first, parents)| parents_in_order(batch, first, [leaves, rows], parents))?;
    // For each branch, its children in the upper half and its leaves in the lower.
    const CHILD: u64 = 1 << 32;
    let (mut below, mut is_right, mut id) = (vec![0u64; rows - leaves], diameters.is_sorted(), 0usize);
    for sizes in table.0.iter().map(|batch| integers(batch, SIZE)) {
        for claimed in sizes {
            let own = id.checked_sub(leaves).map_or(2 * CHILD + 1, |branch: usize| below[branch]);
            is_right &= own / CHILD == 2 && claimed.is_none_or(|size| size == (own % CHILD) as i64);
            if let Some(parent) = below.get_mut((parents[id] as usize).wrapping_sub(leaves)) {
                *parent += CHILD + own % CHILD;
            }
            id += 1;
        }
    }
    is_right.then_some((leaf_ids, Tree { leaves, parents, diameters }))
}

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
