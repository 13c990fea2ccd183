//! Batches to Parquet that every warehouse reads: version 1 pages, plain and dictionary encodings, zstd, statistics.
//!
//! The parquet crate writes the schema, page headers and footer. The pages' contents are made here, because its Arrow
//! writer hashes and compares every row of columns that are mostly long runs, which takes about twice as long.

mod chunk;
mod footer;
mod hybrid;
#[cfg(test)]
mod tests;
mod values;

use std::collections::BTreeMap;
use std::io::Write;

use arrow_array::cast::AsArray;
use arrow_array::types::TimestampMicrosecondType;
use arrow_array::{RecordBatch, UInt32Array};
use arrow_schema::{ArrowError, DataType, Field};
use parquet::arrow::ArrowSchemaConverter;
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use pvtherm_model::tables::{FORMAT_VERSION, Table, require_column};
use pvtherm_model::time::{DAY, Day};
use pvtherm_model::{Channel, Time};

use self::chunk::Chunk;
use self::footer::Output;
use self::values::ROWS_A_PAGE;

pub(crate) const VERSION_KEY: &str = "pvtherm.format_version";
const ROWS_A_GROUP: usize = 256 * 1024;

/// Whether a column gains by a dictionary. Computed doubles hardly repeat, and zstd finds the patterns in times.
fn repeats(field: &Field) -> bool {
    match field.data_type() {
        DataType::Float64 => {
            Channel::named(field.name()).is_some_and(|channel| !matches!(channel, Channel::Power | Channel::Airmass))
        }
        DataType::Timestamp(..) | DataType::Boolean => false,
        _ => true,
    }
}

/// One file of a table.
pub struct Writer<W: Write + Send> {
    table: Table,
    file: SerializedFileWriter<Output<W>>,
    /// The open row group: a chunk for each column, or none if it has no rows.
    chunks: Vec<Chunk>,
    rows: usize,
}

impl<W: Write + Send> Writer<W> {
    pub fn new(table: Table, output: W) -> Result<Self, ParquetError> {
        let version = KeyValue::new(VERSION_KEY.to_owned(), FORMAT_VERSION.to_string());
        let properties = WriterProperties::builder().set_key_value_metadata(Some(vec![version])).build();
        let schema = ArrowSchemaConverter::new().convert(&table.schema())?.root_schema_ptr();
        Ok(Self {
            table,
            file: SerializedFileWriter::new(Output::new(output), schema, properties.into())?,
            chunks: Vec::new(),
            rows: 0,
        })
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<(), ParquetError> {
        let schema = self.table.schema();
        if !self.table.fits(batch.columns()) {
            return Err(ParquetError::General(format!("a batch does not have the columns of {}", self.table.name())));
        }
        let mut start = 0;
        while start < batch.num_rows() {
            if self.chunks.is_empty() {
                let columns = self.file.schema_descr().columns().iter().zip(schema.fields());
                self.chunks = columns.map(|(column, field)| Chunk::new(column.clone(), repeats(field))).collect();
            }
            let length = (batch.num_rows() - start).min(ROWS_A_PAGE - self.rows % ROWS_A_PAGE);
            start += length;
            self.rows += length;
            for (chunk, column) in self.chunks.iter_mut().zip(batch.columns()) {
                chunk.append(&column.slice(start - length, length))?;
                if self.rows.is_multiple_of(ROWS_A_PAGE) || chunk.is_page_large() {
                    chunk.close_page()?;
                }
            }
            if self.rows == ROWS_A_GROUP {
                self.close_group()?;
            }
        }
        Ok(())
    }

    fn close_group(&mut self) -> Result<(), ParquetError> {
        if std::mem::take(&mut self.rows) > 0 {
            let mut group = self.file.next_row_group()?;
            self.chunks.drain(..).try_for_each(|chunk| chunk.write_to(&mut group))?;
            group.close()?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<W, ParquetError> {
        self.close_group()?;
        self.file.inner_mut().expect_footer();
        Ok(self.file.into_inner()?.finish(self.table.schema().fields().len())?)
    }
}

pub fn to_bytes<'a>(table: Table, batches: impl IntoIterator<Item = &'a RecordBatch>) -> Result<Vec<u8>, ParquetError> {
    let mut writer = Writer::new(table, Vec::new())?;
    batches.into_iter().try_for_each(|batch| writer.write(batch))?;
    writer.finish()
}

/// The batch's rows by the UTC date of their time, in their order.
pub fn split_by_day(table: Table, batch: &RecordBatch) -> Result<Vec<(Day, RecordBatch)>, ArrowError> {
    let name = table.time_column();
    let column = batch.column(batch.schema_ref().index_of(name)?);
    let times = match column.as_primitive_opt::<TimestampMicrosecondType>() {
        Some(times) => times.values().clone(),
        None if table == Table::Daily => require_column(batch, name)?.into_iter().map(Day::start).collect(),
        None => require_column::<Time>(batch, name)?.into_iter().map(|time| time.0).collect(),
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
    for (day, rows) in runs {
        rows_by_day.entry(day).or_default().extend(rows.map(|row| row as u32));
    }
    let take = |(day, rows): (Day, Vec<u32>)| {
        Ok((day, arrow_select::take::take_record_batch(batch, &UInt32Array::from(rows))?))
    };
    rows_by_day.into_iter().map(take).collect()
}
