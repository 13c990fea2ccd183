//! Recomputes results from stored readings, and writes the rows that differ as a higher revision.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Mutex, PoisonError};

use pvtherm_ingest::Spool;
use pvtherm_model::tables::{StoredReadings, Table, Tables};
use pvtherm_model::time::{DAWN, DAY, Day, HOUR};
use pvtherm_model::{Fleet, PlantId, Readings};
use pvtherm_sink::layout::Writer;
use pvtherm_sink::partitioning::Partitioning;
use pvtherm_sink::revise::Reviser;
use pvtherm_sink::shelves::Shelves;
use pvtherm_sink::{Selection, SinkError, Store, StoredFile};
use rayon::prelude::*;

use crate::ledger::{Late, Ledger};
use crate::process::{Output, process};
use crate::spooling::read_stored;
use crate::{EngineError, Part, Progress};

const PLANTS_A_SHARD: usize = 128;
/// A plant with a reading newer than this is taken to be sending still.
const QUIET: i64 = 6 * HOUR;
/// How long after a late reading the rows that it touches can still be the stream's: its day, and the aerosol's life.
const REACH: i64 = 3 * DAY;

/// How long before a late reading the date can begin of a local day that waited for it.
const REACH_BACK: i64 = 5 * DAY;
/// The days of readings beyond the last date to revise that its rows can depend on.
const DAYS_AHEAD: i32 = 5;

pub struct ReprocessOptions {
    /// The plants to recompute, and the dates to revise.
    pub selection: Selection,
    /// Only what late readings have touched since the last such job.
    pub late: bool,
    /// Calibration starts this many microseconds before the first date. `None` starts at the first reading, which is exact.
    pub warm_up: Option<i64>,
    /// The clock, in UTC microseconds.
    pub now: i64,
}

#[derive(Clone, Copy, Debug)]
pub struct Reprocessed {
    pub plants: usize,
    pub revised_rows: u64,
}

impl Output for Reviser<'_> {
    const CAN_REOPEN: bool = false;

    fn take(&mut self, tables: &mut Tables) -> Result<(), SinkError> {
        self.add(tables);
        Ok(())
    }

    fn close_before(&mut self, day: Day) -> Result<(), SinkError> {
        self.settle(day)
    }
}

/// The times of a plant's latest readings.
#[derive(Clone, Copy)]
struct Latest {
    on_time: i64,
    of_all: i64,
}

impl Latest {
    const NONE: Self = Self { on_time: DAWN, of_all: DAWN };

    fn merge(&mut self, other: Self) {
        self.on_time = self.on_time.max(other.on_time);
        self.of_all = self.of_all.max(other.of_all);
    }
}

/// Spools readings in their order of arrival.
fn spool_readings(
    store: &Store,
    files: &[StoredFile],
    selection: &Selection,
    spool: &Spool,
    shard_of: impl Fn(PlantId) -> usize + Sync,
    progress: &dyn Progress,
) -> Result<BTreeMap<PlantId, Latest>, EngineError> {
    let latest = Mutex::new(BTreeMap::new());
    let take = |StoredReadings { readings, late }| {
        let mut received = vec![None; readings.len()];
        for (row, time) in late {
            received[row] = Some(time);
        }
        let mut by_arrival: BTreeMap<Option<i64>, Vec<u32>> = BTreeMap::new();
        let mut by_stream = vec![Latest::NONE; readings.streams.len()];
        for (row, received) in received.into_iter().enumerate() {
            by_arrival.entry(received).or_default().push(row as u32);
            let time = readings.columns.time[row];
            let on_time = if received.is_none() { time } else { DAWN };
            by_stream[readings.columns.stream[row] as usize].merge(Latest { on_time, of_all: time });
        }
        for (received, rows) in by_arrival {
            let part = Readings { streams: readings.streams.clone(), columns: readings.columns.take(&rows) };
            let arrival = received.map_or(0, |time| time.unsigned_abs() + 1);
            spool.add((arrival, 0), &part, &shard_of).map_err(EngineError::Scratch)?;
        }
        let mut latest = latest.lock().unwrap_or_else(PoisonError::into_inner);
        for (stream, times) in readings.streams.iter().zip(by_stream) {
            latest.entry(stream.plant).or_insert(Latest::NONE).merge(times);
        }
        Ok(())
    };
    read_stored(store, files, selection, take, progress)?;
    Ok(latest.into_inner().unwrap_or_else(PoisonError::into_inner))
}

/// Narrows `asked` to the plants of the fleet, and with a ledger to those plants and dates that have late readings.
fn to_revise(fleet: &Fleet, asked: &Selection, ledger: Option<&Ledger>) -> Selection {
    let Some(ledger) = ledger else {
        return asked.of_plants(fleet.plants.iter().map(|plant| plant.id).filter(|plant| asked.has(*plant)));
    };
    let late = || ledger.entries().filter(|(plant, _)| asked.has(*plant) && fleet.plant(plant.as_str()).is_some());
    let first_touched = late().map(|(_, late)| Day::of(late.first - REACH_BACK)).min();
    let first = first_touched.map_or(*asked.days.start(), |day| day.max(*asked.days.start()));
    Selection { plants: Some(late().map(|(plant, _)| plant).collect()), days: first..=*asked.days.end() }
}

