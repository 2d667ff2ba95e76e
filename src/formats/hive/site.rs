//! Which metastore to ask: the one that a user names, or the one in hive-site.xml.

use std::path::{Path, PathBuf};

use super::value::Parameters;
use super::wire::Connection;
use crate::error::{At, ErrorKind, Result, error};
use crate::formats::workbook::xml::Tags;
use crate::storage::{Location, Storage};

pub(crate) struct Metastore {
    /// `thrift://HOST:PORT`, or several with commas between them.
    uris: String,
    catalog: Option<String>,
}

fn properties(file: &Path) -> Result<Parameters> {
    let content = std::fs::read(file)?;
    let (mut tags, mut properties) = (Tags::new(&content[..]), Parameters::new());
    let (mut name, mut value) = (String::new(), String::new());
    while let Some(tag) = tags.next().map_err(|_| error!("this is not well-formed XML"))? {
        match tag.name {
            "name" if tag.is_end && !tag.is_start => name = tag.text_before.trim().to_string(),
            "value" if tag.is_end && !tag.is_start => value = tag.text_before.trim().to_string(),
            "property" if tag.is_end => drop(properties.insert(std::mem::take(&mut name), std::mem::take(&mut value))),
            _ => {}
        }
    }
    Ok(properties)
}

impl Metastore {
    pub fn at(uris: &str) -> Self {
        Self { uris: uris.to_string(), catalog: None }
    }

    /// The hive-site.xml that Spark would read.
    pub fn site_file() -> Option<PathBuf> {
        let folders = ["SPARK_CONF_DIR", "HIVE_CONF_DIR"].into_iter().filter_map(std::env::var_os);
        let files = folders.filter(|folder| !folder.is_empty()).map(|folder| Path::new(&folder).join("hive-site.xml"));
        files.into_iter().find(|file| file.is_file())
    }

    /// None if the file names no server.
    pub fn configured_in(file: &Path) -> Result<Option<Self>> {
        let properties = properties(file).at(file.display())?;
        let get =
            |keys: [&str; 2]| keys.into_iter().find_map(|key| properties.get(key).filter(|text| !text.is_empty()));
        let Some(uris) = get(["hive.metastore.uris", "metastore.thrift.uris"]).cloned() else { return Ok(None) };
        if get(["hive.metastore.sasl.enabled", "metastore.sasl.enabled"])
            .is_some_and(|on| on.eq_ignore_ascii_case("true"))
        {
            return Err(error!("{}: the metastore asks for Kerberos (SASL), which is not supported", file.display())
                .with_help("name the folder of its tables with --warehouse"));
        }
        // Hive 2 knows no catalogs, and `hive` is the default of the others.
        let catalog =
            get(["metastore.catalog.default", "hive.metastore.catalog.default"]).filter(|name| *name != "hive");
        Ok(Some(Self { uris, catalog: catalog.cloned() }))
    }

    /// The tables, each given with its database, on the first server that takes a connection.
    pub fn locate(&self, storage: &Storage, tables: [(&str, &str); 2]) -> Result<[Location; 2]> {
        let catalog = self.catalog.as_ref().map(|name| format!("{name}/")).unwrap_or_default();
        let mut faults = Vec::new();
        for uri in self.uris.split(',').map(|uri| uri.trim().trim_end_matches('/')) {
            let address = uri.strip_prefix("thrift://").unwrap_or(uri);
            if address.contains('/') {
                return Err(error!("a metastore's address is thrift://HOST:PORT").of_kind(ErrorKind::Usage));
            }
            let [a, b] = tables
                .map(|(database, table)| storage.locate(&format!("hive://{address}/{catalog}{database}/{table}")));
            let locations = [a?, b?];
            match Connection::open(locations[0].table_name().map_or(address, |name| name.address), &storage.monitor) {
                Ok(_) => return Ok(locations),
                Err(fault) => faults.push(fault),
            }
        }
        Err(faults.swap_remove(0))
    }
}
