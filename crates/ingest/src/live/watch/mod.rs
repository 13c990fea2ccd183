//! A folder into which files are dropped, and in which they grow, rotate or are uploaded again.
//!
//! A file is known by its content: for each path, a digest of the part that Kafka has. That also recognises it under
//! a new name. The record is saved after Kafka's acknowledgement, so a crash can only repeat rows.

mod copy;
mod new_rows;

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use pvtherm_bus::{BusError, Service, now};
use pvtherm_model::Fleet;
use serde::{Deserialize, Serialize};

use self::copy::Copy;
use self::new_rows::{Load, NewRows};
use super::http::MOST_REJECTS;
use super::outlet::Outlet;
use crate::bytes::input::{files_below, is_data_file};
use crate::bytes::limit::Limits;
use crate::{Budget, Context, Input, ReadError};

/// Its name in logs and metrics.
pub const NAME: &str = "folder";
const VERSION: u32 = 1;
const POLL: Duration = Duration::from_secs(1);
/// A last line without an end is taken as whole once the file has rested this long.
const LINE_PATIENCE: Duration = Duration::from_secs(600);
/// Rows of the hour that comes twice wait this long for the rows that settle them.
const FOLD_PATIENCE: Duration = Duration::from_secs(3 * 3600);
const MOST_BYTES: u64 = 1 << 30;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Progress {
    /// Size and time of change of the file when it was last read to its end.
    finished: Option<(u64, SystemTime)>,
    sources: Vec<String>,
    /// The part that Kafka has.
    bytes: usize,
    lines: i64,
    digest: u64,
}

#[derive(Serialize, Deserialize)]
struct Record {
    version: u32,
    files: BTreeMap<String, Progress>,
}

pub struct Watcher<'a> {
    service: &'a Service,
    outlet: &'a Outlet,
    folder: &'a Path,
    record_path: PathBuf,
    record: Record,
    /// Each file's size and time of change at the last look, and whether it has been tried in that state.
    seen: BTreeMap<String, ((u64, SystemTime), bool)>,
}

fn fatal(path: &Path, error: impl std::fmt::Display) -> BusError {
    BusError::Fatal(format!("{}: {error}", path.display()))
}

