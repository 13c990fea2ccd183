//! Fetches modelled weather for the fleet's coordinates: only the hours that each plant lacks, and once for each cell.

mod client;
mod coverage;
mod open_meteo;
mod options;
mod target;

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;
use std::time::{Duration, Instant};

use pvtherm_model::physics::sun::Site;
use pvtherm_model::time::HOUR;
use pvtherm_model::{Fleet, PlantId};

use self::client::Failure;
use self::coverage::{Coverage, Spans};
use self::open_meteo::OpenMeteo;
pub use self::options::WeatherOptions;
pub use self::target::WeatherTarget;
use self::target::{OpenTarget, rows};
use crate::progress::step;
use crate::{EngineError, Progress, Stage};

/// The archive's finest grid is 0.1°. Its air is adjusted to the ground's height, so plants must be alike in that too.
const CELLS_A_DEGREE: f64 = 10.0;
const CELL_HEIGHT: f64 = 200.0;
/// The service takes the ground's height from a model with cells of 90 m, which is about this part of a degree.
const HEIGHT_CELLS_A_DEGREE: f64 = 1000.0;
/// After this many broken replies in a row, the service is taken to be down.
const MOST_BROKEN_IN_A_ROW: usize = 5;
const RECORD_INTERVAL: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Debug, Default)]
pub struct Fetched {
    pub plants: usize,
    pub requests: usize,
    pub rows: usize,
    /// Hours of plants that the service did not have.
    pub missing_rows: usize,
}

/// Plants that share their weather. It is asked for at the first one's site.
struct Cell {
    site: Site,
    plants: Vec<PlantId>,
}

/// Equal for sites that can share a request. A site without `altitude`, which then reads 0, could be in the valley or
/// on the mountain, so it shares only with sites on the same ground.
fn cell_of(site: Site) -> ([i64; 2], Option<i64>) {
    let height = (site.altitude != 0.0).then(|| (site.altitude / CELL_HEIGHT).round() as i64);
    let cells_a_degree = if height.is_some() { CELLS_A_DEGREE } else { HEIGHT_CELLS_A_DEGREE };
    ([site.latitude, site.longitude].map(|degrees| (degrees * cells_a_degree).round() as i64), height)
}

fn cells(fleet: &Fleet, options: &WeatherOptions, progress: &dyn Progress) -> Result<Vec<Cell>, EngineError> {
    let source =
        options.source.as_deref().map(|id| fleet.require_source(id)).transpose().map_err(EngineError::config)?;
    if let Some(source) = source.filter(|source| source.plant.is_some() || !source.canonical_channels) {
        let advice = "needs plant_column = \"plant\" and no `channels`, as each row of weather names its plant";
        return Err(EngineError::config(format!("source {:?} {advice}", source.id.as_str())));
    }
    let wanted = match source {
        Some(source) if options.plants.is_empty() => &source.plants,
        _ => &options.plants,
    };
    let mut cells = BTreeMap::new();
    for plant in fleet.plants.iter().filter(|plant| wanted.is_empty() || wanted.contains(&plant.id)) {
        let Some(site) = plant.site else {
            progress.note(&format!("plant {} gets no weather; give it its `latitude` and `longitude`", plant.id));
            continue;
        };
        cells.entry(cell_of(site)).or_insert(Cell { site, plants: Vec::new() }).plants.push(plant.id);
    }
    if cells.is_empty() {
        return Err(EngineError::config("no plant has its `latitude` and `longitude`"));
    }
    Ok(cells.into_values().collect())
}

struct Fetch<'a> {
    options: &'a WeatherOptions,
    service: OpenMeteo<'a>,
    target: OpenTarget<'a>,
    coverage: Coverage,
    fetched: Fetched,
    /// The plant and the cause of each request whose reply broke off.
    broken: Vec<(PlantId, String)>,
    broken_in_a_row: usize,
    /// The earliest hour that was needed and could not be asked for.
    earliest_unasked: i64,
}

