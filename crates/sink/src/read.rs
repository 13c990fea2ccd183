//! Stored tables back to batches and rows.

use arrow_array::{BooleanArray, RecordBatch, UInt32Array};
use arrow_ord::sort::{SortColumn, SortOptions, lexsort_to_indices};
use arrow_schema::ArrowError;
use arrow_select::concat::concat_batches;
use arrow_select::filter::filter_record_batch;
use arrow_select::take::{take, take_record_batch};
use pvtherm_model::PlantId;
use pvtherm_model::tables::{Derived, Row, Table, read_column};
use rayon::prelude::*;
use std::collections::BTreeSet;
use std::collections::hash_map::Entry;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::parquet_file::{ParquetFile, naming};
use crate::{Selection, SinkError, Store, StoredFile};

/// One row for each key, sorted by key: the highest revision, or of repeated readings the last to arrive.
pub fn latest(table: Table, batches: &[RecordBatch], keep_retracted: bool) -> Result<RecordBatch, ArrowError> {
    let all = concat_batches(&table.schema(), batches)?;
    let column = |name: &str| all.column_by_name(name).cloned();
    let mut order: Vec<SortColumn> =
        table.key().iter().filter_map(|name| column(name)).map(|values| SortColumn { values, options: None }).collect();
    let key_columns = order.len();
    let newest_first = Some(SortOptions { descending: true, nulls_first: false });
    order.extend(column("revision").or(column("received")).map(|values| SortColumn { values, options: newest_first }));
    let sorted = lexsort_to_indices(&order, None)?;
    let keys =
        order[..key_columns].iter().map(|key| take(&key.values, &sorted, None)).collect::<Result<Vec<_>, _>>()?;
    let firsts: UInt32Array =
        arrow_ord::partition::partition(&keys)?.ranges().iter().map(|same| sorted.value(same.start)).collect();
    let latest = take_record_batch(&all, &firsts)?;
    match read_column::<bool>(&latest, "retracted")?.filter(|_| !keep_retracted) {
        Some(retracted) => {
            filter_record_batch(&latest, &BooleanArray::from_iter(retracted.into_iter().map(|gone| Some(!gone))))
        }
        None => Ok(latest),
    }
}

/// The rows that [`latest`] gives, in the order in which their keys first come. It spares sorting and copying the batches.
pub fn latest_rows<R: Derived>(batches: &[RecordBatch]) -> Result<Vec<R>, ArrowError> {
    let count = batches.iter().map(RecordBatch::num_rows).sum();
    let mut rows: Vec<R> = Vec::with_capacity(count);
    let mut places = foldhash::HashMap::with_capacity_and_hasher(count, Default::default());
    for batch in batches {
        for row in R::from_batch(batch)? {
            match places.entry(row.key()) {
                Entry::Vacant(place) => {
                    place.insert(rows.len());
                    rows.push(row);
                }
                Entry::Occupied(place) if row.revision() > rows[*place.get()].revision() => rows[*place.get()] = row,
                Entry::Occupied(_) => {}
            }
        }
    }
    rows.retain(|row| !row.is_retracted());
    Ok(rows)
}

impl Store {
    /// Every selected row of the files, in every revision.
    pub fn batches(&self, files: &[StoredFile], selection: &Selection) -> Result<Vec<RecordBatch>, SinkError> {
        let open = if selection.plants.is_some() { ParquetFile::footer } else { ParquetFile::whole };
        let selected = files.par_iter().filter(|file| file.has_any(&selection.days));
        let by_file = selected.map(|file| {
            self.rows_in_year(file, selection).unwrap_or_else(|| naming(file, || open(self, file)?.rows(selection)))
        });
        Ok(by_file.collect::<Result<Vec<_>, _>>()?.concat())
    }

