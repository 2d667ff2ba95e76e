//! The compound file around xls, as [MS-CFB] lays it out.

use super::binary::{number, tail, utf16};

pub(super) const SIGNATURE: &[u8] = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1";
/// Shorter streams lie in small sectors, inside the root's stream.
const SMALL_STREAM: usize = 4096;
const SMALL_SECTOR: usize = 64;

fn numbers(bytes: &[u8]) -> Vec<u32> {
    bytes.chunks(4).map(|entry| number(entry, 0, 4)).collect()
}

/// The sectors from `first` on, where `table` gives the next of each. A loop ends when there can be no more.
fn chain(sectors: &[&[u8]], table: &[u32], first: u32) -> Vec<u8> {
    let indices = std::iter::successors(Some(first), |&index| table.get(index as usize).copied());
    indices.map_while(|index| sectors.get(index as usize).copied()).take(sectors.len()).collect::<Vec<_>>().concat()
}

/// The content of the first of these streams that the file has.
pub(super) fn stream(file: &[u8], names: &[&str]) -> Option<Vec<u8>> {
    let size = if number(file, 30, 2) == 12 { 4096 } else { 512 };
    let sectors: Vec<&[u8]> = tail(file, size).chunks(size).collect();
    let (mut table_sectors, mut more) = (numbers(file.get(76..512)?), number(file, 68, 4));
    while table_sectors.len() < sectors.len()
        && let Some(sector) = sectors.get(more as usize).filter(|sector| sector.len() == size)
    {
        table_sectors.extend(numbers(sector));
        more = table_sectors.pop()?;
    }
    let table_sectors = table_sectors.iter().filter_map(|&index| sectors.get(index as usize)).take(sectors.len());
    let table: Vec<u32> = table_sectors.flat_map(|sector| numbers(sector)).collect();
    let read = |first| chain(&sectors, &table, first);
    let directory = read(number(file, 48, 4));
    let named = |name: &&str| {
        directory
            .chunks(128)
            .find(|entry| utf16(entry, (number(entry, 64, 2) / 2).saturating_sub(1)).eq_ignore_ascii_case(name))
    };
    let entry = names.iter().find_map(named)?;
    let (first, length) = (number(entry, 116, 4), number(entry, 120, 4) as usize);
    let mut content = if length < SMALL_STREAM {
        let root = read(number(&directory, 116, 4));
        chain(&root.chunks(SMALL_SECTOR).collect::<Vec<_>>(), &numbers(&read(number(file, 60, 4))), first)
    } else {
        read(first)
    };
    content.truncate(length);
    Some(content)
}
