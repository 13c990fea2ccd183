//! Air that only jitters through a sunny day. Air that does not even do that is found as stuck.

use pvtherm_model::Channel;
use pvtherm_model::findings::FindingKind as Kind;
use serde::{Deserialize, Serialize};

use crate::judge::finding::{Fault, Usable};
use crate::judge::record::levels::is_sunny;
use crate::judge::review::{Check, Review};
use crate::judge::streak::Streak;
use crate::learn::Hour;

/// The air moves more than this (K) over so many hours of any sunny day.
const LEAST_COURSE: f64 = 0.6;
const COURSE_HOURS: usize = 8;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct FlatAir {
    pub streak: Streak,
}

impl Check for FlatAir {
    fn review(&mut self, review: &mut Review<'_>) {
        let hours = &review.record.hours;
        if review.doubts.stuck.weather || hours.len() < COURSE_HOURS || !is_sunny(hours) {
            return;
        }
        let today = examine(hours).filter(|fault| !review.is_about_model(fault));
        review.doubts.suspect.weather |= today.is_some();
        if self.streak.confirms(today.is_some() != review.is_open()) {
            review.begin_or_recover(today);
        }
    }
}

fn examine(hours: &[Hour]) -> Option<Fault> {
    let air = || hours.iter().map(|hour| hour.temp_air);
    let course = air().fold(f64::NAN, f64::max) - air().fold(f64::NAN, f64::min);
    let evidence =
        || format!("temp_air stays within {course:.1} K of {:.0} °C through a sunny day.", hours[0].temp_air);
    (course > 0.0 && course < LEAST_COURSE).then(|| {
        Fault::new(Kind::Implausible, Channel::TempAir, hours[0].time(), evidence()).usable(Usable::UntilContradicted)
    })
}

#[cfg(test)]
mod tests;
