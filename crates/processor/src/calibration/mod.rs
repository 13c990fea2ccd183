//! The estimate that tunes itself to an array.
//!
//! Within a day the coefficients are fixed and the sensor is only watched, so every estimate is out of sample.

mod learn;
mod model;
mod spread;

use pvtherm_model::Array;
use pvtherm_model::physics::flat_plate::lag_factor;
use pvtherm_model::time::{DAWN, HOUR, MINUTE};
use serde::{Deserialize, Serialize};

pub(crate) use self::model::Calibration;
use self::spread::Spread;

/// Three weeks of hours. It bounds an array's state.
const HISTORY: usize = 21 * 24;
/// How long the last wind speed stands in for a missing one.
const WIND_MEMORY: i64 = 30 * MINUTE;
/// What a day's errors still weigh on the next: a half-life of ten days.
const DAILY_DECAY: f64 = 0.933;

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
    pub fn time(&self) -> i64 {
        self.at.floor() as i64 * HOUR
    }

    /// Measurement minus estimate: how the sensor departs from what is expected.
    pub fn departure(&self) -> f64 {
        self.sensor - self.estimate
    }
}

pub(crate) struct Estimate {
    pub temperature: f64,
    pub assumed_wind: bool,
}

/// Sums of count, time, irradiance, air, wind, sensor, estimate and its change per minute of lag: over the samples
/// without the sensor, and over those with it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct OpenHour {
    number: i64,
    sums: [[f64; 8]; 2],
}

/// How far a step moves the lag's state towards the steady temperature, and how far the sample's own value.
#[derive(Clone, Copy, Debug, Default)]
struct Response {
    /// The time since the last sample, and whether this one is a mean over an interval.
    step: (i64, bool),
    /// For the calibrated time constant, and for one a minute longer.
    state: [f64; 2],
    value: [f64; 2],
}

