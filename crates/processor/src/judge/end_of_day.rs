//! The end of an array's day, as one function without side effects.

use pvtherm_model::AllFlags;
use pvtherm_model::tables::Event;

use super::active_faults::{active_faults, trusts};
use super::context::Context;
use super::finding::{Attribution, Finding};
use super::record::DayRecord;
use super::review::{Doubts, Review, is_about_model};
use super::state::ReviewState;
use super::{acceptance, sound_hours};
use crate::estimate::{Limits, Settings, WeatherSources};
use crate::learn::Hour;

/// What the review means for the day's own row.
pub(crate) struct DayResult {
    pub sensor_is_healthy: bool,
    /// Whether the day's estimates rest on an input that has turned out wrong.
    pub estimate_is_spoiled: bool,
    pub notes: AllFlags,
}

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
        recent: &mut state.recent,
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
    state.training.forget();
    state.training.drop_held_errors();
    state.held.clear();
    state.recent.residuals = Default::default();
    if has_other_irradiance {
        state.recent.yields.forget();
        state.recent.daylight = Default::default();
        state.recent.irradiance_against_model = Default::default();
    }
    state.open.remove(|Finding { fault, .. }| {
        let is_of_old_sensor = has_other_irradiance && fault.channel == record.irradiance;
        is_of_old_sensor && !fault.is_stopped_channel() || is_about_model(fault, sources.has_modelled_air)
    })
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
        notes: settings.faults.notes,
    };

    let hours = sound_hours::take(&mut state, context, record, doubts);
    if context.plant.rules.calibrate && !hours.is_empty() {
        state.recent.residuals.remember(&hours);
        settings.calibration = state.training.learn(context.array, &settings.calibration, &hours);
    }
    if let Some(sources) =
        state.training_sources.after(&record.by_source, settings.sources, state.training.has_learned())
    {
        let ended = change_sources(&mut state, record, sources);
        events.extend(ended.iter().map(|finding| finding.event("recovered", Some(context.day.end))));
        settings.sources = sources;
        settings.faults = active_faults(&state.open, settings.faults.trusts);
    }
    Outcome { state, settings, events, result }
}
