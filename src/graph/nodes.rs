//! Nodes numbered in the order of their ids, so that a smaller index means a smaller id whatever the order of rows.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use datafusion::arrow::array::{Array, ArrayRef, AsArray, Int64Array, ListArray, StringViewArray, UInt32Array};
use datafusion::arrow::buffer::{BooleanBuffer, NullBuffer, OffsetBuffer};
use datafusion::arrow::compute::take;
use datafusion::arrow::datatypes::{DataType, Field, Int64Type};
use rayon::prelude::*;

use super::{Interner, NONE};
use crate::error::{Error, Result};

/// A column of ids in one of the two forms that kernels see.
#[derive(Clone, Copy)]
pub(crate) enum Keys<'a> {
    Integers(&'a [i64]),
    Text(&'a StringViewArray),
}

impl<'a> Keys<'a> {
    pub fn of(ids: &'a dyn Array) -> Self {
        ids.as_string_view_opt().map_or_else(|| Self::Integers(ids.as_primitive::<Int64Type>().values()), Self::Text)
    }

    #[inline]
    pub fn is_less(self, a: u32, b: u32) -> bool {
        match self {
            Self::Integers(ids) => ids[a as usize] < ids[b as usize],
            Self::Text(ids) => ids.value(a as usize) < ids.value(b as usize),
        }
    }

    /// Sorts positions by their ids.
    pub fn sorted(self, positions: impl ParallelIterator<Item = u32>) -> Vec<u32> {
        match self {
            Self::Integers(ids) => {
                let mut keyed: Vec<(i64, u32)> = positions.map(|at| (ids[at as usize], at)).collect();
                keyed.par_sort_unstable_by_key(|&(id, _)| id);
                keyed.into_par_iter().map(|(_, at)| at).collect()
            }
            Self::Text(ids) => {
                // Most comparisons end within the first bytes, without a look at the text.
                let prefix = |at: u32| {
                    let (id, mut bytes) = (ids.value(at as usize).as_bytes(), [0; 16]);
                    bytes[..id.len().min(16)].copy_from_slice(&id[..id.len().min(16)]);
                    let prefix = u128::from_be_bytes(bytes);
                    ((prefix >> 64) as u64, prefix as u64)
                };
                let mut keyed: Vec<((u64, u64), u32)> = positions.map(|at| (prefix(at), at)).collect();
                keyed.par_sort_unstable_by(|a, b| {
                    a.0.cmp(&b.0).then_with(|| ids.value(a.1 as usize).cmp(ids.value(b.1 as usize)))
                });
                keyed.into_par_iter().map(|(_, at)| at).collect()
            }
        }
    }
}

/// The values at some indices, with NULL for [`NONE`].
pub(crate) fn take_indices(values: &dyn Array, indices: Vec<u32>) -> Result<ArrayRef> {
    let nulls = indices
        .contains(&NONE)
        .then(|| NullBuffer::new(BooleanBuffer::collect_bool(indices.len(), |row| indices[row] != NONE)));
    Ok(take(values, &UInt32Array::new(indices.into(), nulls), None)?)
}

/// For each of `count` nodes, whether it is among `members`.
pub(crate) fn mask_of(count: usize, members: impl Iterator<Item = u32>) -> Vec<bool> {
    let mut mask = vec![false; count];
    members.for_each(|node| mask[node as usize] = true);
    mask
}

#[derive(Debug, Clone)]
pub(crate) struct Nodes {
    /// Distinct and ascending.
    pub ids: ArrayRef,
}

/// Fills one index for each id of each column, chunks in parallel.
fn indices_of<const N: usize>(
    columns: &[Vec<ArrayRef>; N],
    fill: impl Fn(&dyn Array, &mut [u32]) -> Result<()> + Sync,
) -> Result<[Vec<u32>; N]> {
    let mut indices = columns.each_ref().map(|chunks| vec![0; chunks.iter().map(|chunk| chunk.len()).sum()]);
    let mut tasks = Vec::new();
    for (chunks, indices) in columns.iter().zip(&mut indices) {
        let mut rest = indices.as_mut_slice();
        for chunk in chunks {
            let (part, after) = rest.split_at_mut(chunk.len());
            tasks.push((chunk, part));
            rest = after;
        }
    }
    tasks.into_par_iter().try_for_each(|(chunk, part)| fill(chunk, part))?;
    Ok(indices)
}

fn integers(ids: &dyn Array) -> &[i64] {
    ids.as_primitive::<Int64Type>().values()
}

/// The stretches of rows that are not NULL.
fn valid_runs(ids: &dyn Array) -> Vec<Range<usize>> {
    match ids.nulls() {
        Some(nulls) => nulls.valid_slices().map(|(start, end)| start..end).collect(),
        None => std::iter::once(0..ids.len()).collect(),
    }
}

fn renumber(columns: &mut [Vec<u32>], ranks: &[u32]) {
    for column in columns {
        column.par_iter_mut().for_each(|index| *index = ranks.get(*index as usize).copied().unwrap_or(NONE));
    }
}

impl Nodes {
    /// Numbers the ids of some columns, and gives each column as indices.
    pub fn number<const N: usize>(data_type: &DataType, columns: [Vec<ArrayRef>; N]) -> Result<(Self, [Vec<u32>; N])> {
        if let Some((lowest, span)) = dense_range(data_type, &columns) {
            return Self::number_directly(&columns, lowest, span);
        }
        let interner = Interner::new(data_type);
        let mut indices = indices_of(&columns, |ids, indices| interner.intern(ids, indices))?;
        drop(columns);
        let ids = interner.finish()?;
        let order = Keys::of(&ids).sorted((0..ids.len() as u32).into_par_iter());
        let mut ranks = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&index, rank)| ranks[index as usize] = rank);
        renumber(&mut indices, &ranks);
        Ok((Self { ids: take_indices(&ids, order)? }, indices))
    }

    /// With a table that has a place for every integer in the range.
    fn number_directly<const N: usize>(
        columns: &[Vec<ArrayRef>; N],
        lowest: i64,
        span: usize,
    ) -> Result<(Self, [Vec<u32>; N])> {
        let table: Vec<AtomicU32> = (0..span).into_par_iter().map(|_| AtomicU32::new(NONE)).collect();
        let mut indices = indices_of(columns, |ids, indices| {
            if ids.null_count() > 0 {
                indices.fill(NONE);
            }
            for rows in valid_runs(ids) {
                for (id, index) in integers(ids)[rows.clone()].iter().zip(&mut indices[rows]) {
                    *index = id.abs_diff(lowest) as u32;
                    table[*index as usize].store(0, Relaxed);
                }
            }
            Ok(())
        })?;
        let mut table: Vec<u32> = table.into_iter().map(AtomicU32::into_inner).collect();
        let mut ids = Vec::with_capacity(span);
        for (offset, rank) in table.iter_mut().enumerate().filter(|(_, rank)| **rank != NONE) {
            *rank = ids.len() as u32;
            ids.push(lowest + offset as i64);
        }
        if ids.len() < span {
            renumber(&mut indices, &table);
        }
        Ok((Self { ids: Arc::new(Int64Array::from(ids)) }, indices))
    }

    pub fn count(&self) -> usize {
        self.ids.len()
    }

    /// The index of each id, and [`NONE`] for one that is no node.
    pub fn find(&self, column: Vec<ArrayRef>) -> Result<Vec<u32>> {
        let own = Keys::of(&self.ids);
        let search = |wanted: Keys, row: usize| {
            if let (Keys::Integers(ids @ [first, ..]), Keys::Integers(wanted)) = (own, wanted)
                && ids.get(wanted[row].wrapping_sub(*first) as usize) == Some(&wanted[row])
            {
                // Where the ids have no gaps, each is its own index.
                return wanted[row].abs_diff(*first) as u32;
            }
            let compare = |at: usize| match (own, wanted) {
                (Keys::Integers(ids), Keys::Integers(wanted)) => ids[at].cmp(&wanted[row]),
                (Keys::Text(ids), Keys::Text(wanted)) => ids.value(at).cmp(wanted.value(row)),
                _ => std::cmp::Ordering::Less,
            };
            let (mut low, mut high) = (0, self.count());
            while low < high {
                let middle = low.midpoint(high);
                match compare(middle) {
                    std::cmp::Ordering::Less => low = middle + 1,
                    std::cmp::Ordering::Equal => return middle as u32,
                    std::cmp::Ordering::Greater => high = middle,
                }
            }
            NONE
        };
        let [indices] = indices_of(&[column], |ids, indices| {
            let wanted = Keys::of(ids);
            for (row, index) in indices.iter_mut().enumerate() {
                *index = if ids.is_null(row) { NONE } else { search(wanted, row) };
            }
            Ok(())
        })?;
        Ok(indices)
    }

    /// For each node, whether it is among the ids.
    pub fn mask(&self, column: Vec<ArrayRef>) -> Result<Vec<bool>> {
        Ok(mask_of(self.count(), self.find(column)?.into_iter().filter(|&node| node != NONE)))
    }

    /// One list of ids for each list of indices.
    pub fn take_lists<'a>(&self, lists: impl Iterator<Item = &'a [u32]> + Clone) -> Result<ArrayRef> {
        let members: Vec<u32> = lists.clone().flatten().copied().collect();
        if members.len() > i32::MAX as usize {
            return Err(Error::new("the lists of ids are too long to return")
                .with_help("ask for fewer, or leave the column out"));
        }
        let item = Arc::new(Field::new_list_field(self.ids.data_type().clone(), true));
        Ok(Arc::new(ListArray::try_new(
            item,
            OffsetBuffer::from_lengths(lists.map(<[u32]>::len)),
            self.take(members)?,
            None,
        )?))
    }

    pub fn take(&self, indices: Vec<u32>) -> Result<ArrayRef> {
        take_indices(&self.ids, indices)
    }
}

/// The lowest id and the size of the range, if the ids are integers that lie close together.
fn dense_range(data_type: &DataType, columns: &[Vec<ArrayRef>]) -> Option<(i64, usize)> {
    let chunks: Vec<&ArrayRef> = columns.iter().flatten().collect();
    if *data_type != DataType::Int64 {
        return None;
    }
    let limit = (2 * chunks.iter().map(|chunk| chunk.len() as u64).sum::<u64>()).min(i32::MAX as u64);
    let widen = |a: (i64, i64), b: (i64, i64)| (a.0.min(b.0), a.1.max(b.1));
    let if_dense = |range: (i64, i64)| (range.0 > range.1 || range.1.abs_diff(range.0) < limit).then_some(range);
    let (lowest, highest) = chunks
        .into_par_iter()
        .map(|chunk| {
            let ids = valid_runs(chunk).into_iter().flat_map(|rows| &integers(chunk)[rows]);
            if_dense(ids.fold((i64::MAX, i64::MIN), |range, &id| widen(range, (id, id))))
        })
        .try_reduce(|| (i64::MAX, i64::MIN), |a, b| if_dense(widen(a, b)))?;
    (lowest <= highest).then(|| (lowest, highest.abs_diff(lowest) as usize + 1))
}
