//! The share of its ideal power that a sound array delivers. It is learned from sound days, and does not follow a loss down.

use pvtherm_model::Array;
use pvtherm_model::statistics::median_of;

/// Until the first sound day: PVWatts's default losses of 14 %.
const USUAL: f64 = 0.86;
/// What a day weighs on the next: a half-life of half a year, which evens out the seasons.
const DAILY_DECAY: f64 = 0.996;
/// The present level is the median of this many days.
const RECENT_DAYS: usize = 7;
/// After this many days the factor is established, and may fall only so far under its highest value, and so much a day.
const ESTABLISHED_DAYS: u16 = 20;
const MOST_FALL: f64 = 0.04;
const DAILY_AGEING: f64 = 0.01 / 365.25;
/// Like arrays do plainly better from this ratio on.
const PLAINLY_BETTER: f64 = 1.05;

/// How far days may lie from the factor, as shares of it.
struct Tolerance {
    /// No sound array has a ratio outside these.
    ratios: std::ops::Range<f64>,
    /// A day, and the present level, that are further below are a loss.
    of_day: f64,
    of_level: f64,
}

const MEASURED: Tolerance = Tolerance { ratios: 0.6..1.25, of_day: 0.08, of_level: 0.06 };
/// A weather model misses the clouds of single days.
const MODELLED: Tolerance = Tolerance { ratios: 0.3..2.0, of_day: 0.6, of_level: 0.25 };

#[derive(Clone, Debug, Default)]
pub(crate) struct SystemFactor {
    /// The decayed sums of energy and of ideal energy, in Wh.
    pub energy: f64,
    pub ideal: f64,
    pub days: u16,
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

    /// Takes a day that the review has passed: its ratio, and the ideal energy that this is of.
    pub fn learn(&mut self, ratio: f64, ideal: f64, is_modelled: bool) {
        let tolerance = if is_modelled { MODELLED } else { MEASURED };
        if !tolerance.ratios.contains(&ratio) {
            return;
        }
        self.recent.push(ratio as f32);
        self.recent.drain(..self.recent.len().saturating_sub(RECENT_DAYS));
        let level = median_of(self.recent.iter().copied().map(f64::from));
        let factor = self.own().unwrap_or(ratio);
        if level > (1.0 + tolerance.of_level) * factor {
            // Its first days were those of a loss, which has ended.
            (self.energy, self.ideal, self.days) = (0.0, 0.0, 0);
        } else if self.days >= FIRST_DAYS
            && (ratio < (1.0 - tolerance.of_day) * factor || level < (1.0 - tolerance.of_level) * factor)
        {
            return;
        }
        self.energy = DAILY_DECAY * self.energy + ratio * ideal;
        self.ideal = DAILY_DECAY * self.ideal + ideal;
        self.days = self.days.saturating_add(1);
        if self.days >= ESTABLISHED_DAYS && !is_modelled {
            self.highest = self.highest.max(self.energy / self.ideal);
        }
    }
}

/// One day alone can be an odd one, so this many are taken as they come.
const FIRST_DAYS: u16 = 2;