impl<'a> Watcher<'a> {
    pub fn new(
        service: &'a Service,
        outlet: &'a Outlet,
        folder: &'a Path,
        record_path: Option<&Path>,
    ) -> Result<Self, BusError> {
        std::fs::read_dir(folder).map_err(|error| fatal(folder, error))?;
        let record_path = record_path.map_or_else(|| folder.join(".pvtherm-watch.json"), Path::to_owned);
        let record = match std::fs::read(&record_path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                Record { version: VERSION, files: BTreeMap::new() }
            }
            bytes => serde_json::from_slice(&bytes.map_err(|error| fatal(&record_path, error))?)
                .map_err(|error| fatal(&record_path, error))?,
        };
        if record.version > VERSION {
            return Err(fatal(&record_path, "it is from a newer pvtherm; upgrade pvtherm"));
        }
        let watcher = Self { service, outlet, folder, record_path, record, seen: BTreeMap::new() };
        watcher.save().map(|()| watcher)
    }

    fn save(&self) -> Result<(), BusError> {
        let write = || -> io::Result<()> {
            let mut file = tempfile::NamedTempFile::new_in(
                std::path::absolute(&self.record_path)?.parent().unwrap_or(self.folder),
            )?;
            io::Write::write_all(&mut file, &serde_json::to_vec(&self.record)?)?;
            file.as_file().sync_all()?;
            file.persist(&self.record_path).map(drop).map_err(|error| error.error)
        };
        write().map_err(|error| fatal(&self.record_path, format!("{error}; --watch-state names another place")))
    }

    pub fn run(&mut self) -> Result<(), BusError> {
        let mut fleet = self.service.fleet.get();
        while !self.service.is_stopping() {
            let latest = self.service.fleet.get();
            if !std::sync::Arc::ptr_eq(&fleet, &latest) {
                self.seen.values_mut().for_each(|seen| seen.1 = false); // A new source may read what failed.
                fleet = latest;
            }
            self.look(&fleet)?;
            self.service.pause(POLL);
        }
        Ok(())
    }

    fn look(&mut self, fleet: &Fleet) -> Result<(), BusError> {
        std::fs::read_dir(self.folder).map_err(|error| fatal(self.folder, error))?;
        let mut new_rows = NewRows::new().map_err(|error| fatal(&std::env::temp_dir(), error))?;
        let mut trouble = None;
        let mut present = BTreeMap::new();
        let mut advanced = Vec::new();
        for path in files_below(self.folder) {
            let path = match path {
                Ok(path) if path != self.record_path => path,
                Ok(_) => continue,
                Err(error) => {
                    // A file that has just been moved away is no trouble.
                    trouble = trouble.or((error.kind() != io::ErrorKind::NotFound).then(|| error.to_string()));
                    continue;
                }
            };
            let Ok(state) = path.metadata().and_then(|file| Ok((file.len(), file.modified()?))) else { continue };
            let name = path.strip_prefix(self.folder).unwrap_or(&path).to_string_lossy().into_owned();
            let before = self.seen.get(&name).filter(|seen| seen.0 == state).map(|seen| seen.1);
            let age = state.1.elapsed().unwrap_or_default();
            let patience_ends =
                [LINE_PATIENCE, FOLD_PATIENCE].iter().any(|patience| (*patience..*patience + 30 * POLL).contains(&age));
            let is_finished = self.record.files.get(&name).is_some_and(|known| known.finished == Some(state));
            let mut is_tried = true;
            if !is_finished && (before != Some(true) || patience_ends) && is_data_file(fleet, &path) {
                let has_room = !new_rows.is_full(most_held_bytes(fleet));
                match has_room.then(|| self.read(fleet, &path, state, before.is_some(), &mut new_rows)) {
                    Some(Ok(Some(progress))) => advanced.push((name.clone(), progress)),
                    Some(Ok(None)) => is_tried = before.is_some(),
                    Some(Err(ReadError::Io(error))) if error.kind() == io::ErrorKind::StorageFull => {
                        return Err(fatal(&std::env::temp_dir(), error));
                    }
                    Some(Err(error)) => {
                        tracing::error!(file = ?path, %error, "cannot read the file; it is tried again when it changes");
                        self.outlet.count_unread("file");
                    }
                    None => is_tried = false,
                }
            }
            present.insert(name, (state, is_tried));
        }
        self.seen = present;
        self.service.report_input(NAME, trouble.as_deref());
        if advanced.is_empty() {
            return Ok(());
        }
        self.outlet.deliver_spool(self.service, &new_rows.spool)?;
        self.outlet.deliver(self.service, "file", &Default::default(), &new_rows.rejects)?;
        self.record.files.extend(advanced);
        if self.record.files.len() > self.seen.len() + 1000 {
            self.record.files.retain(|name, _| self.seen.contains_key(name));
        }
        self.save()
    }

    /// Adds the new rows of a file to the haul. `None` if they have to wait.
    fn read(
        &self,
        fleet: &Fleet,
        path: &Path,
        state: (u64, SystemTime),
        is_steady: bool,
        new_rows: &mut NewRows,
    ) -> Result<Option<Progress>, ReadError> {
        if state.0 > MOST_BYTES {
            return Err(ReadError::Unreadable("it is over 1 GiB; send it with `pvtherm ingest FILE`".to_owned()));
        }
        let file = Input::file(path);
        let age = state.1.elapsed().unwrap_or_default();
        let sources = fleet.sources_for(&file.path_for_patterns());
        let budget = Budget::for_expanded(most_held_bytes(fleet));
        let copy = Copy::of(path, sources[0], Limits::new(MOST_BYTES, Some(&budget)), age >= LINE_PATIENCE)?;
        if copy.bytes == 0 || !copy.has_lines && !is_steady {
            return Ok(None);
        }

        let ids: Vec<String> = sources.iter().map(|source| source.id.to_string()).collect();
        let could_be_start = |known: &&Progress| {
            known.sources == ids && (known.bytes == copy.bytes || copy.has_lines && known.bytes < copy.bytes)
        };
        let candidates = || self.record.files.values().filter(could_be_start);
        let lengths: BTreeSet<usize> = candidates().map(|known| known.bytes).chain([copy.bytes]).collect();
        let digests: BTreeMap<usize, u64> = copy.digests(lengths.into_iter())?.into_iter().collect();
        let done = candidates().filter(|known| digests[&known.bytes] == known.digest).max_by_key(|known| known.bytes);
        let progress = Progress {
            finished: copy.is_whole.then_some(state),
            sources: ids.clone(),
            bytes: copy.bytes,
            lines: copy.lines,
            digest: digests[&copy.bytes],
        };
        if done.is_some_and(|known| known.bytes == copy.bytes) {
            return Ok(Some(progress));
        }

        let lines_done = done.map_or(-1, |known| known.lines);
        let context =
            Context { most_bytes: MOST_BYTES, most_rejects: MOST_REJECTS, lines_done, ..Context::live(fleet, now()) };
        let input = copy.as_input(&file.name);
        let load = Load::of(&input, &sources, &context, &budget)?;
        if copy.has_lines && load.ends_in_fold && age < FOLD_PATIENCE {
            return Ok(None);
        }
        new_rows.add(&input, &sources, &context)?;
        Ok(Some(progress))
    }
}

/// What must be held in memory has the limit of an upload.
fn most_held_bytes(fleet: &Fleet) -> u64 {
    (fleet.settings.http.max_expanded_mib as u64) << 20
}
