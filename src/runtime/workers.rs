//! Threads for callers that are not async.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use rayon::{ThreadPool, ThreadPoolBuilder};
use tokio::runtime::Runtime;

use super::Settings;
use super::threads::{self, STACK_BYTES};
use crate::error::{Error, ErrorKind, Result, error};

const ASK_EVERY: Duration = Duration::from_millis(50);

/// As many threads as [`Settings::threads`] says, on which the futures of sessions and pipelines run with their kernels.
///
/// ```
/// use arrowroot::{Session, Settings, Workers};
///
/// let workers = Workers::new(Settings::default().threads(2))?;
/// let session = Session::new(workers.settings())?;
/// let rows = workers.run(async { session.collect(&session.sql("SELECT 1").await?).await }, || false)?;
/// assert_eq!(rows[0].num_rows(), 1);
/// # Ok::<(), arrowroot::Error>(())
/// ```
pub struct Workers {
    /// None only while it is dropped.
    runtime: Option<Runtime>,
    kernels: Arc<ThreadPool>,
    settings: Settings,
    interrupted: Arc<AtomicBool>,
}

/// A fork copies no threads, and would wait for ever for those that all sessions share.
fn check_not_forked() -> Result<()> {
    static FIRST_PROCESS: OnceLock<u32> = OnceLock::new();
    if *FIRST_PROCESS.get_or_init(std::process::id) == std::process::id() {
        return Ok(());
    }
    Err(Error::new("this process was forked from one that had used arrowroot, and lacks its threads")
        .with_help("start processes by 'spawn' or 'forkserver', or use threads")
        .of_kind(ErrorKind::Usage))
}

impl Workers {
    /// Starts the threads.
    pub fn new(mut settings: Settings) -> Result<Self> {
        check_not_forked()?;
        let count = settings.thread_count();
        let kernels = ThreadPoolBuilder::new().num_threads(count).thread_name(|_| "kernel".to_string()).build();
        let kernels = Arc::new(kernels.map_err(|cause| error!("cannot start threads: {cause}"))?);
        let runtime = Some(threads::runtime(count, Some(Arc::clone(&kernels)))?);
        let interrupted = Arc::clone(settings.interrupted.insert(Arc::default()));
        Ok(Self { runtime, kernels, settings, interrupted })
    }

    /// The settings for sessions and pipelines, by which [`run`](Self::run) can stop also their reading of files.
    pub fn settings(&self) -> Settings {
        self.settings.clone()
    }

    /// Waits for `work`, and meanwhile calls `stop` on this thread twenty times a second. Once that is true, all work
    /// under these [`settings`](Self::settings) ends with [`ErrorKind::Interrupted`]. A panic becomes an error.
    pub fn run<T: Send>(
        &self,
        work: impl Future<Output = Result<T>> + Send,
        mut stop: impl FnMut() -> bool,
    ) -> Result<T> {
        check_not_forked()?;
        self.interrupted.store(false, Relaxed);
        let ((cancel, cancelled), (running, ended)) = (tokio::sync::oneshot::channel(), mpsc::channel::<()>());
        let run = move || {
            let _running = running;
            threads::use_pool(Some(Arc::clone(&self.kernels)));
            self.runtime.as_ref().ok_or_else(threads::lost_worker)?.block_on(async {
                tokio::select! {
                    result = work => result,
                    Ok(()) = cancelled => Err(Error::interrupted()),
                }
            })
        };
        std::thread::scope(|scope| {
            let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, run)?;
            while ended.recv_timeout(ASK_EVERY) == Err(RecvTimeoutError::Timeout) {
                if stop() {
                    self.interrupted.store(true, Relaxed);
                    cancel.send(()).ok();
                    break;
                }
            }
            thread.join().map_err(|_| threads::lost_worker())?
        })
    }
}

impl Drop for Workers {
    /// It waits for no thread, since those may need a lock that the caller holds.
    fn drop(&mut self) {
        match self.runtime.take() {
            Some(runtime) if check_not_forked().is_ok() => runtime.shutdown_background(),
            of_the_parent => std::mem::forget(of_the_parent),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_runs_on_its_own_pool_and_survives_a_panic_and_a_stop() {
        let workers = Workers::new(Settings::default().threads(3)).unwrap();
        let panicked = workers.run::<()>(async { panic!("on purpose") }, || false).unwrap_err();
        assert_eq!(panicked.message(), threads::lost_worker().message());
        assert_eq!(workers.run::<()>(std::future::pending(), || true).unwrap_err().kind(), ErrorKind::Interrupted);
        let count = async { tokio::spawn(threads::compute(|| Ok(rayon::current_num_threads()))).await? };
        assert_eq!(workers.run(count, || false).unwrap(), 3);
    }
}
