//! One day of an array, as the checks need it.

use pvtherm_model::statistics::{mean_of, median_of};
use pvtherm_model::{Array, Channel};

use super::activity::Activities;
use super::air_steps::AirSteps;
use super::intervals::Intervals;
use super::levels::DAYLIGHT;
use super::model::ModelComparison;
use super::odd_probes::OddProbes;
use super::power::Production;
use super::residuals::share_of_rise;
use super::sky::SkyHours;
use crate::aggregate::two_meters::TwoMeters;
use crate::estimate::WeatherSources;
use crate::learn::{Hour, IrradiationBySource, Spread};

/// The share of a clear sky's irradiation from which a day will have had some clear hours.
const NEARLY_CLEAR: f64 = 0.75;

pub(crate) struct DayRecord {
    /// The channel of the temperature that it learns from.
    pub sensor: Channel,
    /// The channel that its irradiance usually comes from, and the sources of all its usual weather.
    pub irradiance: Channel,
    pub sources: WeatherSources,
    pub by_source: IrradiationBySource,
    /// Whether its irradiance is too rough to judge the power by.
    pub is_irradiance_rough: bool,
    /// Whether its estimates went without the anemometer already.
    pub had_stuck_wind: bool,
    /// Of its samples in sunlight.
    pub errors: Spread,
    pub activities: Activities,
    pub air_steps: AirSteps,
    pub odd_probes: OddProbes,
    /// The start and the mean of each hour that has the site's own `ghi`.
    pub horizontal: Vec<(i64, f64)>,
    pub power_intervals: Intervals,
    pub two_meters: Option<TwoMeters>,
    /// Every hour with an estimate, and those of them that have the sensor.
    pub hours: Vec<Hour>,
    pub sensed: Vec<Hour>,
    /// Those before any input began to look stuck.
    pub moving: Vec<Hour>,
    pub production: Production,
    pub model: ModelComparison,
    /// Whether the estimate has been learned well enough to judge by.
    pub is_trained: bool,
    /// For the others of its plant.
    pub summary: Summary,
}

/// An array's day, as its neighbours need it. Anything that is not known is NaN.
#[derive(Clone, Copy)]
pub(crate) struct Summary {
    mean_air: f64,
    mean_irradiance: f64,
    /// The median of sensor less estimate.
    pub residual: f64,
    /// Its power for its light, over the usual.
    pub power_ratio: f64,
    /// Its power over what its rating gives, and the same for the like arrays of its plant.
    pub performance: f64,
    pub like_performance: f64,
    pub has_own_meter: bool,
}

impl Summary {
    pub fn new(array: &Array, hours: &[Hour], production: &Production, is_trained: bool, has_own_meter: bool) -> Self {
        Self {
            mean_air: mean_of(hours.iter().map(|hour| hour.temp_air)),
            mean_irradiance: mean_of(hours.iter().map(|hour| hour.irradiance)),
            residual: if is_trained { median_of(hours.iter().map(Hour::residual)) } else { f64::NAN },
            power_ratio: production.ratio,
            performance: production.performance(array),
            like_performance: f64::NAN,
            has_own_meter,
        }
    }

    /// Two sensors never agree over a whole day as closely as one does with itself.
    pub fn shares(&self, other: &Self, channel: Channel) -> bool {
        match channel {
            Channel::TempAir => (self.mean_air - other.mean_air).abs() < 0.02,
            _ => (self.mean_irradiance / other.mean_irradiance - 1.0).abs() < 0.001,
        }
    }
}

impl DayRecord {
    /// The sensor's rise over the air in daylight, as a share of the estimate's. NaN without a sensor.
    pub fn share_of_rise(&self) -> f64 {
        share_of_rise(
            &self
                .moving
                .iter()
                .filter(|hour| hour.irradiance >= DAYLIGHT && !hour.sensor.is_nan())
                .copied()
                .collect::<Vec<_>>(),
        )
    }

    /// The same, if the estimate is good enough to judge by.
    pub fn trained_share_of_rise(&self) -> f64 {
        if self.is_trained { self.share_of_rise() } else { f64::NAN }
    }

    /// The start and the mean of each hour of its usual irradiance sensor, as that sent it. Modelled irradiance has none.
    pub fn sensor_irradiance(&self) -> Vec<(i64, f64)> {
        match self.irradiance {
            Channel::Modelled => Vec::new(),
            _ if self.irradiance == Channel::Ghi || self.by_source.is_mostly_other() => self.horizontal.clone(),
            _ if self.hours.is_empty() && !self.is_irradiance_rough => {
                self.production.hours.iter().map(|hour| (hour.time, hour.irradiance)).collect()
            }
            _ => self.hours.iter().map(|hour| (hour.time(), hour.irradiance)).collect(),
        }
    }

    /// Whether both are measured at the site. An assumed wind is the same in every hour.
    pub fn has_own_air_and_wind(&self) -> bool {
        let has_wind = self.hours.windows(2).any(|pair| pair[0].wind_speed != pair[1].wind_speed);
        has_wind && !self.sources.has_modelled_air && !self.sources.has_modelled_wind
    }

    /// Whether modelled weather calls it a clear day, or nearly so.
    pub fn is_modelled_as_clear(&self, sky: &SkyHours) -> bool {
        self.model.irradiation > NEARLY_CLEAR * sky.clear_irradiation() && !sky.0.is_empty()
    }

    /// Whether its power can be compared with the irradiance hour by hour.
    pub fn has_hourly_power(&self) -> bool {
        !self.production.hours.is_empty() && !self.power_intervals.has_long_means
    }

    pub fn brightest_hour(&self) -> f64 {
        self.hours.iter().map(|hour| hour.irradiance).fold(f64::NAN, f64::max)
    }
}
