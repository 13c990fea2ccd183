//! The hourly means that calibration learns from and findings judge.

use pvtherm_model::time::HOUR;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Weather {
    pub irradiance: f64,
    pub temp_air: f64,
    pub wind_speed: f64,
}

impl Weather {
    /// In the order that networks take.
    pub fn as_inputs(self) -> [f64; 3] {
        [self.irradiance, self.temp_air, self.wind_speed]
    }
}

/// The means of one UTC hour's samples. Stored as a bare list, because an array keeps hundreds.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(from = "[f32; 8]", into = "[f32; 8]")]
pub(crate) struct Hour {
    /// Hours since 1970.
    pub at: f64,
    pub irradiance: f64,
    pub temp_air: f64,
    pub wind_speed: f64,
    /// Missing for an hour without the sensor.
    pub sensor: f64,
    pub estimate: f64,
    /// What changing weather adds to the steady temperature at the mean weather is `transient + tau * per_minute`.
    pub transient: f64,
    pub per_minute: f64,
}

impl From<[f32; 8]> for Hour {
    #[inline]
    fn from(values: [f32; 8]) -> Self {
        let [at, irradiance, temp_air, wind_speed, sensor, estimate, transient, per_minute] = values.map(f64::from);
        Self { at, irradiance, temp_air, wind_speed, sensor, estimate, transient, per_minute }
    }
}

impl From<Hour> for [f32; 8] {
    fn from(hour: Hour) -> Self {
        [
            hour.at,
            hour.irradiance,
            hour.temp_air,
            hour.wind_speed,
            hour.sensor,
            hour.estimate,
            hour.transient,
            hour.per_minute,
        ]
        .map(|v| v as f32)
    }
}

impl Hour {
    pub fn weather(&self) -> Weather {
        Weather { irradiance: self.irradiance, temp_air: self.temp_air, wind_speed: self.wind_speed }
    }

    /// As a snapshot would round it, so that a restored processor learns exactly the same.
    pub fn rounded(self) -> Self {
        <[f32; 8]>::from(self).into()
    }

    pub fn time(&self) -> i64 {
        self.at.floor() as i64 * HOUR
    }

    /// Measurement minus estimate: how the sensor departs from what is expected.
    pub fn departure(&self) -> f64 {
        self.sensor - self.estimate
    }
}

/// Sums over samples, of the fields of [`Hour`].
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Sums {
    pub count: f64,
    pub at: f64,
    pub irradiance: f64,
    pub temp_air: f64,
    pub wind_speed: f64,
    pub sensor: f64,
    pub estimate: f64,
    pub per_minute: f64,
}

impl Sums {
    #[inline]
    pub fn add(&mut self, sample: &Self) {
        self.count += sample.count;
        self.at += sample.at;
        self.irradiance += sample.irradiance;
        self.temp_air += sample.temp_air;
        self.wind_speed += sample.wind_speed;
        self.sensor += sample.sensor;
        self.estimate += sample.estimate;
        self.per_minute += sample.per_minute;
    }

    /// The hour, but for its `transient`.
    pub fn means(&self) -> Hour {
        Hour {
            at: self.at / self.count,
            irradiance: self.irradiance / self.count,
            temp_air: self.temp_air / self.count,
            wind_speed: self.wind_speed / self.count,
            sensor: self.sensor / self.count,
            estimate: self.estimate / self.count,
            per_minute: self.per_minute / self.count,
            transient: 0.0,
        }
    }
}
