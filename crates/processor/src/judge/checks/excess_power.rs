//! Hours with more power than their irradiance can give. One of the two is wrong, so they only flag the day.

use pvtherm_model::flags::Note;
use serde::{Deserialize, Serialize};

use crate::aggregate::daily::HIGHEST_RATIO;
use crate::judge::review::{Check, Review};

/// An hour's power is too high beyond this many times the usual for its irradiance, with so many W/m² added for a sensor
/// that stands some way off.
const MOST_OVER_USUAL: f64 = 1.3;
const IRRADIANCE_MARGIN: f64 = 60.0;
/// The share of the day's energy that such hours must have in excess.
const LEAST_EXCESS: f64 = 0.08;
/// A ratio is judged from this much irradiation (Wh/m²) on.
const LEAST_IRRADIATION: f64 = 500.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ExcessPower;

impl Check for ExcessPower {
    fn review(&mut self, review: &mut Review<'_>) {
        let record = review.record;
        let production = &record.production;
        let energy = production.energy();
        if record.is_irradiance_rough {
            // A model can miss the sunshine of a day, but no day has more than a clear sky.
            let rated_yield = review.context.array.rated_power() / 1000.0;
            let is_beyond = |irradiation: f64| {
                irradiation >= LEAST_IRRADIATION && energy > HIGHEST_RATIO * rated_yield * irradiation
            };
            let is_beyond_clear_sky = record.has_hourly_power() && is_beyond(review.sky.clear_irradiation());
            review.note(Note::Implausible, is_beyond_clear_sky);
            review.note(
                Note::Suspect,
                record.has_hourly_power() && is_beyond(production.hours.iter().map(|hour| hour.irradiance).sum()),
            );
        }
        if !review.can_compare_power() {
            return;
        }
        let usual_yield = production.normal_yield.max(production.power_per_irradiance);
        let excess = production.hours.iter().filter_map(|hour| {
            let irradiance = if record.is_irradiance_rough { review.sky.at(hour.time).clear } else { hour.irradiance };
            (hour.power > MOST_OVER_USUAL * usual_yield * (irradiance + IRRADIANCE_MARGIN))
                .then_some(hour.power - usual_yield * irradiance)
        });
        let excess: f64 = excess.sum();
        review.note(Note::Suspect, excess > 0.0 && excess > LEAST_EXCESS * energy);
    }
}

#[cfg(test)]
mod tests;
