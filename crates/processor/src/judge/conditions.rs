//! Snow and outages, which change what the array does while every sensor is right.

use pvtherm_model::Channel;
use pvtherm_model::statistics::median_of;

use super::departure::share_of_rise;
use super::docket::Review;
use super::finding::{Check, Kind, Symptom};
use super::output::PowerHour;
use super::testimony::Testimony;
use crate::learn::Hour;

/// Any inverter runs at this irradiance (W/m²).
const WORKING_LIGHT: f64 = 150.0;
const FEWEST_HOURS: usize = 3;
/// The share of its normal power below which an array makes none, and below which it is covered.
const NO_POWER: f64 = 0.02;
const COVERED: f64 = 0.6;
/// Clouds that a weather model has missed can take nearly as much.
const COVERED_IN_ROUGH_LIGHT: f64 = 0.1;
/// Snow falls and stays with the air down to this (°C) on the day or the ones before.
const FROST: f64 = 2.0;
/// None lies on once the air has stayed above this (°C).
pub(super) const MILD: f64 = 8.0;
/// What is left of it costs an array more than this share of its power.
const PARTLY_COVERED: f64 = 0.15;
/// Under snow a module keeps less than this share of its rise, and stays below this temperature (°C).
const SHADED_RISE: f64 = 0.72;
const UNDER_SNOW: f64 = 6.0;

fn lit(hours: &[PowerHour]) -> impl Iterator<Item = &PowerHour> + Clone {
    hours.iter().filter(|hour| hour.light >= WORKING_LIGHT)
}

fn sunlit(testimony: &Testimony) -> Vec<Hour> {
    testimony.moving.iter().filter(|hour| hour.irradiance >= WORKING_LIGHT && !hour.sensor.is_nan()).copied().collect()
}

/// Whether the day has the sunlight to show that the array works.
pub(super) fn shows_power(testimony: &Testimony) -> bool {
    lit(&testimony.production.hours).count() >= FEWEST_HOURS
}

pub(super) fn can_show_snow(testimony: &Testimony) -> bool {
    shows_power(testimony) || sunlit(testimony).len() >= FEWEST_HOURS
}

/// Snow slides off part by part, and the sensor's module may be the first to clear.
pub(super) fn is_partly_covered(testimony: &Testimony, coldest: f64) -> bool {
    coldest <= FROST && (NO_POWER..1.0 - PARTLY_COVERED).contains(&testimony.production.ratio)
}

/// `coldest` is the lowest air of today and the days before.
pub(super) fn snow(testimony: &Testimony, review: &Review<'_>, coldest: f64) -> Option<Symptom> {
    if coldest > FROST || coldest.is_nan() {
        return None;
    }
    let production = &testimony.production;
    let powers: Vec<f64> = lit(&production.hours)
        .map(|hour| hour.power / (hour.light * production.normal_yield))
        .filter(|share| !share.is_nan())
        .collect();
    let covered = if review.is_light_rough { COVERED_IN_ROUGH_LIGHT } else { COVERED };
    let covered_hours = powers.iter().filter(|share| **share < covered).count();
    let power = median_of(powers.iter().copied());
    let hours = sunlit(testimony);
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
        (false, true) if !review.is_light_rough && cold_hours == hours.len() && rise < SHADED_RISE / 2.0 => {
            let doubt = "Without power, a detached sensor would look the same.";
            (review.sensor, format!("After frost, the module stays near freezing in sunlight. {doubt}"))
        }
        _ => return None,
    };
    Some(Symptom::new(Check::Snow, Kind::Snow, channel, review.day.start, evidence))
}

pub(super) fn outage(testimony: &Testimony) -> Option<Symptom> {
    let production = &testimony.production;
    let is_off = |hour: &&PowerHour| hour.power <= 0.0 || hour.power < NO_POWER * production.normal_yield * hour.light;
    let off: Vec<&PowerHour> = lit(&production.hours).filter(is_off).collect();
    // Power in a larger unit is tiny too, and with the wrong sign it is below zero, but both follow the light.
    let usual = median_of(off.iter().map(|hour| hour.power / hour.light));
    let follows_light = usual != 0.0
        && off.iter().all(|hour| (0.75..1.25).contains(&(hour.power / hour.light / usual)))
        && off.windows(2).all(|pair| pair[0].power != pair[1].power);
    let evidence = || format!("The array made no power in {} hours of sunlight.", off.len());
    (off.len() >= FEWEST_HOURS && !follows_light)
        .then(|| Symptom::new(Check::Outage, Kind::Outage, Channel::Power, off[0].time, evidence()))
}
