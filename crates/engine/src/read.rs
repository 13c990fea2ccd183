//! Tables between a store and memory.

use std::collections::BTreeMap;

use arrow_array::RecordBatch;
use pvtherm_model::tables::Table;
use pvtherm_model::time::Day;
use pvtherm_sink::layout::{self, Writer};
use pvtherm_sink::{Selection, SinkError, Store, encode, latest};

use crate::progress::step;
use crate::{EngineError, Progress, without_runs};

/// The latest revision of a table's selected rows, sorted by key. `None` if the store holds no tables at all.
pub fn read_table(
    store: &Store,
    table: Table,
    selection: &Selection,
    progress: &dyn Progress,
) -> Result<Option<RecordBatch>, EngineError> {
    let files = store.files(table)?;
    if files.is_empty() && !store.has_tables()? {
        return Ok(None);
    }
    let mut batches = Vec::new();
    for files in files.chunk_by(|a, b| a.day == b.day) {
        batches.extend(store.batches(files, selection)?);
        step(progress, files.len() as u64)?;
    }
    Ok(Some(latest(table, &batches, false)?))
}

/// The results of a run in memory as a store, for the jobs that read one. It leaves out the readings.
pub fn store_in_memory(tables: &BTreeMap<Table, Vec<RecordBatch>>) -> Result<Store, EngineError> {
    let store = Store::in_memory()?;
    for (&table, batches) in tables.iter().filter(|(table, _)| **table != Table::Readings) {
        let mut days: BTreeMap<Day, Vec<RecordBatch>> = BTreeMap::new();
        for batch in without_runs(&table.schema(), batches)? {
            for (day, rows) in encode::split_by_day(table, &batch)? {
                days.entry(day).or_default().push(rows);
            }
        }
        for (day, batches) in days {
            store.put(
                &layout::path(table, day, &Writer::Run.name(0, 0)),
                encode::to_bytes(table, &batches).map_err(SinkError::from)?,
            )?;
        }
    }
    Ok(store)
}
