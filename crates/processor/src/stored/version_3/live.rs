//! The stored form of the watermark and the recent scores.

use pvtherm_model::scores::Score;
use pvtherm_model::{ArrayId, SourceId};
use serde::{Deserialize, Serialize};

use crate::live::logger::Logger;
use crate::live::recent::Recent;
use crate::live::watermark::Watermark;

#[derive(Serialize, Deserialize)]
#[serde(remote = "Logger")]
struct StoredLogger {
    array: ArrayId,
    source: SourceId,
    #[serde(default)]
    grade: Option<u8>,
    progress: i64,
    #[serde(default)]
    step: Option<i64>,
    #[serde(default)]
    heard_beside: i64,
    is_silent: bool,
    has_irradiance: bool,
    has_air: bool,
    #[serde(skip)]
    heard_at: Option<i64>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Recent")]
struct StoredRecent {
    latest: i64,
    hours: Vec<(i64, f64, [f64; 5])>,
    samples: Vec<(i64, u8, Score)>,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Watermark")]
struct StoredWatermark {
    time: i64,
    loggers: Vec<Logger>,
    awaits_unheard: bool,
    #[serde(default)]
    first: Option<i64>,
    #[serde(skip)]
    waiting_since: Option<i64>,
    is_idle: bool,
}

stored_as! {
    Logger => StoredLogger,
    Recent => StoredRecent,
    Watermark => StoredWatermark,
}
