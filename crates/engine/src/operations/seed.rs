//! `pvtherm state seed`: takes plants through their stored readings, and sends the result to the running processors.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Mutex, PoisonError};

use pvtherm_bus::BusError;
use pvtherm_bus::codec::{self, Message as Batch};
use pvtherm_bus::consumers::Onlooker;
use pvtherm_bus::scan::{Scanner, Visible};
use pvtherm_ingest::Spool;
use pvtherm_model::PlantId;
use pvtherm_model::tables::{StoredReadings, Table, Tables};
use pvtherm_model::time::{DAY, Day, MAX_TIME, PLAUSIBLE};
use pvtherm_processor::stream::{Action, Command};
use pvtherm_sink::partitioning::Partitioning;
use pvtherm_sink::{Selection, Store, with_plants};
use rayon::prelude::*;
use rdkafka::Message;

use super::stream::{Stream, has_sink_files};
use crate::history::{Coverage, Listing, Starts, add_coverage};
use crate::progress::step;
use crate::spooling::{read_stored, spool_by_arrival};
use crate::{EngineError, Progress, Stage, without_runs};

/// The plants that are taken through their history together.
const PLANTS_A_SHARD: usize = 64;

pub struct SeedOptions {
    /// Its dates say where the history begins.
    pub selection: Selection,
    /// Whether a plant takes a seed that has not seen its earliest live readings.
    pub may_be_shorter: bool,
    /// The clock, in UTC microseconds.
    pub now: i64,
}

/// The readings of some plants of one partition.
struct History {
    starts: Starts,
    /// The readings after the starts.
    spool: Spool,
    coverage: BTreeMap<PlantId, Coverage>,
}

/// The messages of `readings` that the sink may not have stored yet.
fn unstored(stream: &Stream<'_>, partition: i32) -> Result<Vec<Vec<u8>>, BusError> {
    let topic = stream.kafka.table_topic(Table::Readings);
    let stored = Onlooker::new(stream.kafka, "sink")?.member.committed(&[(topic.clone(), partition)])?.remove(0);
    let scanner = Scanner::new(stream.service, stream.kafka, "process")?;
    let mut logs = scanner.logs(&topic, &[partition])?;
    logs.values_mut().for_each(|log| log.start = log.start.max(stored.as_ref().map_or(0, |(offset, _)| *offset)));
    let mut messages = Vec::new();
    scanner.read(&topic, logs, Visible::Committed, |message| {
        messages.extend(message.payload().map(<[u8]>::to_vec));
        Ok(())
    })?;
    Ok(messages)
}

/// The selected readings in those messages.
fn unstored_readings(
    stream: &Stream<'_>,
    partition: i32,
    selection: &Selection,
) -> Result<Vec<StoredReadings>, EngineError> {
    let mut readings = Vec::new();
    for message in stream.retry(|| unstored(stream, partition))? {
        let Ok(Batch::Rows(batch)) = codec::decode(Table::Readings, &message) else { continue };
        for batch in without_runs(&Table::Readings.schema(), &[batch])? {
            readings.push(StoredReadings::from_batch(&with_plants(&batch, selection.plants.as_ref(), true)?)?);
        }
    }
    Ok(readings)
}

/// For each plant, the date that its checkpoint must lie before. No checkpoint knows of `unstored` readings.
fn limits_of_checkpoints(plants: &[PlantId], unstored: &[StoredReadings]) -> BTreeMap<PlantId, Day> {
    let mut limits: BTreeMap<PlantId, Day> = plants.iter().map(|plant| (*plant, Day::of(PLAUSIBLE.end))).collect();
    for StoredReadings { readings, .. } in unstored {
        for (row, time) in readings.columns.time.iter().enumerate() {
            limits.entry(readings.stream_of(row).plant).and_modify(|limit| *limit = Day::of(*time).min(*limit));
        }
    }
    limits
}

