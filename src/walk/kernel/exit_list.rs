//! One node's exits on their own, packed into bytes, so that they can travel in a column and be read in place.

use super::Exits;
use super::draws::{Alias, AliasBuilder, split};

#[derive(Debug, Clone, Copy)]
pub struct Exit {
    pub target: u32,
    pub edge: u32,
    pub weight: f64,
    pub span: [i64; 2],
}

/// Packs exits, keeping its buffers.
#[derive(Default)]
pub struct ExitList(AliasBuilder);

const EXIT_BYTES: usize = 40;

impl ExitList {
    /// `exits` are in the canonical order. Equal weights give the very draws that no weights do.
    pub fn pack(&mut self, exits: &[Exit]) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(exits.len() * EXIT_BYTES);
        for (exit, alias) in exits.iter().zip(self.0.build(exits.iter().map(|exit| exit.weight))) {
            bytes.extend([exit.target, exit.edge, alias.threshold, alias.other].map(u32::to_le_bytes).as_flattened());
            bytes.extend(
                [exit.weight.to_le_bytes(), exit.span[0].to_le_bytes(), exit.span[1].to_le_bytes()].as_flattened(),
            );
        }
        bytes
    }
}

pub struct PackedExits<'a>(pub &'a [u8]);

impl PackedExits<'_> {
    fn field<const N: usize>(&self, exit: usize, offset: usize) -> [u8; N] {
        let mut bytes = [0; N];
        bytes.copy_from_slice(&self.0[exit * EXIT_BYTES + offset..][..N]);
        bytes
    }
}

impl Exits for PackedExits<'_> {
    fn count(&self) -> usize {
        self.0.len() / EXIT_BYTES
    }

    fn propose(&self, draw: u64) -> (usize, u32) {
        let (exit, coin) = split(draw, self.count());
        let exit = Alias {
            threshold: u32::from_le_bytes(self.field(exit, 8)),
            other: u32::from_le_bytes(self.field(exit, 12)),
        }
        .choose(exit, coin);
        (exit, self.target(exit))
    }

    fn target(&self, exit: usize) -> u32 {
        u32::from_le_bytes(self.field(exit, 0))
    }

    fn edge(&self, exit: usize) -> u32 {
        u32::from_le_bytes(self.field(exit, 4))
    }

    fn weight(&self, exit: usize) -> f64 {
        f64::from_le_bytes(self.field(exit, 16))
    }

    fn span(&self, exit: usize) -> [i64; 2] {
        [24, 32].map(|offset| i64::from_le_bytes(self.field(exit, offset)))
    }
}
