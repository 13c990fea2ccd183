//! A batch's rows by the UTC date of their time.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::TimestampMicrosecondType;
use arrow_array::{RecordBatch, UInt32Array};
use arrow_schema::ArrowError;
use pvtherm_model::Time;
use pvtherm_model::tables::{Table, require_column};
use pvtherm_model::time::{DAY, Day};

use crate::layout::Layout;

/// Each stretch of rows that have the same date.
fn runs_of_dates(table: Table, batch: &RecordBatch) -> Result<Vec<(Day, Range<usize>)>, ArrowError> {
    let name = table.time_column();
    let column = batch.column(batch.schema_ref().index_of(name)?);
    let times = match column.as_primitive_opt::<TimestampMicrosecondType>() {
        Some(times) => times.values().clone(),
        None if table == Table::Daily => require_column(batch, name)?.into_iter().map(Day::start).collect(),
        None => require_column::<Time>(batch, name)?.into_iter().map(|time| time.0).collect(),
    };
    let mut runs = Vec::new();
    let mut start = 0;
    while let Some(&first) = times.get(start) {
        let day = Day::of(first);
        let length =
            times[start..].iter().take_while(|time| (day.start()..day.start() + DAY).contains(time)).count().max(1);
        runs.push((day, start..start + length));
        start += length;
    }
    Ok(runs)
}

pub(crate) fn dates_of(table: Table, batch: &RecordBatch) -> Result<BTreeSet<Day>, ArrowError> {
    Ok(runs_of_dates(table, batch)?.into_iter().map(|(day, _)| day).collect())
}

/// The rows keep their order. A date can come more than once.
pub fn split_by_day(table: Table, batch: &RecordBatch) -> Result<Vec<(Day, RecordBatch)>, ArrowError> {
    split_by_folder(Layout::Date, table, batch)
}

/// The same by the first date of the rows' folder.
pub(crate) fn split_by_folder(
    layout: Layout,
    table: Table,
    batch: &RecordBatch,
) -> Result<Vec<(Day, RecordBatch)>, ArrowError> {
    let mut runs: Vec<(Day, Range<usize>)> = Vec::new();
    for (day, rows) in runs_of_dates(table, batch)? {
        let first_day = layout.first_day(day);
        match runs.last_mut().filter(|(last, _)| *last == first_day) {
            Some((_, earlier_rows)) => earlier_rows.end = rows.end,
            None => runs.push((first_day, rows)),
        }
    }
    let is_in_order = runs.is_sorted_by_key(|(day, _)| *day);
    if is_in_order || runs.len() <= 1 + batch.num_rows() / 256 {
        return Ok(runs.into_iter().map(|(day, rows)| (day, batch.slice(rows.start, rows.len()))).collect());
    }
    let mut rows_by_day: BTreeMap<Day, Vec<u32>> = BTreeMap::new();
    for (day, rows) in runs {
        rows_by_day.entry(day).or_default().extend(rows.map(|row| row as u32));
    }
    let take = |(day, rows): (Day, Vec<u32>)| {
        Ok((day, arrow_select::take::take_record_batch(batch, &UInt32Array::from(rows))?))
    };
    rows_by_day.into_iter().map(take).collect()
}
