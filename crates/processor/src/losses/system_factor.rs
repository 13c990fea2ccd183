//! The share of its ideal power that a sound array delivers. It is learned from sound days, and does not follow a loss down.

use pvtherm_model::Array;
use pvtherm_model::statistics::{median_of, robust_deviation};

use super::power_line::PowerLine;

/// Until the first sound day: PVWatts's default losses of 14 %.
const USUAL: f64 = 0.86;
/// What a day weighs on the next: a half-life of half a year, which evens out the seasons.
const DAILY_DECAY: f64 = 0.996;
/// The present level is the median of this many days, and their scatter is taken from the second figure of them.
const LEVEL_DAYS: usize = 7;
const RECENT_DAYS: usize = 15;
/// One day alone can be an odd one, so this many days and bright hours are taken as they come.
const FIRST_DAYS: u16 = 4;
const FIRST_HOURS: f64 = 50.0;
/// After this many days the factor is established, and may fall only so far under its highest value, and so much a day.
const ESTABLISHED_DAYS: u16 = 20;
const MOST_FALL: f64 = 0.04;
const DAILY_AGEING: f64 = 0.01 / 365.25;
/// Like arrays do plainly better from this ratio on.
const PLAINLY_BETTER: f64 = 1.05;

/// No sound array has a ratio outside these. A weather model misses the clouds of single days.
const RATIOS: std::ops::Range<f64> = 0.6..1.25;
const MODELLED_RATIOS: std::ops::Range<f64> = 0.3..2.0;
/// How far a day, and the present level, may lie from the usual: at least these shares, and so many times the days' scatter.
const OF_DAY: (f64, f64) = (0.07, 3.0);
const OF_LEVEL: (f64, f64) = (0.05, 1.5);
/// The least scatter under modelled weather.
const MODELLED_SCATTER: f64 = 0.17;

/// A day that the review has passed.
pub(crate) struct SoundDay {
    /// Its brighter hours in which nothing held the array back.
    pub line: PowerLine,
    /// Wh of all time in which nothing did.
    pub energy: f64,
    pub ideal: f64,
    /// The hours and the mean ideal power, as a share of the rating, of the time at the inverter's limit.
    pub limited: (f64, f64),
    pub rated_power: f64,
    pub is_modelled: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct SystemFactor {
    /// The decayed sums of energy and of ideal energy, in Wh.
    pub energy: f64,
    pub ideal: f64,
    pub days: u16,
    pub line: PowerLine,
    /// What each recent day made of what the line gives.
    pub recent: Vec<f32>,
    /// The highest established factor, less ageing.
    pub highest: f64,
    /// That of the like arrays of its plant.
    pub of_like_arrays: Option<f64>,
    /// The highest power (W) so far, less ageing.
    pub peak: f64,
}

impl SystemFactor {
    /// One that was learned elsewhere.
    pub fn fixed(factor: f64) -> Self {
        Self { energy: factor, ideal: 1.0, ..Self::default() }
    }

    /// What it has learned by itself.
    pub fn own(&self) -> Option<f64> {
        (self.ideal > 0.0).then(|| (self.energy / self.ideal).max((1.0 - MOST_FALL) * self.highest))
    }

    pub fn get(&self, array: &Array) -> f64 {
        let like = self.of_like_arrays.filter(|like| self.own().is_none_or(|own| *like > PLAINLY_BETTER * own));
        array.system_losses.map(|losses| 1.0 - losses).or(like).or(self.own()).unwrap_or(USUAL)
    }

    /// Counts a day, whatever it was like.
    pub fn age(&mut self, peak: f64) {
        self.highest *= 1.0 - DAILY_AGEING;
        self.peak = peak.max((1.0 - DAILY_AGEING) * self.peak);
    }

    /// What a sound array gives for an ideal power, both as shares of the rating. `factor` is that of [`Self::get`].
    pub fn power_at(&self, ideal: f64, factor: f64) -> f64 {
        let by_line = self.line.at(ideal) * factor / (self.energy / self.ideal);
        if by_line.is_nan() { factor * ideal } else { by_line }
    }

    /// Tells whether the day is like those that it has learned from. If those were the days of a loss, it moves up.
    fn admits(&mut self, day: &SoundDay) -> bool {
        let share = self.line.share_in(&day.line);
        self.recent.push(share as f32);
        self.recent.drain(..self.recent.len().saturating_sub(RECENT_DAYS));
        let level = median_of(self.recent.iter().rev().take(LEVEL_DAYS).copied().map(f64::from));
        // By the steps from day to day, of which a lasting change is only one.
        let steps = self.recent.windows(2).map(|pair| f64::from(pair[1] - pair[0]) / std::f64::consts::SQRT_2);
        let scatter = robust_deviation(steps).max(if day.is_modelled { MODELLED_SCATTER } else { 0.0 });
        let tolerance = |(least, scatters): (f64, f64)| least.max(scatters * scatter);
        let are_all_higher =
            self.recent.len() >= LEVEL_DAYS && self.recent.iter().rev().take(LEVEL_DAYS).all(|share| *share > 1.0);
        if are_all_higher && level > 1.0 + tolerance(OF_LEVEL) {
            self.line = self.line.scaled(level);
            self.energy *= level;
            self.recent.clear();
            return true;
        }
        self.days < FIRST_DAYS
            || self.line.hours < FIRST_HOURS
            || (share - 1.0).abs() < tolerance(OF_DAY) && level > 1.0 - tolerance(OF_LEVEL)
    }

    pub fn learn(&mut self, day: &SoundDay) {
        let ratios = if day.is_modelled { MODELLED_RATIOS } else { RATIOS };
        if !ratios.contains(&(day.line.power / day.line.ideal)) || self.days > 0 && !self.admits(day) {
            return;
        }
        self.line = self.line.followed_by(day.line, DAILY_DECAY);
        // Without its hours at the limit, the factor would be that of weak light.
        let (hours, ideal) = day.limited;
        let at_rating = hours * day.rated_power;
        self.energy = DAILY_DECAY * self.energy + day.energy + at_rating * self.line.at(ideal);
        self.ideal = DAILY_DECAY * self.ideal + day.ideal + at_rating * ideal;
        self.days = self.days.saturating_add(1);
        if self.days >= ESTABLISHED_DAYS && !day.is_modelled {
            self.highest = self.highest.max(self.energy / self.ideal);
        }
    }
}
