//! The irradiance sensor's own trend, by two measures of the sunlight that do not rest on it or on the power.
//!
//! A clear sky is as bright in one year as in the next, and a module rises as far over the air for the same sunlight.
//! Each month is compared with the same month of other years, so neither needs the plant's place or orientation.

use std::collections::BTreeMap;

use pvtherm_model::physics::flat_plate::FAIMAN;
use pvtherm_model::physics::only_if;
use pvtherm_model::statistics::{mean_of, median_of};

use super::history::{History, HistoryDay};
use super::rate::Rate;

/// A day's brightness is the mean of so many of its brightest hours, and a month's that of so many of its brightest days.
const BRIGHTEST_HOURS: usize = 4;
const BRIGHTEST_DAYS: usize = 4;
/// The days that a month needs for its brightness, and for its rise.
const FEWEST_DAYS: usize = 15;
const FEWEST_SUNNY_DAYS: usize = 4;
/// The rise is taken in the hours with this share of the day's brightness, if that is at least so many W/m².
const NEAR_BRIGHTEST: f32 = 0.7;
const SUNNY: f32 = 450.0;
const NIGHT: f32 = 5.0;
const USUAL_WIND: f64 = 2.0;
const FEWEST_MONTHS: usize = 6;
/// What haze, and what a probe's contact, can change by from one year to another (%). No number of days averages that out.
const SKY_BETWEEN_YEARS: f64 = 1.0;
const RISE_BETWEEN_YEARS: f64 = 2.0;
/// A rate is plain, and two differ, beyond this many standard errors.
const ERRORS: f64 = 2.0;
/// A smaller drift (% a year) is within what a sound pyranometer does, and is not pointed out.
const LEAST_DRIFT: f64 = 0.5;

pub(super) struct Drift {
    pub rate: Option<Rate>,
    pub note: Option<String>,
}

fn mean_of_highest(values: impl Iterator<Item = f64>, count: usize) -> f64 {
    let mut values: Vec<f64> = values.filter(|value| !value.is_nan()).collect();
    values.sort_by(|a, b| b.total_cmp(a));
    only_if(values.len() >= count, mean_of(values.into_iter().take(count)))
}

fn brightness(day: &HistoryDay) -> f64 {
    mean_of_highest(day.hours.iter().map(|hour| hour.irradiance.into()), BRIGHTEST_HOURS)
}

/// The irradiance as the sensor read it, over what the module's rise shows. What the module has at night is taken off.
fn over_rise(day: &HistoryDay) -> f64 {
    let bright = brightness(day) as f32;
    let sunny = || {
        day.hours
            .iter()
            .filter(|hour| hour.irradiance >= NEAR_BRIGHTEST * bright && !(hour.sensor - hour.temp_air).is_nan())
    };
    let at_night = median_of(
        day.hours.iter().filter(|hour| hour.irradiance < NIGHT).map(|hour| f64::from(hour.sensor - hour.temp_air)),
    );
    let rise = mean_of(sunny().map(|hour| f64::from(hour.sensor - hour.temp_air)))
        - if at_night.is_nan() { 0.0 } else { at_night };
    let wind = |speed: f32| if speed.is_nan() { USUAL_WIND } else { speed.into() };
    let expected =
        mean_of(sunny().map(|hour| f64::from(hour.irradiance) / (FAIMAN[0] + FAIMAN[1] * wind(hour.wind_speed))));
    only_if(bright >= SUNNY && rise > 0.0 && !day.has_snow, expected / rise)
}

