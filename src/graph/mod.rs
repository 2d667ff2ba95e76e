//! Ids and their coercions, ids as dense indices, adjacency, union-find and strong components.

mod adjacency;
mod ids;
mod interner;
mod loose;
mod nodes;
mod shard;
mod strong;
mod union_find;

pub(crate) use adjacency::Adjacency;
pub(crate) use ids::{IdType, is_missing_id, value_type, whole_number, whole_numbers};
pub(crate) use interner::Interner;
pub(crate) use loose::{LooseKeys, look_alikes, loose_hashes, repeated_hashes};
pub(crate) use nodes::{Keys, Nodes, mask_of, take_indices};
pub(crate) use strong::Condensation;
pub(crate) use union_find::{SharedUnionFind, UnionFind};

/// The index of no node, which is also that of a NULL id.
pub(crate) const NONE: u32 = u32::MAX;

/// How many items ahead a loop prefetches: about as many loads as a core can have in flight.
pub(crate) const LOOKAHEAD: usize = 16;

/// Asks the processor to fetch `items[index]`, if there is such an item. docs/architecture.md has the measured gain.
#[inline(always)]
pub(crate) fn prefetch<T>(items: &[T], index: usize) {
    let address = items.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint that reads nothing and never faults, whatever the address; x86-64 always has SSE.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast())
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}
