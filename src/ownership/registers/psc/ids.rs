//! Ids for the parties in PSC data. Only a UK company has one of its own; all others are guesses.

use std::fmt::Write;

use serde::Deserialize;

use super::Data;
use crate::graph::LooseKeys;
use crate::ownership::registers::parties::is_placeholder;
use crate::ownership::registers::records::Text;

#[derive(Default, Deserialize)]
#[serde(default, bound(deserialize = "'de: 'a"))]
pub(super) struct NameElements<'a> {
    forename: Text<'a>,
    other_forenames: Text<'a>,
    middle_name: Text<'a>,
    surname: Text<'a>,
}

#[derive(Deserialize)]
pub(super) struct Birth {
    year: Option<Integer>,
    month: Option<Integer>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a date of birth must be in numbers")]
enum Integer {
    Plain(u32),
    Quoted(String),
}

impl Integer {
    fn get(&self) -> Option<u32> {
        match self {
            Self::Plain(number) => Some(*number),
            Self::Quoted(text) => text.trim().parse().ok(),
        }
    }
}

#[derive(Default, Deserialize)]
#[serde(default, bound(deserialize = "'de: 'a"))]
pub(super) struct Identification<'a> {
    registration_number: Text<'a>,
    country_registered: Text<'a>,
}

/// Whether free text names the UK or a part of it, and no other place: not New South Wales, Ireland or "Jersey, UK".
fn names_the_uk(country: &str) -> bool {
    let mut names_it = false;
    let country = country.to_lowercase().replace("u.k", "uk").replace("g.b", "gb").replace("n.i.", "ni");
    let words = country.split(|letter: char| !letter.is_alphabetic()).filter(|word| !word.is_empty());
    let mut previous = "";
    for word in words {
        match (previous, word) {
            (_, "uk" | "gb" | "gbr" | "britain" | "unitedkingdom" | "england" | "wales" | "scotland" | "cymru")
            | (
                _,
                "english" | "welsh" | "scottish" | "british" | "eng" | "london" | "cardiff" | "edinburgh" | "belfast",
            )
            | ("united" | "untied" | "unted", "kingdom" | "kingdon" | "kindom" | "kingom")
            | ("northern" | "n", "ireland") => names_it = true,
            (
                _,
                "united" | "untied" | "unted" | "great" | "northern" | "n" | "ni" | "and" | "or" | "of" | "the" | "in",
            )
            | (_, "registered" | "register" | "registrar" | "companies" | "house" | "for") => {}
            _ => return false,
        }
        previous = word;
    }
    names_it
}

/// Writes a company number as Companies House does: eight digits, or two letters and six. False if it is none.
fn write_company_number(text: &str, id: &mut String) -> bool {
    id.clear();
    match text.bytes().all(|byte| byte.is_ascii_graphic()) {
        true => id.push_str(text),
        false => id.extend(text.split_whitespace()),
    }
    id.make_ascii_uppercase();
    let letters = id.bytes().take_while(u8::is_ascii_alphabetic).count();
    let zeros = id[letters..].bytes().take_while(|&digit| digit == b'0').count();
    if letters + zeros == id.len() || !id.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
        return false;
    }
    let is_regular = matches!(letters, 0 | 2) && id[letters..].bytes().all(|byte| byte.is_ascii_digit());
    if is_regular && id.len() != 8 && id.len() - zeros <= 8 {
        id.replace_range(letters..letters + zeros, &"00000000"[id.len() - zeros..]);
    }
    id.len() == 8
}

/// Makes ids without allocating for each.
#[derive(Default)]
pub(super) struct Ids {
    owner: String,
    owned: String,
    keys: LooseKeys,
}

impl Ids {
    /// The ids of a record's owner and its company. None if the owner is not named.
    pub fn of(&mut self, data: &Data, is_person: bool, company: &str) -> Option<[&str; 2]> {
        if !write_company_number(company, &mut self.owned) {
            company.clone_into(&mut self.owned);
        }
        let registration = data.identification.as_ref().filter(|_| !is_person);
        let number = registration.and_then(|at| at.registration_number.get()).filter(|text| !is_placeholder(text));
        let country = registration.and_then(|at| at.country_registered.get());
        let is_in_uk = country.is_some_and(names_the_uk);
        if is_in_uk && number.is_some_and(|number| write_company_number(number, &mut self.owner)) {
            return Some([&self.owner, &self.owned]);
        }
        self.write_name(data)?;
        let birth = data.date_of_birth.as_ref().and_then(|on| on.year.as_ref()?.get().zip(on.month.as_ref()?.get()));
        match (is_person, birth, number.or(if is_in_uk { Some("uk") } else { country })) {
            (true, Some((year, month)), _) => write!(self.owner, " {year}-{month:02}").ok()?,
            // A name alone would make one person of all who bear it.
            (true, None, _) => write!(self.owner, " (in {})", self.owned).ok()?,
            // A foreign number alone may be that of another company, in another of its country's registers.
            (false, _, Some(registration)) => write!(self.owner, " ({})", self.keys.of(registration)).ok()?,
            (false, _, None) => {}
        }
        Some([self.keys.of(&self.owner), &self.owned])
    }

    fn write_name(&mut self, data: &Data) -> Option<()> {
        self.owner.clear();
        if let Some(NameElements { forename, other_forenames, middle_name, surname }) = &data.name_elements {
            for element in [forename, other_forenames, middle_name, surname].into_iter().filter_map(Text::get) {
                self.owner.push(' ');
                self.owner.push_str(element);
            }
        }
        if self.owner.is_empty() {
            self.owner.push_str(data.name.get()?);
        }
        Some(())
    }
}
