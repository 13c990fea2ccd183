//! Values that a quantity cannot have here, whatever has been learned.

use pvtherm_model::Channel;
use pvtherm_model::statistics::{mean_of, median_of};
use pvtherm_model::time::{DAY, HOUR};

use super::daylight::Daylight;
use super::departure::{Departures, misfit};
use super::finding::{Check, Kind, Symptom};
use super::light::{SUNSHINE, is_sunny};
use super::testimony::Testimony;
use crate::learn::{HOTTEST_AIR, Hour, Limits};

/// One hour may be a spike, or a cloud's edge.
const FEWEST_HOURS: usize = 2;
/// The air (°C) to go by for an array without a history.
const USUAL_AIR: f64 = 15.0;
/// A pyranometer that reads under this (W/m²) sees nothing.
const BLIND: f64 = 30.0;
/// The irradiance (W/m²) that the power must stand for, to contradict such a reading.
const CONTRADICTING: f64 = 200.0;
/// The air moves more than this (K) over so many hours of any sunny day.
const LEAST_COURSE: f64 = 0.6;
const COURSE_HOURS: usize = 8;
/// The air is in °F if the module is this far (K) from the estimate, and within this once it is converted.
const FAHRENHEIT_MISFIT: f64 = 20.0;
const FAHRENHEIT_LEFT: f64 = 2.5;

pub(super) struct Witnesses<'a> {
    pub testimony: &'a Testimony,
    pub history: &'a [Hour],
    pub daylight: &'a Daylight,
    pub limits: Limits,
    pub sensor: Channel,
    pub irradiance: Channel,
}

fn implausible(channel: Channel, start: i64, evidence: String) -> Symptom {
    Symptom::new(Check::Plausibility, Kind::Implausible, channel, start, format!("{} {evidence}", channel.name()))
}

