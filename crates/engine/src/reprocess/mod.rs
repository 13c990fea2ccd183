//! Recomputes results from stored readings, and writes the rows that differ as a higher revision.

mod backlog;
mod checkpoints;
mod expiry;
mod ledger;
mod rules;
mod shard;
mod unsettled;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Mutex, PoisonError};

use pvtherm_ingest::Spool;
use pvtherm_model::tables::{StoredReadings, Table, Tables};
use pvtherm_model::time::{Day, MAX_TIME};
use pvtherm_model::{Fleet, Plant, PlantId};
use pvtherm_sink::layout::Writer;
use pvtherm_sink::partitioning::Partitioning;
use pvtherm_sink::revise::Reviser;
use pvtherm_sink::spill::SpillBuckets;
use pvtherm_sink::{Selection, SinkError, Store, StoredFile};
use rayon::prelude::*;

use self::backlog::{Backlog, Due};
use self::checkpoints::{Job, ShardCheckpoints};
use self::expiry::{Inspection, StoredDates};
use self::rules::{End, Rules};
use self::shard::{Account, ShardRepair};
use self::unsettled::Unsettled;
use crate::history::{Coverage, Listing, Starts, add_coverage};
use crate::process::process;
use crate::spooling::{read_stored, spool_by_arrival};
use crate::{EngineError, Part, Progress};

const PLANTS_A_SHARD: usize = 128;
/// The days of readings beyond the last date to revise that its rows can depend on.
const DAYS_AHEAD: i32 = 5;

pub struct ReprocessOptions {
    /// The plants to recompute, and the dates to revise.
    pub selection: Selection,
    /// Only what late readings have touched since the last such job.
    pub late: bool,
    /// Calibration starts this many microseconds before the first date. `None` is exact: it starts at the first reading,
    /// or with `late` at a checkpoint.
    pub warm_up: Option<i64>,
    /// The clock, in UTC microseconds.
    pub now: i64,
}

#[derive(Clone, Copy, Debug)]
pub struct Reprocessed {
    pub plants: usize,
    pub revised_rows: u64,
}

/// Narrows `asked` to the plants of `own`, and with a backlog to those plants and dates that are due.
fn to_revise(own: &Selection, asked: &Selection, backlog: Option<&Backlog>) -> Selection {
    let plants = own.plants.iter().flatten().copied().filter(|plant| asked.has(*plant));
    let Some(Backlog { due, .. }) = backlog else { return asked.of_plants(plants) };
    let plants: BTreeSet<PlantId> = plants.filter(|plant| due.contains_key(plant)).collect();
    let first = plants.iter().map(|plant| first_date_of(*plant, asked, backlog)).min().unwrap_or(*asked.days.start());
    Selection { plants: Some(plants), days: first..=*asked.days.end() }
}

/// The plant's first date to revise.
fn first_date_of(plant: PlantId, asked: &Selection, backlog: Option<&Backlog>) -> Day {
    let first_touched = backlog.and_then(|backlog| backlog.due.get(&plant)).and_then(Due::first_date);
    first_touched.map_or(*asked.days.start(), |day| day.max(*asked.days.start()))
}

/// What is known of the store once its readings are loaded.
struct Survey<'a> {
    fleet: &'a Fleet,
    options: &'a ReprocessOptions,
    backlog: Option<&'a Backlog>,
    first_read: Day,
    is_streamed: bool,
}

impl Survey<'_> {
    fn rules_of<'f>(&self, plant: &'f Plant, coverage: &Coverage, stored: StoredDates) -> Rules<'f> {
        let asked_first = *self.options.selection.days.start();
        let due = self.backlog.and_then(|backlog| backlog.due.get(&plant.id));
        let changed = match due {
            Some(due) => due.dates(),
            None => coverage.late_dates().chain(stored.with_other_coefficients).collect(),
        };
        let source_timeout = self.fleet.settings.stream.source_timeout.0;
        Rules {
            plant,
            first_date: first_date_of(plant.id, &self.options.selection, self.backlog),
            read_since: self.first_read.start(),
            last_date: coverage.dates().next_back().unwrap_or_default(),
            expired: stored.expired,
            changed: (asked_first == *Selection::default().days.start()).then_some(changed),
            end: End::of(plant, coverage, source_timeout, self.options.now).filter(|_| self.is_streamed),
            // Each night's job would otherwise leave the next one new open rows to go over.
            unsettled_until: due
                .and_then(|due| due.unsettled.filter(|_| due.late.is_empty()))
                .map_or(MAX_TIME, |times| times.last),
        }
    }
}

/// Spools the readings after `starts` in their order of arrival, and returns the coverage of each plant that has any.
fn spool_readings(
    store: &Store,
    files: &[StoredFile],
    selection: &Selection,
    starts: &mut Starts,
    spool: &Spool,
    shard_of: impl Fn(PlantId) -> usize + Sync,
    progress: &dyn Progress,
) -> Result<BTreeMap<PlantId, Coverage>, EngineError> {
    let coverage = Mutex::new(starts.take_coverage());
    let take = |file: &StoredFile, stored: StoredReadings| {
        add_coverage(&coverage, &stored, file.modified);
        spool_by_arrival(&stored, spool, &shard_of)
    };
    read_stored(store, files, &starts.left_to_read(selection), take, progress)?;
    Ok(coverage.into_inner().unwrap_or_else(PoisonError::into_inner))
}

