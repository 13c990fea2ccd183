//! Inputs to Arrow batches, without touching a disk.

use std::collections::BTreeMap;
use std::sync::mpsc::{Receiver, sync_channel};
use std::sync::{Mutex, PoisonError};

use arrow_array::RecordBatch;
use arrow_schema::ArrowError;
use pvtherm_ingest::{Context, Input, Spool};
use pvtherm_model::Fleet;
use pvtherm_model::tables::{Table, Tables};
use pvtherm_model::time::Day;
use pvtherm_sink::SinkError;

use crate::plain::without_runs;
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

type Converted = Result<Vec<(Table, RecordBatch)>, ArrowError>;

fn convert(tables: &mut Tables) -> Converted {
    tables.drain(usize::MAX)?.into_iter().map(|(table, batch)| Ok((table, without_runs(table, &batch)?))).collect()
}

/// One shard's rows. A plant is processed by one thread, so another turns its rows into batches meanwhile.
struct Kept<'a, 'scope> {
    scope: &'a rayon::Scope<'scope>,
    parts: Vec<Receiver<Converted>>,
    /// Emptied tables come back, as the pages of new ones would have to be cleared by the kernel.
    spent: &'scope Mutex<Vec<Tables>>,
}

impl Output for Kept<'_, '_> {
    /// Each column of each batch has its cost, here and in the library that receives it.
    const FEWEST_ROWS: usize = 1 << 15;

    fn take(&mut self, tables: &mut Tables) -> Result<(), SinkError> {
        if tables.rows() > 0 {
            let spent = self.spent;
            let room = spent.lock().unwrap_or_else(PoisonError::into_inner).pop();
            let mut rows = std::mem::replace(tables, room.unwrap_or_default());
            let (done, part) = sync_channel(1);
            self.scope.spawn(move |_| {
                let _ = done.send(convert(&mut rows)); // The job may have failed meanwhile.
                spent.lock().unwrap_or_else(PoisonError::into_inner).push(rows);
            });
            self.parts.push(part);
        }
        Ok(())
    }

    fn close_before(&mut self, _day: Day) -> Result<(), SinkError> {
        Ok(())
    }
}

/// [`Input::batches`] makes an input of Arrow batches, which are read by the same rules as a file of that name.
pub fn run_in_memory(
    fleet: &Fleet,
    inputs: &[Input],
    now: i64,
    progress: &dyn Progress,
) -> Result<Batches, EngineError> {
    let spool = Spool::in_memory();
    let rejected = Mutex::new(Vec::new());
    let keep_rejects = |rejects| {
        let converted = convert(&mut Tables { rejects, ..Tables::default() });
        rejected.lock().unwrap_or_else(PoisonError::into_inner).push(converted);
        Ok(())
    };
    let context = Context::for_files(fleet, now);
    let account = spool_inputs(inputs, &context, &spool, |plant| shard_of(fleet, plant), keep_rejects, 0, progress)?;
    let spent = &Mutex::default();
    let (parts, summary) = rayon::scope(|scope| {
        let (shards, summary) = process(fleet, &spool, |_| Kept { scope, parts: Vec::new(), spent }, progress)?;
        Ok::<_, EngineError>((shards.into_iter().flat_map(|kept| kept.parts).collect::<Vec<_>>(), summary))
    })?;
    let rejects = rejected.into_inner().unwrap_or_else(PoisonError::into_inner);
    let mut tables: BTreeMap<_, _> = Table::ALL.into_iter().map(|table| (table, Vec::new())).collect();
    for converted in parts.into_iter().flatten().chain(rejects) {
        for (table, batch) in converted? {
            tables.entry(table).or_default().push(batch);
        }
    }
    Ok(Batches { tables, account, summary })
}