impl Witnesses<'_> {
    /// With `is_covered`, snow explains a cold module.
    pub fn examine(&self, is_covered: bool) -> Option<Symptom> {
        self.air_in_fahrenheit()
            .or_else(|| self.hot_air())
            .or_else(|| self.blind_pyranometer())
            .or_else(|| self.impossible_rise(is_covered))
    }

    fn air_in_fahrenheit(&self) -> Option<Symptom> {
        let hours = &self.testimony.sensed;
        let unexplained = misfit(hours, Hour::departure);
        let converted = |hour: &Hour| (hour.temp_air - 32.0) / 1.8;
        let left = misfit(hours, |hour| hour.departure() + hour.temp_air - converted(hour));
        let gain = |hour: &Hour| self.strangeness(hour, hour.temp_air) - self.strangeness(hour, converted(hour));
        let is_usual_converted = || median_of(hours.iter().map(gain)) > 0.0;
        let evidence = || format!("temp_air is {unexplained:.0} K off as °C, and fits as °F.");
        (hours.len() >= FEWEST_HOURS
            && unexplained > FAHRENHEIT_MISFIT
            && left < FAHRENHEIT_LEFT
            && is_usual_converted())
        .then(|| Symptom::new(Check::Plausibility, Kind::Unit, Channel::TempAir, hours[0].time(), evidence()))
    }

    fn hot_air(&self) -> Option<Symptom> {
        let hot: Vec<&Hour> = self.testimony.hours.iter().filter(|hour| hour.temp_air > HOTTEST_AIR).collect();
        let evidence = || {
            format!("reads {:.0} °C, hotter than any air on record.", median_of(hot.iter().map(|hour| hour.temp_air)))
        };
        (hot.len() >= FEWEST_HOURS).then(|| implausible(Channel::TempAir, hot[0].time(), evidence()))
    }

    fn is_usually_sunny(&self, time: i64) -> bool {
        self.daylight.brightest(Some(time)).is_some_and(|light| light > SUNSHINE)
    }

    fn blind_pyranometer(&self) -> Option<Symptom> {
        let production = &self.testimony.production;
        // Diffuse light makes no power in a concentrator, and a shadow on the pyranometer passes within an hour or two.
        let blind = production.hours.iter().filter(|hour| {
            hour.light < BLIND
                && hour.power / production.normal_yield > CONTRADICTING
                && self.is_usually_sunny(hour.time)
        });
        let start = blind.clone().next()?.time;
        let hours = blind.count();
        (hours > FEWEST_HOURS).then(|| {
            implausible(
                self.irradiance,
                start,
                format!("reads next to nothing for {hours} hours in which the array makes power."),
            )
        })
    }

    /// How far `air` is from that of the same hour on the last days that were trusted.
    fn strangeness(&self, hour: &Hour, air: f64) -> f64 {
        let same_hour = self.history.iter().rev().filter(|other| (hour.time() - other.time()).rem_euclid(DAY) < HOUR);
        let usual = mean_of(same_hour.take(5).map(|other| other.temp_air));
        (air - if usual.is_nan() { USUAL_AIR } else { usual }).abs()
    }

    /// The module's sensor implies an air temperature too. Of the two, the stranger one is wrong.
    fn impossible_rise(&self, is_covered: bool) -> Option<Symptom> {
        let is_excused = |hour: &Hour| hour.sensor.is_nan() || is_covered && hour.sensor < hour.temp_air;
        let is_impossible = |hour: &&Hour| !is_excused(hour) && !self.limits.allow(hour);
        let hours: Vec<Hour> = self.testimony.moving.iter().filter(is_impossible).copied().collect();
        // A sensor that changed to °F in the course of the day gets that name on the next.
        if hours.len() < FEWEST_HOURS || Departures::fits_fahrenheit(&hours) {
            return None;
        }
        let start = hours[0].time();
        let rise = |hour: &Hour| hour.sensor - hour.temp_air;
        let worst = hours.iter().max_by(|a, b| rise(a).abs().total_cmp(&rise(b).abs()))?;
        let way = if rise(worst) > 0.0 { "over" } else { "under" };
        let (module, air) = (worst.sensor, worst.temp_air);
        let for_air = median_of(hours.iter().map(|hour| {
            self.strangeness(hour, hour.temp_air) - self.strangeness(hour, hour.temp_air + hour.departure())
        }));
        let is_hot_in_false_dark =
            hours.iter().all(|hour| rise(hour) > 0.0 && hour.irradiance < BLIND && self.is_usually_sunny(hour.time()));
        Some(match () {
            () if for_air > 0.0 => implausible(
                Channel::TempAir,
                start,
                format!("reads {air:.0} °C, unlike recent days, beside a module at {module:.0} °C."),
            ),
            () if is_hot_in_false_dark => implausible(
                self.irradiance,
                start,
                format!("reads next to nothing while the module is {:.0} K over the air.", rise(worst)),
            ),
            () => implausible(
                self.sensor,
                start,
                format!(
                    "reads {module:.0} °C at {:.0} W/m², {:.0} K {way} the air.",
                    worst.irradiance,
                    rise(worst).abs()
                ),
            ),
        })
    }
}

/// Whether the day could show the air's course.
pub(super) fn shows_course(hours: &[Hour]) -> bool {
    hours.len() >= COURSE_HOURS && is_sunny(hours)
}

/// Air that only jitters through a sunny day. Air that does not even do that is found as stuck.
pub(super) fn flat_air(hours: &[Hour]) -> Option<Symptom> {
    let air = || hours.iter().map(|hour| hour.temp_air);
    let course = air().fold(f64::NAN, f64::max) - air().fold(f64::NAN, f64::min);
    let evidence =
        || format!("temp_air stays within {course:.1} K of {:.0} °C through a sunny day.", hours[0].temp_air);
    (shows_course(hours) && course > 0.0 && course < LEAST_COURSE)
        .then(|| Symptom::new(Check::Course, Kind::Implausible, Channel::TempAir, hours[0].time(), evidence()))
}
