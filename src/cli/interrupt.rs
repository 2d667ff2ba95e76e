//! Ctrl-C stops the work, so that it can clean up, and not the process.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::runtime::Monitor;

/// Listens from the moment of the call. SIGTERM, as from a job scheduler, counts as Ctrl-C.
#[cfg(unix)]
pub(super) fn signal() -> Result<impl Future<Output = ()> + Send> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

#[cfg(not(unix))]
pub(super) fn signal() -> Result<impl Future<Output = ()> + Send> {
    Ok(async { drop(tokio::signal::ctrl_c().await) })
}

/// Is ready at the first Ctrl-C, which also stops the monitor's blocking work. A second one ends the process.
pub(super) fn interruption(monitor: &Arc<Monitor>) -> Result<impl Future<Output = ()> + use<>> {
    monitor.set_interrupted(false);
    let (monitor, first) = (Arc::clone(monitor), signal()?);
    let (sender, interrupted) = tokio::sync::oneshot::channel();
    // A task of its own, because planning blocks this one.
    let mut listener = tokio::task::JoinSet::new();
    listener.spawn(async move {
        first.await;
        monitor.set_interrupted(true);
        sender.send(()).ok();
        if let Ok(second) = signal() {
            second.await;
            std::process::exit(130);
        }
    });
    Ok(async move {
        let _listener = listener;
        interrupted.await.ok();
    })
}

/// Runs `work` until it ends or is interrupted.
pub(super) async fn interruptible<T>(monitor: &Arc<Monitor>, work: impl Future<Output = Result<T>>) -> Result<T> {
    let interrupted = interruption(monitor)?;
    tokio::select! {
        result = work => result,
        () = interrupted => Err(Error::interrupted()),
    }
}