    /// Passes the selected rows of a large file to `take`, a row group at a time, for as long as it `goes_on`.
    pub(crate) fn for_each_group_while(
        &self,
        file: &StoredFile,
        selection: &Selection,
        goes_on: impl Fn() -> bool,
        mut take: impl FnMut(Vec<RecordBatch>) -> Result<(), SinkError>,
    ) -> Result<(), SinkError> {
        if !file.has_any(&selection.days) {
            return Ok(());
        }
        if let Some(rows) = self.rows_in_year(file, selection) {
            return take(rows?);
        }
        let opened = naming(file, || ParquetFile::footer(self, file))?;
        opened
            .groups()
            .take_while(|_| goes_on())
            .try_for_each(|group| take(naming(file, || opened.rows_of(group, selection))?))
    }

    /// As [`Self::batches`], but it stops with `None` once it has read more than `most_rows`.
    pub fn batches_up_to(
        &self,
        files: &[StoredFile],
        selection: &Selection,
        most_rows: usize,
    ) -> Result<Option<Vec<RecordBatch>>, SinkError> {
        let rows = AtomicUsize::new(0);
        let has_room = || rows.load(Ordering::Relaxed) <= most_rows;
        let of_file = |file: &StoredFile| {
            let mut batches = Vec::new();
            self.for_each_group_while(file, selection, has_room, |of_group| {
                rows.fetch_add(of_group.iter().map(RecordBatch::num_rows).sum(), Ordering::Relaxed);
                batches.extend(of_group);
                Ok(())
            })?;
            Ok(batches)
        };
        let selected = files.par_iter().filter(|file| file.has_any(&selection.days) && has_room());
        let by_file = selected.map(of_file).collect::<Result<Vec<_>, SinkError>>()?;
        Ok(has_room().then(|| by_file.concat()))
    }

    /// The plants that have rows in the file. It reads little else.
    pub fn plants_in(&self, file: &StoredFile) -> Result<BTreeSet<PlantId>, SinkError> {
        let Some(batches) = self.rows_in_year(file, &Selection::default()) else {
            return naming(file, || ParquetFile::footer(self, file)?.plants());
        };
        let mut plants = BTreeSet::new();
        for batch in batches? {
            plants.extend(read_column::<PlantId>(&batch, "plant")?.unwrap_or_default());
        }
        Ok(plants)
    }

    /// At least the rows in which the boolean column `flag` is true. If there are none, it reads only the footer.
    pub fn batches_with(&self, file: &StoredFile, flag: &str) -> Result<Vec<RecordBatch>, SinkError> {
        self.rows_in_year(file, &Selection::default())
            .unwrap_or_else(|| naming(file, || ParquetFile::footer(self, file)?.groups_with(flag)))
    }

    /// Passes the latest revision of the selected rows to `take`, a day at a time. `files` are the table's.
    pub fn for_each_day<R: Row>(
        &self,
        files: &[StoredFile],
        selection: &Selection,
        mut take: impl FnMut(Vec<R>),
    ) -> Result<(), SinkError> {
        for files in files.chunk_by(|a, b| a.day == b.day) {
            take(R::from_batch(&latest(R::TABLE, &self.batches(files, selection)?, false)?)?);
        }
        Ok(())
    }

    /// The latest revision of the selected rows, by day and then by key.
    pub fn rows<R: Row>(&self, selection: &Selection) -> Result<Vec<R>, SinkError> {
        let mut all = Vec::new();
        self.for_each_day(&self.files(R::TABLE)?, selection, |rows| all.extend(rows))?;
        Ok(all)
    }
}

#[cfg(test)]
mod tests {
    use pvtherm_model::tables::Daily;
    use pvtherm_model::time::Day;

    use super::*;

    #[test]
    fn the_highest_revision_of_each_key_is_kept_unless_it_is_retracted() {
        let row = |day, revision, retracted| Daily { day: Day(day), revision, retracted, ..Daily::default() };
        let first = [row(1, 0, false), row(2, 7, false), row(3, 0, false), row(4, 2, true)];
        let second = [row(1, 5, false), row(2, 0, false), row(3, 1, true), row(4, 3, false)];
        let batches = [Daily::to_batch(&first).unwrap(), Daily::to_batch(&second).unwrap()];
        let kept = latest_rows::<Daily>(&batches).unwrap();
        assert_eq!(kept.iter().map(|row| (row.day.0, row.revision)).collect::<Vec<_>>(), [(1, 5), (2, 7), (4, 3)]);
    }
}
