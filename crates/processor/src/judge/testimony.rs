//! What all witnesses of an array say of one day.

use pvtherm_model::Channel;
use pvtherm_model::statistics::{mean_of, median_of};

use super::departure::share_of_rise;
use super::light::DAYLIGHT;
use super::output::Production;
use super::referee::Ruling;
use crate::learn::Hour;

pub(crate) struct Testimony {
    /// Every hour with an estimate, and those of them that have the sensor.
    pub(super) hours: Vec<Hour>,
    pub(super) sensed: Vec<Hour>,
    /// Those before any input began to look stuck.
    pub(super) moving: Vec<Hour>,
    pub(super) production: Production,
    pub(super) ruling: Ruling,
    /// Whether the estimate has been learned well enough to judge by.
    pub(super) is_trained: bool,
    /// For the others of its plant.
    pub summary: Summary,
}

/// An array's day, as its neighbours need it. Anything that is not known is NaN.
#[derive(Clone, Copy)]
pub(crate) struct Summary {
    mean_air: f64,
    mean_light: f64,
    /// The median of sensor less estimate.
    pub(super) departure: f64,
    /// Its power for its light, over the usual.
    pub(super) power_ratio: f64,
    pub(super) has_own_meter: bool,
}

impl Summary {
    pub(super) fn new(hours: &[Hour], production: &Production, is_trained: bool, has_own_meter: bool) -> Self {
        Self {
            mean_air: mean_of(hours.iter().map(|hour| hour.temp_air)),
            mean_light: mean_of(hours.iter().map(|hour| hour.irradiance)),
            departure: if is_trained { median_of(hours.iter().map(Hour::departure)) } else { f64::NAN },
            power_ratio: production.ratio,
            has_own_meter,
        }
    }

    /// Two sensors never agree over a whole day as closely as one does with itself.
    pub(super) fn shares(&self, other: &Self, channel: Channel) -> bool {
        match channel {
            Channel::TempAir => (self.mean_air - other.mean_air).abs() < 0.02,
            _ => (self.mean_light / other.mean_light - 1.0).abs() < 0.001,
        }
    }
}

impl Testimony {
    /// The sensor's rise over the air in daylight, as a share of the estimate's. NaN without a sensor.
    pub(super) fn share_of_rise(&self) -> f64 {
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
    pub(super) fn trained_share_of_rise(&self) -> f64 {
        if self.is_trained { self.share_of_rise() } else { f64::NAN }
    }

    pub(super) fn brightest_hour(&self) -> f64 {
        self.hours.iter().map(|hour| hour.irradiance).fold(f64::NAN, f64::max)
    }
}
