//! Why a temperature sensor departs from the estimate: each kind of fault is tried, and the best explanation wins.

use pvtherm_model::Channel;
use pvtherm_model::physics::only_if;
use pvtherm_model::statistics::{median_of, robust_deviation};
use serde::{Deserialize, Serialize};

use super::finding::{Blame, Check, Kind, Symptom};
use super::light::{DARK, DAYLIGHT, SUNSHINE, is_sunny};
use crate::learn::Hour;

const REMEMBERED_DAYS: usize = 30;
const REMEMBERED_NIGHTS: usize = 90;
/// Days of learning after which the estimate is trusted to show moderate faults.
const TRAINED_DAYS: usize = 2;
/// The change (K) in the night's difference from air that counts as drift.
const DRIFT: f64 = 3.5;
/// Drift is the latest nights against the earliest, once there are enough for some to lie between.
const LATEST_NIGHTS: usize = 7;
const EARLIEST_NIGHTS: usize = 14;
const FEWEST_NIGHTS: usize = 28;
const FEWEST_DARK_HOURS: usize = 4;
/// What an hour without daylight weighs in a misfit.
const DIM_WEIGHT: f64 = 0.5;
/// Values are °F if they are this far off (K), and converting them leaves no more than this share of it.
const FAHRENHEIT_MISFIT: f64 = 12.0;
const FAHRENHEIT_LEFT: f64 = 0.15;
/// Before any learning, a sensor is detached only below this share of the expected rise, and this far short (K).
const PLAINLY_DETACHED_SHARE: f64 = 0.2;
const PLAINLY_DETACHED_SHORTFALL: f64 = 8.0;
/// Afterwards, the share of its rise that it must have lost.
const DETACHED_LOSS: f64 = 0.3;
/// A departure counts from this many robust deviations of recent days, kept between these two (K).
const DEVIATIONS: f64 = 3.0;
const LEAST_THRESHOLD: f64 = 2.8;
const MOST_THRESHOLD: f64 = 3.4;
/// The share of the threshold that an offset must reach in daylight too.
const OFFSET_IN_DAYLIGHT: f64 = 0.6;
/// Shifts (h) are tried once the misfit is this many times the usual one, and at least this large (K).
const SHIFTS: [f64; 4] = [1.0, -1.0, 2.0, -2.0];
const SHIFT_MISFIT_FACTOR: f64 = 1.6;
const LEAST_SHIFT_MISFIT: f64 = 1.2;
/// The share of the misfit that a shift may leave, and that the best of all explanations may.
const SHIFT_LEFT: f64 = 0.6;
const BEST_LEFT: f64 = 0.7;

/// How a trusted sunny day departed from the estimate, in K.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct UsualDay {
    /// The median in daylight.
    departure: f32,
    misfit: f32,
}

/// The share of its rise that a sensor must have gained for the irradiance to be doubted.
const EXCESS_RISE: f64 = 0.33;
/// That explanation must fit this much better than an offset, which is far more common.
const EXCESS_HANDICAP: f64 = 1.25;
/// No weather makes a day this much brighter than the brightest of recent weeks.
const TOO_BRIGHT: f64 = 1.2;

/// What the other witnesses say of the irradiance.
#[derive(Clone, Copy)]
pub(super) struct Light {
    pub channel: Channel,
    /// Whether the power fits it as usual.
    pub is_confirmed: bool,
    /// Its brightest hour over that of recent sunny days; NaN if there are too few.
    pub over_recent: f64,
}

/// How far the sensor rises over the air, as a share of how far the estimate does.
pub(super) fn share_of_rise(hours: &[Hour]) -> f64 {
    let rise = |hour: &Hour| hour.estimate - hour.temp_air;
    hours.iter().map(|hour| rise(hour) * (hour.sensor - hour.temp_air)).sum::<f64>()
        / hours.iter().map(|hour| rise(hour).powi(2)).sum::<f64>()
}

