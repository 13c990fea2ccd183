//! Days in a row, by which a check opens or ends its finding.

/// Days in a row that open a finding, or end it. One day can be odd weather.
pub(super) const CONFIRMING_DAYS: u8 = 2;
/// The same against modelled weather, which can be wrong for two days on end.
pub(super) const DAYS_AGAINST_MODEL: usize = 3;

/// Counts the days in a row that disagree with the present state, open or not.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Streak(pub u8);

impl Streak {
    pub fn confirms(&mut self, disagrees: bool) -> bool {
        self.lasts(disagrees, CONFIRMING_DAYS)
    }

    pub fn lasts(&mut self, disagrees: bool, days: u8) -> bool {
        self.0 = if disagrees { self.0 + 1 } else { 0 };
        let has_lasted = self.0 >= days;
        self.0 %= days;
        has_lasted
    }
}

/// The changes of the days in a row that disagree with the present state, open or not.
#[derive(Clone, Debug, Default)]
pub(crate) struct DeviationStreak {
    pub start: i64,
    pub changes: Vec<f64>,
}

impl DeviationStreak {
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
        let changes =
            if self.changes.len() >= DAYS_AGAINST_MODEL { std::mem::take(&mut self.changes) } else { return None };
        changes.into_iter().min_by(|a, b| a.abs().total_cmp(&b.abs()))
    }
}
