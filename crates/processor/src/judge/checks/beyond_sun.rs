//! An irradiance sensor that does not fit the sun: more than it can give, or darkness while it is high. It needs no history.

use pvtherm_model::Channel;
use pvtherm_model::config::Kind as ArrayKind;
use pvtherm_model::findings::FindingKind as Kind;
use pvtherm_model::flags::Note;
use serde::{Deserialize, Serialize};

use crate::judge::finding::{Attribution, Fault};
use crate::judge::record::levels::{SUNSHINE, is_sunny};
use crate::judge::review::{Acceptance, AcceptanceDay, Check, Review};
use crate::judge::streak::Streak;

/// The clearest day on a high mountain has less than this share of the irradiation above the atmosphere.
const CLEAREST_DAY: f64 = 0.92;
/// Wh/m² that a sensor's offset and twilight can add to a day.
const DAILY_MARGIN: f64 = 200.0;
/// Thin air and snow on the ground take a plane up to about 1.2 times the clear-sky model.
const MOST_OVER_CLEAR_SKY: f64 = 1.3;
/// No cloud keeps an hour under this (W/m²) with the sun high.
const BLIND: f64 = 3.0;
/// With the sun this high (°) there is twilight at least. This many hours without any show other coordinates.
const SUN_UP: f64 = 10.0;
const FEWEST_DARK_HOURS: usize = 2;
/// Sunny days in a row that open the finding, and that end it. A sensor in the wrong plane shows only on clear ones.
const DAYS: (u8, u8) = (2, 15);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct BeyondSun {
    streak: Streak,
    /// Whether the operator has confirmed that it is so.
    is_confirmed: bool,
}

fn above_atmosphere(review: &Review<'_>) -> Option<Fault> {
    let hours = &review.record.horizontal;
    let irradiation: f64 = hours.iter().map(|(_, ghi)| ghi).sum();
    let top: f64 = review.sky.0.iter().map(|hour| hour.top).sum();
    // Where its values are refused, a model has taken over.
    let is_used = matches!(review.record.irradiance, Channel::Ghi | Channel::Modelled);
    (is_used && irradiation > CLEAREST_DAY * top + DAILY_MARGIN).then(|| {
        let evidence = format!(
            "ghi adds up to {irradiation:.0} Wh/m² in a day, where {top:.0} reach the top of the atmosphere. If the sensor is tilted, map it as \
             `poa_global`. Otherwise check its `unit` and the plant's coordinates."
        );
        Fault::new(Kind::Implausible, Channel::Ghi, 0, evidence)
    })
}

fn above_clear_sky(review: &Review<'_>) -> Option<Fault> {
    let record = review.record;
    let ratio = review.sky.clearest(record.hours.iter().map(|hour| hour.irradiance));
    let irradiation: f64 = record.hours.iter().map(|hour| hour.irradiance).sum();
    (ratio > MOST_OVER_CLEAR_SKY && record.irradiance != Channel::Modelled && irradiation > review.sky.clear_irradiation()).then(|| {
        let evidence = format!(
            "{} gives {:.0} % of a clear sky on the array's plane. Check the sensor's scale, `tilt`, `azimuth` and the plant's coordinates.",
            record.irradiance.name(),
            100.0 * ratio
        );
        Fault::new(Kind::Scale, record.irradiance, 0, evidence).with(Attribution::Steady)
    })
}

/// A clock's shift darkens only one end of the day.
fn short_daylight(review: &Review<'_>, hours: &[(i64, f64)]) -> Option<Fault> {
    let sun_up = || hours.iter().filter(|(time, _)| review.sky.at(*time).elevation > SUN_UP);
    let is_dark = |hour: &&(i64, f64)| hour.1 < BLIND;
    let (at_dawn, at_dusk) = (sun_up().take_while(is_dark).count(), sun_up().rev().take_while(is_dark).count());
    (at_dawn.min(at_dusk) > 0 && at_dawn + at_dusk > FEWEST_DARK_HOURS).then(|| {
        let evidence = format!(
            "It is dark for {} hours in which the sun is up at the plant's coordinates. Check the sign of its `latitude`.",
            at_dawn + at_dusk
        );
        Fault::new(Kind::Implausible, review.record.irradiance, 0, evidence).with(Attribution::Steady)
    })
}

fn has_blind_hours(review: &Review<'_>, hours: &[(i64, f64)]) -> bool {
    let is_sun_high = |time: i64| match review.sky.0[..] {
        [] => review.recent.daylight.brightest(Some(time)).is_some_and(|irradiance| irradiance > SUNSHINE),
        _ => !review.sky.is_sun_low(time),
    };
    hours.iter().any(|(time, irradiance)| *irradiance < BLIND && is_sun_high(*time))
}

impl Check for BeyondSun {
    fn review(&mut self, review: &mut Review<'_>) {
        let record = review.record;
        let has_sensor = record.irradiance != Channel::Modelled || !record.horizontal.is_empty();
        let has_global_sensor = review.context.array.kind == ArrayKind::FlatPlate && has_sensor;
        if !has_global_sensor || review.doubts.stuck.weather || review.open.has_kind(Kind::ClockShift) {
            return;
        }
        let hours = record.sensor_irradiance();
        review.note(Note::Suspect, has_blind_hours(review, &hours));
        if review.sky.0.is_empty() || !is_sunny(&record.hours) && record.horizontal.is_empty() {
            return;
        }
        // A sudden change is named better by the power or the module.
        let has_changed = review.irradiance_over_recent > MOST_OVER_CLEAR_SKY.sqrt()
            || record.production.has_ratio() && !record.production.confirms_irradiance();
        let by_clear_sky = || above_clear_sky(review).filter(|_| review.is_open() || !has_changed);
        let by_daylight = || short_daylight(review, &hours).filter(|_| is_sunny(&record.hours));
        let by_settings = || by_clear_sky().or_else(by_daylight).filter(|_| !self.is_confirmed);
        let today = above_atmosphere(review).or_else(by_settings);
        review.note(Note::Suspect, today.is_some() || !self.is_confirmed && above_clear_sky(review).is_some());
        let is_plainer = |today: &&Fault| today.spoils_values() && review.has_own(|open| !open.spoils_values());
        if let Some(today) = today.as_ref().filter(is_plainer) {
            review.supersede(today.clone().since(review.context.day.start));
        } else if !review.is_spoiled_by_other(record.irradiance) {
            review.follow_for(&mut self.streak, DAYS, today);
        }
    }

    fn acceptance(&self, fault: &Fault, _: &AcceptanceDay<'_>) -> Acceptance {
        if fault.attribution == Attribution::Steady { Acceptance::ByOperator } else { Acceptance::Never }
    }

    fn after_acceptance(&mut self, fault: &Fault) {
        self.is_confirmed |= fault.attribution == Attribution::Steady && fault.channel.unit() == "W/m²";
    }
}

#[cfg(test)]
mod tests;
