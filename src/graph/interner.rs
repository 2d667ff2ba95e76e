//! Gives each distinct id the next free index, from many threads at once.
//!
//! The table is open-addressed and cut into shards. A thread sorts its batch by shard, and takes each shard's lock
//! once for a run of lookups whose slots it prefetches.

use std::hash::BuildHasher;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use datafusion::arrow::array::{Array, ArrayRef, Int64Array, StringViewArray, builder::make_view};
use datafusion::arrow::buffer::Buffer;
use datafusion::arrow::datatypes::DataType;
use foldhash::quality::RandomState;
use parking_lot::Mutex;

use super::{Adjacency, Keys, LOOKAHEAD, NONE, prefetch};
use crate::error::{Error, Result};
use crate::runtime::threads;

/// Marks the index of an id that is new in the current run, and has no final index yet.
const NEW: u32 = 1 << 31;

#[derive(Clone, Copy)]
struct Slot {
    /// An integer id itself, or the hash of a text id.
    tag: u64,
    index: u32,
    text_start: u32,
}

const EMPTY: Slot = Slot { tag: 0, index: NONE, text_start: 0 };

#[derive(Clone, Copy, Default)]
struct Lookup {
    tag: u64,
    row: u32,
}

struct Shard {
    slots: Vec<Slot>,
    filled: usize,
    /// Text ids, each after its length.
    text: Vec<u8>,
}

/// The top bits of a tag's hash pick the shard, and the next ones the slot, so that growing writes in order.
#[derive(Clone, Copy)]
struct Placement {
    seed: u64,
    shard_bits: u32,
}

impl Placement {
    #[inline]
    fn hash(self, tag: u64) -> u64 {
        let mixed = (tag ^ self.seed).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (mixed ^ (mixed >> 32)).wrapping_mul(0xd6e8_feb8_6659_fd93)
    }

    #[inline]
    fn shard(self, tag: u64) -> u32 {
        (self.hash(tag) >> (64 - self.shard_bits)) as u32
    }

    #[inline]
    fn slot(self, tag: u64, slots: usize) -> usize {
        ((u128::from(self.hash(tag) << self.shard_bits) * slots as u128) >> 64) as usize
    }
}

impl Shard {
    fn text_of(&self, slot: Slot) -> &[u8] {
        let (length, rest) = self.text[slot.text_start as usize..].split_at(4);
        &rest[..u32::from_le_bytes([length[0], length[1], length[2], length[3]]) as usize]
    }

    fn make_room(&mut self, more: usize, placement: Placement) {
        if (self.filled + more) * 8 < self.slots.len() * 5 {
            return;
        }
        let length = ((self.filled + more) * 2).next_power_of_two().max(self.slots.len() * 2);
        for slot in
            std::mem::replace(&mut self.slots, vec![EMPTY; length]).into_iter().filter(|slot| slot.index != NONE)
        {
            let mut at = placement.slot(slot.tag, length);
            while self.slots[at].index != NONE {
                at = (at + 1) & (length - 1);
            }
            self.slots[at] = slot;
        }
    }

    /// For an id whose slot was prefetched a while ago: the text that it will be compared with.
    #[inline]
    fn prefetch_text(&self, Lookup { tag, row }: Lookup, ids: &StringViewArray, placement: Placement) {
        let mut at = placement.slot(tag, self.slots.len());
        while self.slots[at].tag != tag && self.slots[at].index != NONE {
            at = (at + 1) & (self.slots.len() - 1);
        }
        let (start, id) = (self.slots[at].text_start as usize, ids.value(row as usize).as_bytes());
        prefetch(&self.text, start);
        prefetch(&self.text, start + id.len() + 3);
        prefetch(id, 0);
    }

