//! What a column's values say of it: their range, their daily course, and how they go with another's.

use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;

use pvtherm_model::physics::only_if;
use pvtherm_model::statistics::mean_of;
use pvtherm_model::time::{DAY, HOUR};

/// A value is as good as none below this share of the highest.
const NEAR_ZERO: f64 = 0.02;
/// A daily course shows with values in so many hours of the day.
const WHOLE_DAY: usize = 20;
/// Too few values tell nothing.
const FEWEST_VALUES: usize = 12;
/// A counter falls once a day at most, which is under this share of its changes.
const COUNTER_FALLS: f64 = 0.12;

#[derive(Clone, Default)]
pub(super) struct Profile {
    by_time: BTreeMap<i64, f64>,
    sorted: Vec<f64>,
}

impl Profile {
    /// Of several values at one time, the last counts.
    pub fn new(points: impl Iterator<Item = (i64, f64)>) -> Self {
        let by_time: BTreeMap<i64, f64> = points.collect();
        let mut sorted: Vec<f64> = by_time.values().copied().collect();
        sorted.sort_by(f64::total_cmp);
        Self { by_time, sorted }
    }

    pub fn is_telling(&self) -> bool {
        self.sorted.len() >= FEWEST_VALUES
    }

    /// NaN without values.
    pub fn quantile(&self, share: f64) -> f64 {
        self.sorted.get((share * (self.sorted.len() as f64 - 1.0)).round() as usize).copied().unwrap_or(f64::NAN)
    }

    /// The highest value but for a spike.
    pub fn peak(&self) -> f64 {
        self.quantile(0.995)
    }

    pub fn is_constant(&self) -> bool {
        self.sorted.first() == self.sorted.last()
    }

    pub fn has_whole_day(&self) -> bool {
        self.by_time.keys().map(|time| time.div_euclid(HOUR) % 24).collect::<BTreeSet<_>>().len() >= WHOLE_DAY
    }

    /// Whether it has one value a day.
    pub fn is_by_day(&self) -> bool {
        let steps =
            self.by_time.keys().zip(self.by_time.keys().skip(1)).map(|(earlier, later)| later.saturating_sub(*earlier));
        steps.min().is_some_and(|step| (step - DAY).abs() <= HOUR)
    }

    /// The hour of its clock around which its values centre. NaN unless it has whole days.
    pub fn middle_hour(&self) -> f64 {
        let angle = |time: &i64| TAU * time.rem_euclid(DAY) as f64 / DAY as f64;
        let sum =
            |part: fn(f64) -> f64| self.by_time.iter().map(|(time, value)| value * part(angle(time))).sum::<f64>();
        only_if(self.has_whole_day(), (sum(f64::sin).atan2(sum(f64::cos)) / TAU * 24.0).rem_euclid(24.0))
    }

    /// The share of the values that are next to nothing, as sunlight is at night.
    pub fn dark_share(&self) -> f64 {
        let most = NEAR_ZERO * self.peak().abs().max(self.quantile(0.005).abs());
        self.sorted.iter().filter(|value| value.abs() <= most).count() as f64 / self.sorted.len() as f64
    }

    pub fn is_counter(&self) -> bool {
        let steps = || self.by_time.values().zip(self.by_time.values().skip(1));
        let rises = steps().filter(|(before, after)| after > before).count();
        let falls = steps().filter(|(before, after)| after < before).count();
        let outlasts_morning = self
            .by_time
            .keys()
            .next_back()
            .zip(self.by_time.keys().next())
            .is_some_and(|(last, first)| last.saturating_sub(*first) > 14 * HOUR);
        outlasts_morning && rises >= FEWEST_VALUES / 2 && (falls as f64) < COUNTER_FALLS * (rises + falls) as f64
    }

    fn pairs<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = (f64, f64)> + Clone + 'a {
        self.by_time.iter().filter_map(|(time, value)| Some((*value, *other.by_time.get(time)?)))
    }

    /// Pearson's, at the times that both have; NaN with too few.
    pub fn correlation(&self, other: &Self) -> f64 {
        let pairs = self.pairs(other);
        if pairs.clone().count() < FEWEST_VALUES {
            return f64::NAN;
        }
        let own_mean = mean_of(pairs.clone().map(|(own, _)| own));
        let other_mean = mean_of(pairs.clone().map(|(_, other)| other));
        let sum_of = |term: fn(f64, f64) -> f64| {
            pairs.clone().map(|(own, other)| term(own - own_mean, other - other_mean)).sum::<f64>()
        };
        sum_of(|own, other| own * other) / (sum_of(|own, _| own * own) * sum_of(|_, other| other * other)).sqrt()
    }

    /// The mean of the values at the times when `light` is above half its peak.
    pub fn mean_in_sun(&self, light: &Self) -> f64 {
        let bright = light.peak() / 2.0;
        mean_of(self.pairs(light).filter(|(_, light)| *light > bright).map(|(own, _)| own))
    }
}
