//! The stored form of what calibration learns from.

use serde::{Deserialize, Serialize};

use crate::estimate::calibration::Calibration;
use crate::estimate::weather::WeatherSources;
use crate::learn::Hour;
use crate::learn::history::History;
use crate::learn::hour::Sums;
use crate::learn::hour_recorder::{BySensor, HourRecorder, OpenSums};
use crate::learn::sources::{IrradiationBySource, TrainingSources};
use crate::learn::spread::Spread;
use crate::learn::training::Training;

#[derive(Deserialize)]
#[serde(remote = "Sums")]
struct StoredSums {
    count: f64,
    at: f64,
    irradiance: f64,
    temp_air: f64,
    wind_speed: f64,
    sensor: f64,
    estimate: f64,
    per_minute: f64,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "BySensor")]
struct StoredBySensor {
    without: Sums,
    with: Sums,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "OpenSums")]
struct StoredOpenSums {
    number: i64,
    sums: BySensor,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "HourRecorder")]
struct StoredHourRecorder {
    open_hour: OpenSums,
    #[serde(with = "crate::stored::packed::hours")]
    today: Vec<Hour>,
    errors: Spread,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "IrradiationBySource")]
struct StoredIrradiationBySource {
    usual: f64,
    others: Vec<(WeatherSources, f64)>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "TrainingSources")]
struct StoredTrainingSources {
    days_away: u8,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Spread")]
struct StoredSpread(Vec<f32>);

#[derive(Serialize, Deserialize)]
#[serde(remote = "Training")]
struct StoredTraining {
    history: History,
    held_errors: Spread,
    sample_errors: Spread,
    hour_errors: Spread,
    error_of_fit: f64,
    error_of_start: f64,
    unused_fit: Option<Calibration>,
    idle_days: u16,
}

stored_as! {
    BySensor => StoredBySensor,
    OpenSums => StoredOpenSums,
    HourRecorder => StoredHourRecorder,
    IrradiationBySource => StoredIrradiationBySource,
    TrainingSources => StoredTrainingSources,
    Spread => StoredSpread,
    Training => StoredTraining,
}

stored_as_list! {
    Sums => StoredSums(count, at, irradiance, temp_air, wind_speed, sensor, estimate, per_minute),
}
