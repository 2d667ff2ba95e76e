//! A mock of the Hive metastore on loopback, with the calls of one version or another.
//!
//! Thrift values are JSON here. An object is a struct if its keys are numbers, and else a map of text.

use std::collections::BTreeMap;
use std::io::{self, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard};

use serde_json::{Map, Value, json};

const STRUCT: u8 = 12;
const PARTITION_LIMIT: usize = 500;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Version {
    /// No catalogs.
    Two,
    #[default]
    Three,
    /// Only the calls that take a request struct, wherever there is one.
    Four,
}

/// Each table is known as `catalog.database.table`.
#[derive(Default)]
pub struct State {
    version: Version,
    /// That of the one database, `kyc`.
    location: String,
    pub tables: BTreeMap<String, Value>,
    pub partitions: BTreeMap<String, Vec<Value>>,
    pub is_read_only: bool,
}

pub struct Metastore {
    pub address: String,
    state: Arc<Mutex<State>>,
}

/// Serves each connection on a thread, and returns the address.
pub fn listen(serve: impl Fn(TcpStream) -> io::Result<()> + Clone + Send + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let serve = serve.clone();
            std::thread::spawn(move || serve(stream));
        }
    });
    address
}

impl Metastore {
    pub fn start(version: Version, location: String) -> Self {
        let state = Arc::new(Mutex::new(State { version, location, ..State::default() }));
        let shared = Arc::clone(&state);
        let address = listen(move |stream| {
            let mut input = BufReader::new(&stream);
            loop {
                let (_, method, sequence) = (read(&mut input, 8)?, read(&mut input, 11)?, read(&mut input, 8)?);
                let arguments = read(&mut input, STRUCT)?;
                let result = shared.lock().unwrap().answer(method.as_str().unwrap(), &arguments);
                let mut reply = vec![0x80, 1, 0, if result.is_some() { 2 } else { 3 }];
                write(&mut reply, &method);
                write(&mut reply, &sequence);
                write(&mut reply, &result.unwrap_or(json!({"1": "Invalid method name", "2": 1})));
                (&stream).write_all(&reply)?;
            }
        });
        Self { address, state }
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }
}

impl State {
    /// The fields name a catalog, if any, a database, which may be `@catalog#database`, and a table.
    fn key(&self, [catalog, database, table]: [&Value; 3]) -> String {
        let (catalog, database) =
            (catalog.as_str().filter(|_| self.version != Version::Two), database.as_str().unwrap());
        let prefixed = database.strip_prefix('@').and_then(|rest| rest.split_once('#'));
        let (catalog, database) = prefixed.unwrap_or((catalog.unwrap_or("hive"), database));
        format!("{catalog}.{database}.{}", table.as_str().unwrap_or_default())
    }

    fn answer(&mut self, method: &str, arguments: &Value) -> Option<Value> {
        let is_request = method.ends_with("_req");
        let is_in_all = ["get_table_req", "get_all_tables", "drop_table"].contains(&method);
        if !is_in_all && is_request != (self.version == Version::Four) {
            return None;
        }
        let (given, none) = (if is_request { &arguments["1"] } else { arguments }, &Value::Null);
        let key = self.key(match method {
            "get_table_req" => [&given["4"], &given["1"], &given["2"]],
            "get_database_req" => [&given["2"], &given["1"], none],
            "create_table" | "create_table_req" => [&given["1"]["17"], &given["1"]["2"], &given["1"]["1"]],
            "alter_table_req" | "fetch_partition_names_req" => [&given["1"], &given["2"], &given["3"]],
            _ => [none, &given["1"], &given["2"]],
        });
        let thrown = |number: &str, message: &str| Some(json!({number: {"1": message}}));
        let partitions = self.partitions.get(&key).map_or(&[][..], Vec::as_slice);
        let result = match method.trim_end_matches("_req") {
            "create_table" | "alter_table" if self.is_read_only => return thrown("2", "Permission denied"),
            "get_table" => match self.tables.get(&key) {
                None => return thrown("2", "table not found"),
                Some(table) if table["9"]["transactional"] == "true" && given["3"]["1"] != json!([2]) => {
                    return thrown("1", "Your client does not appear to support insert-only tables");
                }
                Some(table) => json!({"1": table}),
            },
            "get_database" if key.ends_with(".kyc.") => json!({"1": "kyc", "3": self.location}),
            "get_database" => return thrown("1", "no such database"),
            "get_all_tables" => self.tables.keys().filter_map(|name| name.strip_prefix(&key)).collect(),
            "get_partition_names" | "fetch_partition_names" => (0..partitions.len()).map(|n| n.to_string()).collect(),
            "get_partitions_by_names" => {
                let names = given["3"].as_array()?;
                if names.len() > PARTITION_LIMIT {
                    return thrown("1", "Number of partitions scanned exceeds limit");
                }
                let named = |name: &Value| partitions[name.as_str().unwrap().parse::<usize>().unwrap()].clone();
                let found: Value = names.iter().map(named).collect();
                if is_request { json!({"1": found}) } else { found }
            }
            "create_table" if self.tables.contains_key(&key) => return thrown("1", "already exists"),
            "create_table" => json!(self.tables.insert(key, given["1"].clone()).is_none()),
            "alter_table" => {
                let table = &given[if is_request { "4" } else { "3" }];
                if table["7"]["1"][0]["2"] != self.tables[&key]["7"]["1"][0]["2"] {
                    return thrown("1", "The following columns have types incompatible with the existing columns");
                }
                json!(self.tables.insert(key, table.clone()).is_some())
            }
            "drop_table" if given["3"] == false => json!(self.tables.remove(&key).is_some()),
            _ => return None,
        };
        Some(json!({"0": result}))
    }
}

