//! The site's sensors against modelled weather. A model is rough from hour to hour, but keeps its distance from a sound sensor over days.

use pvtherm_model::statistics::{median_of, robust_deviation};
use pvtherm_model::time::HOUR;
use pvtherm_model::{Channel, Status};

use super::levels::{DAYLIGHT, SUNSHINE};
use crate::align::{Origin, Samples};

const REMEMBERED_DAYS: usize = 30;
const FEWEST_DAYS: usize = 5;
/// A day tells of the air after this many hours, and of the irradiance with this much modelled light (Wh/m²).
const FEWEST_HOURS: f64 = 6.0;
const LEAST_IRRADIATION: f64 = 2000.0;
/// The same for its sunshine or its darkness alone.
const FEWEST_HOURS_OF_PART: f64 = 2.0;
/// The least scatter from day to day: of the air in K, and of the logarithm of the light.
const LEAST_AIR_SCATTER: f64 = 0.8;
const LEAST_IRRADIANCE_SCATTER: f64 = 0.08;

/// Sums over the time that has both a sensor's value and a model's, weighted by hours.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Pairs {
    pub hours: f64,
    pub sensor: f64,
    pub model: f64,
}

impl Pairs {
    /// The mean of sensor less model; NaN with fewer hours than these.
    fn difference(self, fewest_hours: f64) -> f64 {
        if self.hours >= fewest_hours { (self.sensor - self.model) / self.hours } else { f64::NAN }
    }

    fn add(&mut self, hours: f64, sensor: f64, model: f64) {
        if !sensor.is_nan() && !model.is_nan() {
            self.hours += hours;
            self.sensor += hours * sensor;
            self.model += hours * model;
        }
    }
}

/// How a sensor stood against the model on one day: a difference in K, or the logarithm of a ratio. NaN if unknown.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Distance {
    pub today: f64,
    /// Today's less the usual, and how far that usually scatters.
    pub change: f64,
    pub scatter: f64,
}

/// The distances of recent days on which the sensor was sound.
#[derive(Clone, Debug, Default)]
pub(crate) struct UsualDistances(pub Vec<f32>);

impl UsualDistances {
    fn distance(&self, today: f64, least_scatter: f64) -> Distance {
        let days = || self.0.iter().map(|day| f64::from(*day));
        let usual = if self.0.len() >= FEWEST_DAYS { median_of(days()) } else { f64::NAN };
        Distance {
            today,
            change: today - usual,
            scatter: robust_deviation(days().map(|day| day - usual)).max(least_scatter),
        }
    }

    pub fn remember(&mut self, distance: Distance) {
        if distance.today.is_finite() {
            self.0.push(distance.today as f32);
            self.0.drain(..self.0.len().saturating_sub(REMEMBERED_DAYS));
        }
    }
}

/// What the model says of one day.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ModelComparison {
    pub air: Distance,
    pub irradiance: Distance,
    /// How far (K) the air sensor is over the model in sunshine, and in the dark.
    pub air_in_sunshine: f64,
    pub air_in_darkness: f64,
    /// The model's irradiation on the array (Wh/m²); 0 without a model.
    pub irradiation: f64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct ModelPairs {
    pub air: Pairs,
    pub irradiance: Pairs,
    pub air_in_sunshine: Pairs,
    pub air_in_darkness: Pairs,
    pub irradiation: f64,
}

impl ModelPairs {
    pub fn observe(&mut self, samples: &Samples) {
        for (row, (support, stand_in)) in samples.supports.iter().zip(&samples.stand_ins).enumerate() {
            let hours = (support.until - support.start) as f64 / HOUR as f64;
            if samples.columns.status(Channel::TempAir, row) != Status::Modelled {
                let air = samples.value(Channel::TempAir, row);
                self.air.add(hours, air, stand_in.temp_air);
                if support.irradiance >= SUNSHINE {
                    self.air_in_sunshine.add(hours, air, stand_in.temp_air);
                } else if support.irradiance < DAYLIGHT {
                    self.air_in_darkness.add(hours, air, stand_in.temp_air);
                }
            }
            self.irradiation += hours * stand_in.modelled_irradiance.max(0.0);
            if support.origin != Origin::Modelled {
                self.irradiance.add(hours, support.irradiance, stand_in.modelled_irradiance);
            }
        }
    }

    pub fn take_day(&mut self, usual_air: &UsualDistances, usual_irradiance: &UsualDistances) -> ModelComparison {
        let Self { air, irradiance, air_in_sunshine, air_in_darkness, irradiation } = std::mem::take(self);
        let air = air.difference(FEWEST_HOURS);
        let irradiance = if irradiance.model >= LEAST_IRRADIATION {
            (irradiance.sensor.max(1.0) / irradiance.model).ln()
        } else {
            f64::NAN
        };
        ModelComparison {
            air_in_sunshine: air_in_sunshine.difference(FEWEST_HOURS_OF_PART),
            air_in_darkness: air_in_darkness.difference(FEWEST_HOURS_OF_PART),
            irradiation,
            air: usual_air.distance(air, LEAST_AIR_SCATTER),
            irradiance: usual_irradiance.distance(irradiance, LEAST_IRRADIANCE_SCATTER),
        }
    }
}
