//! `pvtherm compact`: finished days as few large sorted files, in another place, with only the latest revision.

use pvtherm_model::tables::Table;
use pvtherm_model::time::Day;

use crate::layout::{self, PRIVATE, Writer};
use crate::ownership::Owner;
use crate::spill::for_each_part;
use crate::{SinkError, Store, StoredFile, encode};

/// A file holds whole plants, and about this many rows. It is what must fit in memory.
const ROWS_A_FILE: usize = 2_000_000;

#[derive(Debug, Default)]
pub struct Compacted {
    pub files_read: usize,
    pub files_written: usize,
    /// Days of a table whose files have not changed since they were last compacted.
    pub unchanged: usize,
    /// Days of a table that were deleted, because the source no longer has them.
    pub removed: usize,
}

/// Holds a digest of the source's files that the day was made from.
fn record_path(table: Table, day: Day) -> String {
    format!("{PRIVATE}/compacted/{}/{day}", table.name())
}

/// Returns how many days of one table's `copies` it has deleted.
fn remove_days_without_source(
    target: &Store,
    copies: &[StoredFile],
    sources: &[StoredFile],
) -> Result<usize, SinkError> {
    let mut removed = 0;
    for copies in copies.chunk_by(|a, b| a.day == b.day) {
        let StoredFile { table, day, .. } = copies[0];
        if sources.binary_search_by_key(&day, |file| file.day).is_err() {
            target.delete_if_present(&record_path(table, day))?;
            copies.iter().try_for_each(|file| target.delete_if_present(&file.path))?;
            removed += 1;
        }
    }
    Ok(removed)
}

/// Compacts the days before `before`. It can be interrupted and repeated, and it only reads from `source`.
pub fn compact(source: &Store, target: &Store, before: Day, progress: impl Fn()) -> Result<Compacted, SinkError> {
    let mut outcome = Compacted::default();
    let existing = Table::ALL.iter().map(|table| target.files(*table)).collect::<Result<Vec<_>, _>>()?;
    if let Some(foreign) = existing.iter().flatten().find(|file| Writer::of(&file.name) != Some(Writer::Compact)) {
        return Err(SinkError::Refused(format!(
            "--out holds {}, so rows would be doubled; compact to a place of its own",
            foreign.path
        )));
    }
    Owner::Compact.claim(target)?;
    if existing.iter().any(|files| !files.is_empty()) && !source.has_tables()? {
        return Err(SinkError::Refused("--from holds no tables, and compacting it would empty --out".to_owned()));
    }
    for (table, existing) in Table::ALL.into_iter().zip(existing) {
        let sources = source.files(table)?;
        outcome.removed += remove_days_without_source(target, &existing, &sources)?;
        for files in sources.chunk_by(|a, b| a.day == b.day).filter(|files| files[0].day < before) {
            let day = files[0].day;
            let listing: String =
                files.iter().map(|file| format!("{} {} {}\n", file.name, file.bytes, file.modified)).collect();
            let record = record_path(table, day);
            let digest = format!("{:016x}", xxhash_rust::xxh3::xxh3_64(listing.as_bytes()));
            let old = &existing
                [existing.partition_point(|file| file.day < day)..existing.partition_point(|file| file.day <= day)];
            if !old.is_empty() && target.get(&record)?.is_some_and(|known| known == digest) {
                outcome.unchanged += 1;
                continue;
            }
            let mut written = Vec::new();
            for_each_part(source, files, ROWS_A_FILE, |rows, _| {
                let path = layout::path(table, day, &Writer::Compact.name(0, written.len()));
                target.put(&path, encode::to_bytes(table, [&rows])?)?;
                written.push(path);
                Ok(())
            })?;
            old.iter().filter(|file| !written.contains(&file.path)).try_for_each(|file| target.delete(&file.path))?;
            target.put(&record, digest.into_bytes())?;
            outcome.files_read += files.len();
            outcome.files_written += written.len();
            progress();
        }
    }
    Ok(outcome)
}
