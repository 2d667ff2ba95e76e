//! The interests in a relationship, as stakes of the kind that is asked for.

use serde::Deserialize;
use serde_json::Value;

use crate::error::{Result, error};
use crate::ownership::registers::oddities::{Oddity, Place};
use crate::ownership::registers::period::{Period, day};
use crate::ownership::registers::records::Text;
use crate::ownership::registers::share::Share;
use crate::ownership::registers::signatures::Interest;

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase", bound(deserialize = "'de: 'a"))]
pub(super) struct StatedInterest<'a> {
    r#type: Text<'a>,
    direct_or_indirect: Text<'a>,
    /// The same, in 0.2.
    interest_level: Text<'a>,
    details: Text<'a>,
    share: Option<StatedShare>,
    start_date: Text<'a>,
    end_date: Text<'a>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct StatedShare {
    exact: Value,
    minimum: Value,
    maximum: Value,
    /// These two are numbers in 0.4, and before that flags on the two above.
    exclusive_minimum: Value,
    exclusive_maximum: Value,
}

fn number(value: &Value) -> Result<Option<f64>> {
    let number = value.as_f64().or_else(|| value.as_str()?.trim().parse().ok());
    if number.is_none() && !value.is_null() {
        return Err(error!("a share has {value} where a number must be"));
    }
    Ok(number)
}

impl StatedShare {
    fn read(&self, has_flags: bool) -> Result<Share> {
        let end = |plain: &Value, exclusive: &Value, by_default: bool| -> Result<_> {
            Ok(match exclusive {
                Value::Null => number(plain)?.map(|end| (end, by_default)),
                Value::Bool(is_excluded) => number(plain)?.map(|end| (end, *is_excluded)),
                _ => number(exclusive)?.map(|end| (end, true)),
            })
        };
        let is_one_value = number(&self.minimum)? == number(&self.maximum)?;
        let (low, high) = match number(&self.exact)? {
            Some(exact) => (Some((exact, false)), Some((exact, false))),
            None => (
                end(&self.minimum, &self.exclusive_minimum, false)?,
                end(&self.maximum, &self.exclusive_maximum, has_flags && !is_one_value)?,
            ),
        };
        Share::between(low, high).ok_or_else(|| {
            let (low, high) = (low.map_or(0.0, |end| end.0), high.map_or(100.0, |end| end.0));
            error!("no share lies between {low}% and {high}%")
                .with_help("a share is from 0 to 100, and its minimum is below its maximum")
        })
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Type {
    Capital,
    Votes,
    Control,
    Unstated,
    /// An office, or a right that is none of the above.
    Other,
}

impl Type {
    /// Codes have hyphens in 0.2, and capitals after it.
    fn of(code: Option<&str>, place: &mut Place) -> Self {
        let Some(code) = code else { return Self::Unstated };
        match code.replace('-', "").to_ascii_lowercase().trim_end_matches("oftrust") {
            "shareholding" => Self::Capital,
            "votingrights" => Self::Votes,
            "appointmentofboard" | "otherinfluenceorcontrol" | "influenceorcontrol" => Self::Control,
            "controlviacompanyrulesorarticles" | "controlbylegalframework" => Self::Control,
            "settlor" | "trustee" | "protector" | "nominator" => Self::Control,
            "unknowninterest" | "unpublishedinterest" => Self::Unstated,
            "seniormanagingofficial" | "boardmember" | "boardchair" | "nominee" => Self::Other,
            "beneficiary" | "beneficiaryoflegalarrangement" | "enjoymentanduseofassets" => Self::Other,
            "rightstosurplusassets" | "rightstosurplusassetsondissolution" => Self::Other,
            "rightstoprofitorincome" | "righttoprofitorincomefromassets" => Self::Other,
            "rightsgrantedbycontract" | "conditionalrightsgrantedbycontract" => Self::Other,
            _ => {
                place.note(Oddity::UnknownKind, code);
                Self::Other
            }
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Stake {
    pub share: Share,
    pub period: Period,
}

impl StatedInterest<'_> {
    pub fn period(&self) -> Result<Period> {
        Ok(Period { from: day("startDate", self.start_date.get())?, until: day("endDate", self.end_date.get())? })
    }

    /// Whether it was converted from a nature of control in the UK's register.
    fn is_from_psc(&self) -> bool {
        self.details
            .get()
            .is_some_and(|code| code.starts_with("ownership-of-shares-") || code.starts_with("voting-rights-"))
    }
}

pub(super) struct Interests<'a> {
    pub stated: &'a [StatedInterest<'a>],
    /// The statement lists the links that make it up.
    pub is_summary: bool,
    /// The version is before 0.4.
    pub has_flags: bool,
}

impl Interests<'_> {
    pub fn stakes(&self, wanted: Interest, place: &mut Place) -> Result<Vec<Stake>> {
        let unstated = [StatedInterest::default()];
        let stated = if self.stated.is_empty() { &unstated } else { self.stated };
        let is_at_level = |interest: &StatedInterest| {
            let is_indirect = match interest.direct_or_indirect.get().or(interest.interest_level.get()) {
                Some(level) if level.eq_ignore_ascii_case("direct") => false,
                level => self.is_summary || level.is_some_and(|level| level.eq_ignore_ascii_case("indirect")),
            };
            // Control that is stated twice is no more control.
            wanted == Interest::Control || is_indirect == (wanted == Interest::Declared)
        };
        let mut typed: Vec<_> =
            stated.iter().map(|interest| (Type::of(interest.r#type.get(), place), interest)).collect();
        typed.retain(|(_, interest)| is_at_level(interest));
        let has = |kind| typed.iter().any(|(found, _)| *found == kind);
        let kind = match wanted {
            Interest::Shares | Interest::Declared if has(Type::Capital) => Type::Capital,
            Interest::Votes if has(Type::Votes) => Type::Votes,
            Interest::Control => Type::Control,
            _ => Type::Unstated,
        };
        let mut stakes: Vec<Stake> = Vec::new();
        for (_, interest) in typed.iter().filter(|(found, _)| *found == kind) {
            let share = interest.share.as_ref().filter(|_| kind != Type::Control);
            let share = share.map_or(Ok(Share::UNKNOWN), |share| share.read(self.has_flags))?;
            let period = interest.period()?;
            let may_repeat = kind == Type::Control || interest.is_from_psc();
            match stakes.iter_mut().find(|earlier| may_repeat && earlier.period == period) {
                Some(earlier) if share.is_above(earlier.share) => earlier.share = share,
                Some(_) => {}
                None => stakes.push(Stake { share, period }),
            }
        }
        Ok(stakes)
    }
}
