//! Which records are one party: those that replace each other, and those that share an identifier.

use foldhash::HashMap;

use super::history::{Stated, Status, sort};
use super::statement::Description;
use crate::graph::UnionFind;
use crate::ownership::registers::parties::Parties;
use crate::ownership::registers::period::Day;

pub(super) struct Joined {
    /// For each record, the one that stands for its party.
    pub party: Vec<usize>,
    /// By such a record: whether the party has others.
    pub has_several: Vec<bool>,
    /// By such a record: the day on which the last of the party's records was closed.
    pub closed_on: HashMap<usize, Day>,
}

impl Joined {
    /// Also gives each record in `ids` what its latest statement says. `replaced` pairs old records with new ones.
    pub fn of(
        mut statements: Vec<Stated<Description>>,
        replaced: &[[usize; 2]],
        ids: &mut Parties,
        today: Day,
    ) -> Self {
        sort(&mut statements);
        let mut sets = UnionFind::new(ids.count());
        let mut join = |records: [usize; 2]| {
            let [one, other] = records.map(|record| sets.find(record as u32));
            if one != other {
                sets.join(one, other, one);
            }
        };
        let (mut is_replaced, mut closings) = (vec![false; ids.count()], HashMap::default());
        for &[old, new] in replaced {
            is_replaced[old] = true;
            join([old, new]);
        }
        let mut bearers = HashMap::default();
        let mut statements = statements.into_iter().peekable();
        while let Some(Stated { record, version, content }) = statements.next() {
            ids.describe(record, content.name, Some(content.is_person));
            // An earlier identifier may be what a later statement put right.
            if statements.peek().is_some_and(|next| next.record == record) || is_replaced[record] {
                continue;
            }
            if version.status == Status::Closed {
                closings.insert(record, version.day().unwrap_or(today).min(today));
            }
            for identifier in content.identifiers {
                join([record, *bearers.entry((content.is_person, identifier)).or_insert(record)]);
            }
        }
        // The smallest live id stands for all, so that the order of the files does not matter.
        let rank = |record: usize| (is_replaced[record], closings.get(&record).map(|day| -day), ids.get(record).id);
        let roots: Vec<usize> = (0..ids.count()).map(|record| sets.find(record as u32) as usize).collect();
        let mut best = roots.clone();
        for (record, &root) in roots.iter().enumerate().filter(|&(record, &root)| record != root) {
            best[root] = std::cmp::min_by_key(best[root], record, |&record| rank(record));
        }
        let party: Vec<usize> = roots.into_iter().map(|root| best[root]).collect();
        let mut has_several = vec![false; party.len()];
        party.iter().enumerate().for_each(|(record, &party)| has_several[party] |= record != party);
        closings.retain(|&record, _| party[record] == record);
        Self { party, has_several, closed_on: closings }
    }
}
