//! Stored tables back to batches and rows.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use arrow_array::{BooleanArray, RecordBatch, UInt32Array};
use arrow_ord::sort::{SortColumn, SortOptions, lexsort_to_indices};
use arrow_schema::ArrowError;
use arrow_select::concat::concat_batches;
use arrow_select::filter::filter_record_batch;
use arrow_select::take::{take, take_record_batch};
use bytes::Bytes;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::file::metadata::RowGroupMetaData;
use pvtherm_model::PlantId;
use pvtherm_model::tables::{FORMAT_VERSION, Row, Table, read_column};
use pvtherm_model::time::{Day, PLAUSIBLE};

use crate::encode::VERSION_KEY;
use crate::{SinkError, Store, StoredFile};

/// Which rows to read.
#[derive(Clone, Debug)]
pub struct Selection {
    /// `None` for all.
    pub plants: Option<BTreeSet<PlantId>>,
    /// By the `date=` folder.
    pub days: RangeInclusive<Day>,
}

impl Default for Selection {
    fn default() -> Self {
        Self { plants: None, days: Day::of(PLAUSIBLE.start)..=Day::of(PLAUSIBLE.end) }
    }
}

impl Selection {
    pub fn of_plants(&self, plants: impl IntoIterator<Item = PlantId>) -> Self {
        Self { plants: Some(plants.into_iter().collect()), days: self.days.clone() }
    }

    pub fn has(&self, plant: PlantId) -> bool {
        self.plants.as_ref().is_none_or(|plants| plants.contains(&plant))
    }

    fn may_be_in(&self, group: &RowGroupMetaData) -> bool {
        let statistics = group
            .columns()
            .iter()
            .find(|column| column.column_descr().name() == "plant")
            .and_then(|column| column.statistics());
        match (&self.plants, statistics.and_then(|known| known.min_bytes_opt().zip(known.max_bytes_opt()))) {
            (Some(plants), Some((least, most))) => {
                plants.iter().any(|plant| (least..=most).contains(&plant.as_str().as_bytes()))
            }
            _ => true,
        }
    }
}

fn decode(table: Table, bytes: Bytes, selection: &Selection) -> Result<Vec<RecordBatch>, SinkError> {
    let builder = ParquetRecordBatchReaderBuilder::try_new(bytes)?;
    let mut notes = builder.metadata().file_metadata().key_value_metadata().into_iter().flatten();
    let version =
        notes.find(|note| note.key == VERSION_KEY).and_then(|note| note.value.as_deref()?.parse::<u32>().ok());
    if let Some(newer) = version.filter(|version| *version > FORMAT_VERSION) {
        return Err(SinkError::Refused(format!(
            "it has format version {newer}, newer than {FORMAT_VERSION}; upgrade pvtherm"
        )));
    }
    let groups = builder.metadata().row_groups().iter().enumerate().filter(|(_, group)| selection.may_be_in(group));
    let groups = groups.map(|(index, _)| index).collect();
    let mut batches = Vec::new();
    for batch in builder.with_row_groups(groups).with_batch_size(32 * 1024).build()? {
        let batch = table.conform(&batch?)?;
        batches.push(match read_column::<PlantId>(&batch, "plant")?.filter(|_| selection.plants.is_some()) {
            Some(plants) => {
                filter_record_batch(&batch, &plants.into_iter().map(|plant| Some(selection.has(plant))).collect())?
            }
            None => batch,
        });
    }
    Ok(batches)
}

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

impl Store {
    /// Every selected row of the files, in every revision.
    pub fn batches(&self, files: &[StoredFile], selection: &Selection) -> Result<Vec<RecordBatch>, SinkError> {
        let mut batches = Vec::new();
        for file in files.iter().filter(|file| selection.days.contains(&file.day)) {
            let unreadable = |cause: String| SinkError::Unreadable { file: file.path.clone(), cause };
            let bytes = self.get(&file.path)?.ok_or_else(|| unreadable("it has gone".to_owned()))?;
            batches.extend(decode(file.table, bytes, selection).map_err(|error| unreadable(error.to_string()))?);
        }
        Ok(batches)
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
