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
/// The fit gives way once its error is this many times the starting model's, and more than one odd day can explain.
const PLAINLY_WORSE: f64 = 1.25;
/// What an odd day adds to a sum of errors: 1.5 K on each of ten sunlit hours.
const ERROR_OF_ODD_DAY: f64 = 15.0;
/// A calibration that is not renewed misses the change of seasons. In this many steps of so many days, that adds the
/// last figure (K) to its margins as an independent error. It was set on two real sets with two weeks of sensor data.
const AGEING_STEPS: u16 = 6;
const AGEING_STEP_DAYS: u16 = 15;
const AGED_MARGIN: f64 = 2.4;

/// The sum of the sizes of its errors over the sunlit hours, in K.
fn error_of(calibration: &Calibration, hours: &[Hour]) -> f64 {
    let estimate =
        |hour: &Hour| calibration.steady(hour.at, hour.weather()) + hour.transient + calibration.tau * hour.per_minute;
    let sunlit = hours.iter().filter(|hour| hour.irradiance >= FITTED_IRRADIANCE);
    sunlit.map(|hour| (estimate(hour) - hour.sensor).abs()).sum()
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Training {
    pub history: History,
    /// The errors of the samples of days that have not been learned from yet, of earlier samples, and of earlier hours.
    pub held_errors: Spread,
    pub sample_errors: Spread,
    pub hour_errors: Spread,
    /// The decayed sums of the errors (K) of the fit and of the starting model, on hours that neither had seen.
    pub error_of_fit: f64,
    pub error_of_start: f64,
    /// The fit, while the starting model is used in its place.
    pub unused_fit: Option<Calibration>,
    /// The days since it last learned.
    pub idle_days: u16,
}

impl Training {
    pub fn has_learned(&self) -> bool {
        !self.history.is_empty()
    }

    fn has_learned_sunlight(&self) -> bool {
        self.history.0.iter().rev().any(|hour| Hour::from(*hour).irradiance >= FITTED_IRRADIANCE)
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
        self.error_of_fit = 0.0;
        self.error_of_start = 0.0;
        self.unused_fit = None;
    }

    /// Moves what was learned to a clock that now runs `hours` ahead.
    pub fn shift_clock(&mut self, hours: f64) {
        self.history.shift_clock(hours);
    }

    /// Counts a day on which nothing was learned, and widens the margins as such days add up.
    pub fn age(&mut self, calibration: &mut Calibration) {
        if calibration.hours == 0 || calibration.is_borrowed() || self.idle_days >= AGEING_STEPS * AGEING_STEP_DAYS {
            return;
        }
        self.idle_days += 1;
        if self.idle_days.is_multiple_of(AGEING_STEP_DAYS) {
            calibration.margins = calibration.margins.widened(AGED_MARGIN / f64::from(AGEING_STEPS).sqrt());
        }
    }

    /// Refits to further hours, which the checks have passed. Returns the fit, or the starting model if that does better.
    pub fn learn(&mut self, array: &Array, in_use: &Calibration, hours: &[Hour]) -> Calibration {
        let held_errors = std::mem::take(&mut self.held_errors);
        let start = Calibration::initial(array);
        let mut fit = self.unused_fit.take().unwrap_or_else(|| in_use.clone());
        // A fit to dark hours alone says nothing of sunshine, so it is neither scored nor used. The first sunlit day
        // thus has errors only of the starting model, which say nothing about the fit.
        if self.has_learned_sunlight() {
            self.hour_errors.decay(DAILY_DECAY);
            for hour in hours.iter().filter(|hour| hour.irradiance >= FITTED_IRRADIANCE) {
                self.hour_errors.add(hour.residual(), hour.irradiance);
            }
            self.sample_errors.decay(DAILY_DECAY);
            self.sample_errors.merge(&held_errors);
            self.error_of_fit = DAILY_DECAY * self.error_of_fit + error_of(&fit, hours);
            self.error_of_start = DAILY_DECAY * self.error_of_start + error_of(&start, hours);
        }
        self.history.add(hours);
        self.idle_days = 0;

        refit(&mut fit, array, &self.history.hours());
        if let Some(margin) = self.hour_errors.margin() {
            fit.margins = Margins { sample: self.sample_errors.margin().unwrap_or(margin), hour: margin };
        }
        let is_worse = self.error_of_fit > PLAINLY_WORSE * self.error_of_start + ERROR_OF_ODD_DAY;
        if self.has_learned_sunlight() && !is_worse {
            return fit;
        }
        let Calibration { physical, tau, time_of_day, correction, .. } = start;
        let chosen = Calibration { physical, tau, time_of_day, correction, keeps_starting_model: true, ..fit.clone() };
        self.unused_fit = Some(fit);
        chosen
    }
}

#[cfg(test)]
mod tests;
