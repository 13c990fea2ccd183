//! Scores of estimates against measurements, kept as sums so that they merge, and which rows count for which model.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::PlantId;
use crate::physics::FITTED_IRRADIANCE;
use crate::tables::{HcpvSample, Hourly, Tables};

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Score {
    pub n: u64,
    /// Points that MAPE leaves out because the measurement is within 1 of zero.
    pub near_zero: u64,
    error: f64,
    absolute: f64,
    squared: f64,
    relative: f64,
    measured: f64,
    measured_squared: f64,
}

impl Score {
    /// Pairs are estimate and measurement; those with a missing side are left out.
    pub fn of(pairs: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let mut score = Self::default();
        for (estimate, measured) in pairs {
            score.add(estimate, measured);
        }
        score
    }

    #[inline]
    pub fn add(&mut self, estimate: f64, measured: f64) {
        let error = estimate - measured;
        if !error.is_finite() {
            return;
        }
        self.n += 1;
        self.error += error;
        self.absolute += error.abs();
        self.squared += error * error;
        self.measured += measured;
        self.measured_squared += measured * measured;
        if measured.abs() < 1.0 {
            self.near_zero += 1;
        } else {
            self.relative += (error / measured).abs();
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.n += other.n;
        self.near_zero += other.near_zero;
        self.error += other.error;
        self.absolute += other.absolute;
        self.squared += other.squared;
        self.relative += other.relative;
        self.measured += other.measured;
        self.measured_squared += other.measured_squared;
    }

    pub fn bias(&self) -> f64 {
        self.error / self.n as f64
    }

    pub fn mae(&self) -> f64 {
        self.absolute / self.n as f64
    }

    pub fn rmse(&self) -> f64 {
        (self.squared / self.n as f64).sqrt()
    }

    /// The sample standard deviation of the error (divisor n − 1).
    pub fn stddev(&self) -> f64 {
        if self.n < 2 {
            return f64::NAN;
        }
        ((self.squared - self.error * self.bias()).max(0.0) / (self.n - 1) as f64).sqrt()
    }

    /// A ratio, not a percentage.
    pub fn mape(&self) -> f64 {
        self.relative / (self.n - self.near_zero) as f64
    }

    pub fn relative_bias(&self) -> f64 {
        self.error / self.measured
    }

    pub fn relative_rmse(&self) -> f64 {
        self.rmse() * self.n as f64 / self.measured
    }

    /// 1 − SSE/SST, so a biased model can go below zero. Missing when the measurement never changes.
    pub fn r2(&self) -> f64 {
        let total = self.measured_squared - self.measured * self.measured / self.n as f64;
        if total > 1e-12 * self.measured_squared { 1.0 - self.squared / total } else { f64::NAN }
    }

    pub fn adjusted_r2(&self, parameters: usize) -> f64 {
        let freedom = self.n as f64 - parameters as f64 - 1.0;
        if freedom > 0.0 { 1.0 - (1.0 - self.r2()) * (self.n - 1) as f64 / freedom } else { f64::NAN }
    }
}

/// A model that the stream scores. Stored state holds these by position, so new ones go at the end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Model {
    Noct,
    Noct2p,
    Faiman,
    Noct2pCalibrated,
    Estimate,
    Heatsink,
    Voc,
    Network,
    Linear,
    LinearCalibrated,
    PowerDniTemp,
    PowerAirmass,
    PowerAod,
    Calibrated,
}

impl Model {
    pub const ALL: [(Self, &str); 14] = [
        (Self::Noct, "noct"),
        (Self::Noct2p, "noct_2p"),
        (Self::Faiman, "faiman"),
        (Self::Noct2pCalibrated, "noct_2p_calibrated"),
        (Self::Estimate, "estimate"),
        (Self::Heatsink, "heatsink"),
        (Self::Voc, "voc"),
        (Self::Network, "network"),
        (Self::Linear, "linear"),
        (Self::LinearCalibrated, "linear_calibrated"),
        (Self::PowerDniTemp, "power_dni_temp"),
        (Self::PowerAirmass, "power_airmass"),
        (Self::PowerAod, "power_aod"),
        (Self::Calibrated, "calibrated"),
    ];

