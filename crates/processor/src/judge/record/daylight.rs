//! The course of the irradiance on recent sunny days.

use pvtherm_model::physics::sun::{Site, Sun};
use pvtherm_model::time::{HOUR, LocalDay, MIN_TIME};

use super::levels::is_sunny;
use crate::learn::Hour;

const REMEMBERED_DAYS: usize = 15;
pub(crate) const FEWEST_DAYS: usize = 3;
/// The latest days stay out of the envelope if there are enough others, as they may hold an unnoticed shift.
const LATEST_DAYS: usize = 3;
/// With the sun no higher than this (°) at noon, an array may see no light at all.
const POLAR_NOON: f64 = 4.0;
/// Without coordinates: the brightest hour (W/m²) of the last days before a polar night.
const FADED: f32 = 40.0;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Shift {
    pub hours: i32,
    pub first_seen: Option<i64>,
}

/// Irradiance by hour of the UTC day, in whole W/m².
pub(crate) type Profile = [f32; 24];

#[derive(Clone, Debug)]
pub(crate) struct Daylight {
    pub sunny_days: Vec<Profile>,
    pub remembered_at: i64,
    /// The latest shift seen.
    pub shift: Shift,
    /// Cleared once a disagreement with the plant's coordinates has been accepted.
    pub trusts_site: bool,
    /// The brightest hour of the last days that had any light, fading day by day.
    pub last_irradiance: Option<f32>,
}

impl Default for Daylight {
    fn default() -> Self {
        Self {
            sunny_days: Vec::new(),
            remembered_at: MIN_TIME,
            shift: Shift::default(),
            trusts_site: true,
            last_irradiance: None,
        }
    }
}

pub(crate) fn profile(hours: &[Hour]) -> Profile {
    let mut profile = [0.0; 24];
    hours
        .iter()
        .for_each(|hour| profile[(hour.time() / HOUR).rem_euclid(24) as usize] = hour.irradiance.round() as f32);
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

    /// There must be at least [`FEWEST_DAYS`].
    pub fn settled_days(&self) -> &[Profile] {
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
            self.last_irradiance = Some(brightest.max(self.last_irradiance.unwrap_or(0.0) / 2.0));
        }
        let Some(site) = site else { return self.last_irradiance.is_some_and(|irradiance| irradiance < FADED) };
        let mut sun = Sun::new(site);
        brightest < FADED
            && (day.start..day.end).step_by(HOUR as usize).all(|time| sun.apparent_zenith(time) > 90.0 - POLAR_NOON)
    }
}
