//! Temperatures for weather that has not been measured, such as a forecast's.

use crate::align::Origin;
use crate::estimate::{ActiveFaults, Inputs, Settings, Weather, WeatherSources};
use crate::plant::PlantProcessor;

/// The weather at an array.
#[derive(Clone, Copy, Debug)]
pub struct GivenWeather {
    /// UTC microseconds: the instant, or the middle of the time that it is the mean of.
    pub time: i64,
    pub is_mean: bool,
    /// W/m² in the plane of a flat plate, and direct normal for a concentrator.
    pub irradiance: f64,
    /// °C.
    pub temp_air: f64,
    /// m/s, at the height of the plant's anemometer, or at 10 m if it is modelled. NaN if it is not known.
    pub wind_speed: f64,
    /// Whether it is from a weather model, which widens the interval.
    pub is_modelled: bool,
}

/// A temperature in °C with its 90 % interval: the module's for a flat plate, and the cell's for a concentrator.
#[derive(Clone, Copy, Debug)]
pub struct Prediction {
    pub temperature: f64,
    pub low: f64,
    pub high: f64,
}

impl PlantProcessor {
    /// What the array's present calibration gives for `weather`, which must be in time order. It changes nothing.
    /// `None` for an unknown array.
    pub fn predict(&self, array: &str, weather: &[GivenWeather]) -> Option<Vec<Prediction>> {
        let place = self.plant.array_index(array)?;
        let (array, state) = (&self.plant.arrays[place], &self.arrays[place]);
        let array = state.learned.version(array);
        let inputs = |given: &GivenWeather| {
            let GivenWeather { time, is_mean, irradiance, temp_air, wind_speed, is_modelled } = *given;
            let (origin, wind_factor) = if is_modelled {
                (Origin::Modelled, array.modelled_wind_factor)
            } else {
                (Origin::Measured, array.wind_factor)
            };
            let weather = Weather { irradiance, temp_air, wind_speed: wind_speed * wind_factor };
            let sources =
                WeatherSources { irradiance: origin, has_modelled_air: is_modelled, has_modelled_wind: is_modelled };
            Inputs {
                time,
                is_mean,
                sent: weather,
                sent_sources: sources,
                used: weather,
                used_sources: sources,
                hidden_irradiance: 0.0,
            }
        };
        // The faults of the plant's own sensors are not in this weather.
        let settings = Settings { faults: ActiveFaults::default(), ..state.learned.settings.clone() };
        let estimates = state.running.estimator.predict(array, &settings, weather.iter().map(inputs));
        let predictions = estimates.iter().map(|estimate| Prediction {
            temperature: estimate.temperature,
            low: estimate.temperature - estimate.below(),
            high: estimate.temperature + estimate.above(),
        });
        Some(predictions.collect())
    }
}
