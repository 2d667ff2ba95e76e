//! A session with its threads, and the queries that it plans.

use std::path::PathBuf;
use std::sync::Arc;

use arrow::ffi::FFI_ArrowSchema;
use arrowroot::pipeline::Pipeline;
use arrowroot::{Notice, Settings, Workers};
use parking_lot::Mutex;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::rows::Rows;
use crate::values::from_python;
use crate::waiting::{raised, wait};

#[pyclass(frozen, module = "arrowroot._native")]
pub struct Query(arrowroot::Query);

#[pymethods]
impl Query {
    fn columns(&self) -> Vec<String> {
        self.0.schema().fields().iter().map(|field| field.name().clone()).collect()
    }

    fn __arrow_c_schema__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        PyCapsule::new_with_value(py, FFI_ArrowSchema::try_from(&*self.0.schema()).map_err(raised)?, c"arrow_schema")
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct GivenSettings {
    threads: Option<usize>,
    memory_limit: Option<String>,
    engine: String,
    cluster: Option<String>,
    work_dir: Option<String>,
    strict: bool,
    pedantic: bool,
    escape_formulas: bool,
}

impl GivenSettings {
    fn checked(self) -> arrowroot::Result<Settings> {
        let mut settings = Settings::default().engine(self.engine.parse()?).strict(self.strict).pedantic(self.pedantic);
        if let Some(threads) = self.threads {
            settings = settings.threads(threads);
        }
        if let Some(size) = self.memory_limit {
            settings = settings.memory_limit(Settings::parse_size(&size)?);
        }
        if let Some(scheduler) = self.cluster {
            settings = settings.cluster(scheduler);
        }
        if let Some(location) = self.work_dir {
            settings = settings.work_dir(location);
        }
        Ok(settings.escape_formulas(self.escape_formulas))
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct GivenRun {
    variables: Vec<(String, String)>,
    steps: Vec<String>,
    force: bool,
    summary: Option<String>,
    report: Option<String>,
}

#[pyclass(frozen, module = "arrowroot._native")]
pub struct Session {
    session: arrowroot::Session,
    workers: Workers,
    /// They wait here for the caller's thread, since Python's warnings belong to a line of the caller.
    notices: Arc<Mutex<Vec<Notice>>>,
}

impl Session {
    /// A lazy result may be used long after its call.
    fn running<T: Send>(
        &self,
        py: Python<'_>,
        query: &Query,
        work: impl Future<Output = arrowroot::Result<T>> + Send,
    ) -> PyResult<T> {
        wait(py, &self.workers, async {
            self.session.check_files(&query.0)?;
            work.await
        })
    }
}

#[pymethods]
impl Session {
    #[new]
    fn new(py: Python<'_>, settings: GivenSettings) -> PyResult<Self> {
        let notices = Arc::<Mutex<Vec<Notice>>>::default();
        let queue = Arc::clone(&notices);
        let settings = settings.checked().map_err(raised)?.on_notice(move |notice| queue.lock().push(notice.clone()));
        let workers = Workers::new(settings).map_err(raised)?;
        let session = wait(py, &workers, async { arrowroot::Session::new(workers.settings()) })?;
        Ok(Self { session, workers, notices })
    }

    /// Those since the last call, each with whether it is a warning or a caution, and not a mere note.
    fn take_notices(&self) -> Vec<(String, bool)> {
        let described = |notice| match notice {
            Notice::Warning(text) | Notice::Caution(text) => Some((text, true)),
            Notice::Note(text) => Some((text, false)),
            _ => None,
        };
        self.notices.lock().drain(..).filter_map(described).collect()
    }

    fn open(&self, py: Python<'_>, location: &str) -> PyResult<Query> {
        wait(py, &self.workers, async { self.session.open(location) }).map(Query)
    }

    fn rows(&self, rows: &Rows) -> PyResult<Query> {
        self.session.rows(Arc::clone(&rows.schema), &rows.batches).map(Query).map_err(raised)
    }

    fn sql(&self, py: Python<'_>, text: &str, tables: Vec<(String, Py<Query>)>) -> PyResult<Query> {
        let tables: Vec<_> = tables.into_iter().map(|(name, query)| (name, query.get().0.clone())).collect();
        wait(py, &self.workers, self.session.sql_with(text, &tables)).map(Query)
    }

    fn call(&self, py: Python<'_>, function: &str, arguments: Vec<(String, Bound<'_, PyAny>)>) -> PyResult<Query> {
        let mut call = arrowroot::call(function);
        for (name, argument) in arguments {
            call = match argument.cast::<Query>() {
                Ok(query) => call.query(&name, &query.get().0),
                Err(_) => call.option(&name, from_python(&argument)?),
            };
        }
        wait(py, &self.workers, async { self.session.call(call) }).map(Query)
    }

    fn collect(&self, py: Python<'_>, query: &Query) -> PyResult<Rows> {
        let batches = self.running(py, query, self.session.collect(&query.0))?;
        Ok(Rows { schema: batches.first().map_or_else(|| query.0.schema(), |batch| batch.schema()), batches })
    }

    fn write(&self, py: Python<'_>, query: &Query, rows: &Query, location: &str) -> PyResult<usize> {
        self.running(py, rows, self.session.write_rows(&query.0, &rows.0, location))
    }

    /// The first rows as text and as HTML, and whether there are more.
    fn preview(&self, py: Python<'_>, query: &Query, rows: usize) -> PyResult<(String, String, bool)> {
        self.running(py, query, async {
            let head = self.session.head(&query.0, rows + 1).await?;
            let shown = head.slice(0, rows.min(head.num_rows()));
            Ok((arrowroot::text_table(&shown)?, arrowroot::html_table(&shown)?, head.num_rows() > rows))
        })
    }

    /// The title, caption and SVG of each.
    fn figures(&self, py: Python<'_>, query: &Query) -> PyResult<Vec<(String, String, Option<String>)>> {
        let figures = self.running(py, query, self.session.figures(&query.0))?;
        Ok(figures.iter().map(|figure| (figure.title.clone(), figure.caption.clone(), figure.to_svg())).collect())
    }

    /// The summary as JSON, and the error of a run that failed.
    fn run(&self, py: Python<'_>, path: PathBuf, given: GivenRun) -> PyResult<(String, Option<PyErr>)> {
        let mut pipeline = Pipeline::new(path).force(given.force);
        pipeline = given.variables.into_iter().fold(pipeline, |pipeline, (name, value)| pipeline.var(name, value));
        pipeline = given.steps.into_iter().fold(pipeline, Pipeline::select);
        pipeline = given.summary.into_iter().fold(pipeline, Pipeline::summary_file);
        pipeline = given.report.into_iter().fold(pipeline, Pipeline::report_file);
        let run = wait(py, &self.workers, async { Ok(pipeline.run(self.workers.settings()).await) })?;
        Ok((run.summary(), run.result().err().map(raised)))
    }
}
