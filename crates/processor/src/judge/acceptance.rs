//! Ends findings that have lasted, or that the operator has confirmed, and lets calibration follow the change.

use pvtherm_model::Channel;
use pvtherm_model::findings::FindingKind as Kind;
use pvtherm_model::tables::Event;
use pvtherm_model::time::Day;

use super::context::Context;
use super::finding::{Fault, Finding, Unconfirmed};
use super::record::DayRecord;
use super::record::residuals::RecentResiduals;
use super::review::{Acceptance, AcceptanceDay};
use super::state::ReviewState;

/// The phase with which `finding` ends today, if it does. The operator has confirmed what began before `confirmed_until`.
fn phase_of(finding: &Finding, acceptance: Acceptance, now: i64, confirmed_until: Option<i64>) -> Option<&'static str> {
    let is_confirmed = confirmed_until.is_some_and(|until| finding.fault.start < until);
    match acceptance {
        Acceptance::Never => None,
        _ if is_confirmed => Some("accepted_by_operator"),
        Acceptance::After(duration) if now - finding.detected >= duration => Some("accepted_by_time"),
        _ => None,
    }
}

/// Forgets what was usual before a real change.
fn follow_change(state: &mut ReviewState, fault: &Fault) {
    state.checks.each().for_each(|(_, check)| check.after_acceptance(fault));
    let recent = &mut state.recent;
    if fault.kind.is_logger_clock(fault.channel) {
        return state.training.shift_clock(recent.daylight.accept());
    }
    if fault.channel == Channel::TempAir {
        recent.air_against_model = Default::default();
    }
    if fault.kind == Kind::Scale || fault.kind == Kind::Drift && fault.channel.unit() != "°C" {
        recent.irradiance_against_model = Default::default();
        recent.yields.forget();
    }
    if !matches!(fault.channel, Channel::Power | Channel::EnergyTotal) {
        state.training.forget();
        recent.residuals = RecentResiduals::after_acceptance();
    }
}

/// Returns the rows of the findings that it has ended.
pub(super) fn accept(state: &mut ReviewState, context: &Context<'_>, record: &DayRecord) -> Vec<Event> {
    let Context { plant, array, day, .. } = context;
    let latest_date = array.accept.iter().copied().filter(|date| *date <= day.day).max();
    let new_date = latest_date.filter(|_| latest_date > state.accepted);
    state.accepted = state.accepted.max(latest_date);
    let confirmed_until = new_date.map(|date| plant.zone.start_of(Day(date.0 + 1)));
    let today =
        AcceptanceDay { context, record, accept_after: plant.rules.accept_after, is_unphysical: state.is_unphysical };
    let mut events = Vec::new();
    for finding in std::mem::take(&mut state.open.0) {
        let opener = state.checks.each().find(|(name, _)| *name == finding.check.as_str());
        let acceptance = opener.map_or(Acceptance::ByOperator, |(_, check)| check.acceptance(&finding.fault, &today));
        match phase_of(&finding, acceptance, day.end, confirmed_until) {
            Some(phase) => {
                events.push(finding.event(phase, Some(day.end)));
                follow_change(state, &finding.fault);
                let Fault { kind, channel, start, .. } = finding.fault;
                if !kind.is_logger_clock(channel) && state.unconfirmed.iter().all(|earlier| earlier.channel != channel)
                {
                    state.unconfirmed.push(Unconfirmed { channel, start });
                }
            }
            None => state.open.0.push(finding),
        }
    }
    let is_confirmed = |change: &mut Unconfirmed| confirmed_until.is_some_and(|until| change.start < until);
    for change in state.unconfirmed.extract_if(.., is_confirmed) {
        state.checks.each().for_each(|(_, check)| check.after_confirmation(change.channel, record));
    }
    events
}

#[cfg(test)]
mod tests;
