//! A weather sensor that departs from modelled weather, where no other witness could show its fault.

use pvtherm_model::Channel;

use super::balance;
use super::dissent::DAYS;
use super::docket::Review;
use super::finding::{Blame, Check, Kind, Symptom};
use super::findings::Findings;
use super::referee::Distance;
use super::testimony::Testimony;

/// A model can be wrong about the air by some kelvin for days, as under an inversion, and about the light by a quarter.
const LEAST_AIR_CHANGE: f64 = 6.0;
const LEAST_LIGHT_CHANGE: f64 = 0.28;
const SCATTERS: f64 = 3.0;

fn symptom(channel: Channel, change: f64, start: i64) -> Symptom {
    let name = channel.name();
    let (kind, size, text) = if channel == Channel::TempAir {
        (Kind::Offset, change, format!("has moved by {change:+.1} K"))
    } else {
        (Kind::Scale, change.exp(), format!("reads about {:.0} % of its usual", 100.0 * change.exp()))
    };
    let evidence = format!("{name} {text} against modelled weather, on {DAYS} days in a row.");
    Symptom::new(Check::Model, kind, channel, start, evidence).with(Blame::Off(size))
}

impl Findings {
    pub(super) fn review_against_model(&mut self, review: &mut Review<'_>, testimony: &Testimony) {
        // A module or a meter that can judge a sensor does it better.
        let has_sensor = testimony.is_trained && !testimony.sensed.is_empty();
        let has_meter = balance::can_judge(testimony);
        let sensors = [
            (Channel::TempAir, testimony.ruling.air, LEAST_AIR_CHANGE, has_sensor),
            (review.irradiance, testimony.ruling.light, LEAST_LIGHT_CHANGE, has_meter || has_sensor),
        ];
        for (channel, distance, least_change, has_other_witness) in sensors {
            let Distance { change, scatter, .. } = distance;
            let is_own = |open: &Symptom| open.check() == Check::Model && open.channel == channel;
            let is_open = self.open.has(is_own);
            let is_at_fault = self.open.has(|open| open.channel == channel && open.spoils_values());
            let is_off = change.abs() > least_change.max(SCATTERS * scatter);
            let (usual, dissent) = match channel {
                Channel::TempAir => (&mut self.referee.usual_air, &mut self.air_dissent),
                _ => (&mut self.referee.usual_light, &mut self.light_dissent),
            };
            if !is_off && !is_at_fault {
                usual.remember(distance);
            }
            if change.is_nan() {
                continue;
            }
            let disagrees =
                if is_open { change.abs() < least_change / 2.0 } else { is_off && !is_at_fault && !has_other_witness };
            match dissent.lasts(change, disagrees, is_open, review.day.start) {
                Some(_) if is_open => drop(review.end(&mut self.open, "recovered", |open| is_own(&open.symptom))),
                Some(change) => review.begin(&mut self.open, symptom(channel, change, dissent.start)),
                None => {}
            }
        }
    }
}
