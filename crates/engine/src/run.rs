//! Inputs to a folder of tables, with no broker.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};

use pvtherm_ingest::{Context, Input, Spool};
use pvtherm_model::Fleet;
use pvtherm_model::tables::{Reject, Row, StoredReadings, Table, Tables};
use pvtherm_model::time::Day;
use pvtherm_sink::folder::{RunFolder, ShardWriter};
use pvtherm_sink::{Selection, SinkError, StoredFile};
use xxhash_rust::xxh3::xxh3_64;

use crate::earlier_runs::{are_all_given, check_arrays, check_readings, identity, lost_plant};
use crate::process::{Output, process, shard_of};
use crate::spooling::{read_stored, spool_inputs};
use crate::{Account, EngineError, Progress, Summary};

pub struct RunOptions<'a> {
    pub out: &'a Path,
    /// Drop the readings of earlier runs.
    pub replace: bool,
    /// The clock, in UTC microseconds.
    pub now: i64,
}

/// What a run did. [`Account::verdict`] tells whether every input could be read.
#[derive(Debug)]
pub struct Ran {
    pub account: Account,
    /// `None` if the folder was left as it was.
    pub summary: Option<Summary>,
    /// Readings of earlier runs that were kept. They count in the summary.
    pub earlier_readings: u64,
    pub files: usize,
}

impl Output for ShardWriter<'_> {
    fn take(&mut self, tables: &mut Tables) -> Result<(), SinkError> {
        self.write(tables)
    }

    fn close_before(&mut self, day: Day) -> Result<(), SinkError> {
        ShardWriter::close_before(self, day)
    }
}

fn reject_digest(reject: &Reject) -> u64 {
    xxh3_64(format!("{}\0{}\0{}", reject.source, reject.line, reject.raw).as_bytes())
}

/// What earlier runs left in the folder.
#[derive(Default)]
struct Earlier {
    readings: u64,
    rejects: Vec<Reject>,
}

fn spool_earlier(
    fleet: &Fleet,
    folder: &RunFolder,
    spool: &Spool,
    progress: &dyn Progress,
) -> Result<Earlier, EngineError> {
    let readings = AtomicU64::new(0);
    let take = |_: &StoredFile, stored: StoredReadings| {
        if let Some(stream) = stored.readings.streams.iter().find(|stream| fleet.plant(stream.plant.as_str()).is_none())
        {
            return Err(EngineError::config(format!(
                "--out holds readings of plant {:?}, which the fleet file lacks; choose another folder, or drop them with --replace",
                stream.plant.as_str()
            )));
        }
        readings.fetch_add(stored.len() as u64, Ordering::Relaxed);
        spool.add((0, 0), &stored.readings, |plant| shard_of(fleet, plant)).map_err(EngineError::Scratch)
    };
    read_stored(&folder.store, &folder.earlier(Table::Readings)?, &Selection::default(), take, progress)?;
    let mut rejects = Vec::new();
    for batch in folder.store.batches(&folder.earlier(Table::Rejects)?, &Selection::default())? {
        rejects.extend(Reject::from_batch(&batch)?);
    }
    Ok(Earlier { readings: readings.into_inner(), rejects })
}

/// Readings of earlier runs in the folder are kept, and all results are recomputed.
pub fn run(
    fleet: &Fleet,
    inputs: &[Input],
    options: &RunOptions<'_>,
    progress: &dyn Progress,
) -> Result<Ran, EngineError> {
    let folder = RunFolder::open(options.out).map_err(EngineError::of_target)?;
    let spool = Spool::new(folder.scratch()).map_err(EngineError::Scratch)?;

    // Given every earlier input again, a run starts afresh, so that a corrected mapping leaves nothing stale.
    let mut digests: BTreeSet<String> = inputs.iter().map(|input| identity(fleet, input)).collect();
    let earlier_inputs = folder.earlier_inputs()?;
    let adds_to_earlier =
        !options.replace && !earlier_inputs.as_ref().is_some_and(|earlier| are_all_given(earlier, &digests));
    if adds_to_earlier {
        check_readings(&folder)?;
    }
    let earlier = if adds_to_earlier { spool_earlier(fleet, &folder, &spool, progress)? } else { Earlier::default() };
    match earlier_inputs {
        Some(known) if adds_to_earlier => digests.extend(known),
        None if earlier.readings > 0 => digests.extend(["unknown".to_owned()]),
        _ => {}
    }

    let known_rejects: BTreeSet<u64> = earlier.rejects.iter().map(reject_digest).collect();
    let rejects_writer = Mutex::new(folder.writer(0));
    let write_rejects = |rejects: Vec<Reject>| {
        let mut tables = Tables { rejects, ..Tables::default() };
        Ok(rejects_writer.lock().unwrap_or_else(PoisonError::into_inner).write(&mut tables)?)
    };
    write_rejects(earlier.rejects)?;
    let keep_rejects = |mut rejects: Vec<Reject>| {
        rejects.retain(|reject| known_rejects.is_empty() || !known_rejects.contains(&reject_digest(reject)));
        write_rejects(rejects)
    };
    let context = Context::for_files(fleet, options.now);
    let account = spool_inputs(inputs, &context, &spool, |plant| shard_of(fleet, plant), keep_rejects, 0, progress)?;
    // A mistake in a mapping must not replace good tables with what little it could still read.
    if account.verdict().is_err() && !adds_to_earlier && !folder.earlier(Table::Readings)?.is_empty() {
        return Ok(Ran { account, summary: None, earlier_readings: 0, files: 0 });
    }
    if !options.replace {
        let read: BTreeSet<_> = spool.streams().iter().map(|stream| stream.plant).collect();
        if let Some(plant) = check_arrays(fleet, &folder)?.difference(&read).next() {
            return Err(lost_plant(*plant));
        }
    }

    let (writers, summary) = process(fleet, &spool, |shard| folder.writer(shard), progress)?;
    let mut written = rejects_writer.into_inner().unwrap_or_else(PoisonError::into_inner).finish()?;
    for writer in writers {
        written.extend(writer.finish()?);
    }
    let files = written.len();
    folder.publish(digests, written)?;
    Ok(Ran { account, summary: Some(summary), earlier_readings: earlier.readings, files })
}
