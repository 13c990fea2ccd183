//! The stored form of the estimator and its settings.

use pvtherm_model::{AllFlags, ArrayId};
use serde::{Deserialize, Serialize};

use crate::align::origin::Origin;
use crate::estimate::calibration::{Calibration, HeatLoss, KNOTS, Linear, Margins, TERMS};
use crate::estimate::estimator::{Estimator, Wind};
use crate::estimate::irradiance_from_power::{IrradianceFromPower, Level, YieldSums};
use crate::estimate::lag::{ByLag, Response};
use crate::estimate::settings::{ActiveFaults, Settings};
use crate::estimate::trust::{Trust, Trusts};
use crate::estimate::weather::WeatherSources;

#[derive(Serialize, Deserialize)]
#[serde(remote = "HeatLoss")]
struct StoredHeatLoss {
    u0: f64,
    u1: f64,
    sky_loss: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Linear")]
struct StoredLinear {
    per_irradiance: f64,
    per_wind: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Margins")]
struct StoredMargins {
    sample: f64,
    hour: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Calibration")]
struct StoredCalibration {
    physical: HeatLoss,
    tau: f64,
    time_of_day: [f64; KNOTS],
    correction: [f64; TERMS],
    typical_air: f64,
    typical_wind: f64,
    linear: Linear,
    margins: Margins,
    hours: usize,
    lender: Option<ArrayId>,
    #[serde(default)]
    lender_sources: WeatherSources,
    #[serde(default)]
    keeps_starting_model: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Wind")]
struct StoredWind {
    time: i64,
    speed: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Estimator")]
struct StoredEstimator {
    last_wind: Wind,
    last_time: i64,
    lagged: ByLag,
    lagged_irradiance: Option<f64>,
    lagged_stand_in: Option<f64>,
    #[serde(skip)]
    response: Response,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "YieldSums")]
struct StoredYieldSums {
    energy: f64,
    #[serde(rename = "light")]
    irradiation: f64,
    peak: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Level")]
struct StoredLevel {
    power: f64,
    since: i64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "IrradianceFromPower", default = "IrradianceFromPower::default")]
struct StoredIrradianceFromPower {
    today: YieldSums,
    recent: YieldSums,
    level: Level,
    dark_power_since: Option<i64>,
    stored_energy_at: Option<i64>,
    fitted_at: Option<i64>,
    dropped_at: Option<i64>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "ByLag")]
struct StoredByLag {
    calibrated: f64,
    a_minute_longer: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "ActiveFaults")]
struct StoredActiveFaults {
    #[serde(with = "crate::stored::packed::flags")]
    notes: AllFlags,
    wrong_channels: u64,
    trusts: Trusts,
    is_wind_stuck: bool,
    is_power_unlike_irradiance: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Settings")]
struct StoredSettings {
    calibration: Calibration,
    sources: WeatherSources,
    faults: ActiveFaults,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Trust")]
enum StoredTrust {
    Full,
    Doubted,
    Off(f64),
    None,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Trusts", default = "Trusts::default")]
struct StoredTrusts {
    air: Trust,
    irradiance: Trust,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "WeatherSources")]
struct StoredWeatherSources {
    #[serde(rename = "light")]
    irradiance: Origin,
    has_modelled_air: bool,
    has_modelled_wind: bool,
}

stored_as! {
    HeatLoss => StoredHeatLoss,
    Linear => StoredLinear,
    Margins => StoredMargins,
    Calibration => StoredCalibration,
    Wind => StoredWind,
    Estimator => StoredEstimator,
    YieldSums => StoredYieldSums,
    Level => StoredLevel,
    IrradianceFromPower => StoredIrradianceFromPower,
    ByLag => StoredByLag,
    ActiveFaults => StoredActiveFaults,
    Settings => StoredSettings,
    Trust => StoredTrust,
    Trusts => StoredTrusts,
    WeatherSources => StoredWeatherSources,
}
