//! `pvtherm state move`, `state seed`, `forget` and `retry`.

use anyhow::Result;
use pvtherm_bus::kafka::Kafka;
use pvtherm_bus::{Service, now};
use pvtherm_engine::operations::{self, Found, SeedOptions, Stream};
use pvtherm_engine::{EngineError, PublishOptions};
use pvtherm_model::config::KafkaConfig;
use pvtherm_model::tables::Table;
use pvtherm_model::time::DAY;
use pvtherm_model::{Fleet, PlantId};
use pvtherm_sink::{Selection, Store};

use crate::analyse;
use crate::arguments::{Brokers, Forget, Move, Retry, Seed, Stored};
use crate::terminal::{Bars, print, usage, warn};

const MOST_REASONS_SHOWN: usize = 5;
/// Only `publish` itself knows how long readers need them, and its next run deletes them by its `--keep`.
const KEEP_REPLACED_FILES: i64 = 36_500 * DAY;

pub fn kafka_of(fleet: &Fleet, brokers: Option<&str>) -> Result<Kafka> {
    let config = &fleet.settings.kafka;
    Ok(Kafka::new(&KafkaConfig { brokers: brokers.unwrap_or(&config.brokers).to_owned(), ..config.clone() })?)
}

fn with_stream<T>(
    fleet: &Fleet,
    brokers: &Brokers,
    job: impl FnOnce(&Stream<'_>) -> Result<T, EngineError>,
) -> Result<T> {
    let kafka = kafka_of(fleet, brokers.brokers.as_deref())?;
    let service = Service::named("job", fleet.clone())?;
    Ok(job(&Stream { service: &service, kafka: &kafka, patience: brokers.patience.duration() })?)
}

pub fn move_state(fleet: &Fleet, arguments: &Move) -> Result<()> {
    let prefix = &arguments.to_prefix;
    let partitions = arguments.partitions.unwrap_or(fleet.settings.kafka.partitions);
    let moved = with_stream(fleet, &arguments.brokers, |stream| operations::move_state(stream, prefix, partitions))?;
    if moved.partitions_before > 0 {
        print(format!("{} old partitions had moved already\n", moved.partitions_before))?;
    }
    print(format!(
        "{} plants moved, with {} waiting readings\nStart the services with [kafka] prefix = {prefix:?} and partitions = {partitions}.\n",
        moved.plants, moved.waiting_readings
    ))
}

/// Returns how many plants were sent a seed.
pub fn seed_selection(fleet: &Fleet, store: &Store, brokers: &Brokers, options: &SeedOptions) -> Result<usize> {
    let seeded = with_stream(fleet, brokers, |stream| operations::seed(stream, store, options, &Bars::default()))?;
    print(format!("{} plants were sent a seed\n", seeded.len()))?;
    Ok(seeded.len())
}

pub fn seed(fleet: &Fleet, arguments: &Seed) -> Result<()> {
    let stored = Stored { from: arguments.from.clone(), plant: arguments.plant.clone(), since: None, until: None };
    let (store, selection) = analyse::open(fleet, &stored)?;
    let asked = selection.plants.as_ref().map_or(fleet.plants.len(), |plants| plants.len());
    let options = SeedOptions { selection, may_be_shorter: true, now: now() };
    let left = asked - seed_selection(fleet, &store, &arguments.brokers, &options)?;
    if left > 0 {
        warn(format!("{left} plants were not seeded, as the stream has processed no reading of theirs"));
    }
    Ok(())
}

pub fn retry(fleet: &Fleet, arguments: &Retry) -> Result<()> {
    let Retry { from, since, until, brokers } = arguments;
    let (store, Selection { days, .. }) =
        analyse::open(fleet, &Stored { from: from.clone(), plant: Vec::new(), since: *since, until: *until })?;
    let done = with_stream(fleet, brokers, |stream| operations::retry(stream, &store, &days, now(), &Bars::default()))?;
    let mut reasons: Vec<(String, usize)> = done.reasons.into_iter().collect();
    reasons.sort_by_key(|(_, rows)| std::cmp::Reverse(*rows));
    let left: usize = reasons.iter().map(|(_, rows)| rows).sum();
    print(format!(
        "{} rejects were read and sent; {} had been sent before; {left} are still rejected\n",
        done.recovered, done.sent_before
    ))?;
    reasons
        .iter()
        .take(MOST_REASONS_SHOWN)
        .try_for_each(|(reason, rows)| print(format!("  {rows}: {}\n", reason.escape_debug())))
}

fn describe(place: &str, found: &Found, verb: &str) -> String {
    let tables: Vec<String> = found.rows.iter().map(|(table, rows)| format!("{rows} of {}", table.name())).collect();
    let rows: usize = found.rows.values().sum();
    let detail = if rows > 0 { format!(" ({})", tables.join(", ")) } else { String::new() };
    format!("{place}: {rows} rows in {} files {verb}{detail}\n", found.files)
}

fn is_delta(store: &Store) -> Result<bool> {
    Ok(store.entries(Table::Readings.name())?.1.iter().any(|folder| folder == "_delta_log"))
}

pub fn forget(fleet: &Fleet, arguments: &Forget) -> Result<()> {
    let Forget { from, plant, copy, yes, brokers } = arguments;
    if plant.trim().is_empty() {
        return Err(usage("--plant is empty"));
    }
    let plant = PlantId::from(plant.as_str());
    let open = |place: &String| Store::open(place, &fleet.settings.sink, false);
    let store = open(from)?;
    if is_delta(&store)? {
        return Err(usage(format!("{from} holds Delta tables; give their source as --from, and them as --copy")));
    }
    let copies = copy.iter().map(|place| Ok((place, open(place)?))).collect::<Result<Vec<_>>>()?;
    if fleet.plant(plant.as_str()).is_some() {
        warn(format!("the fleet file still has {:?}, so its next reading starts it afresh", plant.as_str()));
    }
    let readings = store.files(Table::Readings)?;
    let has_stream = operations::has_sink_files(&readings) || readings.is_empty() && brokers.brokers.is_some();
    if !yes {
        print(describe(from, &operations::find_plant(fleet, &store, plant, &Bars::default())?, "would be removed"))?;
        let in_stream = if has_stream { "Its state and live values in Kafka would go too. " } else { "" };
        return print(format!("{in_stream}Nothing was changed: give --yes to delete.\n"));
    }
    if has_stream {
        with_stream(fleet, brokers, |stream| operations::forget_in_stream(stream, plant, &Bars::default()))?;
    }
    print(describe(from, &operations::forget_in_store(fleet, &store, plant, &Bars::default())?, "were removed"))?;
    for (place, copy) in copies {
        if is_delta(&copy)? {
            pvtherm_engine::publish(
                &store,
                &copy,
                &PublishOptions { keep: KEEP_REPLACED_FILES, now: now() },
                &Bars::default(),
            )?;
            print(format!("{place}: published without the plant\n"))?;
        } else {
            print(describe(
                place,
                &operations::forget_in_store(fleet, &copy, plant, &Bars::default())?,
                "were removed",
            ))?;
        }
    }
    let in_kafka = if has_stream { "in Kafka until its retention and compaction, " } else { "" };
    print(format!(
        "Its data remains {in_kafka}in other copies until the next compact or publish, in Delta's earlier versions \
         until publish's --keep has passed, and in any backups.\n"
    ))
}
