//! FollowTheMoney entities. They come in any order, and one may come in several fragments.

use std::collections::BTreeMap;

use foldhash::HashMap;
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::oddities::{Oddity, Place};
use super::parties::{ALLOCATION_BYTES, Parties};
use super::period::{Day, Period, day};
use super::reading::{Reading, other_register};
use super::records::{Records, Text, read_records};
use super::rows::Rows;
use super::share::Share;
use super::signatures::Interest;
use crate::error::{Result, counted, error};

/// The schemata of what can hold or be held, apart from `Person` and `LegalEntity`.
const HOLDABLE: &str = "Company Organization PublicBody Asset Airplane BankAccount Contract CryptoWallet License \
    Project RealEstate Security Vehicle Vessel";
const UNRELATED: &str = "Sanction Address Occupancy Directorship Family Identification Passport Position Analyzable \
    Article Assessment Associate Audio Call CallForTenders ContractAward CourtCase CourtCaseParty Debt Document \
    Documentation EconomicActivity Email Employment Event Folder HyperText Image Interest Interval Membership Mention \
    Message Note Package Page Pages Payment PlainText Post ProjectParticipant Representation Risk Similar Succession \
    Table TaxRoll Thing Trip UnknownLink UserAccount Value Video Workbook";

#[derive(Default, Deserialize)]
#[serde(default, bound(deserialize = "'de: 'a"))]
struct Entity<'a> {
    id: Text<'a>,
    schema: Text<'a>,
    caption: Text<'a>,
    referents: Option<Vec<Text<'a>>>,
    properties: Properties<'a>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase", bound(deserialize = "'de: 'a"))]
struct Properties<'a> {
    name: Vec<Text<'a>>,
    owner: Vec<Text<'a>>,
    asset: Vec<Text<'a>>,
    percentage: Vec<Text<'a>>,
    start_date: Vec<Text<'a>>,
    end_date: Vec<Text<'a>>,
    role: Vec<Text<'a>>,
    ownership_type: Vec<Text<'a>>,
    /// Only a nested export has these two.
    ownership_owner: Option<IgnoredAny>,
    ownership_asset: Option<IgnoredAny>,
}

fn owned_texts(values: &[Text]) -> Vec<Box<str>> {
    values.iter().filter_map(Text::get).map(Box::from).collect()
}

fn days(field: &str, values: &[Text]) -> Result<Vec<Day>> {
    values.iter().filter_map(|text| day(field, text.get()).transpose()).collect()
}

/// An `Ownership`. Several values of one property are alternatives, so it has the widest share and period of them.
#[derive(Default)]
struct Link {
    owners: Vec<Box<str>>,
    assets: Vec<Box<str>>,
    share: Option<Share>,
    period: Period,
    is_consolidation: bool,
    is_direct: bool,
    is_summary: bool,
}

impl Link {
    fn of(properties: &Properties, place: &mut Place) -> Result<Self> {
        let share = |text| {
            Share::parse(text).unwrap_or_else(|| {
                place.note(Oddity::UnreadableShare, text);
                Share::UNKNOWN
            })
        };
        let says = |role: &str| {
            let mut roles = properties.role.iter().chain(&properties.ownership_type).filter_map(Text::get);
            roles.any(|text| text.replace('_', " ").eq_ignore_ascii_case(role))
        };
        let is_consolidation = says("is directly consolidated by");
        Ok(Self {
            owners: owned_texts(&properties.owner),
            assets: owned_texts(&properties.asset),
            share: properties.percentage.iter().filter_map(Text::get).map(share).reduce(Share::span),
            period: Period {
                from: days("startDate", &properties.start_date)?.into_iter().min(),
                until: days("endDate", &properties.end_date)?.into_iter().max(),
            },
            is_consolidation,
            is_direct: is_consolidation || says("direct"),
            is_summary: says("is ultimately consolidated by") || says("indirect"),
        })
    }

    fn absorb(&mut self, fragment: Self) {
        self.owners.extend(fragment.owners);
        self.assets.extend(fragment.assets);
        self.share = self.share.into_iter().chain(fragment.share).reduce(Share::span);
        self.period.from = self.period.from.into_iter().chain(fragment.period.from).min();
        self.period.until = self.period.until.max(fragment.period.until);
        self.is_consolidation |= fragment.is_consolidation;
        self.is_direct |= fragment.is_direct;
        self.is_summary |= fragment.is_summary;
    }

    fn is(&self, interest: Interest) -> bool {
        match interest {
            Interest::Shares => self.is_direct || !self.is_summary,
            Interest::Votes => false,
            Interest::Control => self.is_consolidation,
            Interest::Declared => self.is_summary,
        }
    }

    fn bytes(&self) -> usize {
        let ids = self.owners.iter().chain(&self.assets);
        2 * size_of::<Self>() + ids.map(|id| id.len() + 6 * ALLOCATION_BYTES).sum::<usize>()
    }
}

enum Content {
    Party { name: Option<Box<str>>, is_person: Option<bool> },
    Link(Link),
}

