//! A weather sensor that moves away from modelled weather, where no module or meter could show its fault.

use pvtherm_model::Channel;
use pvtherm_model::findings::FindingKind as Kind;
use pvtherm_model::flags::Note;
use serde::{Deserialize, Serialize};

use crate::judge::finding::{Attribution, Fault};
use crate::judge::record::model::Distance;
use crate::judge::review::{Acceptance, AcceptanceDay, Check, Review};
use crate::judge::streak::{DAYS_AGAINST_MODEL, DeviationStreak};

/// A model can be wrong about the air by some kelvin for days, as under an inversion, and about the light by a quarter.
const LEAST_AIR_CHANGE: f64 = 6.0;
const LEAST_IRRADIANCE_CHANGE: f64 = 0.28;
const SCATTERS: f64 = 3.0;
/// K. This only flags the day.
const LEAST_AIR_CHANGE_IN_SUNSHINE: f64 = 4.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ModelDeviation {
    pub air: DeviationStreak,
    pub irradiance: DeviationStreak,
}

fn describe(channel: Channel, change: f64, start: i64) -> Fault {
    let name = channel.name();
    let (kind, size, text) = if channel == Channel::TempAir {
        (Kind::Offset, change, format!("has moved by {change:+.1} K"))
    } else {
        (Kind::Scale, change.exp(), format!("reads about {:.0} % of its usual", 100.0 * change.exp()))
    };
    let evidence = format!("{name} {text} against modelled weather, on {DAYS_AGAINST_MODEL} days in a row.");
    Fault::new(kind, channel, start, evidence).with(Attribution::Off(size))
}

impl Check for ModelDeviation {
    fn review(&mut self, review: &mut Review<'_>) {
        let record = review.record;
        // A module or a meter that can judge a sensor does it better.
        let has_sensor = record.is_trained && !record.sensed.is_empty();
        let has_meter = record.production.has_ratio();
        // Some hours of wrong air move the day's temperature, though its mean air hardly changes.
        let air = record.model.air;
        let usual_air = if air.change.is_nan() { 0.0 } else { air.today - air.change };
        let is_off_in_sunshine =
            (record.model.air_in_sunshine - usual_air).abs() > LEAST_AIR_CHANGE_IN_SUNSHINE.max(SCATTERS * air.scatter);
        review.note(Note::Suspect, is_off_in_sunshine && !has_sensor);
        let sensors = [
            (Channel::TempAir, record.model.air, LEAST_AIR_CHANGE, has_sensor),
            (record.irradiance, record.model.irradiance, LEAST_IRRADIANCE_CHANGE, has_meter || has_sensor),
        ];
        for (channel, distance, least_change, has_better_check) in sensors {
            let Distance { change, scatter, .. } = distance;
            let is_own = |open: &Fault| open.channel == channel;
            let is_open = review.has_own(is_own);
            let is_at_fault = review.open.spoil(channel);
            let is_off = change.abs() > least_change.max(SCATTERS * scatter);
            let (usual, streak) = match channel {
                Channel::TempAir => (&mut review.recent.air_against_model, &mut self.air),
                _ => (&mut review.recent.irradiance_against_model, &mut self.irradiance),
            };
            review.doubts.notes.note(Note::Suspect, channel == Channel::TempAir && is_off);
            if !is_off && !is_at_fault {
                usual.remember(distance);
            }
            if change.is_nan() {
                continue;
            }
            let disagrees =
                if is_open { change.abs() < least_change / 2.0 } else { is_off && !is_at_fault && !has_better_check };
            match streak.lasts(change, disagrees, is_open, review.context.day.start) {
                Some(_) if is_open => drop(review.recover_where(is_own)),
                Some(change) => review.begin(describe(channel, change, streak.start)),
                None => {}
            }
        }
    }

    fn acceptance(&self, fault: &Fault, today: &AcceptanceDay<'_>) -> Acceptance {
        Acceptance::After(if fault.kind == Kind::Scale { 2 * today.accept_after } else { today.accept_after })
    }
}

#[cfg(test)]
mod tests;
