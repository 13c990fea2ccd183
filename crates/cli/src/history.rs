//! `pvtherm reprocess`, `compact` and `publish`.

use anyhow::{Result, bail};
use pvtherm_engine::operations::SeedOptions;
use pvtherm_engine::{EngineError, Part, PublishOptions, ReprocessOptions};
use pvtherm_model::Fleet;
use pvtherm_model::time::{DAY, Day};
use pvtherm_sink::Store;

use crate::fleet::FleetFiles;
use crate::terminal::{Bars, print};
use crate::{analyse, arguments, operations};

pub fn reprocess(fleet: &Fleet, arguments: &arguments::Reprocess) -> Result<()> {
    let (store, selection) = analyse::open(fleet, &arguments.stored)?;
    let warm_up = arguments.warm_up.map(|period| period.0);
    let options = ReprocessOptions { selection, late: arguments.late, warm_up, now: pvtherm_bus::now() };
    let part = arguments.part.zip(arguments.parts).map_or(Ok(Part::WHOLE), |(index, count)| Part::new(index, count))?;
    let outcome = pvtherm_engine::reprocess_for_seeding(fleet, &store, &options, part, &Bars::default());
    if let Err(EngineError::NoReadings) = outcome {
        bail!("{} holds no readings", arguments.stored.from);
    }
    let (done, mended) = outcome?;
    print(format!(
        "{} plants recomputed; {} rows differed and have a higher revision\n",
        done.plants, done.revised_rows
    ))?;
    if arguments.seed {
        let options = SeedOptions { selection: mended, may_be_shorter: false, now: pvtherm_bus::now() };
        operations::seed_selection(fleet, &store, &arguments.brokers, &options)?;
    }
    Ok(())
}

fn open_both(fleet_files: &FleetFiles, from: &str, out: &str) -> Result<(Store, Store)> {
    let settings =
        if fleet_files.config.is_some() { fleet_files.load_settings()?.settings.sink } else { Default::default() };
    Ok((Store::open(from, &settings, false)?, Store::open(out, &settings, true)?))
}

pub fn compact(fleet_files: &FleetFiles, arguments: &arguments::Compact) -> Result<()> {
    let (source, target) = open_both(fleet_files, &arguments.from, &arguments.out)?;
    let before = arguments.before.unwrap_or(Day::of(pvtherm_bus::now() - DAY));
    let done = pvtherm_engine::compact(&source, &target, before, &Bars::default())?;
    print(format!(
        "{} files before {before} compacted into {}; {} days of a table were unchanged\n",
        done.files_read, done.files_written, done.unchanged
    ))?;
    if done.removed > 0 {
        print(format!("{} days of a table were removed, as {} no longer has them\n", done.removed, arguments.from))?;
    }
    Ok(())
}

pub fn publish(fleet_files: &FleetFiles, arguments: &arguments::Publish) -> Result<()> {
    let (source, target) = open_both(fleet_files, &arguments.from, &arguments.out)?;
    let options = PublishOptions { keep: arguments.keep.0, now: pvtherm_bus::now() };
    let done = pvtherm_engine::publish(&source, &target, &options, &Bars::default())?;
    print(format!(
        "{} tables changed, with {} rows written in {} files; {} old files vacuumed\n",
        done.tables_changed, done.rows_written, done.files_written, done.files_vacuumed
    ))
}
