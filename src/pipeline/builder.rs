//! The way in: a pipeline file, the options of a run, and the run from start to end.

use std::future::pending;
use std::path::PathBuf;
use std::pin::pin;

use super::definition::{Definition, folder_of};
use super::outcome::Outcome;
use super::planning::Plan;
use super::run::Run;
use super::run_files::RunFile;
use super::runner::{RunMode, Runner};
use crate::error::{Error, ErrorKind, Result, error};
use crate::runtime::Settings;
use crate::session::Session;

type StepListener = Box<dyn Fn(&Outcome) -> Result<()> + Send + Sync>;

/// A pipeline file, and how to run it. Each run reads the file anew, in a session of its own.
///
/// ```
/// # #[tokio::main] async fn main() -> arrowroot::Result<()> {
/// let pipeline = arrowroot::pipeline::Pipeline::new("pipelines/ownership.yaml").var("threshold", "0.5");
/// assert_eq!(pipeline.check(arrowroot::Settings::default()).await?, ["stakes", "hidden_owners"]);
/// # Ok(()) }
/// ```
#[must_use]
pub struct Pipeline {
    path: PathBuf,
    variables: Vec<(String, String)>,
    selected: Vec<String>,
    force: bool,
    pictures: bool,
    /// The locations of the summary and of the report.
    files: [Option<String>; 2],
    on_step: StepListener,
}

