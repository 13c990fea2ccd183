//! Calibration: from the hours that the checks have passed to the next day's coefficients.
//!
//! The constants here, in `estimate` and in `judge` were chosen on the real sets of docs/accuracy.md, unless they name
//! another origin.

pub(crate) mod history;
pub(crate) mod hour;
pub(crate) mod hour_recorder;
mod refit;
pub(crate) mod sources;
pub(crate) mod spread;
pub(crate) mod training;

pub(crate) use self::hour::Hour;
pub(crate) use self::hour_recorder::HourRecorder;
pub(crate) use self::sources::{IrradiationBySource, TrainingSources};
pub(crate) use self::spread::Spread;
pub(crate) use self::training::Training;
