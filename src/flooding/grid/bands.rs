//! A grid as bands of whole rows. Each shares its last row with the next, as each tile shares its last column, so that
//! any two neighbours lie in one tile.

use std::ops::Range;

use super::tile::Height;
use crate::error::{Error, Result};

/// Ranges that cover `0..length`, each `step + 1` long but for the last, and sharing their ends.
pub(super) fn overlapping(length: usize, step: usize) -> impl ExactSizeIterator<Item = Range<usize>> + Clone {
    (0..length.saturating_sub(1).max(length.min(1))).step_by(step).map(move |start| start..length.min(start + step + 1))
}

/// Cuts cells that come in pieces of any length into bands of these rows.
pub(super) fn bands_of<H: Height>(
    mut pieces: impl Iterator<Item = Result<Vec<H>>>,
    width: usize,
    rows: impl Iterator<Item = Range<usize>>,
) -> impl Iterator<Item = Result<Vec<H>>> {
    let (mut piece, mut used, mut shared) = (Vec::new(), 0, Vec::new());
    rows.map(move |rows| {
        let mut band = Vec::with_capacity(rows.len() * width);
        band.append(&mut shared);
        while band.len() < rows.len() * width {
            if used == piece.len() {
                (piece, used) = (pieces.next().ok_or_else(|| Error::new("the grid ends early"))??, 0);
            }
            let taken = (piece.len() - used).min(rows.len() * width - band.len());
            band.extend_from_slice(&piece[used..][..taken]);
            used += taken;
        }
        shared.extend_from_slice(&band[band.len() - width..]);
        Ok(band)
    })
}
