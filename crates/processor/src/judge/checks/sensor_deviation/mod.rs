//! A temperature sensor that no longer fits the estimate. It can be the air or the irradiance that is wrong, too.

mod explain;

use pvtherm_model::Channel;
use pvtherm_model::findings::FindingKind as Kind;
use pvtherm_model::statistics::median_of;
use serde::{Deserialize, Serialize};

use self::explain::{FEWEST_HOURS, IrradianceEvidence, examine};
use crate::align::Origin;
use crate::judge::attribution;
use crate::judge::finding::Fault;
use crate::judge::record::levels::{SUNSHINE, is_sunny};
use crate::judge::review::{Acceptance, AcceptanceDay, Check, Review};
use crate::judge::streak::{CONFIRMING_DAYS, Streak};
use crate::learn::Hour;

/// The thresholds are multiplied by this for one day, which only raises a doubt. Two days must meet them in full.
const ONE_DAY_STRICTNESS: f64 = 0.8;
/// An array without power runs warmer than was learned, so a residual must then be this much plainer.
const OUTAGE_STRICTNESS: f64 = 1.6;
/// The same under modelled weather, which can be some kelvin off for days.
const MODEL_STRICTNESS: f64 = 1.8;
/// Without power to refine it, a model can take overcast days for clear ones.
const MODELLED_IRRADIANCE_STRICTNESS: f64 = 2.6;

/// Data that holds only sunshine cannot tell a sensor's offset from the estimate's own error.
const SUNSHINE_ONLY_STRICTNESS: f64 = 2.6;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct SensorDeviation {
    pub streak: Streak,
}

fn can_judge(review: &Review<'_>) -> bool {
    let (stuck, suspect) = (review.doubts.stuck, review.doubts.suspect);
    let inputs = [review.record.irradiance, Channel::TempAir, review.record.sensor];
    let is_any_doubted = stuck.sensor || stuck.weather || stuck.wind || suspect.sensor || suspect.weather;
    let has_other_cause =
        review.open.has_kind(Kind::Snow) || inputs.iter().any(|input| review.is_spoiled_by_other(*input));
    !is_any_doubted && !has_other_cause
}

fn strictness(review: &Review<'_>) -> f64 {
    let sources = review.record.sources;
    match () {
        () if sources.irradiance == Origin::Modelled => MODELLED_IRRADIANCE_STRICTNESS,
        () if sources.irradiance.rests_on_model() || sources.has_modelled_air => MODEL_STRICTNESS,
        () if review.record.sensed.iter().all(|hour| hour.irradiance >= SUNSHINE) => SUNSHINE_ONLY_STRICTNESS,
        () if review.open.has_kind(Kind::Outage) => OUTAGE_STRICTNESS,
        () => 1.0,
    }
}

fn examine_hours(review: &Review<'_>, hours: &[Hour], share_of_strictness: f64) -> Option<Fault> {
    let record = review.record;
    let irradiance = IrradianceEvidence {
        channel: record.irradiance,
        is_confirmed: record.sources.irradiance.rests_on_model() || record.production.confirms_irradiance(),
        over_recent: review.irradiance_over_recent,
    };
    examine(&review.recent.residuals, hours, record.sensor, irradiance, strictness(review) * share_of_strictness)
}

impl SensorDeviation {
    fn judge(&mut self, review: &mut Review<'_>) {
        let record = review.record;
        let hours = &record.sensed;
        let today = examine_hours(review, hours, ONE_DAY_STRICTNESS);
        let is_weather_at_fault = review.has_own(|open| open.channel != record.sensor);
        if let Some(today) = today.as_ref().filter(|today| today.channel != record.sensor || !is_weather_at_fault) {
            review.suspect(today.channel);
        }
        if let Some(today) = &today {
            review.open.update(today);
        }
        // Nothing else looks like °F, so it needs no second day.
        if let Some(fault) = today.clone().filter(|today| today.kind == Kind::Unit) {
            review.begin(fault);
            self.streak = Streak::default();
            return;
        }
        let can_tell = is_sunny(&record.hours) && hours.len() >= FEWEST_HOURS;
        if can_tell && self.streak.confirms(today.is_some() != review.is_open()) {
            if review.is_open() { review.recover() } else { self.begin_if_plain(review) }
        }
    }

    /// Two days together name the fault better than one.
    fn begin_if_plain(&mut self, review: &mut Review<'_>) {
        let record = review.record;
        let hours = &record.sensed;
        let together: Vec<Hour> = review.held.iter().chain(hours).copied().collect();
        let Some(mut fault) = examine_hours(review, &together[together.len().saturating_sub(2 * hours.len())..], 1.0)
        else {
            self.streak = Streak(CONFIRMING_DAYS - 1);
            return;
        };
        if fault.kind == Kind::Offset && !record.sources.has_modelled_air {
            let offset = median_of(hours.iter().map(Hour::residual));
            let evidence =
                attribution::for_air(review.history, &together, offset, record, &review.context.neighbours());
            fault = attribution::name_offset(fault, offset, evidence);
        }
        review.doubts.suspect.sensor &= fault.channel == record.sensor;
        review.begin(fault.since(together[0].time()));
    }
}

impl Check for SensorDeviation {
    fn review(&mut self, review: &mut Review<'_>) {
        if can_judge(review) {
            self.judge(review);
        }
        review.doubts.is_unsettled |= self.streak.0 > 0;
    }

    fn acceptance(&self, fault: &Fault, today: &AcceptanceDay<'_>) -> Acceptance {
        match fault.kind {
            _ if today.is_unphysical => Acceptance::Never,
            Kind::Offset | Kind::ClockShift => Acceptance::After(today.accept_after),
            Kind::Detached | Kind::Scale => Acceptance::After(2 * today.accept_after),
            _ => Acceptance::ByOperator,
        }
    }

    fn after_acceptance(&mut self, fault: &Fault) {
        if fault.channel != Channel::Power && !fault.kind.is_logger_clock(fault.channel) {
            self.streak = Streak::default();
        }
    }
}

#[cfg(test)]
mod tests;
