//! The estimate that tunes itself to an array.
//!
//! Within a day the coefficients are fixed and the sensor is only watched, so every estimate is out of sample. The
//! constants here and in `judge` were chosen on the real sets of docs/accuracy.md, unless they name another origin.

mod calibration;
mod calibrator;
mod doubt;
mod footing;
mod history;
mod hour;
mod lag;
mod limits;
mod refit;
mod spread;
mod trust;

pub(crate) use self::calibrator::{Calibrator, Estimate, EvenEstimates, Inputs};
pub(crate) use self::doubt::Widening;
pub(crate) use self::footing::Basis;
pub(crate) use self::hour::{Hour, Weather};
pub(crate) use self::limits::{HOTTEST_AIR, Limits};
pub(crate) use self::trust::{Trust, Trusts};
