//! Measures of how a temperature sensor differs from the estimate, today and on recent days.

use pvtherm_model::statistics::{mean_of, median_of};

use super::levels::{DAYLIGHT, SUNSHINE, is_sunny};
use super::sky::SkyHours;
use crate::estimate::calibration::Calibration;
use crate::learn::Hour;

const REMEMBERED_DAYS: usize = 30;
/// Days of learning after which the estimate is trusted to show moderate faults.
pub(crate) const TRAINED_DAYS: usize = 2;
/// A logger that sends only in daylight has about this many.
const FEWEST_DIM_HOURS: usize = 2;
/// What a module is over the air without the sun (K), on a day that does not show it.
const USUAL_OFFSET: f64 = -2.0;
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

/// How far (K) the sensor is over the air without the sun. It needs nothing learned.
///
/// It goes by the hours without daylight, or for a logger that has none by its dimmest. What the sun adds in those hours
/// follows from the day's sunshine, or else from `start`, the array's starting model.
pub(crate) fn offset_from_air(hours: &[Hour], start: &Calibration) -> f64 {
    let (mut dim, sunny): (Vec<&Hour>, Vec<&Hour>) = hours.iter().partition(|hour| hour.irradiance < SUNSHINE);
    dim.sort_by(|a, b| a.irradiance.total_cmp(&b.irradiance));
    let count = dim.partition_point(|hour| hour.irradiance < DAYLIGHT).max(FEWEST_DIM_HOURS);
    let Some(dim) = dim.get(..count) else { return f64::NAN };
    let expected = |hour: &&Hour| hour.irradiance * start.rise_per_watt(hour.wind_speed);
    let seen = |hour: &&Hour| hour.sensor - hour.temp_air;
    let gain = |rise: &dyn Fn(&&Hour) -> f64| mean_of(sunny.iter().map(rise)) - mean_of(dim.iter().map(rise));
    let share = if is_sunny(hours) { gain(&seen) / gain(&expected) } else { 1.0 };
    median_of(dim.iter().map(|hour| seen(hour) - share * expected(hour)))
}

/// How far the sun warms the sensor, as a share of how far it does by `start`. NaN without hours of high sun.
pub(crate) fn rise_over_start(hours: &[Hour], start: &Calibration, sky: &SkyHours) -> f64 {
    let offset = Some(offset_from_air(hours, start)).filter(|offset| !offset.is_nan()).unwrap_or(USUAL_OFFSET);
    let sunlit: Vec<Hour> =
        hours.iter().filter(|hour| hour.irradiance >= SUNSHINE && !sky.is_sun_low(hour.time())).copied().collect();
    let share =
        |hour: &Hour| (hour.sensor - hour.temp_air - offset) / (hour.irradiance * start.rise_per_watt(hour.wind_speed));
    if is_sunny(&sunlit) { median_of(sunlit.iter().map(share)) } else { f64::NAN }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct RecentResiduals {
    pub days: Vec<UsualResidual>,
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
}
