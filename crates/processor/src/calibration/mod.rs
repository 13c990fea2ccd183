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
use self::model::{LAGS, TAUS};
use self::spread::Spread;

/// Three weeks of hours. It bounds an array's state.
const HISTORY: usize = 21 * 24;
/// How long the last wind speed stands in for a missing one.
const WIND_MEMORY: i64 = 30 * MINUTE;
/// What a day's evidence on lag and spread still weighs on the next: a half-life of ten days.
const DAILY_DECAY: f64 = 0.933;

/// The means of one UTC hour's samples. Stored as a bare list, because an array keeps hundreds.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(from = "[f32; 7]", into = "[f32; 7]")]
pub(crate) struct Hour {
    /// Hours since 1970.
    pub at: f64,
    pub irradiance: f64,
    pub temp_air: f64,
    pub wind_speed: f64,
    /// Missing for an hour without the sensor.
    pub sensor: f64,
    pub estimate: f64,
    /// The mean estimate less the steady temperature at the mean weather: what lag and curvature add.
    pub transient: f64,
}

impl From<[f32; 7]> for Hour {
    fn from(values: [f32; 7]) -> Self {
        let [at, irradiance, temp_air, wind_speed, sensor, estimate, transient] = values.map(f64::from);
        Self { at, irradiance, temp_air, wind_speed, sensor, estimate, transient }
    }
}

impl From<Hour> for [f32; 7] {
    fn from(hour: Hour) -> Self {
        [hour.at, hour.irradiance, hour.temp_air, hour.wind_speed, hour.sensor, hour.estimate, hour.transient]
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

/// Sums of count, time, irradiance, air, wind, sensor and estimate: over samples without the sensor, and with it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct OpenHour {
    number: i64,
    sums: [[f64; 7]; 2],
}

/// What samples show about lag and spread, which hourly means cannot.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct SampleEvidence {
    /// For each candidate lag, the summed size of the residual's changes from sample to sample.
    roughness: [f64; LAGS],
    spread: Spread,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Calibrator {
    pub calibration: Calibration,
    /// Set while the anemometer is stuck.
    pub distrusts_wind: bool,
    last_wind: (i64, f64),
    last_time: i64,
    /// The estimate under each candidate lag, and its last residual.
    lagged: [f64; LAGS],
    residuals: [f64; LAGS],
    /// The last step between samples and its lag factors.
    factors: (i64, [f64; LAGS]),
    open_hour: OpenHour,
    today: Vec<Hour>,
    history: Vec<Hour>,
    unconfirmed: SampleEvidence,
    confirmed: SampleEvidence,
    hour_spread: Spread,
}

impl Calibrator {
    pub fn new(array: &Array) -> Self {
        Self {
            calibration: Calibration::initial(array),
            distrusts_wind: false,
            last_wind: (DAWN, 0.0),
            last_time: DAWN,
            lagged: [0.0; LAGS],
            residuals: [f64::NAN; LAGS],
            factors: (0, [0.0; LAGS]),
            open_hour: OpenHour::default(),
            today: Vec::new(),
            history: Vec::new(),
            unconfirmed: SampleEvidence::default(),
            confirmed: SampleEvidence::default(),
            hour_spread: Spread::default(),
        }
    }

    /// New configured coefficients replace the starting point of an array that has learned nothing.
    pub fn reconfigure(&mut self, array: &Array) {
        if self.calibration.hours == 0 {
            self.calibration = Calibration::initial(array);
        }
    }

    pub fn has_learned(&self) -> bool {
        !self.history.is_empty()
    }

    /// The temperature from weather alone. `sensor` is only noted, to learn from after the day.
    #[inline]
    pub fn estimate(&mut self, time: i64, [irradiance, temp_air, wind]: [f64; 3], sensor: f64) -> Estimate {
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
        let step = time - std::mem::replace(&mut self.last_time, time);
        if step != self.factors.0 {
            self.factors = (step, TAUS.map(|tau| lag_factor(step as f64 / MINUTE as f64, tau)));
        }
        self.lagged.iter_mut().zip(self.factors.1).for_each(|(lagged, factor)| *lagged += factor * (steady - *lagged));
        let temperature = self.lagged[self.calibration.lag];

        let residuals = self.lagged.map(|lagged| sensor - lagged);
        if irradiance >= 100.0 && !sensor.is_nan() {
            self.unconfirmed.spread.add(sensor - temperature, irradiance);
            if step <= 20 * MINUTE && !self.residuals[0].is_nan() {
                let changes = residuals.iter().zip(self.residuals).map(|(now, before)| (now - before).abs());
                self.unconfirmed.roughness.iter_mut().zip(changes).for_each(|(sum, change)| *sum += change);
            }
        }
        self.residuals = residuals;

        let number = time.div_euclid(HOUR);
        if number != self.open_hour.number {
            self.close_hour();
            self.open_hour.number = number;
        }
        let sums = &mut self.open_hour.sums[usize::from(!sensor.is_nan())];
        sums.iter_mut()
            .zip([1.0, at, irradiance, temp_air, wind, sensor, temperature])
            .for_each(|(sum, value)| *sum += value);
        Estimate { temperature, assumed_wind }
    }

    fn close_hour(&mut self) {
        let [without, with] = std::mem::take(&mut self.open_hour.sums);
        let sums = if with[0] > 0.0 { with } else { without };
        if sums[0] > 0.0 {
            let [_, at, irradiance, temp_air, wind_speed, sensor, estimate] = sums.map(|sum| sum / sums[0]);
            let transient = estimate - self.calibration.steady(at, irradiance, temp_air, wind_speed);
            let at = at.min(self.open_hour.number as f64 + 0.875);
            // Rounded as a snapshot would round it, so that a restored processor learns exactly the same.
            self.today.push(
                <[f32; 7]>::from(Hour { at, irradiance, temp_air, wind_speed, sensor, estimate, transient }).into(),
            );
        }
    }

    pub fn take_day(&mut self) -> Vec<Hour> {
        self.close_hour();
        std::mem::take(&mut self.today)
    }

    /// Drops what samples showed since the last lesson, because a fault may be in it.
    pub fn discard_evidence(&mut self) {
        self.unconfirmed = SampleEvidence::default();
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
        let evidence = std::mem::take(&mut self.unconfirmed);
        // Errors of the starting model say nothing about the calibrated one.
        if self.has_learned() {
            self.hour_spread.decay(DAILY_DECAY);
            hours
                .iter()
                .filter(|hour| hour.irradiance >= 100.0)
                .for_each(|h| self.hour_spread.add(h.departure(), h.irradiance));
            self.confirmed.spread.decay(DAILY_DECAY);
            self.confirmed.spread.merge(&evidence.spread);
        }
        self.confirmed
            .roughness
            .iter_mut()
            .zip(evidence.roughness)
            .for_each(|(sum, new)| *sum = *sum * DAILY_DECAY + new);
        self.history.extend(hours);
        self.history.drain(..self.history.len().saturating_sub(HISTORY));

        let calibration = &mut self.calibration;
        learn::refit(calibration, array, &self.history);
        let roughness = self.confirmed.roughness;
        calibration.lag =
            (0..LAGS).fold(calibration.lag, |best, lag| if roughness[lag] < roughness[best] { lag } else { best });
        if let Some(margin) = self.hour_spread.margin() {
            calibration.margins = [self.confirmed.spread.margin().unwrap_or(margin), margin];
        }
    }
}
