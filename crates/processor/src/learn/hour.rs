//! The hourly means that calibration learns from and findings judge.

use pvtherm_model::statistics::median_of;
use pvtherm_model::time::HOUR;

use crate::estimate::{HOTTEST_AIR, Limits, Weather};

/// No mounting and no wind keeps a module's rise in sunshine (K per W/m²) below this.
const LEAST_RISE: f64 = 0.006;
/// From this irradiance (W/m²) on, a module is plainly warmer than the air.
const FULL_DAYLIGHT: f64 = 400.0;
/// How far (K) a sensor may read under the air, in sunshine and otherwise. The air may be measured some way off.
const MOST_UNDER_AIR_IN_SUN: f64 = 8.0;
const MOST_UNDER_AIR: f64 = 15.0;

/// The means of one UTC hour's samples.
#[derive(Clone, Copy, Debug)]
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

    /// Measurement minus estimate.
    pub fn residual(&self) -> f64 {
        self.sensor - self.estimate
    }

    /// Whether a module could have had this hour.
    pub fn is_within(&self, limits: Limits) -> bool {
        let lowest = if self.irradiance >= FULL_DAYLIGHT { -MOST_UNDER_AIR_IN_SUN } else { -MOST_UNDER_AIR };
        let rise = self.sensor - self.temp_air;
        (lowest..=limits.highest_rise(self.irradiance)).contains(&rise) && self.temp_air <= HOTTEST_AIR
    }

    /// Whether a module could have had these hours together. `None` without sunshine to tell.
    pub fn are_within(hours: &[Self], limits: Limits) -> Option<bool> {
        let sunny = hours.iter().filter(|hour| hour.irradiance >= FULL_DAYLIGHT);
        let rise = median_of(sunny.map(|hour| (hour.sensor - hour.temp_air) / hour.irradiance));
        (!rise.is_nan()).then(|| rise >= LEAST_RISE && hours.iter().all(|hour| hour.is_within(limits)))
    }
}

/// Sums over samples, of the fields of [`Hour`].
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sums {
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
