//! What to fetch, and from where.

use std::ops::Range;
use std::time::Duration;

use pvtherm_model::PlantId;

pub struct WeatherOptions {
    /// Empty for those of `source`, or else for every plant with coordinates.
    pub plants: Vec<PlantId>,
    pub source: Option<String>,
    /// But for a forecast, only the hours within it that have ended by `now` are fetched.
    pub span: Range<i64>,
    /// In place of Open-Meteo's own addresses.
    pub url: Option<String>,
    pub api_key: Option<String>,
    /// How long to wait for a server that is busy or has set a limit.
    pub patience: Duration,
    /// The clock, in UTC microseconds.
    pub now: i64,
}
