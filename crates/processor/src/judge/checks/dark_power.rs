//! Power with the sun down. It comes from a battery, or the clock or the coordinates are wrong.

use pvtherm_model::Channel;
use pvtherm_model::findings::FindingKind as Kind;
use pvtherm_model::flags::Note;
use serde::{Deserialize, Serialize};

use crate::judge::finding::Fault;
use crate::judge::record::levels::NIGHT_LEVEL;
use crate::judge::review::{Check, Review};
use crate::judge::streak::Streak;

/// In the middle of an hour with the sun this low (°), none of it has sunlight to speak of.
const NIGHT: f64 = -6.0;
/// A meter's own offset stays under this share of the rating, or of the day's peak.
const LEAST_POWER: f64 = 0.03;
const FEWEST_HOURS: usize = 2;
/// Days in a row that open the finding, and that end it. A battery can stay empty through some dull days.
const DAYS: (u8, u8) = (2, 7);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct DarkPower {
    streak: Streak,
}

impl Check for DarkPower {
    fn review(&mut self, review: &mut Review<'_>) {
        let hours = &review.record.production.hours;
        if !review.context.array.irradiance_from_power {
            return review.recover();
        }
        // A clock that moves the irradiance with the power is found as such.
        let dark =
            || hours.iter().filter(|hour| hour.irradiance < NIGHT_LEVEL && review.sky.at(hour.time).elevation < NIGHT);
        if !review.record.has_hourly_power() || review.doubts.stuck.power || dark().count() < FEWEST_HOURS {
            return;
        }
        let full_power = hours.iter().map(|hour| hour.power).fold(review.context.array.rated_power(), f64::max);
        let powered = dark().filter(|hour| hour.power > LEAST_POWER * full_power).count();
        let today = (powered >= FEWEST_HOURS).then(|| {
            let evidence = format!(
                "There is power in {powered} hours with the sun down, so it is not used as irradiance. If it includes a battery, set \
                 `irradiance_from_power = false`. Otherwise check its source's `timezone`, and the plant's coordinates."
            );
            Fault::new(Kind::Implausible, Channel::Power, 0, evidence)
        });
        review.note(Note::Suspect, today.is_some());
        review.follow_for(&mut self.streak, DAYS, today);
    }
}

#[cfg(test)]
mod tests;