/// One kind of fault, tried on the hours.
struct Explanation {
    kind: Kind,
    evidence: String,
    /// The misfit that remains (K).
    left: f64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Departures {
    days: Vec<UsualDay>,
    /// For recent nights: sensor minus air. Calibration follows a slow drift, but this does not.
    nights: Vec<f32>,
    /// Set from an acceptance until calibration has caught up with it.
    is_relearning: bool,
}

/// The weighted mean size of `error`, over the hours that have one. Dark hours count less.
pub(super) fn misfit(hours: &[Hour], error: impl Fn(&Hour) -> f64) -> f64 {
    let weighted =
        hours.iter().map(|hour| (if hour.irradiance >= DAYLIGHT { 1.0 } else { DIM_WEIGHT }, error(hour).abs()));
    let (weight, sum) = weighted
        .filter(|(_, size)| !size.is_nan())
        .fold((0.0, 0.0), |(w, s), (weight, size)| (w + weight, s + weight * size));
    sum / weight
}

fn in_daylight(hours: &[Hour], least: f64) -> f64 {
    median_of(hours.iter().filter(|hour| hour.irradiance >= least).map(Hour::departure))
}

/// In °F, the warm hours are out of range, so there may be few to go by.
fn fahrenheit(hours: &[Hour]) -> Option<(Kind, String)> {
    let unexplained = misfit(hours, Hour::departure);
    let fits = misfit(hours, |hour| (hour.sensor - 32.0) / 1.8 - hour.estimate) < FAHRENHEIT_LEFT * unexplained;
    (hours.len() >= 2 && unexplained > FAHRENHEIT_MISFIT && fits)
        .then(|| (Kind::Unit, format!("is {unexplained:.0} K off as °C, and fits as °F.")))
}

/// Whether the sensor fits the estimate of `shift` hours earlier.
fn shifted_clock(hours: &[Hour], shift: f64, strictness: f64) -> Option<Explanation> {
    let shifted = |hour: &Hour| {
        let earlier = hours.iter().find(|other| other.at.floor() == hour.at.floor() - shift);
        earlier.map_or(f64::NAN, |earlier| hour.sensor - earlier.estimate)
    };
    let has_pair = |hour: &Hour| !shifted(hour).is_nan();
    let share_left = misfit(hours, shifted) / misfit(hours, |hour| only_if(has_pair(hour), hour.departure()));
    let pairs = hours.iter().filter(|hour| has_pair(hour)).count();
    let way = if shift > 0.0 { "behind" } else { "ahead of" };
    (pairs >= Departures::FEWEST_HOURS && share_left < SHIFT_LEFT / strictness).then(|| Explanation {
        kind: Kind::ClockShift,
        evidence: format!("runs about {} h {way} the weather.", shift.abs()),
        left: share_left * misfit(hours, Hour::departure),
    })
}

impl Departures {
    /// How strict a check is: one day only raises suspicion, and several must be plainer to open a finding.
    pub const SUSPECT: f64 = 0.8;
    pub const CERTAIN: f64 = 1.0;

    pub const FEWEST_HOURS: usize = 4;

    /// Whether the estimate has been learned well enough to judge by.
    pub fn is_trained(&self) -> bool {
        self.days.len() >= TRAINED_DAYS
    }

    pub fn fits_fahrenheit(hours: &[Hour]) -> bool {
        fahrenheit(hours).is_some()
    }

    pub fn after_acceptance() -> Self {
        Self { is_relearning: true, ..Self::default() }
    }

    pub fn remember(&mut self, hours: &[Hour]) {
        if is_sunny(hours) {
            self.days.push(UsualDay {
                departure: in_daylight(hours, DAYLIGHT) as f32,
                misfit: misfit(hours, Hour::departure) as f32,
            });
            self.days.drain(..self.days.len().saturating_sub(REMEMBERED_DAYS));
        }
    }

    pub fn note_night(&mut self, hours: &[Hour]) {
        let dark: Vec<f64> =
            hours.iter().filter(|hour| hour.irradiance < DARK).map(|hour| hour.sensor - hour.temp_air).collect();
        if dark.len() >= FEWEST_DARK_HOURS {
            self.nights.push(median_of(dark) as f32);
            self.nights.drain(..self.nights.len().saturating_sub(REMEMBERED_NIGHTS));
        }
    }

    pub fn examine(&self, hours: &[Hour], channel: Channel, light: Light, strictness: f64) -> Option<Symptom> {
        if self.is_relearning && self.days.len() < TRAINED_DAYS {
            return None;
        }
        let subtle = || {
            (hours.len() >= Self::FEWEST_HOURS)
                .then(|| self.explain(hours, light, strictness).or_else(|| self.drift(hours)))
        };
        let (kind, evidence) = fahrenheit(hours).or_else(|| subtle().flatten())?;
        let start = hours[0].time();
        if kind == Kind::Scale {
            let factor = 1.0 / share_of_rise(hours);
            let evidence = format!(
                "{} reads about {:.0} % of the light, as {} {evidence}",
                light.channel.name(),
                100.0 * factor,
                channel.name()
            );
            return Some(Symptom::new(Check::Departure, kind, light.channel, start, evidence).with(Blame::Off(factor)));
        }
        Some(Symptom::new(Check::Departure, kind, channel, start, format!("{} {evidence}", channel.name())))
    }

