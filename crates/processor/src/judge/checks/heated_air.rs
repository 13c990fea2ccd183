//! An air temperature that is not the air's: an inverter's, or that of a probe in the sun. It needs no history.

use pvtherm_model::Channel;
use pvtherm_model::findings::FindingKind as Kind;
use pvtherm_model::flags::Note;
use pvtherm_model::statistics::mean_of;
use serde::{Deserialize, Serialize};

use crate::judge::finding::{Attribution, Fault};
use crate::judge::record::DayRecord;
use crate::judge::record::levels::is_sunny;
use crate::judge::review::{Acceptance, AcceptanceDay, Check, Review};
use crate::judge::streak::Streak;

/// In sunshine, a site is seldom further (K) over a weather model than this, nor this much further than in the dark.
const MOST_OVER_MODEL: f64 = 7.0;
const MOST_OVER_DARKNESS: f64 = 5.5;
/// Real air peaks hours after the sun. It does not follow it with this correlation, by this many K per W/m².
const FOLLOWING: f64 = 0.94;
const LEAST_RISE: f64 = 0.018;
const FEWEST_HOURS: usize = 10;
/// A model's cell can lie a thousand metres off the site's height. This distance (K) from it is more than that explains.
const FAR_FROM_MODEL: f64 = 8.0;
/// Sunny days in a row that open the finding, and that end it.
const DAYS: (u8, u8) = (2, 5);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct HeatedAir {
    streak: Streak,
    /// Whether the operator has confirmed its distance from the model.
    is_confirmed: bool,
}

fn follows_sun(how: String) -> Fault {
    let evidence = format!(
        "temp_air follows the sun: {how}. It looks like the temperature of an inverter, a module or a probe without a shield."
    );
    Fault::new(Kind::Implausible, Channel::TempAir, 0, evidence)
}

fn against_model(record: &DayRecord) -> Option<Fault> {
    let (sunshine, darkness) = (record.model.air_in_sunshine, record.model.air_in_darkness);
    (sunshine > MOST_OVER_MODEL && sunshine - darkness > MOST_OVER_DARKNESS).then(|| {
        follows_sun(format!("it is {sunshine:.0} K over the modelled air in sunshine, and {darkness:.0} K in the dark"))
    })
}

fn against_irradiance(record: &DayRecord) -> Option<Fault> {
    let hours = &record.hours;
    let mean_irradiance = mean_of(hours.iter().map(|hour| hour.irradiance));
    let mean_air = mean_of(hours.iter().map(|hour| hour.temp_air));
    let deviations = || hours.iter().map(|hour| (hour.irradiance - mean_irradiance, hour.temp_air - mean_air));
    let irradiance_squared: f64 = deviations().map(|(irradiance, _)| irradiance * irradiance).sum();
    let air_squared: f64 = deviations().map(|(_, air)| air * air).sum();
    let product: f64 = deviations().map(|(irradiance, air)| irradiance * air).sum();
    let rise = product / irradiance_squared;
    let is_following = product / (irradiance_squared * air_squared).sqrt() > FOLLOWING && rise > LEAST_RISE;
    (hours.len() >= FEWEST_HOURS && is_following).then(|| {
        follows_sun(format!("it rises by {:.0} K at 1000 W/m², without the delay that air has", 1000.0 * rise))
    })
}

/// A change against the model is found as such. This is for a distance that has always been there.
fn far_from_model(record: &DayRecord) -> Option<Fault> {
    let air = record.model.air;
    let is_as_ever = air.change.is_nan() || (air.today - air.change).abs() > FAR_FROM_MODEL;
    (air.today.abs() > FAR_FROM_MODEL && is_as_ever).then(|| {
        let evidence = format!(
            "temp_air has been {:+.0} K from the modelled air from the start. Check its column and `unit`, and the model's place and height.",
            air.today
        );
        Fault::new(Kind::Offset, Channel::TempAir, 0, evidence).with(Attribution::Steady)
    })
}

impl Check for HeatedAir {
    fn review(&mut self, review: &mut Review<'_>) {
        let record = review.record;
        let has_model = !record.model.air_in_sunshine.is_nan();
        let has_sensor = has_model || is_sunny(&record.hours) && !record.sources.has_modelled_air;
        if !has_sensor || review.doubts.stuck.weather || review.is_spoiled_by_other(Channel::TempAir) {
            return;
        }
        let heated = if has_model { against_model(record) } else { against_irradiance(record) };
        review.doubts.suspect.weather |= heated.is_some();
        let today = heated.or_else(|| far_from_model(record).filter(|_| !self.is_confirmed));
        review.note(Note::Suspect, today.is_some());
        review.follow_for(&mut self.streak, DAYS, today);
    }

    fn acceptance(&self, fault: &Fault, _: &AcceptanceDay<'_>) -> Acceptance {
        if fault.attribution == Attribution::Steady { Acceptance::ByOperator } else { Acceptance::Never }
    }

    fn after_confirmation(&mut self, channel: Channel, _: &DayRecord) {
        self.is_confirmed |= channel == Channel::TempAir;
    }
}

#[cfg(test)]
mod tests;
