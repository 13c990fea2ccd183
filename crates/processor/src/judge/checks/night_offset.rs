//! A module that is far from the air without the sun. It needs no history, and so finds what was wrong from the start.

use std::ops::Range;

use pvtherm_model::Channel;
use pvtherm_model::config::Kind as ArrayKind;
use pvtherm_model::findings::FindingKind as Kind;
use pvtherm_model::statistics::median_of;
use pvtherm_model::time::DAY;
use serde::{Deserialize, Serialize};

use crate::estimate::calibration::Calibration;
use crate::judge::finding::{Attribution, Fault, Usable};
use crate::judge::record::DayRecord;
use crate::judge::record::residuals::{fits_fahrenheit, misfit, offset_from_air};
use crate::judge::review::{Acceptance, AcceptanceDay, Check, Review};
use crate::judge::streak::Streak;
use crate::learn::Hour;

/// Without the sun, the sky cools a module by up to about 7 K, and a heated roof warms it by 3.
const USUAL_OFFSETS: Range<f64> = -8.5..4.5;
/// The median of this many days scatters less, and so may lie this much (K) less far out.
const FIRST_DAYS: usize = 9;
const FIRST_DAYS_MARGIN: f64 = -1.0;
/// Modelled air is itself off by some kelvin on calm nights.
const MODEL_MARGIN: f64 = 3.0;
/// Under this temperature (°C) a module may lie under snow, which keeps it warmer than the air.
const MAYBE_SNOW: f64 = 2.0;
/// An offset of this size (K) needs no second day, and time never accepts it.
const PLAIN: f64 = 14.0;
/// The air (°C) to go by where nothing else tells which of two sensors is right.
const USUAL_AIR: f64 = 15.0;
/// Days in a row that open the finding, and that end it.
const DAYS: (u8, u8) = (3, 4);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct NightOffset {
    streak: Streak,
    /// Of the array's first days, in K.
    first_offsets: Vec<f32>,
}

/// Air in °C that a logger took for °F, and converted again, fits once that is undone.
fn is_air_converted_twice(hours: &[Hour]) -> bool {
    let restored = |hour: &Hour| 1.8 * hour.temp_air + 32.0;
    let left = misfit(hours, |hour| hour.residual() + hour.temp_air - restored(hour));
    let left_by_sensor_in_fahrenheit = misfit(hours, |hour| (hour.sensor - 32.0) / 1.8 - hour.estimate);
    let is_more_usual =
        median_of(hours.iter().map(|hour| (hour.temp_air - USUAL_AIR).abs() - (restored(hour) - USUAL_AIR).abs()))
            > 0.0;
    // The sensor's own values would be 1.8 times too large, and so would their misfit.
    is_more_usual && left < 1.8 * left_by_sensor_in_fahrenheit && left < misfit(hours, Hour::residual) / 4.0
}

/// `None` where another check has a better name for it.
fn describe(record: &DayRecord, offset: f64) -> Option<Fault> {
    let hours = &record.sensed;
    let sensor = record.sensor.name();
    let way = if offset > 0.0 { "over" } else { "under" };
    let seen = format!(
        "{sensor} is {:.0} K {way} temp_air without the sun, where a module is within a few kelvin of the air.",
        offset.abs()
    );
    let found = |kind, channel, cause: &str| Fault::new(kind, channel, 0, format!("{seen} {cause}"));
    if offset > PLAIN && !record.sources.has_modelled_air && is_air_converted_twice(hours) {
        let cause =
            "temp_air fits as °C that was converted from °F once too often; scale = 1.8 and offset = 32 undo that.";
        return Some(found(Kind::Unit, Channel::TempAir, cause).usable(Usable::Never));
    }
    if fits_fahrenheit(hours) || offset.abs() > PLAIN {
        return None;
    }
    let air_by_model = record.model.air_in_darkness;
    Some(match () {
        () if (air_by_model + offset).abs() < air_by_model.abs() => {
            found(Kind::Offset, Channel::TempAir, "By the modelled air, temp_air is the wrong one.")
                .with(Attribution::Off(air_by_model))
        }
        () if !air_by_model.is_nan() => found(Kind::Offset, record.sensor, "The modelled air agrees with temp_air."),
        () => found(Kind::Offset, record.sensor, "Either could be the wrong one.").with(Attribution::Shared),
    })
}

impl Check for NightOffset {
    fn review(&mut self, review: &mut Review<'_>) {
        let record = review.record;
        // A concentrator without direct light can still be in bright sunshine.
        if review.context.array.kind == ArrayKind::Hcpv {
            return;
        }
        let inputs = [record.sensor, Channel::TempAir];
        let has_history = record.is_trained || review.recent.residuals.is_relearning;
        let is_known = inputs.iter().any(|input| review.is_spoiled_by_other(*input) || review.is_unconfirmed(*input));
        let is_doubted = review.doubts.stuck.sensor || review.doubts.stuck.weather || review.doubts.suspect.weather;
        let offset = offset_from_air(&record.sensed, &Calibration::initial(review.context.array));
        let may_be_snow =
            median_of(record.sensed.iter().map(|hour| hour.sensor)) < MAYBE_SNOW && (0.0..PLAIN).contains(&offset);
        // What is learned from the first days is undone if they turn out to be wrong.
        let is_among_first_days = self.first_offsets.len() < FIRST_DAYS && !review.recent.residuals.is_relearning;
        review.doubts.is_drifting |= is_among_first_days && !record.is_trained;
        if is_known || is_doubted || offset.is_nan() || may_be_snow {
            return;
        }
        let margin = if record.sources.has_modelled_air { MODEL_MARGIN } else { 0.0 };
        let is_odd =
            |offset: f64, margin: f64| !(USUAL_OFFSETS.start - margin..USUAL_OFFSETS.end + margin).contains(&offset);
        if is_among_first_days {
            self.first_offsets.push(offset as f32);
            review.doubts.is_drifting = true;
            let usual = median_of(self.first_offsets.iter().map(|offset| f64::from(*offset)));
            let is_plain = self.first_offsets.len() == FIRST_DAYS && is_odd(usual, margin + FIRST_DAYS_MARGIN);
            if let Some(fault) = describe(record, usual).filter(|_| is_plain && !review.is_open()) {
                review.doubts.has_found_drift = true;
                return review.begin(fault.since(review.context.day.end - FIRST_DAYS as i64 * DAY));
            }
        }
        if has_history && !review.is_open() {
            return;
        }
        // An open finding ends only once the offset is well within the usual ones.
        let is_odd_today = is_odd(offset, if review.is_open() { margin + 2.0 * FIRST_DAYS_MARGIN } else { margin });
        let today = is_odd_today.then(|| describe(record, offset)).flatten();
        if is_odd_today && today.is_none() {
            return;
        }
        if let Some(today) = &today {
            review.suspect(today.channel);
            review.doubts.suspect.weather |= today.attribution == Attribution::Shared;
        }
        let days = if offset > PLAIN { (1, DAYS.1) } else { DAYS };
        review.follow_for(&mut self.streak, days, today);
    }

    fn acceptance(&self, fault: &Fault, today: &AcceptanceDay<'_>) -> Acceptance {
        if fault.kind == Kind::Unit || today.is_unphysical {
            Acceptance::Never
        } else {
            Acceptance::After(today.accept_after)
        }
    }
}

#[cfg(test)]
mod tests;
