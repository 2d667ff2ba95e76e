//! What a function's picture is drawn from: its result, and further calls on the same arguments.

use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::LogicalPlan;
use futures::future::BoxFuture;

use super::bind::bind;
use super::call::{Argument, Call};
use super::columns::Input;
use super::declaration::Declaration;
use super::environment::Environment;
use super::options::SEED;
use super::signature::Signature;
use crate::error::Result;
use crate::iterate::Workspace;
use crate::picture::{Figure, bars, cells, cut_note};
use crate::query::scan;
use crate::runtime::Value;

const MAX_BARS: usize = 15;

pub(crate) type Painter = fn(&mut Canvas) -> BoxFuture<'_, Result<()>>;
/// Plans a call of a function of the catalog, by its name.
type Binder = fn(&str, Vec<(String, Argument)>, &Arc<Environment>) -> Result<LogicalPlan>;

pub(crate) struct Canvas {
    bind: Binder,
    pub call: Call,
    /// Holds the table `result`.
    pub workspace: Workspace,
    pub figures: Vec<Figure>,
    /// The run has given its warnings already.
    quiet: Arc<Environment>,
}

impl Canvas {
    /// The pictures of a call. Without its `result`, it runs again, with the `seed` that it drew.
    pub async fn draw(
        (picture, bind): (Painter, Binder),
        call: &Call,
        result: Option<Arc<dyn TableProvider>>,
        seed: Option<i64>,
        task: &TaskContext,
    ) -> Result<Vec<Figure>> {
        let (mut call, quiet) = (call.clone(), Arc::new(call.environment.quiet()));
        if let Some(seed) = seed {
            call.options.0.entry(SEED.spec.name).or_insert(seed.into());
        }
        let mut canvas =
            Self { bind, call, workspace: Workspace::private(task, quiet.services()), figures: vec![], quiet };
        match result {
            Some(result) => canvas.workspace.link("result", result)?,
            None => canvas.derive("result", canvas.call.signature, &[]).await?,
        }
        picture(&mut canvas).await.map(|()| canvas.figures)
    }

    /// Keeps the result of a function on those arguments of the call that it has too. `changes` replace some: by an
    /// option, by the name of a table here, or by nothing.
    pub async fn derive(&mut self, name: &str, function: &Signature, changes: &[(&str, Value)]) -> Result<()> {
        let plan = (self.bind)(function.name, self.arguments(function, changes).await?, &self.quiet)?;
        self.keep(name, &plan).await
    }

    /// The same, for a function that only pictures call, and that the catalog therefore lacks.
    pub async fn derive_unlisted(
        &mut self,
        name: &str,
        function: &'static Declaration,
        changes: &[(&str, Value)],
    ) -> Result<()> {
        let plan = bind(function, self.arguments(function, changes).await?, &self.quiet)?;
        self.keep(name, &plan).await
    }

    async fn arguments(&self, function: &Signature, changes: &[(&str, Value)]) -> Result<Vec<(String, Argument)>> {
        let table = |plan| Argument::Table(Box::new(plan));
        let inputs = self.call.inputs.iter().map(|input| (input.declared.name, table(input.plan.clone())));
        let options = self.call.options.0.iter().map(|(&name, value)| (name, Argument::Value(value.clone())));
        let known = function.argument_names();
        let mut arguments: Vec<(String, Argument)> =
            inputs.chain(options).map(|(name, argument)| (name.to_string(), argument)).collect();
        arguments.retain(|(name, _)| known.contains(name) && changes.iter().all(|change| change.0 != name));
        for (name, value) in changes {
            let argument = match (function.input(name), value) {
                (Some(_), Value::Text(here)) => table(scan(here, self.workspace.provider(here).await?)?),
                _ => Argument::Value(value.clone()),
            };
            arguments.push((name.to_string(), argument));
        }
        Ok(arguments)
    }

    async fn keep(&mut self, name: &str, plan: &LogicalPlan) -> Result<()> {
        self.workspace.keep_plan(name, plan).await.map(drop)
    }

    /// Keeps an input, with the declared names for its columns.
    pub async fn copy_input(&mut self, name: &str, input: &Input) -> Result<()> {
        let Some(input) = self.call.input(input.name) else { return Ok(()) };
        self.keep(name, &input.plan.clone()).await
    }

    /// A small result as text, with NULL empty.
    pub async fn rows<const N: usize>(&self, sql: &str) -> Result<Vec<[String; N]>> {
        let batch = self.workspace.collect(sql).await?;
        let columns = cells(&batch)?;
        Ok((0..batch.num_rows()).map(|row| std::array::from_fn(|column| columns[column][row].clone())).collect())
    }

    pub async fn count(&self, query: &str) -> Result<usize> {
        let rows = self.rows::<1>(&format!("SELECT count(*) FROM ({query})")).await?;
        Ok(rows.first().and_then(|[count]| count.parse().ok()).unwrap_or(0))
    }

    pub fn add(&mut self, title: impl Into<String>, caption: String, svg: String) {
        self.figures.push(Figure { title: title.into(), caption, svg });
    }

    /// Adds the largest rows of a query for a label and a number, which are `what`.
    pub async fn add_bars(&mut self, title: &str, what: &str, query: &str) -> Result<()> {
        let top = self.rows(&format!("SELECT * FROM ({query}) ORDER BY 2 DESC, 1 LIMIT {MAX_BARS}")).await?;
        let values: Vec<_> = top.into_iter().map(|[label, value]| (label, value.parse().unwrap_or(0.0))).collect();
        let caption = match self.count(query).await? {
            0 => format!("There are no {what}."),
            all => cut_note(values.len(), all, what),
        };
        self.add(title, caption, bars(&values));
        Ok(())
    }
}
