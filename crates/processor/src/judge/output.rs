//! The array's power as a witness: what it makes of the light today, against what it usually does.

use pvtherm_model::config::Kind as ArrayKind;
use pvtherm_model::physics::flat_plate;
use pvtherm_model::statistics::{median_of, robust_deviation};
use pvtherm_model::time::HOUR;
use pvtherm_model::{Array, Channel, Columns};
use serde::{Deserialize, Serialize};

use crate::learn::Hour;

const REMEMBERED_DAYS: usize = 15;
const FEWEST_DAYS: usize = 3;
/// Below this irradiance (W/m²), inverters and reflection bend the ratio. A concentrator's also needs a high sun.
const STEADY_LIGHT: f64 = 200.0;
const STEADY_DIRECT_LIGHT: f64 = 500.0;
const FEWEST_HOURS: usize = 3;
/// Hours this near the usual peak may be clipped.
const CLIPPED: std::ops::Range<f64> = 0.97..1.05;
/// Per kelvin, where the array gives none.
const USUAL_GAMMA: f64 = -0.004;
const USUAL_HCPV_GAMMA: f64 = -0.002;
/// A sensor further than this (K) from the estimate must not make the power look wrong too.
const CREDIBLE: f64 = 15.0;
/// Temperatures (°C) beyond these are a fault of their own, and are not corrected for.
const TEMPERATURES: [f64; 2] = [-20.0, 90.0];

/// One UTC hour's samples that have both irradiance and power. They are sums until the day is taken, and then means.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct PowerHour {
    pub time: i64,
    count: f64,
    pub light: f64,
    pub power: f64,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(from = "[f32; 3]", into = "[f32; 3]")]
struct UsualDay {
    /// W per W/m², at 25 °C.
    power_per_light: f32,
    peak: f32,
    /// The sensor's rise over the air, as a share of the estimate's.
    share_of_rise: f32,
}

impl From<[f32; 3]> for UsualDay {
    fn from([power_per_light, peak, share_of_rise]: [f32; 3]) -> Self {
        Self { power_per_light, peak, share_of_rise }
    }
}

impl From<UsualDay> for [f32; 3] {
    fn from(day: UsualDay) -> Self {
        [day.power_per_light, day.peak, day.share_of_rise]
    }
}

/// Anything that is not known is NaN.
#[derive(Clone, Debug)]
pub(super) struct Production {
    pub hours: Vec<PowerHour>,
    /// Today's power for its light, in W per W/m² at 25 °C.
    power_per_light: f64,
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

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Output {
    today: Vec<PowerHour>,
    usual: Vec<UsualDay>,
}

impl Output {
    pub fn observe(&mut self, samples: &Columns, irradiance: Channel) {
        let pairs = samples.values[irradiance as usize].iter().zip(&samples.values[Channel::Power as usize]);
        for (&time, (&light, &power)) in
            samples.time.iter().zip(pairs).filter(|(_, (light, power))| !light.is_nan() && !power.is_nan())
        {
            match self.today.last_mut().filter(|hour| time < hour.time + HOUR) {
                Some(hour) => {
                    hour.count += 1.0;
                    hour.light += light;
                    hour.power += power;
                }
                None => self.today.push(PowerHour { time: time.div_euclid(HOUR) * HOUR, count: 1.0, light, power }),
            }
        }
    }

    /// `temperatures` are the day's hours. Those from `frozen_since` on are left out.
    pub fn take_day(&mut self, array: &Array, temperatures: &[Hour], frozen_since: i64) -> Production {
        let means =
            |hour: PowerHour| PowerHour { light: hour.light / hour.count, power: hour.power / hour.count, ..hour };
        let hours: Vec<PowerHour> = std::mem::take(&mut self.today)
            .into_iter()
            .map(means)
            .filter(|hour| hour.time + HOUR <= frozen_since)
            .collect();
        let (usual_gamma, steady_light) = match array.kind {
            ArrayKind::FlatPlate => (USUAL_GAMMA, STEADY_LIGHT),
            ArrayKind::Hcpv => (USUAL_HCPV_GAMMA, STEADY_DIRECT_LIGHT),
        };
        let gamma = if array.power_per_kelvin().is_nan() { usual_gamma } else { array.power_per_kelvin() };
        let usual = if self.usual.len() >= FEWEST_DAYS { &self.usual[..] } else { &[] };
        let usual_yield = median_of(usual.iter().map(|day| day.power_per_light.into()));
        let usual_peak = usual.iter().map(|day| f64::from(day.peak)).fold(f64::NAN, f64::max);
        let ratio_of = |hour: &PowerHour| {
            let known = temperatures.iter().find(|other| other.time() == hour.time);
            let temperature = known
                .map_or(25.0, |known| if known.departure().abs() < CREDIBLE { known.sensor } else { known.estimate });
            hour.power
                / flat_plate::power(
                    hour.light,
                    temperature.clamp(TEMPERATURES[0], TEMPERATURES[1]),
                    1000.0,
                    gamma,
                    25.0,
                )
        };
        let yields: Vec<f64> = hours
            .iter()
            .filter(|hour| hour.light >= steady_light && !CLIPPED.contains(&(hour.power / usual_peak)))
            .map(ratio_of)
            .collect();
        let power_per_light = if yields.len() >= FEWEST_HOURS { median_of(yields) } else { f64::NAN };
        Production {
            power_per_light,
            normal_yield: if usual_yield.is_nan() { array.rated_power() / 1000.0 } else { usual_yield },
            ratio: power_per_light / usual_yield,
            ratio_scatter: robust_deviation(
                usual.iter().map(|day| (f64::from(day.power_per_light) / usual_yield).ln()),
            ),
            peak_ratio: hours.iter().map(|hour| hour.power).fold(f64::NAN, f64::max) / usual_peak,
            rise_scatter: robust_deviation(usual.iter().map(|day| f64::from(day.share_of_rise).ln())),
            gamma,
            hours,
        }
    }

    /// For a day with nothing wrong.
    pub fn remember(&mut self, production: &Production, share_of_rise: f64) {
        if production.power_per_light > 0.0 {
            let peak = production.hours.iter().map(|hour| hour.power).fold(0.0, f64::max);
            self.usual.push(UsualDay {
                power_per_light: production.power_per_light as f32,
                peak: peak as f32,
                share_of_rise: share_of_rise as f32,
            });
            self.usual.drain(..self.usual.len().saturating_sub(REMEMBERED_DAYS));
        }
    }

    /// After a real change.
    pub fn forget(&mut self) {
        self.usual.clear();
    }
}

impl Production {
    /// Today's power over what the rating gives for its light.
    pub fn performance(&self, array: &Array) -> f64 {
        1000.0 * self.power_per_light / array.rated_power()
    }
}
