//! Which of a reviewed day's hours may be learned from, and may count as usual.

use pvtherm_model::Channel;
use pvtherm_model::findings::FindingKind as Kind;

use pvtherm_model::flags::Note;

use super::context::Context;
use super::record::DayRecord;
use super::review::Doubts;
use super::state::ReviewState;
use crate::estimate::Limits;
use crate::learn::Hour;

/// Suspect hours that no sunny day settles are let through once there are this many.
const MOST_HELD: usize = 6 * 24;
/// A sensor with this share of its expected rise is on its module, so its possible hours count beside impossible ones.
const FOLLOWING_SUN: f64 = 0.5;

fn drop_held(state: &mut ReviewState) -> Vec<Hour> {
    state.held.clear();
    state.training.drop_held_errors();
    Vec::new()
}

fn remember_yield(state: &mut ReviewState, record: &DayRecord, Doubts { stuck, suspect, notes, .. }: Doubts) {
    let is_curtailed = notes.has(Note::Curtailed);
    let has_unusual_irradiance = record.is_irradiance_rough && !record.sources.irradiance.rests_on_model();
    if !(has_unusual_irradiance
        || suspect.weather
        || suspect.power
        || stuck.power
        || is_curtailed
        || state.open.spoil(Channel::Power))
    {
        let share_of_rise = if suspect.sensor { f64::NAN } else { record.trained_share_of_rise() };
        state.recent.yields.remember(&record.production, share_of_rise);
    }
}

/// The hours to learn from now, those of earlier days that were held back included.
pub(super) fn take(state: &mut ReviewState, context: &Context<'_>, record: &DayRecord, doubts: Doubts) -> Vec<Hour> {
    let Doubts { stuck, suspect, .. } = doubts;
    state.training.hold_errors(&record.errors);
    let inputs = [record.irradiance, Channel::TempAir, record.sensor];
    let is_spoiled =
        inputs.iter().any(|input| state.open.spoil(*input)) || state.open.has(|open| open.kind.changes_array());
    if stuck.sensor || stuck.weather || is_spoiled {
        return drop_held(state);
    }
    remember_yield(state, record, doubts);
    // A clock that has always disagreed with the plant's coordinates spoils nothing that is learned.
    let has_moved = state.recent.daylight.has_moved();
    if stuck.wind || record.by_source.is_mostly_other() || has_moved && state.open.has_kind(Kind::ClockShift) {
        return drop_held(state);
    }
    let limits = Limits::of(context.array.kind);
    let hours = &record.sensed;
    if Hour::are_within(hours, limits) != Some(false)
        || hours.iter().any(|hour| !hour.is_within(limits)) && record.share_of_rise() > FOLLOWING_SUN
    {
        state.held.extend(hours.iter().filter(|hour| hour.is_within(limits)));
    }
    let is_in_doubt = suspect.sensor || suspect.weather || doubts.is_unsettled || has_moved;
    if is_in_doubt && state.held.len() < MOST_HELD { Vec::new() } else { std::mem::take(&mut state.held) }
}
