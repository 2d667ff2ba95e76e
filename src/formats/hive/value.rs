//! Thrift values of any shape. An entry that is changed and sent back so keeps the fields that we do not know.

use std::collections::BTreeMap;

#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(not(feature = "hive"), allow(dead_code))]
pub(super) enum Value {
    Bool(bool),
    I8(i8),
    I16(i16),
    I32(i32),
    I64(i64),
    Double(f64),
    Text(String),
    Struct(BTreeMap<i16, Value>),
    List(Vec<Value>),
    Set(Vec<Value>),
    Map(Vec<(Value, Value)>),
}

pub(super) type Parameters = BTreeMap<String, String>;

static ABSENT: Value = Value::List(Vec::new());

impl Value {
    pub fn of(fields: impl IntoIterator<Item = (i16, Value)>) -> Self {
        Self::Struct(fields.into_iter().collect())
    }

    pub fn get(&self, id: i16) -> Option<&Self> {
        if let Self::Struct(fields) = self { fields.get(&id) } else { None }
    }

    /// An absent field reads as empty, whatever is asked of it.
    pub fn field(&self, id: i16) -> &Self {
        self.get(id).unwrap_or(&ABSENT)
    }

    /// The struct with a field set, if there is a value for it.
    pub fn with(mut self, id: i16, value: impl Into<Option<Self>>) -> Self {
        if let Self::Struct(fields) = &mut self {
            fields.extend(value.into().map(|value| (id, value)));
        }
        self
    }

    pub fn without(mut self, id: i16) -> Self {
        if let Self::Struct(fields) = &mut self {
            fields.remove(&id);
        }
        self
    }

    pub fn text(&self) -> &str {
        if let Self::Text(text) = self { text } else { "" }
    }

    pub fn items(&self) -> &[Self] {
        if let Self::List(items) = self { items } else { &[] }
    }

    pub fn parameters(&self) -> Parameters {
        let Self::Map(pairs) = self else { return Parameters::new() };
        pairs.iter().map(|(key, value)| (key.text().to_string(), value.text().to_string())).collect()
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.to_string())
    }
}

impl From<Parameters> for Value {
    fn from(parameters: Parameters) -> Self {
        Self::Map(parameters.into_iter().map(|(key, value)| (Self::Text(key), Self::Text(value))).collect())
    }
}

/// The numbers of the fields of `Table` in hive_metastore.thrift. The modules below have those of its parts.
pub(super) mod table {
    pub const NAME: i16 = 1;
    pub const DATABASE: i16 = 2;
    pub const OWNER: i16 = 3;
    pub const STORAGE: i16 = 7;
    pub const PARTITION_KEYS: i16 = 8;
    pub const PARAMETERS: i16 = 9;
    pub const TYPE: i16 = 12;
    pub const CATALOG: i16 = 17;
    pub const ID: i16 = 25;
}

pub(super) mod partition {
    pub const VALUES: i16 = 1;
    pub const STORAGE: i16 = 6;
    pub const PARAMETERS: i16 = 7;
}

/// `StorageDescriptor`.
pub(super) mod descriptor {
    pub const COLUMNS: i16 = 1;
    pub const LOCATION: i16 = 2;
    pub const INPUT_FORMAT: i16 = 3;
    pub const OUTPUT_FORMAT: i16 = 4;
    pub const BUCKETS: i16 = 6;
    pub const SERDE: i16 = 7;
    pub const BUCKET_COLUMNS: i16 = 8;
    pub const SORT_COLUMNS: i16 = 9;
    pub const PARAMETERS: i16 = 10;
}

pub(super) mod serde_info {
    pub const CLASS: i16 = 2;
    pub const PARAMETERS: i16 = 3;
}

/// `FieldSchema`.
pub(super) mod column {
    pub const NAME: i16 = 1;
    pub const TYPE: i16 = 2;
}

pub(super) mod database {
    pub const LOCATION: i16 = 3;
}
