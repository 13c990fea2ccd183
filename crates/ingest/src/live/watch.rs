//! A folder into which files are dropped, and in which they grow, rotate or are uploaded again.
//!
//! A file is known by its content: for each path, a digest of the part that Kafka has. That also recognises it under
//! a new name. The record is saved after Kafka's acknowledgement, so a crash can only repeat rows.

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use pvtherm_bus::{BusError, Service, now};
use pvtherm_model::Fleet;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::Outlet;
use crate::bytes::input::{files_below, is_data_file};
use crate::bytes::open::texts;
use crate::bytes::text::Chunks;
use crate::formats::detect::{Format, format_of};
use crate::{Context, Input, Parsed, ReadError, Spool, read_all};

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
        let spool = Spool::new(&std::env::temp_dir()).map_err(|error| fatal(&std::env::temp_dir(), error))?;
        let mut present = BTreeMap::new();
        let mut advanced = Vec::new();
        let mut rejects = Vec::new();
        for path in files_below(self.folder).flatten().filter(|path| *path != self.record_path) {
            let Ok(state) = path.metadata().and_then(|file| Ok((file.len(), file.modified()?))) else { continue };
            let name = path.strip_prefix(self.folder).unwrap_or(&path).to_string_lossy().into_owned();
            let before = self.seen.get(&name).filter(|seen| seen.0 == state).map(|seen| seen.1);
            let age = state.1.elapsed().unwrap_or_default();
            let patience_ends =
                [LINE_PATIENCE, FOLD_PATIENCE].iter().any(|patience| (*patience..*patience + 30 * POLL).contains(&age));
            let is_finished = self.record.files.get(&name).is_some_and(|known| known.finished == Some(state));
            let mut is_tried = true;
            if !is_finished && (before != Some(true) || patience_ends) && is_data_file(fleet, &path) {
                match self.read(fleet, &path, state, before.is_some()) {
                    Ok(Some((progress, parsed))) => {
                        spool
                            .add((advanced.len() as u64, 0), &parsed.readings, |_| 0)
                            .map_err(|error| fatal(&std::env::temp_dir(), error))?;
                        rejects.extend(parsed.rejects);
                        advanced.push((name.clone(), progress));
                    }
                    Ok(None) => is_tried = before.is_some(),
                    Err(error) => {
                        tracing::error!(file = %path.display(), %error, "cannot read the file; it is tried again when it changes")
                    }
                }
            }
            present.insert(name, (state, is_tried));
        }
        self.seen = present;
        if advanced.is_empty() {
            return Ok(());
        }
        self.outlet.deliver_spool(self.service, &spool)?;
        self.outlet.deliver(self.service, "file", &Default::default(), &rejects)?;
        self.record.files.extend(advanced);
        if self.record.files.len() > self.seen.len() + 1000 {
            self.record.files.retain(|name, _| self.seen.contains_key(name));
        }
        self.save()
    }

    /// The new rows of a file, or `None` if they have to wait.
    fn read(
        &self,
        fleet: &Fleet,
        path: &Path,
        state: (u64, SystemTime),
        is_steady: bool,
    ) -> Result<Option<(Progress, Parsed)>, ReadError> {
        if state.0 > MOST_BYTES {
            return Err(ReadError::Unreadable("it is over 1 GiB; send it with `pvtherm ingest FILE`".to_owned()));
        }
        let file = Input::file(path);
        let age = state.1.elapsed().unwrap_or_default();
        let sources = fleet.sources_for(&file.path_for_patterns());
        let mut bytes = std::fs::read(path)?;
        let mut is_whole = true;
        let has_lines =
            !bytes.starts_with(b"\x1f\x8b") && !bytes.starts_with(b"PK") && !bytes.starts_with(b"PAR1") && {
                let text = texts(&file, sources[0], MOST_BYTES)?.swap_remove(0);
                format_of(&text, &Chunks::new((text.open)()?).next().transpose()?.unwrap_or_default())
                    != Format::JsonDocument
            };
        if has_lines {
            let mut text = Vec::new();
            crate::bytes::text::decoded(Box::new(&bytes[..]), None)?.read_to_end(&mut text)?;
            let whole_lines = memchr::memrchr2(b'\n', b'\r', &text).map_or(0, |end| end + 1);
            is_whole = whole_lines == text.len() || age >= LINE_PATIENCE || text.ends_with(b"}");
            text.truncate(if is_whole { text.len() } else { whole_lines });
            bytes = text;
        }
        if bytes.is_empty() || !has_lines && !is_steady {
            return Ok(None);
        }
        let ids: Vec<String> = sources.iter().map(|source| source.id.to_string()).collect();
        let is_start = |known: &&Progress| {
            known.sources == ids
                && (has_lines || known.bytes == bytes.len())
                && bytes.get(..known.bytes).is_some_and(|start| xxh3_64(start) == known.digest)
        };
        let done = self.record.files.values().filter(is_start).max_by_key(|known| known.bytes);
        let ends = memchr::memchr2_iter(b'\n', b'\r', &bytes)
            .filter(|&at| bytes[at] == b'\n' || bytes.get(at + 1) != Some(&b'\n'));
        let progress = Progress {
            finished: is_whole.then_some(state),
            sources: ids.clone(),
            bytes: bytes.len(),
            lines: ends.count() as i64,
            digest: xxh3_64(&bytes),
        };
        if done.is_some_and(|known| known.bytes == bytes.len()) {
            return Ok(Some((progress, Parsed::default())));
        }
        let context = Context {
            most_bytes: MOST_BYTES,
            lines_done: done.map_or(-1, |known| known.lines),
            ..Context::live(fleet, now())
        };
        let input = Input::bytes(&file.name, bytes);
        let parsed = Parsed::concat(
            sources.iter().map(|source| read_all(&input, source, &context, u64::MAX)).collect::<Result<_, _>>()?,
        );
        Ok((!has_lines || !parsed.ends_in_fold || age >= FOLD_PATIENCE).then_some((progress, parsed)))
    }
}
