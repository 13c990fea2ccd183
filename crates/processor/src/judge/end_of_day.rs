//! The end of an array's day, as one function without side effects.

use pvtherm_model::findings::FindingKind as Kind;
use pvtherm_model::flags::Note;
use pvtherm_model::tables::Event;
use pvtherm_model::{AllFlags, Channel};

use super::active_faults::{active_faults, trusts};
use super::context::Context;
use super::finding::{Attribution, Fault, Finding};
use super::record::DayRecord;
use super::record::sky::SkyHours;
use super::review::{Doubts, Review, is_about_model};
use super::state::ReviewState;
use super::{acceptance, sound_hours};
use crate::aggregate::daily::DayResult;
use crate::estimate::calibration::Calibration;
use crate::estimate::{Limits, Settings, Trust, WeatherSources};
use crate::learn::Hour;

pub(crate) struct Outcome {
    pub state: ReviewState,
    /// For the next day's estimates.
    pub settings: Settings,
    /// The findings that have opened or ended. They lack their plant and array.
    pub events: Vec<Event>,
    pub result: DayResult,
}

fn run_checks(state: &mut ReviewState, context: &Context<'_>, record: &DayRecord, events: &mut Vec<Event>) -> Doubts {
    let mut review = Review {
        context,
        record,
        history: &state.training.hours(),
        held: &state.held,
        irradiance_over_recent: record.brightest_hour() / state.recent.daylight.brightest(None).unwrap_or(f64::NAN),
        sky: SkyHours::of(context.plant.site, context.array, &context.day, &record.hours),
        recent: &mut state.recent,
        unconfirmed: &mut state.unconfirmed,
        open: &mut state.open,
        doubts: Doubts::default(),
        events,
        check: "",
    };
    for (name, check) in state.checks.each() {
        review.check = name;
        check.review(&mut review);
    }
    review.doubts
}

/// Forgets what was usual, for an array that goes on with other sources of weather. Returns the findings that this ends.
fn change_sources(state: &mut ReviewState, record: &DayRecord, sources: WeatherSources) -> Vec<Finding> {
    let has_other_irradiance = sources.irradiance != record.sources.irradiance;
    // An array that learns nothing goes over to a model at once, and its sensor may be back tomorrow.
    let is_sensor_replaced =
        has_other_irradiance && (state.training.has_learned() || !sources.irradiance.rests_on_model());
    state.training.forget();
    state.training.drop_held_errors();
    state.held.clear();
    state.recent.residuals = Default::default();
    state
        .checks
        .drift
        .change_sources(has_other_irradiance, sources.has_modelled_air != record.sources.has_modelled_air);
    if has_other_irradiance {
        state.recent.yields.forget();
        state.recent.daylight = Default::default();
        state.recent.irradiance_against_model = Default::default();
    }
    state.open.remove(|Finding { fault, .. }| {
        let is_of_old_sensor = is_sensor_replaced && fault.channel == record.irradiance;
        is_of_old_sensor && !fault.is_stopped_channel() || is_about_model(fault, sources.has_modelled_air)
    })
}

/// The flags of the day's row. `notes` are those that the open findings give to every row.
fn day_notes(state: &ReviewState, record: &DayRecord, doubts: Doubts, mut notes: AllFlags) -> AllFlags {
    let Doubts { stuck, suspect, .. } = doubts;
    // The estimate replaces a sensor that is known to be wrong, and the typical wind an anemometer.
    let is_replaced = |fault: &Fault| fault.is_wrong(record.sensor) || fault.channel == Channel::WindSpeed;
    let puts_in_doubt = |fault: &Fault| match fault.attribution {
        Attribution::Shared | Attribution::Steady => true,
        _ => fault.spoils_values() && !is_replaced(fault),
    };
    notes.add_notes(doubts.notes);
    notes.note(Note::Suspect, stuck.weather || stuck.power || suspect.weather || suspect.power);
    notes.note(Note::Suspect, state.open.has(puts_in_doubt));
    notes.note(Note::Unconfirmed, !state.unconfirmed.is_empty());
    notes
}

