//! Power and irradiance that no longer fit each other.

use pvtherm_model::Channel;
use pvtherm_model::config::Kind as ArrayKind;
use pvtherm_model::findings::FindingKind as Kind;
use serde::{Deserialize, Serialize};

use crate::judge::attribution::{self, DECISIVE};
use crate::judge::finding::{Attribution, Fault};
use crate::judge::review::{Acceptance, AcceptanceDay, Check, Review};
use crate::judge::streak::Streak;

/// The change in the power for its light that counts: at least this logarithm, and this many times its usual scatter.
/// Soiling, and rain after it, stay below that.
const LEAST_CHANGE: f64 = 0.15;
/// Haze shifts the spectrum, which can cost a concentrator a quarter of its power for days.
const LEAST_HCPV_CHANGE: f64 = 0.3;
const SCATTERS: f64 = 3.5;
/// No array makes more than this share of its rating for the light, so a pyranometer that says so is never right.
const MOST_PERFORMANCE: f64 = 1.15;

/// What yesterday showed, until a second day confirms it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct FirstDay {
    pub start: i64,
    pub ratio: f64,
    pub evidence: f64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct PowerScale {
    pub first_day: Option<FirstDay>,
    /// Of the days that speak for the end of an open finding.
    pub streak: Streak,
}

fn can_judge(review: &Review<'_>) -> bool {
    let record = review.record;
    let is_irradiance_sound =
        !record.is_irradiance_rough && !review.doubts.suspect.weather && !review.is_spoiled_by_other(record.irradiance);
    let is_working =
        !review.open.has_kind(Kind::Snow) && !review.open.has_kind(Kind::Outage) && !review.doubts.stuck.power;
    is_irradiance_sound && is_working && record.production.has_ratio()
}

/// The evidence that the irradiance is the wrong one, if the two do not fit today.
fn examine(review: &Review<'_>) -> Option<f64> {
    let production = &review.record.production;
    let least_change = if review.context.array.kind == ArrayKind::Hcpv { LEAST_HCPV_CHANGE } else { LEAST_CHANGE };
    let has_changed = production.ratio.ln().abs() > least_change.max(SCATTERS * production.ratio_scatter);
    has_changed.then(|| {
        attribution::for_irradiance(review.record, review.irradiance_over_recent, &review.context.neighbours())
    })
}

impl Check for PowerScale {
    fn review(&mut self, review: &mut Review<'_>) {
        if !can_judge(review) {
            return;
        }
        let today = examine(review);
        let is_power_at_fault = review.open.has(|open| open.is_wrong(Channel::Power));
        review.doubts.suspect.weather |= today.is_some_and(|evidence| evidence > -DECISIVE) && !is_power_at_fault;
        review.doubts.suspect.power |= today.is_some();
        if review.is_open() {
            if self.streak.confirms(today.is_none()) {
                review.recover();
            }
            return;
        }
        let ratio = review.record.production.ratio;
        let earlier = self.first_day.take().filter(|earlier| (earlier.ratio > 1.0) == (ratio > 1.0));
        match (today, earlier) {
            (Some(evidence), Some(earlier)) => {
                review.begin(describe(review.record.irradiance, ratio, evidence + earlier.evidence, earlier.start));
            }
            (Some(evidence), None) => {
                self.first_day = Some(FirstDay { start: review.context.day.start, ratio, evidence })
            }
            (None, _) => {}
        }
    }

    fn acceptance(&self, fault: &Fault, today: &AcceptanceDay<'_>) -> Acceptance {
        let production = &today.record.production;
        if today.is_unphysical || production.performance(today.context.array) > MOST_PERFORMANCE {
            Acceptance::Never
        } else if !production.has_ratio() {
            Acceptance::ByOperator
        } else if fault.channel == Channel::Power {
            Acceptance::After(today.accept_after)
        } else {
            Acceptance::After(2 * today.accept_after)
        }
    }

    fn after_acceptance(&mut self, fault: &Fault) {
        if fault.kind == Kind::Scale {
            self.streak = Streak::default();
        }
    }
}

/// `ratio` is the power for its light over the usual, and `evidence` what the suspect days say together.
fn describe(irradiance: Channel, ratio: f64, evidence: f64, start: i64) -> Fault {
    let name = irradiance.name();
    let by_irradiance = format!("{name} reads about {:.0} % of the light", 100.0 / ratio);
    let by_power = format!("power is about {:.0} % of the usual for the light", 100.0 * ratio);
    let (channel, text, attribution) = match evidence {
        DECISIVE.. => {
            (irradiance, format!("{by_irradiance}: the power has not changed with it."), Attribution::Off(1.0 / ratio))
        }
        evidence if evidence <= -DECISIVE => (
            Channel::Power,
            format!("{by_power}: the meter is off, or part of the array is out or covered."),
            Attribution::Off(ratio),
        ),
        evidence => (
            if evidence > 0.0 { irradiance } else { Channel::Power },
            format!("Either {by_irradiance}, or {by_power}; the data cannot tell which."),
            Attribution::Shared,
        ),
    };
    Fault::new(Kind::Scale, channel, start, text).with(attribution)
}

#[cfg(test)]
mod tests;
