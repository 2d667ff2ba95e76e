//! Gives each distinct id the next free index, from many threads at once.
//!
//! The table is cut into shards. A thread sorts its batch by shard, and takes each shard's lock
//! once for a run of lookups whose buckets it prefetches.

use std::hash::BuildHasher;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use datafusion::arrow::array::{Array, ArrayRef, Int64Array, StringViewArray, builder::make_view};
use datafusion::arrow::buffer::{Buffer, NullBuffer};
use datafusion::arrow::datatypes::DataType;
use foldhash::quality::RandomState;
use parking_lot::Mutex;
use rayon::prelude::*;

use super::shard::{Key, NEW, Placement, Shard};
use super::{Adjacency, Keys, NONE};
use crate::error::{Error, Result};
use crate::runtime::threads;

/// Text ids are looked up a part at a time, so that they stay in the cache meanwhile.
const TEXTS_PER_SHARD: usize = 256;

pub(crate) struct Interner {
    shards: Vec<Mutex<Shard>>,
    placement: Placement,
    hasher: RandomState,
    is_text: bool,
    count: AtomicUsize,
    bytes: AtomicUsize,
}

impl Interner {
    /// For ids of type Int64 or Utf8View.
    pub fn new(data_type: &DataType) -> Self {
        let shard_count = (threads::count() * 8).next_power_of_two().max(16);
        let placement = Placement { seed: fastrand::u64(..), shard_bits: shard_count.trailing_zeros() };
        Self {
            shards: (0..shard_count).map(|_| Mutex::new(Shard::new(placement))).collect(),
            placement,
            hasher: RandomState::default(),
            is_text: *data_type == DataType::Utf8View,
            count: AtomicUsize::new(0),
            bytes: AtomicUsize::new(0),
        }
    }

    pub fn count(&self) -> usize {
        self.count.load(Relaxed)
    }

    pub fn bytes(&self) -> usize {
        self.bytes.load(Relaxed)
    }

    /// Writes each id's index, and [`NONE`] for a NULL.
    pub fn intern(&self, ids: &dyn Array, indices: &mut [u32]) -> Result<()> {
        let at_once = self.shards.len() * TEXTS_PER_SHARD;
        match Keys::of(ids) {
            Keys::Integers(integers) => self.look_up(integers, ids.nulls(), indices),
            Keys::Text(texts) => indices.chunks_mut(at_once).enumerate().try_for_each(|(part, indices)| {
                let texts = texts.slice(part * at_once, indices.len());
                let keys: Vec<_> = texts.bytes_iter().map(|id| (self.hasher.hash_one(id) as u32, id)).collect();
                self.look_up(&keys, texts.nulls(), indices)
            }),
        }
    }

    fn look_up<K: Key>(&self, keys: &[K], nulls: Option<&NullBuffer>, indices: &mut [u32]) -> Result<()> {
        let lookups = keys.iter().zip(0..).map(|(&key, row)| (self.placement.shard(key.tag()), (key, row)));
        let runs = match nulls {
            None => Adjacency::group(self.shards.len(), lookups),
            Some(nulls) => {
                indices.fill(NONE);
                Adjacency::group(self.shards.len(), lookups.filter(|&(_, (_, row))| nulls.is_valid(row as usize)))
            }
        };
        let mut waiting: std::collections::VecDeque<u32> = (0..self.shards.len() as u32).collect();
        while let Some(number) = waiting.pop_front() {
            let (run, lock) = (&runs[number], &self.shards[number as usize]);
            let Some(mut shard) = lock.try_lock().or_else(|| (waiting.len() < 2).then(|| lock.lock())) else {
                waiting.push_back(number);
                continue;
            };
            let before = shard.bytes();
            shard.look_up(run, indices, |added| self.count.fetch_add(added, Relaxed) as u32);
            self.bytes.fetch_add(shard.bytes() - before, Relaxed);
            if self.count() >= NEW as usize || shard.text.len() > i32::MAX as usize {
                return Err(Error::out_of_memory("the memory engine holds at most 2^31 nodes, and 32 GB of ids"));
            }
        }
        Ok(())
    }

    /// The ids in order of index.
    pub fn finish(self) -> Result<ArrayRef> {
        let count = self.count();
        let shards = self.shards.into_iter().map(Mutex::into_inner);
        if !self.is_text {
            let mut ids = vec![0; count];
            shards.for_each(|shard| shard.slots().for_each(|(id, index)| ids[index as usize] = id as i64));
            return Ok(Arc::new(Int64Array::from(ids)));
        }
        let (mut views, mut buffers) = (vec![0; count], Vec::new());
        for shard in shards {
            // In the order of the text, which the table would jump about in.
            let mut slots: Vec<u64> = shard.slots().map(|(word, index)| word << 32 | u64::from(index)).collect();
            slots.par_sort_unstable();
            for slot in slots {
                let (start, text) = shard.text_of(slot >> 32);
                views[slot as u32 as usize] = make_view(text, buffers.len() as u32, start);
            }
            buffers.push(Buffer::from_vec(shard.text));
        }
        Ok(Arc::new(StringViewArray::try_new(views.into(), buffers, None)?))
    }
}

#[cfg(test)]
mod tests {
    use datafusion::arrow::compute::cast;

    use super::*;
    use crate::graph::take_indices;

    /// Among so many texts, some share the half word of hash that a slot has.
    #[test]
    fn each_distinct_id_gets_one_index() {
        let mut random = fastrand::Rng::with_seed(1);
        let ids: Int64Array =
            (0..400_000).map(|row| (row % 99 > 0).then(|| random.i64(0..300_000) << (row % 2 * 40))).collect();
        let distinct = ids.iter().flatten().collect::<std::collections::BTreeSet<_>>().len();
        for data_type in [DataType::Int64, DataType::Utf8View] {
            let (ids, interner) = (cast(&ids, &data_type).unwrap(), Interner::new(&data_type));
            let mut indices = vec![0; ids.len()];
            let parts = indices.par_chunks_mut(10_000).enumerate();
            parts.for_each(|(part, indices)| interner.intern(&ids.slice(part * 10_000, 10_000), indices).unwrap());
            assert_eq!(interner.count(), distinct);
            assert!(*take_indices(&interner.finish().unwrap(), indices).unwrap() == *ids);
        }
    }
}
