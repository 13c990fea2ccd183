//! Time-weighted means over one clock hour, built sample by sample.

use std::ops::Range;

use pvtherm_model::time::{HOUR, MINUTE};

use crate::align::Origins;

const LONGEST_GAP: i64 = 20 * MINUTE;
const FEWEST_SAMPLES: i64 = 4;
/// An hour with fewer samples is valid if they cover all but this much, which stamps such as 00:59 leave.
const NEGLIGIBLE: i64 = 5 * MINUTE;
/// The share of the weight that must have a value for its mean to be given.
const LEAST_WEIGHT: f64 = 0.75;

/// One number for each quantity of an hour.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Values {
    pub irradiance: f64,
    pub temp_air: f64,
    pub wind_speed: f64,
    pub temp_module: f64,
    pub temp_estimate: f64,
    pub temp_cell_estimate: f64,
    /// How far the estimate's interval reaches beyond the calibration's margin.
    pub widening_below: f64,
    pub widening_above: f64,
    pub power: f64,
    pub power_potential: f64,
    pub origins: Origins,
}

impl Values {
    /// Combines each quantity with the same one of `other`, and keeps its own origins.
    #[inline]
    pub fn zip(self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        Self {
            irradiance: combine(self.irradiance, other.irradiance),
            temp_air: combine(self.temp_air, other.temp_air),
            wind_speed: combine(self.wind_speed, other.wind_speed),
            temp_module: combine(self.temp_module, other.temp_module),
            temp_estimate: combine(self.temp_estimate, other.temp_estimate),
            temp_cell_estimate: combine(self.temp_cell_estimate, other.temp_cell_estimate),
            widening_below: combine(self.widening_below, other.widening_below),
            widening_above: combine(self.widening_above, other.widening_above),
            power: combine(self.power, other.power),
            power_potential: combine(self.power_potential, other.power_potential),
            origins: self.origins,
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sample {
    pub time: i64,
    pub values: Values,
}

/// A sample weighs as the part of the hour that is nearer to it than to any other, which the next sample settles.
#[derive(Clone, Debug)]
pub(crate) struct OpenHour {
    pub start: i64,
    pub samples: i64,
    pub last: Sample,
    pub weighed_until: i64,
    pub covered_until: i64,
    pub max_gap: i64,
    pub uncovered: i64,
    pub sums: Values,
    pub weights: Values,
}

pub(crate) struct ClosedHour {
    pub means: Values,
    pub samples: i64,
    pub max_gap: i64,
    /// Why the hour is not valid.
    pub reason: Option<&'static str>,
}

/// A missing value adds to neither.
#[inline(always)]
fn weigh(sums: &mut Values, weights: &mut Values, values: Values, weight: f64) {
    *sums = sums.zip(values, |sum, value| sum + if value.is_nan() { 0.0 } else { weight * value });
    *weights = weights.zip(values, |total, value| total + if value.is_nan() { 0.0 } else { weight });
}

impl OpenHour {
    pub fn new(start: i64) -> Self {
        Self {
            start,
            samples: 0,
            last: Sample::default(),
            weighed_until: start,
            covered_until: start,
            max_gap: 0,
            uncovered: 0,
            sums: Values::default(),
            weights: Values::default(),
        }
    }

    pub fn end(&self) -> i64 {
        self.start + HOUR
    }

    /// `part` lies within the hour, and is empty for an instant. The way between two slow samples is no sample itself.
    #[inline(always)]
    pub fn add(&mut self, part: Range<i64>, values: Values, is_sample: bool) {
        if self.samples > 0 || self.covered_until > self.start {
            self.weigh_last(self.covered_until.midpoint(part.start));
        }
        let gap = (part.start - self.covered_until).max(0);
        self.max_gap = self.max_gap.max(gap);
        self.uncovered += gap;
        self.covered_until = self.covered_until.max(part.end);
        self.last = Sample { time: part.start, values };
        self.samples += i64::from(is_sample);
        self.sums.origins.merge(values.origins);
    }

    /// The same for instants that each come `step` after the last, as that did after the one before it.
    #[inline(always)]
    pub fn add_at_step(&mut self, step: i64, instants: impl ExactSizeIterator<Item = Values>) {
        let count = instants.len() as i64;
        let mut sums = self.sums;
        let mut weights = self.weights;
        let mut last = self.last.values;
        for values in instants {
            weigh(&mut sums, &mut weights, last, step as f64);
            sums.origins.merge(values.origins);
            last = values;
        }
        self.sums = sums;
        self.weights = weights;
        self.last = Sample { time: self.last.time + count * step, values: last };
        self.samples += count;
        self.weighed_until += count * step;
        self.covered_until += count * step;
        self.uncovered += count * step;
    }

    #[inline(always)]
    fn weigh_last(&mut self, until: i64) {
        weigh(&mut self.sums, &mut self.weights, self.last.values, (until - self.weighed_until) as f64);
        self.weighed_until = until;
    }

    pub fn close(mut self) -> ClosedHour {
        self.weigh_last(self.end());
        let last_gap = self.end() - self.covered_until;
        let max_gap = self.max_gap.max(last_gap);
        let mean = |sum: f64, weight: f64| if weight >= LEAST_WEIGHT * HOUR as f64 { sum / weight } else { f64::NAN };
        let reason = match () {
            () if max_gap > LONGEST_GAP => Some("gap"),
            () if self.samples < FEWEST_SAMPLES && self.uncovered + last_gap > NEGLIGIBLE => Some("few_samples"),
            () => None,
        };
        ClosedHour { means: self.sums.zip(self.weights, mean), samples: self.samples, max_gap, reason }
    }
}
