//! Who signs the requests. One source is chosen, in the AWS CLI's order, and its failure is final.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use async_trait::async_trait;
use aws_config::imds::credentials::ImdsCredentialsProvider;
use aws_config::profile::ProfileFileCredentialsProvider;
use aws_config::provider_config::ProviderConfig;
use aws_credential_types::credential_fn::provide_credentials_fn;
use aws_credential_types::provider::ProvideCredentials;
use aws_credential_types::provider::error::CredentialsError;
use aws_runtime::env_config::file::{EnvConfigFileKind, EnvConfigFiles};
use aws_smithy_runtime_api::client::http::SharedHttpClient;
use aws_types::region::Region;
use object_store::aws::{AmazonS3Builder, AwsCredential, AwsCredentialProvider};
use object_store::{CredentialProvider, HeaderValue, StaticCredentialProvider};

use super::profile::Profile;
use super::{cannot_set_up, is_on, store_error, variable};
use crate::error::{At, Error, Result, error};

pub(super) const HOW_TO_GIVE_CREDENTIALS: &str = "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE; \
    for a public bucket set AWS_SKIP_SIGNATURE=true; to use this machine's role set ARROWROOT_INSTANCE_ROLE=true";

/// Settings by which a profile claims an identity, which come before keys in the credentials file.
const BEFORE_KEYS: [&str; 5] =
    ["role_arn", "web_identity_token_file", "sso_account_id", "sso_role_name", "login_session"];
/// The other settings by which it claims one.
const OTHER_CLAIMS: [&str; 7] = [
    "aws_access_key_id",
    "aws_secret_access_key",
    "credential_process",
    "credential_source",
    "source_profile",
    "sso_session",
    "sso_start_url",
];

/// None if requests go unsigned.
pub(super) fn find(
    profile: &Profile,
    builder: &AmazonS3Builder,
    client: SharedHttpClient,
) -> Result<Option<AwsCredentialProvider>> {
    if is_on("AWS_SKIP_SIGNATURE") {
        return Ok(None);
    }
    if let Some(keys) = keys(|name| variable(&name.to_uppercase())).at("the environment")? {
        return Ok(Some(keys));
    }
    let missing = |why: String| error!("no S3 credentials{why}").with_help(HOW_TO_GIVE_CREDENTIALS);
    let (name, has) = (&profile.name, |key: &str| profile.get(key).is_some());
    if profile.is_named && name != "default" && profile.all.get_profile(name).is_none() {
        return Err(missing(format!(": there is no profile '{name}'")));
    }
    let config = ProviderConfig::without_region().with_region(Some(Region::new(profile.region()?)));
    let config = config.with_http_client(client);
    let assumes_role = has("role_arn") && (has("source_profile") || has("credential_source"));
    if let Some(token_file) = variable("AWS_WEB_IDENTITY_TOKEN_FILE").filter(|_| !assumes_role) {
        let files = web_identity_as_profile(token_file, profile)?;
        return Ok(Some(Refreshing::start("the web identity".into(), &files, "default", &config)));
    }
    let source = format!("the profile '{name}'");
    let claims_first = BEFORE_KEYS.into_iter().any(has);
    let stored = |key: &str| Some(profile.in_credentials.get_profile(name)?.get(key)?.to_string());
    if let Some(keys) = keys(stored).ok().flatten().filter(|_| !claims_first) {
        return Ok(Some(keys));
    }
    if claims_first || OTHER_CLAIMS.into_iter().any(has) {
        refuse_mfa(profile)?;
        return Ok(Some(Refreshing::start(source, &profile.files, name, &config)));
    }
    if is_on("ARROWROOT_INSTANCE_ROLE") {
        // Given no credentials, object_store asks the container's or the instance's metadata service.
        let builder = metadata_endpoint().into_iter().fold(builder.clone(), AmazonS3Builder::with_metadata_endpoint);
        return Ok(Some(Arc::clone(builder.build().map_err(cannot_set_up)?.credentials())));
    }
    Err(missing(if profile.is_named { format!(": {source} holds none") } else { " were found".into() }))
}