struct Fragment {
    id: Box<str>,
    /// The ids that were merged into this one.
    referents: Vec<Box<str>>,
    content: Content,
}

fn parse(reading: &Reading, records: &mut Records) -> Result<Vec<Fragment>> {
    let wants_names = reading.wants_names();
    let mut fragments = Vec::new();
    records.for_each(|Entity { id, schema, caption, referents, properties }, place| {
        let Some((id, schema)) = id.get().zip(schema.get()) else {
            return Err(other_register("this is no FollowTheMoney entity, since it lacks an id or a schema"));
        };
        if properties.ownership_owner.or(properties.ownership_asset).is_some() {
            return Err(error!("the entity has its links nested in it")
                .with_help("read the export with one entity a line, such as entities.ftm.json"));
        }
        let party = |is_person| {
            let name = caption.get().or_else(|| properties.name.iter().find_map(Text::get));
            Content::Party { name: name.filter(|_| wants_names).map(Box::from), is_person }
        };
        let is_among = |schemata: &str| schemata.split(' ').any(|known| known == schema);
        let content = match schema {
            "Ownership" => Content::Link(Link::of(&properties, place)?),
            "Person" => party(Some(true)),
            "LegalEntity" => party(None),
            _ if is_among(HOLDABLE) => party(Some(false)),
            _ => {
                if !is_among(UNRELATED) {
                    place.note(Oddity::UnknownKind, schema);
                }
                return Ok(());
            }
        };
        fragments.push(Fragment { id: id.into(), referents: owned_texts(&referents.unwrap_or_default()), content });
        Ok(())
    })?;
    Ok(fragments)
}

/// Everything by the index of its id.
#[derive(Default)]
struct Entities {
    ids: Parties,
    merged_into: HashMap<usize, usize>,
    links: BTreeMap<usize, Link>,
    link_bytes: usize,
}

impl Entities {
    fn add(&mut self, Fragment { id, referents, content }: Fragment) {
        let index = self.ids.index(&id);
        for referent in referents.iter().filter(|referent| **referent != id) {
            self.merged_into.insert(self.ids.index(referent), index);
        }
        match content {
            Content::Party { name, is_person } => self.ids.describe(index, name, is_person),
            Content::Link(link) => {
                self.link_bytes += link.bytes();
                self.links.entry(index).or_default().absorb(link);
            }
        }
    }

    fn bytes(&self) -> usize {
        self.ids.bytes() + self.link_bytes + self.merged_into.capacity() * 3 * size_of::<usize>()
    }

    /// What an id was merged into, in the end. Of ids that name each other, the first stands for all.
    fn current(&self, mut index: usize) -> usize {
        let mut passed = Vec::new();
        while let Some(&next) = self.merged_into.get(&index) {
            if let Some(start) = passed.iter().position(|&earlier| earlier == index) {
                return passed.drain(start..).min().unwrap_or(index);
            }
            passed.push(std::mem::replace(&mut index, next));
        }
        index
    }

    fn parties(&mut self, ids: &[Box<str>]) -> Vec<usize> {
        let indices: Vec<usize> = ids.iter().map(|id| self.ids.index(id)).collect();
        let mut parties: Vec<usize> = indices.into_iter().map(|index| self.current(index)).collect();
        parties.sort_unstable();
        parties.dedup();
        parties
    }

    /// With those that were merged as one.
    fn take_links(&mut self) -> BTreeMap<usize, Link> {
        let mut links = BTreeMap::<usize, Link>::new();
        for (index, link) in std::mem::take(&mut self.links) {
            links.entry(self.current(index)).or_default().absorb(link);
        }
        links
    }
}

pub(super) fn read(reading: &Reading) -> Result<()> {
    reading.caution_if_among(&[Interest::Votes])?;
    let mut entities = Entities::default();
    read_records(reading, parse, |fragments| {
        fragments.into_iter().for_each(|fragment| entities.add(fragment));
        reading.run.reserve_total(entities.bytes())
    })?;
    let (mut rows, mut jointly_held) = (Rows::new(reading), Vec::new());
    for (index, link) in entities.take_links().into_iter().filter(|(_, link)| link.is(reading.interest)) {
        let (owners, assets) = (entities.parties(&link.owners), entities.parties(&link.assets));
        let share = link.share.filter(|_| reading.interest != Interest::Control).and_then(Share::text);
        jointly_held.extend((owners.len() > 1 && share.is_some()).then_some(index));
        for &owner in &owners {
            for &asset in &assets {
                rows.push(entities.ids.get(owner), entities.ids.get(asset), share.as_deref(), link.period);
                rows.send_if_full()?;
            }
        }
    }
    if let Some(&first) = jointly_held.first() {
        reading.run.caution(format!(
            "{}: the link {} has several owners, and each was given its whole percentage ({} in all)",
            reading.location,
            entities.ids.get(first).id,
            counted(jointly_held.len(), "such link")
        ))?;
    }
    rows.send()
}
