//! Time-weighted means over one clock hour, built sample by sample.

use pvtherm_model::time::{HOUR, MINUTE};
use serde::{Deserialize, Serialize};

const LONGEST_GAP: i64 = 20 * MINUTE;
const FEWEST_SAMPLES: i64 = 4;
/// The share of the weight that must have a value for its mean to be given.
const LEAST_WEIGHT: f64 = 0.75;

/// Irradiance, air temperature, wind speed, module temperature and the estimate.
pub(crate) type Values = [f64; 5];

/// A sample weighs as the part of the hour that is nearer to it than to any other, which the next sample settles.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct OpenHour {
    pub start: i64,
    samples: i64,
    last: (i64, Values),
    weighed_until: i64,
    covered_until: i64,
    max_gap: i64,
    sums: Values,
    weights: Values,
}

pub(crate) struct ClosedHour {
    pub means: Values,
    pub samples: i64,
    pub max_gap: i64,
    /// Why the hour is not valid.
    pub reason: Option<&'static str>,
}

impl OpenHour {
    pub fn new(start: i64) -> Self {
        let (sums, weights, last) = ([0.0; 5], [0.0; 5], (start, [f64::NAN; 5]));
        Self { start, samples: 0, last, weighed_until: start, covered_until: start, max_gap: 0, sums, weights }
    }

    pub fn end(&self) -> i64 {
        self.start + HOUR
    }

    /// `interval` is in milliseconds.
    #[inline]
    pub fn add(&mut self, time: i64, interval: u32, values: Values) {
        if self.samples > 0 {
            self.weigh_last(self.last.0.midpoint(time));
        }
        let half = i64::from(interval) * 500;
        self.max_gap = self.max_gap.max(time - half - self.covered_until);
        self.covered_until = self.covered_until.max(time + half);
        self.last = (time, values);
        self.samples += 1;
    }

    #[inline]
    fn weigh_last(&mut self, until: i64) {
        let weight = (until - self.weighed_until) as f64;
        self.weighed_until = until;
        for ((sum, total), value) in self.sums.iter_mut().zip(&mut self.weights).zip(self.last.1) {
            if !value.is_nan() {
                *sum += weight * value;
                *total += weight;
            }
        }
    }

    pub fn close(mut self) -> ClosedHour {
        self.weigh_last(self.end());
        let max_gap = self.max_gap.max(self.end() - self.covered_until);
        let mean = |i: usize| {
            if self.weights[i] >= LEAST_WEIGHT * HOUR as f64 { self.sums[i] / self.weights[i] } else { f64::NAN }
        };
        let reason = match () {
            () if max_gap > LONGEST_GAP => Some("gap"),
            () if self.samples < FEWEST_SAMPLES && max_gap > 0 => Some("few_samples"),
            () => None,
        };
        ClosedHour { means: std::array::from_fn(mean), samples: self.samples, max_gap, reason }
    }
}
