//! What a run changes, held back until all of it has succeeded.
//!
//! Outputs are staged, then stored state commits, and then the outputs are published. So a run that fails, or loses the
//! race for a state, changes neither. Dropping a transaction undoes what it holds.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use parking_lot::Mutex;

use super::Location;
use crate::error::{ErrorKind, Result};

/// An output that is written, but that no reader sees yet. Dropping it leaves its target as it was.
pub(crate) trait Staged: Send {
    /// Does all that can still fail, short of showing the output.
    fn flush(&mut self) -> Result<()> {
        Ok(())
    }

    fn publish(self: Box<Self>) -> Result<()>;
}

impl Staged for Vec<Box<dyn Staged>> {
    fn flush(&mut self) -> Result<()> {
        self.iter_mut().try_for_each(|output| output.flush())
    }

    fn publish(self: Box<Self>) -> Result<()> {
        self.into_iter().try_for_each(Staged::publish)
    }
}

/// The next version of a stored state.
pub(crate) trait Pending: Any + Send + Sync {
    fn commit(&self) -> Result<()>;
}

#[derive(Default)]
pub(crate) struct Transaction {
    states: Mutex<Vec<(Location, Arc<dyn Pending>)>>,
    outputs: Mutex<Vec<Box<dyn Staged>>>,
}

impl fmt::Debug for Transaction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Transaction").finish_non_exhaustive()
    }
}

impl Transaction {
    /// What this run has made of the state in a folder so far.
    pub fn pending<T: Pending>(&self, folder: &Location) -> Option<Arc<T>> {
        let (states, folder) = (self.states.lock(), folder.canonical());
        let pending: Arc<dyn Pending> = Arc::clone(&states.iter().find(|(known, _)| *known == folder)?.1);
        (pending as Arc<dyn Any + Send + Sync>).downcast().ok()
    }

    pub fn add_pending(&self, folder: &Location, pending: Arc<dyn Pending>) {
        self.states.lock().push((folder.canonical(), pending));
    }

    pub fn stage(&self, output: Box<dyn Staged>) {
        self.outputs.lock().push(output);
    }

    /// Commits if the work has succeeded. A reader that closes its pipe early does not make it fail.
    pub async fn conclude<T>(&self, work: Result<T>) -> Result<T> {
        if work.as_ref().err().is_none_or(|fault| fault.kind() == ErrorKind::ClosedPipe) {
            self.commit().await?;
        }
        work
    }

    pub async fn commit(&self) -> Result<()> {
        let (states, mut outputs) =
            (std::mem::take(&mut *self.states.lock()), std::mem::take(&mut *self.outputs.lock()));
        if states.is_empty() && outputs.is_empty() {
            return Ok(());
        }
        crate::runtime::threads::blocking(move || {
            if !states.is_empty() {
                outputs.iter_mut().try_for_each(|output| output.flush())?;
            }
            states.iter().try_for_each(|(_, state)| state.commit())?;
            outputs.into_iter().try_for_each(Staged::publish)
        })
        .await
    }
}
