//! Calls in Thrift's binary protocol, over a plain socket.

use std::collections::BTreeMap;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::sync::Arc;
use std::time::{Duration, Instant};

use thrift::protocol::{
    TBinaryInputProtocol, TBinaryOutputProtocol, TFieldIdentifier, TInputProtocol, TListIdentifier, TMapIdentifier,
    TMessageIdentifier, TMessageType, TOutputProtocol, TSetIdentifier, TType,
};

use super::value::Value;
use crate::error::{Error, ErrorKind, Result, error};
use crate::runtime::Monitor;

const TIMEOUT_VARIABLE: &str = "ARROWROOT_METASTORE_TIMEOUT";
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// How often a wait looks for an interrupt.
const POLL: Duration = Duration::from_millis(100);
const MAX_DEPTH: usize = 32;
/// The kind of `TApplicationException` for a call that the server does not have.
const UNKNOWN_METHOD: Value = Value::I32(1);
const PLAIN_ONLY: &str = "give the metastore's own port, usually 9083; Kerberos, SASL, TLS and HTTP are not supported";

struct Socket {
    stream: TcpStream,
    monitor: Arc<Monitor>,
    timeout: Duration,
    /// Why a read gave up, which Thrift's errors would not keep.
    fault: Option<Error>,
}

impl Read for Socket {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        use io::ErrorKind::{Interrupted, TimedOut, WouldBlock};
        let started = Instant::now();
        while self.fault.is_none() {
            match self.stream.read(buffer) {
                Err(cause) if matches!(cause.kind(), WouldBlock | TimedOut | Interrupted) => {}
                other => return other,
            }
            let silence = || {
                error!("the metastore gave no answer for {} s", self.timeout.as_secs_f64())
                    .with_help(format!("check the address; for a slow server, set {TIMEOUT_VARIABLE} to more seconds"))
            };
            self.fault = self.monitor.check_interrupt().err().or((started.elapsed() > self.timeout).then(silence));
        }
        Err(TimedOut.into())
    }
}

fn timeout() -> Result<Duration> {
    let Ok(text) = std::env::var(TIMEOUT_VARIABLE) else { return Ok(DEFAULT_TIMEOUT) };
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds
        .filter(|timeout| !timeout.is_zero())
        .ok_or_else(|| error!("{TIMEOUT_VARIABLE} is '{text}', but must be a number of seconds above 0"))
}

pub(super) struct Connection(BufReader<Socket>);

impl Connection {
    pub fn open(address: &str, monitor: &Arc<Monitor>) -> Result<Self> {
        let timeout = timeout()?;
        let connect = || {
            let mut stream = Err(io::Error::other("the host has no address"));
            for address in address.to_socket_addrs()? {
                stream = stream.or_else(|_| TcpStream::connect_timeout(&address, timeout.min(CONNECT_TIMEOUT)));
            }
            let stream = stream?;
            stream.set_read_timeout(Some(POLL))?;
            stream.set_write_timeout(Some(timeout))?;
            stream.set_nodelay(true).map(|()| stream)
        };
        let stream = connect().map_err(|cause| {
            error!("cannot reach the metastore at {address}: {cause}")
                .with_help("check the host and port against hive.metastore.uris in hive-site.xml")
                .of_kind(ErrorKind::Io)
        })?;
        Ok(Self(BufReader::new(Socket { stream, monitor: Arc::clone(monitor), timeout, fault: None })))
    }

    /// The struct that holds the result or a declared exception. None if the server has no such call.
    pub fn call(&mut self, method: &str, arguments: &Value) -> Result<Option<Value>> {
        let reply = self.exchange(method, arguments);
        match reply.map_err(|fault| self.0.get_mut().fault.take().unwrap_or(fault).or_kind(ErrorKind::Io))? {
            (TMessageType::Reply, result) => Ok(Some(result)),
            (_, exception) if *exception.field(2) == UNKNOWN_METHOD => Ok(None),
            (_, exception) => {
                Err(error!("the metastore failed at {method}: {}", exception.field(1).text()).of_kind(ErrorKind::Io))
            }
        }
    }

    fn exchange(&mut self, method: &str, arguments: &Value) -> Result<(TMessageType, Value)> {
        let unusable = |what: &str| error!("the server {what}").with_help(PLAIN_ONLY);
        let mut request = Vec::new();
        let mut output = TBinaryOutputProtocol::new(&mut request, true);
        output
            .write_message_begin(&TMessageIdentifier::new(method, TMessageType::Call, 0))
            .and_then(|()| write(&mut output, arguments))
            .map_err(|cause| error!("cannot encode {method}: {cause}"))?;
        let sent = self.0.get_mut().stream.write_all(&request);
        match sent.and_then(|()| self.0.fill_buf()).unwrap_or_default() {
            [0x80, ..] => {}
            // The status of a SASL negotiation.
            [1..=5, ..] => return Err(unusable("asks for SASL, as a metastore with Kerberos does")),
            [] => return Err(unusable("closed the connection without an answer")),
            _ => return Err(unusable("does not answer as a Hive metastore does")),
        }
        let mut input = TBinaryInputProtocol::new(&mut self.0, true);
        match input.read_message_begin().and_then(|header| Ok((header, read(&mut input, TType::Struct, 0)?))) {
            Ok((header, body)) if header.name == method && header.message_type != TMessageType::Call => {
                Ok((header.message_type, body))
            }
            _ => Err(unusable("gave an answer that is cut short, or is not that of a Hive metastore")),
        }
    }
}

