//! The 50 percent rule on both bounds: the fixpoint of [`Tally`] twice, and the listed parties behind each company.

use super::Tally;
use super::band::Side;
use super::banded_register::BandedRegister;
use crate::error::Result;
use crate::graph::NONE;

pub struct Blocked {
    pub node: u32,
    /// By [`Side`]: what its owners that are listed, or blocked on that side, hold together.
    pub totals: [f64; 2],
    pub is_certain: bool,
    pub listed: Vec<u32>,
}

/// The companies that may be blocked. `listed` is in order, and `grow` is told of the memory that the lists take.
pub fn screen(
    register: &BandedRegister,
    listed: &[u32],
    bar: f64,
    grow: impl Fn(usize) -> Result<()>,
) -> Result<Vec<Blocked>> {
    let [certain, possible] = Side::BOTH.map(|side| {
        let mut blocked = Vec::new();
        Tally::default()
            .run(&register.register(|band| band.on(side).tilted).links, listed, bar, |node, _| blocked.push(node));
        blocked
    });
    let mut position = vec![NONE; register.links.nodes()];
    possible.iter().zip(0..).for_each(|(&node, at)| position[node as usize] = at);
    let mut found: Vec<Blocked> = possible
        .iter()
        .map(|&node| Blocked { node, totals: [0.0; 2], is_certain: false, listed: Vec::new() })
        .collect();
    for (side, blocked) in Side::BOTH.into_iter().zip([&certain, &possible]) {
        for link in listed.iter().chain(blocked).flat_map(|&owner| &register.links[owner]) {
            if let Some(company) = found.get_mut(position[link.to as usize] as usize) {
                company.totals[side as usize] = (company.totals[side as usize] + link.band.on(side).value).min(1.0);
            }
        }
    }
    for node in certain {
        found.get_mut(position[node as usize] as usize).into_iter().for_each(|company| company.is_certain = true);
    }
    for &party in listed {
        let (mut waiting, mut reached) = (vec![party], 0);
        while let Some(owner) = waiting.pop() {
            for link in &register.links[owner] {
                if let Some(company) = found
                    .get_mut(position[link.to as usize] as usize)
                    .filter(|company| company.listed.last() != Some(&party))
                {
                    company.listed.push(party);
                    waiting.push(link.to);
                    reached += 1;
                }
            }
        }
        grow(reached * 8)?;
    }
    Ok(found)
}
