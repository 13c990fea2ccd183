//! A counter and a power that measure the same energy, and disagree.

use pvtherm_model::Channel;
use pvtherm_model::findings::FindingKind as Kind;
use serde::{Deserialize, Serialize};

use crate::aggregate::two_meters::TwoMeters;
use crate::judge::finding::Fault;
use crate::judge::review::{Check, Review};

/// One may be before the inverter and the other after it. They disagree beyond this share of the larger.
const MOST_GAP: f64 = 0.15;
/// And beyond this many Wh, as a counter may move in whole kWh.
const LEAST_GAP: f64 = 1500.0;
/// A counter with less than this share of the power's energy stands still.
const STANDING: f64 = 0.02;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct MeterMismatch;

/// `expected` is the energy by the irradiance, or NaN. Without it, the counter is wrong if it has gained less.
fn is_counter_wrong(TwoMeters { by_counter, by_power, .. }: TwoMeters, expected: f64) -> bool {
    let distance = |energy: f64| (energy.max(1.0) / expected).ln().abs();
    if expected > 0.0 { distance(by_counter) > distance(by_power) } else { by_counter < by_power }
}

impl Check for MeterMismatch {
    fn review(&mut self, review: &mut Review<'_>) {
        let Some(both) = review.record.two_meters else {
            return review.follow(None, review.record.production.shows_power());
        };
        let TwoMeters { by_counter, by_power, irradiation, .. } = both;
        let larger = by_counter.max(by_power);
        if (by_counter - by_power).abs() <= LEAST_GAP.max(MOST_GAP * larger) {
            return review.follow(None, larger > LEAST_GAP);
        }
        review.doubts.is_counter_wrong = is_counter_wrong(both, irradiation * review.record.production.normal_yield);
        let (kind, channel, used) = match review.doubts.is_counter_wrong {
            true if by_counter < STANDING * by_power => (Kind::Stuck, Channel::EnergyTotal, "the power"),
            true => (Kind::Scale, Channel::EnergyTotal, "the power"),
            false => (Kind::Scale, Channel::Power, "the counter"),
        };
        let evidence = format!(
            "energy_total gained {by_counter:.0} Wh in a day, while power adds up to {by_power:.0} Wh. The energy is taken from {used}."
        );
        let today = Fault::new(kind, channel, review.context.day.start, evidence);
        // On the day that a counter stops, it has still gained some.
        if kind == Kind::Stuck && review.has_own(|open| open.kind != Kind::Stuck) {
            review.supersede(today);
        } else {
            review.follow(Some(today), true);
        }
    }
}

#[cfg(test)]
mod tests;
