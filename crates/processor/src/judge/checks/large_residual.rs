//! A day on which the sensor and the estimate are far apart. Whichever is wrong, the day's temperature is in doubt.

use pvtherm_model::flags::Note;
use serde::{Deserialize, Serialize};

use crate::judge::review::{Check, Review};

/// The mean residual (K), weighted by irradiance, beyond which a day is flagged.
const MOST_RESIDUAL: f64 = 5.0;
/// The same where the irradiance is modelled, and the estimate that much rougher.
const MOST_RESIDUAL_UNDER_MODEL: f64 = 10.0;
/// A day with less irradiation (Wh/m²) weighs little in any sum.
const LEAST_IRRADIATION: f64 = 1000.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct LargeResidual;

impl Check for LargeResidual {
    fn review(&mut self, review: &mut Review<'_>) {
        let record = review.record;
        let irradiation: f64 = record.sensed.iter().map(|hour| hour.irradiance).sum();
        let residual = record.sensed.iter().map(|hour| hour.irradiance * hour.residual()).sum::<f64>() / irradiation;
        let most = if record.is_irradiance_rough { MOST_RESIDUAL_UNDER_MODEL } else { MOST_RESIDUAL };
        let is_explained = review.doubts.stuck.sensor
            || review.open.has(|open| open.is_wrong(record.sensor) || open.kind.changes_array());
        review.note(
            Note::Suspect,
            record.is_trained && irradiation >= LEAST_IRRADIATION && residual.abs() > most && !is_explained,
        );
    }
}

#[cfg(test)]
mod tests;
