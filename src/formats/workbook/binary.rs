//! What xls and xlsb share: little-endian records, and the number formats that calamine does not pass on.

use std::collections::{HashMap, HashSet};

use super::sheet::is_percent_format;

/// The number in `width` bytes. Bytes beyond the end count as 0.
pub(super) fn number(bytes: &[u8], at: usize, width: usize) -> u32 {
    tail(bytes, at).iter().take(width).rev().fold(0, |number, &byte| number << 8 | u32::from(byte))
}

pub(super) fn tail(bytes: &[u8], at: usize) -> &[u8] {
    bytes.get(at..).unwrap_or_default()
}

pub(super) fn utf16(bytes: &[u8], units: u32) -> String {
    let units: Vec<u16> = bytes.chunks(2).take(units as usize).map(|unit| number(unit, 0, 2) as u16).collect();
    String::from_utf16_lossy(&units)
}

#[derive(Default)]
pub(super) struct Styles {
    /// Whether each number format that the file defines is a percentage.
    defined: HashMap<u32, bool>,
    /// The number format of each style.
    pub formats: Vec<u32>,
}

impl Styles {
    pub fn define(&mut self, format: u32, code: &str) {
        self.defined.insert(format, is_percent_format(code));
    }

    pub fn is_percent(&self, style: u32) -> bool {
        // 9 and 10 are built in, as `0%` and `0.00%`.
        let is_percent = |format: &u32| self.defined.get(format).copied().unwrap_or(matches!(format, 9 | 10));
        self.formats.get(style as usize).is_some_and(is_percent)
    }
}

/// How a sheet shows its values.
#[derive(Default)]
pub(super) struct Looks {
    pub percent_cells: HashSet<(u32, u32)>,
    pub hidden_rows: Vec<u32>,
}
