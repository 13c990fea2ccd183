//! Open-Meteo's archive and forecast, as its OpenAPI files describe them.

use std::ops::Range;

use pvtherm_model::physics::sun::Site;
use pvtherm_model::time::{DAY, Day, HOUR, SECOND};
use serde::Deserialize;

use super::client::{Client, Failure};
use super::options::WeatherOptions;
use crate::{EngineError, Progress};

const VARIABLES: &str = "shortwave_radiation,direct_normal_irradiance,diffuse_radiation,temperature_2m,wind_speed_10m";
/// The archive's reanalysis lags by about five days.
const ARCHIVE_DELAY: i64 = 7 * DAY;
/// The forecast serves today and this much before it. The Standard plan has the forecast, but not the archive.
const FORECAST_HISTORY: i64 = 92 * DAY;
/// The service counts a year of five variables as 13 calls, of the 600 that it allows in a minute.
const LONGEST_REQUEST: i64 = 366 * DAY;

/// One hour's means.
pub(super) struct Hour {
    pub start: i64,
    pub ghi: f64,
    pub dni: f64,
    pub dhi: f64,
    pub temp_air: f64,
    pub wind_speed: f64,
}

#[derive(Deserialize)]
struct Reply {
    hourly: Series,
}

/// Irradiance is the mean of the hour before its time, and the others are of that instant.
#[derive(Deserialize)]
struct Series {
    time: Vec<i64>,
    shortwave_radiation: Vec<Option<f64>>,
    direct_normal_irradiance: Vec<Option<f64>>,
    diffuse_radiation: Vec<Option<f64>>,
    temperature_2m: Vec<Option<f64>>,
    wind_speed_10m: Vec<Option<f64>>,
}

impl Series {
    /// The hour that ends at `row`, if the service has all of it.
    fn hour(&self, row: usize) -> Option<Hour> {
        let at_end = |values: &[Option<f64>]| *values.get(row)?;
        let mean = |values: &[Option<f64>]| Some(at_end(values)?.midpoint(values[row - 1]?));
        let start = self.time[row - 1].checked_mul(SECOND)?;
        (self.time[row].checked_sub(self.time[row - 1])? == HOUR / SECOND).then_some(Hour {
            start,
            ghi: at_end(&self.shortwave_radiation)?,
            dni: at_end(&self.direct_normal_irradiance)?,
            dhi: at_end(&self.diffuse_radiation)?,
            temp_air: mean(&self.temperature_2m)?,
            wind_speed: mean(&self.wind_speed_10m)?,
        })
    }
}

pub(super) struct OpenMeteo<'a> {
    archive: (Client<'a>, String),
    forecast: (Client<'a>, String),
    api_key: Option<&'a str>,
    /// Earlier hours come from the archive.
    archive_end: i64,
    /// The first hour that the forecast has.
    forecast_start: i64,
    /// What the archive said, once it has refused the key.
    archive_refusal: Option<String>,
    progress: &'a dyn Progress,
}

impl<'a> OpenMeteo<'a> {
    pub fn new(options: &'a WeatherOptions, progress: &'a dyn Progress) -> Result<Self, EngineError> {
        let endpoint = |host: &str, path: &str| -> Result<_, EngineError> {
            let tier = if options.api_key.is_some() { "customer-" } else { "" };
            let base = options.url.clone().unwrap_or_else(|| format!("https://{tier}{host}.open-meteo.com"));
            Ok((Client::new(&base, options.patience, progress)?, format!("{}/v1/{path}", base.trim_end_matches('/'))))
        };
        Ok(Self {
            archive: endpoint("archive-api", "archive")?,
            forecast: endpoint("api", "forecast")?,
            api_key: options.api_key.as_deref(),
            archive_end: Day::of(options.now - ARCHIVE_DELAY).start(),
            forecast_start: Day::of(options.now - FORECAST_HISTORY).start(),
            archive_refusal: None,
            progress,
        })
    }

    /// The first part of `span` that one request can ask for.
    pub fn next_part(&self, span: &Range<i64>) -> Range<i64> {
        let limit = if span.start < self.archive_end { self.archive_end } else { span.end };
        span.start..span.end.min(limit).min(span.start + LONGEST_REQUEST)
    }

    /// Why some hours from `start` on cannot be had, if they cannot.
    pub fn lack_from(&self, start: i64) -> Option<String> {
        let refusal = self.archive_refusal.as_ref().filter(|_| start < self.forecast_start)?;
        let first_day = Day::of(self.forecast_start);
        Some(format!(
            "{refusal}. The hours from {first_day} on were fetched from the forecast; \
             earlier ones need a plan that includes the archive"
        ))
    }

    /// Without the archive, it gives those hours that the forecast still has. `None` if that has none of them.
    pub fn hours(&mut self, site: Site, part: &Range<i64>) -> Result<Option<Vec<Hour>>, Failure> {
        if part.start < self.archive_end && self.archive_refusal.is_none() {
            match self.ask(&self.archive, site, part) {
                Err(Failure::Forbidden(refusal)) => {
                    self.progress.note(&format!("{refusal}; asking the forecast, which keeps three months"));
                    self.archive_refusal = Some(refusal);
                }
                reply => return reply.map(Some),
            }
        }
        let served = part.start.max(self.forecast_start)..part.end;
        (!served.is_empty()).then(|| self.ask(&self.forecast, site, &served)).transpose()
    }

    fn ask(
        &self,
        (client, address): &(Client<'_>, String),
        site: Site,
        part: &Range<i64>,
    ) -> Result<Vec<Hour>, Failure> {
        let mut query = vec![
            ("latitude", site.latitude.to_string()),
            ("longitude", site.longitude.to_string()),
            ("start_date", Day::of(part.start).to_string()),
            ("end_date", Day::of(part.end).to_string()),
            ("hourly", VARIABLES.to_owned()),
            ("wind_speed_unit", "ms".to_owned()),
            ("timeformat", "unixtime".to_owned()),
            ("timezone", "GMT".to_owned()),
        ];
        query.extend(self.api_key.map(|key| ("apikey", key.to_owned())));
        let send = || client.agent.get(address).query_pairs(query.iter().map(|(name, value)| (name, value))).call();
        let Reply { hourly } = serde_json::from_str(&client.exchange(send)?)
            .map_err(|error| Failure::Other(format!("the reply of {address} is not Open-Meteo's: {error}")))?;
        let hours = (1..hourly.time.len()).filter_map(|row| hourly.hour(row));
        Ok(hours.filter(|hour| part.contains(&hour.start)).collect())
    }
}
