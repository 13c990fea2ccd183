//! Snow on the modules. Every sensor is right, but the array makes little and stays cold.

use pvtherm_model::Channel;
use pvtherm_model::findings::FindingKind as Kind;
use pvtherm_model::statistics::median_of;
use serde::{Deserialize, Serialize};

use crate::judge::finding::Fault;
use crate::judge::record::DayRecord;
use crate::judge::record::levels::WORKING_IRRADIANCE;
use crate::judge::record::power::NO_POWER;
use crate::judge::record::residuals::share_of_rise;
use crate::judge::review::{Check, Review};
use crate::learn::Hour;

const FEWEST_HOURS: usize = 3;
/// The share of its normal power below which an array is covered.
const COVERED: f64 = 0.6;
/// Clouds that a weather model has missed can take nearly as much.
const COVERED_IN_ROUGH_IRRADIANCE: f64 = 0.1;
/// Snow falls and stays with the air down to this (°C) on the day or the ones before.
const FROST: f64 = 2.0;
/// None lies on once the air has stayed above this (°C).
const MILD: f64 = 8.0;
/// What is left of it costs an array more than this share of its power.
const PARTLY_COVERED: f64 = 0.15;
/// Under snow a module keeps less than this share of its rise, and stays below this temperature (°C).
const SHADED_RISE: f64 = 0.72;
const UNDER_SNOW: f64 = 6.0;
/// How fast (K a day) a frost is forgotten, as snow outlasts it.
const THAW: f64 = 3.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Snow {
    /// The lowest air (°C) of recent days, which is forgotten by some degrees a day.
    pub coldest: Option<f64>,
}

impl Check for Snow {
    fn review(&mut self, review: &mut Review<'_>) {
        let record = review.record;
        // A module at freezing shows a frost too, and where both sensors are there it must agree.
        let warmer = record
            .moving
            .iter()
            .map(|hour| if hour.sensor.is_nan() { hour.temp_air } else { hour.temp_air.max(hour.sensor - THAW) });
        let coldest = warmer.fold(self.coldest.map_or(f64::NAN, |coldest| coldest.max(-2.0 * THAW) + THAW), f64::min);
        self.coldest = (!coldest.is_nan()).then_some(coldest);
        // The usual power for the irradiance is not known well while either is in doubt.
        let is_in_doubt = |open: &Fault| {
            open.channel == record.irradiance && open.kind.spoils_values(open.channel)
                || open.kind == Kind::Underperformance
        };
        let is_rough = record.is_irradiance_rough || review.open.has(is_in_doubt);
        let today = examine(record, review.context.day.start, coldest, is_rough);
        review.doubts.looks_like_snow = today.is_some();
        let lies_on = today.is_none() && !is_rough && is_partly_covered(record, coldest);
        let can_show_snow = record.production.shows_power() || sunlit(record).len() >= FEWEST_HOURS;
        // An array that was off before the frost is still off.
        let today = today.filter(|_| !review.open.has_kind(Kind::Outage) || !record.sensed.is_empty());
        review.follow(today, can_show_snow && !lies_on || coldest > MILD);
    }
}

fn sunlit(record: &DayRecord) -> Vec<Hour> {
    record
        .moving
        .iter()
        .filter(|hour| hour.irradiance >= WORKING_IRRADIANCE && !hour.sensor.is_nan())
        .copied()
        .collect()
}

/// Snow slides off part by part, and the sensor's module may be the first to clear.
fn is_partly_covered(record: &DayRecord, coldest: f64) -> bool {
    coldest <= FROST && (NO_POWER..1.0 - PARTLY_COVERED).contains(&record.production.ratio)
}

/// `coldest` is the lowest air of today and the days before.
fn examine(record: &DayRecord, day_start: i64, coldest: f64, is_rough: bool) -> Option<Fault> {
    if coldest > FROST || coldest.is_nan() {
        return None;
    }
    let production = &record.production;
    let powers: Vec<f64> = production
        .working_hours()
        .map(|hour| hour.power / (hour.irradiance * production.normal_yield))
        .filter(|share| !share.is_nan())
        .collect();
    let covered = if is_rough { COVERED_IN_ROUGH_IRRADIANCE } else { COVERED };
    let covered_hours = powers.iter().filter(|share| **share < covered).count();
    let power = median_of(powers.iter().copied());
    let hours = sunlit(record);
    let rise = share_of_rise(&hours);
    let is_cold = |hour: &&Hour| {
        hour.sensor < UNDER_SNOW && hour.sensor - hour.temp_air < SHADED_RISE * (hour.estimate - hour.temp_air)
    };
    let cold_hours = hours.iter().filter(is_cold).count();
    let by_power = || format!("After frost, the array makes {:.0} % of its power in sunlight", 100.0 * power.max(0.0));
    let is_covered = covered_hours >= FEWEST_HOURS;
    let (channel, evidence) = match (powers.len() >= FEWEST_HOURS, hours.len() >= FEWEST_HOURS) {
        (true, true) if is_covered && (rise < SHADED_RISE || cold_hours >= FEWEST_HOURS) => {
            let by_module = format!("the module rises {:.0} % as far over the air as expected", 100.0 * rise);
            (Channel::Power, format!("{}, and {by_module}.", by_power()))
        }
        // A little power is light through snow. None at all could be either.
        (true, false) if is_covered && power < NO_POWER => {
            (Channel::Power, format!("{}. Without a module temperature, an outage would look the same.", by_power()))
        }
        (true, false) if is_covered && power < covered => (Channel::Power, format!("{}.", by_power())),
        (false, true) if !record.is_irradiance_rough && cold_hours == hours.len() && rise < SHADED_RISE / 2.0 => {
            let doubt = "Without power, a detached sensor would look the same.";
            (record.sensor, format!("After frost, the module stays near freezing in sunlight. {doubt}"))
        }
        _ => return None,
    };
    Some(Fault::new(Kind::Snow, channel, day_start, evidence))
}

#[cfg(test)]
mod tests;
