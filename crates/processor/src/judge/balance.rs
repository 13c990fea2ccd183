//! Power and irradiance that no longer fit each other.

use pvtherm_model::Channel;
use pvtherm_model::config::Kind as ArrayKind;

use super::blame::{self, DECISIVE};
use super::finding::{Blame, Check, Kind, Symptom};
use super::testimony::{Summary, Testimony};

/// The change in the power for its light that counts: at least this logarithm, and this many times its usual scatter.
/// Soiling, and rain after it, stay below that.
const LEAST_CHANGE: f64 = 0.15;
/// Haze shifts the spectrum, which can cost a concentrator a quarter of its power for days.
const LEAST_HCPV_CHANGE: f64 = 0.3;
const SCATTERS: f64 = 3.5;
/// Within this logarithm, the power confirms the irradiance.
const CONFIRMING: f64 = 0.1;

pub(super) fn confirms_light(testimony: &Testimony) -> bool {
    testimony.production.ratio.ln().abs() < CONFIRMING
}

/// Whether the day has the light and the history to tell.
pub(super) fn can_judge(testimony: &Testimony) -> bool {
    testimony.production.ratio > 0.0
}

/// The evidence that the irradiance is the wrong one, if the two do not fit today.
pub(super) fn examine(
    kind: ArrayKind,
    testimony: &Testimony,
    light_over_recent: f64,
    neighbours: &[Summary],
) -> Option<f64> {
    let production = &testimony.production;
    let least_change = if kind == ArrayKind::Hcpv { LEAST_HCPV_CHANGE } else { LEAST_CHANGE };
    let has_changed = production.ratio.ln().abs() > least_change.max(SCATTERS * production.ratio_scatter);
    has_changed.then(|| blame::for_irradiance(testimony, light_over_recent, neighbours))
}

/// `ratio` is the power for its light over the usual, and `evidence` what the suspect days say together.
pub(super) fn symptom(irradiance: Channel, ratio: f64, evidence: f64, start: i64) -> Symptom {
    let name = irradiance.name();
    let by_light = format!("{name} reads about {:.0} % of the light", 100.0 / ratio);
    let by_power = format!("power is about {:.0} % of the usual for the light", 100.0 * ratio);
    let (channel, text, blame) = match evidence {
        DECISIVE.. => (irradiance, format!("{by_light}: the power has not changed with it."), Blame::Off(1.0 / ratio)),
        evidence if evidence <= -DECISIVE => (
            Channel::Power,
            format!("{by_power}: the meter is off, or part of the array is out or covered."),
            Blame::Off(ratio),
        ),
        evidence => (
            if evidence > 0.0 { irradiance } else { Channel::Power },
            format!("Either {by_light}, or {by_power}; the data cannot tell which."),
            Blame::Shared,
        ),
    };
    Symptom::new(Check::Balance, Kind::Scale, channel, start, text).with(blame)
}