fn load(
    stream: &Stream<'_>,
    store: &Store,
    (partition, plants): (i32, &[PlantId]),
    options: &SeedOptions,
    progress: &dyn Progress,
) -> Result<History, EngineError> {
    let selection = options.selection.of_plants(plants.iter().copied());
    // Before the store is listed, so that no reading falls between the two. One that is in both counts once.
    let unstored = unstored_readings(stream, partition, &selection)?;
    let all_files = store.files(Table::Readings)?;
    let files = Partitioning::new(store, &stream.kafka.config, &all_files, &selection)?.narrow(all_files.clone());
    let mut starts = Starts::default();
    if selection.days == Selection::default().days {
        let listing = Listing::new(store, &all_files, &files);
        starts = Starts::find(&stream.service.fleet.get(), store, listing, limits_of_checkpoints(plants, &unstored))?;
    }

    let spool = Spool::packed(&std::env::temp_dir()).map_err(EngineError::Scratch)?;
    let coverage = Mutex::new(starts.take_coverage());
    let add = |stored: StoredReadings, stored_at: i64| {
        add_coverage(&coverage, &stored, stored_at);
        spool_by_arrival(&stored, &spool, |plant| plants.binary_search(&plant).unwrap_or(0) / PLANTS_A_SHARD)
    };
    unstored.into_iter().try_for_each(|readings| add(readings, options.now))?;
    read_stored(store, &files, &starts.left_to_read(&selection), |file, stored| add(stored, file.modified), progress)?;
    Ok(History { starts, spool, coverage: coverage.into_inner().unwrap_or_else(PoisonError::into_inner) })
}

/// The commands that seed the plants of one shard. `keys` are its days in the spool.
fn seeds_of(
    stream: &Stream<'_>,
    history: &History,
    keys: &[(usize, Day)],
    options: &SeedOptions,
    progress: &dyn Progress,
) -> Result<Vec<Command>, EngineError> {
    let fleet = stream.service.fleet.get();
    let until = |plant: &PlantId| history.coverage[plant].last_on_time().map(|(last, _)| last + 1);
    let streams = history.spool.streams();
    let mut processors = BTreeMap::new();
    for &key @ (_, day) in keys {
        for (id, rows) in history.spool.take(key, &streams).map_err(EngineError::Scratch)? {
            // The stream has never processed a plant that has only late readings.
            let Some((plant, until)) = fleet.plant(id.as_str()).zip(until(&id)) else { continue };
            let processor = match processors.entry(id) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(place) => place.insert(history.starts.processor(plant)?),
            };
            processor.push(&streams, rows);
            processor.advance(until.min(day.start() + DAY), &mut Tables::default());
        }
        step(progress, 1)?;
    }
    let mut commands = Vec::new();
    for (id, processor) in processors {
        let checkpoint = processor.to_checkpoint().map_err(BusError::from)?;
        let SeedOptions { may_be_shorter, now: job, .. } = *options;
        let since = history.coverage[&id].first().unwrap_or(MAX_TIME);
        let seed = Action::Seed { job, since, until: until(&id).unwrap_or(MAX_TIME), may_be_shorter };
        commands.extend(Command::with_checkpoint(id, job, &checkpoint, seed));
    }
    Ok(commands)
}

/// Returns the plants that were sent a seed. Each takes it at once, or with its next readings.
pub fn seed(
    stream: &Stream<'_>,
    store: &Store,
    options: &SeedOptions,
    progress: &dyn Progress,
) -> Result<BTreeSet<PlantId>, EngineError> {
    let mut by_partition: BTreeMap<i32, BTreeSet<PlantId>> = BTreeMap::new();
    for id in stream.service.fleet.get().plants.iter().map(|plant| plant.id).filter(|id| options.selection.has(*id)) {
        by_partition.entry(stream.kafka.partition_of(id.as_str())).or_default().insert(id);
    }
    let mut seeded = BTreeSet::new();
    if by_partition.is_empty() {
        return Ok(seeded);
    }
    if !has_sink_files(&store.files(Table::Readings)?) {
        return Err(EngineError::config("--from has no readings of the sink; give the store that the sink writes to"));
    }
    stream.require_topics()?;
    for (partition, plants) in by_partition {
        let plants = Vec::from_iter(plants);
        let prepare = |plant: &PlantId| Command { plant: *plant, action: Action::PrepareSeed { job: options.now } };
        stream.command(&plants.iter().map(prepare).collect::<Vec<_>>())?;
        let history = load(stream, store, (partition, &plants), options, progress)?;
        let keys = history.spool.keys();
        progress.begin(Stage::Processing, keys.len() as u64);
        let by_shard = keys
            .par_chunk_by(|one, next| one.0 == next.0)
            .map(|keys| seeds_of(stream, &history, keys, options, progress));
        let commands = by_shard.collect::<Result<Vec<_>, _>>()?.concat();
        stream.command(&commands)?;
        seeded.extend(commands.iter().map(|command| command.plant));
    }
    Ok(seeded)
}
