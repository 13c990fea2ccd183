//! A module's sensor that has never warmed in the sun as a module does. It needs no history, and so finds one that was loose from the start.

use pvtherm_model::config::Kind as ArrayKind;
use pvtherm_model::findings::FindingKind as Kind;
use serde::{Deserialize, Serialize};

use crate::estimate::calibration::Calibration;
use crate::judge::finding::{Attribution, Fault};
use crate::judge::record::residuals::rise_over_start;
use crate::judge::review::{Acceptance, AcceptanceDay, Check, Review};
use crate::judge::streak::Streak;

/// Sound open racks have 0.7 to 1.4 times the starting model's rise. A wind that is not measured can take half of that.
const LEAST_SHARE: f64 = 0.57;
const LEAST_SHARE_WITHOUT_WIND: f64 = 0.35;
/// Sunny days in a row that open the finding, and that end it.
const DAYS: (u8, u8) = (4, 7);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct LowRise {
    streak: Streak,
    /// Whether the operator has confirmed that it is so.
    is_confirmed: bool,
}

impl Check for LowRise {
    fn review(&mut self, review: &mut Review<'_>) {
        let (record, array) = (review.record, review.context.array);
        let doubts = review.doubts;
        // A change is named better by the checks that compare with earlier days.
        let is_doubted = doubts.stuck.sensor
            || doubts.stuck.weather
            || doubts.suspect.sensor
            || doubts.suspect.weather
            || doubts.looks_like_snow;
        let has_other_cause =
            !review.is_open() && (!review.unconfirmed.is_empty() || review.open.has(|open| open.kind != Kind::Silent));
        // A roof that was declared wrongly, or a concentrator of another make, can be far from its starting model.
        let is_rack = array.kind == ArrayKind::FlatPlate && array.mounting.unwrap_or_default() == Default::default();
        let share = rise_over_start(&record.sensed, &Calibration::initial(array), &review.sky);
        if self.is_confirmed
            || !is_rack
            || is_doubted
            || has_other_cause
            || record.is_irradiance_rough
            || share.is_nan()
        {
            return;
        }
        let least = if record.has_own_air_and_wind() { LEAST_SHARE } else { LEAST_SHARE_WITHOUT_WIND };
        let today = (share < least).then(|| {
            let evidence = format!(
                "{} rises only {:.0} % as far over the air as a usual open rack does. Unless the array is cooled, the sensor is loose or in the shade.",
                record.sensor.name(),
                100.0 * share
            );
            Fault::new(Kind::Implausible, record.sensor, 0, evidence).with(Attribution::Steady)
        });
        review.follow_for(&mut self.streak, DAYS, today);
    }

    fn acceptance(&self, _: &Fault, _: &AcceptanceDay<'_>) -> Acceptance {
        Acceptance::ByOperator
    }

    fn after_acceptance(&mut self, fault: &Fault) {
        self.is_confirmed |= fault.attribution == Attribution::Steady && fault.channel.unit() == "°C";
    }
}

#[cfg(test)]
mod tests;
