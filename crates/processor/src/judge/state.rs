//! All that the review of an array's days remembers.

use pvtherm_model::time::Day;

use super::checks::Checks;
use super::finding::Unconfirmed;
use super::open_findings::OpenFindings;
use super::record::RecentDays;
use crate::estimate::calibration::Calibration;
use crate::learn::{Hour, Training, TrainingSources};

#[derive(Clone, Debug, Default)]
pub(crate) struct ReviewState {
    pub open: OpenFindings,
    pub checks: Checks,
    pub recent: RecentDays,
    pub training: Training,
    pub training_sources: TrainingSources,
    /// Hours in doubt. They wait for a later day to show whether they may be learned from.
    pub held: Vec<Hour>,
    /// Whether the latest sunny day was one that no module could have.
    pub is_unphysical: bool,
    /// The latest date in the array's `accept` that has been applied.
    pub accepted: Option<Day>,
    pub unconfirmed: Vec<Unconfirmed>,
    /// The calibration as it was before a channel began to drift, while one does.
    pub sound_calibration: Option<Calibration>,
}
