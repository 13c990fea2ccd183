//! Readings to samples, hours, estimates, scores and events.
//!
//! [`PlantProcessor`] is the deterministic core that `run`, `reprocess` and the service all use. It takes each array
//! through the stages `align`, `estimate` and `aggregate`, and at the end of each day through `judge` and `learn`.
//! `live` adds a watermark, `stored` is the format of the state, and [`stream`] keeps the plants of a partition, all
//! without I/O, but for the temporary file of `on_disk`. [`service`] wraps that in Kafka transactions.

mod aggregate;
mod align;
mod array;
mod estimate;
pub mod explain;
pub mod forecast;
mod judge;
mod latest;
mod learn;
mod live;
mod losses;
mod on_disk;
mod plant;
mod predict;
pub mod service;
mod stored;
pub mod stream;

#[cfg(test)]
mod tests;

pub use plant::{Counts, PlantProcessor};
pub use predict::{GivenWeather, Prediction};
pub use stored::checkpoint::ExplainedCheckpoint;
