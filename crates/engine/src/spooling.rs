//! Inputs and stored readings into a spool.

use std::sync::{Mutex, PoisonError};

use pvtherm_ingest::{Context, Input, Outcome, Parsed, Spool, read};
use pvtherm_model::PlantId;
use pvtherm_model::fleet::Source;
use pvtherm_model::tables::{Reject, StoredReadings};
use pvtherm_sink::{Selection, Store, StoredFile};
use rayon::prelude::*;

use crate::progress::step;
use crate::{Account, EngineError, InputAccount, Progress, Stage};

/// Reads every input through each of its sources. Their rows arrive after any that are in the spool as input 0.
pub fn spool_inputs(
    inputs: &[Input],
    context: &Context<'_>,
    spool: &Spool,
    shard_of: impl Fn(PlantId) -> usize + Sync,
    keep_rejects: impl Fn(Vec<Reject>) -> Result<(), EngineError> + Sync,
    progress: &dyn Progress,
) -> Result<Account, EngineError> {
    let mut jobs: Vec<(&Input, &Source)> = Vec::new();
    for input in inputs {
        jobs.extend(context.fleet.sources_for(&input.path_for_patterns()).into_iter().map(|source| (input, source)));
    }
    progress.begin(Stage::Reading, jobs.iter().map(|(input, _)| input.size()).sum());
    // A full disk is no fault of the file's, and must stop the whole job.
    let fatal = Mutex::new(None);
    let read_one = |(number, (input, source)): (usize, &(&Input, &Source))| {
        let outcome = Mutex::new(Outcome::default());
        let take = |chunk: u64, bytes: usize, parsed: Parsed| {
            outcome.lock().unwrap_or_else(PoisonError::into_inner).add(&parsed);
            spool.add((number as u64 + 1, chunk), &parsed.readings, &shard_of).map_err(EngineError::Scratch)?;
            keep_rejects(parsed.rejects)?;
            step(progress, bytes as u64)
        };
        let emit = |chunk: u64, bytes: usize, parsed: Parsed| {
            take(chunk, bytes, parsed).map_err(|error| {
                *fatal.lock().unwrap_or_else(PoisonError::into_inner) = Some(error);
                std::io::ErrorKind::Other.into()
            })
        };
        let error = read(input, source, context, &emit).err().map(|error| error.to_string());
        InputAccount::new(&input.name, outcome.into_inner().unwrap_or_else(PoisonError::into_inner), error)
    };
    let inputs = jobs.par_iter().enumerate().map(read_one).collect();
    fatal.into_inner().unwrap_or_else(PoisonError::into_inner).map_or(Ok(Account { inputs }), Err)
}

/// Passes each stored file's selected readings to `take`, in parallel.
pub(crate) fn read_stored(
    store: &Store,
    files: &[StoredFile],
    selection: &Selection,
    take: impl Fn(StoredReadings) -> Result<(), EngineError> + Sync,
    progress: &dyn Progress,
) -> Result<(), EngineError> {
    progress.begin(Stage::Loading, files.len() as u64);
    files.par_chunks(1).try_for_each(|file| {
        for batch in store.batches(file, selection)? {
            take(StoredReadings::from_batch(&batch)?)?;
        }
        step(progress, 1)
    })
}
