//! What fits and comparisons work on.

use pvtherm_model::AllFlags;
use pvtherm_model::time::Day;

/// A sample or a valid hour, of either kind of array.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Point {
    pub time: i64,
    /// The plant's local date.
    pub day: Day,
    pub irradiance: f64,
    pub temp_air: f64,
    pub wind_speed: f64,
    /// The module's temperature, or the cell's by the best method that does not rest on weather.
    pub temperature: f64,
    /// What the stream estimated from weather, out of sample.
    pub streamed: f64,
    /// Whether its irradiance rests on a weather model.
    pub is_modelled: bool,
    /// The HCPV linear method, as the processor had calibrated it.
    pub streamed_linear: f64,
    pub temp_cell: f64,
    pub temp_heatsink: f64,
    pub voc: f64,
    pub airmass: f64,
    pub aod550: f64,
    /// Of one module.
    pub power: f64,
    pub flags: AllFlags,
}

impl Point {
    /// A point with no values, to be filled in.
    pub fn at(time: i64, flags: AllFlags) -> Self {
        Self {
            time,
            day: Day(0),
            irradiance: f64::NAN,
            temp_air: f64::NAN,
            wind_speed: f64::NAN,
            temperature: f64::NAN,
            streamed: f64::NAN,
            is_modelled: false,
            streamed_linear: f64::NAN,
            temp_cell: f64::NAN,
            temp_heatsink: f64::NAN,
            voc: f64::NAN,
            airmass: f64::NAN,
            aod550: f64::NAN,
            power: f64::NAN,
            flags,
        }
    }

    pub fn weather(&self) -> [f64; 3] {
        [self.irradiance, self.temp_air, self.wind_speed]
    }
}
