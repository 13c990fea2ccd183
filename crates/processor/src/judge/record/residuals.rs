//! Measures of how a temperature sensor differs from the estimate, today and on recent days.

use pvtherm_model::statistics::median_of;

use super::levels::{DAYLIGHT, NIGHT_LEVEL, is_sunny};
use crate::learn::Hour;

const REMEMBERED_DAYS: usize = 30;
const REMEMBERED_NIGHTS: usize = 90;
/// Days of learning after which the estimate is trusted to show moderate faults.
pub(crate) const TRAINED_DAYS: usize = 2;
const FEWEST_DARK_HOURS: usize = 4;
/// What an hour without daylight weighs in a misfit.
const DIM_WEIGHT: f64 = 0.5;
/// Values are °F if they are this far off (K), and converting them leaves no more than this share of it.
const FAHRENHEIT_MISFIT: f64 = 12.0;
const FAHRENHEIT_LEFT: f64 = 0.15;

/// How a sound sunny day differed from the estimate, in K.
#[derive(Clone, Copy, Debug)]
pub(crate) struct UsualResidual {
    /// The median in daylight.
    pub residual: f32,
    pub misfit: f32,
}

/// How far the sensor rises over the air, as a share of how far the estimate does.
pub(crate) fn share_of_rise(hours: &[Hour]) -> f64 {
    let rise = |hour: &Hour| hour.estimate - hour.temp_air;
    hours.iter().map(|hour| rise(hour) * (hour.sensor - hour.temp_air)).sum::<f64>()
        / hours.iter().map(|hour| rise(hour).powi(2)).sum::<f64>()
}

#[derive(Clone, Debug, Default)]
pub(crate) struct RecentResiduals {
    pub days: Vec<UsualResidual>,
    /// For recent nights: sensor minus air. Calibration follows a slow drift, but this does not.
    pub nights: Vec<f32>,
    /// Set from an acceptance until calibration has caught up with it.
    pub is_relearning: bool,
}

/// The weighted mean size of `error`, over the hours that have one. Dark hours count less.
pub(crate) fn misfit(hours: &[Hour], error: impl Fn(&Hour) -> f64) -> f64 {
    let weighted =
        hours.iter().map(|hour| (if hour.irradiance >= DAYLIGHT { 1.0 } else { DIM_WEIGHT }, error(hour).abs()));
    let (weight, sum) = weighted
        .filter(|(_, size)| !size.is_nan())
        .fold((0.0, 0.0), |(w, s), (weight, size)| (w + weight, s + weight * size));
    sum / weight
}

pub(crate) fn in_daylight(hours: &[Hour], least: f64) -> f64 {
    median_of(hours.iter().filter(|hour| hour.irradiance >= least).map(Hour::residual))
}

/// In °F, the warm hours are out of range, so there may be few to go by.
pub(crate) fn fits_fahrenheit(hours: &[Hour]) -> bool {
    let unexplained = misfit(hours, Hour::residual);
    let fits = misfit(hours, |hour| (hour.sensor - 32.0) / 1.8 - hour.estimate) < FAHRENHEIT_LEFT * unexplained;
    hours.len() >= 2 && unexplained > FAHRENHEIT_MISFIT && fits
}

impl RecentResiduals {
    /// Whether the estimate has been learned well enough to judge by.
    pub fn is_trained(&self) -> bool {
        self.days.len() >= TRAINED_DAYS
    }

    pub fn after_acceptance() -> Self {
        Self { is_relearning: true, ..Self::default() }
    }

    pub fn remember(&mut self, hours: &[Hour]) {
        if is_sunny(hours) {
            self.days.push(UsualResidual {
                residual: in_daylight(hours, DAYLIGHT) as f32,
                misfit: misfit(hours, Hour::residual) as f32,
            });
            self.days.drain(..self.days.len().saturating_sub(REMEMBERED_DAYS));
        }
    }

    pub fn note_night(&mut self, hours: &[Hour]) {
        let dark: Vec<f64> =
            hours.iter().filter(|hour| hour.irradiance < NIGHT_LEVEL).map(|hour| hour.sensor - hour.temp_air).collect();
        if dark.len() >= FEWEST_DARK_HOURS {
            self.nights.push(median_of(dark) as f32);
            self.nights.drain(..self.nights.len().saturating_sub(REMEMBERED_NIGHTS));
        }
    }
}
