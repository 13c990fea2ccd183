//! Gathers a day's samples into the hourly means that are reviewed and learned from.

use pvtherm_model::physics::FITTED_IRRADIANCE;
use pvtherm_model::time::HOUR;

use super::hour::{Hour, Sums};
use super::spread::Spread;
use crate::align::UniformRun;
use crate::estimate::calibration::Calibration;
use crate::estimate::estimator::in_hours;
use crate::estimate::{Uncorrected, UniformEstimates, Weather};

/// The latest part of its hour that a mean time is stored as. Rounded to 32 bits, it then stays in that hour.
const LATEST_IN_HOUR: f64 = 0.875;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct BySensor {
    pub without: Sums,
    pub with: Sums,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct OpenSums {
    /// Hours since 1970.
    pub number: i64,
    pub sums: BySensor,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct HourRecorder {
    pub open_hour: OpenSums,
    pub today: Vec<Hour>,
    /// Of today's samples in sunlight.
    pub errors: Spread,
}

#[inline(always)]
fn sums_of(at: f64, Uncorrected { weather, temperature, per_minute }: Uncorrected, sensor: f64) -> Sums {
    let Weather { irradiance, temp_air, wind_speed } = weather;
    Sums { count: 1.0, at, irradiance, temp_air, wind_speed, sensor, estimate: temperature, per_minute }
}

impl HourRecorder {
    /// `calibration` is the one that gave the estimate.
    #[inline(always)]
    pub fn add(&mut self, time: i64, estimate: Uncorrected, sensor: f64, calibration: &Calibration) {
        let sample = sums_of(in_hours(time), estimate, sensor);
        self.note_error(&sample);
        self.sums_at(time, !sensor.is_nan(), calibration).add(&sample);
    }

    #[inline(never)]
    pub fn add_uniform(&mut self, run: &UniformRun<'_>, estimates: &UniformEstimates, calibration: &Calibration) {
        let sample = |row: usize| {
            let [temperature, per_minute] = estimates.uncorrected[row];
            let weather = Weather {
                irradiance: run.irradiance[row],
                temp_air: run.temp_air[row],
                wind_speed: estimates.wind_speed[row],
            };
            sums_of(estimates.at[row], Uncorrected { weather, temperature, per_minute }, run.temp_module[row])
        };
        let mut start = 0;
        while let Some(&time) = run.time.get(start) {
            let end = run.end_before(start, (time.div_euclid(HOUR) + 1) * HOUR);
            let has_sensor = !run.temp_module[start].is_nan();
            let mut sums = *self.sums_at(time, has_sensor, calibration);
            for sample in (start..end).map(sample) {
                self.note_error(&sample);
                sums.add(&sample);
            }
            *self.sums_at(time, has_sensor, calibration) = sums;
            start = end;
        }
    }

    #[inline(always)]
    fn note_error(&mut self, sample: &Sums) {
        if sample.irradiance >= FITTED_IRRADIANCE && !sample.sensor.is_nan() {
            self.errors.add(sample.sensor - sample.estimate, sample.irradiance);
        }
    }

    /// Those of the hour of `time`, which becomes the open one.
    #[inline(always)]
    fn sums_at(&mut self, time: i64, has_sensor: bool, calibration: &Calibration) -> &mut Sums {
        let number = time.div_euclid(HOUR);
        if number != self.open_hour.number {
            self.close_hour(calibration);
            self.open_hour.number = number;
        }
        let BySensor { without, with } = &mut self.open_hour.sums;
        if has_sensor { with } else { without }
    }

    fn close_hour(&mut self, calibration: &Calibration) {
        let BySensor { without, with } = std::mem::take(&mut self.open_hour.sums);
        let sums = if with.count > 0.0 { with } else { without };
        if sums.count == 0.0 {
            return;
        }
        let mut hour = sums.means();
        hour.transient =
            hour.estimate - calibration.steady(hour.at, hour.weather()) - calibration.tau * hour.per_minute;
        hour.at = hour.at.min(self.open_hour.number as f64 + LATEST_IN_HOUR);
        self.today.push(hour.rounded());
    }

    /// The day's hours, and the errors of its samples.
    pub fn take_day(&mut self, calibration: &Calibration) -> (Vec<Hour>, Spread) {
        self.close_hour(calibration);
        (std::mem::take(&mut self.today), std::mem::take(&mut self.errors))
    }
}
