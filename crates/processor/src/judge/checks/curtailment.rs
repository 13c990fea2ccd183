//! Hours in which the power is far under what the rest of the day shows it could be. They only flag the day.

use pvtherm_model::config::Kind as ArrayKind;
use pvtherm_model::flags::Note;
use serde::{Deserialize, Serialize};

use crate::judge::record::levels::WORKING_IRRADIANCE;
use crate::judge::record::power::{NO_POWER, PowerHour};
use crate::judge::review::{Check, Review};

/// A concentrator needs this much direct irradiance (W/m²) to work at its usual efficiency.
const WORKING_DIRECT_IRRADIANCE: f64 = 500.0;
/// Under this elevation (°), rows shade each other.
const LOW_SUN: f64 = 15.0;
/// An hour is held down under this share of its potential. Clipping at two thirds of the rating stays over it.
const HELD_DOWN: f64 = 0.6;
/// The same against modelled irradiance, which misses clouds, and the hours that this must last.
const HELD_DOWN_BY_MODEL: f64 = 0.16;
const FEWEST_HOURS_BY_MODEL: usize = 3;
/// The share of the day's potential that those hours must have lost.
const LEAST_LOSS: f64 = 0.08;
/// With the air under this (°C), frost or snow that melts off looks the same, until the module is over the second figure.
const FROST: f64 = 1.0;
const THAWED: f64 = 20.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Curtailment;

impl Check for Curtailment {
    fn review(&mut self, review: &mut Review<'_>) {
        let record = review.record;
        if !review.can_compare_power() {
            return;
        }
        let is_hcpv = review.context.array.kind == ArrayKind::Hcpv;
        let least_irradiance = if is_hcpv { WORKING_DIRECT_IRRADIANCE } else { WORKING_IRRADIANCE };
        let is_shaded = |hour: &PowerHour| review.sky.at(hour.time).elevation < LOW_SUN;
        let hours: Vec<(&PowerHour, f64)> = record
            .production
            .yields()
            .filter(|(hour, _)| {
                hour.irradiance >= least_irradiance && !is_shaded(hour) && !record.production.is_at_ac_limit(hour)
            })
            .collect();
        let mut yields: Vec<f64> = hours.iter().map(|(_, hourly_yield)| *hourly_yield).collect();
        yields.sort_by(|a, b| b.total_cmp(a));
        // A whole day that is low is a loss or a wrong scale, which other checks find.
        let Some(potential) =
            yields.get(1).map(|best| best.min(record.production.normal_yield)).filter(|best| *best > 0.0)
        else {
            return;
        };

        let all: f64 = hours.iter().map(|(hour, _)| hour.irradiance).sum();
        let under = |share: f64| hours.iter().filter(move |(_, hourly_yield)| *hourly_yield < share * potential);
        let is_frosty = |time: i64| {
            let is_thawed = record.sensed.iter().any(|hour| hour.time() == time && hour.sensor > THAWED);
            !is_thawed && record.hours.iter().any(|hour| hour.time() <= time && hour.temp_air < FROST)
        };
        let loses_much = |share: f64| {
            let lost = under(share).filter(|(hour, _)| !is_frosty(hour.time) || hour.power <= 0.0);
            lost.map(|(hour, hourly_yield)| hour.irradiance * (1.0 - hourly_yield / potential)).sum::<f64>()
                > LEAST_LOSS * all
        };
        let has_outage = loses_much(if record.is_irradiance_rough { NO_POWER / 4.0 } else { NO_POWER });
        let is_held_down = match record.is_irradiance_rough {
            true => loses_much(HELD_DOWN_BY_MODEL) && under(HELD_DOWN_BY_MODEL).count() >= FEWEST_HOURS_BY_MODEL,
            false => loses_much(HELD_DOWN),
        };
        review.note(Note::Outage, has_outage);
        review.note(Note::Curtailed, is_held_down && !has_outage);
    }
}

#[cfg(test)]
mod tests;
