//! Readings to samples, hours, estimates, scores and events.
//!
//! [`PlantProcessor`] is the deterministic core that `run`, `reprocess` and the service all use. [`stream`] adds
//! watermarks and snapshots, still without I/O, and [`service`] wraps that in Kafka transactions.

mod array;
mod calibration;
mod daily;
mod findings;
mod flat;
mod hcpv;
mod hourly;
mod join;
mod junction;
mod plant;
mod repeats;
pub mod service;
pub mod stream;

#[cfg(test)]
mod tests;

pub use plant::{Counts, PlantProcessor};
