//! An array that makes no power in sunlight.

use pvtherm_model::Channel;
use pvtherm_model::findings::FindingKind as Kind;
use pvtherm_model::statistics::median_of;
use serde::{Deserialize, Serialize};

use crate::judge::finding::Fault;
use crate::judge::record::power::{NO_POWER, PowerHour, Production};
use crate::judge::review::{Check, Review};

const FEWEST_HOURS: usize = 3;
/// Power whose ratio to the irradiance stays within these shares of its median follows the sun.
const FOLLOWING: std::ops::Range<f64> = 0.75..1.25;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Outage;

impl Check for Outage {
    fn review(&mut self, review: &mut Review<'_>) {
        let production = &review.record.production;
        let today = examine(production);
        let has_worked = production.shows_power() && today.is_none();
        review.follow(today.filter(|_| !review.doubts.looks_like_snow), has_worked);
    }
}

fn examine(production: &Production) -> Option<Fault> {
    let is_off =
        |hour: &&PowerHour| hour.power <= 0.0 || hour.power < NO_POWER * production.normal_yield * hour.irradiance;
    let off: Vec<&PowerHour> = production.working_hours().filter(is_off).collect();
    // Power in a larger unit is tiny too, and with the wrong sign it is below zero, but both follow the light.
    let usual = median_of(off.iter().map(|hour| hour.power / hour.irradiance));
    let follows_irradiance = usual != 0.0
        && off.iter().all(|hour| FOLLOWING.contains(&(hour.power / hour.irradiance / usual)))
        && off.windows(2).all(|pair| pair[0].power != pair[1].power);
    let evidence = || format!("The array made no power in {} hours of sunlight.", off.len());
    (off.len() >= FEWEST_HOURS && !follows_irradiance)
        .then(|| Fault::new(Kind::Outage, Channel::Power, off[0].time, evidence()))
}

#[cfg(test)]
mod tests;
