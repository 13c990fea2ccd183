//! A clock that has moved against the sun: light comes at hours that have lately had none.

use pvtherm_model::Channel;
use pvtherm_model::physics::sun::{Site, Sun};
use pvtherm_model::time::{DAWN, DAY, HOUR};
use serde::{Deserialize, Serialize};

use super::finding::{Kind, Symptom};
use super::light::is_sunny;
use crate::learn::Hour;

const REMEMBERED_DAYS: usize = 15;
const FEWEST_DAYS: usize = 3;
/// The latest days stay out of the envelope if there are enough others, as they may hold an unnoticed shift.
const LATEST_DAYS: usize = 3;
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

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Shift {
    hours: i32,
    first_seen: Option<i64>,
}

/// Irradiance by hour of the UTC day.
type Profile = [f32; 24];

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Daylight {
    sunny_days: Vec<Profile>,
    remembered_at: i64,
    /// The latest shift seen.
    shift: Shift,
    /// Cleared once a disagreement with the plant's coordinates has been accepted.
    trusts_site: bool,
}

impl Default for Daylight {
    fn default() -> Self {
        Self { sunny_days: Vec::new(), remembered_at: DAWN, shift: Shift::default(), trusts_site: true }
    }
}

fn profile(hours: &[Hour]) -> Profile {
    let mut profile = [0.0; 24];
    hours.iter().for_each(|hour| profile[(hour.time() / HOUR).rem_euclid(24) as usize] = hour.irradiance as f32);
    profile
}

impl Daylight {
    pub fn remember(&mut self, hours: &[Hour]) {
        self.shift = Shift::default();
        if is_sunny(hours) {
            self.sunny_days.push(profile(hours));
            self.sunny_days.drain(..self.sunny_days.len().saturating_sub(REMEMBERED_DAYS));
            self.remembered_at = hours[0].time();
        }
    }

    /// Whether daylight has moved against recent days, and no day has been remembered since.
    pub fn has_moved(&self) -> bool {
        self.shift.hours != 0
    }

    /// Takes the shifted clock as the right one, and returns the shift in hours.
    pub fn accept(&mut self) -> f64 {
        let hours = self.shift.hours;
        *self = Self { trusts_site: self.trusts_site && hours != 0, ..Self::default() };
        f64::from(hours)
    }

    pub fn examine(&mut self, hours: &[Hour], channel: Channel, site: Option<Site>) -> Option<Symptom> {
        let today = hours.first()?.time();
        if today - self.remembered_at > SEASON {
            self.sunny_days.clear();
        }
        let evidence = if let Some(shift) = self.shift_against_recent_days(hours) {
            self.shift.hours = shift;
            let way = if shift > 0 { "later" } else { "earlier" };
            format!("Daylight comes about {} h {way} by this clock than on recent sunny days.", shift.abs())
        } else {
            let lit = light_at_night(hours, site.filter(|_| self.trusts_site)?)?;
            format!(
                "{} reads {lit:.0} W/m² while the sun is below the horizon; check the clock and time zone.",
                channel.name()
            )
        };
        Some(Symptom { kind: Kind::ClockShift, channel, start: *self.shift.first_seen.get_or_insert(today), evidence })
    }

    /// Clouds only take light away, so light above the recent envelope that a shift explains is a shift.
    fn shift_against_recent_days(&self, hours: &[Hour]) -> Option<i32> {
        if self.sunny_days.len() < FEWEST_DAYS {
            return None;
        }
        let today = profile(hours);
        let days = &self.sunny_days[..self.sunny_days.len().saturating_sub(LATEST_DAYS).max(FEWEST_DAYS)];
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
        if self.shift.hours != 0
            && unshifted > LASTING_EXCESS
            && excess(self.shift.hours) < MOST_LEFT_OF_LASTING * unshifted
        {
            return Some(self.shift.hours);
        }
        let is_plain = unshifted > PLAIN_EXCESS.max(PLAIN_SHARE * today.iter().sum::<f32>());
        (1..=12).flat_map(|size| [size, -size]).find(|&shift| is_plain && excess(shift) < MOST_LEFT * unshifted)
    }
}

/// The irradiance of the first or last lit hour, if the sun is well down for all of it.
fn light_at_night(hours: &[Hour], site: Site) -> Option<f64> {
    let mut sun = Sun::new(site);
    let mut lit = hours.iter().filter(|hour| hour.irradiance > LIT);
    let mut ends = [lit.next(), lit.next_back()].into_iter().flatten();
    ends.find(|hour| [0, HOUR].iter().all(|part| sun.apparent_zenith(hour.time() + part) > WELL_DOWN))
        .map(|hour| hour.irradiance)
}
