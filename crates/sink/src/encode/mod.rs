//! Batches to Parquet that every warehouse reads: version 1 pages, plain and dictionary encodings, zstd, statistics.
//!
//! The parquet crate writes the schema, page headers and footer. The pages' contents are made here, because its Arrow
//! writer hashes and compares every row of columns that are mostly long runs, which takes about twice as long.

mod chunk;
pub(crate) mod dates;
mod footer;
mod hybrid;
mod split;
#[cfg(test)]
mod tests;
mod values;

use std::collections::BTreeSet;
use std::io::Write;

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Field};
use parquet::arrow::ArrowSchemaConverter;
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use pvtherm_model::Channel;
use pvtherm_model::tables::{FORMAT_VERSION, Table};
use pvtherm_model::time::Day;

use self::chunk::Chunk;
use self::dates::{DATES_KEY, dates_to_text};
use self::footer::Output;
pub use self::split::split_by_day;
pub(crate) use self::split::{dates_of, split_by_folder};
use self::values::ROWS_A_PAGE;
use crate::layout::Layout;

pub(crate) const VERSION_KEY: &str = "pvtherm.format_version";
const ROWS_A_GROUP: usize = 256 * 1024;
/// In a year's file, a row group with so many rows ends when a new date begins, so that reading one date reads little else.
const ROWS_A_GROUP_OF_DATES: usize = 16 * 1024;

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
    /// For a year's file: the dates of each row group, with those of the open one last.
    dates: Option<Vec<BTreeSet<Day>>>,
}

impl<W: Write + Send> Writer<W> {
    pub fn new(table: Table, output: W) -> Result<Self, ParquetError> {
        Self::for_layout(Layout::Date, table, output)
    }

    pub fn for_layout(layout: Layout, table: Table, output: W) -> Result<Self, ParquetError> {
        let version = KeyValue::new(VERSION_KEY.to_owned(), FORMAT_VERSION.to_string());
        let properties = WriterProperties::builder().set_key_value_metadata(Some(vec![version])).build();
        let schema = ArrowSchemaConverter::new().convert(&table.schema())?.root_schema_ptr();
        Ok(Self {
            table,
            file: SerializedFileWriter::new(Output::new(output), schema, properties.into())?,
            chunks: Vec::new(),
            rows: 0,
            dates: (layout == Layout::Year).then(Vec::new),
        })
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<(), ParquetError> {
        let schema = self.table.schema();
        if !self.table.fits(batch.columns()) {
            return Err(ParquetError::General(format!("a batch does not have the columns of {}", self.table.name())));
        }
        let last_date = self.dates.as_ref().and_then(|groups| groups.last()?.last().copied());
        if let Some(last_date) = last_date.filter(|_| self.rows >= ROWS_A_GROUP_OF_DATES)
            && dates_of(self.table, batch)?.last() > Some(&last_date)
        {
            self.close_group()?;
        }
        let mut start = 0;
        while start < batch.num_rows() {
            if self.chunks.is_empty() {
                self.dates.iter_mut().for_each(|groups| groups.push(BTreeSet::new()));
                let columns = self.file.schema_descr().columns().iter().zip(schema.fields());
                self.chunks = columns.map(|(column, field)| Chunk::new(column.clone(), repeats(field))).collect();
            }
            let length = (batch.num_rows() - start).min(ROWS_A_PAGE - self.rows % ROWS_A_PAGE);
            if let Some(dates) = self.dates.as_mut().and_then(|groups| groups.last_mut()) {
                dates.extend(dates_of(self.table, &batch.slice(start, length))?);
            }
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
        if let Some(groups) = &self.dates {
            self.file.append_key_value_metadata(KeyValue::new(DATES_KEY.to_owned(), dates_to_text(groups)));
        }
        self.file.inner_mut().expect_footer();
        Ok(self.file.into_inner()?.finish(self.table.schema().fields().len())?)
    }
}

pub fn to_bytes<'a>(table: Table, batches: impl IntoIterator<Item = &'a RecordBatch>) -> Result<Vec<u8>, ParquetError> {
    to_bytes_for_layout(Layout::Date, table, batches)
}

pub fn to_bytes_for_layout<'a>(
    layout: Layout,
    table: Table,
    batches: impl IntoIterator<Item = &'a RecordBatch>,
) -> Result<Vec<u8>, ParquetError> {
    let mut writer = Writer::for_layout(layout, table, Vec::new())?;
    batches.into_iter().try_for_each(|batch| writer.write(batch))?;
    writer.finish()
}
