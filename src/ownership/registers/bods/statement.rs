//! A statement of any version, cut down to what joining needs.

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;

use super::history::{Status, Version};
use super::interests::{Interests, Stake, StatedInterest};
use crate::error::{Result, error};
use crate::ownership::registers::oddities::{Oddity, Place};
use crate::ownership::registers::parties::is_placeholder;
use crate::ownership::registers::period::{Period, moment};
use crate::ownership::registers::reading::{Reading, other_register};
use crate::ownership::registers::records::{Records, Text};

/// 0.4 has the fields from `name` on in `recordDetails`, and earlier versions at the top.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase", bound(deserialize = "'de: 'a"))]
struct Fields<'a> {
    record_id: Text<'a>,
    record_type: Text<'a>,
    record_status: Text<'a>,
    record_details: Option<Box<Fields<'a>>>,
    #[serde(rename = "statementID")]
    statement_id: Text<'a>,
    statement_type: Text<'a>,
    statement_date: Text<'a>,
    publication_details: Option<Publication<'a>>,
    replaces_statements: Option<Vec<Text<'a>>>,
    name: Text<'a>,
    names: Option<Vec<Name<'a>>>,
    identifiers: Option<Vec<Identifier<'a>>>,
    subject: Value,
    interested_party: Value,
    interests: Option<Vec<StatedInterest<'a>>>,
    #[serde(alias = "componentStatementIDs")]
    component_records: Option<Vec<IgnoredAny>>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase", bound(deserialize = "'de: 'a"))]
struct Publication<'a> {
    publication_date: Text<'a>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase", bound(deserialize = "'de: 'a"))]
struct Name<'a> {
    r#type: Text<'a>,
    full_name: Text<'a>,
}

#[derive(Default, Deserialize)]
#[serde(default, bound(deserialize = "'de: 'a"))]
struct Identifier<'a> {
    scheme: Text<'a>,
    id: Text<'a>,
}

pub(super) struct Description {
    pub name: Option<Box<str>>,
    pub is_person: bool,
    /// Each is a scheme and an id in it.
    pub identifiers: Vec<Box<str>>,
}

pub(super) enum Content {
    Party(Description),
    /// The owner and the company, unless one is undisclosed.
    Link(Option<[Box<str>; 2]>, Vec<Stake>),
}

pub(super) struct Statement {
    /// That of the record in 0.4, and of the statement before.
    pub id: Box<str>,
    pub version: Version,
    pub replaces: Vec<Box<str>>,
    pub content: Content,
}

/// None if the party is undisclosed.
fn party_id(field: &str, party: &Value) -> Result<Option<Box<str>>> {
    let id = ["describedByEntityStatement", "describedByPersonStatement"].iter().map(|key| &party[key]);
    match id.chain([party]).find(|id| !id.is_null()) {
        Some(Value::String(id)) => Ok(Some(id.trim()).filter(|id| !id.is_empty()).map(Box::from)),
        Some(Value::Number(id)) => Ok(Some(id.to_string().into())),
        Some(Value::Object(_)) => Ok(None),
        _ => Err(error!("the relationship's {field} is neither an id nor a reason for giving none")),
    }
}

impl Fields<'_> {
    fn description(&self, is_person: bool, wants_names: bool) -> Description {
        let names = || self.names.iter().flatten().filter(|name| name.full_name.get().is_some());
        let legal_name = names().find(|name| matches!(name.r#type.get(), Some("legal" | "individual")));
        let name = self.name.get().or_else(|| legal_name.or(names().next())?.full_name.get());
        let identifier = |Identifier { scheme, id }: &Identifier| {
            Some(format!("{}\n{}", scheme.get()?, id.get().filter(|id| !is_placeholder(id))?).into())
        };
        let identifiers = self.identifiers.iter().flatten().filter_map(identifier).collect();
        Description { name: name.filter(|_| wants_names).map(Box::from), is_person, identifiers }
    }

    fn version(&self, details: &Self) -> Result<Version> {
        let published = self.publication_details.as_ref().and_then(|details| details.publication_date.get());
        let published = moment("publicationDate", published)?;
        let status = match self.record_status.get().map(str::to_ascii_lowercase).as_deref() {
            None | Some("new") => Status::New,
            Some("updated") => Status::Updated,
            Some("closed") => Status::Closed,
            Some(other) => return Err(error!("recordStatus is '{other}', but must be new, updated or closed")),
        };
        let mut latest = Period::default();
        for interest in details.interests.iter().flatten() {
            let Period { from, until } = interest.period()?;
            latest = Period { from: latest.from.max(from), until: latest.until.max(until) };
        }
        Ok(Version {
            dated: moment("statementDate", self.statement_date.get())?.or(published),
            published,
            status,
            latest,
        })
    }

    /// None if it is of an unknown kind.
    fn read(&self, reading: &Reading, wants_names: bool, place: &mut Place) -> Result<Option<Statement>> {
        let (kind, id, id_field) = match (self.record_type.get(), self.statement_type.get()) {
            (Some(kind), _) => (kind, &self.record_id, "recordId"),
            (_, Some(kind)) => (kind, &self.statement_id, "statementID"),
            _ => return Err(other_register("this is no BODS statement, since it has no recordType or statementType")),
        };
        let details = self.record_details.as_deref().unwrap_or(self);
        let version = self.version(details)?;
        let content = match kind {
            "entity" | "entityStatement" => Content::Party(details.description(false, wants_names)),
            "person" | "personStatement" => Content::Party(details.description(true, wants_names)),
            "relationship" | "ownershipOrControlStatement" => {
                let stated = details.interests.as_deref().unwrap_or_default();
                if version.status == Status::Closed && (stated.is_empty() || details.subject.is_null()) {
                    Content::Link(None, Vec::new())
                } else {
                    let is_summary = details.component_records.as_ref().is_some_and(|parts| !parts.is_empty());
                    let interests = Interests { stated, is_summary, has_flags: self.record_type.get().is_none() };
                    let owner = party_id("interestedParty", &details.interested_party)?;
                    let ends = owner.zip(party_id("subject", &details.subject)?).map(<[_; 2]>::from);
                    Content::Link(ends, interests.stakes(reading.interest, place)?)
                }
            }
            _ => {
                place.note(Oddity::UnknownKind, kind);
                return Ok(None);
            }
        };
        let id = id.get().ok_or_else(|| error!("the statement has no {id_field}"))?;
        let replaces = self.replaces_statements.iter().flatten().filter_map(Text::get).filter(|other| *other != id);
        Ok(Some(Statement { id: id.into(), version, replaces: replaces.map(Box::from).collect(), content }))
    }
}

pub(super) fn parse(reading: &Reading, records: &mut Records) -> Result<Vec<Statement>> {
    let (mut statements, wants_names) = (Vec::new(), reading.wants_names());
    records.for_each(|fields: Fields, place| {
        statements.extend(fields.read(reading, wants_names, place)?);
        Ok(())
    })?;
    Ok(statements)
}
