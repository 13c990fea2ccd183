//! Inputs to Arrow batches, without touching a disk.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use arrow_array::RecordBatch;
use arrow_schema::ArrowError;
use pvtherm_ingest::{Context, Input, Spool};
use pvtherm_model::Fleet;
use pvtherm_model::tables::{Table, Tables};
use pvtherm_model::time::Day;
use pvtherm_sink::SinkError;

use crate::process::{Output, process, shard_of};
use crate::spooling::spool_inputs;
use crate::{Account, EngineError, Progress, Summary};

/// The same rows as [`run`](crate::run) would write.
#[derive(Debug)]
pub struct Batches {
    /// Every table, in batches of its [`Table::schema`]. One without rows has no batch.
    pub tables: BTreeMap<Table, Vec<RecordBatch>>,
    pub account: Account,
    pub summary: Summary,
}

#[derive(Default)]
struct Kept(Vec<(Table, RecordBatch)>);

impl Output for Kept {
    fn take(&mut self, tables: &mut Tables) -> Result<(), SinkError> {
        for (table, batch) in tables.drain(usize::MAX)? {
            self.0.push((table, without_runs(table, &batch)?));
        }
        Ok(())
    }

    fn close_before(&mut self, _day: Day) -> Result<(), SinkError> {
        Ok(())
    }
}

/// Few libraries read run-end encoded columns.
fn without_runs(table: Table, batch: &RecordBatch) -> Result<RecordBatch, ArrowError> {
    let schema = table.schema();
    let columns =
        schema.fields().iter().zip(batch.columns()).map(|(field, column)| arrow_cast::cast(column, field.data_type()));
    RecordBatch::try_new(schema.clone(), columns.collect::<Result<_, _>>()?)
}

/// [`Input::batches`] makes an input of Arrow batches, which are read by the same rules as a file of that name.
pub fn run_in_memory(
    fleet: &Fleet,
    inputs: &[Input],
    now: i64,
    progress: &dyn Progress,
) -> Result<Batches, EngineError> {
    let spool = Spool::in_memory();
    let rejected = Mutex::new(Kept::default());
    let keep_rejects = |rejects| {
        Ok(rejected
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take(&mut Tables { rejects, ..Tables::default() })?)
    };
    let context = Context::for_files(fleet, now);
    let account = spool_inputs(inputs, &context, &spool, |plant| shard_of(fleet, plant), keep_rejects, 0, progress)?;
    let (mut shards, summary) = process(fleet, &spool, |_| Kept::default(), progress)?;
    shards.push(rejected.into_inner().unwrap_or_else(PoisonError::into_inner));
    let mut tables: BTreeMap<_, _> = Table::ALL.into_iter().map(|table| (table, Vec::new())).collect();
    for (table, batch) in shards.into_iter().flat_map(|Kept(batches)| batches) {
        tables.entry(table).or_default().push(batch);
    }
    Ok(Batches { tables, account, summary })
}
