//! Connecting to S3, and explaining its refusals.

use std::path::PathBuf;
use std::time::Duration;

use ini::Ini;
use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey as Key};
use object_store::{BackoffConfig, ClientConfigKey, RetryConfig};

use super::Location;
use crate::error::{Error, Result, error};

const HOW_TO_GIVE_CREDENTIALS: &str = "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE; for a public \
    bucket set AWS_SKIP_SIGNATURE=true; to use this machine's role set ARROWROOT_INSTANCE_ROLE=true";

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

fn is_on(name: &str) -> bool {
    variable(name).is_some_and(|value| ["1", "true", "yes", "on"].contains(&value.to_lowercase().as_str()))
}

/// One profile of the shared credentials and config files.
struct Profile {
    name: String,
    sections: Vec<ini::Properties>,
}

impl Profile {
    fn load() -> Result<Self> {
        let name = variable("AWS_PROFILE").unwrap_or_else(|| "default".to_string());
        let in_config = if name == "default" { name.clone() } else { format!("profile {name}") };
        let mut sections = Vec::new();
        for (setting, file, section) in
            [("AWS_SHARED_CREDENTIALS_FILE", "credentials", &name), ("AWS_CONFIG_FILE", "config", &in_config)]
        {
            let usual = || Some(std::env::home_dir()?.join(".aws").join(file));
            if let Some(path) = variable(setting).map(PathBuf::from).or_else(usual).filter(|path| path.exists()) {
                // The parser's message could quote a secret.
                let unreadable = |_| error!("{} cannot be read as an AWS {file} file", path.display());
                sections.extend(Ini::load_from_file_noescape(&path).map_err(unreadable)?.delete(Some(section)));
            }
        }
        Ok(Self { name, sections })
    }

    fn get(&self, key: &str) -> Option<String> {
        self.sections.iter().find_map(|section| section.get(key)).map(str::to_string)
    }
}

/// Settles the credentials before any request, so that object_store never falls back on the metadata service unasked.
fn with_credentials(builder: AmazonS3Builder, profile: &Profile) -> Result<AmazonS3Builder> {
    if is_on("AWS_SKIP_SIGNATURE") {
        return Ok(builder.with_skip_signature(true));
    }
    let from_environment = |key: &str| variable(&key.to_uppercase());
    let from_profile = |key: &str| profile.get(key);
    let keys = |get: &dyn Fn(&str) -> Option<String>| {
        let (id, secret, token) = (get("aws_access_key_id")?, get("aws_secret_access_key")?, get("aws_session_token"));
        Some(
            token
                .into_iter()
                .fold(builder.clone(), AmazonS3Builder::with_token)
                .with_access_key_id(id)
                .with_secret_access_key(secret),
        )
    };
    let web_identity = |token_file: Option<String>, role: Option<String>| {
        Some(builder.clone().with_config(Key::WebIdentityTokenFile, token_file?).with_config(Key::RoleArn, role?))
    };
    let found = keys(&from_environment)
        .or_else(|| web_identity(variable("AWS_WEB_IDENTITY_TOKEN_FILE"), variable("AWS_ROLE_ARN")))
        .or_else(|| keys(&from_profile))
        .or_else(|| web_identity(profile.get("web_identity_token_file"), profile.get("role_arn")))
        .or_else(|| is_on("ARROWROOT_INSTANCE_ROLE").then(|| builder.clone()));
    found.ok_or_else(|| {
        match variable("AWS_PROFILE") {
            Some(_) if profile.sections.is_empty() => {
                error!("no S3 credentials: there is no profile '{}'", profile.name)
            }
            Some(_) => error!("no S3 credentials: the profile '{}' holds no access key", profile.name),
            None => Error::new("no S3 credentials were found"),
        }
        .with_help(HOW_TO_GIVE_CREDENTIALS)
    })
}