/// The median of the slopes between any two years of each calendar month, and of those medians.
fn trend(days: &[&HistoryDay], level_of: impl Fn(&[&HistoryDay]) -> f64, between_years: f64) -> Option<Rate> {
    let month = |day: &HistoryDay| (day.day.date().year(), day.day.date().month(), day.set_up);
    let mut levels: BTreeMap<(i8, usize), Vec<(f64, f64)>> = BTreeMap::new();
    for days in days.chunk_by(|one, next| month(one) == month(next)) {
        let (year, month, set_up) = month(days[0]);
        let level = level_of(days).ln();
        if level.is_finite() {
            levels.entry((month, set_up)).or_default().push((year.into(), level));
        }
    }
    let slope = |years: &Vec<(f64, f64)>| {
        let pairs =
            years.iter().enumerate().flat_map(|(at, later)| years[..at].iter().map(move |earlier| (earlier, later)));
        median_of(pairs.map(|(earlier, later)| 100.0 * (later.1 - earlier.1) / (later.0 - earlier.0)))
    };
    let slopes: Vec<f64> = levels.values().map(slope).filter(|slope| !slope.is_nan()).collect();
    let years = median_of(levels.values().map(|years| years.len() as f64).filter(|years| *years > 1.0));
    // The standard error of a line's slope through so many years, each with an error of its own.
    let of_whole_years = between_years * (12.0 / (years.powi(3) - years)).sqrt();
    let rate = (slopes.len() >= FEWEST_MONTHS).then(|| Rate::median_of(slopes))?;
    Some(Rate::around(rate.value, rate.error().hypot(of_whole_years)))
}

fn by_sky(days: &[&HistoryDay]) -> Option<Rate> {
    let level = |days: &[&HistoryDay]| {
        only_if(days.len() >= FEWEST_DAYS, mean_of_highest(days.iter().map(|day| brightness(day)), BRIGHTEST_DAYS))
    };
    trend(days, level, SKY_BETWEEN_YEARS)
}

fn by_rise(days: &[&HistoryDay]) -> Option<Rate> {
    let level = |days: &[&HistoryDay]| {
        let ratios: Vec<f64> = days.iter().map(|day| over_rise(day)).filter(|ratio| !ratio.is_nan()).collect();
        only_if(ratios.len() >= FEWEST_SUNNY_DAYS, median_of(ratios))
    };
    trend(days, level, RISE_BETWEEN_YEARS)
}

impl Drift {
    pub fn of(history: &History) -> Self {
        let source = history.usual_source();
        if !matches!(source.as_str(), "measured" | "transposed") {
            return Self {
                rate: None,
                note: Some("the irradiance is modelled, so the rate holds any trend of that model".to_owned()),
            };
        }
        let days: Vec<&HistoryDay> = history.days.iter().filter(|day| day.irradiance_source == source).collect();
        // Haze moves the direct light far more than the global.
        let sky = by_sky(&days)
            .map(|rate| if history.is_concentrator { Rate::around(rate.value, 3.0 * rate.error()) } else { rate });
        let (rate, doubt) = match (sky, by_rise(&days)) {
            (None, None) => {
                return Self {
                    rate: None,
                    note: Some("too few months repeat to tell a drift of the irradiance sensor from ageing".to_owned()),
                };
            }
            (Some(only), None) => (only, Some("the sensor's drift rests on the clear sky alone".to_owned())),
            (None, Some(only)) => (only, Some("the sensor's drift rests on the module's rise alone".to_owned())),
            (Some(sky), Some(rise)) => Self::together(sky, rise),
        };
        let mut drift = Self { rate: Some(rate), note: None };
        let found = drift.is_plain().then(|| {
            format!("the irradiance sensor is drifting by {:+.1} % a year, so go by degradation_corrected", rate.value)
        });
        drift.note = found.into_iter().chain(doubt).reduce(|found, doubt| format!("{found}; {doubt}"));
        drift
    }

    /// Their weighted mean, whose interval covers both if they disagree.
    fn together(sky: Rate, rise: Rate) -> (Rate, Option<String>) {
        let [sky_weight, rise_weight] = [sky, rise].map(|rate| rate.error().powi(-2));
        let value = (sky_weight * sky.value + rise_weight * rise.value) / (sky_weight + rise_weight);
        if (sky.value - rise.value).abs() <= ERRORS * sky.error().hypot(rise.error()) {
            return (Rate::around(value, (sky_weight + rise_weight).sqrt().recip()), None);
        }
        let doubt = format!(
            "the data cannot tell the sensor's drift from ageing: the clear sky gives {:+.1} % a year, and the module's rise {:+.1}",
            sky.value, rise.value
        );
        (Rate { value, low: sky.low.min(rise.low), high: sky.high.max(rise.high) }, Some(doubt))
    }

    /// Whether the sensor drifts beyond doubt.
    pub fn is_plain(&self) -> bool {
        self.rate.is_some_and(|rate| rate.value.abs() > LEAST_DRIFT.max(ERRORS * rate.error()))
    }
}
