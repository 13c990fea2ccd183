//! Power and irradiance that no longer fit each other.

use pvtherm_model::Channel;
use pvtherm_model::config::Kind as ArrayKind;
use pvtherm_model::findings::FindingKind as Kind;
use pvtherm_model::flags::Note;
use serde::{Deserialize, Serialize};

use crate::judge::attribution::{self, DECISIVE};
use crate::judge::finding::{Attribution, Fault, Finding};
use crate::judge::record::power::STEADY_IRRADIANCE;
use crate::judge::review::{Acceptance, AcceptanceDay, Check, Review};
use crate::judge::streak::Streak;

/// The change in the power for its light that counts: at least this logarithm, and this many times its usual scatter.
/// Soiling, and rain after it, stay below that.
const LEAST_CHANGE: f64 = 0.15;
/// Haze shifts the spectrum, which can cost a concentrator a quarter of its power for days.
const LEAST_HCPV_CHANGE: f64 = 0.3;
const SCATTERS: f64 = 3.5;
/// The same for a day's sums, which only flags that day.
const LEAST_CHANGE_OF_SUM: f64 = 0.135;
/// No array makes more than this share of its rating for the light, so a pyranometer that says so is never right.
const MOST_PERFORMANCE: f64 = 1.15;

/// Shares of the usual power that are a loss. Less is a larger unit.
const LOSSES: std::ops::Range<f64> = 0.02..1.0;
/// Shade costs nothing on dull days, so a loss must stay away for this many.
const DAYS_TO_END_LOSS: u8 = 5;

/// While a loss is open, more power is its end, unless the evidence for a wrong irradiance is this strong.
const AGAINST_RECOVERY: f64 = 3.0;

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
    /// The power per irradiance from before a loss, while `underperformance` is open for it.
    pub yield_before_loss: Option<f64>,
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

/// The median of a day's hours hides a change in fewer than half of them, which the day's sums still show.
fn has_odd_sum(review: &Review<'_>) -> bool {
    let production = &review.record.production;
    let hours = || {
        production.yields().filter(|(hour, _)| hour.irradiance >= STEADY_IRRADIANCE && !production.may_be_clipped(hour))
    };
    let weighted = hours().map(|(hour, hourly_yield)| hour.irradiance * hourly_yield).sum::<f64>()
        / hours().map(|(hour, _)| hour.irradiance).sum::<f64>();
    let is_explained = review.doubts.notes.has(Note::Curtailed) || review.doubts.notes.has(Note::Outage);
    let change = (weighted / production.normal_yield).ln().abs();
    review.context.array.kind == ArrayKind::FlatPlate
        && !is_explained
        && change > LEAST_CHANGE_OF_SUM.max(SCATTERS * production.ratio_scatter)
}

fn describe_loss(ratio: f64, start: i64) -> Fault {
    let evidence = format!(
        "The array makes {:.0} % of the power that it used to for its irradiance: part of it is out, shaded or soiled, or its meter reads low.",
        100.0 * ratio
    );
    Fault::new(Kind::Underperformance, Channel::Power, start, evidence)
}

impl PowerScale {
    /// Time never accepts a loss of power. When it would accept any other change, the loss gets its own name.
    fn name_lasting_loss(&mut self, review: &mut Review<'_>) {
        let production = &review.record.production;
        let is_due = |open: &&Finding| {
            open.fault.is(Kind::Scale, Channel::Power)
                && open.check.as_str() == review.check
                && review.context.day.end - open.detected >= review.context.plant.rules.accept_after
        };
        if let Some(open) = review.open.0.iter().find(is_due).filter(|_| LOSSES.contains(&production.ratio)) {
            self.yield_before_loss = Some(production.normal_yield);
            review.supersede(describe_loss(production.ratio, open.fault.start));
            review.recent.yields.forget();
        }
    }

    /// While a loss is open, recent days are no measure of the pyranometer: the power may come back at any time.
    fn follow_loss(&mut self, review: &mut Review<'_>) {
        let Some(before) = self.yield_before_loss else { return };
        let ratio = review.record.production.power_per_irradiance / before;
        let is_back = ratio.ln() > -LEAST_CHANGE / 2.0;
        if !is_back {
            review.open.update(&describe_loss(ratio, 0));
        }
        if self.streak.lasts(is_back, DAYS_TO_END_LOSS) {
            review.recover();
            review.recent.yields.forget();
            self.yield_before_loss = None;
        }
    }
}

impl Check for PowerScale {
    fn review(&mut self, review: &mut Review<'_>) {
        if !can_judge(review) {
            return;
        }
        if review.has_own(|open| open.kind == Kind::Underperformance) {
            return self.follow_loss(review);
        }
        review.note(Note::Suspect, has_odd_sum(review));
        let today = examine(review);
        let may_be_recovery = review.open.has_kind(Kind::Underperformance) && review.record.production.ratio > 1.0;
        if may_be_recovery && today.is_some_and(|evidence| evidence < AGAINST_RECOVERY) {
            return review.recent.yields.forget();
        }
        let is_power_at_fault = review.open.has(|open| open.is_wrong(Channel::Power));
        review.doubts.suspect.weather |= today.is_some_and(|evidence| evidence > -DECISIVE) && !is_power_at_fault;
        review.doubts.suspect.power |= today.is_some();
        if review.is_open() {
            if self.streak.confirms(today.is_none()) {
                review.recover();
            } else if today.is_some() {
                self.name_lasting_loss(review);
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
        } else if !production.has_ratio()
            || fault.kind == Kind::Underperformance
            || fault.channel == Channel::Power && production.ratio < 1.0
        {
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