    pub const fn name(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    pub fn is_power(self) -> bool {
        matches!(self, Self::PowerDniTemp | Self::PowerAirmass | Self::PowerAod)
    }
}

/// One score a model, indexed by [`Model`].
pub type Scores = [Score; Model::ALL.len()];

impl Hourly {
    /// Whether the hour counts in scores: valid, measured and inside the models' range.
    pub fn is_scored(&self) -> bool {
        self.valid && self.irradiation >= FITTED_IRRADIANCE && !self.temp_module.is_nan()
    }

    /// The estimates of the first five [`Model`]s.
    pub fn estimates(&self) -> [f64; 5] {
        [self.temp_noct, self.temp_noct_2p, self.temp_faiman, self.temp_noct_2p_calibrated, self.temp_estimate]
    }
}

impl HcpvSample {
    /// The best knowledge of the cell's temperature that does not come from weather.
    pub fn reference_temperature(&self) -> f64 {
        [self.temp_cell, self.temp_cell_heatsink, self.temp_cell_voc]
            .into_iter()
            .find(|v| !v.is_nan())
            .unwrap_or(f64::NAN)
    }

    /// Each model's estimate and what it is scored against.
    pub fn scored(&self) -> impl Iterator<Item = (Model, f64, f64)> + use<> {
        let reference = self.reference_temperature();
        let pairs = [
            (Model::Heatsink, self.temp_cell_heatsink, self.temp_cell),
            (Model::Voc, self.temp_cell_voc, self.temp_cell),
            (Model::Network, self.temp_cell_network, reference),
            (Model::Linear, self.temp_cell_linear, reference),
            (Model::LinearCalibrated, self.temp_cell_linear_calibrated, reference),
            (Model::Calibrated, self.temp_cell_calibrated, reference),
            (Model::PowerDniTemp, self.power_dni_temp, self.power),
            (Model::PowerAirmass, self.power_airmass, self.power),
            (Model::PowerAod, self.power_aod, self.power),
        ];
        let count = if self.dni >= FITTED_IRRADIANCE { pairs.len() } else { 0 };
        pairs.into_iter().take(count).filter(|(_, estimate, measured)| (estimate - measured).is_finite())
    }
}

/// Adds every scored row to its plant's totals.
pub fn add_by_plant(totals: &mut BTreeMap<PlantId, Scores>, tables: &Tables) {
    for hour in tables.hourly.iter().filter(|hour| hour.is_scored()) {
        let scores = totals.entry(hour.plant).or_default();
        scores.iter_mut().zip(hour.estimates()).for_each(|(score, estimate)| score.add(estimate, hour.temp_module));
    }
    for samples in tables.hcpv_samples.chunk_by(|a, b| a.plant == b.plant) {
        let scores = totals.entry(samples[0].plant).or_default();
        for (model, estimate, measured) in samples.iter().flat_map(HcpvSample::scored) {
            scores[model as usize].add(estimate, measured);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scores_match_a_worked_example() {
        let score = Score::of([(12.0, 10.0), (19.0, 20.0), (33.0, 30.0), (0.5, 0.5), (f64::NAN, 4.0)]);
        assert_eq!((score.n, score.near_zero), (4, 1));
        let r2 = 1.0 - 14.0 / 485.1875;
        for (found, expected) in [
            (score.bias(), 1.0),
            (score.mae(), 1.5),
            (score.rmse(), 3.5f64.sqrt()),
            (score.stddev(), (10.0f64 / 3.0).sqrt()),
            (score.mape(), 0.35 / 3.0),
            (score.relative_bias(), 4.0 / 60.5),
            (score.relative_rmse(), 3.5f64.sqrt() / 15.125),
            (score.r2(), r2),
            (score.adjusted_r2(1), 1.0 - (1.0 - r2) * 1.5),
        ] {
            assert!((found - expected).abs() < 1e-12, "{found} is not {expected}");
        }
    }
}
