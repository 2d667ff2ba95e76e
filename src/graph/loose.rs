//! Ids that are one loosely: they differ only in letter case, Unicode form, spaces or leading zeros.

use std::hash::BuildHasher;

use caseless::Caseless;
use datafusion::arrow::array::{Array, StringViewArray};
use foldhash::quality::FixedState;
use foldhash::{HashMap, HashSet};
use rayon::prelude::*;
use unicode_normalization::UnicodeNormalization;

use super::{LOOKAHEAD, prefetch};

/// Makes the text that all loosely equal ids share, without allocating for each.
#[derive(Default)]
pub(crate) struct LooseKeys(String);

impl LooseKeys {
    pub fn of(&mut self, id: &str) -> &str {
        self.0.clear();
        let id = id.trim_ascii();
        // Without branches, so that the test compiles to vector code.
        let (bytes, next) = (id.as_bytes(), id.as_bytes().get(1..).unwrap_or_default());
        let is_plain = |(&byte, &next): (&u8, &u8)| byte.is_ascii_graphic() | ((byte == b' ') & (next != b' '));
        if bytes.iter().zip(next).fold(bytes.last().is_none_or(u8::is_ascii_graphic), |all, pair| all & is_plain(pair))
        {
            self.0.push_str(id);
            self.0.make_ascii_lowercase();
        } else if id.is_ascii() {
            self.push_words(id.chars().map(|letter| letter.to_ascii_lowercase()));
        } else {
            let is_visible = |letter: &char| !matches!(letter, '\u{200b}' | '\u{2060}' | '\u{feff}');
            self.push_words(id.nfkd().default_case_fold().nfkc().filter(is_visible));
        }
        let mut key = self.0.as_str();
        while let Some(rest) = key.strip_prefix('0').filter(|rest| rest.starts_with(char::is_alphanumeric)) {
            key = rest;
        }
        key
    }

    /// With one space between them, and none at the ends.
    fn push_words(&mut self, letters: impl Iterator<Item = char>) {
        let mut follows_space = false;
        for letter in letters {
            if !letter.is_whitespace() {
                self.0.extend((follows_space && !self.0.is_empty()).then_some(' '));
                self.0.push(letter);
            }
            follows_space = letter.is_whitespace();
        }
    }
}

/// A hash of each id's loose key. None of the ids may be NULL.
pub(crate) fn loose_hashes(ids: &StringViewArray) -> Vec<u64> {
    let hash = |keys: &mut LooseKeys, row: usize| {
        prefetch(ids.value((row + LOOKAHEAD).min(ids.len() - 1)).as_bytes(), 0);
        FixedState::default().hash_one(keys.of(ids.value(row)))
    };
    (0..ids.len()).into_par_iter().with_min_len(4096).map_init(LooseKeys::default, hash).collect()
}

pub(crate) fn repeated_hashes(mut hashes: Vec<u64>) -> HashSet<u64> {
    hashes.par_sort_unstable();
    hashes.windows(2).filter(|pair| pair[0] == pair[1]).map(|pair| pair[0]).collect()
}

/// The sets of two or more of these distinct ids that are one loosely. Each is in order of id, and so are the sets.
pub(crate) fn look_alikes(ids: &StringViewArray) -> Vec<Vec<u32>> {
    let repeated = repeated_hashes(loose_hashes(ids));
    if repeated.is_empty() {
        return Vec::new();
    }
    let (mut keys, mut by_key) = (LooseKeys::default(), HashMap::<String, Vec<u32>>::default());
    for (row, _) in loose_hashes(ids).iter().enumerate().filter(|(_, hash)| repeated.contains(hash)) {
        by_key.entry(keys.of(ids.value(row)).to_string()).or_default().push(row as u32);
    }
    let mut sets: Vec<Vec<u32>> = by_key.into_values().filter(|set| set.len() > 1).collect();
    sets.iter_mut().for_each(|set| set.sort_unstable_by_key(|&row| ids.value(row as usize)));
    sets.sort_unstable_by_key(|set| ids.value(set[0] as usize));
    sets
}

#[cfg(test)]
mod tests {
    use super::*;

    fn are_one(a: &str, b: &str) -> bool {
        LooseKeys::default().of(a) == LooseKeys::default().of(b)
    }

    #[test]
    fn case_form_spaces_and_zeros_do_not_count() {
        for [a, b] in [
            ["ADA", "ada"],
            ["Straße", "STRASSE"],
            ["Caf\u{e9}", "cafe\u{301}"],
            ["a\u{a0}b", " A \t B "],
            ["\u{ff21}1", "a1"],
            ["00990002", "990002"],
            ["000", "0"],
        ] {
            assert!(are_one(a, b), "{a} and {b}");
        }
    }

    #[test]
    fn all_else_does() {
        for [a, b] in [["Café", "Cafe"], ["a b", "ab"], ["10", "1"], ["1.10", "1.1"], ["0 a", "a"], ["A01", "A1"]] {
            assert!(!are_one(a, b), "{a} and {b}");
        }
    }
}
