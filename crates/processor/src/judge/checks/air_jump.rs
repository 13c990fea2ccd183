//! Air that jumps while the module's sensor is set aside for a drift.
//!
//! `sensor_deviation` cannot judge by such a sensor, and the estimate then rests on the air all the more. But a drift is
//! slow, so the sensor still shows a change from one day to the next.

use pvtherm_model::Channel;
use pvtherm_model::findings::FindingKind as Kind;
use pvtherm_model::statistics::median_of;
use pvtherm_model::time::DAY;
use serde::{Deserialize, Serialize};

use crate::estimate::calibration::Calibration;
use crate::judge::finding::{Attribution, Fault};
use crate::judge::record::residuals::offset_from_air;
use crate::judge::review::{Acceptance, AcceptanceDay, Check, Review};
use crate::judge::streak::{CONFIRMING_DAYS, Streak};

/// The usual offset is the median of this many days, and needs the second figure of them.
const USUAL_DAYS: usize = 5;
const FEWEST_USUAL_DAYS: usize = 3;
/// The least change (K) of that offset that counts, as for `sensor_deviation`.
const LEAST_CHANGE: f64 = 3.0;
/// A day that holds the jump can still look usual, so the jump may lie this long before the day that confirms it.
const LONGEST_SINCE_JUMP: i64 = CONFIRMING_DAYS as i64 * DAY;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct AirJump {
    /// How far (K) the sensor was over the air without the sun, on the latest days without a jump.
    usual_offsets: Vec<f32>,
    streak: Streak,
}

fn is_sensor_drifting(review: &Review<'_>) -> bool {
    review.open.has(|open| open.is(Kind::Drift, review.record.sensor) && open.spoils_values())
}

impl AirJump {
    /// How much higher (K) the air reads against the sensor than usual. NaN if there is no usual yet.
    fn error_of_air(&self, offset: f64) -> f64 {
        if self.usual_offsets.len() < FEWEST_USUAL_DAYS {
            return f64::NAN;
        }
        median_of(self.usual_offsets.iter().copied().map(f64::from)) - offset
    }

    /// A change counts only if the air itself has made a step of that size. Otherwise it is the sensor's.
    fn fault(review: &Review<'_>, error: f64) -> Option<Fault> {
        let record = review.record;
        let has_jumped = || record.air_steps.has_one_like_since(error, review.context.day.start - LONGEST_SINCE_JUMP);
        let is_wrong = error.abs() >= LEAST_CHANGE && (review.is_open() || is_sensor_drifting(review) && has_jumped());
        is_wrong.then(|| {
            let way = if error > 0.0 { "high" } else { "low" };
            let sensor = record.sensor.name();
            let evidence =
                format!("temp_air reads {:.1} K too {way}: it has jumped, and {sensor} has not.", error.abs());
            Fault::new(Kind::Offset, Channel::TempAir, review.context.day.start, evidence).with(Attribution::Off(error))
        })
    }
}

impl Check for AirJump {
    fn review(&mut self, review: &mut Review<'_>) {
        let stuck = review.doubts.stuck;
        let offset = offset_from_air(&review.record.sensed, &Calibration::initial(review.context.array));
        if offset.is_nan() || stuck.sensor || stuck.weather || review.is_spoiled_by_other(Channel::TempAir) {
            return;
        }
        let today = Self::fault(review, self.error_of_air(offset));
        if today.is_some() {
            review.suspect(Channel::TempAir);
        } else if !review.is_open() {
            self.usual_offsets.drain(..(self.usual_offsets.len() + 1).saturating_sub(USUAL_DAYS));
            self.usual_offsets.push(offset as f32);
        }
        review.follow_for(&mut self.streak, (CONFIRMING_DAYS, CONFIRMING_DAYS), today);
    }

    fn acceptance(&self, _: &Fault, today: &AcceptanceDay<'_>) -> Acceptance {
        Acceptance::After(today.accept_after)
    }

    fn after_acceptance(&mut self, fault: &Fault) {
        if fault.channel != Channel::Power {
            *self = Self::default();
        }
    }
}

#[cfg(test)]
mod tests;