impl Pipeline {
    /// Relative locations in the file start at its folder, whatever [`Settings::base_dir`] says.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        let (variables, selected, on_step) = (Vec::new(), Vec::new(), Box::new(|_: &Outcome| Ok(())));
        Self { path: path.into(), variables, selected, force: false, pictures: false, files: [None, None], on_step }
    }

    /// Sets a variable, as `--var NAME=VALUE` does.
    pub fn var(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.variables.push((name.into(), value.into()));
        self
    }

    /// Runs only this step and what it needs. It may be repeated.
    pub fn select(mut self, step: impl Into<String>) -> Self {
        self.selected.push(step.into());
        self
    }

    /// Runs steps even if nothing has changed.
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// Draws each function's result for [`Run::report`]. No step is then skipped.
    pub fn pictures(self, pictures: bool) -> Self {
        Self { pictures, ..self }
    }

    /// Writes [`Run::summary`] to a file, also after a failure, but never over an input or a step's output.
    pub fn summary_file(mut self, location: impl Into<String>) -> Self {
        self.files[0] = Some(location.into());
        self
    }

    /// Writes [`Run::report`] in the same way, and turns [`pictures`](Self::pictures) on.
    pub fn report_file(mut self, location: impl Into<String>) -> Self {
        self.files[1] = Some(location.into());
        self.pictures(true)
    }

    /// Calls `listener` as each step ends. An error from it ends the run.
    pub fn on_step(self, listener: impl Fn(&Outcome) -> Result<()> + Send + Sync + 'static) -> Self {
        Self { on_step: Box::new(listener), ..self }
    }

    /// Plans every step and runs none. Returns their names in the order in which they would run.
    pub async fn check(&self, settings: Settings) -> Result<Vec<String>> {
        self.check_in(&mut self.session(settings)?).await
    }

    /// Runs the steps until one fails. [`Run::result`] tells whether one did.
    pub async fn run(&self, settings: Settings) -> Run {
        self.run_until(settings, pending()).await
    }

    /// Like [`run`](Self::run), but ends with [`ErrorKind::Interrupted`] once `stop` is ready.
    pub async fn run_until(&self, settings: Settings, stop: impl Future<Output = ()>) -> Run {
        match self.session(settings) {
            Ok(mut session) => self.run_in(&mut session, stop).await,
            Err(fault) => self.empty_run(Some(fault)),
        }
    }

    pub(crate) fn session(&self, settings: Settings) -> Result<Session> {
        Session::new(settings.base_dir(folder_of(&self.path))).map_err(|fault| fault.of_kind(ErrorKind::Usage))
    }

    pub(crate) async fn check_in(&self, session: &mut Session) -> Result<Vec<String>> {
        Ok(self.plan(session).await?.steps.into_iter().map(|planned| planned.step.name).collect())
    }

    pub(crate) async fn run_in(&self, session: &mut Session, stop: impl Future<Output = ()>) -> Run {
        let mut files = match self.run_files() {
            Ok(files) => files,
            Err(fault) => return self.empty_run(Some(fault)),
        };
        let mut run = self.empty_run(None);
        run.error = self.plan_and_run(session, &mut files, &mut run, stop).await.err();
        let ([summary, report], storage) = (files, &session.environment.storage);
        let saved = [
            summary.map(|file| file.save(storage, &run.summary())),
            report.map(|file| file.save(storage, &run.report()?)),
        ];
        Run { error: run.error.or(saved.into_iter().flatten().find_map(Result::err)), ..run }
    }

    fn empty_run(&self, error: Option<Error>) -> Run {
        let title = self.path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        Run { steps: Vec::new(), warnings: Vec::new(), cautions: Vec::new(), title, error }
    }

    fn run_files(&self) -> Result<[Option<RunFile>; 2]> {
        let [summary, report] = self.files.each_ref().map(|text| text.as_deref().map(RunFile::at).transpose());
        match [summary?, report?] {
            [_, Some(RunFile { location, .. })] if !location.name().to_lowercase().contains(".htm") => {
                Err(error!("--report: {location} is not the name of an HTML file")
                    .with_help("end it in .html")
                    .of_kind(ErrorKind::Usage))
            }
            files => Ok(files),
        }
    }

    async fn plan(&self, session: &mut Session) -> Result<Plan> {
        let bad_file = |fault: Error| fault.or_kind(ErrorKind::Query);
        let mut definition = Definition::load(&self.path, &self.variables).map_err(bad_file)?;
        for target in definition.steps.iter_mut().filter_map(|step| step.write.as_mut()) {
            target.options.escape_formulas |= session.environment.escape_formulas;
        }
        Plan::new(session, &definition, &self.selected).await.map_err(bad_file)
    }

    async fn plan_and_run(
        &self,
        session: &mut Session,
        files: &mut [Option<RunFile>; 2],
        run: &mut Run,
        stop: impl Future<Output = ()>,
    ) -> Result<()> {
        let monitor = session.environment.monitor.clone();
        let mut interrupted = pin!(async {
            stop.await;
            monitor.set_interrupted(true);
            Error::interrupted()
        });
        let plan = tokio::select! {
            plan = self.plan(session) => plan,
            fault = &mut interrupted => Err(fault),
        };
        let journal = monitor.take_journal();
        (run.warnings, run.cautions) = (journal.warnings, journal.cautions);
        let plan = plan?;
        for file in files {
            // A refused file stays taken, so that it is not written.
            *file = file.take().map(|file| file.checked_against(&plan)).transpose()?;
        }
        let mode = match (self.pictures, self.force) {
            (true, _) => RunMode::WithPictures,
            (_, true) => RunMode::AllSteps,
            _ => RunMode::ChangedSteps,
        };
        let mut runner = Runner::new(session, &plan, mode);
        let result = tokio::select! {
            result = runner.run(&self.on_step) => result,
            fault = &mut interrupted => Err(fault),
        };
        run.steps = runner.outcomes;
        result
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pipeline::Status;

    /// Spawned, since other front ends need a run to be `Send`.
    async fn run(steps: &str) -> Run {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("pipeline.yaml");
        std::fs::write(&path, format!("steps:\n{steps}")).unwrap();
        tokio::spawn(async move { Pipeline::new(path).run(Settings::default()).await }).await.unwrap()
    }

    #[tokio::test]
    async fn a_failed_run_keeps_its_outcomes() {
        let run = run("- { name: last, sql: WITH last AS (FROM first) FROM last }
- { name: first, sql: SELECT 1 AS one, checks: [row_count: 2] }")
        .await;
        assert_eq!(run.result().unwrap_err().kind(), ErrorKind::CheckFailed);
        let steps: Vec<_> = run.steps.iter().map(|step| (&*step.name, step.status)).collect();
        assert_eq!(steps, [("first", Status::Failed), ("last", Status::NotRun)]);
        assert!(run.summary().contains(r#""status": "failed""#) && run.report().unwrap().contains("Check failed"));
    }

    #[tokio::test]
    async fn unknown_names_and_cycles_are_query_errors_with_a_line() {
        for (sql, expected) in [
            ("FROM stake", "line 3: unknown step or source 'stake'"),
            ("FROM ownership(stake)", "line 3: unknown step or source 'stake'"),
            ("FROM ownershp('a.csv')", "line 3: unknown function 'ownershp'"),
            ("FROM stakes", "line 2: the steps read each other in a cycle: stakes -> stakes"),
        ] {
            let fault = run(&format!("- name: stakes\n  sql: {sql}")).await.result().unwrap_err();
            assert!(fault.message().ends_with(expected) && fault.kind() == ErrorKind::Query, "{fault:?}");
        }
    }
}
