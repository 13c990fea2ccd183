//! `pvtherm reprocess` and `pvtherm compact`.

use anyhow::{Result, bail};
use pvtherm_engine::{EngineError, ReprocessOptions};
use pvtherm_model::Fleet;
use pvtherm_model::time::{DAY, Day};
use pvtherm_sink::Store;

use crate::fleet::FleetFiles;
use crate::terminal::{Bars, print};
use crate::{analyse, arguments};

pub fn reprocess(fleet: &Fleet, arguments: &arguments::Reprocess) -> Result<()> {
    let (store, selection) = analyse::open(fleet, &arguments.stored)?;
    let warm_up = arguments.warm_up.map(|period| period.0);
    let options = ReprocessOptions { selection, late: arguments.late, warm_up, now: pvtherm_bus::now() };
    let outcome = pvtherm_engine::reprocess(fleet, &store, &options, &Bars::default());
    if let Err(EngineError::NoReadings) = outcome {
        bail!("{} holds no readings", arguments.stored.from);
    }
    let done = outcome?;
    print(format!(
        "{} plants recomputed; {} rows differed and have a higher revision\n",
        done.plants, done.revised_rows
    ))
}

pub fn compact(fleet_files: &FleetFiles, arguments: &arguments::Compact) -> Result<()> {
    let settings =
        if fleet_files.config.is_some() { fleet_files.load_configured()?.settings.sink } else { Default::default() };
    let source = Store::open(&arguments.from, &settings, false)?;
    let target = Store::open(&arguments.out, &settings, true)?;
    let before = arguments.before.unwrap_or(Day::of(pvtherm_bus::now() - DAY));
    let done = pvtherm_engine::compact(&source, &target, before, &Bars::default())?;
    print(format!(
        "{} files before {before} compacted into {}; {} days of a table were unchanged\n",
        done.files_read, done.files_written, done.unchanged
    ))
}
