//! A walker's choice, the same on every engine.
//!
//! Exits are proposed by weight, and rejected if they are remembered or absent this turn. After a few rejections the
//! choice is made exactly among those allowed. Both ways give each allowed exit a chance in proportion to its weight,
//! and a walker is at a dead end only if none is allowed.

use foldhash::HashMap;

use super::hub::Hub;
use super::{Draws, Exits, Rules};

/// Up to this many exits, a scan of all is as quick as a few more proposals.
const SCANNED_EXITS: usize = 32;
const PROPOSALS: [u64; 2] = [3, 12];

/// The trees of the large nodes at which proposals have failed, by node. Turns must not go back.
pub type Hubs = HashMap<u32, Hub>;

#[inline]
pub(super) fn is_remembered(memory: &[u32], key: u32) -> bool {
    // With no early exit, so that it compiles to vector compares.
    memory.iter().fold(false, |found, &remembered| found | (remembered == key))
}

/// The exit that a walker at `node` takes, or None at a dead end.
pub fn choose(
    exits: &impl Exits,
    node: u32,
    memory: &[u32],
    (draws, turn): (Draws, i64),
    rules: Rules,
    hubs: &mut Hubs,
) -> Option<usize> {
    let count = exits.count();
    if count == 0 {
        return None;
    }
    let is_allowed = |&exit: &usize| exits.exists(exit, turn) && !is_remembered(memory, exits.key(exit, rules));
    let mut proposals =
        (0..PROPOSALS[usize::from(count > SCANNED_EXITS)]).map(|attempt| exits.propose(draws.draw(turn, attempt)).0);
    proposals.find(is_allowed).or_else(|| {
        let fraction = draws.fraction(turn, Draws::EXACT);
        if count > SCANNED_EXITS {
            return hubs
                .entry(node)
                .or_insert_with(|| Hub::new(exits, turn, rules))
                .choose(exits, memory, turn, fraction);
        }
        let allowed = || (0..count).filter(is_allowed);
        let mut rest = fraction * allowed().map(|exit| exits.weight(exit)).sum::<f64>();
        let mut last = None;
        for exit in allowed() {
            (last, rest) = (Some(exit), rest - exits.weight(exit));
            if rest < 0.0 {
                break;
            }
        }
        last
    })
}
