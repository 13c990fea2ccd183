//! Days in a row that speak against the present verdict on a sensor.

use serde::{Deserialize, Serialize};

/// Telling days in a row that open a finding, or end it.
pub(super) const DAYS: usize = 3;

/// The changes of the days in a row that disagree with the present state, open or not.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Dissent {
    pub start: i64,
    changes: Vec<f64>,
}

impl Dissent {
    /// The smallest of those changes, once they have lasted.
    pub fn lasts(&mut self, change: f64, disagrees: bool, is_open: bool, day_start: i64) -> Option<f64> {
        let has_turned = !is_open && self.changes.last().is_some_and(|last| last * change < 0.0);
        if !disagrees || has_turned {
            self.changes.clear();
        }
        if self.changes.is_empty() {
            self.start = day_start;
        }
        self.changes.extend(disagrees.then_some(change));
        let changes = if self.changes.len() >= DAYS { std::mem::take(&mut self.changes) } else { return None };
        changes.into_iter().min_by(|a, b| a.abs().total_cmp(&b.abs()))
    }
}
