//! The one error type: a place and a cause, and the way out.

use std::fmt;

use datafusion::arrow::error::ArrowError;
use datafusion::error::DataFusionError;
use datafusion::parquet::errors::ParquetError;

/// The result of anything in arrowroot that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong and where, with a hint at the way out.
#[derive(Debug, Clone)]
pub struct Error {
    message: String,
    help: Option<String>,
    kind: ErrorKind,
}

/// What kind of thing went wrong, for callers that react to some errors and report the rest.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A flag, setting or variable is wrong. The command exits with 2.
    Usage,
    /// SQL, a function's arguments or a pipeline file cannot be planned.
    Query,
    /// There is no file at a location.
    NotFound,
    /// A file or a value in it cannot be used.
    Data,
    /// Text is not in the encoding that it was read in.
    Encoding,
    /// A disk or an object store failed.
    Io,
    /// A warning in a strict session, or a caution in a pedantic one.
    Strict,
    /// A pipeline's check found offending rows.
    CheckFailed,
    /// Another run changed the same state or output first.
    Conflict,
    /// The work does not fit the memory limit.
    OutOfMemory,
    /// The work was cancelled.
    Interrupted,
    /// Whoever read the output has gone.
    ClosedPipe,
    /// Anything else. A later release may give such an error a kind of its own.
    Other,
}

/// An [`Error`] from a format string.
macro_rules! error {
    ($($argument:tt)*) => { $crate::error::Error::new(format!($($argument)*)) };
}
pub(crate) use error;

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), help: None, kind: ErrorKind::Other }
    }

    pub(crate) fn interrupted() -> Self {
        Self::new("interrupted").of_kind(ErrorKind::Interrupted)
    }

    pub(crate) fn out_of_memory(message: impl Into<String>) -> Self {
        Self::new(message).of_kind(ErrorKind::OutOfMemory).with_help("raise --memory-limit")
    }

    /// "unknown WHAT", with the nearest of the known names as the way out.
    pub(crate) fn unknown<'a>(what: &str, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let known: Vec<&str> = known.into_iter().collect();
        let help = match nearest(name, known.iter().copied()) {
            Some(nearest) => format!("did you mean '{nearest}'? The choices are {}", known.join(", ")),
            None if known.is_empty() => "none is defined".to_string(),
            None => format!("the choices are {}", known.join(", ")),
        };
        error!("unknown {what} '{name}'").with_help(help)
    }

    pub(crate) fn with_help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    pub(crate) fn of_kind(mut self, kind: ErrorKind) -> Self {
        self.kind = kind;
        self
    }

    /// Gives a kind to an error that has none yet.
    pub(crate) fn or_kind(self, kind: ErrorKind) -> Self {
        if self.kind == ErrorKind::Other { self.of_kind(kind) } else { self }
    }

    /// Puts the place in front of the message.
    pub(crate) fn at(mut self, place: impl fmt::Display) -> Self {
        self.message = format!("{place}: {}", self.message);
        self
    }

    /// What kind of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The place and the cause.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// The way out, where one is known.
    pub fn help(&self) -> Option<&str> {
        self.help.as_deref()
    }

    /// Our own error, if another library has wrapped one.
    pub(crate) fn inside(outer: &(dyn std::error::Error + 'static)) -> Option<Self> {
        std::iter::successors(Some(outer), |error| error.source()).find_map(|error| {
            match error.downcast_ref::<std::io::Error>() {
                Some(io) if io.kind() == std::io::ErrorKind::BrokenPipe => {
                    Some(Self::new(io.to_string()).of_kind(ErrorKind::ClosedPipe))
                }
                Some(io) => io.get_ref()?.downcast_ref::<Self>().cloned(),
                None => error.downcast_ref::<Self>().cloned(),
            }
        })
    }
}

/// The candidate that `name` is most likely a typo for.
pub(crate) fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name = name.to_lowercase();
    candidates
        .into_iter()
        .map(|candidate| (strsim::jaro_winkler(&name, &candidate.to_lowercase()), candidate))
        .filter(|(similarity, _)| *similarity > 0.8)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, candidate)| candidate)
}

/// "1 row", "2 rows".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Names the place of any error on its way up.
pub(crate) trait At<T> {
    fn at(self, place: impl fmt::Display) -> Result<T>;
}

impl<T, E: Into<Error>> At<T> for Result<T, E> {
    fn at(self, place: impl fmt::Display) -> Result<T> {
        self.map_err(|error| error.into().at(place))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        self.help.as_ref().map_or(Ok(()), |help| write!(f, "\n  help: {help}"))
    }
}

impl std::error::Error for Error {}

impl From<Error> for DataFusionError {
    fn from(error: Error) -> Self {
        Self::External(Box::new(error))
    }
}

impl From<Error> for std::io::Error {
    fn from(error: Error) -> Self {
        Self::other(error)
    }
}

impl From<DataFusionError> for Error {
    fn from(error: DataFusionError) -> Self {
        Self::inside(&error).unwrap_or_else(|| match error.find_root() {
            DataFusionError::ResourcesExhausted(message) => Self::out_of_memory(message),
            DataFusionError::Plan(message) | DataFusionError::Execution(message) => Self::new(message),
            DataFusionError::SQL(cause, _) => Self::new(cause.to_string()),
            root => Self::new(root.strip_backtrace()),
        })
    }
}

macro_rules! convert {
    ($($source:ty => $kind:ident),*) => {$(
        impl From<$source> for Error {
            fn from(error: $source) -> Self {
                Self::inside(&error).unwrap_or_else(|| Self::new(error.to_string()).of_kind(ErrorKind::$kind))
            }
        }
    )*};
}
convert!(ArrowError => Other, ParquetError => Other, std::io::Error => Io, serde_json::Error => Data, tokio::task::JoinError => Other);

/// A value in a column that cannot be used. Whoever knows the column and the file makes an [`Error`] of it.
#[derive(Debug)]
pub(crate) struct BadValue {
    pub row: Option<usize>,
    /// Completes "COLUMN is VALUE, but ...".
    pub rule: String,
    pub help: Option<String>,
}

impl BadValue {
    pub fn new(row: usize, rule: impl Into<String>) -> Self {
        Self { row: Some(row), rule: rule.into(), help: None }
    }

    pub fn with_help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    pub fn or_help(self, help: &str) -> Self {
        if self.help.is_some() { self } else { self.with_help(help) }
    }
}

impl From<ArrowError> for BadValue {
    fn from(cause: ArrowError) -> Self {
        Self { row: None, rule: cause.to_string(), help: None }
    }
}
