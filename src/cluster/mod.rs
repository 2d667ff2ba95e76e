//! Apache Ballista: its two processes, and sending it a plan. Without the feature `cluster`, each of these says so.

#[cfg(not(feature = "cluster"))]
mod absent;
mod address;
#[cfg(feature = "cluster")]
mod client;
#[cfg(feature = "cluster")]
mod codec;
#[cfg(all(feature = "cluster", feature = "cli"))]
mod connections;
#[cfg(feature = "cluster")]
mod job;
#[cfg(feature = "cli")]
mod options;
mod parts;
#[cfg(all(feature = "cluster", feature = "cli"))]
mod processes;
#[cfg(all(feature = "cluster", feature = "cli"))]
mod scheduling;
mod shipping;
#[cfg(all(feature = "cluster", feature = "cli"))]
mod stages;
mod staging;

#[cfg(not(feature = "cluster"))]
pub(crate) use absent::*;
pub(crate) use address::Address;
#[cfg(feature = "cluster")]
pub(crate) use client::check;
#[cfg(feature = "cluster")]
use client::{can_run, configured, submit};
#[cfg(feature = "cli")]
pub(crate) use options::{ExecutorOptions, Extensions, SchedulerOptions};
pub(crate) use parts::BatchMap;
#[cfg(all(feature = "cluster", feature = "cli"))]
pub(crate) use processes::{executor, scheduler};
pub(crate) use shipping::{Cluster, Shipment, can_broadcast};
pub(crate) use staging::{HandOver, Handover};
