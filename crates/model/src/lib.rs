//! Physics, fits, scores, the fleet description and table schemas. No I/O, no clock, no async.
//!
//! Units are W/m², Wh/m², °C, m/s, V and W. An error is always estimate minus measurement. In memory a missing number
//! is NaN, so a missing input gives a missing estimate by arithmetic alone; tables store it as null.

pub mod channel;
pub mod coefficients;
pub mod config;
pub mod findings;
pub mod fit;
pub mod flags;
pub mod fleet;
pub mod grouping;
pub mod ids;
pub mod latest;
pub mod losses;
pub mod physics;
pub mod readings;
pub mod scores;
pub mod simulate;
pub mod statistics;
pub mod tables;
pub mod time;
pub mod units;

pub use channel::Channel;
pub use flags::{AllFlags, Flags, MoreFlags, Status};
pub use fleet::{Array, Fleet, Plant};
pub use ids::{ArrayId, PlantId, SourceId};
pub use readings::{Columns, Readings, Stream};
pub use time::Time;
