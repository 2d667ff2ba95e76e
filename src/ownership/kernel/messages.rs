//! The figures of Shelob, the earlier ownership system, to compare with old results.
//!
//! Each holding starts a message, which travels from owner to owner in rounds. A receiver drops a message about
//! itself, or about a holding that it heard of in an earlier round. It multiplies the rest by its total in the
//! sender as that stood before the round. What arrives later over a longer chain is lost, even without a cycle.

use std::collections::BTreeMap;

use foldhash::HashSet;
use rayon::prelude::*;

use super::{Register, Stake, reversed};
use crate::error::Result;

/// A holding, by its position among all links, and the value that it has for the sender.
type Message = (u32, f64);

const BYTES_PER_MESSAGE: usize = 96;

/// Each owner's stakes by company. `grow` is told of the memory that each round adds.
pub fn pass_messages(register: &Register, grow: impl Fn(usize) -> Result<()>) -> Result<Vec<BTreeMap<u32, Stake>>> {
    let links = &register.links;
    grow(links.nodes() * 96)?;
    let (owners_of, target) = (reversed(links), |holding: u32| links.items()[holding as usize].to);
    let mut totals: Vec<BTreeMap<u32, Stake>> = vec![BTreeMap::new(); links.nodes()];
    let mut heard: Vec<HashSet<u32>> = vec![HashSet::default(); links.nodes()];
    let own_holdings =
        |owner: u32| links.range(owner).map(|holding| (holding as u32, links.items()[holding].share)).collect();
    let mut arrived: Vec<(u32, Vec<Message>)> =
        (0..links.nodes() as u32).map(|owner| (owner, own_holdings(owner))).collect();
    for depth in 1.. {
        arrived.retain(|(_, messages)| !messages.is_empty());
        if arrived.is_empty() {
            break;
        }
        grow(arrived.iter().map(|(_, messages)| messages.len() * BYTES_PER_MESSAGE).sum())?;
        for (receiver, messages) in &arrived {
            for &(holding, value) in messages {
                heard[*receiver as usize].insert(holding);
                let first = Stake { share: 0.0, direct: if depth == 1 { value } else { 0.0 }, depth };
                totals[*receiver as usize].entry(target(holding)).or_insert(first).share += value;
            }
        }
        let mut deliveries: Vec<(u32, usize)> = arrived
            .iter()
            .enumerate()
            .flat_map(|(index, (sender, _))| owners_of[*sender].iter().map(move |link| (link.to, index)))
            .collect();
        deliveries.par_sort_unstable();
        let receive = |deliveries: &[(u32, usize)]| {
            let receiver = deliveries[0].0;
            let mut merged: BTreeMap<u32, f64> = BTreeMap::new();
            for (sender, messages) in deliveries.iter().map(|&(_, index)| &arrived[index]) {
                let weight = totals[receiver as usize][sender].share;
                let news = messages
                    .iter()
                    .filter(|(holding, _)| target(*holding) != receiver && !heard[receiver as usize].contains(holding));
                news.for_each(|&(holding, value)| *merged.entry(holding).or_default() += weight * value);
            }
            (receiver, merged.into_iter().collect())
        };
        arrived = deliveries.par_chunk_by(|a, b| a.0 == b.0).map(receive).collect();
    }
    Ok(totals)
}
