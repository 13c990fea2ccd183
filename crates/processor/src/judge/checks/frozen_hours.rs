//! A value that stays the same for some hours in which it must have changed. `stuck_or_silent` finds one that stays for a day.

use pvtherm_model::Channel;
use pvtherm_model::findings::FindingKind as Kind;
use pvtherm_model::time::HOUR;
use serde::{Deserialize, Serialize};

use crate::judge::finding::Fault;
use crate::judge::review::{Check, Review};

const FEWEST_HOURS: usize = 3;
/// A longer run has been found as stuck.
const MOST_CARRIED_HOURS: usize = 18;
/// An air sensor with whole degrees can rightly keep one for this many hours less one.
const FEWEST_HOURS_OF_AIR: usize = 10;
/// Hourly means of one value differ by this share at most, through rounding.
const SAME: f64 = 1e-6;
/// A day with fewer different values is made up or logged on change, and shows nothing.
const FEWEST_VALUES: usize = 4;
/// Irradiance (W/m²) under this can be a sensor's offset at night.
const LEAST_IRRADIANCE: f64 = 20.0;
/// A change of the irradiance (W/m²) that moves any module by several kelvin, and any air by one.
const WARMING: f64 = 300.0;
/// Clipped power is level too. But no limit makes it this many times what its irradiance can give.
const OVER_POTENTIAL: f64 = 1.5;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct FrozenHours {
    /// Yesterday's last hours of irradiance and of power, if they were frozen then.
    irradiance: Vec<(i64, f64)>,
    power: Vec<(i64, f64)>,
}

/// The start and the mean of each hour.
type Hours = [(i64, f64)];

/// The longest run of one value that `is_telling`.
fn longest_run(hours: &Hours, is_telling: impl Fn(&Hours) -> bool) -> Option<&Hours> {
    let runs = || hours.chunk_by(|a, b| b.0 - a.0 == HOUR && (a.1 - b.1).abs() <= SAME * a.1.abs());
    let telling = runs().filter(|run| run.len() >= FEWEST_HOURS && is_telling(run));
    telling.max_by_key(|run| run.len()).filter(|_| runs().count() >= FEWEST_VALUES)
}

fn is_in(run: &Hours, time: i64) -> bool {
    run.iter().any(|(start, _)| *start == time)
}

fn has_warming(review: &Review<'_>, run: &Hours) -> bool {
    let irradiance = || review.record.hours.iter().filter(|hour| is_in(run, hour.time())).map(|hour| hour.irradiance);
    irradiance().fold(f64::NAN, f64::max) - irradiance().fold(f64::NAN, f64::min) > WARMING
}

fn is_over_potential(review: &Review<'_>, run: &Hours) -> bool {
    let production = &review.record.production;
    let most_irradiance =
        |time: i64, sent: f64| if review.record.is_irradiance_rough { review.sky.at(time).clear } else { sent };
    let hours = || production.hours.iter().filter(|hour| is_in(run, hour.time));
    let is_over = |power: f64, irradiance: f64| {
        power > OVER_POTENTIAL * production.normal_yield * irradiance.max(LEAST_IRRADIANCE)
    };
    hours().any(|hour| {
        is_over(hour.power, most_irradiance(hour.time, hour.irradiance))
            && !most_irradiance(hour.time, hour.irradiance).is_nan()
    })
}

impl Check for FrozenHours {
    fn review(&mut self, review: &mut Review<'_>) {
        let record = review.record;
        let irradiance = [std::mem::take(&mut self.irradiance), record.sensor_irradiance()].concat();
        let power = record.production.hours.iter().map(|hour| (hour.time, hour.power));
        let power: Vec<_> = std::mem::take(&mut self.power).into_iter().chain(power).collect();
        let sensor: Vec<_> = record.sensed.iter().map(|hour| (hour.time(), hour.sensor)).collect();
        let air: Vec<_> = record.hours.iter().map(|hour| (hour.time(), hour.temp_air)).collect();
        let by_irradiance = longest_run(&irradiance, |run| run[0].1 >= LEAST_IRRADIANCE);
        // When a whole logger freezes, its other channels have no change of irradiance to be held against.
        let is_with_irradiance =
            |run: &Hours| by_irradiance.is_some_and(|other| is_in(run, other[1].0) && is_in(run, other[2].0));
        let by_power =
            longest_run(&power, |run| run[0].1 > 0.0 && (is_with_irradiance(run) || is_over_potential(review, run)));
        let by_sensor =
            longest_run(&sensor, |run| is_with_irradiance(run) || has_warming(review, run) && run[0].1.abs() > 1.0);
        let by_air = longest_run(&air, |run| {
            is_with_irradiance(run) || run.len() >= FEWEST_HOURS_OF_AIR && has_warming(review, run)
        });
        let by_power = by_power.filter(|_| record.has_hourly_power());
        let by_air = by_air.filter(|_| !record.sources.has_modelled_air);

        // A run that ended with yesterday is of no concern to today.
        let day = review.context.day;
        let [by_irradiance, by_power] = [by_irradiance, by_power]
            .map(|run| run.filter(|run| is_in(run, day.start.div_euclid(HOUR) * HOUR) || run[0].0 > day.start));
        let still_frozen = |run: Option<&Hours>| {
            let run = run.filter(|run| run[run.len() - 1].0 + HOUR >= day.end).unwrap_or_default();
            run[run.len().saturating_sub(MOST_CARRIED_HOURS)..].to_vec()
        };
        (self.irradiance, self.power) = (still_frozen(by_irradiance), still_frozen(by_power));

        let known = review.doubts.stuck;
        let stuck = &mut review.doubts.stuck;
        stuck.weather |= by_irradiance.is_some() || by_air.is_some();
        stuck.power |= by_power.is_some();
        stuck.sensor |= by_sensor.is_some();
        let irradiance_channel = if record.by_source.is_mostly_other() { Channel::Ghi } else { record.irradiance };
        let all = [
            (irradiance_channel, by_irradiance, known.weather),
            (Channel::Power, by_power, known.power),
            (record.sensor, by_sensor, known.sensor),
            (Channel::TempAir, by_air, known.weather),
        ];
        let frozen: Vec<(Channel, &Hours)> = all
            .into_iter()
            .filter_map(|(channel, run, is_known)| Some((channel, run.filter(|_| !is_known)?)))
            .collect();
        let Some(&(channel, run)) = frozen.first() else { return };
        // One that is still frozen only flags the day. Its length shows tomorrow.
        if record.activities.frozen_since(channel).is_some_and(|since| since <= run[1].0) {
            return;
        }
        let names: Vec<&str> = frozen.iter().map(|(channel, _)| channel.name()).collect();
        let evidence = format!("{} kept one value for {} hours.", names.join(", "), run.len());
        review.report_past(Fault::new(Kind::Stuck, channel, run[0].0, evidence), run[run.len() - 1].0 + HOUR);
    }
}

#[cfg(test)]
mod tests;