fn metadata_endpoint() -> Option<String> {
    let endpoint = variable("AWS_METADATA_ENDPOINT").or(variable("AWS_EC2_METADATA_SERVICE_ENDPOINT"))?;
    Some(endpoint.trim_end_matches('/').to_string())
}

/// object_store panics on a key that cannot stand in a header.
fn credential(key_id: &str, secret_key: &str, token: Option<&str>) -> Result<AwsCredential> {
    let token = token.filter(|token| !token.is_empty());
    if token.into_iter().chain([key_id]).any(|text| !text.is_ascii() || HeaderValue::from_str(text).is_err()) {
        return Err(Error::new("the access key or session token holds a line break or another stray character"));
    }
    Ok(AwsCredential { key_id: key_id.into(), secret_key: secret_key.into(), token: token.map(String::from) })
}

fn keys(get: impl Fn(&str) -> Option<String>) -> Result<Option<AwsCredentialProvider>> {
    let Some(id) = get("aws_access_key_id") else { return Ok(None) };
    let secret = get("aws_secret_access_key")
        .ok_or_else(|| Error::new("the access key has no secret").with_help(HOW_TO_GIVE_CREDENTIALS))?;
    let credential = credential(&id, &secret, get("aws_session_token").as_deref())?;
    Ok(Some(Arc::new(StaticCredentialProvider::new(credential))))
}

/// Only for a profile does aws-config look up the endpoint of STS in the config file.
fn web_identity_as_profile(token_file: String, profile: &Profile) -> Result<EnvConfigFiles> {
    let role = variable("AWS_ROLE_ARN").or(profile.get("role_arn")).ok_or_else(|| {
        Error::new("AWS_WEB_IDENTITY_TOKEN_FILE is set, but no role is").with_help("set AWS_ROLE_ARN as well")
    })?;
    let settings = [
        ("web_identity_token_file", Some(token_file)),
        ("role_arn", Some(role)),
        ("role_session_name", variable("AWS_ROLE_SESSION_NAME").or(profile.get("role_session_name"))),
        ("endpoint_url", profile.endpoint("sts")?),
    ];
    let lines: String =
        settings.into_iter().filter_map(|(name, value)| Some(format!("{name} = {}\n", value?))).collect();
    Ok(EnvConfigFiles::builder().with_contents(EnvConfigFileKind::Config, format!("[default]\n{lines}")).build())
}

/// aws-config would leave the code out, and STS would only say that access is denied.
fn refuse_mfa(profile: &Profile) -> Result<()> {
    let first = profile.all.get_profile(&profile.name);
    let chain = std::iter::successors(first, |link| profile.all.get_profile(link.get("source_profile")?));
    let mut roles = chain.take(profile.all.profiles().count()).take_while(|link| link.get("role_arn").is_some());
    match roles.find(|role| role.get("mfa_serial").is_some()) {
        Some(role) => Err(error!("the profile '{}' has mfa_serial, and arrowroot cannot ask for a code", role.name())
            .with_help("set the variables that `aws configure export-credentials --format env` prints")),
        None => Ok(()),
    }
}

/// A profile's credentials, fetched again before they expire.
#[derive(Debug)]
struct Refreshing {
    source: String,
    files: EnvConfigFiles,
    name: String,
    config: ProviderConfig,
    held: tokio::sync::Mutex<Option<Held>>,
}

#[derive(Debug)]
struct Held {
    credential: Arc<AwsCredential>,
    fetched: SystemTime,
    expiry: Option<SystemTime>,
}

impl Held {
    fn time_left(&self, at: SystemTime) -> Duration {
        self.expiry.map_or(Duration::MAX, |expiry| expiry.duration_since(at).unwrap_or_default())
    }

    /// The margin covers retries, which reuse a signature, and a clock that is behind.
    fn is_fresh(&self) -> bool {
        self.time_left(SystemTime::now()) > (self.time_left(self.fetched) / 2).min(Duration::from_secs(600))
    }
}

impl Refreshing {
    fn start(source: String, files: &EnvConfigFiles, name: &str, config: &ProviderConfig) -> AwsCredentialProvider {
        let (files, name, config) = (files.clone(), name.to_string(), config.clone());
        Arc::new(Self { source, files, name, config, held: tokio::sync::Mutex::default() })
    }

