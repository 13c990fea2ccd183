//! Batches to Parquet that every warehouse reads: version 1 pages, plain and dictionary encodings, zstd, statistics.

use std::collections::BTreeMap;
use std::io::Write;

use arrow_array::cast::AsArray;
use arrow_array::types::{Date32Type, TimestampMicrosecondType};
use arrow_array::{RecordBatch, UInt32Array};
use arrow_schema::ArrowError;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::basic::{Compression, ZstdLevel};
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use pvtherm_model::Channel;
use pvtherm_model::tables::{FORMAT_VERSION, Table};
use pvtherm_model::time::{DAY, Day};

pub(crate) const VERSION_KEY: &str = "pvtherm.format_version";
const ROWS_A_GROUP: usize = 256 * 1024;

pub fn writer<W: Write + Send>(table: Table, output: W) -> Result<ArrowWriter<W>, ParquetError> {
    let mut properties = WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::try_new(1)?))
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_offset_index_disabled(true)
        .set_max_row_group_row_count(Some(ROWS_A_GROUP))
        .set_dictionary_page_size_limit(128 << 10)
        .set_key_value_metadata(Some(vec![KeyValue::new(VERSION_KEY.to_owned(), FORMAT_VERSION.to_string())]));
    // Of the numbers, only measurements gain by a dictionary. Computed doubles hardly repeat, and zstd finds the
    // runs in times and counts faster than a hash table does.
    for field in table.schema().fields().iter().filter(|field| field.data_type().is_primitive()) {
        let repeats =
            Channel::named(field.name()).is_some_and(|channel| !matches!(channel, Channel::Power | Channel::Airmass));
        properties = properties.set_column_dictionary_enabled(field.name().as_str().into(), repeats);
    }
    let options = ArrowWriterOptions::new().with_properties(properties.build()).with_skip_arrow_metadata(true);
    ArrowWriter::try_new_with_options(output, table.schema(), options)
}

pub fn to_bytes<'a>(table: Table, batches: impl IntoIterator<Item = &'a RecordBatch>) -> Result<Vec<u8>, ParquetError> {
    let mut writer = writer(table, Vec::new())?;
    batches.into_iter().try_for_each(|batch| writer.write(batch))?;
    writer.into_inner()
}

/// The batch's rows by the UTC date of their time, in their order.
pub fn split_by_day(table: Table, batch: &RecordBatch) -> Result<Vec<(Day, RecordBatch)>, ArrowError> {
    let column = batch.column(batch.schema_ref().index_of(table.time_column())?);
    let times = match column.as_primitive_opt::<TimestampMicrosecondType>() {
        Some(times) => times.values().clone(),
        None => column.as_primitive::<Date32Type>().values().iter().map(|&day| Day(day).start()).collect(),
    };
    let mut runs: Vec<(Day, std::ops::Range<usize>)> = Vec::new();
    let mut start = 0;
    while let Some(&first) = times.get(start) {
        let day = Day::of(first);
        let length =
            times[start..].iter().take_while(|time| (day.start()..day.start() + DAY).contains(time)).count().max(1);
        runs.push((day, start..start + length));
        start += length;
    }
    if runs.len() <= 1 + batch.num_rows() / 256 {
        return Ok(runs.into_iter().map(|(day, rows)| (day, batch.slice(rows.start, rows.len()))).collect());
    }
    let mut rows_by_day: BTreeMap<Day, Vec<u32>> = BTreeMap::new();
    runs.into_iter().for_each(|(day, rows)| rows_by_day.entry(day).or_default().extend(rows.map(|row| row as u32)));
    let take = |(day, rows): (Day, Vec<u32>)| {
        Ok((day, arrow_select::take::take_record_batch(batch, &UInt32Array::from(rows))?))
    };
    rows_by_day.into_iter().map(take).collect()
}
