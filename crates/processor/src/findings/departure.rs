//! Why a temperature sensor departs from the estimate: each kind of fault is tried, and the best explanation wins.

use pvtherm_model::Channel;
use pvtherm_model::statistics::{median_of, robust_deviation};
use serde::{Deserialize, Serialize};

use super::{Kind, Symptom, is_sunny};
use crate::calibration::Hour;

const REMEMBERED_DAYS: usize = 30;
const REMEMBERED_NIGHTS: usize = 90;
/// Days of learning after which the estimate is trusted to show moderate faults.
const TRAINED_DAYS: usize = 2;
/// The change (K) in the night's difference from air that counts as drift.
const DRIFT: f64 = 3.5;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Departures {
    /// For recent trusted days: the median departure in daylight, and the mean size of all departures.
    days: Vec<[f32; 2]>,
    /// For recent nights: sensor minus air. Calibration follows a slow drift, but this does not.
    nights: Vec<f32>,
    /// Set from an acceptance until calibration has caught up with it.
    is_relearning: bool,
}

/// The weighted mean size of `error`, over the hours that have one. Dark hours count less.
fn misfit(hours: &[Hour], error: impl Fn(&Hour) -> f64) -> f64 {
    let weighted = hours.iter().map(|hour| (if hour.irradiance >= 100.0 { 1.0 } else { 0.5 }, error(hour).abs()));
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
    let fits = misfit(hours, |hour| (hour.sensor - 32.0) / 1.8 - hour.estimate) < 0.15 * unexplained;
    (hours.len() >= 2 && unexplained > 12.0 && fits)
        .then(|| (Kind::Unit, format!("is {unexplained:.0} K off as °C, and fits as °F.")))
}

impl Departures {
    /// How strict a check is: one day only raises suspicion, and several must be plainer to open a finding.
    pub const SUSPECT: f64 = 0.8;
    pub const CERTAIN: f64 = 1.0;

    pub const FEWEST_HOURS: usize = 4;

    pub fn after_acceptance() -> Self {
        Self { is_relearning: true, ..Self::default() }
    }

    pub fn remember(&mut self, hours: &[Hour]) {
        if is_sunny(hours) {
            self.days.push([in_daylight(hours, 100.0) as f32, misfit(hours, Hour::departure) as f32]);
            self.days.drain(..self.days.len().saturating_sub(REMEMBERED_DAYS));
        }
    }

    pub fn note_night(&mut self, hours: &[Hour]) {
        let dark: Vec<f64> =
            hours.iter().filter(|hour| hour.irradiance < 5.0).map(|hour| hour.sensor - hour.temp_air).collect();
        if dark.len() >= 4 {
            self.nights.push(median_of(dark) as f32);
            self.nights.drain(..self.nights.len().saturating_sub(REMEMBERED_NIGHTS));
        }
    }

    pub fn examine(&self, hours: &[Hour], channel: Channel, strictness: f64) -> Option<Symptom> {
        if self.is_relearning && self.days.len() < TRAINED_DAYS {
            return None;
        }
        let subtle = || {
            (hours.len() >= Self::FEWEST_HOURS).then(|| self.explain(hours, strictness).or_else(|| self.drift(hours)))
        };
        let (kind, evidence) = fahrenheit(hours).or_else(|| subtle().flatten())?;
        Some(Symptom { kind, channel, start: hours[0].time(), evidence: format!("{} {evidence}", channel.name()) })
    }

    fn explain(&self, hours: &[Hour], strictness: f64) -> Option<(Kind, String)> {
        let unexplained = misfit(hours, Hour::departure);
        let rise = |hour: &Hour| hour.estimate - hour.temp_air;
        let share = hours.iter().map(|hour| rise(hour) * (hour.sensor - hour.temp_air)).sum::<f64>()
            / hours.iter().map(|hour| rise(hour).powi(2)).sum::<f64>();
        let in_sun = in_daylight(hours, 300.0);
        let detached = || {
            format!(
                "rises only {:.0} % as far over the air as expected, {:.1} K short in sunlight.",
                100.0 * share,
                -in_sun
            )
        };
        if self.days.len() < TRAINED_DAYS {
            return (share.abs() < 0.2 && in_sun < -8.0).then(|| (Kind::Detached, detached()));
        }
        // The first day's departure is that of the starting values.
        let days = &self.days[1..];
        let threshold = strictness * (3.0 * robust_deviation(days.iter().map(|day| f64::from(day[0])))).clamp(2.8, 3.4);
        let usual = median_of(days.iter().map(|day| f64::from(day[1])));

        let mut candidates = Vec::new();
        let offset = median_of(hours.iter().map(Hour::departure));
        if offset.abs() >= threshold && in_daylight(hours, 100.0) * offset.signum() >= 0.6 * threshold {
            let way = if offset > 0.0 { "above" } else { "below" };
            let evidence = format!("reads {:.1} K {way} the estimate whatever the light.", offset.abs());
            candidates.push((misfit(hours, |hour| hour.departure() - offset), Kind::Offset, evidence));
        }
        if share < 1.0 - 0.3 * strictness && in_sun <= -threshold {
            candidates.push((
                misfit(hours, |hour| hour.sensor - hour.temp_air - share * rise(hour)),
                Kind::Detached,
                detached(),
            ));
        }
        for shift in [1.0f64, -1.0, 2.0, -2.0].into_iter().filter(|_| unexplained > strictness * (1.6 * usual).max(1.2))
        {
            let shifted = |hour: &Hour| {
                let earlier = hours.iter().find(|other| other.at.floor() == hour.at.floor() - shift);
                earlier.map_or(f64::NAN, |earlier| hour.sensor - earlier.estimate)
            };
            let pairs = hours.iter().filter(|hour| !shifted(hour).is_nan()).count();
            let gain = misfit(hours, shifted) / misfit(hours, |hour| hour.departure() + 0.0 * shifted(hour));
            if pairs >= 4 && gain < 0.6 / strictness {
                let way = if shift > 0.0 { "behind" } else { "ahead of" };
                candidates.push((
                    gain * unexplained,
                    Kind::ClockShift,
                    format!("runs about {} h {way} the weather.", shift.abs()),
                ));
            }
        }
        let best = candidates.into_iter().min_by(|a, b| a.0.total_cmp(&b.0))?;
        (best.0 < 0.7 / strictness * unexplained).then_some((best.1, best.2))
    }

    fn drift(&self, hours: &[Hour]) -> Option<(Kind, String)> {
        if self.nights.len() < 28 {
            return None;
        }
        let level = |nights: &[f32]| median_of(nights.iter().map(|night| f64::from(*night)));
        let before = level(&self.nights[..14]);
        let moved = level(&self.nights[self.nights.len() - 7..]) - before;
        let tonight =
            median_of(hours.iter().filter(|hour| hour.irradiance < 5.0).map(|hour| hour.sensor - hour.temp_air))
                - before;
        let evidence =
            || format!("has drifted by {moved:+.1} K against the air at night over {} days.", self.nights.len());
        (moved.abs() >= DRIFT && tonight * moved.signum() >= DRIFT / 2.0).then(|| (Kind::Offset, evidence()))
    }
}
