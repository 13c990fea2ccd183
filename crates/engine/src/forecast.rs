//! `forecast`: weather files through what the stored tables say that each array has learned.

use std::collections::BTreeMap;

use pvtherm_ingest::{Context, Input, Spool};
use pvtherm_model::tables::{CoefficientSet, Daily, Row, Table};
use pvtherm_model::time::Day;
use pvtherm_model::{ArrayId, Columns, Fleet, PlantId};
use pvtherm_processor::forecast::{ForecastHour, LastLearned};
use pvtherm_report::sheet::Sheet;
use pvtherm_sink::{Selection, SinkError, Store, latest};
use rayon::prelude::*;
use serde_json::Value;

use crate::process::shard_of;
use crate::spooling::spool_inputs;
use crate::{Account, EngineError, Progress};

/// An array that has had no results for this many dates before the store's last is taken to have learned nothing.
const MOST_DATES_BACK: usize = 400;

pub struct Forecast {
    /// Of the weather files.
    pub account: Account,
    pub sheet: Sheet,
    pub warnings: Vec<String>,
}

type Learned = BTreeMap<(PlantId, ArrayId), LastLearned>;

/// Gives `take` the rows of a table from its last date back, until it has `wanted` more arrays than before.
fn read_backwards<R: Row>(
    store: &Store,
    selection: &Selection,
    mut wanted: usize,
    mut take: impl FnMut(R) -> bool,
) -> Result<(), SinkError> {
    let files = store.files(R::TABLE)?;
    for files in files.chunk_by(|a, b| a.day == b.day).rev().take(MOST_DATES_BACK) {
        if wanted == 0 {
            break;
        }
        let rows = R::from_batch(&latest(R::TABLE, &store.batches(files, selection)?, false)?)?;
        wanted = wanted.saturating_sub(rows.into_iter().rev().map(&mut take).filter(|is_new| *is_new).count());
    }
    Ok(())
}

fn last_learned(fleet: &Fleet, store: &Store, plants: &[PlantId]) -> Result<Learned, SinkError> {
    for table in [Table::Coefficients, Table::Daily] {
        fleet.omitted.require(table, &[]).map_err(SinkError::Refused)?;
    }
    let selection = Selection::default().of_plants(plants.iter().copied());
    let arrays = || plants.iter().filter_map(|id| fleet.plant(id.as_str())).flat_map(|plant| &plant.arrays);
    let key = |plant: PlantId, array: ArrayId| {
        (plant, fleet.plant(plant.as_str()).map_or(array, |plant| plant.present_id(array)))
    };
    let mut learned = Learned::new();
    read_backwards(store, &selection, arrays().count(), |set: CoefficientSet| {
        let known = &mut learned.entry(key(set.plant, set.array)).or_default().calibration;
        known.is_none() && set.kind.as_str() == "calibrated" && known.replace(set).is_none()
    })?;
    read_backwards(store, &selection, arrays().filter(|array| !array.rated_power().is_nan()).count(), |day: Daily| {
        let known = &mut learned.entry(key(day.plant, day.array)).or_default().system_factor;
        known.is_none() && !day.system_factor.is_nan() && known.replace(day.system_factor).is_none()
    })?;
    Ok(learned)
}

fn to_warning(arrays: Vec<String>, what: &str) -> Option<String> {
    (!arrays.is_empty()).then(|| format!("{}: {what}", pvtherm_model::grouping::first_of_many(&arrays)))
}

/// `selection` chooses the plants, and the UTC dates of the hours.
pub fn forecast(
    fleet: &Fleet,
    store: &Store,
    selection: &Selection,
    weather: &[Input],
    now: i64,
    progress: &dyn Progress,
) -> Result<Forecast, EngineError> {
    if !store.has_tables()? {
        return Err(SinkError::Refused("--from holds no tables of run or sink".to_owned()).into());
    }
    let spool = Spool::new(&std::env::temp_dir()).map_err(EngineError::Scratch)?;
    let context = Context::for_files(fleet, now);
    let account = spool_inputs(weather, &context, &spool, |plant| shard_of(fleet, plant), |_| Ok(()), 0, progress)?;
    let streams = spool.streams();
    let mut plants: Vec<PlantId> =
        streams.iter().map(|stream| stream.plant).filter(|plant| selection.has(*plant)).collect();
    plants.sort();
    plants.dedup();
    let learned = last_learned(fleet, store, &plants)?;

    let mut by_plant: BTreeMap<PlantId, Vec<ForecastHour>> = BTreeMap::new();
    for keys in spool.keys().chunk_by(|(one, _), (other, _)| one == other) {
        let mut rows: BTreeMap<PlantId, Columns> = BTreeMap::new();
        for &key in keys {
            let of_day = spool
                .take(key, &streams)
                .map_err(EngineError::Scratch)?
                .into_iter()
                .filter(|(plant, _)| selection.has(*plant));
            of_day.for_each(|(plant, columns)| rows.entry(plant).or_default().append(columns));
        }
        by_plant.par_extend(rows.into_par_iter().filter_map(|(id, weather)| {
            let plant = fleet.plant(id.as_str())?;
            let last: Vec<_> =
                plant.arrays.iter().map(|array| learned.get(&(id, array.id)).cloned().unwrap_or_default()).collect();
            Some((id, pvtherm_processor::forecast::forecast(plant, &last, &streams, weather)))
        }));
    }

    let columns = "plant array hour temp_estimate temp_estimate_low temp_estimate_high power_potential";
    let mut sheet =
        Sheet::new("forecast", "Temperature (°C) with its 90 % interval, and power (W), by the hour", columns);
    let (mut unlearned, mut without_estimate) = (Vec::new(), Vec::new());
    for (plant, hours) in by_plant {
        for array in
            fleet.plant(plant.as_str()).iter().flat_map(|plant| &plant.arrays).filter(|array| array.retired.is_none())
        {
            let own = &hours[hours.partition_point(|hour| hour.array < array.id)
                ..hours.partition_point(|hour| hour.array <= array.id)];
            if own.iter().all(|hour| hour.temp_estimate.is_nan()) {
                without_estimate.push(format!("{plant}/{}", array.id));
            } else if learned.get(&(plant, array.id)).is_none_or(|last| last.calibration.is_none()) {
                unlearned.push(format!("{plant}/{}", array.id));
            }
        }
        for hour in hours.iter().filter(|hour| selection.days.contains(&Day::of(hour.hour.0))) {
            let names = [plant.to_string(), hour.array.to_string(), hour.hour.to_string()].map(Value::from);
            let numbers = [hour.temp_estimate, hour.temp_estimate_low, hour.temp_estimate_high, hour.power_potential];
            sheet.push(names.into_iter().chain(numbers.map(Value::from)));
        }
    }
    let warnings = [
        to_warning(unlearned, "--from has no results of it, so it has the starting model and the usual system losses"),
        to_warning(
            without_estimate,
            "the weather gives it no estimate. That needs `temp_air` and its irradiance, at least hourly; `ghi` needs the plant's coordinates and the array's orientation",
        ),
    ];
    Ok(Forecast { account, sheet, warnings: warnings.into_iter().flatten().collect() })
}
