//! The stored form of the watermark and the recent scores.

use std::borrow::Cow;

use pvtherm_model::tables::{CoefficientSet, Daily, Event, FlatSample, HcpvSample, Hourly, Junction};
use pvtherm_model::{ArrayId, SourceId};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::live::logger::Logger;
use crate::live::provisional::KeptRows;
use crate::live::recent::{DayScore, Recent};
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
struct StoredRecent<'a> {
    latest: i64,
    /// Start, measurement and estimates of single flat-plate hours. They are read, and no longer written.
    hours: Vec<(i64, f64, [f64; 5])>,
    /// The sums of days. Those of single hours are read too.
    samples: Cow<'a, [DayScore]>,
}

impl Serialize for Recent {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        StoredRecent { latest: self.latest, hours: Vec::new(), samples: Cow::Borrowed(&self.days) }
            .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Recent {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let StoredRecent { latest, hours, samples } = StoredRecent::deserialize(deserializer)?;
        let mut recent = Self::default();
        recent.move_to(latest);
        recent.days.reserve_exact(samples.len());
        hours.into_iter().for_each(|(time, measured, estimates)| recent.add_hour(time, measured, estimates));
        samples.iter().for_each(|(time, model, score)| recent.add_score(*time, *model, score));
        recent.days.shrink_to_fit();
        Ok(recent)
    }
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

#[derive(Serialize, Deserialize)]
#[serde(remote = "KeptRows", default = "KeptRows::default")]
struct StoredKeptRows {
    hourly: Vec<Hourly>,
    flat_samples: Vec<FlatSample>,
    hcpv_samples: Vec<HcpvSample>,
    junction: Vec<Junction>,
    daily: Vec<Daily>,
    events: Vec<Event>,
    coefficients: Vec<CoefficientSet>,
}

stored_as! {
    KeptRows => StoredKeptRows,
    Logger => StoredLogger,
    Watermark => StoredWatermark,
}
