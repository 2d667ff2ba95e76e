//! One part of the interner's table: open-addressed, in buckets of one cache line, so that a lookup is one fetch.

use super::{LOOKAHEAD, prefetch};

/// Marks the index of an id that is new in the current run, and has no final index yet.
pub(super) const NEW: u32 = 1 << 31;

const SLOTS: usize = 5;
/// On average, before the table grows. Few buckets then overflow into the next.
const FILLED_SLOTS: usize = 3;

/// What a lookup has of its id.
pub(super) trait Key: Copy + Default + Send {
    /// The bits of a slot's word that must equal the tag.
    const TAG_BITS: u64;

    /// An integer id itself, or half a word of a text's hash. The slot has the text's start in the other half.
    fn tag(&self) -> u64;

    fn text(&self) -> Option<&[u8]>;
}

impl Key for i64 {
    const TAG_BITS: u64 = u64::MAX;

    fn tag(&self) -> u64 {
        *self as u64
    }

    fn text(&self) -> Option<&[u8]> {
        None
    }
}

/// With its hash.
impl Key for (u32, &[u8]) {
    const TAG_BITS: u64 = u64::MAX << 32;

    fn tag(&self) -> u64 {
        u64::from(self.0) << 32
    }

    fn text(&self) -> Option<&[u8]> {
        Some(self.1)
    }
}

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Bucket {
    words: [u64; SLOTS],
    indices: [u32; SLOTS],
    filled: u32,
}

impl Bucket {
    /// A bit for each slot with this tag. There is no branch to mispredict.
    #[inline]
    fn matches<K: Key>(&self, tag: u64) -> u32 {
        let all = (0..SLOTS).fold(0, |bits, slot| bits | u32::from(self.words[slot] & K::TAG_BITS == tag) << slot);
        all & ((1 << self.filled) - 1)
    }

    /// Gives the slot, or None if it is full.
    #[inline]
    fn add(&mut self, word: u64, index: u32) -> Option<usize> {
        let slot = self.filled as usize;
        *self.words.get_mut(slot)? = word;
        (self.indices[slot], self.filled) = (index, self.filled + 1);
        Some(slot)
    }

    fn slots(&self) -> impl Iterator<Item = (u64, u32)> {
        self.words.into_iter().zip(self.indices).take(self.filled as usize)
    }
}

/// The top bits of a tag's hash pick the shard, and the next ones the bucket, so that growing writes in order.
#[derive(Clone, Copy)]
pub(super) struct Placement {
    pub seed: u64,
    pub shard_bits: u32,
}

impl Placement {
    #[inline]
    fn hash(self, tag: u64) -> u64 {
        let mixed = (tag ^ self.seed).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (mixed ^ (mixed >> 32)).wrapping_mul(0xd6e8_feb8_6659_fd93)
    }

    #[inline]
    pub fn shard(self, tag: u64) -> u32 {
        (self.hash(tag) >> (64 - self.shard_bits)) as u32
    }

    #[inline]
    fn bucket(self, tag: u64, buckets: usize) -> usize {
        ((u128::from(self.hash(tag) << self.shard_bits) * buckets as u128) >> 64) as usize
    }
}

pub(super) struct Shard {
    placement: Placement,
    /// A power of two of them.
    buckets: Vec<Bucket>,
    filled: usize,
    /// Text ids, each after its length.
    pub text: Vec<u8>,
}

impl Shard {
    pub fn new(placement: Placement) -> Self {
        Self { placement, buckets: Vec::new(), filled: 0, text: Vec::new() }
    }

    pub fn bytes(&self) -> usize {
        self.buckets.len() * size_of::<Bucket>() + self.text.len()
    }

    /// Each id's word and index.
    pub fn slots(&self) -> impl Iterator<Item = (u64, u32)> {
        self.buckets.iter().flat_map(Bucket::slots)
    }