/// Deals the stored rows out to the shards, which would otherwise each read every file.
fn spill(
    store: &Store,
    files: &[StoredFile],
    selection: &Selection,
    shard_of: impl Fn(PlantId) -> usize + Sync,
) -> Result<SpillBuckets<(Day, usize)>, SinkError> {
    let buckets = SpillBuckets::new()?;
    let days = files.par_chunk_by(|a, b| (a.table, a.day) == (b.table, b.day));
    days.try_for_each(|files| buckets.fill(store, files, selection, |plant| (files[0].day, shard_of(plant))))?;
    Ok(buckets)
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
    Ok(reprocess_for_seeding(fleet, store, options, part, progress)?.0)
}

/// The same, and tells which plants it has mended, and from which date it has read their readings.
pub fn reprocess_for_seeding(
    fleet: &Fleet,
    store: &Store,
    options: &ReprocessOptions,
    part: Part,
    progress: &dyn Progress,
) -> Result<(Reprocessed, Selection), EngineError> {
    expiry::require_tables(fleet.omitted).map_err(EngineError::config)?;
    // Listed before the readings, so that they hold no rows from readings that are stored meanwhile.
    let mut derived = Vec::new();
    for table in Table::ALL.into_iter().filter(|table| table.is_derived()) {
        derived.extend(store.files(table)?);
    }
    let readings = store.files(Table::Readings)?;
    if readings.is_empty() && !options.late {
        return Err(EngineError::NoReadings);
    }
    let is_streamed = readings.iter().any(|file| Writer::of(&file.name) == Some(Writer::Sink));
    let own = Selection::default()
        .of_plants(fleet.plants.iter().map(|plant| plant.id).filter(|plant| part.has(fleet, *plant)));
    let own_readings = Partitioning::new(store, &fleet.settings.kafka, &readings, &own)?.narrow(readings.clone());
    let backlog = options.late.then(|| Backlog::load(store, part, &own_readings)).transpose()?;
    let selection = to_revise(&own, &options.selection, backlog.as_ref());
    let partitioning = Partitioning::new(store, &fleet.settings.kafka, &readings, &selection)?;
    let plants: Vec<PlantId> = selection.plants.iter().flat_map(BTreeSet::iter).copied().collect();
    let narrow = |files| if plants.is_empty() { Vec::new() } else { partitioning.narrow(files) };
    let files_to_read = narrow(readings.clone());
    let derived = narrow(derived);
    let shard_of = |plant: PlantId| part.number(plants.binary_search(&plant).unwrap_or(0) / PLANTS_A_SHARD);

    let all_days = Selection::default().days;
    let first_read =
        options.warm_up.map_or(*all_days.start(), |period| Day::of(selection.days.start().start() - period));
    let to_read = Selection { days: first_read..=Day(selection.days.end().0 + DAYS_AHEAD), ..selection.clone() };
    let spool = Spool::packed(&std::env::temp_dir()).map_err(EngineError::Scratch)?;
    let mut starts = Starts::default();
    if options.late && to_read.days.start() == all_days.start() && selection.days.end() == all_days.end() {
        let limits = plants.iter().map(|plant| (*plant, first_date_of(*plant, &selection, backlog.as_ref())));
        starts = Starts::find(fleet, store, Listing::new(store, &readings, &files_to_read), limits.collect())?;
    }
    let coverage = spool_readings(store, &files_to_read, &to_read, &mut starts, &spool, shard_of, progress)?;
    let inspection =
        Inspection { fleet, store, files: &derived, coverage: &coverage, dates_read: to_read.days, is_streamed };
    let mut stored = inspection.run()?;
    let survey = Survey { fleet, options, backlog: backlog.as_ref(), first_read, is_streamed };
    // A plant whose readings are not there has no rules, and keeps its rows.
    let mut rules = BTreeMap::new();
    for (id, coverage) in &coverage {
        let plant = fleet.require_plant(id.as_str()).map_err(EngineError::config)?;
        rules.insert(*id, survey.rules_of(plant, coverage, stored.remove(id).unwrap_or_default()));
    }

    let recomputed = selection.of_plants(rules.keys().copied());
    let buckets = (plants.len() > PLANTS_A_SHARD).then(|| spill(store, &derived, &recomputed, shard_of)).transpose()?;
    let no_frontiers = BTreeMap::new();
    let job = Job { fleet, store, readings: &readings, starts: &starts, coverage: &coverage };
    let spooled = spool.keys();
    let days_of = |shard: usize| Vec::from_iter(spooled.iter().filter(|key| key.0 == shard).map(|(_, day)| *day));
    let plants_of = |shard: usize| rules.keys().copied().filter(move |plant| shard_of(*plant) == shard);
    let repair = |shard: usize| ShardRepair {
        reviser: Reviser {
            store,
            files: &derived,
            selection: selection.of_plants(plants_of(shard)),
            frontiers: &no_frontiers,
            revision: options.now / 1000,
            shard,
            shelves: buckets.as_ref(),
            omitted: fleet.omitted,
            held: Tables::default(),
            revised_rows: 0,
        },
        rules: &rules,
        unsettled_rows: BTreeSet::new(),
        account: Account::default(),
        checkpoints: ShardCheckpoints::plan(job, plants_of(shard), &days_of(shard)),
    };
    let mut account = Account::default();
    let mut revised_rows = 0;
    for shard in process(fleet, &spool, repair, progress)?.0 {
        shard.checkpoints.delete_outdated()?;
        account.merge(shard.account);
        revised_rows += shard.reviser.revised_rows;
    }

    account.warnings().iter().for_each(|warning| progress.note(warning));
    Unsettled::record(store, part, options.now, &account.unsettled)?;
    if let Some(backlog) = backlog.filter(|_| options.selection.days == all_days) {
        backlog.save(store, part, &rules, &account)?;
    }
    let mended = Selection { plants: Some(account.mended), days: first_read..=*all_days.end() };
    Ok((Reprocessed { plants: rules.len(), revised_rows }, mended))
}
