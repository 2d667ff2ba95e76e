//! The chosen profile of the AWS config and credentials files.

use std::path::PathBuf;

use aws_config::profile::ProfileSet;
use aws_runtime::env_config::file::{EnvConfigFileKind as Kind, EnvConfigFiles};
use aws_runtime::env_config::property::PropertiesKey;
use aws_types::os_shim_internal::{Env, Fs};
use futures::FutureExt;

use super::{is_region, is_true, variable};
use crate::error::{At, Error, Result, error};

pub(super) struct Profile {
    pub name: String,
    /// Whether a variable chose it.
    pub is_named: bool,
    pub files: EnvConfigFiles,
    pub all: ProfileSet,
    /// What the credentials file says by itself.
    pub in_credentials: ProfileSet,
    /// The names of the `services` sections.
    services: Vec<String>,
}

/// Moves each section's settings to the margin. The AWS CLI lets them be indented, and aws-config does not.
fn unindented(text: &str) -> String {
    let mut margin = None;
    let lines = text.trim_start_matches('\u{feff}').lines().map(|line| {
        let content = line.trim_start();
        let indent = line.len() - content.len();
        if content.starts_with('[') {
            margin = None;
        } else if !content.is_empty() && !content.starts_with(['#', ';']) && indent > *margin.get_or_insert(indent) {
            return line;
        }
        content
    });
    lines.collect::<Vec<_>>().join("\n")
}

fn parse(files: &EnvConfigFiles) -> Result<ProfileSet> {
    // The files are in memory, so nothing is waited for.
    match aws_config::profile::load(&Fs::real(), &Env::from_slice(&[]), files, None).now_or_never() {
        Some(Ok(profiles)) => Ok(profiles),
        failure => {
            // The rest of the parser's message could quote a secret.
            let text = failure.and_then(|result| Some(std::error::Error::source(&result.err()?)?.to_string()));
            let line = text.as_deref().and_then(|text| text.split_once(" on line ")?.1.split(':').next());
            Err(error!("line {} cannot be read as part of an AWS profile", line.unwrap_or("1"))
                .with_help("each line is a [section] or a name = value"))
        }
    }
}

/// Read here, since aws-config takes a file that it cannot read for an empty one.
fn read(kind: Kind, setting: &str, name: &str) -> Result<(String, ProfileSet)> {
    let path = variable(setting).unwrap_or_else(|| format!("~/.aws/{name}"));
    let path =
        path.strip_prefix("~/").and_then(|rest| Some(std::env::home_dir()?.join(rest))).unwrap_or(PathBuf::from(&path));
    let text = match std::fs::read(&path) {
        Err(_) if !path.exists() => String::new(),
        content => unindented(&String::from_utf8_lossy(&content.at(path.display())?)),
    };
    let profiles = parse(&EnvConfigFiles::builder().with_contents(kind, &text).build()).at(path.display())?;
    Ok((text, profiles))
}

impl Profile {
    pub fn load() -> Result<Self> {
        let name = variable("AWS_PROFILE").or_else(|| variable("AWS_DEFAULT_PROFILE"));
        let (config, _) = read(Kind::Config, "AWS_CONFIG_FILE", "config")?;
        let (credentials, in_credentials) = read(Kind::Credentials, "AWS_SHARED_CREDENTIALS_FILE", "credentials")?;
        let services = config.lines().filter_map(|line| line.strip_prefix("[services")?.split(']').next());
        let services = services.map(|name| name.trim().to_string()).collect();
        let files = EnvConfigFiles::builder().with_contents(Kind::Config, config);
        let files = files.with_contents(Kind::Credentials, credentials).build();
        let is_named = name.is_some();
        Ok(Self {
            name: name.unwrap_or("default".into()),
            is_named,
            all: parse(&files)?,
            files,
            in_credentials,
            services,
        })
    }

    pub fn get(&self, key: &str) -> Option<String> {
        self.all.get_profile(&self.name)?.get(key).filter(|value| !value.is_empty()).map(str::to_string)
    }

    pub fn region(&self) -> Result<String> {
        let region = variable("AWS_REGION").or(variable("AWS_DEFAULT_REGION")).or(self.get("region"));
        Some(region.unwrap_or("us-east-1".into())).filter(|region| is_region(region)).ok_or_else(|| {
            Error::new("the AWS region is not a region's name").with_help("set AWS_REGION to one such as eu-west-1")
        })
    }

    /// The endpoint that the config file gives a service.
    pub fn endpoint(&self, service: &str) -> Result<Option<String>> {
        let own = self.get("services").and_then(|section| {
            let key = PropertiesKey::builder().section_key("services").section_name(section);
            let key = key.property_name(service).sub_property_name("endpoint_url").build().ok()?;
            self.all.other_sections().get(&key).cloned()
        });
        let nested = self.get(service).and_then(|settings| {
            let mut settings = settings.lines().filter_map(|line| line.split_once('='));
            Some(settings.find(|(name, _)| name.trim() == "endpoint_url")?.1.trim().to_string())
        });
        // A misspelt section would send the requests to AWS instead.
        if let Some(section) = self.get("services").filter(|section| !self.services.contains(section)) {
            return Err(error!("the profile '{}' names the services '{section}', which are not defined", self.name)
                .with_help(format!("add [services {section}] to the AWS config file")));
        }
        Ok(own.or(self.get("endpoint_url")).or(nested))
    }

    pub fn s3_endpoint(&self) -> Result<Option<String>> {
        let ignore = variable("AWS_IGNORE_CONFIGURED_ENDPOINT_URLS").or(self.get("ignore_configured_endpoint_urls"));
        if ignore.is_some_and(|value| is_true(&value)) {
            return Ok(None);
        }
        let endpoint = match ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"].into_iter().find_map(variable)
        {
            None => self.endpoint("s3")?,
            given => given,
        };
        let is_plain = |url: url::Url| ["http", "https"].contains(&url.scheme()) && url.password().is_none();
        if endpoint.as_ref().is_some_and(|endpoint| !url::Url::parse(endpoint).is_ok_and(is_plain)) {
            return Err(Error::new("the S3 endpoint is not a plain http:// or https:// address")
                .with_help("set AWS_ENDPOINT_URL to an address such as http://localhost:9000"));
        }
        Ok(endpoint)
    }
}