/// Whether a finding of `events` says that the channel was stuck, if only for some hours.
fn was_stuck(events: &[Event], channel: Channel) -> bool {
    events.iter().any(|event| event.kind.as_str() == Kind::Stuck.name() && event.channel.as_str() == channel.name())
}

/// Too little power may as well be a part of the array that is out, and so counts as a loss.
fn is_fault_of_meter(fault: &Fault) -> bool {
    let is_too_little =
        fault.kind == Kind::Scale && matches!(fault.attribution, Attribution::Off(share) if share < 1.0);
    fault.is_wrong(Channel::Power) && !is_too_little
}

fn bears_on_yield(fault: &Fault, record: &DayRecord) -> bool {
    let is_in_ratio = [Channel::Power, record.irradiance].contains(&fault.channel);
    fault.kind == Kind::Underperformance || is_in_ratio && fault.spoils_values()
}

/// Calibration follows a slow drift until that is found. It then goes back to where it was before.
fn undo_drift(state: &mut ReviewState, calibration: &mut Calibration, doubts: Doubts) {
    if doubts.has_found_drift {
        *calibration = state.sound_calibration.take().unwrap_or_else(|| calibration.clone());
        state.training.forget();
    } else if !doubts.is_drifting {
        state.sound_calibration = None;
    } else if state.sound_calibration.is_none() {
        state.sound_calibration = Some(calibration.clone());
    }
}

/// Accepts what is due, runs the checks in their order, and learns from the hours that have passed them.
pub(crate) fn review_day(
    mut state: ReviewState,
    settings: &Settings,
    record: &DayRecord,
    context: &Context<'_>,
) -> Outcome {
    let is_possible = Hour::are_within(&record.sensed, Limits::of(context.array.kind));
    state.is_unphysical = is_possible.map_or(state.is_unphysical, |is_possible| !is_possible);
    let mut events = acceptance::accept(&mut state, context, record);
    let doubts = run_checks(&mut state, context, record, &mut events);

    let mut settings = Settings { faults: active_faults(&state.open, trusts(&state.open, record)), ..settings.clone() };
    let is_attribution_shared =
        state.open.has(|open| open.channel == record.sensor && open.attribution == Attribution::Shared);
    let is_sensor_doubted = doubts.stuck.sensor || doubts.suspect.sensor && !is_attribution_shared;
    let result = DayResult {
        sensor_is_healthy: !is_sensor_doubted && !settings.faults.is_at_fault(record.sensor),
        estimate_is_spoiled: settings.faults.trusts.refuse_any(),
        is_counter_wrong: doubts.is_counter_wrong,
        notes: day_notes(&state, record, doubts, settings.faults.notes),
        is_irradiance_wrong: settings.faults.is_at_fault(record.irradiance) || was_stuck(&events, record.irradiance),
        is_meter_wrong: doubts.stuck.power || state.open.has(is_fault_of_meter),
        has_snow: doubts.looks_like_snow || settings.faults.notes.has(Note::Snow),
        is_yield_sound: !(doubts.suspect.power
            || doubts.stuck.weather
            || state.open.has(|open| bears_on_yield(open, record))),
    };
    undo_drift(&mut state, &mut settings.calibration, doubts);

    let hours = sound_hours::take(&mut state, context, record, doubts);
    if context.plant.rules.calibrate && !hours.is_empty() {
        state.recent.residuals.remember(&hours);
        settings.calibration = state.training.learn(context.array, &settings.calibration, &hours);
    } else {
        state.training.age(&mut settings.calibration);
    }
    if let Some(sources) =
        state.training_sources.after(&record.by_source, settings.sources, state.training.has_learned())
    {
        let ended = change_sources(&mut state, record, sources);
        events.extend(ended.iter().map(|finding| finding.event("recovered", Some(context.day.end))));
        settings.sources = sources;
        let mut trusts = settings.faults.trusts;
        if sources.irradiance != record.sources.irradiance {
            trusts.irradiance = Trust::Full;
        }
        settings.faults = active_faults(&state.open, trusts);
    }
    Outcome { state, settings, events, result }
}
