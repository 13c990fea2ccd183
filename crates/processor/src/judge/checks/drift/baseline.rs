//! One daily measure over the long term: where it has lately been, and where it was before. The latter follows no fault.

use std::f64::consts::TAU;

use pvtherm_model::statistics::{mean_of, median_of, robust_deviation};
use serde::{Deserialize, Serialize};

/// The baseline starts from this many days, and can be used from the second figure on.
const FIRST_DAYS: usize = 15;
const FEWEST_FIRST_DAYS: usize = 8;
/// The present level is that of this many days. It needs the second figure of them, within the third figure of days.
const RECENT_DAYS: usize = 9;
const FEWEST_RECENT_DAYS: usize = 7;
const OLDEST_RECENT_DAY: i32 = 45;
/// The standard error of the difference of those two medians, over the scatter of single days.
const ERROR_OF_MEDIANS: f64 = 0.53;
/// The season's distance that remains within a month, as a share of that between the solstices.
const WITHIN_MONTH: f64 = 0.2;
/// Values are stored as whole multiples of this.
const STEP: f64 = 0.005;
const YEAR: f64 = 365.25;

/// How a level is taken from several days.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Level {
    Median,
    /// The mean of their highest quarter, for a measure that clouds can only lower.
    Upper,
}

/// Days are counted from 1970.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Baseline {
    first: Vec<i16>,
    /// The days of the middle and of the last of `first`.
    middle_day: i32,
    last_day: i32,
    recent: Vec<(i32, i16)>,
    /// The level in each twelfth of earlier years, and that of the present one so far.
    months: [Option<i16>; 12],
    this_month: Option<(u8, i16)>,
}

/// How far a measure is from its baseline.
#[derive(Clone, Copy)]
pub(super) struct Deviation {
    pub size: f64,
    /// Its standard error from the scatter of single days.
    pub error: f64,
    /// How far the two lie apart in the seasons: 0 for like ones, and 1 for midsummer and midwinter.
    pub seasons_apart: f64,
    /// Whether the sun is now further north than it was for the baseline. `None` within one season.
    pub is_sun_further_north: Option<bool>,
}

fn month_of(day: i32) -> u8 {
    (12.0 * (f64::from(day) / YEAR).rem_euclid(1.0)) as u8 % 12
}

/// From −0.5 to 0.5, with the sun's declination.
fn season_of(day: i32) -> f64 {
    -0.5 * (TAU * (f64::from(day) + 10.0) / YEAR).cos()
}

impl Level {
    fn of(self, stored: impl Iterator<Item = i16>) -> f64 {
        let values = stored.map(|value| STEP * f64::from(value));
        if self == Self::Median {
            return median_of(values);
        }
        let mut values: Vec<f64> = values.collect();
        values.sort_by(|a, b| b.total_cmp(a));
        mean_of(values[..values.len() / 4].iter().copied())
    }
}

impl Baseline {
    fn recent_level(&self, level: Level) -> Option<f64> {
        (self.recent.len() >= FEWEST_RECENT_DAYS).then(|| level.of(self.recent.iter().map(|(_, value)| *value)))
    }

    /// Takes a day's value, which may be NaN. Only one that `is_sound` can become part of the baseline.
    ///
    /// A month's baseline moves by `yearly_change` at most from one year to the next, which lets it follow ageing.
    pub fn add(&mut self, day: i32, value: f64, is_sound: bool, level: Level, yearly_change: f64) {
        self.recent.retain(|(earlier, _)| (0..=OLDEST_RECENT_DAY).contains(&(day - earlier)));
        if let Some((month, reached)) = self.this_month.take_if(|(month, _)| *month != month_of(day)) {
            let most = (yearly_change / STEP).round() as i16;
            let known = &mut self.months[usize::from(month)];
            *known = Some(
                known.map_or(reached, |known| reached.clamp(known.saturating_sub(most), known.saturating_add(most))),
            );
        }
        if !value.is_finite() {
            return;
        }
        let stored = (value / STEP).round() as i16;
        self.recent.push((day, stored));
        self.recent
            .drain(..self.recent.len().saturating_sub(if level == Level::Upper { FIRST_DAYS } else { RECENT_DAYS }));
        if is_sound && self.first.len() < FIRST_DAYS {
            self.first.push(stored);
            self.last_day = day;
            if self.first.len() <= FIRST_DAYS / 2 {
                self.middle_day = day;
            }
        }
        let reached = self.recent_level(level).filter(|_| is_sound);
        self.this_month = reached.map(|reached| (month_of(day), (reached / STEP).round() as i16));
    }

    /// Against the same month of earlier years, or else against its first days.
    pub fn deviation(&self, day: i32, level: Level) -> Option<Deviation> {
        let recent = self.recent_level(level).filter(|_| self.was_set_before(self.recent[0].0))?;
        let first = level.of(self.first.iter().copied());
        // One month of one year can have had odd weather, so the nearer of this month and the next counts.
        let month = usize::from(month_of(day));
        let earlier =
            self.months[month].into_iter().flat_map(|this| [this, self.months[(month + 1) % 12].unwrap_or(this)]);
        let nearest = earlier
            .map(|level| STEP * f64::from(level))
            .min_by(|a, b| (a - recent).abs().total_cmp(&(b - recent).abs()));
        let (usual, seasons_apart) = match nearest {
            Some(earlier) => (earlier, WITHIN_MONTH),
            None => (first, (season_of(day) - season_of(self.middle_day)).abs()),
        };
        let median = Level::Median.of(self.first.iter().copied());
        let days = self
            .first
            .iter()
            .map(|value| STEP * f64::from(*value))
            .filter(|value| level == Level::Median || *value >= median);
        let error = ERROR_OF_MEDIANS * robust_deviation(days.map(|value| value - first));
        let is_sun_further_north = nearest.is_none().then(|| season_of(day) > season_of(self.middle_day));
        Some(Deviation { size: recent - usual, error, seasons_apart, is_sun_further_north })
    }

    /// Whether all its first days lie before `day`.
    pub fn was_set_before(&self, day: i32) -> bool {
        self.first.len() >= FEWEST_FIRST_DAYS && self.last_day < day
    }

    pub fn forget_recent(&mut self) {
        self.recent.clear();
        self.this_month = None;
    }
}