fn bytes<const N: usize>(input: &mut dyn Read) -> io::Result<[u8; N]> {
    let mut bytes = [0; N];
    input.read_exact(&mut bytes).map(|()| bytes)
}

fn read(input: &mut dyn Read, kind: u8) -> io::Result<Value> {
    Ok(match kind {
        2 => json!(bytes(input)? != [0]),
        6 => json!(i16::from_be_bytes(bytes(input)?)),
        8 => json!(i32::from_be_bytes(bytes(input)?)),
        11 => {
            let mut text = vec![0; u32::from_be_bytes(bytes(input)?) as usize];
            input.read_exact(&mut text)?;
            json!(String::from_utf8(text).unwrap())
        }
        STRUCT => {
            let mut fields = Map::new();
            while let [kind @ 1..=255] = bytes(input)? {
                fields.insert(read(input, 6)?.to_string(), read(input, kind)?);
            }
            fields.into()
        }
        13 => {
            let ([keys, values], mut pairs) = (bytes(input)?, Map::new());
            for _ in 0..u32::from_be_bytes(bytes(input)?) {
                pairs.insert(read(input, keys)?.as_str().unwrap().to_string(), read(input, values)?);
            }
            pairs.into()
        }
        15 => {
            let ([kind], count) = (bytes(input)?, u32::from_be_bytes(bytes(input)?));
            (0..count).map(|_| read(input, kind)).collect::<io::Result<_>>()?
        }
        other => panic!("a Thrift value of type {other}"),
    })
}

fn kind_of(value: &Value) -> u8 {
    match value {
        Value::Bool(_) => 2,
        Value::Number(_) => 8,
        Value::String(_) | Value::Null => 11,
        Value::Object(fields) if fields.keys().any(|key| key.parse::<i16>().is_ok()) => STRUCT,
        Value::Object(_) => 13,
        Value::Array(_) => 15,
    }
}

fn write(output: &mut Vec<u8>, value: &Value) {
    let size = |count: usize| (count as u32).to_be_bytes();
    match value {
        Value::Null => panic!("Thrift has no null"),
        Value::Bool(flag) => output.push(u8::from(*flag)),
        Value::Number(number) => output.extend((number.as_i64().unwrap() as i32).to_be_bytes()),
        Value::String(text) => output.extend(size(text.len()).into_iter().chain(text.bytes())),
        Value::Array(items) => {
            output.extend([kind_of(&value[0])].into_iter().chain(size(items.len())));
            items.iter().for_each(|item| write(output, item));
        }
        Value::Object(fields) if kind_of(value) == STRUCT => {
            for (id, field) in fields {
                output.extend([kind_of(field)].into_iter().chain(id.parse::<i16>().unwrap().to_be_bytes()));
                write(output, field);
            }
            output.push(0);
        }
        Value::Object(pairs) => {
            output.extend([11, 11].into_iter().chain(size(pairs.len())));
            for (key, value) in pairs {
                write(output, &json!(key));
                write(output, value);
            }
        }
    }
}
