//! `pvtherm reprocess` and `pvtherm compact`.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use anyhow::Result;
use pvtherm_ingest::Spool;
use pvtherm_model::tables::{StoredReadings, Table, Tables};
use pvtherm_model::time::{DAWN, DAY, Day, HOUR};
use pvtherm_model::{Fleet, PlantId, Readings};
use pvtherm_sink::layout::{PRIVATE, Writer};
use pvtherm_sink::revise::Reviser;
use pvtherm_sink::{Selection, SinkError, Store, StoredFile};

use crate::engine::{self, Output};
use crate::fleet::FleetFiles;
use crate::{analyse, arguments, files, print, usage};

const PLANTS_A_SHARD: usize = 128;
/// A plant with a reading newer than this is taken to be sending still.
const QUIET: i64 = 6 * HOUR;
/// How long after a late reading the rows that it touches can still be the stream's: its day, and the aerosol's life.
const REACH: i64 = 3 * DAY;

/// The late readings of each file of `readings`, by plant: first and last time. A file is listed once it has been
/// looked at, and a plant stays under it until those readings have been applied.
type Ledger = BTreeMap<String, BTreeMap<PlantId, [i64; 2]>>;

impl Output for Reviser<'_> {
    fn take(&mut self, tables: &mut Tables) -> Result<(), SinkError> {
        self.add(tables);
        Ok(())
    }

    fn close_before(&mut self, day: Day) -> Result<(), SinkError> {
        self.settle(day)
    }
}

fn ledger_path() -> String {
    format!("{PRIVATE}/late.json")
}

fn updated_ledger(store: &Store, files: &[StoredFile]) -> Result<Ledger> {
    // Without a ledger everything is looked at again, which is only slower.
    let mut known: Ledger =
        store.get(&ledger_path())?.and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default();
    let mut ledger = Ledger::new();
    for file in files.chunks(1) {
        let late = known.remove(&file[0].path).map(Ok).unwrap_or_else(|| -> Result<_> {
            let mut late = BTreeMap::new();
            for batch in store.batches(file, &Selection::default())? {
                let stored = StoredReadings::from_batch(&batch)?;
                for &(row, _) in &stored.late {
                    let time = stored.readings.columns.time[row];
                    let [first, last] = late.entry(stored.readings.stream_of(row).plant).or_insert([time; 2]);
                    (*first, *last) = (time.min(*first), time.max(*last));
                }
            }
            Ok(late)
        });
        ledger.insert(file[0].path.clone(), late?);
    }
    Ok(ledger)
}

/// Spools readings in their order of arrival. Returns each plant's latest reading on time, and of all.
fn spool_readings(
    store: &Store,
    files: &[StoredFile],
    selection: &Selection,
    spool: &Spool,
    shard_of: impl Fn(PlantId) -> usize + Sync,
) -> Result<BTreeMap<PlantId, [i64; 2]>> {
    let latest = Mutex::new(BTreeMap::<PlantId, [i64; 2]>::new());
    engine::read_stored(store, files, selection, |StoredReadings { readings, late }| {
        let mut received = vec![None; readings.len()];
        late.iter().for_each(|&(row, time)| received[row] = Some(time));
        let mut by_arrival: BTreeMap<Option<i64>, Vec<u32>> = BTreeMap::new();
        let mut by_stream = vec![[DAWN; 2]; readings.streams.len()];
        for (row, received) in received.into_iter().enumerate() {
            by_arrival.entry(received).or_default().push(row as u32);
            let times = &mut by_stream[readings.columns.stream[row] as usize][usize::from(received.is_some())..];
            times.iter_mut().for_each(|time| *time = readings.columns.time[row].max(*time));
        }
        for (received, rows) in by_arrival {
            let part = Readings { streams: readings.streams.clone(), columns: readings.columns.take(&rows) };
            spool.add((received.map_or(0, |time| time.unsigned_abs() + 1), 0), &part, &shard_of)?;
        }
        let mut latest = latest.lock().unwrap_or_else(PoisonError::into_inner);
        for (stream, times) in readings.streams.iter().zip(by_stream) {
            latest
                .entry(stream.plant)
                .or_insert(times)
                .iter_mut()
                .zip(times)
                .for_each(|(known, time)| *known = time.max(*known));
        }
        Ok(())
    })?;
    Ok(latest.into_inner().unwrap_or_else(PoisonError::into_inner))
}

