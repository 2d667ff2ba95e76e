//! Parquet's encoding for levels and dictionary codes: runs of one value, and between them groups of eight in bits.

const GROUP: usize = 8;

fn put_varint(mut number: usize, page: &mut Vec<u8>) {
    while number >= 0x80 {
        page.push(number as u8 | 0x80);
        number >>= 7;
    }
    page.push(number as u8);
}

/// Only a page's last values may be fewer than whole groups.
fn put_packed(values: &[u32], width: usize, page: &mut Vec<u8>) {
    if values.is_empty() {
        return;
    }
    let groups = values.len().div_ceil(GROUP);
    put_varint(groups << 1 | 1, page);
    let (end, mut pending, mut bits) = (page.len() + groups * width, 0u64, 0);
    for &value in values {
        pending |= u64::from(value) << bits;
        bits += width;
        if bits >= 32 {
            page.extend_from_slice(&(pending as u32).to_le_bytes());
            (pending, bits) = (pending >> 32, bits - 32);
        }
    }
    page.extend_from_slice(&pending.to_le_bytes());
    page.resize(end, 0);
}

pub(super) fn put_run(value: u32, length: usize, width: usize, page: &mut Vec<u8>) {
    put_varint(length << 1, page);
    page.extend_from_slice(&value.to_le_bytes()[..width.div_ceil(8)]);
}

/// Each value has at most `width` bits, from 1 to 32.
pub(super) fn put_hybrid(values: &[u32], width: usize, page: &mut Vec<u8>) {
    let (mut written, mut at) = (0, 0);
    while let Some(group) = values[at..].first_chunk::<GROUP>() {
        if *group != [group[0]; GROUP] {
            at += GROUP;
            continue;
        }
        let length = GROUP + values[at + GROUP..].iter().take_while(|&&value| value == group[0]).count();
        put_packed(&values[written..at], width, page);
        put_run(group[0], length, width, page);
        at += length;
        written = at;
    }
    put_packed(&values[written..], width, page);
}
