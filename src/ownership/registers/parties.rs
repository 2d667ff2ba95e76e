//! The ids in a register whose links name their parties, which may come before them or after.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::rows::Party;

/// What a heap allocation takes beyond its content.
pub(super) const ALLOCATION_BYTES: usize = 16;

/// Whether a number is only what people write where they have none.
pub(super) fn is_placeholder(number: &str) -> bool {
    const WORDS: [&str; 8] = ["n/a", "na", "nil", "none", "null", "unknown", "not applicable", "not available"];
    !number.chars().any(|letter| letter.is_alphanumeric() && letter != '0')
        || WORDS.iter().any(|word| word.eq_ignore_ascii_case(number))
}

struct Entry {
    id: Box<str>,
    name: Option<Box<str>>,
    is_person: Option<bool>,
}

/// Gives each id the next free index.
#[derive(Default)]
pub(super) struct Parties {
    entries: Vec<Entry>,
    indices: HashTable<usize>,
    hasher: RandomState,
    text_bytes: usize,
}

impl Parties {
    pub fn index(&mut self, id: &str) -> usize {
        let Self { entries, indices, hasher, text_bytes } = self;
        let hash = hasher.hash_one(id);
        if let Some(&index) = indices.find(hash, |&index| *entries[index].id == *id) {
            return index;
        }
        *text_bytes += id.len() + ALLOCATION_BYTES;
        entries.push(Entry { id: id.into(), name: None, is_person: None });
        *indices.insert_unique(hash, entries.len() - 1, |&index| hasher.hash_one(&*entries[index].id)).get()
    }

    /// What is not said stays as it was.
    pub fn describe(&mut self, index: usize, name: Option<Box<str>>, is_person: Option<bool>) {
        let entry = &mut self.entries[index];
        self.text_bytes += name.as_ref().map_or(0, |name| name.len() + ALLOCATION_BYTES);
        entry.name = name.or(entry.name.take());
        entry.is_person = is_person.or(entry.is_person);
    }

    pub fn get(&self, index: usize) -> Party<'_> {
        let Entry { id, name, is_person } = &self.entries[index];
        Party { id, name: name.as_deref(), is_person: *is_person }
    }

    pub fn count(&self) -> usize {
        self.entries.len()
    }

    pub fn bytes(&self) -> usize {
        self.entries.capacity() * size_of::<Entry>() + self.indices.allocation_size() + self.text_bytes
    }
}
