//! What an array has learned from, and the daily step from that to a new calibration.

use pvtherm_model::Array;
use pvtherm_model::physics::FITTED_IRRADIANCE;

use super::history::History;
use super::hour::Hour;
use super::refit::refit;
use super::spread::Spread;
use crate::estimate::calibration::{Calibration, Margins};

/// What a day's errors still weigh on the next: a half-life of ten days.
const DAILY_DECAY: f64 = 0.933;

#[derive(Clone, Debug, Default)]
pub(crate) struct Training {
    pub history: History,
    /// The errors of the samples of days that have not been learned from yet, of earlier samples, and of earlier hours.
    pub held_errors: Spread,
    pub sample_errors: Spread,
    pub hour_errors: Spread,
}

impl Training {
    pub fn has_learned(&self) -> bool {
        !self.history.is_empty()
    }

    /// The hours that it learned from, oldest first.
    pub fn hours(&self) -> Vec<Hour> {
        self.history.hours()
    }

    /// Keeps the errors of a day's samples until its hours are learned from.
    pub fn hold_errors(&mut self, errors: &Spread) {
        self.held_errors.merge(errors);
    }

    /// Drops those errors, because a fault may be in them.
    pub fn drop_held_errors(&mut self) {
        self.held_errors = Spread::default();
    }

    /// Starts learning anew after a real change.
    pub fn forget(&mut self) {
        self.history = History::default();
    }

    /// Moves what was learned to a clock that now runs `hours` ahead.
    pub fn shift_clock(&mut self, hours: f64) {
        self.history.shift_clock(hours);
    }

    /// `calibration` refitted with further hours, which the checks have passed.
    pub fn learn(&mut self, array: &Array, calibration: &Calibration, hours: &[Hour]) -> Calibration {
        let held_errors = std::mem::take(&mut self.held_errors);
        // Errors of the starting model say nothing about the calibrated one.
        if self.has_learned() {
            self.hour_errors.decay(DAILY_DECAY);
            for hour in hours.iter().filter(|hour| hour.irradiance >= FITTED_IRRADIANCE) {
                self.hour_errors.add(hour.residual(), hour.irradiance);
            }
            self.sample_errors.decay(DAILY_DECAY);
            self.sample_errors.merge(&held_errors);
        }
        self.history.add(hours);

        let mut calibration = calibration.clone();
        refit(&mut calibration, array, &self.history.hours());
        if let Some(margin) = self.hour_errors.margin() {
            calibration.margins = Margins { sample: self.sample_errors.margin().unwrap_or(margin), hour: margin };
        }
        calibration
    }
}

#[cfg(test)]
mod tests;