/// The binary protocol has no bytes for the end of a value or for the start of a struct, so those calls are left out.
fn read(input: &mut dyn TInputProtocol, kind: TType, depth: usize) -> thrift::Result<Value> {
    let items = |input: &mut dyn TInputProtocol, kind, count| -> thrift::Result<Vec<Value>> {
        (0..count).map(|_| read(input, kind, depth + 1)).collect()
    };
    Ok(match kind {
        _ if depth > MAX_DEPTH => return Err("nested too deeply".into()),
        TType::Bool => Value::Bool(input.read_bool()?),
        TType::I08 => Value::I8(input.read_i8()?),
        TType::I16 => Value::I16(input.read_i16()?),
        TType::I32 => Value::I32(input.read_i32()?),
        TType::I64 => Value::I64(input.read_i64()?),
        TType::Double => Value::Double(input.read_double()?),
        TType::String => Value::Text(String::from_utf8_lossy(&input.read_bytes()?).into_owned()),
        TType::Struct => {
            let mut fields = BTreeMap::new();
            while let TFieldIdentifier { field_type, id: Some(id), .. } = input.read_field_begin()?
                && field_type != TType::Stop
            {
                fields.insert(id, read(input, field_type, depth + 1)?);
            }
            Value::Struct(fields)
        }
        TType::List => {
            let list = input.read_list_begin()?;
            Value::List(items(input, list.element_type, list.size)?)
        }
        TType::Set => {
            let set = input.read_set_begin()?;
            Value::Set(items(input, set.element_type, set.size)?)
        }
        TType::Map => {
            let map = input.read_map_begin()?;
            let mut next = |kind: Option<TType>| read(input, kind.unwrap_or(TType::Void), depth + 1);
            let pairs = (0..map.size).map(|_| Ok((next(map.key_type)?, next(map.value_type)?)));
            Value::Map(pairs.collect::<thrift::Result<_>>()?)
        }
        _ => return Err("a value of an unknown type".into()),
    })
}

/// Any type will do for the items of an empty container.
fn type_of(value: Option<&Value>) -> TType {
    match value {
        Some(Value::Bool(_)) => TType::Bool,
        Some(Value::I8(_)) => TType::I08,
        Some(Value::I16(_)) => TType::I16,
        Some(Value::I32(_)) => TType::I32,
        Some(Value::I64(_)) => TType::I64,
        Some(Value::Double(_)) => TType::Double,
        Some(Value::Text(_)) | None => TType::String,
        Some(Value::Struct(_)) => TType::Struct,
        Some(Value::List(_)) => TType::List,
        Some(Value::Set(_)) => TType::Set,
        Some(Value::Map(_)) => TType::Map,
    }
}

fn write(output: &mut dyn TOutputProtocol, value: &Value) -> thrift::Result<()> {
    match value {
        Value::Bool(flag) => output.write_bool(*flag),
        Value::I8(number) => output.write_i8(*number),
        Value::I16(number) => output.write_i16(*number),
        Value::I32(number) => output.write_i32(*number),
        Value::I64(number) => output.write_i64(*number),
        Value::Double(number) => output.write_double(*number),
        Value::Text(text) => output.write_string(text),
        Value::Struct(fields) => {
            for (&id, field) in fields {
                output.write_field_begin(&TFieldIdentifier {
                    name: None,
                    field_type: type_of(Some(field)),
                    id: Some(id),
                })?;
                write(output, field)?;
            }
            output.write_field_stop()
        }
        Value::List(items) => {
            output.write_list_begin(&TListIdentifier::new(type_of(items.first()), items.len() as i32))?;
            items.iter().try_for_each(|item| write(output, item))
        }
        Value::Set(items) => {
            output.write_set_begin(&TSetIdentifier::new(type_of(items.first()), items.len() as i32))?;
            items.iter().try_for_each(|item| write(output, item))
        }
        Value::Map(pairs) => {
            let (key, value) = pairs.first().map(|(key, value)| (key, value)).unzip();
            output.write_map_begin(&TMapIdentifier::new(type_of(key), type_of(value), pairs.len() as i32))?;
            pairs.iter().try_for_each(|(key, value)| write(output, key).and_then(|()| write(output, value)))
        }
    }
}
