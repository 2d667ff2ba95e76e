//! `read_json`.

use std::sync::Arc;

use datafusion::catalog::TableProvider;

use super::declaration::{Body, Declaration};
use super::environment::Environment;
use super::options::Options;
use super::readers::LOCATION;
use super::signature::Signature;
use crate::error::Result;
use crate::formats::{JSON, ReadOptions};

pub(crate) static READ_JSON: Declaration = Declaration::new(
    &Signature {
        name: "read_json",
        summary: "JSON objects as rows, under any extension; nested values stay JSON text, for ->, ->> and json_get",
        positional: &[LOCATION.spec.name],
        options: &[LOCATION.spec],
        example: "SELECT name, address ->> 'city' AS city FROM read_json('sample_data/companies.jsonl')",
        ..Signature::EMPTY
    },
    Body::Opens(open),
);

fn open(options: &Options, environment: &Environment) -> Result<Arc<dyn TableProvider>> {
    let overrides = ReadOptions { format: Some(JSON.name()), ..ReadOptions::default() };
    Ok(environment.open(&environment.storage.locate(&options.get(&LOCATION))?, &overrides)?)
}