impl Fetch<'_> {
    fn part(&mut self, cell: &Cell, part: &Range<i64>) -> Result<(), EngineError> {
        let reply = self.service.hours(cell.site, part);
        if self.service.lack_from(part.start).is_some() {
            self.earliest_unasked = self.earliest_unasked.min(part.start);
        }
        let hours = match reply {
            Ok(Some(hours)) => hours,
            Ok(None) => return Ok(()),
            Err(Failure::BrokenReply(cause)) if self.broken_in_a_row + 1 < MOST_BROKEN_IN_A_ROW => {
                self.broken.push((cell.plants[0], cause));
                self.broken_in_a_row += 1;
                return Ok(());
            }
            Err(failure) => return Err(failure.into()),
        };
        self.broken_in_a_row = 0;
        self.fetched.requests += 1;
        for &plant in &cell.plants {
            let known = self.coverage.entry(plant).or_default();
            let new: Vec<_> = hours.iter().filter(|hour| !known.has(hour.start)).collect();
            if !new.is_empty() {
                self.target.write(&rows(plant, new.iter().copied()), self.options.source.as_deref())?;
            }
            new.iter().for_each(|hour| known.add(hour.start..hour.start + HOUR));
            self.fetched.rows += new.len();
            self.fetched.missing_rows +=
                known.gaps(part).iter().map(|gap| ((gap.end - gap.start) / HOUR) as usize).sum::<usize>();
        }
        Ok(())
    }

    fn cell(&mut self, cell: &Cell, wanted: &Range<i64>) -> Result<(), EngineError> {
        let mut lacking = Spans::default();
        for &plant in &cell.plants {
            self.coverage.entry(plant).or_default().gaps(wanted).into_iter().for_each(|gap| lacking.add(gap));
        }
        for mut span in lacking.0 {
            while !span.is_empty() {
                let part = self.service.next_part(&span);
                self.part(cell, &part)?;
                span.start = part.end;
            }
        }
        self.fetched.plants += cell.plants.len();
        Ok(())
    }

    /// An error if any hours were left out for the others to be fetched.
    fn finish(self) -> Result<Fetched, EngineError> {
        let broken = self.broken.first().map(|(plant, cause)| {
            let (failed, all) = (self.broken.len(), self.broken.len() + self.fetched.requests);
            format!("{failed} of {all} requests failed, the first for plant {plant}: {cause}. A later run asks for them again")
        });
        let causes: Vec<String> = broken.into_iter().chain(self.service.lack_from(self.earliest_unasked)).collect();
        if causes.is_empty() { Ok(self.fetched) } else { Err(EngineError::Remote(causes.join(". "))) }
    }
}

/// What was fetched before an error is kept, and the next call goes on from there.
pub fn fetch_weather(
    fleet: &Fleet,
    target: &WeatherTarget,
    options: &WeatherOptions,
    progress: &dyn Progress,
) -> Result<Fetched, EngineError> {
    fetch(fleet, target, options, options.span.end.min(options.now), progress)
}

/// The hours of `options.span`, which may reach into the future, into a file for `forecast`. It replaces an earlier
/// forecast once it is whole.
pub fn fetch_forecast(
    fleet: &Fleet,
    path: &Path,
    options: &WeatherOptions,
    progress: &dyn Progress,
) -> Result<Fetched, EngineError> {
    let failed = |error: std::io::Error| target::file_error(path, &error);
    let folder = std::path::absolute(path).map_err(failed)?.with_file_name("");
    let draft = folder.join(format!(".forecast.{}.tmp", std::process::id()));
    let fetched = fetch(fleet, &WeatherTarget::File(draft.clone()), options, options.span.end, progress);
    let kept = fetched.and_then(|fetched| std::fs::rename(&draft, path).map(|()| fetched).map_err(failed));
    // It may never have been made.
    kept.inspect_err(|_| drop(std::fs::remove_file(&draft)))
}

fn fetch(
    fleet: &Fleet,
    target: &WeatherTarget,
    options: &WeatherOptions,
    end: i64,
    progress: &dyn Progress,
) -> Result<Fetched, EngineError> {
    let cells = cells(fleet, options, progress)?;
    let whole_hour = |time: i64| time.div_euclid(HOUR) * HOUR;
    let wanted = whole_hour(options.span.start)..whole_hour(end);
    let service = OpenMeteo::new(options, progress)?;
    let (target, coverage) = OpenTarget::new(target, options.patience, progress)?;
    let mut fetch = Fetch {
        options,
        service,
        target,
        coverage,
        fetched: Fetched::default(),
        broken: Vec::new(),
        broken_in_a_row: 0,
        earliest_unasked: i64::MAX,
    };
    let mut recorded_at = Instant::now();
    progress.begin(Stage::Fetching, cells.len() as u64);
    let outcome = cells.iter().try_for_each(|cell| {
        fetch.cell(cell, &wanted)?;
        if recorded_at.elapsed() >= RECORD_INTERVAL {
            fetch.target.record(&fetch.coverage)?;
            recorded_at = Instant::now();
        }
        step(progress, 1)
    });
    fetch.target.record(&fetch.coverage)?;
    outcome.and_then(|()| fetch.finish())
}
