//! What the array makes of its irradiance today, against what it usually does.

use pvtherm_model::config::Kind as ArrayKind;
use pvtherm_model::physics::flat_plate;
use pvtherm_model::statistics::{median_of, robust_deviation};
use pvtherm_model::time::HOUR;
use pvtherm_model::{Array, Channel};

use super::levels::WORKING_IRRADIANCE;
use crate::align::Samples;
use crate::learn::Hour;

const REMEMBERED_DAYS: usize = 15;
const FEWEST_DAYS: usize = 3;
/// Below this irradiance (W/m²), inverters and reflection bend the ratio. A concentrator's also needs a high sun.
pub(crate) const STEADY_IRRADIANCE: f64 = 200.0;
const STEADY_DIRECT_IRRADIANCE: f64 = 500.0;
const FEWEST_HOURS: usize = 3;
/// Hours this near the usual peak may be clipped.
const CLIPPED: std::ops::Range<f64> = 0.97..1.05;
/// A sensor further than this (K) from the estimate must not make the power look wrong too.
const CREDIBLE: f64 = 15.0;
/// Temperatures (°C) beyond these are a fault of their own, and are not corrected for.
const TEMPERATURES: [f64; 2] = [-20.0, 90.0];
/// Within this change of its logarithm, the power confirms the irradiance.
const CONFIRMING_CHANGE: f64 = 0.1;
/// The share of its normal power below which an array makes none.
pub(crate) const NO_POWER: f64 = 0.02;

/// One UTC hour's samples that have both irradiance and power. They are sums until the day is taken, and then means.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PowerHour {
    pub time: i64,
    pub count: f64,
    pub irradiance: f64,
    pub power: f64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct UsualYield {
    /// W per W/m², at 25 °C.
    pub power_per_irradiance: f32,
    pub peak: f32,
    /// The sensor's rise over the air, as a share of the estimate's.
    pub share_of_rise: f32,
}

/// Anything that is not known is NaN.
#[derive(Clone, Debug)]
pub(crate) struct Production {
    pub hours: Vec<PowerHour>,
    /// Today's power for its light, in W per W/m² at 25 °C.
    pub power_per_irradiance: f64,
    /// For each of `hours`, the share of its power at 25 °C that the module's temperature leaves.
    pub heat_factors: Vec<f64>,
    usual_peak: f64,
    /// W; NaN if the fleet file gives none.
    ac_limit: f64,
    /// What a working array makes: that of recent days, or else by its rating.
    pub normal_yield: f64,
    /// Today's over that of recent days, and how far its logarithm usually scatters.
    pub ratio: f64,
    pub ratio_scatter: f64,
    /// Today's highest hour over that of recent days.
    pub peak_ratio: f64,
    /// How far the logarithm of the sensor's share of its expected rise usually scatters.
    pub rise_scatter: f64,
    /// Per kelvin.
    pub gamma: f64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct PowerHours(pub Vec<PowerHour>);

/// Of the latest sound days.
#[derive(Clone, Debug, Default)]
pub(crate) struct UsualYields(pub Vec<UsualYield>);

/// Within the hour, a part can be at the limit while the mean is this share of it.
const NEAR_AC_LIMIT: f64 = 0.93;

fn may_be_clipped(hour: &PowerHour, usual_peak: f64, ac_limit: f64) -> bool {
    CLIPPED.contains(&(hour.power / usual_peak)) || hour.power >= NEAR_AC_LIMIT * ac_limit
}

impl PowerHours {
    pub fn observe(&mut self, samples: &Samples, array: &Array) {
        let columns = &samples.columns;
        let pairs = columns.values[array.irradiance() as usize].iter().zip(&columns.values[Channel::Power as usize]);
        for (row, (&time, (&front, &power))) in columns.time.iter().zip(pairs).enumerate() {
            if front.is_nan() || power.is_nan() {
                continue;
            }
            let irradiance = front + samples.rear_gain(array, row).max(0.0);
            match self.0.last_mut().filter(|hour| time < hour.time + HOUR) {
                Some(hour) => {
                    hour.count += 1.0;
                    hour.irradiance += irradiance;
                    hour.power += power;
                }
                None => self.0.push(PowerHour { time: time.div_euclid(HOUR) * HOUR, count: 1.0, irradiance, power }),
            }
        }
    }

