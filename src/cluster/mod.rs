//! Apache Ballista: its two processes, and sending it a plan. Without the feature `cluster`, each of these says so.

#[cfg(not(feature = "cluster"))]
mod absent;
mod address;
#[cfg(feature = "cluster")]
mod client;
#[cfg(feature = "cli")]
mod options;
#[cfg(all(feature = "cluster", feature = "cli"))]
mod processes;
#[cfg(all(feature = "cluster", feature = "cli"))]
mod scheduling;
mod shipping;
#[cfg(all(feature = "cluster", feature = "cli"))]
mod stages;

#[cfg(not(feature = "cluster"))]
pub(crate) use absent::*;
pub(crate) use address::Address;
#[cfg(feature = "cluster")]
pub(crate) use client::{check, configured, submit};
#[cfg(feature = "cli")]
pub(crate) use options::{ExecutorOptions, SchedulerOptions};
#[cfg(all(feature = "cluster", feature = "cli"))]
pub(crate) use processes::{executor, scheduler};
pub(crate) use shipping::ship;
