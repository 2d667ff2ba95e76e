//! Messages, the log and the progress spinner or bar, which is hidden while anything else is printed.

use std::io::{IsTerminal, Write};
use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::Duration;

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use log::LevelFilter;
use parking_lot::Mutex;

use crate::error::Result;
use crate::picture::printable;
use crate::runtime::{Monitor, Notice};

static SPINNER: Mutex<Option<ProgressBar>> = Mutex::new(None);
static LEVEL: Mutex<LevelFilter> = Mutex::new(LevelFilter::Warn);

/// Short work shows no progress at all.
const QUIET: Duration = Duration::from_millis(500);
const TICK: Duration = Duration::from_millis(100);

fn without_spinner<T>(write: impl FnOnce() -> T) -> T {
    match &*SPINNER.lock() {
        Some(spinner) => spinner.suspend(write),
        None => write(),
    }
}

/// Passes on UTF-8 as [`printable`] text.
pub(super) struct Printable<W> {
    sink: W,
    /// The start of a character whose end is still to be written.
    pending: Vec<u8>,
}

impl<W> Printable<W> {
    pub fn new(sink: W) -> Self {
        Self { sink, pending: Vec::new() }
    }
}

impl<W: Write> Write for Printable<W> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.pending.extend_from_slice(bytes);
        let unfinished = self.pending.utf8_chunks().last().map_or(0, |chunk| chunk.invalid().len());
        let rest = self.pending.split_off(self.pending.len() - unfinished);
        let text = std::mem::replace(&mut self.pending, rest);
        self.sink.write_all(printable(&String::from_utf8_lossy(&text)).as_bytes()).map(|()| bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.sink.flush()
    }
}

/// A line on stderr.
pub(super) fn say(line: &str) {
    without_spinner(|| writeln!(std::io::stderr(), "{}", printable(line)).ok());
}

/// Text on stdout.
pub(super) fn print(text: &str) -> Result<()> {
    let mut stdout = std::io::stdout();
    Ok(without_spinner(|| stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()))?)
}

pub(super) fn notify(notice: &Notice) {
    match notice {
        _ if *LEVEL.lock() < LevelFilter::Warn => {}
        Notice::Warning(text) => say(&format!("warning: {text}")),
        Notice::Caution(text) => say(&format!("caution: {text}")),
        Notice::Note(text) => say(&format!("note: {text}")),
    }
}

pub(super) fn set_level(level: LevelFilter) {
    *LEVEL.lock() = level;
}

/// Only our own log and Ballista's are shown: those of HTTP libraries can hold credentials.
pub(super) fn start_log() {
    let level = std::env::var("ARROWROOT_LOG").ok().and_then(|level| level.parse().ok()).unwrap_or(*LEVEL.lock());
    let format = |out: &mut env_logger::fmt::Formatter, record: &log::Record| {
        writeln!(out, "{}: {}", record.level().as_str().to_lowercase(), record.args())
    };
    let mut logger = env_logger::Builder::new();
    for module in ["arrowroot", "ballista_executor", "ballista_scheduler"] {
        logger.filter_module(module, level);
    }
    logger.format(format).try_init().ok();
}

/// A bar with the time left for work of a known size, or else the activity.
fn status(monitor: &Monitor) -> String {
    const WIDTH: usize = 20;
    const LONGEST_SECONDS: f64 = 1e10;
    let Some(work) = monitor.standing() else { return monitor.activity() };
    let left = (work.elapsed.as_secs_f64() * (1.0 / work.fraction - 1.0)).min(LONGEST_SECONDS);
    let (bar, percent) = ("#".repeat((work.fraction * WIDTH as f64) as usize), (work.fraction * 100.0) as u8);
    format!(
        "[{bar:-<WIDTH$}] {percent:2}%, {:#} left: {}",
        HumanDuration(Duration::from_secs_f64(left.ceil())),
        work.what
    )
}

/// Shows what a session is doing, until it is dropped. It does nothing unless stderr is a terminal.
pub(super) struct Progress(Option<(Sender<()>, std::thread::JoinHandle<()>)>);

impl Progress {
    pub fn start(monitor: &Arc<Monitor>) -> Self {
        let (monitor, (stop, stopped)) = (Arc::clone(monitor), channel());
        let spin = move || {
            if stopped.recv_timeout(QUIET) != Err(RecvTimeoutError::Timeout) {
                return;
            }
            let style = ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}")
                .unwrap_or_else(|_| ProgressStyle::default_spinner());
            let spinner = ProgressBar::new_spinner().with_style(style).with_elapsed(QUIET);
            *SPINNER.lock() = Some(spinner.clone());
            while stopped.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                spinner.set_message(printable(&status(&monitor)));
                spinner.tick();
            }
            SPINNER.lock().take();
            spinner.finish_and_clear();
        };
        Self(std::io::stderr().is_terminal().then(|| (stop, std::thread::spawn(spin))))
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.0.take() {
            drop(stop);
            thread.join().ok();
        }
    }
}
