//! `pvtherm weather`.

use anyhow::Result;
use pvtherm_engine::{Fetched, WeatherOptions, WeatherTarget, fetch_forecast, fetch_weather};
use pvtherm_model::Fleet;
use pvtherm_model::time::{DAY, Day};
use pvtherm_sink::Store;

use crate::analyse::plant_id;
use crate::arguments::Weather;
use crate::terminal::{Bars, print, usage, warn};

pub fn weather(fleet: &Fleet, arguments: Weather) -> Result<()> {
    let now = pvtherm_bus::now();
    let span = match arguments.days {
        // A local day can have begun on the UTC date before.
        Some(days) => Day::of(now).start() - DAY..Day::of(now).start() + (i64::from(days) + 1) * DAY,
        None => {
            arguments.since.unwrap_or(Day::of(now - 7 * DAY)).start()
                ..arguments.until.map_or(now, |last| last.start() + DAY)
        }
    };
    if span.is_empty() {
        return Err(usage("--since is after --until, or in the future"));
    }
    let plants = arguments.plant.iter().map(|name| plant_id(fleet, name)).collect::<Result<_>>()?;
    let target = match arguments.out {
        Some(path) => WeatherTarget::File(path),
        None => WeatherTarget::Ingest {
            url: arguments.post.unwrap_or_default(),
            token: arguments.token,
            record: arguments
                .state
                .map(|place| Store::open(&place, &fleet.settings.sink, true))
                .transpose()?
                .map(Box::new),
        },
    };
    let Weather { days, source, url, api_key, patience, .. } = arguments;
    let options = WeatherOptions { plants, source, span, url, api_key, patience: patience.duration(), now };
    let Fetched { plants, requests, rows, missing_rows } = match (&target, days) {
        (WeatherTarget::File(path), Some(_)) => fetch_forecast(fleet, path, &options, &Bars::default())?,
        _ => fetch_weather(fleet, &target, &options, &Bars::default())?,
    };
    if missing_rows > 0 {
        warn(format!("the service has no values for {missing_rows} hours of plants; a later run asks for them again"));
    }
    print(format!(
        "{rows} new hours for {plants} plants, in {requests} requests. Weather data by Open-Meteo.com, CC BY 4.0\n"
    ))
}
