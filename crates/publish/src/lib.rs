//! Stored tables as Delta tables, with one row for each key.
//!
//! A table's new files are written first, and one commit then swaps them in. The commit fails if another has come
//! between, and the job starts over. So it can be killed, repeated, or run twice at once.

mod changes;
mod error;
mod listing;
mod log;
mod manifest;
mod protocol;
mod rewrite;
mod spans;
mod vacuum;

use std::hash::{BuildHasher, RandomState};

use pvtherm_model::tables::Table;
use pvtherm_sink::{SinkError, Store};

pub use self::error::PublishError;
pub use self::listing::of_either_layout;
use self::log::Log;
use self::manifest::Manifest;
use self::rewrite::Rewriter;

const MOST_ATTEMPTS: usize = 10;

pub struct PublishOptions {
    /// How long a replaced file stays for the readers of earlier versions, in microseconds.
    pub keep: i64,
    /// The clock, in UTC microseconds.
    pub now: i64,
}

#[derive(Debug, Default)]
pub struct Published {
    pub tables_changed: usize,
    pub files_written: usize,
    pub rows_written: usize,
    pub files_vacuumed: usize,
}

struct Job<'a> {
    source: &'a Store,
    target: &'a Store,
    options: &'a PublishOptions,
    outcome: Published,
}

impl Job<'_> {
    fn publish(&mut self, table: Table) -> Result<(), PublishError> {
        let mut log = Log::open(self.target, table)?;
        for _ in 0..MOST_ATTEMPTS {
            let Err(error) = self.update(table, &log) else { return Ok(()) };
            // Another job's commit may also have led to the vacuum of a file that this one needed.
            let version = log.version();
            log = Log::open(self.target, table)?;
            if log.version() == version {
                return Err(error);
            }
        }
        Err(PublishError::Overtaken)
    }

    /// The source is listed after the log was read, so that no commit goes back to older data.
    fn update(&mut self, table: Table, log: &Log) -> Result<(), PublishError> {
        let PublishOptions { keep, now } = *self.options;
        let old_id = match log.manifest_id()? {
            Some(id) => Some(id),
            None => Manifest::newest_id(self.target, table)?,
        };
        let mut live = log.files();
        if old_id.is_none() && !live.is_empty() {
            return Err(PublishError::Refused(
                "--out holds a table of that name that pvtherm did not write".to_owned(),
            ));
        }
        let mut old = Manifest::load(self.target, table, old_id, &live)?;
        if log.has_deletion_vectors() {
            old = old.without_files();
        }
        let is_as_published = old.names() == live && log.missing_columns()?.is_empty();
        live.extend(old_id.map(Manifest::name));
        self.outcome.files_vacuumed += vacuum::vacuum(self.target, table, &mut old, &live, keep, now)?;
        let files = self.source.files(table)?;
        let changes = changes::find(self.source, &files, &old.days)?;
        if changes.is_empty() && is_as_published {
            return Ok(());
        }

        log.check_settings()?;
        let id = (RandomState::new().hash_one(now) >> 11) as i64; // Within what JSON's readers hold exactly.
        let mut transaction = log.begin(id)?;
        let mut files_written = 0;
        let mut rows_written = 0;
        let mut announce = |name: &str, bytes: usize, rows: &arrow_array::RecordBatch| {
            files_written += 1;
            rows_written += rows.num_rows();
            log.add(&mut transaction, name, bytes, rows, now)
                .map_err(|error| SinkError::Io(std::io::Error::other(error)))
        };
        let latest = files.last().map(|file| file.day).unwrap_or_default();
        let rewriter = Rewriter {
            source: self.source,
            target: self.target,
            table,
            id,
            latest,
            announce: &mut announce,
            pieces: Vec::new(),
            open: None,
        };
        let mut new = Manifest {
            pieces: rewriter.apply(&old.pieces, changes)?,
            days: changes::listings(&files),
            retired: old.retired,
        };
        let kept = new.names();
        new.retired.extend(live.difference(&kept).map(|name| (name.clone(), now)));
        new.save(self.target, table, id)?;
        // If this seems to fail, the files stay for the vacuum: a client that repeats a write can meet its own commit.
        log.commit(transaction, &kept)?;
        self.outcome.tables_changed += 1;
        self.outcome.files_written += files_written;
        self.outcome.rows_written += rows_written;
        Ok(())
    }
}

/// Brings the Delta table at `<target>/<table>` up to date with each table of `source`, which it only reads.
///
/// A table that fails does not stop the others.
pub fn publish(
    source: &Store,
    target: &Store,
    options: &PublishOptions,
    progress: impl Fn(),
) -> Result<Published, PublishError> {
    if target.has_tables()? || source.root().url == target.root().url {
        return Err(PublishError::Refused(
            "--out holds the files of run, sink or compact; publish to a place of its own".to_owned(),
        ));
    }
    if !source.has_tables()?
        && !target.entries(&format!("{}/{}", Table::Readings.name(), pvtherm_sink::layout::PRIVATE))?.0.is_empty()
    {
        return Err(PublishError::Refused(
            "--from holds no tables, and publishing it would empty those of --out".to_owned(),
        ));
    }
    let mut job = Job { source, target, options, outcome: Published::default() };
    let mut failures = Vec::new();
    for table in Table::ALL {
        if let Err(error) = job.publish(table) {
            failures.push((table, error));
        }
        progress();
    }
    if failures.is_empty() { Ok(job.outcome) } else { Err(PublishError::of_tables(failures)) }
}
