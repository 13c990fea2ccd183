//! `pvtherm forget`: removes a plant from the stream and from a store.
//!
//! The stream comes first. Once the sink has stored the plant's last rows it writes none of them again, so their
//! files can be rewritten beside it. A file keeps its name even without rows, as the sink finds its place by the names.

use std::collections::{BTreeMap, BTreeSet};

use arrow_array::RecordBatch;
use pvtherm_bus::consumers::Onlooker;
use pvtherm_bus::producer::Record;
use pvtherm_bus::scan::Scanner;
use pvtherm_model::tables::{Reject, Row, Table};
use pvtherm_model::{Fleet, PlantId};
use pvtherm_processor::stream::{Action, Command};
use pvtherm_sink::layout::{CHECKPOINTS, PRIVATE};
use pvtherm_sink::{Selection, SinkError, Store, StoredFile, encode, with_plants};
use rayon::prelude::*;
use serde_json::Value;

use super::naming::{Naming, live_values};
use super::stream::Stream;
use crate::history::delete_checkpoints;
use crate::progress::step;
use crate::{EngineError, Progress, Stage};

/// What a store holds of a plant.
#[derive(Debug, Default)]
pub struct Found {
    /// In every revision.
    pub rows: BTreeMap<Table, usize>,
    pub files: usize,
}

/// The file's other rows, and how many are the plant's. `None` if the file stays as it is.
fn remainder(
    store: &Store,
    file: &StoredFile,
    plant: PlantId,
    naming: &Naming<'_>,
) -> Result<Option<(Vec<RecordBatch>, usize)>, SinkError> {
    if file.table != Table::Rejects && !store.plants_in(file)?.contains(&plant) {
        return Ok(None);
    }
    let mut kept = Vec::new();
    let mut removed = 0;
    let mut is_changed = false;
    for batch in store.batches(std::slice::from_ref(file), &Selection::default())? {
        let others = if file.table == Table::Rejects {
            let rejects = Reject::from_batch(&batch)?;
            let others: Vec<Reject> = rejects.iter().filter_map(|reject| naming.without_plant(reject)).collect();
            is_changed |= others.iter().zip(&rejects).any(|(after, before)| after.reason != before.reason);
            Reject::to_batch(&others)?
        } else {
            with_plants(&batch, Some(&BTreeSet::from([plant])), false)?
        };
        removed += batch.num_rows() - others.num_rows();
        kept.push(others);
    }
    Ok((is_changed || removed > 0).then_some((kept, removed)))
}

fn go_through(
    fleet: &Fleet,
    store: &Store,
    plant: PlantId,
    rewrites: bool,
    progress: &dyn Progress,
) -> Result<Found, EngineError> {
    let naming = Naming::new(fleet, plant);
    let files = Table::ALL.iter().map(|table| store.whole_files(*table)).collect::<Result<Vec<_>, _>>()?.concat();
    progress.begin(Stage::Loading, files.len() as u64);
    let of_file = |file: &StoredFile| {
        step(progress, 1)?;
        let Some((kept, removed)) = remainder(store, file, plant, &naming)? else { return Ok(None) };
        if rewrites {
            let bytes = encode::to_bytes_for_layout(file.layout(), file.table, &kept).map_err(SinkError::from)?;
            store.put(&file.path, bytes)?;
        }
        Ok(Some((file.table, removed)))
    };
    let mut found = Found::default();
    for (table, rows) in files.par_iter().map(of_file).collect::<Result<Vec<_>, EngineError>>()?.into_iter().flatten() {
        *found.rows.entry(table).or_default() += rows;
        found.files += 1;
    }
    Ok(found)
}

/// Tells whether any object had the key.
fn remove_key(value: &mut Value, key: &str) -> bool {
    let Value::Object(entries) = value else { return false };
    let had_key = entries.remove(key).is_some();
    entries.values_mut().map(|inner| remove_key(inner, key)).filter(|had_key| *had_key).count() > 0 || had_key
}

/// The records of `reprocess` and `weather` are JSON with the plants as keys.
fn forget_in_records(store: &Store, plant: PlantId) -> Result<(), SinkError> {
    for folder in [PRIVATE.to_owned(), format!("{PRIVATE}/unsettled")] {
        for entry in
            store.entries(&folder)?.0.iter().filter(|entry| entry.name.ends_with(".json") && entry.name != "run.json")
        {
            let path = format!("{folder}/{}", entry.name);
            let Some(mut record) = store.get(&path)?.and_then(|bytes| serde_json::from_slice(&bytes).ok()) else {
                continue;
            };
            if remove_key(&mut record, plant.as_str()) {
                store.put(&path, record.to_string().into_bytes())?;
            }
        }
    }
    Ok(())
}

/// What [`forget_in_store`] would remove.
pub fn find_plant(fleet: &Fleet, store: &Store, plant: PlantId, progress: &dyn Progress) -> Result<Found, EngineError> {
    go_through(fleet, store, plant, false, progress)
}

/// For the tables of `run`, `sink` or `compact`. It can be interrupted and repeated.
pub fn forget_in_store(
    fleet: &Fleet,
    store: &Store,
    plant: PlantId,
    progress: &dyn Progress,
) -> Result<Found, EngineError> {
    let found = go_through(fleet, store, plant, true, progress)?;
    forget_in_records(store, plant)?;
    delete_checkpoints(store, plant)?;
    // They hold the plant's state beside that of others. Without them, the next `run` recomputes everything.
    for checkpoint in store.entries(CHECKPOINTS)?.0 {
        store.delete_if_present(&format!("{CHECKPOINTS}/{}", checkpoint.name))?;
    }
    Ok(found)
}

/// Deletes the plant's state and live values, and waits until the sink has stored what was on its way.
pub fn forget_in_stream(stream: &Stream<'_>, plant: PlantId, progress: &dyn Progress) -> Result<(), EngineError> {
    let kafka = stream.kafka;
    stream.require_topics()?;
    // A reject can be on its way through any partition.
    let partitions: Vec<i32> = (0..kafka.config.partitions).collect();
    let readings = stream.ends(&kafka.readings_topic(), &partitions)?;
    stream.command(&[Command { plant, action: Action::Forget }])?;
    Onlooker::new(kafka, "process")?.wait_for(stream.service, &readings, stream.patience)?;

    let partition = kafka.partition_of(plant.as_str());
    if stream.retry(|| kafka.list_topics())?.contains(&kafka.latest_topic()) {
        let values =
            stream.retry(|| live_values(&Scanner::new(stream.service, kafka, "process")?, kafka, partition))?;
        let own = values.into_iter().filter(|(_, (owner, _))| *owner == plant);
        let tombstone = |(key, _)| Record { topic: kafka.latest_topic(), partition, key: Some(key), value: None };
        stream.publish(&own.map(tombstone).collect::<Vec<_>>())?;
    }

    let mut on_their_way = Vec::new();
    for table in Table::ALL {
        let partitions = if table == Table::Rejects { &partitions[..] } else { &[partition] };
        on_their_way.extend(stream.ends(&kafka.table_topic(table), partitions)?);
    }
    progress.note("waiting for the sink to store the plant's last rows, which takes up to its flush_interval");
    Ok(Onlooker::new(kafka, "sink")?.wait_for(stream.service, &on_their_way, stream.patience)?)
}