pub(super) fn connect(bucket: &str) -> Result<AmazonS3> {
    let profile = Profile::load()?;
    let retries = RetryConfig {
        backoff: BackoffConfig { init_backoff: Duration::from_millis(100), ..BackoffConfig::default() },
        max_retries: 5,
        retry_timeout: Duration::from_secs(120),
    };
    let mut builder = AmazonS3Builder::new()
        .with_bucket_name(bucket)
        .with_retry(retries)
        .with_config(Key::Client(ClientConfigKey::Timeout), "10m");
    let is_credential = |key: &Key| matches!(key, Key::AccessKeyId | Key::SecretAccessKey | Key::Token | Key::Bucket);
    for (name, value) in std::env::vars_os() {
        if let (Some(name), Some(value)) = (name.to_str().filter(|name| name.starts_with("AWS_")), value.to_str())
            && let Ok(key) = name.to_ascii_lowercase().parse::<Key>()
            && !value.is_empty()
            && !is_credential(&key)
        {
            builder = builder.with_config(key, value);
        }
    }
    if let Some(region) = variable("AWS_REGION").or(variable("AWS_DEFAULT_REGION")).or(profile.get("region")) {
        builder = builder.with_region(region);
    }
    let endpoint = ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"].into_iter().find_map(variable);
    if let Some(endpoint) = endpoint.or(profile.get("endpoint_url")) {
        let url = url::Url::parse(&endpoint).ok();
        let Some(url) = url.filter(|url| ["http", "https"].contains(&url.scheme()) && url.password().is_none()) else {
            return Err(Error::new("the S3 endpoint is not a plain http:// or https:// address")
                .with_help("set AWS_ENDPOINT_URL to an address such as http://localhost:9000"));
        };
        builder = builder.with_allow_http(url.scheme() == "http").with_endpoint(endpoint);
    }
    with_credentials(builder, &profile)?.build().map_err(|cause| error!("cannot set up S3: {cause}"))
}

/// The code in the body of an S3 error. The rest of the body can echo keys and tokens, so it is never shown.
fn code_in(text: &str) -> Option<&str> {
    Some(text.split_once("<Code>")?.1.split_once("</Code>")?.0)
}

pub(super) fn is_missing_key(error: &object_store::Error) -> bool {
    matches!(error, object_store::Error::NotFound { .. }) && code_in(&error.to_string()) != Some("NoSuchBucket")
}

pub(super) fn explain(cause: object_store::Error, location: &Location) -> Error {
    use object_store::Error::{NotFound, PermissionDenied, Precondition, Unauthenticated};
    let text = cause.to_string();
    let bucket = location.bucket.as_deref().unwrap_or_default();
    let error = match (code_in(&text), &cause) {
        (Some("NoSuchBucket"), _) => error!("the bucket '{bucket}' does not exist")
            .with_help("check its name, and AWS_ENDPOINT_URL if it is not on AWS"),
        (Some(code @ ("InvalidAccessKeyId" | "SignatureDoesNotMatch" | "ExpiredToken" | "InvalidToken")), _) => {
            error!("S3 rejected the credentials ({code})").with_help(HOW_TO_GIVE_CREDENTIALS)
        }
        (Some("AccessDenied"), _) | (_, PermissionDenied { .. } | Unauthenticated { .. }) => {
            Error::new("permission denied")
                .with_help("check the credentials, and that they may list the bucket and get or put this key")
        }
        (_, NotFound { .. }) => Error::new("no such key").with_help("check the location; keys are case-sensitive"),
        (_, Precondition { .. }) => Error::new("the file changed while it was being read").with_help("run again"),
        (Some(code), _) => error!("S3 answered {code}").with_help("run again; check AWS_REGION if it persists"),
        // A query string can hold a web identity token.
        (None, _) => {
            let words: Vec<_> = text.split(' ').map(|word| word.split('?').next().unwrap_or_default()).collect();
            error!("S3 failed: {}", words.join(" ")).with_help("check AWS_ENDPOINT_URL, AWS_REGION and the network")
        }
    };
    error.at(location)
}
