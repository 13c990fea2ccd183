//! A clock that has moved against the sun: irradiance comes at hours that have lately had none.

use std::f32::consts::TAU;
use std::sync::LazyLock;

use pvtherm_model::findings::FindingKind as Kind;
use pvtherm_model::physics::sun::{Site, Sun};
use pvtherm_model::time::{DAY, HOUR};
use serde::{Deserialize, Serialize};

use crate::judge::finding::Fault;
use crate::judge::record::DayRecord;
use crate::judge::record::daylight::{Daylight, FEWEST_DAYS, Profile, profile};
use crate::judge::record::levels::is_sunny;
use crate::judge::review::{Acceptance, AcceptanceDay, Check, Review};
use crate::judge::streak::Streak;
use crate::learn::Hour;

/// After this long without a sunny day, the season has moved on.
const SEASON: i64 = 30 * DAY;
/// An hour may be brighter than any recent one by this factor, and by this many W/m² more.
const ENVELOPE_FACTOR: f32 = 1.08;
const ENVELOPE_MARGIN: f32 = 20.0;
/// The light above the envelope that a new shift needs: in Wh/m², and as a share of the day's.
const PLAIN_EXCESS: f32 = 60.0;
const PLAIN_SHARE: f32 = 0.012;
/// The share of that light which may remain once the shift is undone.
const MOST_LEFT: f32 = 0.25;
/// Clouds can hide much of a shift, so less is enough to go on believing in one.
const LASTING_EXCESS: f32 = 25.0;
const MOST_LEFT_OF_LASTING: f32 = 0.6;
/// No twilight gives this many W/m² with the sun at this zenith (°).
const LIT: f64 = 40.0;
const WELL_DOWN: f64 = 92.0;
/// Levels (W/m²) that mark dawn and dusk. The lower depends least on a tracker's angle, but a sensor's offset can hide it.
const SKYLIGHTS: [f32; 2] = [6.0, 25.0];
/// The hours by which dawn and dusk must have moved with a shift.
const LEAST_MOVE: f32 = 0.45;
/// When they have moved by the shift to within this (h), a little light above the envelope is enough.
const SAME_MOVE: f32 = 0.3;
/// A whole logger's clock shift does not spoil the temperatures, so it is accepted after this long at the latest.
const LONGEST_OPEN: i64 = 5 * DAY;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ClockShift {
    pub streak: Streak,
}

impl Check for ClockShift {
    fn review(&mut self, review: &mut Review<'_>) {
        let record = review.record;
        if review.doubts.stuck.weather || record.sources.irradiance.rests_on_model() {
            return;
        }
        let hours = &record.hours;
        let today = examine(&mut review.recent.daylight, hours, record, review.context.plant.site);
        let is_shifted = today.is_some();
        if is_sunny(hours) && self.streak.confirms(is_shifted != review.is_open()) {
            review.begin_or_recover(today);
        }
        if !is_shifted && self.streak.0 == 0 && !review.is_open() {
            review.recent.daylight.remember(hours);
        }
    }

    fn acceptance(&self, _: &Fault, today: &AcceptanceDay<'_>) -> Acceptance {
        Acceptance::After(today.accept_after.min(LONGEST_OPEN))
    }

    fn after_acceptance(&mut self, fault: &Fault) {
        if fault.kind.is_logger_clock(fault.channel) {
            self.streak = Streak::default();
        }
    }
}

fn examine(recent: &mut Daylight, hours: &[Hour], record: &DayRecord, site: Option<Site>) -> Option<Fault> {
    let channel = record.irradiance;
    let today = hours.first()?.time();
    if today - recent.remembered_at > SEASON {
        recent.sunny_days.clear();
    }
    let evidence = if let Some(shift) = shift_against_recent_days(recent, hours) {
        recent.shift.hours = shift;
        let way = if shift > 0 { "later" } else { "earlier" };
        format!("Daylight comes about {} h {way} by this clock than on recent sunny days.", shift.abs())
    } else {
        let lit = irradiance_at_night(&record.sensor_irradiance(), site.filter(|_| recent.trusts_site)?)?;
        format!(
            "{} reads {lit:.0} W/m² while the sun is below the horizon; check the clock and time zone.",
            channel.name()
        )
    };
    Some(Fault::new(Kind::ClockShift, channel, *recent.shift.first_seen.get_or_insert(today), evidence))
}

