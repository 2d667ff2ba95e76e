//! The values of attributes, and which of them are one label.

use foldhash::HashMap;

pub(super) enum Value {
    Quoted(String),
    /// A number, a boolean, a colour, `null` or a word.
    Bare(String),
    Array(Vec<Value>),
    Map(Vec<(String, Value)>),
}

/// Significant digits and a power of ten. No float is involved, so long numbers stay apart.
fn exact_number(text: &str) -> Option<String> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let unsigned = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
    let (whole, fraction) = unsigned.split_once(['.', ',']).unwrap_or((unsigned, ""));
    let digits = format!("{whole}{fraction}");
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let significant = digits.trim_end_matches('0');
    let power = i64::from(exponent.parse::<i32>().ok()?) + whole.len() as i64 - significant.len() as i64;
    let sign = if mantissa.starts_with('-') { "-" } else { "" };
    Some(match significant.trim_start_matches('0') {
        "" => "0".to_string(),
        significant => format!("{sign}{significant}e{power}"),
    })
}

/// What a number, boolean or colour is, however it is spelt.
fn bare_meaning(word: &str) -> Option<String> {
    match word.to_ascii_lowercase() {
        colour if colour.starts_with('#') => Some(if colour.len() == "#rrggbb".len() { colour + "ff" } else { colour }),
        flag if flag == "true" || flag == "false" => Some(flag),
        _ => exact_number(word),
    }
}

impl Value {
    /// Of an attribute that is only named.
    pub fn flag() -> Self {
        Self::Bare("true".to_string())
    }

    fn spelling(&self) -> String {
        match self {
            Self::Quoted(text) | Self::Bare(text) => text.clone(),
            Self::Array(items) => format!("{{{}}}", items.iter().map(Self::spelling).collect::<Vec<_>>().join(",")),
            Self::Map(entries) => {
                let entries: Vec<_> =
                    entries.iter().map(|(key, value)| format!("{key}={}", value.spelling())).collect();
                format!("[{}]", entries.join(","))
            }
        }
    }

    /// The same for equal values. A map has no order.
    fn meaning(&self) -> String {
        match self {
            Self::Bare(word) if let Some(meaning) = bare_meaning(word) => meaning,
            Self::Quoted(text) | Self::Bare(text) => format!("{text:?}"),
            Self::Array(items) => format!("{{{}}}", items.iter().map(Self::meaning).collect::<Vec<_>>().join(",")),
            Self::Map(entries) => {
                let mut entries: Vec<_> =
                    entries.iter().map(|(key, value)| format!("{key:?}={}", value.meaning())).collect();
                entries.sort();
                format!("[{}]", entries.join(","))
            }
        }
    }
}

/// The first spelling of each value.
#[derive(Default)]
pub(super) struct Labels {
    spellings: HashMap<String, String>,
    pub bytes: usize,
}

impl Labels {
    pub fn of(&mut self, value: Value) -> Option<String> {
        match value {
            Value::Quoted(text) => Some(text),
            Value::Bare(word) if word == "null" => None,
            value => {
                let first = self.spellings.entry(value.meaning()).or_insert_with_key(|meaning| {
                    self.bytes += 2 * (meaning.len() + size_of::<[String; 2]>());
                    value.spelling()
                });
                Some(first.clone())
            }
        }
    }
}
