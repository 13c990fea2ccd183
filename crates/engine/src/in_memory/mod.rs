//! Inputs to Arrow batches, without touching a disk.

mod column;
mod column_buffer;
mod gather;
mod kept;
mod plain;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use arrow_array::RecordBatch;
use pvtherm_ingest::{Context, Input, Spool};
use pvtherm_model::Fleet;
use pvtherm_model::tables::{Table, Tables};
use rayon::prelude::*;

use self::kept::Kept;
pub use self::plain::without_runs;
use crate::process::{process, shard_of};
use crate::spooling::spool_inputs;
use crate::{Account, EngineError, Progress, Summary};

/// The same rows as [`run`](crate::run) would write.
#[derive(Debug)]
pub struct Batches {
    /// Every table. One without rows has no batch.
    pub tables: BTreeMap<Table, Vec<RecordBatch>>,
    pub account: Account,
    pub summary: Summary,
}

/// [`Input::batches`] makes an input of Arrow batches, which are read by the same rules as a file of that name.
///
/// Each table's batches have its [`Table::schema`].
pub fn run_in_memory(
    fleet: &Fleet,
    inputs: &[Input],
    now: i64,
    progress: &dyn Progress,
) -> Result<Batches, EngineError> {
    let mut batches = run_in_memory_packed(fleet, inputs, now, progress)?;
    for (&table, batches) in &mut batches.tables {
        *batches = without_runs(&table.schema(), batches)?;
    }
    Ok(batches)
}

/// The same, but columns may be in [runs](pvtherm_model::tables::runs), which takes less time and memory.
/// The readings and samples of a few plants usually come as one batch each.
pub fn run_in_memory_packed(
    fleet: &Fleet,
    inputs: &[Input],
    now: i64,
    progress: &dyn Progress,
) -> Result<Batches, EngineError> {
    let spool = Spool::in_memory();
    let rejected = Mutex::new(Vec::new());
    let keep_rejects = |rejects| {
        let batches = Tables { rejects, ..Tables::default() }.drain(usize::MAX)?;
        rejected.lock().unwrap_or_else(PoisonError::into_inner).extend(batches);
        Ok(())
    };
    let context = Context::for_files(fleet, now);
    let account = spool_inputs(inputs, &context, &spool, |plant| shard_of(fleet, plant), keep_rejects, 0, progress)?;
    let (shards, summary) = rayon::scope(|scope| {
        let (shards, summary) = process(fleet, &spool, |shard| Kept::new(scope, spool.rows_of(shard)), progress)?;
        Ok::<_, EngineError>((shards.into_par_iter().map(Kept::finish).collect::<Result<Vec<_>, _>>()?, summary))
    })?;
    let rejects = rejected.into_inner().unwrap_or_else(PoisonError::into_inner);
    let mut tables: BTreeMap<_, _> = Table::ALL.into_iter().map(|table| (table, Vec::new())).collect();
    for (table, batch) in shards.into_iter().flatten().chain(rejects) {
        if !fleet.omitted.has_table(table) {
            tables.entry(table).or_default().push(fleet.omitted.blank(table, batch)?);
        }
    }
    Ok(Batches { tables, account, summary })
}
