//! Where fetched weather goes, and what it has already.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Seek, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use pvtherm_model::time::HOUR;
use pvtherm_model::{PlantId, Time};
use pvtherm_sink::Store;
use pvtherm_sink::layout::PRIVATE;

use super::client::Client;
use super::coverage::Coverage;
use super::open_meteo::Hour;
use crate::{EngineError, Progress};

const HEADER: &str = "time,interval,ghi,dni,dhi,temp_air,wind_speed,modelled,plant\n";

pub enum WeatherTarget {
    /// A CSV file with the canonical names, to add to.
    File(PathBuf),
    Ingest {
        url: String,
        token: Option<String>,
        /// Where to record what has been sent. Without it, everything is sent each time.
        record: Option<Box<Store>>,
    },
}

/// The rows of one plant.
pub(super) fn rows<'a>(plant: PlantId, hours: impl Iterator<Item = &'a Hour>) -> String {
    let plant = plant.as_str().replace('"', "\"\"");
    let row = |Hour { start, ghi, dni, dhi, temp_air, wind_speed }: &Hour| {
        format!("{},3600,{ghi},{dni},{dhi},{temp_air:.2},{wind_speed:.2},1,\"{plant}\"\n", Time(start + HOUR / 2))
    };
    hours.map(row).collect()
}

fn hour_of(row: &str) -> Option<(PlantId, i64)> {
    let middle = row.split(',').next()?.parse::<jiff::Timestamp>().ok()?.as_microsecond();
    let plant = row.split_once('"')?.1.strip_suffix("\"\n")?.replace("\"\"", "\"");
    Some((plant.as_str().into(), middle - HOUR / 2))
}

/// Reads what the file has, and cuts off a last row that an earlier fetch did not finish.
fn resume(path: &Path) -> io::Result<(File, Coverage)> {
    let foreign =
        || io::Error::other("it was not written by `pvtherm weather`, or has been edited; choose another --out");
    let mut file = File::options().read(true).append(true).create(true).open(path)?;
    file.try_lock().map_err(|_| io::Error::other("another `pvtherm weather` is writing to it"))?;
    let mut reader = BufReader::new(&file);
    let mut coverage = Coverage::new();
    let mut whole_bytes = 0;
    let mut row = String::new();
    while reader.read_line(&mut row)? > 0 {
        if whole_bytes == 0 && !HEADER.starts_with(&row) {
            return Err(foreign());
        }
        if !row.ends_with('\n') {
            break;
        }
        if whole_bytes > 0 {
            let (plant, start) = hour_of(&row).ok_or_else(foreign)?;
            coverage.entry(plant).or_default().add(start..start + HOUR);
        }
        whole_bytes = reader.stream_position()?;
        row.clear();
    }
    file.set_len(whole_bytes)?;
    if whole_bytes == 0 {
        file.write_all(HEADER.as_bytes())?;
    }
    Ok((file, coverage))
}

fn record_path() -> String {
    format!("{PRIVATE}/weather.json")
}

pub(super) fn file_error(path: &Path, error: &io::Error) -> EngineError {
    EngineError::Store(io::Error::new(error.kind(), format!("{}: {error}", path.display())).into())
}

pub(super) enum OpenTarget<'a> {
    File(&'a Path, File),
    Ingest { client: Client<'a>, url: &'a str, token: Option<&'a str>, record: Option<&'a Store> },
}

impl<'a> OpenTarget<'a> {
    pub fn new(
        target: &'a WeatherTarget,
        patience: Duration,
        progress: &'a dyn Progress,
    ) -> Result<(Self, Coverage), EngineError> {
        match target {
            WeatherTarget::File(path) => {
                let (file, coverage) = resume(path).map_err(|error| file_error(path, &error))?;
                Ok((Self::File(path, file), coverage))
            }
            WeatherTarget::Ingest { url, token, record } => {
                let known = record.as_ref().map(|store| store.get(&record_path())).transpose()?.flatten();
                // Without a record, hours are only sent twice.
                let coverage = known.and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default();
                let client = Client::new(url, patience, progress)?;
                Ok((Self::Ingest { client, url, token: token.as_deref(), record: record.as_deref() }, coverage))
            }
        }
    }

    /// `source` is the one for ingest to read the rows by.
    pub fn write(&mut self, rows: &str, source: Option<&str>) -> Result<(), EngineError> {
        match self {
            Self::File(path, file) => file.write_all(rows.as_bytes()).map_err(|error| file_error(path, &error)),
            Self::Ingest { client, url, token, .. } => {
                let client = &*client;
                let token = *token;
                let address = format!("{}/v1/readings", url.trim_end_matches('/'));
                let send = || {
                    let mut request = client.agent.post(&address).query_pairs(source.map(|id| ("source", id)));
                    if let Some(token) = &token {
                        request = request.header("Authorization", format!("Bearer {token}"));
                    }
                    request.send(format!("{HEADER}{rows}"))
                };
                let account: serde_json::Value = serde_json::from_str(&client.exchange(send)?).unwrap_or_default();
                match account["rejects"][0]["reason"].as_str() {
                    Some(reason) => Err(EngineError::Remote(format!("ingest rejected rows: {reason}"))),
                    None => Ok(()),
                }
            }
        }
    }

    /// A file is its own record.
    pub fn record(&self, coverage: &Coverage) -> Result<(), EngineError> {
        if let Self::Ingest { record: Some(store), .. } = self {
            store.put(&record_path(), serde_json::to_vec(coverage).unwrap_or_default())?;
        }
        Ok(())
    }
}