pub fn reprocess(fleet: &Fleet, arguments: &arguments::Reprocess) -> Result<()> {
    let (store, mut selection) = analyse::open(fleet, &arguments.stored)?;
    let (now, readings) = (pvtherm_bus::now(), store.files(Table::Readings)?);
    if readings.is_empty() && !arguments.late {
        anyhow::bail!("{} holds no readings", arguments.stored.from);
    }
    let mut ledger = if arguments.late { updated_ledger(&store, &readings)? } else { Ledger::new() };
    let mut plants: Vec<PlantId> =
        fleet.plants.iter().map(|plant| plant.id).filter(|plant| selection.has(*plant)).collect();
    let asked_days = selection.days.clone();
    if arguments.late {
        let late = || {
            ledger
                .values()
                .flatten()
                .filter(|(plant, _)| selection.has(**plant) && fleet.plant(plant.as_str()).is_some())
        };
        plants = late().map(|(plant, _)| *plant).collect::<std::collections::BTreeSet<_>>().into_iter().collect();
        let first = late().map(|(_, [first, _])| Day::of(first - 2 * DAY)).min();
        selection.days = first.max(Some(*asked_days.start())).unwrap_or(*asked_days.start())..=*asked_days.end();
    }
    plants.sort();
    let shard_of = |plant: PlantId| plants.binary_search(&plant).unwrap_or(0) / PLANTS_A_SHARD;

    let first_read = arguments
        .warm_up
        .map_or(*Selection::default().days.start(), |period| Day::of(selection.days.start().start() - period.0));
    let to_read =
        Selection { days: first_read..=Day(selection.days.end().0 + 3), ..selection.of_plants(plants.iter().copied()) };
    let spool = Spool::new(&std::env::temp_dir())?;
    let latest = spool_readings(&store, if plants.is_empty() { &[] } else { &readings }, &to_read, &spool, shard_of)?;
    let is_streamed = readings.iter().any(|file| Writer::of(&file.name) == Some(Writer::Sink));
    let sending = latest.iter().filter(|(_, [_, newest])| is_streamed && now - newest < QUIET);
    let frontiers: BTreeMap<PlantId, i64> =
        sending.map(|(plant, [on_time, _])| (*plant, on_time - fleet.settings.samples.join_tolerance.0 - 1)).collect();

    let derived = Table::ALL
        .into_iter()
        .filter(|table| table.is_derived())
        .map(|table| store.files(table))
        .collect::<Result<Vec<_>, _>>()?
        .concat();
    let reviser = |shard: usize| Reviser {
        store: &store,
        files: &derived,
        // A plant whose readings are not there keeps its rows.
        selection: selection.of_plants(latest.keys().copied().filter(|plant| shard_of(*plant) == shard)),
        frontiers: &frontiers,
        revision: now / 1000,
        shard,
        held: Tables::default(),
        revised_rows: 0,
    };
    let revised: u64 = engine::process(fleet, &spool, reviser)?.0.iter().map(|reviser| reviser.revised_rows).sum();

    if arguments.late && asked_days == Selection::default().days {
        let is_applied = |plant: &PlantId, last: i64| {
            latest.contains_key(plant) && frontiers.get(plant).is_none_or(|frontier| last + REACH < *frontier)
        };
        ledger.values_mut().for_each(|late| late.retain(|plant, [_, last]| !is_applied(plant, *last)));
        store.put(&ledger_path(), serde_json::to_vec(&ledger)?)?;
    }
    print(format!("{} plants recomputed; {revised} rows differed and have a higher revision\n", latest.len()))
}

pub fn compact(fleet_files: &FleetFiles, arguments: &arguments::Compact) -> Result<()> {
    let settings =
        if fleet_files.config.is_some() { fleet_files.load_configured()?.settings.sink } else { Default::default() };
    let (source, target) =
        (Store::open(&arguments.from, &settings, false)?, Store::open(&arguments.out, &settings, true)?);
    let bar = files::progress("compacting", 0);
    let before = arguments.before.unwrap_or(Day::of(pvtherm_bus::now() - DAY));
    let outcome = pvtherm_sink::compact::compact(&source, &target, before, || bar.tick());
    drop(bar);
    let done =
        outcome.map_err(|error| if let SinkError::Refused(cause) = error { usage(cause) } else { error.into() })?;
    print(format!(
        "{} files before {before} compacted into {}; {} days of a table were unchanged\n",
        done.files_read, done.files_written, done.unchanged
    ))
}
