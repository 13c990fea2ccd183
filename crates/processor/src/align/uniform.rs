//! Samples that differ in nothing but their time and values. Most come in such runs.
//!
//! Each stage has a fast path for such a run, which gives the same results as going sample by sample.

use std::borrow::Cow;
use std::ops::Range;

use pvtherm_model::time::MINUTE;
use pvtherm_model::{Array, Channel};

use super::samples::Samples;

/// A shorter run gains nothing.
const FEWEST_SAMPLES: usize = 12;
pub(crate) const LONGEST_UNIFORM_STEP: i64 = 15 * MINUTE;

/// Measured instants of a flat plate, one step apart, that follow a sample like them.
///
/// All have the same flags, and irradiance and air. Either all or none have wind, and so with the sensor.
pub(crate) struct UniformRun<'a> {
    /// Their places among the samples.
    pub rows: Range<usize>,
    pub step: i64,
    pub time: &'a [i64],
    pub irradiance: &'a [f64],
    pub temp_air: &'a [f64],
    /// At the height of the coefficients.
    pub wind_speed: Vec<f64>,
    pub temp_module: Cow<'a, [f64]>,
    pub power: Cow<'a, [f64]>,
}

impl UniformRun<'_> {
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// The end of the samples from `start` on that lie before `time`.
    pub fn end_before(&self, start: usize, time: i64) -> usize {
        let steps = (time - self.time[start] + self.step - 1) / self.step;
        self.len().min(start + steps as usize)
    }
}

fn missing_values(values: &[f64]) -> usize {
    values.iter().filter(|value| value.is_nan()).count()
}

impl Samples {
    /// The samples after `leader` that follow at its step and have its flags.
    pub fn alike_after(&self, leader: usize) -> Range<usize> {
        let first = leader + 1;
        let support = self.supports[leader];
        let step = support.until - support.start;
        let columns = &self.columns;
        if !self.stand_ins.is_empty() || columns.interval[leader] > 0 || !(1..=LONGEST_UNIFORM_STEP).contains(&step) {
            return first..first;
        }
        let mut due = support.until;
        let mut end = first;
        for ((other, flags), interval) in
            self.supports[first..].iter().zip(&columns.flags[first..]).zip(&columns.interval[first..])
        {
            let is_in_step = *interval == 0 && other.start == due && other.until == due + step;
            if !is_in_step || *flags != columns.flags[leader] || other.has_shared_meter != support.has_shared_meter {
                break;
            }
            due += step;
            end += 1;
        }
        first..end
    }

    /// `rows` are from [`Self::alike_after`].
    pub fn run(&self, rows: Range<usize>, array: &Array) -> Option<UniformRun<'_>> {
        if rows.len() < FEWEST_SAMPLES || array.bifaciality.is_some() {
            return None;
        }
        let column = |channel: Channel| &self.columns.values[channel as usize];
        let with_leader = rows.start - 1..rows.end;
        let missing = |channel| column(channel).get(with_leader.clone()).map_or(with_leader.len(), missing_values);
        let has_weather = missing(Channel::PoaGlobal) == 0 && missing(Channel::TempAir) == 0;
        let is_all_or_none = |channel| [0, with_leader.len()].contains(&missing(channel));
        if !has_weather || !is_all_or_none(Channel::WindSpeed) || !is_all_or_none(Channel::TempModule) {
            return None;
        }
        let values =
            |channel| column(channel).get(rows.clone()).map_or_else(|| vec![f64::NAN; rows.len()].into(), Cow::from);
        Some(UniformRun {
            step: self.columns.time[rows.start] - self.columns.time[rows.start - 1],
            time: &self.columns.time[rows.clone()],
            irradiance: &column(Channel::PoaGlobal)[rows.clone()],
            temp_air: &column(Channel::TempAir)[rows.clone()],
            wind_speed: values(Channel::WindSpeed).iter().map(|speed| speed * array.wind_factor).collect(),
            temp_module: values(Channel::TempModule),
            power: values(Channel::Power),
            rows,
        })
    }
}
