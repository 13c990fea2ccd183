//! `pvtherm weather`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use pvtherm_engine::{Fetched, WeatherOptions, WeatherTarget, fetch_weather};
use pvtherm_model::Fleet;
use pvtherm_model::config::Period;
use pvtherm_model::time::{DAY, Day};
use pvtherm_sink::Store;

use crate::analyse::plant_id;
use crate::terminal::{Bars, print, usage, warn};

#[derive(Args)]
#[command(group(clap::ArgGroup::new("target").required(true).args(["out", "post"])))]
pub struct Weather {
    /// A CSV file for `run` or `ingest`. Hours that it has are not fetched again
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Send the weather to ingest at this address
    #[arg(long, value_name = "URL")]
    post: Option<String>,
    /// The token for --post
    #[arg(long, env = "PVTHERM_TOKEN", hide_env_values = true)]
    token: Option<String>,
    /// Where to record what --post has sent, so that it is not sent again
    #[arg(long, value_name = "DIR_OR_URL", requires = "post")]
    state: Option<String>,
    /// The [[source]] that ingest reads the rows by. Its `plants` are those to fetch for
    #[arg(long, value_name = "ID")]
    source: Option<String>,
    /// Only this plant; may be repeated
    #[arg(long, value_name = "ID")]
    plant: Vec<String>,
    /// The first UTC date [default: seven days ago]
    #[arg(long, value_name = "YYYY-MM-DD")]
    since: Option<Day>,
    /// The last UTC date [default: up to the last full hour]
    #[arg(long, value_name = "YYYY-MM-DD")]
    until: Option<Day>,
    /// A server that has /v1/archive and /v1/forecast [default: Open-Meteo's own]
    #[arg(long, env = "PVTHERM_WEATHER_URL", value_name = "URL", visible_alias = "base-url")]
    url: Option<String>,
    /// The key of a commercial subscription
    #[arg(long, env = "PVTHERM_WEATHER_KEY", hide_env_values = true, value_name = "KEY")]
    api_key: Option<String>,
    /// How long to wait when the service has set a limit or is busy
    #[arg(long, default_value = "70m", value_name = "DURATION")]
    patience: Period,
}

pub fn weather(fleet: &Fleet, arguments: Weather) -> Result<()> {
    let now = pvtherm_bus::now();
    let start = arguments.since.unwrap_or(Day::of(now - 7 * DAY)).start();
    let span = start..arguments.until.map_or(now, |last| last.start() + DAY);
    if span.is_empty() {
        return Err(usage("--since is after --until, or in the future"));
    }
    let plants = arguments.plant.iter().map(|name| plant_id(fleet, name)).collect::<Result<_>>()?;
    let target = match arguments.out {
        Some(path) => WeatherTarget::File(path),
        None => WeatherTarget::Ingest {
            url: arguments.post.unwrap_or_default(),
            token: arguments.token,
            record: arguments.state.map(|place| Store::open(&place, &fleet.settings.sink, true)).transpose()?,
        },
    };
    let Weather { source, url, api_key, patience, .. } = arguments;
    let options = WeatherOptions { plants, source, span, url, api_key, patience: patience.duration(), now };
    let Fetched { plants, requests, rows, missing_rows } = fetch_weather(fleet, &target, &options, &Bars::default())?;
    if missing_rows > 0 {
        warn(format!("the service has no values for {missing_rows} hours of plants; a later run asks for them again"));
    }
    print(format!(
        "{rows} new hours for {plants} plants, in {requests} requests. Weather data by Open-Meteo.com, CC BY 4.0\n"
    ))
}
