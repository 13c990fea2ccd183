//! Where a model errs: by bin of its conditions, and in its effect on power.

use std::collections::BTreeMap;

use pvtherm_model::Array;
use pvtherm_model::physics::hcpv::{DEFAULT_DELTA, power_effect};
use pvtherm_model::scores::Score;

use crate::point::Point;

/// An estimate, its measurement, and the conditions.
pub(crate) type Pair<'a> = (f64, f64, &'a Point);
/// A name, the width of its bins, and its value.
type Condition = (&'static str, f64, fn(&Point) -> f64);

pub(crate) const CONDITIONS: [Condition; 4] = [
    ("temperature", 10.0, |point| point.temperature),
    ("irradiance", 100.0, |point| point.irradiance),
    ("airmass", 0.5, |point| point.airmass),
    ("aod550", 0.05, |point| point.aod550),
];

pub(crate) fn score(pairs: &[Pair<'_>]) -> Score {
    Score::of(pairs.iter().map(|pair| (pair.0, pair.1)))
}

/// Each bin's lower edge and score.
pub(crate) fn by_bin(pairs: &[Pair<'_>], (_, width, value): Condition) -> Vec<(f64, Score)> {
    let mut bins: BTreeMap<i64, Score> = BTreeMap::new();
    for (estimate, measured, point) in pairs.iter().filter(|pair| !value(pair.2).is_nan()) {
        bins.entry((value(point) / width).floor() as i64).or_default().add(*estimate, *measured);
    }
    bins.into_iter().map(|(bin, score)| (bin as f64 * width, score)).collect()
}

/// ΔP in percent, with the array's own temperature coefficient where it has one.
pub(crate) fn power_effects(array: &Array, pairs: &[Pair<'_>]) -> Vec<f64> {
    let delta = [array.parameters.delta, -array.parameters.gamma]
        .into_iter()
        .find(|delta| !delta.is_nan())
        .unwrap_or(DEFAULT_DELTA);
    pairs.iter().map(|(estimate, measured, _)| power_effect(*estimate, *measured, delta)).collect()
}