impl Response {
    fn new(step: (i64, bool), tau: f64) -> Self {
        let (minutes, taus) = (step.0 as f64 / MINUTE as f64, [tau, tau + 1.0]);
        let state = taus.map(|tau| lag_factor(minutes, tau));
        // A mean sees the module on its way, and an instant sees it arrived. After an outage nothing is known of the way.
        let value =
            [0, 1].map(|at| if step.1 && minutes <= 60.0 { 1.0 - state[at] * taus[at] / minutes } else { state[at] });
        Self { step, state, value }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Calibrator {
    pub calibration: Calibration,
    /// Set while the anemometer is stuck.
    pub distrusts_wind: bool,
    last_wind: (i64, f64),
    last_time: i64,
    /// The lag's state under both time constants of [`Response`].
    lagged: [f64; 2],
    #[serde(skip)]
    response: Response,
    open_hour: OpenHour,
    today: Vec<Hour>,
    history: Vec<Hour>,
    /// The errors of samples since the last lesson, of earlier samples, and of earlier hours.
    unconfirmed_spread: Spread,
    sample_spread: Spread,
    hour_spread: Spread,
}

impl Calibrator {
    pub fn new(array: &Array) -> Self {
        Self {
            calibration: Calibration::initial(array),
            distrusts_wind: false,
            last_wind: (DAWN, 0.0),
            last_time: DAWN,
            lagged: [0.0; 2],
            response: Response::default(),
            open_hour: OpenHour::default(),
            today: Vec::new(),
            history: Vec::new(),
            unconfirmed_spread: Spread::default(),
            sample_spread: Spread::default(),
            hour_spread: Spread::default(),
        }
    }

    /// New configured coefficients replace the starting point of an array that has learned nothing.
    pub fn reconfigure(&mut self, array: &Array) {
        if self.calibration.hours == 0 {
            self.adopt(Calibration::initial(array));
        }
    }

    pub fn adopt(&mut self, calibration: Calibration) {
        (self.calibration, self.response) = (calibration, Response::default());
    }

    pub fn has_learned(&self) -> bool {
        !self.history.is_empty()
    }

    /// The temperature from weather alone. `sensor` is only noted, to learn from after the day.
    #[inline]
    pub fn estimate(
        &mut self,
        time: i64,
        is_mean: bool,
        [irradiance, temp_air, wind]: [f64; 3],
        sensor: f64,
    ) -> Estimate {
        if (irradiance + temp_air).is_nan() {
            return Estimate { temperature: f64::NAN, assumed_wind: false };
        }
        let assumed_wind = wind.is_nan() || self.distrusts_wind;
        if !assumed_wind {
            self.last_wind = (time, wind);
        }
        let wind =
            if time - self.last_wind.0 <= WIND_MEMORY { self.last_wind.1 } else { self.calibration.typical_wind };
        let at = time as f64 * (1.0 / HOUR as f64);
        let steady = self.calibration.steady(at, irradiance, temp_air, wind);
        let step = (time - std::mem::replace(&mut self.last_time, time), is_mean);
        if step != self.response.step {
            self.response = Response::new(step, self.calibration.tau);
        }
        let (lagged, Response { state, value, .. }) = (self.lagged, self.response);
        let moved = |shares: [f64; 2]| [0, 1].map(|at| lagged[at] + shares[at] * (steady - lagged[at]));
        let [temperature, slower] = moved(value);
        self.lagged = moved(state);
        if irradiance >= 100.0 && !sensor.is_nan() {
            self.unconfirmed_spread.add(sensor - temperature, irradiance);
        }

        let number = time.div_euclid(HOUR);
        if number != self.open_hour.number {
            self.close_hour();
            self.open_hour.number = number;
        }
        let sums = &mut self.open_hour.sums[usize::from(!sensor.is_nan())];
        sums.iter_mut()
            .zip([1.0, at, irradiance, temp_air, wind, sensor, temperature, slower - temperature])
            .for_each(|(sum, value)| *sum += value);
        Estimate { temperature, assumed_wind }
    }

    fn close_hour(&mut self) {
        let [without, with] = std::mem::take(&mut self.open_hour.sums);
        let sums = if with[0] > 0.0 { with } else { without };
        if sums[0] > 0.0 {
            let [_, at, irradiance, temp_air, wind_speed, sensor, estimate, per_minute] = sums.map(|sum| sum / sums[0]);
            let transient = estimate
                - self.calibration.steady(at, irradiance, temp_air, wind_speed)
                - self.calibration.tau * per_minute;
            let at = at.min(self.open_hour.number as f64 + 0.875);
            // Rounded as a snapshot would round it, so that a restored processor learns exactly the same.
            self.today.push(
                <[f32; 8]>::from(Hour {
                    at,
                    irradiance,
                    temp_air,
                    wind_speed,
                    sensor,
                    estimate,
                    transient,
                    per_minute,
                })
                .into(),
            );
        }
    }

    pub fn take_day(&mut self) -> Vec<Hour> {
        self.close_hour();
        std::mem::take(&mut self.today)
    }

    /// Drops what samples showed since the last lesson, because a fault may be in it.
    pub fn discard_evidence(&mut self) {
        self.unconfirmed_spread = Spread::default();
    }

    /// Starts learning anew after a real change.
    pub fn forget(&mut self) {
        self.history.clear();
    }

    /// Moves what was learned to a clock that now runs `hours` ahead.
    pub fn shift_clock(&mut self, hours: f64) {
        self.history.iter_mut().for_each(|hour| hour.at = f64::from((hour.at + hours) as f32));
    }

    /// Refits with hours that the findings have cleared.
    pub fn learn(&mut self, array: &Array, hours: &[Hour]) {
        let evidence = std::mem::take(&mut self.unconfirmed_spread);
        // Errors of the starting model say nothing about the calibrated one.
        if self.has_learned() {
            self.hour_spread.decay(DAILY_DECAY);
            hours
                .iter()
                .filter(|hour| hour.irradiance >= 100.0)
                .for_each(|h| self.hour_spread.add(h.departure(), h.irradiance));
            self.sample_spread.decay(DAILY_DECAY);
            self.sample_spread.merge(&evidence);
        }
        self.history.extend(hours);
        self.history.drain(..self.history.len().saturating_sub(HISTORY));

        let mut calibration = self.calibration.clone();
        learn::refit(&mut calibration, array, &self.history);
        if let Some(margin) = self.hour_spread.margin() {
            calibration.margins = [self.sample_spread.margin().unwrap_or(margin), margin];
        }
        self.adopt(calibration);
    }
}
