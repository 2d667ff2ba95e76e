//! Connecting to S3.

mod credentials;
mod download;
pub(super) mod keys;
mod profile;
mod refusals;
mod sdk_client;
mod transport;

use std::sync::Arc;
use std::time::Duration;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Key};
use object_store::{BackoffConfig, ClientConfigKey, ClientOptions, ObjectStore, RetryConfig};

use crate::error::{Error, Result, error};
use profile::Profile;
pub(super) use refusals::{explain, is_missing_key};

const RETRIES: usize = 5;
const FIRST_BACKOFF: Duration = Duration::from_millis(100);

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

fn is_true(value: &str) -> bool {
    ["1", "true", "yes", "on"].contains(&value.to_lowercase().as_str())
}

fn is_on(name: &str) -> bool {
    variable(name).is_some_and(|value| is_true(&value))
}

/// A region goes into host names and headers.
fn is_region(name: &str) -> bool {
    !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "-_.:".contains(c))
}

fn cannot_set_up(cause: object_store::Error) -> Error {
    error!("cannot set up S3: {cause}")
}

/// One of our errors, on its way through object_store.
fn store_error(error: Error) -> object_store::Error {
    object_store::Error::Generic { store: "S3", source: Box::new(error) }
}

/// A time such as `30s` or `1m 30s`.
fn parse_duration(text: &str) -> Option<Duration> {
    let (mut rest, mut seconds) = (text.trim(), 0.0);
    while !rest.is_empty() {
        let (number, tail) = rest.split_at(rest.find(char::is_alphabetic)?);
        let (unit, tail) = tail.split_at(tail.find(|c: char| !c.is_alphabetic()).unwrap_or(tail.len()));
        let unit = match unit {
            "ms" | "msec" | "millis" => 0.001,
            "s" | "sec" | "secs" | "second" | "seconds" => 1.0,
            "m" | "min" | "mins" | "minute" | "minutes" => 60.0,
            "h" | "hr" | "hrs" | "hour" | "hours" => 3600.0,
            "d" | "day" | "days" => 86_400.0,
            "w" | "week" | "weeks" => 604_800.0,
            _ => return None,
        };
        seconds += number.trim().parse::<f64>().ok()? * unit;
        rest = tail;
    }
    Duration::try_from_secs_f64(seconds).ok().filter(|time| !time.is_zero())
}

/// How long a server may send nothing.
fn allowed_silence() -> Result<Duration> {
    let Some(text) = variable("AWS_TIMEOUT") else { return Ok(Duration::from_secs(30)) };
    parse_duration(&text).ok_or_else(|| error!("AWS_TIMEOUT is '{text}', not a time").with_help("write 30s or 5m"))
}

/// The `AWS_` variables that are object_store's own settings.
fn settings() -> impl Iterator<Item = (Key, String)> {
    std::env::vars_os().filter_map(|(name, _)| {
        let name = name.to_str().filter(|name| name.starts_with("AWS_"))?;
        Some((name.to_ascii_lowercase().parse().ok()?, variable(name)?))
    })
}

pub(super) fn connect(bucket: &str) -> Result<Arc<dyn ObjectStore>> {
    let (profile, silence) = (Profile::load()?, allowed_silence()?);
    let retries = RetryConfig {
        backoff: BackoffConfig { init_backoff: FIRST_BACKOFF, ..BackoffConfig::default() },
        max_retries: RETRIES,
        retry_timeout: Duration::from_secs(120).max(silence.saturating_mul(2)),
    };
    let region = profile.region()?;
    let mut builder = AmazonS3Builder::new().with_bucket_name(bucket).with_retry(retries).with_region(&region);
    let mut client = ClientOptions::new();
    for (key, value) in settings() {
        match key {
            Key::AccessKeyId | Key::SecretAccessKey | Key::Token | Key::Bucket | Key::SkipSignature => {}
            Key::Region | Key::Endpoint | Key::S3Endpoint | Key::Client(ClientConfigKey::Timeout) => {}
            Key::Client(key) => client = client.with_config(key, value),
            _ => builder = builder.with_config(key, value),
        }
    }
    builder = builder.with_client_options(client.clone());
    if let Some(endpoint) = profile.s3_endpoint()? {
        builder = builder.with_allow_http(endpoint.to_lowercase().starts_with("http:")).with_endpoint(endpoint);
    }
    let credentials = credentials::find(&profile, &builder, sdk_client::new(client, silence))?;
    builder = match &credentials {
        Some(credentials) => builder.with_credentials(Arc::clone(credentials)),
        None => builder.with_skip_signature(true),
    };
    let connector = transport::Connector { credentials, region, silence };
    let store = builder.with_http_connector(connector).build().map_err(cannot_set_up)?;
    Ok(Arc::new(download::Resuming { store, silence }))
}
