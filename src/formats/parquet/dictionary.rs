//! The distinct values of a column chunk, each with its code.

use std::hash::Hash;

use hashbrown::HashMap;

/// Few enough to stay in the fastest cache.
const RECENT_BITS: u32 = 10;

/// A number as its bits, or text as its bytes.
pub(super) trait Plain: Copy + Eq + Hash {
    /// Values with one identity are equal. Ids that a kernel gives many times all point at one copy of their text, so
    /// they are known again without a look at it.
    fn identity(self) -> (u64, usize);

    /// In Parquet's plain encoding.
    fn put(self, page: &mut Vec<u8>);
}

impl Plain for u64 {
    #[inline]
    fn identity(self) -> (u64, usize) {
        (self, 0)
    }

    #[inline]
    fn put(self, page: &mut Vec<u8>) {
        page.extend_from_slice(&self.to_le_bytes());
    }
}

impl Plain for &[u8] {
    #[inline]
    fn identity(self) -> (u64, usize) {
        (self.as_ptr().addr() as u64, self.len())
    }

    #[inline]
    fn put(self, page: &mut Vec<u8>) {
        page.extend_from_slice(&(self.len() as u32).to_le_bytes());
        page.extend_from_slice(self);
    }
}

pub(super) struct Dictionary<V> {
    /// In order of code.
    pub values: Vec<V>,
    codes: HashMap<V, u32>,
    recent: Box<[Option<(V, u32)>; 1 << RECENT_BITS]>,
}

impl<V: Plain> Dictionary<V> {
    pub fn with_capacity(values: usize) -> Self {
        Self {
            values: Vec::with_capacity(values),
            codes: HashMap::with_capacity(values),
            recent: Box::new([None; 1 << RECENT_BITS]),
        }
    }

    #[inline]
    pub fn code(&mut self, value: V) -> u32 {
        let place = value.identity().0.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - RECENT_BITS);
        match &mut self.recent[place as usize] {
            Some((known, code)) if known.identity() == value.identity() => *code,
            recent => {
                let code = *self.codes.entry(value).or_insert_with(|| {
                    self.values.push(value);
                    self.values.len() as u32 - 1
                });
                *recent = Some((value, code));
                code
            }
        }
    }
}