/// Clouds only take light away, so light above the recent envelope that a shift explains is a shift.
fn shift_against_recent_days(recent: &Daylight, hours: &[Hour]) -> Option<i32> {
    if recent.sunny_days.len() < FEWEST_DAYS {
        return None;
    }
    let today = profile(hours);
    let days = recent.settled_days();
    let envelope: Profile = std::array::from_fn(|hour| days.iter().map(|day| day[hour]).fold(0.0, f32::max));
    let excess = |shift: i32| -> f32 {
        (0..24)
            .map(|hour| {
                (today[(hour + shift).rem_euclid(24) as usize]
                    - ENVELOPE_FACTOR * envelope[hour as usize]
                    - ENVELOPE_MARGIN)
                    .max(0.0)
            })
            .sum()
    };
    let unshifted = excess(0);
    if unshifted <= LASTING_EXCESS {
        return None;
    }
    let is_hinted = |shift: i32| excess(shift) < MOST_LEFT_OF_LASTING * unshifted;
    if recent.shift.hours != 0 && is_hinted(recent.shift.hours) {
        return Some(recent.shift.hours);
    }
    let moves = SKYLIGHTS.map(|skylight| move_of_twilight(hours, days, skylight));
    let has_moved_by = |shift: i32| moves.iter().all(|moved| (moved - shift as f32).abs() < SAME_MOVE);
    let has_stayed =
        |shift: i32| moves.iter().any(|moved| moved.abs() < 6.0 && moved * (shift.signum() as f32) < LEAST_MOVE);
    let is_plain = unshifted > PLAIN_EXCESS.max(PLAIN_SHARE * today.iter().sum::<f32>());
    let shifts = || (1..=12).flat_map(|size| [size, -size]);
    let plain = shifts().find(|&shift| is_plain && excess(shift) < MOST_LEFT * unshifted);
    plain
        .filter(|&shift| !has_stayed(shift))
        .or_else(|| shifts().find(|&shift| has_moved_by(shift) && is_hinted(shift)))
}

/// The middle of the time with any light, as a direction on a 24-hour dial.
fn middle_of_irradiance<'a>(days: impl IntoIterator<Item = &'a Profile>, skylight: f32) -> f32 {
    static DIAL: LazyLock<[(f32, f32); 24]> =
        LazyLock::new(|| std::array::from_fn(|hour| (TAU * hour as f32 / 24.0).sin_cos()));
    let mut sine = 0.0;
    let mut cosine = 0.0;
    for (irradiance, (hour_sine, hour_cosine)) in days.into_iter().flat_map(|day| day.iter().zip(&*DIAL)) {
        sine += irradiance.min(skylight) * hour_sine;
        cosine += irradiance.min(skylight) * hour_cosine;
    }
    sine.atan2(cosine)
}

/// A clock moves dawn and dusk too. A stowed tracker, new shade or the season only changes the shape between them.
///
/// In hours. NaN for a logger that sends nothing in the dark, and so does not show them.
fn move_of_twilight(hours: &[Hour], days: &[Profile], skylight: f32) -> f32 {
    let is_dim = |hour: Option<&Hour>| hour.is_some_and(|hour| (hour.irradiance as f32) < skylight / 2.0);
    if !(is_dim(hours.first()) && is_dim(hours.last())) {
        return f32::NAN;
    }
    let turn = middle_of_irradiance([&profile(hours)], skylight) - middle_of_irradiance(days, skylight);
    (turn / TAU * 24.0 + 12.0).rem_euclid(24.0) - 12.0
}

/// The irradiance of the first or last lit hour, if the sun is well down for all of it.
fn irradiance_at_night(hours: &[(i64, f64)], site: Site) -> Option<f64> {
    let mut sun = Sun::new(site);
    let mut lit = hours.iter().filter(|(_, irradiance)| *irradiance > LIT);
    let mut ends = [lit.next(), lit.next_back()].into_iter().flatten();
    let is_night = |time: i64, sun: &mut Sun| [0, HOUR].iter().all(|part| sun.apparent_zenith(time + part) > WELL_DOWN);
    ends.find(|(time, _)| is_night(*time, &mut sun)).map(|(_, irradiance)| *irradiance)
}

#[cfg(test)]
mod tests;
