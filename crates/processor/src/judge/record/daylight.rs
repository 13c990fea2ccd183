//! A clock that has moved against the sun: light comes at hours that have lately had none.

use std::f32::consts::TAU;
use std::sync::LazyLock;

use pvtherm_model::Channel;
use pvtherm_model::physics::sun::{Site, Sun};
use pvtherm_model::time::{DAWN, DAY, HOUR, LocalDay};
use serde::{Deserialize, Serialize};

use super::finding::{Check, Kind, Symptom};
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
/// Levels (W/m²) that mark dawn and dusk. The lower depends least on a tracker's angle, but a sensor's offset can hide it.
const SKYLIGHTS: [f32; 2] = [6.0, 25.0];
/// The hours by which dawn and dusk must have moved with a shift.
const LEAST_MOVE: f32 = 0.45;
/// When they have moved by the shift to within this (h), a little light above the envelope is enough.
const SAME_MOVE: f32 = 0.3;
/// With the sun no higher than this (°) at noon, an array may see no light at all.
const POLAR_NOON: f64 = 4.0;
/// Without coordinates: the brightest hour (W/m²) of the last days before a polar night.
const FADED: f32 = 40.0;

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
    /// The brightest hour of the last days that had any light, fading day by day.
    #[serde(default)]
    last_light: Option<f32>,
}

impl Default for Daylight {
    fn default() -> Self {
        Self {
            sunny_days: Vec::new(),
            remembered_at: DAWN,
            shift: Shift::default(),
            trusts_site: true,
            last_light: None,
        }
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
        Some(Symptom::new(
            Check::Daylight,
            Kind::ClockShift,
            channel,
            *self.shift.first_seen.get_or_insert(today),
            evidence,
        ))
    }

    /// There must be at least [`FEWEST_DAYS`].
    fn settled_days(&self) -> &[Profile] {
        &self.sunny_days[..self.sunny_days.len().saturating_sub(LATEST_DAYS).max(FEWEST_DAYS)]
    }

    /// The most irradiance that recent sunny days had in the hour of `time`, or with `None` in any.
    pub fn brightest(&self, time: Option<i64>) -> Option<f64> {
        let hours = time.map(|time| (time / HOUR).rem_euclid(24) as usize).map_or(0..24, |hour| hour..hour + 1);
        let brightest = || self.settled_days().iter().flat_map(|day| &day[hours.clone()]).copied().fold(0.0, f32::max);
        (self.sunny_days.len() >= FEWEST_DAYS).then(|| brightest().into())
    }

    /// Call it once for each day.
    pub fn is_polar_night(&mut self, hours: &[Hour], day: &LocalDay, site: Option<Site>) -> bool {
        let brightest = hours.iter().map(|hour| hour.irradiance as f32).fold(0.0, f32::max);
        if brightest > 0.0 {
            self.last_light = Some(brightest.max(self.last_light.unwrap_or(0.0) / 2.0));
        }
        let Some(site) = site else { return self.last_light.is_some_and(|light| light < FADED) };
        let mut sun = Sun::new(site);
        brightest < FADED
            && (day.start..day.end).step_by(HOUR as usize).all(|time| sun.apparent_zenith(time) > 90.0 - POLAR_NOON)
    }

    /// Clouds only take light away, so light above the recent envelope that a shift explains is a shift.
    fn shift_against_recent_days(&self, hours: &[Hour]) -> Option<i32> {
        if self.sunny_days.len() < FEWEST_DAYS {
            return None;
        }
        let today = profile(hours);
        let days = self.settled_days();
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
        if self.shift.hours != 0 && is_hinted(self.shift.hours) {
            return Some(self.shift.hours);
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
}

/// The middle of the time with any light, as a direction on a 24-hour dial.
fn middle_of_light<'a>(days: impl IntoIterator<Item = &'a Profile>, skylight: f32) -> f32 {
    static DIAL: LazyLock<[(f32, f32); 24]> =
        LazyLock::new(|| std::array::from_fn(|hour| (TAU * hour as f32 / 24.0).sin_cos()));
    let mut sine = 0.0;
    let mut cosine = 0.0;
    for (light, (hour_sine, hour_cosine)) in days.into_iter().flat_map(|day| day.iter().zip(&*DIAL)) {
        sine += light.min(skylight) * hour_sine;
        cosine += light.min(skylight) * hour_cosine;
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
    let turn = middle_of_light([&profile(hours)], skylight) - middle_of_light(days, skylight);
    (turn / TAU * 24.0 + 12.0).rem_euclid(24.0) - 12.0
}

/// The irradiance of the first or last lit hour, if the sun is well down for all of it.
fn light_at_night(hours: &[Hour], site: Site) -> Option<f64> {
    let mut sun = Sun::new(site);
    let mut lit = hours.iter().filter(|hour| hour.irradiance > LIT);
    let mut ends = [lit.next(), lit.next_back()].into_iter().flatten();
    ends.find(|hour| [0, HOUR].iter().all(|part| sun.apparent_zenith(hour.time() + part) > WELL_DOWN))
        .map(|hour| hour.irradiance)
}
