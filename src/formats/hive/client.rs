//! The metastore's calls for one table, in the forms that Hive 2.3 to 4 know.
//!
//! Hive 4 gives each call a form that takes one request struct, and drops older forms from release to release. So each
//! is tried in both.

use super::value::{Value, database, table};
use super::wire::Connection;
use crate::error::{Error, ErrorKind, Result, error};
use crate::storage::{Storage, TableName};

/// As many as Hive's own client asks for.
const PARTITIONS_AT_ONCE: usize = 300;
/// The `ClientCapability` without which Hive 3 does not even describe such a table.
const INSERT_ONLY_TABLES: Value = Value::I32(2);

enum Reply {
    Done(Value),
    /// A declared exception: its number in the call's `throws`, and its message.
    Thrown(i16, String),
}

impl Reply {
    fn done(self) -> Result<Value> {
        match self {
            Self::Done(value) => Ok(value),
            Self::Thrown(_, message) => Err(error!("the metastore refused: {message}").of_kind(ErrorKind::Io)),
        }
    }

    /// None for the exception with this number.
    fn unless(self, exception: i16) -> Result<Option<Value>> {
        if matches!(self, Self::Thrown(number, _) if number == exception) { Ok(None) } else { self.done().map(Some) }
    }
}

fn numbered<const N: usize>(values: [Value; N]) -> Value {
    Value::of((1..).zip(values))
}

/// A newer form may wrap its result in a struct, as the first field.
fn unwrapped(result: Value) -> Value {
    result.get(1).filter(|inner| matches!(inner, Value::Struct(_) | Value::List(_))).cloned().unwrap_or(result)
}

pub(super) struct Client<'a> {
    connection: Connection,
    name: TableName<'a>,
}

impl<'a> Client<'a> {
    pub fn connect(storage: &Storage, name: TableName<'a>) -> Result<Self> {
        Ok(Self { connection: Connection::open(name.address, &storage.monitor)?, name })
    }

    /// Makes the first of these calls that the server has.
    fn call(&mut self, forms: &[(&str, Value)]) -> Result<Reply> {
        for (method, arguments) in forms {
            let Some(Value::Struct(mut fields)) = self.connection.call(method, arguments)? else { continue };
            return Ok(match fields.pop_first() {
                None => Reply::Done(Value::of([])),
                Some((0, result)) => Reply::Done(result),
                Some((number, exception)) => Reply::Thrown(number, exception.field(1).text().to_string()),
            });
        }
        Err(error!("the server is no Hive metastore that arrowroot knows: it lacks the call {}", forms[0].0)
            .with_help("give the metastore's own port, usually 9083, and not that of HiveServer2"))
    }

    fn catalog(&self) -> Option<Value> {
        self.name.catalog.map(Value::from)
    }

    /// How a call with no field for the catalog names one.
    fn qualified_database(&self) -> Value {
        let TableName { catalog, database, .. } = self.name;
        catalog.map_or(database.into(), |catalog| Value::Text(format!("@{catalog}#{database}")))
    }

    /// The fields by which the request structs of Hive 4 name a table.
    fn request(&self) -> Value {
        Value::of([(2, self.name.database.into()), (3, self.name.table.into())]).with(1, self.catalog())
    }

    pub fn table(&mut self) -> Result<Option<Value>> {
        self.table_named(self.name.table)
    }

    pub fn table_named(&mut self, name: &str) -> Result<Option<Value>> {
        let capabilities = numbered([Value::List(vec![INSERT_ONLY_TABLES])]);
        let request = numbered([self.name.database.into(), name.into(), capabilities]).with(4, self.catalog());
        let plain = numbered([self.qualified_database(), name.into()]);
        let found = self.call(&[("get_table_req", numbered([request])), ("get_table", plain)])?.unless(2)?;
        match (found.map(unwrapped), self.name.catalog) {
            // Hive 2 passes over the field, and would give a table of the same name.
            (Some(entry), Some(catalog)) if !entry.field(table::CATALOG).text().eq_ignore_ascii_case(catalog) => {
                Err(error!("the metastore has no catalog {catalog}")
                    .with_help("catalogs came with Hive 3; leave it out"))
            }
            (entry, _) => Ok(entry),
        }
    }