/// Deals the stored rows out to the shards, which would otherwise each read every file.
fn shelve(
    store: &Store,
    files: &[StoredFile],
    selection: &Selection,
    shard_of: impl Fn(PlantId) -> usize + Sync,
) -> Result<Shelves<(Day, usize)>, SinkError> {
    let shelves = Shelves::new()?;
    let days = files.par_chunk_by(|a, b| (a.table, a.day) == (b.table, b.day));
    days.try_for_each(|files| shelves.fill(store, files, selection, |plant| (files[0].day, shard_of(plant))))?;
    Ok(shelves)
}

pub fn reprocess(
    fleet: &Fleet,
    store: &Store,
    options: &ReprocessOptions,
    progress: &dyn Progress,
) -> Result<Reprocessed, EngineError> {
    reprocess_part(fleet, store, options, Part::WHOLE, progress)
}

/// The parts can run at the same time, on any machines.
pub fn reprocess_part(
    fleet: &Fleet,
    store: &Store,
    options: &ReprocessOptions,
    part: Part,
    progress: &dyn Progress,
) -> Result<Reprocessed, EngineError> {
    let readings = store.files(Table::Readings)?;
    if readings.is_empty() && !options.late {
        return Err(EngineError::NoReadings);
    }
    let is_streamed = readings.iter().any(|file| Writer::of(&file.name) == Some(Writer::Sink));
    let own = Selection::default()
        .of_plants(fleet.plants.iter().map(|plant| plant.id).filter(|plant| part.has(fleet, *plant)));
    let own_readings = Partitioning::new(store, &fleet.settings.kafka, &readings, &own)?.narrow(readings.clone());
    let ledger = options.late.then(|| Ledger::load(store, part, &own_readings)).transpose()?;
    let mut selection = to_revise(fleet, &options.selection, ledger.as_ref());
    selection.plants.iter_mut().for_each(|plants| plants.retain(|plant| own.has(*plant)));
    let partitioning = Partitioning::new(store, &fleet.settings.kafka, &readings, &selection)?;
    let readings = partitioning.narrow(readings);
    let plants: Vec<PlantId> = selection.plants.iter().flat_map(BTreeSet::iter).copied().collect();
    let shard_of = |plant: PlantId| part.number(plants.binary_search(&plant).unwrap_or(0) / PLANTS_A_SHARD);

    let all_days = Selection::default().days;
    let first_read =
        options.warm_up.map_or(*all_days.start(), |period| Day::of(selection.days.start().start() - period));
    let to_read = Selection { days: first_read..=Day(selection.days.end().0 + DAYS_AHEAD), ..selection.clone() };
    let spool = Spool::packed(&std::env::temp_dir()).map_err(EngineError::Scratch)?;
    let latest =
        spool_readings(store, if plants.is_empty() { &[] } else { &readings }, &to_read, &spool, shard_of, progress)?;
    let sending = latest.iter().filter(|(_, latest)| is_streamed && options.now - latest.of_all < QUIET);
    let tolerance = fleet.settings.samples.join_tolerance.0;
    let frontiers: BTreeMap<PlantId, i64> =
        sending.map(|(plant, latest)| (*plant, latest.on_time - tolerance - 1)).collect();

    let mut derived = Vec::new();
    for table in Table::ALL.into_iter().filter(|table| table.is_derived()) {
        derived.extend(partitioning.narrow(store.files(table)?));
    }
    // A plant whose readings are not there keeps its rows.
    let recomputed = selection.of_plants(latest.keys().copied());
    let shelves =
        (plants.len() > PLANTS_A_SHARD).then(|| shelve(store, &derived, &recomputed, shard_of)).transpose()?;
    let reviser = |shard: usize| Reviser {
        store,
        files: &derived,
        selection: selection.of_plants(latest.keys().copied().filter(|plant| shard_of(*plant) == shard)),
        frontiers: &frontiers,
        revision: options.now / 1000,
        shard,
        shelves: shelves.as_ref(),
        held: Tables::default(),
        revised_rows: 0,
    };
    let (revisers, _) = process(fleet, &spool, reviser, progress)?;

    if let Some(ledger) = ledger.filter(|_| options.selection.days == all_days) {
        let is_applied = |plant: PlantId, late: Late| {
            latest.contains_key(&plant) && frontiers.get(&plant).is_none_or(|frontier| late.last + REACH < *frontier)
        };
        ledger.save_without(store, part, is_applied)?;
    }
    Ok(Reprocessed { plants: latest.len(), revised_rows: revisers.iter().map(|reviser| reviser.revised_rows).sum() })
}
