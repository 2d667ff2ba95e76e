//! Where a scheduler listens.

use std::fmt;
use std::str::FromStr;

#[derive(Debug, Clone)]
pub(crate) struct Address {
    pub(super) host: String,
    pub(super) port: u16,
}

impl FromStr for Address {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let url = url::Url::parse(text).ok().filter(|url| url.scheme() == "df" && url.password().is_none());
        url.and_then(|url| Some(Self { host: url.host_str()?.to_string(), port: url.port()? }))
            .ok_or("write the scheduler's address as df://HOST:PORT")
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "df://{}:{}", self.host, self.port)
    }
}
