//! A place on local disk or S3, or a table of a Hive metastore.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result, error};

/// A file, folder or glob. It stays as the user wrote it, for messages.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Location {
    /// None on local disk.
    pub(super) bucket: Option<String>,
    pub(super) path: String,
    /// `HOST:PORT`. The path is then a table's name, `database/table/`, perhaps after a catalog's.
    pub(super) metastore: Option<String>,
}

/// The parts of a `hive://` location.
#[derive(Debug, Clone, Copy)]
pub(crate) struct TableName<'a> {
    pub address: &'a str,
    pub catalog: Option<&'a str>,
    pub database: &'a str,
    pub table: &'a str,
}

const METASTORE_PORT: u16 = 9083;

impl Location {
    /// A relative local path starts at the folder `base`.
    pub fn parse(text: &str, base: &str) -> Result<Self> {
        let local = |path: &str| {
            let path = match (path.strip_prefix("~/"), std::env::home_dir()) {
                (Some(rest), Some(home)) => home.join(rest),
                _ => Path::new(base).join(path),
            };
            Ok(Self { bucket: None, path: path.to_string_lossy().into_owned(), metastore: None })
        };
        let Some((scheme, rest)) = text.split_once("://") else {
            return if text.is_empty() { Err(Error::new("the location is empty")) } else { local(text) };
        };
        match scheme.to_ascii_lowercase().as_str() {
            "file" => local(rest),
            "s3" | "s3a" | "s3n" => {
                let (bucket, path) = rest.split_once('/').unwrap_or((rest, ""));
                // The text is not repeated: what stands before an @ is a secret.
                if bucket.is_empty() || !bucket.chars().all(|c| c.is_ascii_alphanumeric() || ".-_".contains(c)) {
                    return Err(Error::new("an S3 location has no valid bucket name").with_help(
                        "write s3://BUCKET/KEY, and give credentials in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY",
                    ));
                }
                Ok(Self { bucket: Some(bucket.to_string()), path: path.to_string(), metastore: None })
            }
            "hive" => Self::parse_table(&rest.to_lowercase()).ok_or_else(|| {
                Error::new("a hive:// location does not name a table").with_help(
                    "write hive://HOST:PORT/DATABASE/TABLE, with names of letters, digits and _, and no user or password",
                )
            }),
            _ => Err(error!("{scheme}:// locations are not supported").with_help("use a local path or s3://")),
        }
    }

    fn parse_table(text: &str) -> Option<Self> {
        let (address, path) = text.trim_end_matches('/').split_once('/')?;
        let (host, port) = match address.rsplit_once(':').filter(|_| !address.ends_with(']')) {
            Some((host, port)) => (host, port.parse().ok()?),
            None => (address, METASTORE_PORT),
        };
        let is_made_of = |text: &str, signs: &str| {
            !text.is_empty() && text.chars().all(|letter| letter.is_alphanumeric() || signs.contains(letter))
        };
        let is_valid = is_made_of(host, ".-_[:]")
            && matches!(path.split('/').count(), 2 | 3)
            && path.split('/').all(|name| is_made_of(name, "_-"));
        is_valid.then(|| Self { bucket: None, path: format!("{path}/"), metastore: Some(format!("{host}:{port}")) })
    }

    pub fn table_name(&self) -> Option<TableName<'_>> {
        let (address, mut names) = (self.metastore.as_deref()?, self.path.trim_end_matches('/').rsplit('/'));
        Some(TableName { address, table: names.next()?, database: names.next()?, catalog: names.next() })
    }

    /// For what takes only files and folders.
    pub(super) fn refuse_table(&self) -> Result<()> {
        match self.metastore {
            Some(_) => Err(error!("{self} is a table of a metastore, but a file or folder is needed here")),
            None => Ok(()),
        }
    }

    pub fn shares_store_with(&self, other: &Self) -> bool {
        (&self.bucket, &self.metastore) == (&other.bucket, &other.metastore)
    }

    pub fn local_path(&self) -> Option<&Path> {
        (self.bucket.is_none() && self.metastore.is_none())
            .then(|| Path::new(if self.path.is_empty() { "." } else { &self.path }))
    }

    pub fn is_folder(&self) -> bool {
        self.path.is_empty() || self.path.ends_with('/')
    }

    pub fn name(&self) -> &str {
        self.path.trim_end_matches('/').rsplit('/').next().unwrap_or_default()
    }

    pub(super) fn with_path(&self, path: impl Into<String>) -> Self {
        Self { bucket: self.bucket.clone(), path: path.into(), metastore: self.metastore.clone() }
    }

    pub fn join(&self, name: &str) -> Self {
        self.with_path(format!("{}{}{name}", self.path, if self.is_folder() { "" } else { "/" }))
    }

    /// The file beside this one that has another extension, in place of one that may go on with `.gz` or `.zst`.
    pub fn with_extension(&self, extension: &str) -> Self {
        let name = self.name().trim_end_matches(".gz").trim_end_matches(".zst");
        self.parent().join(&format!("{}.{extension}", name.rsplit_once('.').map_or(name, |(stem, _)| stem)))
    }

    pub fn parent(&self) -> Self {
        self.with_path(self.path.trim_end_matches('/').rfind('/').map_or("", |slash| &self.path[..=slash]))
    }

    /// The rest of this path below `folder`.
    pub fn below(&self, folder: &Self) -> Option<&str> {
        self.path.strip_prefix(&folder.join("").path).filter(|_| self.shares_store_with(folder))
    }

    /// The same for every way of writing one place, whether or not it exists yet.
    pub fn canonical(&self) -> Self {
        let Some(path) = self.local_path() else { return self.with_path(self.path.trim_end_matches('/')) };
        let absolute = std::path::absolute(path).unwrap_or_else(|_| path.to_path_buf());
        let resolved = absolute.components().fold(PathBuf::new(), |mut resolved, component| {
            match component {
                std::path::Component::ParentDir => drop(resolved.pop()),
                other => resolved.push(other),
            }
            resolved.canonicalize().unwrap_or(resolved)
        });
        self.with_path(resolved.to_string_lossy())
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.bucket, &self.metastore) {
            (Some(bucket), _) => write!(f, "s3://{bucket}/{}", self.path),
            (_, Some(address)) => write!(f, "hive://{address}/{}", self.path.trim_end_matches('/')),
            _ => f.write_str(&self.path),
        }
    }
}
