//! Running the product in process and as a command, and comparing rows.

use std::fmt::{Debug, Display};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use arrowroot::datafusion::arrow::util::display::array_value_to_string;
use arrowroot::datafusion::prelude::{DataFrame, SessionContext};
use arrowroot::{Engine, Settings};

pub type Rows = Vec<Vec<String>>;

pub const ENGINES: [Engine; 2] = [Engine::Memory, Engine::Relational];
pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// A row of anything that prints.
macro_rules! row {
    ($($cell:expr),* $(,)?) => { vec![$($cell.to_string()),*] };
}
pub(crate) use row;

/// Rows from text such as "a,1; b,2".
pub fn rows(text: &str) -> Rows {
    let lines = text.split([';', '\n']).map(str::trim).filter(|line| !line.is_empty());
    lines.map(|line| line.split(',').map(str::to_string).collect()).collect()
}

/// In any order, and with fractions equal within 1e-9.
#[track_caller]
pub fn assert_rows(mut found: Rows, mut expected: Rows, context: impl Debug) {
    let number = |cell: &str| cell.parse::<f64>().ok();
    let key = |row: &Vec<String>| {
        row.iter()
            .map(|cell| {
                number(cell).map_or(cell.clone(), |n| {
                    format!("{:.5e}", n * 1.000_000_123) + if n.fract() == 0.0 && n.abs() > 1e4 { cell } else { "" }
                })
            })
            .collect::<Vec<_>>()
    };
    found.sort_by_cached_key(key);
    expected.sort_by_cached_key(key);
    let is_close =
        |a: &str, b: &str| number(a).zip(number(b)).is_some_and(|(a, b)| (a - b).abs() <= 1e-12 + 1e-9 * b.abs());
    let is_same =
        |(a, b): (&String, &String)| a == b || ((a.contains(['.', 'e']) || b.contains(['.', 'e'])) && is_close(a, b));
    for (a, b) in found.iter().zip(&expected) {
        assert!(a.len() == b.len() && a.iter().zip(b).all(is_same), "{context:?}: found {a:?}, expected {b:?}");
    }
    assert_eq!(found.len(), expected.len(), "{context:?}: number of rows");
}

pub fn block_on<T>(future: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(future)
}

pub async fn collect(frame: DataFrame) -> Result<Rows, arrowroot::Error> {
    let mut rows = Rows::new();
    for batch in frame.collect().await? {
        let cells = |row| batch.columns().iter().map(|column| array_value_to_string(column, row).unwrap()).collect();
        rows.extend((0..batch.num_rows()).map(cells));
    }
    Ok(rows)
}

pub fn context(engine: Engine) -> SessionContext {
    let context = SessionContext::new();
    arrowroot::register_with(&context, Settings::default().engine(engine)).unwrap();
    context
}

pub fn try_query(engine: Engine, sql: &str) -> Result<Rows, arrowroot::Error> {
    block_on(async { collect(context(engine).sql(sql).await?).await })
}

#[track_caller]
pub fn query(engine: Engine, sql: &str) -> Rows {
    try_query(engine, sql).unwrap_or_else(|fault| panic!("{engine:?}: {sql}: {fault}"))
}

#[track_caller]
pub fn assert_on_both(sql: &str, expected: &Rows) {
    for engine in ENGINES {
        assert_rows(query(engine, sql), expected.clone(), (engine, sql));
    }
}

#[track_caller]
pub fn assert_holds(text: &str, words: &[&str]) {
    for word in words {
        assert!(text.contains(word), "{word:?} is not in: {text}");
    }
}

#[track_caller]
pub fn assert_refused(sql: &str, words: &[&str]) {
    for engine in ENGINES {
        assert_holds(&try_query(engine, sql).expect_err(sql).to_string(), words);
    }
}

/// The rounds that `EXPLAIN ANALYZE` reports for the first function in a plan.
pub fn rounds_in(plan: &str) -> usize {
    let (_, rest) = plan.split_once("rounds=").expect(plan);
    rest.split(|c: char| !c.is_ascii_digit()).next().unwrap().parse().unwrap()
}

/// A subquery with these columns and rows.
pub fn values(columns: &str, rows: &str) -> String {
    format!("(SELECT * FROM (VALUES {rows}) AS t({columns}))")
}

pub struct Finished {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { code: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, words: &[&str]) -> Self {
        assert_holds(&self.stderr, words);
        self
    }

    #[track_caller]
    pub fn fails(self, words: &[&str]) -> Self {
        assert_eq!(self.code, Some(1), "{}{}", self.stdout, self.stderr);
        self.says(words)
    }
}

/// A folder to run the command in, with nothing of this machine's environment.
pub struct Lab {
    folder: tempfile::TempDir,
    pub environment: Vec<(String, String)>,
}

impl Lab {
    pub fn new() -> Self {
        Self { folder: tempfile::tempdir().unwrap(), environment: Vec::new() }
    }

    pub fn set(&mut self, name: &str, value: impl Display) {
        self.environment.push((name.to_string(), value.to_string()));
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Returns the location, quoted for SQL.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, content).unwrap();
        format!("'{}'", path.display())
    }

    /// Copies a folder of the project.
    pub fn copy(&self, from: &str, to: &str) {
        let from = Path::new(ROOT).join(from);
        for name in files_below(&from) {
            self.write(&format!("{to}/{name}"), std::fs::read(from.join(&name)).unwrap());
        }
    }

    pub fn write_rows(&self, name: &str, header: &str, rows: impl IntoIterator<Item = Vec<String>>) -> String {
        self.write(name, rows.into_iter().fold(format!("{header}\n"), |text, row| text + &row.join(",") + "\n"))
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// All files below a folder, hidden ones too.
    pub fn files(&self, name: &str) -> Vec<String> {
        files_below(&self.path(name))
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_arrowroot"));
        command.args(arguments).current_dir(self.folder.path()).stdin(Stdio::null());
        command.env_clear().env("HOME", self.folder.path()).envs(self.environment.iter().cloned());
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Finished {
        Finished::of(&mut self.command(arguments))
    }

    /// A command line with no spaces inside its arguments.
    pub fn run_line(&self, line: &str) -> Finished {
        self.run(&line.split(' ').collect::<Vec<_>>())
    }

    pub fn try_sql(&self, sql: &str) -> Finished {
        self.run(&["sql", sql, "--format", "csv"])
    }

    pub fn save(&self, sql: &str, location: &str) -> Finished {
        self.run(&["sql", sql, "-o", location])
    }

    /// The rows, without the header.
    #[track_caller]
    pub fn sql(&self, sql: &str) -> Rows {
        rows(&self.try_sql(sql).ok().stdout).split_off(1)
    }
}

pub fn files_below(folder: &Path) -> Vec<String> {
    let mut files = Vec::new();
    for entry in folder.read_dir().into_iter().flatten().flatten() {
        let name = entry.file_name().into_string().unwrap();
        match entry.path().is_dir() {
            true => files.extend(files_below(&entry.path()).into_iter().map(|below| format!("{name}/{below}"))),
            false => files.push(name),
        }
    }
    files.sort();
    files
}

#[track_caller]
pub fn wait_until(what: &str, mut is_so: impl FnMut() -> bool) {
    let started = Instant::now();
    while !is_so() {
        assert!(started.elapsed() < Duration::from_secs(120), "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(2));
    }
}

pub fn interrupt(child: &std::process::Child) {
    signal(child, "INT");
}

pub fn signal(child: &std::process::Child, name: &str) {
    assert!(Command::new("sh").args(["-c", &format!("kill -{name} {}", child.id())]).status().unwrap().success());
}
