//! The order of a record's statements, and the holdings that follow from those of a relationship.

use chrono::NaiveDateTime;
use datafusion::arrow::datatypes::Date32Type;
use foldhash::HashMap;

use super::interests::Stake;
use crate::error::Result;
use crate::ownership::registers::period::{Day, Period, day_of};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Status {
    New,
    Updated,
    Closed,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Version {
    pub dated: Option<NaiveDateTime>,
    pub published: Option<NaiveDateTime>,
    pub status: Status,
    /// The latest start and the latest end among its interests.
    pub latest: Period,
}

impl Version {
    pub fn day(&self) -> Option<Day> {
        self.dated.map(day_of)
    }
}

/// A statement, by the index of its record.
pub(super) struct Stated<T> {
    pub record: usize,
    pub version: Version,
    pub content: T,
}

/// The UK's conversion can date a closing statement at the record's start, before updates that it comes after. Such a
/// statement is dated at its interests' end instead, or else at its publication.
fn redate_closing<T>(versions: &mut [Stated<T>]) {
    let first = versions[0].version;
    for index in 0..versions.len() {
        let Version { dated, published, status, latest } = versions[index].version;
        let is_at_start = (index > 0 && dated == first.dated) || (dated.is_some() && dated.map(day_of) <= latest.from);
        let reopens =
            |Stated { version, .. }: &Stated<T>| version.status == Status::New || version.published > published;
        if status == Status::Closed && is_at_start && !versions[index + 1..].iter().any(reopens) {
            let end = latest.until.and_then(Date32Type::to_naive_date_opt).map(NaiveDateTime::from);
            versions[index].version.dated = end.or(published).max(versions[versions.len() - 1].version.dated);
        }
    }
}

/// By record, and then from the oldest to the one in force. Of equals, the later in the files comes later.
pub(super) fn sort<T>(statements: &mut [Stated<T>]) {
    let key = |Stated { record, version, .. }: &Stated<T>| (*record, version.dated, version.published, version.status);
    statements.sort_by_key(key);
    for versions in statements.chunk_by_mut(|one, other| one.record == other.record) {
        redate_closing(versions);
        versions.sort_by_key(key);
    }
}

pub(super) struct Link {
    /// The records of the owner and the company, unless one is undisclosed.
    pub ends: Option<[usize; 2]>,
    pub stakes: Box<[Stake]>,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Holding {
    pub ends: [usize; 2],
    pub stake: Stake,
}

impl Stated<Link> {
    /// Whether it puts an earlier statement right, and so tells of no change.
    fn corrects(&self, earlier: &Self) -> bool {
        self.version.dated <= earlier.version.dated && self.version.status != Status::Closed
    }

    /// The holdings over time, from those that the statements before this one gave, if there were any. It speaks for
    /// all days from the first start among its stakes. `party` tells which records are one party.
    fn after(&self, past: Option<Vec<Holding>>, party: &[usize], today: Day) -> Vec<Holding> {
        let stated_on = self.version.day().map(|day| day.min(today));
        let mut holdings = Vec::new();
        for (ends, mut stake) in self.content.stakes.iter().filter_map(|stake| Some((self.content.ends?, *stake))) {
            if self.version.status == Status::Closed {
                stake.period = stake.period.closed(stated_on, today);
            }
            if let (None, Some(past)) = (stake.period.from, &past) {
                let goes_on = |old: &&Holding| {
                    old.ends.map(|end| party[end]) == ends.map(|end| party[end])
                        && old.stake.share == stake.share
                        && old.stake.period.until.is_none_or(|until| Some(until) == stake.period.until)
                };
                let changed_on = stated_on.filter(|&day| !stake.period.has_ended(day));
                stake.period.from = past.iter().find(goes_on).map_or(changed_on, |old| old.stake.period.from);
            }
            holdings.push(Holding { ends, stake });
        }
        let first_start = holdings.iter().map(|holding| holding.stake.period.from).min();
        let Some(takeover) = first_start.unwrap_or(stated_on.or(Some(today))) else { return holdings };
        let mut past = past.unwrap_or_default();
        past.iter_mut().for_each(|old| old.stake.period = old.stake.period.cut(takeover.min(today)));
        past.retain(|old| !old.stake.period.is_empty());
        past.extend(holdings);
        past
    }
}

/// Gives `write` the holdings of each line of statements, and the day of its last. `replaced` pairs old records with new
/// ones. The result is a record that replaces itself through others, if there is one.
pub(super) fn follow(
    mut links: Vec<Stated<Link>>,
    replaced: &[[usize; 2]],
    party: &[usize],
    today: Day,
    mut write: impl FnMut(Vec<Holding>, Option<Day>) -> Result<()>,
) -> Result<Option<usize>> {
    sort(&mut links);
    let next = |index: usize| links.get(index + 1).filter(|next| next.record == links[index].record).map(|_| index + 1);
    let last_of = |record: usize| {
        links.partition_point(|link| link.record <= record).checked_sub(1).filter(|&last| links[last].record == record)
    };
    let mut successors: Vec<Option<usize>> = (0..links.len()).map(next).collect();
    let mut pasts = HashMap::<usize, Vec<Holding>>::default();
    for (old, new) in replaced.iter().filter_map(|&[old, new]| last_of(old).zip(last_of(new))) {
        // Where several statements replace one, the first inherits its holdings, but the others too start only then.
        if *successors[old].get_or_insert(new) != new && !links[new].corrects(&links[old]) {
            pasts.entry(new).or_default();
        }
    }
    let mut waiting_for = vec![0_u32; links.len()];
    successors.iter().flatten().for_each(|&successor| waiting_for[successor] += 1);
    let mut ready: Vec<usize> = (0..links.len()).rev().filter(|&index| waiting_for[index] == 0).collect();
    while let Some(index) = ready.pop() {
        let (link, past) = (&links[index], pasts.remove(&index));
        let Some(successor) = successors[index] else {
            write(link.after(past, party, today), link.version.day())?;
            continue;
        };
        let holdings = if links[successor].corrects(link) { past } else { Some(link.after(past, party, today)) };
        if let Some(holdings) = holdings {
            pasts.entry(successor).or_default().extend(holdings);
        }
        waiting_for[successor] -= 1;
        ready.extend((waiting_for[successor] == 0).then_some(successor));
    }
    Ok(waiting_for.iter().position(|&count| count > 0).map(|index| links[index].record))
}
