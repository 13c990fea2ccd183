//! Values that a quantity cannot have here, whatever has been learned.

use pvtherm_model::Channel;
use pvtherm_model::findings::FindingKind as Kind;
use pvtherm_model::statistics::{mean_of, median_of};
use pvtherm_model::time::{DAY, HOUR};
use serde::{Deserialize, Serialize};

use crate::estimate::{HOTTEST_AIR, Limits};
use crate::judge::finding::{Fault, Usable};
use crate::judge::record::DayRecord;
use crate::judge::record::daylight::Daylight;
use crate::judge::record::levels::{DAYLIGHT, SUNSHINE};
use crate::judge::record::residuals::{fits_fahrenheit, misfit};
use crate::judge::review::{Check, Review};
use crate::judge::streak::Streak;
use crate::learn::Hour;

/// One hour may be a spike, or a cloud's edge.
const FEWEST_HOURS: usize = 2;
/// The air (°C) to go by for an array without a history.
const USUAL_AIR: f64 = 15.0;
/// A pyranometer that reads under this (W/m²) sees nothing.
const BLIND: f64 = 30.0;
/// The irradiance (W/m²) that the power must stand for, to contradict such a reading.
const CONTRADICTING: f64 = 200.0;
/// The air is in °F if the module is this far (K) from the estimate, and within this once it is converted.
const FAHRENHEIT_MISFIT: f64 = 20.0;
const FAHRENHEIT_LEFT: f64 = 2.5;
/// A loose contact comes and goes, so impossible values must stay away for this many days.
const PLAUSIBLE_DAYS: u8 = 3;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ImpossibleValues {
    pub streak: Streak,
}

impl Check for ImpossibleValues {
    fn review(&mut self, review: &mut Review<'_>) {
        if review.doubts.stuck.weather {
            return;
        }
        let record = review.record;
        let sensor = record.sensor;
        // Values in °F, and those of a stuck sensor or an odd probe, are impossible too, but have a better name.
        let is_fahrenheit = fits_fahrenheit(&record.sensed);
        let has_better_name = review.doubts.stuck.sensor
            || review.doubts.suspect.sensor
            || is_fahrenheit
            || review.open.has(|open| open.is(Kind::Unit, sensor) || open.is_wrong(Channel::TempAir));
        if is_fahrenheit {
            review.recover_where(|open| open.channel == sensor);
        }
        let limits = Limits::of(review.context.array.kind);
        let day = Examined { record, history: review.history, daylight: &review.recent.daylight, limits };
        let today = day.examine(review.open.has_kind(Kind::Snow));
        let today =
            today.filter(|today| (today.channel != sensor || !has_better_name) && !review.is_about_model(today));
        if let Some(fault) = today {
            review.suspect(fault.channel);
            self.streak = Streak::default();
            let is_air_too_hot = record.hours.iter().any(|hour| hour.temp_air > HOTTEST_AIR);
            // While one sensor is known to be far off, it is the likelier cause of anything further.
            if !review.is_open() || fault.channel == Channel::TempAir && is_air_too_hot {
                review.begin(fault.usable(Usable::Never));
            }
        } else if review.is_open() && record.brightest_hour() >= DAYLIGHT && self.streak.lasts(true, PLAUSIBLE_DAYS) {
            review.recover();
        }
    }
}

struct Examined<'a> {
    record: &'a DayRecord,
    history: &'a [Hour],
    daylight: &'a Daylight,
    limits: Limits,
}

fn implausible(channel: Channel, start: i64, evidence: String) -> Fault {
    Fault::new(Kind::Implausible, channel, start, format!("{} {evidence}", channel.name()))
}

