//! `pvtherm compact`: finished days as few large sorted files, in another place, with only the latest revision.

use pvtherm_model::tables::Table;
use pvtherm_model::time::Day;

use crate::layout::{self, PRIVATE, Writer};
use crate::shelves::for_each_part;
use crate::{SinkError, Store, encode};

/// A file holds whole plants, and about this many rows. It is what must fit in memory.
const ROWS_A_FILE: usize = 2_000_000;

#[derive(Debug, Default)]
pub struct Compacted {
    pub files_read: usize,
    pub files_written: usize,
    /// Days of a table whose files have not changed since they were last compacted.
    pub unchanged: usize,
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
    for (table, existing) in Table::ALL.into_iter().zip(existing) {
        for files in source.files(table)?.chunk_by(|a, b| a.day == b.day).filter(|files| files[0].day < before) {
            let day = files[0].day;
            let listing: String =
                files.iter().map(|file| format!("{} {} {}\n", file.name, file.bytes, file.modified)).collect();
            let record = format!("{PRIVATE}/compacted/{}/{day}", table.name());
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
