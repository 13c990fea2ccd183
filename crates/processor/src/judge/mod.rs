//! The review of each day: which sensor is wrong, and which hours calibration may learn from.
//!
//! `record` gathers the day. [`review_day`] then takes it through the `checks`, which compare the air, the module, the
//! irradiance, the power and the plant's other arrays with each other. docs/architecture.md tells how to add a check.

mod acceptance;
pub(crate) mod active_faults;
mod attribution;
pub(crate) mod checks;
mod context;
mod declared_change;
mod end_of_day;
pub(crate) mod finding;
mod gap;
pub(crate) mod open_findings;
pub(crate) mod record;
mod review;
mod sound_hours;
pub(crate) mod state;
pub(crate) mod streak;

pub(crate) use self::context::Context;
pub(crate) use self::declared_change::DeclaredChange;
pub(crate) use self::end_of_day::{Outcome, review_day};
pub(crate) use self::finding::Finding;
pub(crate) use self::gap::review_gap;
pub(crate) use self::record::{DayRecord, DayRecorder, Summary};
pub(crate) use self::state::ReviewState;
