//! Ends findings that have lasted, or that the operator vouches for, and lets calibration follow the change.

use pvtherm_model::Channel;
use pvtherm_model::time::{DAY, Day};

use super::departure::Departures;
use super::docket::{Review, Streak};
use super::finding::{Check, Finding, Kind, Symptom};
use super::findings::Findings;
use super::testimony::Testimony;
use crate::learn::Calibrator;

/// A whole logger's clock shift does not spoil the temperatures, so it is accepted sooner.
const CLOCK_PATIENCE: i64 = 5 * DAY;
/// No array makes more than this share of its rating for the light, so a pyranometer that says so is never right.
const MOST_PERFORMANCE: f64 = 1.15;

/// How long a finding must last to be taken for a real change. `None` for what cannot be one.
fn patience_for(symptom: &Symptom, patience: i64) -> Option<i64> {
    match (symptom.check(), symptom.kind) {
        (Check::Daylight, _) => Some(patience.min(CLOCK_PATIENCE)),
        (Check::Departure | Check::Model, Kind::Offset | Kind::ClockShift) => Some(patience),
        (Check::Balance, _) if symptom.channel == Channel::Power => Some(patience),
        (Check::Departure | Check::Balance | Check::Model, Kind::Detached | Kind::Scale) => Some(2 * patience),
        _ => None,
    }
}

impl Findings {
    /// No acceptance reaches a finding while the values are ones that no array can have.
    pub(super) fn accept(&mut self, review: &mut Review<'_>, testimony: &Testimony, calibrator: &mut Calibrator) {
        let now = review.day.end;
        let patience = review.plant.rules.accept_after;
        let is_unphysical = self.is_unphysical;
        let is_too_good = testimony.production.performance(review.array) > MOST_PERFORMANCE;
        let could_be_real = |symptom: &Symptom| match symptom.check() {
            Check::Daylight | Check::Model => true,
            Check::Departure => !is_unphysical,
            Check::Balance => !is_unphysical && !is_too_good && testimony.production.ratio > 0.0,
            _ => false,
        };
        let has_lasted = |open: &Finding| {
            patience_for(&open.symptom, patience).is_some_and(|patience| now - open.detected >= patience)
        };
        let mut accepted =
            review.end(&mut self.open, "accepted_by_time", |open| has_lasted(open) && could_be_real(&open.symptom));
        let order = review.array.accept.iter().copied().filter(|date| *date <= review.day.day).max();
        if let Some(date) = order.filter(|_| order > self.accepted) {
            self.accepted = order;
            let until = review.plant.zone.start_of(Day(date.0 + 1));
            let is_vouched = |symptom: &Symptom| {
                symptom.start < until
                    && (could_be_real(symptom) || symptom.check() == Check::Balance && !is_unphysical && !is_too_good)
            };
            accepted.extend(review.end(&mut self.open, "accepted_by_operator", |open| is_vouched(&open.symptom)));
        }
        for Finding { symptom, .. } in accepted {
            if symptom.check() == Check::Daylight {
                calibrator.shift_clock(self.daylight.accept());
                self.clock_streak = Streak::default();
                continue;
            }
            if symptom.channel == Channel::TempAir {
                self.referee.usual_air = Default::default();
            }
            if symptom.kind == Kind::Scale {
                self.referee.usual_light = Default::default();
                self.output.forget();
                self.balance_streak = Streak::default();
            }
            if symptom.channel != Channel::Power {
                calibrator.forget();
                self.departures = Departures::after_acceptance();
                self.sensor_streak = Streak::default();
            }
        }
    }
}