impl Examined<'_> {
    /// With `is_covered`, snow explains a cold module.
    fn examine(&self, is_covered: bool) -> Option<Fault> {
        self.air_in_fahrenheit()
            .or_else(|| self.hot_air())
            .or_else(|| self.blind_pyranometer())
            .or_else(|| self.impossible_rise(is_covered))
    }

    fn air_in_fahrenheit(&self) -> Option<Fault> {
        let hours = &self.record.sensed;
        let unexplained = misfit(hours, Hour::residual);
        let converted = |hour: &Hour| (hour.temp_air - 32.0) / 1.8;
        let left = misfit(hours, |hour| hour.residual() + hour.temp_air - converted(hour));
        let gain = |hour: &Hour| self.strangeness(hour, hour.temp_air) - self.strangeness(hour, converted(hour));
        let is_usual_converted = || median_of(hours.iter().map(gain)) > 0.0;
        let evidence = || format!("temp_air is {unexplained:.0} K off as °C, and fits as °F.");
        (hours.len() >= FEWEST_HOURS
            && unexplained > FAHRENHEIT_MISFIT
            && left < FAHRENHEIT_LEFT
            && is_usual_converted())
        .then(|| Fault::new(Kind::Unit, Channel::TempAir, hours[0].time(), evidence()))
    }

    fn hot_air(&self) -> Option<Fault> {
        let hot: Vec<&Hour> = self.record.hours.iter().filter(|hour| hour.temp_air > HOTTEST_AIR).collect();
        let evidence = || {
            format!("reads {:.0} °C, hotter than any air on record.", median_of(hot.iter().map(|hour| hour.temp_air)))
        };
        (hot.len() >= FEWEST_HOURS).then(|| implausible(Channel::TempAir, hot[0].time(), evidence()))
    }

    fn is_usually_sunny(&self, time: i64) -> bool {
        self.daylight.brightest(Some(time)).is_some_and(|irradiance| irradiance > SUNSHINE)
    }

    fn blind_pyranometer(&self) -> Option<Fault> {
        let production = &self.record.production;
        // Diffuse light makes no power in a concentrator, and a shadow on the pyranometer passes within an hour or two.
        let blind = production.hours.iter().filter(|hour| {
            hour.irradiance < BLIND
                && hour.power / production.normal_yield > CONTRADICTING
                && self.is_usually_sunny(hour.time)
        });
        let start = blind.clone().next()?.time;
        let hours = blind.count();
        (hours > FEWEST_HOURS).then(|| {
            implausible(
                self.record.irradiance,
                start,
                format!("reads next to nothing for {hours} hours in which the array makes power."),
            )
        })
    }

    /// How far `air` is from that of the same hour on the last days that were learned from.
    fn strangeness(&self, hour: &Hour, air: f64) -> f64 {
        let same_hour = self.history.iter().rev().filter(|other| (hour.time() - other.time()).rem_euclid(DAY) < HOUR);
        let usual = mean_of(same_hour.take(5).map(|other| other.temp_air));
        (air - if usual.is_nan() { USUAL_AIR } else { usual }).abs()
    }

    /// The module's sensor implies an air temperature too. Of the two, the stranger one is wrong.
    fn impossible_rise(&self, is_covered: bool) -> Option<Fault> {
        let is_excused = |hour: &Hour| hour.sensor.is_nan() || is_covered && hour.sensor < hour.temp_air;
        let is_impossible = |hour: &&Hour| !is_excused(hour) && !hour.is_within(self.limits);
        let hours: Vec<Hour> = self.record.moving.iter().filter(is_impossible).copied().collect();
        // A sensor that changed to °F in the course of the day gets that name on the next.
        if hours.len() < FEWEST_HOURS || fits_fahrenheit(&hours) {
            return None;
        }
        let start = hours[0].time();
        let rise = |hour: &Hour| hour.sensor - hour.temp_air;
        let worst = hours.iter().max_by(|a, b| rise(a).abs().total_cmp(&rise(b).abs()))?;
        let way = if rise(worst) > 0.0 { "over" } else { "under" };
        let (module, air) = (worst.sensor, worst.temp_air);
        let for_air = median_of(hours.iter().map(|hour| {
            self.strangeness(hour, hour.temp_air) - self.strangeness(hour, hour.temp_air + hour.residual())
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
                self.record.irradiance,
                start,
                format!("reads next to nothing while the module is {:.0} K over the air.", rise(worst)),
            ),
            () => implausible(
                self.record.sensor,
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

#[cfg(test)]
mod tests;
