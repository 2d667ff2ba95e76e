//! A function, stated once: its signature, and the code behind it.

use std::ops::Deref;
use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::catalog::TableProvider;
use futures::future::BoxFuture;

use super::call::Call;
use super::canvas::Painter;
use super::environment::Environment;
use super::options::{ENGINE, Options};
use super::run::Run;
use super::signature::Signature;
use crate::error::Result;
use crate::runtime::Engine;

pub(crate) type Runner = fn(Run) -> BoxFuture<'static, Result<()>>;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Body {
    /// Without `relational`, the function is memory only.
    Engines { memory: Runner, relational: Option<Runner> },
    /// The function only opens files, and has their columns.
    Opens(fn(&Options, &Environment) -> Result<Arc<dyn TableProvider>>),
}

/// The types that earlier runs have stored in a state, and that this one must therefore keep.
#[derive(Debug, Clone, Default)]
pub(crate) struct StoredTypes {
    pub ids: Option<DataType>,
    pub labels: Option<DataType>,
    pub sequence: Option<DataType>,
}

#[derive(Debug)]
pub(crate) struct Declaration {
    pub signature: &'static Signature,
    pub body: Body,
    /// Checks what no single argument can, while planning.
    pub check: fn(&Call) -> Result<()>,
    /// Whether this call is memory only, though the function has both engines.
    pub needs_memory: fn(&Call) -> bool,
    /// None unless the call keeps a state between runs.
    pub stored_types: fn(&Options, &Environment) -> Result<Option<StoredTypes>>,
    /// Whether the same inputs always give the same rows, and nothing else happens.
    pub is_repeatable: fn(&Options) -> bool,
    /// Draws the result for a report.
    pub picture: Option<Painter>,
}

impl Declaration {
    /// With no hooks, as most functions are.
    pub const fn new(signature: &'static Signature, body: Body) -> Self {
        Self {
            signature,
            body,
            check: |_| Ok(()),
            needs_memory: |_| false,
            stored_types: |_, _| Ok(None),
            is_repeatable: |_| true,
            picture: None,
        }
    }

    pub fn is_memory_only(&self) -> bool {
        matches!(self.body, Body::Engines { relational: None, .. })
    }

    /// The engine that a call asks for, or must use.
    pub(super) fn engine_for(&self, call: &Call) -> Engine {
        match call.options.get(&ENGINE).unwrap_or(call.environment.engine) {
            _ if self.is_memory_only() || (self.needs_memory)(call) => Engine::Memory,
            Engine::Auto if call.environment.cluster.is_some() => Engine::Relational,
            engine => engine,
        }
    }
}

impl Deref for Declaration {
    type Target = Signature;

    fn deref(&self) -> &Signature {
        self.signature
    }
}
