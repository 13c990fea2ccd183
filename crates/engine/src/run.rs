//! Inputs to a folder of tables, with no broker.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};

use pvtherm_ingest::{Context, Input, Spool};
use pvtherm_model::Fleet;
use pvtherm_model::tables::{Reject, Row, StoredReadings, Table, Tables};
use pvtherm_sink::folder::RunFolder;
use pvtherm_sink::layout::Layout;
use pvtherm_sink::{Selection, StoredFile};
use xxhash_rust::xxh3::xxh3_64;

use crate::checkpoints::{self, Plan, RunOutput};
use crate::earlier_runs::{are_all_given, check_arrays, check_readings, identity, lost_plant};
use crate::process::{process, shard_of};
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
    /// The Parquet files that the folder has now, and their size together.
    pub files: usize,
    pub bytes: u64,
    /// How many of them lie before a checkpoint, and were not written again.
    pub kept_files: usize,
    pub layout: Layout,
}

fn reject_digest(reject: &Reject) -> u64 {
    xxh3_64(format!("{}\0{}\0{}", reject.source, reject.line, reject.raw).as_bytes())
}

fn earlier_rejects(folder: &RunFolder) -> Result<Vec<Reject>, EngineError> {
    let mut rejects = Vec::new();
    for batch in folder.store.batches(&folder.earlier(Table::Rejects)?, &Selection::default())? {
        rejects.extend(Reject::from_batch(&batch)?);
    }
    Ok(rejects)
}

/// Spools the stored readings but those in `kept` files, and tells how many they are.
fn spool_earlier(
    fleet: &Fleet,
    folder: &RunFolder,
    kept: &BTreeSet<&str>,
    spool: &Spool,
    progress: &dyn Progress,
) -> Result<u64, EngineError> {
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
    let mut files = folder.earlier(Table::Readings)?;
    files.retain(|file| !kept.contains(file.path.as_str()));
    read_stored(&folder.store, &files, &[Selection::default()], take, progress)?;
    Ok(readings.into_inner())
}

/// Readings of earlier runs in the folder are kept, and the results are those of one run over all readings.
pub fn run(
    fleet: &Fleet,
    inputs: &[Input],
    options: &RunOptions<'_>,
    progress: &dyn Progress,
) -> Result<Ran, EngineError> {
    run_with_layout(fleet, inputs, options, None, progress)
}

/// The same, and rewrites a folder of another layout. `None` is the folder's own, or for a new one that by date.
pub fn run_with_layout(
    fleet: &Fleet,
    inputs: &[Input],
    options: &RunOptions<'_>,
    layout: Option<Layout>,
    progress: &dyn Progress,
) -> Result<Ran, EngineError> {
    let mut folder = RunFolder::open(options.out).map_err(EngineError::of_target)?;
    let layout = layout.unwrap_or(folder.layout);
    folder.layout = layout;
    folder.omitted = fleet.omitted;
    let spool = Spool::new(folder.scratch()).map_err(EngineError::Scratch)?;

    // Given every earlier input again, a run starts afresh, so that a corrected mapping leaves nothing stale.
    let mut digests: BTreeSet<String> = inputs.iter().map(|input| identity(fleet, input)).collect();
    let earlier_inputs = folder.earlier_inputs()?;
    let adds_to_earlier = !options.replace
        && folder.earlier_files().next().is_some()
        && !earlier_inputs.as_ref().is_some_and(|earlier| are_all_given(earlier, &digests));
    if adds_to_earlier {
        check_readings(&folder)?;
    }
    let earlier_rejects = if adds_to_earlier { earlier_rejects(&folder)? } else { Vec::new() };
    let known_rejects: BTreeSet<u64> = earlier_rejects.iter().map(reject_digest).collect();
    let rejects_writer = Mutex::new(folder.writer(0));
    let write_rejects = |rejects: Vec<Reject>| {
        let mut tables = Tables { rejects, ..Tables::default() };
        Ok(rejects_writer.lock().unwrap_or_else(PoisonError::into_inner).write(&mut tables)?)
    };
    write_rejects(earlier_rejects)?;
    let keep_rejects = |mut rejects: Vec<Reject>| {
        rejects.retain(|reject| known_rejects.is_empty() || !known_rejects.contains(&reject_digest(reject)));
        write_rejects(rejects)
    };
    let context = Context::for_files(fleet, options.now);
    let account = spool_inputs(inputs, &context, &spool, |plant| shard_of(fleet, plant), keep_rejects, 0, progress)?;
    // A mistake in a mapping must not replace good tables with what little it could still read.
    if account.verdict().is_err() && !adds_to_earlier && !folder.earlier(Table::Readings)?.is_empty() {
        return Ok(Ran { account, summary: None, earlier_readings: 0, files: 0, bytes: 0, kept_files: 0, layout });
    }

    let plan = Plan::new(fleet, &folder, &spool, adds_to_earlier, !options.replace)?;
    let kept = plan.kept_files();
    let earlier_readings = if adds_to_earlier {
        plan.kept_readings() + spool_earlier(fleet, &folder, &kept, &spool, progress)?
    } else {
        0
    };
    match earlier_inputs {
        Some(known) if adds_to_earlier => digests.extend(known),
        None if earlier_readings > 0 => digests.extend(["unknown".to_owned()]),
        _ => {}
    }
    if !options.replace {
        let read: BTreeSet<_> = spool.streams().iter().map(|stream| stream.plant).chain(plan.kept_plants()).collect();
        if let Some(plant) = check_arrays(fleet, &folder, &kept)?.difference(&read).next() {
            return Err(lost_plant(*plant));
        }
    }

    let (outputs, summary) = process(fleet, &spool, |shard| RunOutput::new(&folder, &plan, &spool, shard), progress)?;
    let rejects = rejects_writer.into_inner().unwrap_or_else(PoisonError::into_inner).finish()?;
    let written = checkpoints::finish(fleet, &folder, &plan, outputs, rejects)?;
    let (files, bytes) = (written.tables.len(), written.tables.values().sum());
    folder.publish(digests, written.tables.into_keys().chain(written.checkpoints).collect())?;
    Ok(Ran { account, summary: Some(summary), earlier_readings, files, bytes, kept_files: kept.len(), layout })
}
