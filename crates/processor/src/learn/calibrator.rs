//! One array's calibration, with what it has seen since the last refit.

use pvtherm_model::Array;
use pvtherm_model::physics::FITTED_IRRADIANCE;
use pvtherm_model::time::{DAWN, HOUR, MINUTE};
use serde::{Deserialize, Serialize};

use super::calibration::{Calibration, Margins};
use super::hour::{Hour, Sums, Weather};
use super::lag::{ByLag, Response, Step};
use super::limits::Limits;
use super::refit::refit;
use super::spread::Spread;
use super::trust::Trusts;

/// Three weeks of hours. It bounds an array's state.
const HISTORY: usize = 21 * 24;
/// How long the last wind speed stands in for a missing one.
const WIND_MEMORY: i64 = 30 * MINUTE;
/// What a day's errors still weigh on the next: a half-life of ten days.
const DAILY_DECAY: f64 = 0.933;
/// The latest part of its hour that a mean time is stored as. Rounded to 32 bits, it then stays in that hour.
const LATEST_IN_HOUR: f64 = 0.875;

pub(crate) struct Estimate {
    pub temperature: f64,
    /// Half its 90 % interval.
    pub margin: f64,
    pub assumed_wind: bool,
    /// The weather that it rests on, after any correction.
    pub weather: Weather,
    /// The irradiance that the module has followed so far.
    pub lagged_irradiance: f64,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct BySensor {
    without: Sums,
    with: Sums,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct OpenHour {
    /// Hours since 1970.
    number: i64,
    sums: BySensor,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Wind {
    time: i64,
    speed: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Calibrator {
    pub calibration: Calibration,
    /// Set while the anemometer is stuck.
    pub distrusts_wind: bool,
    #[serde(default)]
    pub trusts: Trusts,
    last_wind: Wind,
    last_time: i64,
    /// The lag's state.
    lagged: ByLag,
    #[serde(default)]
    lagged_irradiance: Option<f64>,
    #[serde(skip)]
    response: Response,
    open_hour: OpenHour,
    today: Vec<Hour>,
    #[serde(with = "super::hour::packed")]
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
            trusts: Trusts::default(),
            lagged_irradiance: None,
            last_wind: Wind { time: DAWN, speed: 0.0 },
            last_time: DAWN,
            lagged: ByLag::default(),
            response: Response::default(),
            open_hour: OpenHour::default(),
            today: Vec::new(),
            history: Vec::new(),
            unconfirmed_spread: Spread::default(),
            sample_spread: Spread::default(),
            hour_spread: Spread::default(),
        }
    }

    /// New configured coefficients replace the starting point of an array that has learned nothing. A new mounting
    /// also replaces what it has borrowed.
    pub fn reconfigure(&mut self, array: &Array, is_remounted: bool) {
        if self.calibration.hours == 0 || is_remounted && self.calibration.is_borrowed() {
            self.adopt(Calibration::initial(array));
        }
    }

    pub fn adopt(&mut self, calibration: Calibration) {
        self.calibration = calibration;
        self.response = Response::default();
    }

    pub fn has_learned(&self) -> bool {
        !self.history.is_empty()
    }

    /// The temperature from weather alone. `sensor` is only noted, to learn from after the day.
    #[inline]
    pub fn estimate(&mut self, limits: Limits, time: i64, is_mean: bool, weather: Weather, sensor: f64) -> Estimate {
        let Weather { irradiance, temp_air, .. } = weather;
        if irradiance.is_nan() || temp_air.is_nan() {
            return Estimate {
                temperature: f64::NAN,
                margin: f64::NAN,
                assumed_wind: false,
                weather,
                lagged_irradiance: f64::NAN,
            };
        }
        let assumed_wind = weather.wind_speed.is_nan() || self.distrusts_wind;
        if !assumed_wind {
            self.last_wind = Wind { time, speed: weather.wind_speed };
        }
        let wind_speed = if time - self.last_wind.time <= WIND_MEMORY {
            self.last_wind.speed
        } else {
            self.calibration.typical_wind
        };
        let at = time as f64 * (1.0 / HOUR as f64);
        let steady = self.calibration.steady(at, Weather { wind_speed, ..weather });
        let step = Step { length: time - self.last_time, is_mean };
        self.last_time = time;
        if step != self.response.step {
            self.response = Response::new(step, self.calibration.tau);
        }
        let seen = self.lagged.towards(steady, self.response.value);
        self.lagged = self.lagged.towards(steady, self.response.state);
        let temperature = seen.calibrated;
        let light_before = self.lagged_irradiance.unwrap_or(irradiance);
        let lagged_irradiance = light_before + self.response.value.calibrated * (irradiance - light_before);
        self.lagged_irradiance = Some(light_before + self.response.state.calibrated * (irradiance - light_before));
        if irradiance >= FITTED_IRRADIANCE && !sensor.is_nan() {
            self.unconfirmed_spread.add(sensor - temperature, irradiance);
        }

        let number = time.div_euclid(HOUR);
        if number != self.open_hour.number {
            self.close_hour();
            self.open_hour.number = number;
        }
        let sums = if sensor.is_nan() { &mut self.open_hour.sums.without } else { &mut self.open_hour.sums.with };
        let per_minute = seen.a_minute_longer - temperature;
        sums.add(&Sums { count: 1.0, at, irradiance, temp_air, wind_speed, sensor, estimate: temperature, per_minute });

        // The findings go on judging the inputs as they came. Only what is shown is corrected and kept within limits.
        let margin = self.calibration.sample_margin(irradiance);
        let Some(used) = self.trusts.corrected(Weather { wind_speed, ..weather }) else {
            return Estimate { temperature: f64::NAN, margin, assumed_wind, weather, lagged_irradiance };
        };
        let correction =
            if self.trusts == Trusts::default() { 0.0 } else { self.calibration.steady(at, used) - steady };
        Estimate {
            temperature: limits.keep_within(
                temperature + correction,
                used.temp_air,
                used.irradiance,
                lagged_irradiance,
            ),
            margin: margin + self.trusts.widening(correction),
            assumed_wind,
            weather: used,
            lagged_irradiance,
        }
    }

    /// Half the 90 % interval of an hour's estimate.
    pub fn hour_margin(&self, weather: Weather) -> f64 {
        let weather = Weather { wind_speed: self.calibration.typical_wind, ..weather };
        let corrected = self.trusts.corrected(weather).unwrap_or(weather);
        let correction = self.calibration.physical.steady(corrected) - self.calibration.physical.steady(weather);
        self.calibration.hour_margin(weather.irradiance) + self.trusts.widening(correction)
    }

    /// The hours that it learned from, oldest first.
    pub fn history(&self) -> &[Hour] {
        &self.history
    }

    /// Whether it has learned from its own array, or borrowed from one that has.
    pub fn is_calibrated(&self) -> bool {
        self.calibration.hours > 0
    }

    fn close_hour(&mut self) {
        let BySensor { without, with } = std::mem::take(&mut self.open_hour.sums);
        let sums = if with.count > 0.0 { with } else { without };
        if sums.count == 0.0 {
            return;
        }
        let mut hour = sums.means();
        hour.transient =
            hour.estimate - self.calibration.steady(hour.at, hour.weather()) - self.calibration.tau * hour.per_minute;
        hour.at = hour.at.min(self.open_hour.number as f64 + LATEST_IN_HOUR);
        self.today.push(hour.rounded());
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
            for hour in hours.iter().filter(|hour| hour.irradiance >= FITTED_IRRADIANCE) {
                self.hour_spread.add(hour.departure(), hour.irradiance);
            }
            self.sample_spread.decay(DAILY_DECAY);
            self.sample_spread.merge(&evidence);
        }
        self.history.extend(hours);
        self.history.drain(..self.history.len().saturating_sub(HISTORY));

        let mut calibration = self.calibration.clone();
        refit(&mut calibration, array, &self.history);
        if let Some(margin) = self.hour_spread.margin() {
            calibration.margins = Margins { sample: self.sample_spread.margin().unwrap_or(margin), hour: margin };
        }
        self.adopt(calibration);
    }
}
