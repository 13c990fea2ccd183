//! Which sensor is wrong. Each day is reviewed when it ends, and only hours that pass reach calibration.

mod activity;
mod daylight;
mod departure;
mod finding;
mod light;
mod review;

pub(crate) use self::finding::Finding;
pub(crate) use self::review::{Findings, Review};