    fn explain(&self, hours: &[Hour], light: Light, strictness: f64) -> Option<(Kind, String)> {
        let unexplained = misfit(hours, Hour::departure);
        let rise = |hour: &Hour| hour.estimate - hour.temp_air;
        let share = share_of_rise(hours);
        let in_sun = in_daylight(hours, SUNSHINE);
        let detached = || {
            format!(
                "rises only {:.0} % as far over the air as expected, {:.1} K short in sunlight.",
                100.0 * share,
                -in_sun
            )
        };
        if self.days.len() < TRAINED_DAYS {
            return (share.abs() < PLAINLY_DETACHED_SHARE && in_sun < -PLAINLY_DETACHED_SHORTFALL)
                .then(|| (Kind::Detached, detached()));
        }
        // The first day's departure is that of the starting values.
        let days = &self.days[1..];
        let deviation = robust_deviation(days.iter().map(|day| f64::from(day.departure)));
        let threshold = strictness * (DEVIATIONS * deviation).clamp(LEAST_THRESHOLD, MOST_THRESHOLD);
        let usual = median_of(days.iter().map(|day| f64::from(day.misfit)));

        let mut candidates = Vec::new();
        let offset = median_of(hours.iter().map(Hour::departure));
        if offset.abs() >= threshold && in_daylight(hours, DAYLIGHT) * offset.signum() >= OFFSET_IN_DAYLIGHT * threshold
        {
            let way = if offset > 0.0 { "above" } else { "below" };
            let evidence = format!("reads {:.1} K {way} the estimate whatever the light.", offset.abs());
            candidates.push(Explanation {
                kind: Kind::Offset,
                evidence,
                left: misfit(hours, |hour| hour.departure() - offset),
            });
        }
        if share < 1.0 - DETACHED_LOSS * strictness && in_sun <= -threshold {
            let left = misfit(hours, |hour| hour.sensor - hour.temp_air - share * rise(hour));
            let is_too_bright = !light.is_confirmed && light.over_recent > TOO_BRIGHT;
            candidates.push(Explanation {
                kind: if is_too_bright { Kind::Scale } else { Kind::Detached },
                evidence: detached(),
                left,
            });
        }
        // No fault of its own makes a probe follow the sun further than the module does.
        if share > 1.0 + EXCESS_RISE * strictness && in_sun >= threshold && !light.is_confirmed {
            let left = misfit(hours, |hour| hour.sensor - hour.temp_air - share * rise(hour));
            let evidence = format!("rises {:.0} % as far over the air as expected.", 100.0 * share);
            candidates.push(Explanation { kind: Kind::Scale, evidence, left: left * EXCESS_HANDICAP });
        }
        if unexplained > strictness * (SHIFT_MISFIT_FACTOR * usual).max(LEAST_SHIFT_MISFIT) {
            candidates.extend(SHIFTS.into_iter().filter_map(|shift| shifted_clock(hours, shift, strictness)));
        }
        let best = candidates.into_iter().min_by(|a, b| a.left.total_cmp(&b.left))?;
        (best.left < BEST_LEFT / strictness * unexplained).then_some((best.kind, best.evidence))
    }

    fn drift(&self, hours: &[Hour]) -> Option<(Kind, String)> {
        if self.nights.len() < FEWEST_NIGHTS {
            return None;
        }
        let level = |nights: &[f32]| median_of(nights.iter().map(|night| f64::from(*night)));
        let before = level(&self.nights[..EARLIEST_NIGHTS]);
        let moved = level(&self.nights[self.nights.len() - LATEST_NIGHTS..]) - before;
        let tonight =
            median_of(hours.iter().filter(|hour| hour.irradiance < DARK).map(|hour| hour.sensor - hour.temp_air))
                - before;
        let evidence =
            || format!("has drifted by {moved:+.1} K against the air at night over {} days.", self.nights.len());
        (moved.abs() >= DRIFT && tonight * moved.signum() >= DRIFT / 2.0).then(|| (Kind::Offset, evidence()))
    }
}
