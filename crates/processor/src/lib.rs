//! Readings to samples, hours, estimates, scores and events.
//!
//! [`PlantProcessor`] is the deterministic core that `run`, `reprocess` and the service all use. It takes each array
//! through the stages `align`, `estimate` and `aggregate`, and at the end of each day through `judge` and `learn`.
//! [`stream`] adds watermarks and snapshots, still without I/O, and [`service`] wraps that in Kafka transactions.

mod aggregate;
mod align;
mod array;
mod estimate;
pub mod explain;
mod judge;
mod learn;
mod plant;
pub mod service;
pub mod stream;
mod version_1;

#[cfg(test)]
mod tests;

pub use plant::{Counts, PlantProcessor};
