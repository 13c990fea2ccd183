//! The daily measures that stay the same in a sound array. None of them uses the calibration, which would follow a drift.

use pvtherm_model::Channel;
use pvtherm_model::config::Kind as ArrayKind;
use pvtherm_model::physics::only_if;
use pvtherm_model::physics::sun::Site;
use pvtherm_model::statistics::median_of;

use super::baseline::{Deviation, Level};
use crate::estimate::calibration::Calibration;
use crate::judge::checks::unusual_ratio::ratio_to_clear_sky;
use crate::judge::record::DayRecord;
use crate::judge::record::power::STEADY_IRRADIANCE;
use crate::judge::record::residuals::{offset_from_air, rise_over_start};
use crate::judge::review::Review;

const FEWEST_HOURS: usize = 3;
/// Fixing a probe anew, or a hedge that grows, raises the rise for good. Without the site's own air and wind, it moves with the weather.
const RISE_UPWARDS: f64 = 1.5;
const RISE_WITHOUT_WIND: f64 = 1.3;

/// The ratios are logarithms, and the differences are in K. Stored state knows a measure by its place.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Measure {
    /// Power over measured irradiance.
    Yield,
    /// The module's rise in sunshine, over the starting model's.
    Rise,
    /// Module less air, without the sun.
    Offset,
    /// Measured irradiance over a clear sky's.
    Clearness,
    /// Power over a clear sky's irradiance, for an array without an irradiance sensor.
    ClearPower,
    /// Measured less modelled air.
    AirOverModel,
}

pub(super) const MEASURES: [Measure; 6] =
    [Measure::Yield, Measure::Rise, Measure::Offset, Measure::Clearness, Measure::ClearPower, Measure::AirOverModel];

/// How far a measure moves in a sound array.
pub(super) struct Range {
    /// Within one season, and in addition between midsummer and midwinter.
    pub in_season: f64,
    pub between_seasons: f64,
    /// From one year to the next, by ageing.
    pub yearly: f64,
}

fn median_of_enough(values: impl Iterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.collect();
    only_if(values.len() >= FEWEST_HOURS, median_of(values))
}

impl Measure {
    pub fn range(self, kind: ArrayKind) -> Range {
        let (in_season, between_seasons, yearly) = match self {
            // Haze shifts the spectrum, which costs a concentrator much.
            Self::Yield if kind == ArrayKind::Hcpv => (0.25, 0.2, 0.015),
            Self::Yield => (0.085, 0.12, 0.015),
            Self::Rise => (0.165, 0.15, 0.015),
            Self::Offset => (3.2, 2.5, 0.2),
            Self::Clearness => (0.14, 0.15, 0.015),
            Self::ClearPower => (0.12, 0.15, 0.015),
            Self::AirOverModel => (3.6, 2.0, 0.2),
        };
        Range { in_season, between_seasons, yearly }
    }

    /// What its range is multiplied by for this array, and for a deviation of this sign.
    pub fn tolerance(self, record: &DayRecord, deviation: f64) -> f64 {
        match self {
            Self::Rise if deviation > 0.0 => RISE_UPWARDS,
            Self::Rise if !record.has_own_air_and_wind() => RISE_WITHOUT_WIND,
            _ => 1.0,
        }
    }

    /// Whether the change of seasons can have moved it this way. A lower sun only ever costs power.
    pub fn can_follow_season(self, deviation: Deviation, site: Option<Site>) -> bool {
        let is_sun_higher =
            deviation.is_sun_further_north.zip(site).map(|(is_north, site)| is_north == (site.latitude > 0.0));
        !matches!(self, Self::Yield | Self::ClearPower)
            || is_sun_higher.is_none_or(|is_higher| is_higher == (deviation.size > 0.0))
    }

    pub fn level(self) -> Level {
        if matches!(self, Self::Clearness | Self::ClearPower) { Level::Upper } else { Level::Median }
    }

    /// The channels that it rests on.
    pub fn channels(self, record: &DayRecord) -> Vec<Channel> {
        self.channels_with(record.sensor, record.irradiance)
    }

    /// The same for an array with this temperature sensor and this irradiance.
    pub fn channels_with(self, sensor: Channel, irradiance: Channel) -> Vec<Channel> {
        match self {
            Self::Yield => vec![Channel::Power, irradiance],
            Self::Rise => vec![sensor, irradiance, Channel::TempAir],
            Self::Offset => vec![sensor, Channel::TempAir],
            Self::Clearness => vec![irradiance],
            Self::ClearPower => vec![Channel::Power],
            Self::AirOverModel => vec![Channel::TempAir],
        }
    }

    /// NaN if the day does not show it. `start` is the array's starting model.
    pub fn today(self, review: &Review<'_>, start: &Calibration) -> f64 {
        let (record, sky) = (review.record, &review.sky);
        let has_model = record.model.irradiation > 0.0;
        let is_sunlit = |time: i64, irradiance: f64| irradiance >= STEADY_IRRADIANCE && !sky.is_sun_low(time);
        match self {
            Self::Yield if !record.is_irradiance_rough && record.has_hourly_power() => {
                let hours = record.production.yields().filter(|(hour, _)| is_sunlit(hour.time, hour.irradiance));
                // Clipping would hide a loss, and on most days other hours remain.
                let unclipped = hours.filter(|(hour, _)| !record.production.may_be_clipped(hour));
                median_of_enough(unclipped.map(|(_, hourly_yield)| hourly_yield)).ln()
            }
            Self::Rise if !record.by_source.is_mostly_other() => rise_over_start(&record.sensed, start, sky).ln(),
            Self::Offset => offset_from_air(&record.sensed, start),
            Self::Clearness if !record.is_irradiance_rough && (!has_model || record.is_modelled_as_clear(sky)) => {
                sky.clearest(record.hours.iter().map(|hour| hour.irradiance)).ln()
            }
            Self::ClearPower
                if record.irradiance == Channel::Modelled
                    && record.is_modelled_as_clear(sky)
                    && record.has_hourly_power() =>
            {
                ratio_to_clear_sky(review, 1000.0).ln()
            }
            Self::AirOverModel => record.model.air.today,
            _ => f64::NAN,
        }
    }
}
