//! Reads a year's file as if it were a file for each of its dates, so that no job needs to know the layout.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use arrow_array::RecordBatch;
use pvtherm_model::time::Day;

use crate::encode::dates::{DATES_KEY, dates_from_text};
use crate::encode::{dates_of, split_by_day};
use crate::parquet_file::{ParquetFile, naming};
use crate::store::year_cache::{Decoded, YearFile};
use crate::{Selection, SinkError, Store, StoredFile};

impl Store {
    fn open_year(&self, whole: &StoredFile) -> Result<YearFile, SinkError> {
        let file = ParquetFile::footer(self, whole)?;
        let listed = file.note(DATES_KEY).and_then(dates_from_text).filter(|dates| dates.len() == file.groups().len());
        let mut groups: BTreeMap<Day, Vec<usize>> = BTreeMap::new();
        for group in file.groups() {
            let mut dates = listed.as_ref().map(|listed| listed[group].clone()).unwrap_or_default();
            // Another tool has rewritten the file.
            if listed.is_none() {
                for batch in file.rows_of(group, &Selection::default())? {
                    dates.extend(dates_of(whole.table, &batch)?);
                }
            }
            dates.into_iter().for_each(|date| groups.entry(date).or_default().push(group));
        }
        Ok(YearFile { bytes: whole.bytes, modified: whole.modified, groups })
    }

    /// A file for each date that a year's file has rows of.
    pub(crate) fn dates_in_year(&self, whole: &StoredFile) -> Result<Vec<StoredFile>, SinkError> {
        let is_current = |known: &Arc<YearFile>| (known.bytes, known.modified) == (whole.bytes, whole.modified);
        let year = match self.year_cache.file(&whole.path).filter(is_current) {
            Some(known) => known,
            None => self.year_cache.keep_file(&whole.path, naming(whole, || self.open_year(whole))?),
        };
        let bytes = whole.bytes.div_ceil(year.groups.len().max(1) as u64);
        let of_date =
            |&day: &Day| StoredFile { day, last_day: day, bytes, part_of: Some(year.clone()), ..whole.clone() };
        Ok(year.groups.keys().map(of_date).collect())
    }

    /// With the rows of every date, for the selected plants.
    fn decode_group(&self, whole: &StoredFile, group: usize, selection: &Selection) -> Result<Arc<Decoded>, SinkError> {
        let mut hasher = DefaultHasher::new();
        (&whole.path, whole.bytes, whole.modified, group, &selection.plants).hash(&mut hasher);
        let key = hasher.finish();
        if let Some(known) = self.year_cache.decoded(key) {
            return Ok(known);
        }
        let all_days = Selection { plants: selection.plants.clone(), ..Selection::default() };
        let mut decoded = Decoded { key, bytes: 0, by_date: BTreeMap::new() };
        for batch in ParquetFile::footer(self, whole)?.rows_of(group, &all_days)? {
            decoded.bytes += batch.get_array_memory_size();
            for (day, rows) in split_by_day(whole.table, &batch)? {
                decoded.by_date.entry(day).or_default().push(rows);
            }
        }
        Ok(self.year_cache.keep_decoded(decoded))
    }

    /// The selected plants' rows. `None` unless `file` is one date of a year's file.
    pub(crate) fn rows_in_year(
        &self,
        file: &StoredFile,
        selection: &Selection,
    ) -> Option<Result<Vec<RecordBatch>, SinkError>> {
        let year = file.part_of.as_ref()?;
        let whole = StoredFile { bytes: year.bytes, part_of: None, ..file.clone() };
        let read = || {
            let mut rows = Vec::new();
            for &group in year.groups.get(&file.day).into_iter().flatten() {
                let decoded = self.decode_group(&whole, group, selection)?;
                rows.extend(decoded.by_date.get(&file.day).into_iter().flatten().cloned());
            }
            Ok(rows)
        };
        Some(naming(file, read))
    }
}

#[cfg(test)]
mod tests;
