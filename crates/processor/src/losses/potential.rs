//! A sample's power by the array's rating, its irradiance and its cell temperature.

use pvtherm_model::Array;
use pvtherm_model::config::Kind;
use pvtherm_model::physics::at_least_zero;
use pvtherm_model::physics::mounting::Mounting;

/// A sensor further than this (K) from the estimate may be at fault, which only the end of the day will show.
const CREDIBLE: f64 = 15.0;
/// Without any temperature, the cell is taken to be this warm (°C), and so many kelvin more for each W/m².
const USUAL_AIR: f64 = 20.0;
const USUAL_RISE: f64 = 0.03;

/// What stays the same within a day.
#[derive(Clone, Copy)]
pub(crate) struct Potential {
    /// W per W/m² at 25 °C.
    per_irradiance: f64,
    per_kelvin: f64,
    /// `None` where the temperatures are those of the cell already.
    mounting: Option<Mounting>,
    is_sensor_sound: bool,
    system_factor: f64,
    ac_limit: f64,
}

impl Potential {
    pub fn new(array: &Array, system_factor: f64, is_sensor_sound: bool) -> Self {
        let is_flat = array.kind == Kind::FlatPlate;
        Self {
            per_irradiance: array.rated_power() / 1000.0,
            per_kelvin: array.power_per_kelvin_or_usual(),
            mounting: is_flat.then(|| array.mounting.unwrap_or_default()),
            is_sensor_sound,
            system_factor,
            ac_limit: array.ac_limit.unwrap_or(f64::INFINITY),
        }
    }

    /// From the sensor, or else from the estimate. NaN with neither.
    #[inline]
    pub fn cell_temperature(&self, irradiance: f64, sensor: f64, estimate: f64) -> f64 {
        let is_far = (sensor - estimate).abs() > CREDIBLE && self.mounting.is_some();
        let temperature = if self.is_sensor_sound && !sensor.is_nan() && !is_far { sensor } else { estimate };
        self.mounting.map_or(temperature, |mounting| mounting.cell_temperature(temperature, irradiance))
    }

    /// Watts with no system losses and no limit. `irradiance` is what the spectrum leaves of it.
    #[inline]
    pub fn ideal(&self, irradiance: f64, temp_cell: f64) -> f64 {
        let temp_cell = if temp_cell.is_nan() { USUAL_AIR + USUAL_RISE * irradiance } else { temp_cell };
        self.per_irradiance * irradiance * at_least_zero(1.0 + self.per_kelvin * (temp_cell - 25.0))
    }

    /// Watts at the meter.
    #[inline]
    pub fn delivered(&self, ideal: f64) -> f64 {
        let power = self.system_factor * ideal;
        if power > self.ac_limit { self.ac_limit } else { power }
    }
}
