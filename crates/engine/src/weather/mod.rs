//! Fetches modelled weather for the fleet's coordinates: only the hours that each plant lacks, and once for each cell.

mod client;
mod coverage;
mod open_meteo;
mod options;
mod target;

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::{Duration, Instant};

use pvtherm_model::physics::sun::Site;
use pvtherm_model::time::HOUR;
use pvtherm_model::{Fleet, PlantId};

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
        let place = [site.latitude * CELLS_A_DEGREE, site.longitude * CELLS_A_DEGREE, site.altitude / CELL_HEIGHT];
        let cell = cells.entry(place.map(|index| index.round() as i64)).or_insert(Cell { site, plants: Vec::new() });
        cell.plants.push(plant.id);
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
}

impl Fetch<'_> {
    fn part(&mut self, cell: &Cell, part: &Range<i64>) -> Result<(), EngineError> {
        let hours = self.service.hours(cell.site, part)?;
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
}

/// What was fetched before an error is kept, and the next call goes on from there.
pub fn fetch_weather(
    fleet: &Fleet,
    target: &WeatherTarget,
    options: &WeatherOptions,
    progress: &dyn Progress,
) -> Result<Fetched, EngineError> {
    let cells = cells(fleet, options, progress)?;
    let whole_hour = |time: i64| time.div_euclid(HOUR) * HOUR;
    let wanted = whole_hour(options.span.start)..whole_hour(options.span.end.min(options.now));
    let service = OpenMeteo::new(options, progress)?;
    let (target, coverage) = OpenTarget::new(target, options.patience, progress)?;
    let mut fetch = Fetch { options, service, target, coverage, fetched: Fetched::default() };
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
    outcome.map(|()| fetch.fetched)
}