    /// Looks up a run of ids. Those that it adds get [`NEW`] and their place in `added`, which lists their slots.
    fn look_up(
        &mut self,
        run: &[Lookup],
        text: Option<&StringViewArray>,
        placement: Placement,
        indices: &mut [u32],
        added: &mut Vec<usize>,
    ) {
        let length = self.slots.len();
        for (position, &Lookup { tag, row }) in run.iter().enumerate() {
            if let Some(ahead) = run.get(position + 2 * LOOKAHEAD) {
                prefetch(&self.slots, placement.slot(ahead.tag, length));
                if let Some(ids) = text {
                    self.prefetch_text(run[position + LOOKAHEAD], ids, placement);
                }
            }
            let text = text.map(|ids| ids.value(row as usize).as_bytes());
            let mut at = placement.slot(tag, length);
            indices[row as usize] = loop {
                let slot = self.slots[at];
                if slot.index == NONE {
                    self.slots[at] = Slot { tag, index: NEW | added.len() as u32, text_start: self.text.len() as u32 };
                    if let Some(text) = text {
                        self.text.extend_from_slice(&(text.len() as u32).to_le_bytes());
                        self.text.extend_from_slice(text);
                    }
                    added.push(at);
                    break self.slots[at].index;
                }
                if slot.tag == tag && text.is_none_or(|text| text == self.text_of(slot)) {
                    break slot.index;
                }
                at = (at + 1) & (length - 1);
            };
        }
        self.filled += added.len();
    }
}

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
        Self {
            shards: (0..shard_count)
                .map(|_| Mutex::new(Shard { slots: Vec::new(), filled: 0, text: Vec::new() }))
                .collect(),
            placement: Placement { seed: fastrand::u64(..), shard_bits: shard_count.trailing_zeros() },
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
        let placement = self.placement;
        let hashes: Vec<i64>;
        let (tags, text) = match Keys::of(ids) {
            Keys::Integers(ids) => (ids, None),
            Keys::Text(ids) => {
                hashes = ids.bytes_iter().map(|id| self.hasher.hash_one(id) as i64).collect();
                (hashes.as_slice(), Some(ids))
            }
        };
        let lookups =
            tags.iter().zip(0..).map(|(&tag, row)| (placement.shard(tag as u64), Lookup { tag: tag as u64, row }));
        let runs = match ids.nulls() {
            None => Adjacency::group(self.shards.len(), lookups),
            Some(nulls) => {
                indices.fill(NONE);
                Adjacency::group(self.shards.len(), lookups.filter(|(_, lookup)| nulls.is_valid(lookup.row as usize)))
            }
        };
        let mut added = Vec::new();
        let mut waiting: std::collections::VecDeque<u32> = (0..self.shards.len() as u32).collect();
        while let Some(number) = waiting.pop_front() {
            let (run, lock) = (&runs[number], &self.shards[number as usize]);
            let Some(mut shard) = lock.try_lock().or_else(|| (waiting.len() < 2).then(|| lock.lock())) else {
                waiting.push_back(number);
                continue;
            };
            let size = |shard: &Shard| shard.slots.len() * size_of::<Slot>() + shard.text.len();
            let before = size(&shard);
            shard.make_room(run.len(), placement);
            added.clear();
            shard.look_up(run, text, placement, indices, &mut added);
            self.bytes.fetch_add(size(&shard) - before, Relaxed);
            let first = self.count.fetch_add(added.len(), Relaxed);
            if first + added.len() >= NEW as usize || shard.text.len() > i32::MAX as usize {
                return Err(Error::out_of_memory("the memory engine holds at most 2^31 nodes, and 32 GB of ids"));
            }
            let settled = |index: u32| if index & NEW == 0 { index } else { first as u32 + (index & !NEW) };
            if !added.is_empty() {
                added.iter().for_each(|&at| shard.slots[at].index = settled(shard.slots[at].index));
                run.iter().for_each(|lookup| indices[lookup.row as usize] = settled(indices[lookup.row as usize]));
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
            for shard in shards {
                // Empty slots write to a spare place, which is cheaper than a branch that cannot be predicted.
                ids.push(0);
                shard.slots.iter().for_each(|slot| ids[count.min(slot.index as usize)] = slot.tag as i64);
                ids.pop();
            }
            return Ok(Arc::new(Int64Array::from(ids)));
        }
        let (mut views, mut buffers) = (vec![0; count], Vec::new());
        for shard in shards {
            for &slot in shard.slots.iter().filter(|slot| slot.index != NONE) {
                views[slot.index as usize] = make_view(shard.text_of(slot), buffers.len() as u32, slot.text_start + 4);
            }
            buffers.push(Buffer::from_vec(shard.text));
        }
        Ok(Arc::new(StringViewArray::try_new(views.into(), buffers, None)?))
    }
}