    pub fn table_names(&mut self) -> Result<Vec<String>> {
        let names = self.call(&[("get_all_tables", numbered([self.qualified_database()]))])?.done()?;
        Ok(names.items().iter().map(|name| name.text().to_string()).collect())
    }

    /// Where the database keeps its tables.
    pub fn database_location(&mut self) -> Result<String> {
        let request = numbered([self.name.database.into()]).with(2, self.catalog());
        let forms =
            [("get_database", numbered([self.qualified_database()])), ("get_database_req", numbered([request]))];
        let found = self.call(&forms)?.unless(1)?.ok_or_else(|| {
            error!("the metastore has no database {}", self.name.database)
                .with_help("check the name, or create the database with Spark or Hive")
                .of_kind(ErrorKind::NotFound)
        })?;
        Ok(found.field(database::LOCATION).text().to_string())
    }

    /// The error for a table that is not there.
    pub fn missing(&mut self) -> Error {
        let fault = self.database_location().err().unwrap_or_else(|| {
            let known = self.table_names().unwrap_or_default();
            Error::unknown("table", self.name.table, known.iter().map(String::as_str))
        });
        fault.of_kind(ErrorKind::NotFound)
    }

    /// In batches, since servers limit how many one call may fetch.
    pub fn partitions(&mut self) -> Result<Vec<Value>> {
        let (database, table, all) = (self.qualified_database(), Value::from(self.name.table), Value::I16(-1));
        let forms = [
            ("get_partition_names", numbered([database.clone(), table.clone(), all.clone()])),
            ("fetch_partition_names_req", numbered([self.request().with(4, all)])),
        ];
        let (names, mut partitions) = (self.call(&forms)?.done()?, Vec::new());
        for names in names.items().chunks(PARTITIONS_AT_ONCE) {
            let plain = numbered([database.clone(), table.clone(), Value::List(names.to_vec())]);
            let forms =
                [("get_partitions_by_names", plain.clone()), ("get_partitions_by_names_req", numbered([plain]))];
            partitions.extend_from_slice(unwrapped(self.call(&forms)?.done()?).items());
        }
        if partitions.len() != names.items().len() {
            return Err(error!(
                "the metastore named {} partitions, but gave {}",
                names.items().len(),
                partitions.len()
            )
            .with_help("the table may be changing; try again")
            .of_kind(ErrorKind::Conflict));
        }
        Ok(partitions)
    }

    pub fn create(&mut self, entry: &Value) -> Result<()> {
        let plain = numbered([entry.clone().without(table::ID).with(table::CATALOG, self.catalog())]);
        self.call(&[("create_table", plain.clone()), ("create_table_req", numbered([plain]))])?.done().map(drop)
    }

    /// Replaces the entry `old`. The table's files stay as they are.
    pub fn replace(&mut self, old: &Value, new: &Value, has_new_columns: bool) -> Result<()> {
        let (database, table) = (self.qualified_database(), Value::from(self.name.table));
        let forms = [
            ("alter_table", numbered([database.clone(), table.clone(), new.clone()])),
            ("alter_table_req", numbered([self.request().with(4, new.clone())])),
        ];
        match self.call(&forms)? {
            // By default a metastore refuses most changes of a column's type, for the sake of files that we replace.
            Reply::Thrown(1, _) if has_new_columns => {}
            other => return other.done().map(drop),
        }
        let delete_data = Value::Bool(false);
        let plain = numbered([database, table, delete_data]);
        let forms = [("drop_table", plain.clone()), ("drop_table_with_environment_context", plain)];
        self.call(&forms)?.done()?;
        self.create(new).inspect_err(|_| drop(self.create(old)))
    }
}