    /// Where the text of a word starts, and that text.
    #[inline]
    pub fn text_of(&self, word: u64) -> (u32, &[u8]) {
        let (length, rest) = self.text[word as u32 as usize..].split_at(4);
        (word as u32 + 4, &rest[..u32::from_le_bytes([length[0], length[1], length[2], length[3]]) as usize])
    }

    fn make_room<K: Key>(&mut self, more: usize) {
        if self.filled + more < self.buckets.len() * FILLED_SLOTS {
            return;
        }
        let length = ((self.filled + more) / FILLED_SLOTS + 1).next_power_of_two();
        for bucket in std::mem::replace(&mut self.buckets, vec![Bucket::default(); length]) {
            for (word, index) in bucket.slots() {
                let mut at = self.placement.bucket(word & K::TAG_BITS, length);
                while self.buckets[at].add(word, index).is_none() {
                    at = (at + 1) & (length - 1);
                }
            }
        }
    }

    /// For an id whose bucket was prefetched a while ago: the text that it will be compared with.
    #[inline]
    fn prefetch_text<K: Key>(&self, key: &K) {
        let Some(text) = key.text() else { return };
        let bucket = &self.buckets[self.placement.bucket(key.tag(), self.buckets.len())];
        let slot = (bucket.matches::<K>(key.tag()) | 1 << (SLOTS - 1)).trailing_zeros();
        let start = bucket.words[slot as usize] as u32 as usize;
        prefetch(&self.text, start);
        prefetch(&self.text, start + text.len() + 3);
        prefetch(text, 0);
    }

    #[inline]
    fn find_or_add<K: Key>(&mut self, key: &K, added: &mut Vec<(usize, usize)>) -> u32 {
        let (tag, length) = (key.tag(), self.buckets.len());
        let mut at = self.placement.bucket(tag, length);
        loop {
            let bucket = &self.buckets[at];
            let mut matches = bucket.matches::<K>(tag);
            while matches != 0 {
                let slot = matches.trailing_zeros() as usize;
                if key.text().is_none_or(|text| text == self.text_of(bucket.words[slot]).1) {
                    return bucket.indices[slot];
                }
                matches &= matches - 1;
            }
            let index = NEW | added.len() as u32;
            if let Some(slot) = self.buckets[at].add(tag | (self.text.len() as u64 & !K::TAG_BITS), index) {
                if let Some(text) = key.text() {
                    self.text.extend_from_slice(&(text.len() as u32).to_le_bytes());
                    self.text.extend_from_slice(text);
                }
                added.push((at, slot));
                return index;
            }
            at = (at + 1) & (length - 1);
        }
    }

    /// Writes the index of each id at its row. `number` gives the first index for so many new ones.
    pub fn look_up<K: Key>(&mut self, run: &[(K, u32)], indices: &mut [u32], number: impl FnOnce(usize) -> u32) {
        self.make_room::<K>(run.len());
        let mut added = Vec::with_capacity(run.len());
        for far in 0..run.len() + 2 * LOOKAHEAD {
            if let Some((key, _)) = run.get(far) {
                prefetch(&self.buckets, self.placement.bucket(key.tag(), self.buckets.len()));
            }
            if let Some((key, _)) = run.get(far.wrapping_sub(LOOKAHEAD)) {
                self.prefetch_text(key);
            }
            if let Some((key, row)) = run.get(far.wrapping_sub(2 * LOOKAHEAD)) {
                indices[*row as usize] = self.find_or_add(key, &mut added);
            }
        }
        if added.is_empty() {
            return;
        }
        self.filled += added.len();
        let first = number(added.len());
        let settle = |index: &mut u32| {
            *index = std::hint::select_unpredictable(*index & NEW == 0, *index, first.wrapping_add(*index & !NEW));
        };
        added.into_iter().for_each(|(at, slot)| settle(&mut self.buckets[at].indices[slot]));
        run.iter().for_each(|&(_, row)| settle(&mut indices[row as usize]));
    }
}