    /// Made for each fetch, since a provider tells only once what is wrong with a profile.
    fn provider(&self) -> Result<ProfileFileCredentialsProvider> {
        let Self { files, name, config, .. } = self;
        let mut builder =
            ProfileFileCredentialsProvider::builder().configure(config).profile_files(files.clone()).profile_name(name);
        if !is_on("ARROWROOT_INSTANCE_ROLE") {
            for service in ["Ec2InstanceMetadata", "EcsContainer"] {
                let refuse = move || async move {
                    let why = format!("credential_source = {service} needs ARROWROOT_INSTANCE_ROLE=true");
                    Err(CredentialsError::invalid_configuration(why))
                };
                builder = builder.with_custom_provider(service, provide_credentials_fn(refuse));
            }
        } else if let Some(endpoint) = metadata_endpoint() {
            let client = aws_config::imds::Client::builder().configure(config).endpoint(endpoint);
            let client = client.map_err(|_| Error::new("the metadata endpoint is not an address"))?.build();
            let instance = ImdsCredentialsProvider::builder().configure(config).imds_client(client).build();
            builder = builder.with_custom_provider("Ec2InstanceMetadata", instance);
        }
        Ok(builder.build())
    }

    async fn fetch(&self) -> Result<Held> {
        let provider = self.provider()?;
        let found = tokio::time::timeout(Duration::from_secs(300), provider.provide_credentials()).await;
        let found =
            found.map_err(|_| Error::new("no answer came in five minutes"))?.map_err(|cause| describe(&cause))?;
        let credential = Arc::new(credential(found.access_key_id(), found.secret_access_key(), found.session_token())?);
        Ok(Held { credential, fetched: SystemTime::now(), expiry: found.expiry() })
    }
}

#[async_trait]
impl CredentialProvider for Refreshing {
    type Credential = AwsCredential;

    async fn get_credential(&self) -> object_store::Result<Arc<AwsCredential>> {
        let mut held = self.held.lock().await;
        if let Some(held) = held.as_ref().filter(|held| held.is_fresh()) {
            return Ok(Arc::clone(&held.credential));
        }
        match (self.fetch().await, held.as_mut()) {
            (Ok(new), _) => Ok(Arc::clone(&held.insert(new).credential)),
            // The old ones still serve, and the next attempt comes when half of their time is left.
            (Err(_), Some(old)) if !old.time_left(SystemTime::now()).is_zero() => {
                old.fetched = SystemTime::now();
                Ok(Arc::clone(&old.credential))
            }
            (Err(cause), _) => Err(store_error(cause.at(format!("no S3 credentials from {}", self.source)))),
        }
    }
}

/// The causes of a failure, without what a service or a program said: that can hold a token.
fn describe(failure: &CredentialsError) -> Error {
    let causes = std::iter::successors(std::error::Error::source(failure), |cause| cause.source());
    let mut causes = causes.filter(|cause| !cause.is::<CredentialsError>()).map(|cause| cause.to_string());
    let mut told = Vec::new();
    while let Some(cause) = causes.next() {
        let quote = [". Stderr", ", could not parse response"].into_iter().find_map(|start| cause.find(start));
        if cause == "service error" {
            let answer = causes.next().unwrap_or_default();
            let code = answer.split(':').next().unwrap_or_default().trim_start_matches("unhandled error ");
            told.push(format!("the service refused: {}", code.trim_matches(['(', ')'])));
            break;
        } else if let Some(end) = quote {
            let how = if cause[end..].starts_with(',') { "printed no valid credentials" } else { "failed" };
            told.push(format!("its credential_process {how}"));
            break;
        }
        told.push(cause);
    }
    let text = if told.is_empty() { "it names no source of them".to_string() } else { told.join(": ") };
    let is_sso = text.contains("SSO") || text.contains("sso") || text.contains("UnauthorizedException");
    Error::new(text).with_help(match is_sso {
        true => "check the profile, and run `aws sso login`",
        false => "check the AWS config and credentials files; `aws sts get-caller-identity` tries the same",
    })
}
