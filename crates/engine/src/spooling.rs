//! Inputs and stored readings into a spool.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use pvtherm_ingest::inspect::{Survey, mapping_warnings_of_all};
use pvtherm_ingest::{Context, Input, Outcome, Parsed, ReadError, Spool, read_through};
use pvtherm_model::fleet::Source;
use pvtherm_model::tables::{Reject, StoredReadings};
use pvtherm_model::{Fleet, PlantId, Readings};
use pvtherm_sink::{Selection, Store, StoredFile};
use rayon::prelude::*;

use crate::progress::step;
use crate::{Account, EngineError, InputAccount, Progress, Stage};

/// What is kept of one input's chunks, which come in any order.
#[derive(Default)]
struct Gathered {
    outcome: Outcome,
    survey: Survey,
    /// The earliest chunk with readings, and the first of them.
    first: Option<(u64, Readings)>,
}

impl Gathered {
    fn add(&mut self, chunk: u64, parsed: &Parsed, survey: &Survey, rows_shown: usize) {
        self.outcome.add(parsed);
        self.survey.merge(survey);
        let Readings { streams, columns } = &parsed.readings;
        let rows = rows_shown.min(columns.len());
        if rows > 0 && self.first.as_ref().is_none_or(|(earliest, _)| chunk < *earliest) {
            self.first = Some((chunk, Readings { streams: streams.clone(), columns: columns.slice(0..rows) }));
        }
    }

    fn into_account(self, input: &Input, source: &Source, fleet: &Fleet, read: Result<(), ReadError>) -> InputAccount {
        let Self { mut outcome, survey, first } = self;
        outcome.warnings.extend(survey.warnings(fleet, source));
        let is_all_rejected = outcome.rows > 0 && outcome.rows == outcome.rejected;
        let error = read.err().map(|error| error.to_string());
        let error = error.or_else(|| is_all_rejected.then(|| "no row could be read".to_owned()));
        let first_readings = first.map(|(_, readings)| readings).unwrap_or_default();
        InputAccount { name: input.name.clone(), source: source.id, outcome, survey, first_readings, error }
    }
}

/// Reads every input through each of its sources. Their rows arrive after any that are in the spool as input 0.
///
/// The account keeps each input's first `rows_shown` readings.
pub fn spool_inputs(
    inputs: &[Input],
    context: &Context<'_>,
    spool: &Spool,
    shard_of: impl Fn(PlantId) -> usize + Sync,
    keep_rejects: impl Fn(Vec<Reject>) -> Result<(), EngineError> + Sync,
    rows_shown: usize,
    progress: &dyn Progress,
) -> Result<Account, EngineError> {
    // Each input with its sources, and the number under which the first one's rows arrive.
    let mut jobs: Vec<(&Input, Vec<&Source>, u64)> = Vec::new();
    for input in inputs {
        let first_number = jobs.last().map_or(1, |(_, sources, first)| first + sources.len() as u64);
        jobs.push((input, context.fleet.sources_for(&input.path_for_patterns()), first_number));
    }
    progress.begin(Stage::Reading, jobs.iter().map(|(input, sources, _)| input.size() * sources.len() as u64).sum());
    // A full disk is no fault of the file's, and must stop the whole job.
    let fatal = Mutex::new(None);
    let read_one = |(input, sources, first_number): &(&Input, Vec<&Source>, u64)| {
        let gathered: Vec<Mutex<Gathered>> = sources.iter().map(|_| Mutex::default()).collect();
        let take = |source: usize, chunk: u64, bytes: usize, parsed: Parsed| {
            let survey = Survey::of(&parsed.readings);
            gathered[source].lock().unwrap_or_else(PoisonError::into_inner).add(chunk, &parsed, &survey, rows_shown);
            let arrival = (first_number + source as u64, chunk);
            spool.add(arrival, &parsed.readings, &shard_of).map_err(EngineError::Scratch)?;
            keep_rejects(parsed.rejects)?;
            step(progress, bytes as u64)
        };
        let emit = |source: usize, chunk: u64, bytes: usize, parsed: Parsed| {
            take(source, chunk, bytes, parsed).map_err(|error| {
                *fatal.lock().unwrap_or_else(PoisonError::into_inner) = Some(error);
                std::io::ErrorKind::Other.into()
            })
        };
        let outcomes = read_through(input, sources, context, &emit);
        let warnings = mapping_warnings_of_all(input, sources);
        let mut accounts = Vec::new();
        for (((source, gathered), read), warnings) in sources.iter().zip(gathered).zip(outcomes).zip(warnings) {
            let mut gathered = gathered.into_inner().unwrap_or_else(PoisonError::into_inner);
            gathered.outcome.warnings.extend(warnings);
            accounts.push(gathered.into_account(input, source, context.fleet, read));
        }
        accounts
    };
    let inputs = jobs.par_iter().flat_map_iter(read_one).collect();
    fatal.into_inner().unwrap_or_else(PoisonError::into_inner).map_or(Ok(Account { inputs }), Err)
}

/// Late readings follow the others in their order of arrival, so that the later of two values wins.
pub(crate) fn spool_by_arrival(
    stored: &StoredReadings,
    spool: &Spool,
    shard_of: impl Fn(PlantId) -> usize,
) -> Result<(), EngineError> {
    let StoredReadings { readings, late } = stored;
    let mut arrivals = vec![0; readings.len()];
    for (row, received) in late {
        arrivals[*row] = received.unsigned_abs() + 1;
    }
    let mut by_arrival: BTreeMap<u64, Vec<u32>> = BTreeMap::new();
    (0..).zip(arrivals).for_each(|(row, arrival)| by_arrival.entry(arrival).or_default().push(row));
    for (arrival, rows) in by_arrival {
        let part = Readings { streams: readings.streams.clone(), columns: readings.columns.take(&rows) };
        spool.add((arrival, 0), &part, &shard_of).map_err(EngineError::Scratch)?;
    }
    Ok(())
}

/// Passes each stored file's selected readings to `take`, in parallel. No two `selections` may share a date.
pub(crate) fn read_stored(
    store: &Store,
    files: &[StoredFile],
    selections: &[Selection],
    take: impl Fn(&StoredFile, StoredReadings) -> Result<(), EngineError> + Sync,
    progress: &dyn Progress,
) -> Result<(), EngineError> {
    progress.begin(Stage::Loading, files.len() as u64);
    files.par_chunks(1).try_for_each(|file| {
        for selection in selections.iter().filter(|selection| file[0].has_any(&selection.days)) {
            for batch in store.batches(file, selection)? {
                take(&file[0], StoredReadings::from_batch(&batch)?)?;
            }
        }
        step(progress, 1)
    })
}
