//! `read_delta`, which is also what a pipeline's source with a `version` calls.

use std::sync::Arc;

use datafusion::catalog::TableProvider;

use super::declaration::{Body, Declaration};
use super::environment::Environment;
use super::options::{Opt, Options};
use super::readers::LOCATION;
use super::signature::Signature;
use crate::error::Result;
use crate::formats::{DELTA, ReadOptions};

const VERSION: Opt<Option<i64>> = Opt::integer("version", 0, i64::MAX, "of a Delta table; by default the latest");

pub(crate) static READ_DELTA: Declaration = Declaration::new(
    &Signature {
        name: "read_delta",
        summary: "a Delta Lake table as it was at one version",
        positional: &[LOCATION.spec.name, VERSION.spec.name],
        options: &[LOCATION.spec, VERSION.spec],
        example: "SELECT * FROM read_delta('sample_data/delta_holdings', version => 0)",
        ..Signature::EMPTY
    },
    Body::Opens(open),
);

fn open(options: &Options, environment: &Environment) -> Result<Arc<dyn TableProvider>> {
    let version = options.get(&VERSION).map(i64::unsigned_abs);
    let overrides = ReadOptions { format: Some(DELTA), version, ..ReadOptions::default() };
    Ok(environment.open(&environment.storage.locate(&options.get(&LOCATION))?, &overrides)?)
}
