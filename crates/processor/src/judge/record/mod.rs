//! What is gathered during a day for its review, and the usual values of recent days that it is compared with.

pub(crate) mod activity;
pub(crate) mod air_steps;
mod day;
pub(crate) mod daylight;
pub(crate) mod horizontal;
pub(crate) mod intervals;
pub(crate) mod levels;
pub(crate) mod model;
pub(crate) mod odd_probes;
pub(crate) mod power;
pub(crate) mod recent;
pub(crate) mod recorder;
pub(crate) mod residuals;
pub(crate) mod sky;

pub(crate) use self::day::{DayRecord, Summary};
pub(crate) use self::recent::RecentDays;
pub(crate) use self::recorder::DayRecorder;
