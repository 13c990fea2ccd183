//! `pvtherm retry`: stored rejects that today's fleet file can read, to the readings topic.

use std::collections::BTreeMap;
use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use pvtherm_ingest::live::Outlet;
use pvtherm_ingest::{Spool, read_again};
use pvtherm_model::tables::{Reject, Row, Table};
use pvtherm_model::time::Day;
use pvtherm_sink::layout::PRIVATE;
use pvtherm_sink::{Selection, SinkError, Store, latest};
use xxhash_rust::xxh3::xxh3_64;

use super::stream::{Stream, has_sink_files};
use crate::progress::step;
use crate::{EngineError, Progress, Stage};

#[derive(Debug, Default)]
pub struct Retried {
    /// Rejects that could now be read.
    pub recovered: usize,
    /// Those that an earlier job has sent.
    pub sent_before: usize,
    /// How many are still rejected, by reason.
    pub reasons: BTreeMap<String, usize>,
}

/// Holds a digest of each reject of the date that has been sent. Sent again, it could undo a later correction.
fn record_path(day: Day) -> String {
    format!("{PRIVATE}/retried/{day}.json")
}

fn digest(reject: &Reject) -> u64 {
    let Reject { received, source, origin, line, raw, .. } = reject;
    xxh3_64(format!("{}\0{source}\0{origin}\0{line}\0{raw}", received.0).as_bytes())
}

/// `days` are the dates on which the rejects arrived. The rows of `rejects` stay as they are.
pub fn retry(
    stream: &Stream<'_>,
    store: &Store,
    days: &RangeInclusive<Day>,
    now: i64,
    progress: &dyn Progress,
) -> Result<Retried, EngineError> {
    let files = store.files_of(Table::Rejects, days)?;
    if !files.is_empty() && !has_sink_files(&files) {
        return Err(EngineError::config(
            "--from is not the sink's store; for a folder of `run`, give it the files again",
        ));
    }
    let fleet = stream.service.fleet.get();
    let spool = Spool::new(&std::env::temp_dir()).map_err(EngineError::Scratch)?;
    let mut outcome = Retried::default();
    let mut records = Vec::new();
    progress.begin(Stage::Loading, files.len() as u64);
    for (number, files) in (0..).zip(files.chunk_by(|a, b| a.day == b.day)) {
        let path = record_path(files[0].day);
        let unreadable =
            |error: serde_json::Error| SinkError::Unreadable { file: path.clone(), cause: error.to_string() };
        let known = store.get(&path)?.map(|bytes| serde_json::from_slice(&bytes)).transpose().map_err(unreadable)?;
        let mut sent: BTreeSet<u64> = known.unwrap_or_default();
        let mut rejects =
            Reject::from_batch(&latest(Table::Rejects, &store.batches(files, &Selection::default())?, false)?)?;
        outcome.sent_before += rejects.extract_if(.., |reject| sent.contains(&digest(reject))).count();
        let read = read_again(&fleet, &rejects, now);
        for (upload, readings) in (0..).zip(&read.readings) {
            let partition_of = |plant: pvtherm_model::PlantId| stream.kafka.partition_of(plant.as_str()) as usize;
            spool.add((number, upload), readings, partition_of).map_err(EngineError::Scratch)?;
        }
        read.reasons.into_iter().for_each(|(reason, rows)| *outcome.reasons.entry(reason).or_default() += rows);
        outcome.recovered += read.recovered.len();
        if !read.recovered.is_empty() {
            sent.extend(read.recovered.iter().map(|place| digest(&rejects[*place])));
            records.push((path, serde_json::json!(sent).to_string()));
        }
        step(progress, files.len() as u64)?;
    }
    if !records.is_empty() {
        stream.require_topics()?;
        Outlet::new(stream.service, stream.kafka.clone())?.deliver_spool(stream.service, &spool)?;
    }
    for (path, record) in records {
        store.put(&path, record.into_bytes())?;
    }
    Ok(outcome)
}