    /// `temperatures` are the day's hours. Those from `frozen_since` on are left out.
    pub fn take_day(
        &mut self,
        usual: &UsualYields,
        array: &Array,
        temperatures: &[Hour],
        frozen_since: i64,
    ) -> Production {
        let means = |hour: PowerHour| PowerHour {
            irradiance: hour.irradiance / hour.count,
            power: hour.power / hour.count,
            ..hour
        };
        let hours: Vec<PowerHour> = std::mem::take(&mut self.0)
            .into_iter()
            .map(means)
            .filter(|hour| hour.time + HOUR <= frozen_since)
            .collect();
        let steady_irradiance =
            if array.kind == ArrayKind::Hcpv { STEADY_DIRECT_IRRADIANCE } else { STEADY_IRRADIANCE };
        let gamma = array.power_per_kelvin_or_usual();
        let usual = if usual.0.len() >= FEWEST_DAYS { &usual.0[..] } else { &[] };
        let usual_yield = median_of(usual.iter().map(|day| day.power_per_irradiance.into()));
        let usual_peak = usual.iter().map(|day| f64::from(day.peak)).fold(f64::NAN, f64::max);
        let ac_limit = array.ac_limit.unwrap_or(f64::NAN);
        let heat_factor = |hour: &PowerHour| {
            let known = temperatures.iter().find(|other| other.time() == hour.time);
            let temperature = known
                .map_or(25.0, |known| if known.residual().abs() < CREDIBLE { known.sensor } else { known.estimate });
            flat_plate::power(1000.0, temperature.clamp(TEMPERATURES[0], TEMPERATURES[1]), 1.0, gamma, 25.0)
        };
        let heat_factors: Vec<f64> = hours.iter().map(heat_factor).collect();
        let yields: Vec<f64> = hours
            .iter()
            .zip(&heat_factors)
            .filter(|(hour, _)| hour.irradiance >= steady_irradiance && !may_be_clipped(hour, usual_peak, ac_limit))
            .map(|(hour, factor)| hour.power / (hour.irradiance * factor))
            .collect();
        let power_per_irradiance = if yields.len() >= FEWEST_HOURS { median_of(yields) } else { f64::NAN };
        Production {
            power_per_irradiance,
            normal_yield: if usual_yield.is_nan() { array.rated_power() / 1000.0 } else { usual_yield },
            ratio: power_per_irradiance / usual_yield,
            ratio_scatter: robust_deviation(
                usual.iter().map(|day| (f64::from(day.power_per_irradiance) / usual_yield).ln()),
            ),
            peak_ratio: hours.iter().map(|hour| hour.power).fold(f64::NAN, f64::max) / usual_peak,
            rise_scatter: robust_deviation(usual.iter().map(|day| f64::from(day.share_of_rise).ln())),
            gamma,
            heat_factors,
            usual_peak,
            ac_limit,
            hours,
        }
    }
}

impl UsualYields {
    /// For a day with nothing wrong.
    pub fn remember(&mut self, production: &Production, share_of_rise: f64) {
        if production.power_per_irradiance > 0.0 {
            let peak = production.hours.iter().map(|hour| hour.power).fold(0.0, f64::max);
            self.0.push(UsualYield {
                power_per_irradiance: production.power_per_irradiance as f32,
                peak: peak as f32,
                share_of_rise: share_of_rise as f32,
            });
            self.0.drain(..self.0.len().saturating_sub(REMEMBERED_DAYS));
        }
    }

    /// After a real change.
    pub fn forget(&mut self) {
        self.0.clear();
    }
}

impl Production {
    /// Whether the day has the sunshine and the history to compare its power with the usual.
    pub fn has_ratio(&self) -> bool {
        self.ratio > 0.0
    }

    pub fn confirms_irradiance(&self) -> bool {
        self.ratio.ln().abs() < CONFIRMING_CHANGE
    }

    /// The hours in which any inverter would run.
    pub fn working_hours(&self) -> impl Iterator<Item = &PowerHour> + Clone {
        self.hours.iter().filter(|hour| hour.irradiance >= WORKING_IRRADIANCE)
    }

    /// Each hour, with its power over its irradiance at 25 °C.
    pub fn yields(&self) -> impl Iterator<Item = (&PowerHour, f64)> + Clone {
        self.hours.iter().zip(&self.heat_factors).map(|(hour, factor)| (hour, hour.power / (hour.irradiance * factor)))
    }

    pub fn may_be_clipped(&self, hour: &PowerHour) -> bool {
        may_be_clipped(hour, self.usual_peak, self.ac_limit)
    }

    pub fn is_at_ac_limit(&self, hour: &PowerHour) -> bool {
        may_be_clipped(hour, f64::NAN, self.ac_limit)
    }

    /// Wh.
    pub fn energy(&self) -> f64 {
        self.hours.iter().map(|hour| hour.power).sum()
    }

    /// Whether the day has the sunlight to show that the array works.
    pub fn shows_power(&self) -> bool {
        self.working_hours().count() >= FEWEST_HOURS
    }

    /// Today's power over what the rating gives for its light.
    pub fn performance(&self, array: &Array) -> f64 {
        1000.0 * self.power_per_irradiance / array.rated_power()
    }
}
