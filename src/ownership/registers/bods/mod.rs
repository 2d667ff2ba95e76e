//! The Beneficial Ownership Data Standard, 0.2 to 0.4. Any statement may change an earlier one, so no row is known
//! before all are read.

mod history;
mod interests;
mod joining;
mod statement;

use foldhash::HashMap;

use self::history::{Holding, Link, Stated, follow};
use self::interests::Stake;
use self::joining::Joined;
use self::statement::{Content, Description, Statement, parse};
use super::parties::{ALLOCATION_BYTES, Parties};
use super::period::Day;
use super::reading::Reading;
use super::records::read_records;
use super::rows::Rows;
use crate::error::{Result, error};

/// What joining needs for each record and for each identifier.
const JOINING_BYTES: usize = 64;

#[derive(Default)]
struct Statements {
    ids: Parties,
    parties: Vec<Stated<Description>>,
    links: Vec<Stated<Link>>,
    /// Each old record, and one that replaces it.
    replaced_parties: Vec<[usize; 2]>,
    replaced_links: Vec<[usize; 2]>,
    content_bytes: usize,
}

impl Statements {
    fn add(&mut self, Statement { id, version, replaces, content }: Statement) {
        let record = self.ids.index(&id);
        self.content_bytes += replaces.len() * JOINING_BYTES;
        let replaced = match content {
            Content::Party(content) => {
                let texts = content.identifiers.iter().chain(&content.name);
                self.content_bytes += texts.map(|text| text.len() + JOINING_BYTES).sum::<usize>();
                self.parties.push(Stated { record, version, content });
                &mut self.replaced_parties
            }
            Content::Link(ends, stakes) => {
                self.content_bytes += stakes.len() * size_of::<Stake>() + ALLOCATION_BYTES;
                let ends = ends.map(|ends| ends.map(|id| self.ids.index(&id)));
                self.links.push(Stated { record, version, content: Link { ends, stakes: stakes.into() } });
                &mut self.replaced_links
            }
        };
        replaced.extend(replaces.iter().map(|old| [self.ids.index(old), record]));
    }

    fn bytes(&self) -> usize {
        let lists = self.parties.capacity() * size_of::<Stated<Description>>()
            + self.links.capacity() * size_of::<Stated<Link>>();
        self.ids.bytes() + self.ids.count() * JOINING_BYTES + lists + self.content_bytes
    }
}

/// A stake's parties, share and end.
type StakeKey = ([usize; 2], Option<String>, Option<Day>);

struct Writer<'a> {
    rows: Rows<'a>,
    today: Day,
    ids: &'a Parties,
    joined: &'a Joined,
    /// For a stake between parties with several records, the records that first stated it.
    stated_by: HashMap<StakeKey, [usize; 2]>,
}

impl Writer<'_> {
    fn write(&mut self, Holding { ends, stake }: Holding, stated_on: Option<Day>) -> Result<()> {
        let (parties, share, mut period) = (ends.map(|end| self.joined.party[end]), stake.share.text(), stake.period);
        let closings = parties.iter().filter_map(|party| self.joined.closed_on.get(party).copied());
        if let Some(day) = closings.filter(|&day| Some(day) >= stated_on && !period.has_ended(self.today)).min() {
            period = period.cut(day);
        }
        // A company that is declared twice has its owners declared twice.
        let is_repeated = parties.iter().any(|&party| self.joined.has_several[party])
            && *self.stated_by.entry((parties, share.clone(), period.until)).or_insert(ends) != ends;
        if !is_repeated {
            self.rows.push(self.ids.get(parties[0]), self.ids.get(parties[1]), share.as_deref(), period);
        }
        self.rows.send_if_full()
    }
}

pub(super) fn read(reading: &Reading) -> Result<()> {
    let mut all = Statements::default();
    read_records(reading, parse, |statements| {
        statements.into_iter().for_each(|statement| all.add(statement));
        reading.run.reserve_total(all.bytes())
    })?;
    let Statements { mut ids, parties, links, replaced_parties, replaced_links, .. } = all;
    let today = reading.today;
    let joined = Joined::of(parties, &replaced_parties, &mut ids, today);
    reading.check_interrupt()?;
    let mut writer =
        Writer { rows: Rows::new(reading), today, ids: &ids, joined: &joined, stated_by: HashMap::default() };
    let write = |holdings: Vec<Holding>, stated_on| {
        reading.check_interrupt()?;
        holdings.into_iter().try_for_each(|holding| writer.write(holding, stated_on))
    };
    if let Some(record) = follow(links, &replaced_links, &joined.party, today, write)? {
        let id = ids.get(record).id;
        return Err(error!("{}: the statement {id} replaces one that in turn replaces it", reading.location)
            .with_help("correct its replacesStatements"));
    }
    writer.rows.send()
}
