//! Moving work between async code, blocking threads and rayon.
//!
//! Nothing that runs on rayon may wait for a consumer: two functions in one query would then starve each other.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, mpsc};

use rayon::ThreadPool;
use tokio::runtime::Runtime;

use crate::error::{Error, Result};

/// Planning recurses over the query. The pages are not touched until they are needed.
pub(crate) const STACK_BYTES: usize = 256 << 20;

thread_local! {
    /// Where this thread sends CPU work. With none, that is the pool that it belongs to, or else rayon's global one.
    static POOL: RefCell<Option<Arc<ThreadPool>>> = const { RefCell::new(None) };
}

pub(super) fn use_pool(pool: Option<Arc<ThreadPool>>) {
    POOL.set(pool);
}

pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// How many threads do CPU work.
pub(crate) fn count() -> usize {
    POOL.with_borrow(|pool| pool.as_deref().map_or_else(rayon::current_num_threads, ThreadPool::current_num_threads))
}

fn spawn(work: impl FnOnce() + Send + 'static) {
    POOL.with_borrow(|pool| match pool {
        Some(pool) => pool.spawn(work),
        None => rayon::spawn(work),
    });
}

/// A runtime for queries, whose threads send CPU work to `pool`.
pub(crate) fn runtime(threads: usize, pool: Option<Arc<ThreadPool>>) -> Result<Runtime> {
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    builder.worker_threads(threads).thread_stack_size(STACK_BYTES / 4).on_thread_start(move || use_pool(pool.clone()));
    Ok(builder.enable_all().build()?)
}

/// Tells a kernel that nobody waits for its result any more.
#[derive(Debug, Clone, Default)]
pub(crate) struct Cancel(Arc<AtomicBool>);

/// Cancels when dropped.
pub(crate) struct CancelGuard(Cancel);

impl Cancel {
    pub fn check(&self) -> Result<()> {
        if self.0.load(Ordering::Relaxed) { Err(Error::interrupted()) } else { Ok(()) }
    }

    pub fn on_drop(&self) -> CancelGuard {
        CancelGuard(self.clone())
    }
}

impl Drop for CancelGuard {
    fn drop(&mut self) {
        self.0.0.store(true, Ordering::Relaxed);
    }
}

pub(crate) fn lost_worker() -> Error {
    Error::new("a worker thread stopped unexpectedly").with_help("this is a bug in arrowroot; please report it")
}

/// A panic in a job spawned on rayon would abort the process.
fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(lost_worker()))
}

/// Runs CPU work on rayon.
pub(crate) async fn compute<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    let (sender, receiver) = tokio::sync::oneshot::channel();
    spawn(move || drop(sender.send(guarded(work))));
    receiver.await.map_err(|_| lost_worker())?
}

/// Runs work that waits on files.
pub(crate) async fn blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(work).await?
}

/// A result that another thread is working on.
pub(crate) struct Pending<T>(mpsc::Receiver<Result<T>>);

impl<T> Pending<T> {
    pub fn wait(self) -> Result<T> {
        self.0.recv().map_err(|_| lost_worker())?
    }
}

/// Starts a future from synchronous code, on a runtime of its own so that the caller's may be of any kind.
pub(crate) fn start<T: Send + 'static>(future: impl Future<Output = Result<T>> + Send + 'static) -> Pending<T> {
    static RUNTIME: LazyLock<std::io::Result<Runtime>> =
        LazyLock::new(|| tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build());
    let (sender, receiver) = mpsc::channel();
    match &*RUNTIME {
        Ok(runtime) => drop(runtime.spawn(async move { sender.send(future.await) })),
        Err(cause) => drop(sender.send(Err(Error::new(format!("cannot start a thread: {cause}"))))),
    }
    Pending(receiver)
}

/// Waits for a whole query from synchronous code. It may itself wait for what [`start`] runs, and so has other threads.
pub(crate) fn run_apart<T: Send>(query: impl Future<Output = Result<T>> + Send) -> Result<T> {
    let (threads, pool) = (count(), POOL.with_borrow(Clone::clone));
    let run = move || -> Result<T> {
        use_pool(pool.clone());
        let runtime = runtime(threads, pool)?;
        let result = runtime.block_on(query);
        runtime.shutdown_background();
        result
    };
    std::thread::scope(|scope| {
        std::thread::Builder::new()
            .stack_size(STACK_BYTES)
            .spawn_scoped(scope, run)?
            .join()
            .map_err(|_| lost_worker())?
    })
}

/// Maps items on rayon, a few ahead of the consumer, and keeps their order. For blocking threads only.
pub(crate) fn map_ahead<T: Send + 'static, U: Send + 'static>(
    items: impl Iterator<Item = Result<T>>,
    map: impl Fn(T) -> Result<U> + Send + Sync + 'static,
) -> impl Iterator<Item = Result<U>> {
    let map = Arc::new(map);
    let mut items = items.fuse();
    let mut running = VecDeque::new();
    let mut failed = false;
    std::iter::from_fn(move || {
        while !failed && running.len() <= count() {
            let Some(item) = items.next() else { break };
            failed = item.is_err();
            let (sender, receiver) = mpsc::channel();
            let map = Arc::clone(&map);
            spawn(move || drop(sender.send(guarded(|| map(item?)))));
            running.push_back(Pending(receiver));
        }
        running.pop_front().map(Pending::wait)
    })
}
