//! Where a session's warnings, cautions, notes and progress go.

use std::fmt;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::error::{Error, ErrorKind, Result};

/// Something that a user should hear about, short of an error.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notice {
    /// Input was skipped, or is invalid.
    Warning(String),
    /// Input was used, but looks wrong.
    Caution(String),
    /// A fact about the run, such as the seed that was drawn.
    Note(String),
}

pub(crate) type NoticeListener = Arc<dyn Fn(&Notice) + Send + Sync>;

/// How one call of a function ran.
#[derive(Debug, Clone)]
pub(crate) struct CallRecord {
    pub function: &'static str,
    pub engine: &'static str,
    pub rounds: usize,
    pub seed: Option<i64>,
}

/// What happened since the journal was last taken.
#[derive(Debug, Default)]
pub(crate) struct Journal {
    pub warnings: Vec<String>,
    pub cautions: Vec<String>,
    pub calls: Vec<CallRecord>,
}

#[derive(Debug)]
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
struct Work {
    what: String,
    total: u64,
    done: AtomicU64,
    began: Instant,
    /// What was done when a change was last seen, and when that was.
    seen: Mutex<(u64, Instant)>,
}

/// Work that has not advanced for so long gives way to other work, for which it may be waiting.
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
const STALLED: Duration = Duration::from_secs(2);

/// Work of a known size, which a terminal shows as a bar until this is dropped.
#[derive(Debug)]
#[must_use]
pub(crate) struct Progress(Arc<Work>);

impl Progress {
    /// Adds `done` to what is done already.
    pub fn advance(&self, done: u64) {
        self.0.done.fetch_add(done, Ordering::Relaxed);
    }
}

/// How far some work has come.
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub(crate) struct Standing {
    pub what: String,
    /// Above 0, and up to 1.
    pub fraction: f64,
    pub elapsed: Duration,
}

pub(crate) struct Monitor {
    strict: bool,
    pedantic: bool,
    /// The cautions of the current statement or pipeline, which may be planned several times.
    cautioned: Mutex<Vec<String>>,
    listener: NoticeListener,
    journal: Mutex<Journal>,
    activity: Mutex<String>,
    /// The oldest first.
    works: Mutex<Vec<Weak<Work>>>,
    interrupted: Arc<AtomicBool>,
}

/// A long-lived session that nobody takes the journal from must not grow without end.
const JOURNAL_ENTRIES: usize = 1000;

/// Whether the text is new.
fn remember(texts: &mut Vec<String>, text: String) -> bool {
    let is_new = !texts.contains(&text);
    if is_new && texts.len() < JOURNAL_ENTRIES {
        texts.push(text);
    }
    is_new
}

fn refusal(text: String, notice: &str, flag: &str) -> Error {
    Error::new(text)
        .with_help(format!("this is a {notice}, which {flag} turns into an error"))
        .of_kind(ErrorKind::Strict)
}

impl Monitor {
    pub fn new(strict: bool, pedantic: bool, listener: Option<NoticeListener>, interrupted: Arc<AtomicBool>) -> Self {
        let log = |notice: &Notice| match notice {
            Notice::Warning(text) | Notice::Caution(text) => log::warn!("{text}"),
            Notice::Note(text) => log::info!("{text}"),
        };
        Self {
            strict,
            pedantic,
            cautioned: Mutex::default(),
            listener: listener.unwrap_or_else(|| Arc::new(log)),
            journal: Mutex::default(),
            activity: Mutex::default(),
            works: Mutex::default(),
            interrupted,
        }
    }

    /// One that nobody listens to, and that is interrupted with this one.
    pub fn quiet(&self) -> Self {
        Self::new(false, false, Some(Arc::new(|_| {})), Arc::clone(&self.interrupted))
    }

    /// Reports a warning, or fails if the session is strict.
    pub fn warn(&self, text: String) -> Result<()> {
        if self.strict || self.pedantic {
            return Err(refusal(text, "warning", if self.strict { "--strict" } else { "--pedantic" }));
        }
        (self.listener)(&Notice::Warning(text.clone()));
        remember(&mut self.journal.lock().warnings, text);
        Ok(())
    }

    /// Reports a caution, or fails if the session is pedantic.
    pub fn caution(&self, text: String) -> Result<()> {
        if self.pedantic {
            return Err(refusal(text, "caution", "--pedantic"));
        }
        (self.listener)(&Notice::Caution(text.clone()));
        remember(&mut self.journal.lock().cautions, text);
        Ok(())
    }

    /// A caution that planning finds, which is reported once however often a statement is planned.
    pub fn caution_once(&self, text: String) -> Result<()> {
        if self.pedantic || remember(&mut self.cautioned.lock(), text.clone()) { self.caution(text) } else { Ok(()) }
    }

    pub fn begin_statement(&self) {
        self.cautioned.lock().clear();
    }

    pub fn note(&self, text: String) {
        (self.listener)(&Notice::Note(text));
    }

    pub fn record(&self, call: CallRecord) {
        let calls = &mut self.journal.lock().calls;
        if calls.len() < JOURNAL_ENTRIES {
            calls.push(call);
        }
    }

    /// Whether the journal has this warning or caution.
    pub fn has_reported(&self, text: &str) -> bool {
        let journal = self.journal.lock();
        journal.warnings.iter().chain(&journal.cautions).any(|known| known == text)
    }

    pub fn take_journal(&self) -> Journal {
        std::mem::take(&mut self.journal.lock())
    }

    pub fn set_activity(&self, activity: String) {
        *self.activity.lock() = activity;
    }

    pub fn activity(&self) -> String {
        self.activity.lock().clone()
    }

    /// Begins work of `total` units, such as turns or bytes.
    pub fn progress(&self, what: impl Into<String>, total: u64) -> Progress {
        let (what, began) = (what.into(), Instant::now());
        let work = Arc::new(Work { what, total, done: AtomicU64::new(0), began, seen: Mutex::new((0, began)) });
        let mut works = self.works.lock();
        works.retain(|work| work.strong_count() > 0);
        works.push(Arc::downgrade(&work));
        Progress(work)
    }

    /// The oldest work that is advancing, since later work is often a part of it.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub fn standing(&self) -> Option<Standing> {
        let under_way = |work: Arc<Work>| {
            let (done, mut seen) = (work.done.load(Ordering::Relaxed), work.seen.lock());
            if seen.0 != done {
                *seen = (done, Instant::now());
            }
            let (what, fraction) = (work.what.clone(), done as f64 / work.total as f64);
            (0 < done && done < work.total)
                .then(|| (seen.1.elapsed(), Standing { what, fraction, elapsed: work.began.elapsed() }))
        };
        let works = self.works.lock();
        let standings = works.iter().filter_map(Weak::upgrade).filter_map(under_way);
        standings.min_by_key(|&(idle, _)| idle.max(STALLED)).map(|(_, standing)| standing)
    }

    /// Stops blocking work, which dropping a future does not reach.
    pub fn set_interrupted(&self, interrupted: bool) {
        self.interrupted.store(interrupted, Ordering::Relaxed);
    }

    pub fn check_interrupt(&self) -> Result<()> {
        if self.interrupted.load(Ordering::Relaxed) { Err(Error::interrupted()) } else { Ok(()) }
    }
}

impl fmt::Debug for Monitor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Monitor").field("strict", &self.strict).finish_non_exhaustive()
    }
}
