//! One column of one row group, page by page.

use std::cell::RefCell;
use std::io::Write;
use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::{Date32Type, Float64Type, Int64Type, TimestampMicrosecondType};
use arrow_array::{Array, ArrayRef};
use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder, ScalarBuffer};
use arrow_schema::{DataType, TimeUnit};
use bytes::Bytes;
use parquet::basic::{Compression, Encoding, ZstdLevel};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::ParquetError;
use parquet::file::metadata::{ColumnChunkMetaData, PageEncodingStats};
use parquet::file::writer::{SerializedPageWriter, SerializedRowGroupWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;
use pvtherm_model::tables::runs;
use zstd::bulk::Compressor;

use super::hybrid;
use super::values::Values;

const LARGE_PAGE_BYTES: usize = 1 << 20;
const LEVEL: i32 = 1;

fn compress(bytes: &[u8]) -> std::io::Result<Bytes> {
    thread_local!(static COMPRESSOR: RefCell<(Compressor<'static>, Vec<u8>)> = RefCell::default());
    COMPRESSOR.with_borrow_mut(|(compressor, output)| {
        compressor.set_compression_level(LEVEL)?;
        output.clear();
        output.reserve(zstd::zstd_safe::compress_bound(bytes.len()));
        compressor.compress_to_buffer(bytes, output)?;
        Ok(Bytes::copy_from_slice(output))
    })
}

/// Integers, dates, instants, or the bits of doubles.
fn numbers(array: &ArrayRef) -> Result<ScalarBuffer<i64>, ParquetError> {
    Ok(match array.data_type() {
        DataType::Date32 => array.as_primitive::<Date32Type>().values().iter().copied().map(i64::from).collect(),
        DataType::Float64 => array.as_primitive::<Float64Type>().values().inner().clone().into(),
        DataType::Int64 => array.as_primitive::<Int64Type>().values().clone(),
        DataType::Timestamp(TimeUnit::Microsecond, _) => {
            array.as_primitive::<TimestampMicrosecondType>().values().clone()
        }
        other => return Err(ParquetError::NYI(format!("columns of {other}"))),
    })
}

pub struct Chunk {
    column: ColumnDescPtr,
    has_dictionary: bool,
    values: Values,
    /// For each row of the open page, whether it has a value.
    present: BooleanBufferBuilder,
    pages: Vec<CompressedPage>,
    nulls: usize,
}

impl Chunk {
    pub fn new(column: ColumnDescPtr, has_dictionary: bool) -> Self {
        let values = Values::new(column.physical_type(), has_dictionary);
        Self { column, has_dictionary, values, present: BooleanBufferBuilder::new(0), pages: Vec::new(), nulls: 0 }
    }

    /// Adds at least one row to the open page.
    pub fn append(&mut self, array: &ArrayRef) -> Result<(), ParquetError> {
        if let Some((values, lengths)) = runs::unpack(array) {
            return lengths.enumerate().try_for_each(|(run, length)| self.append_run(&values, run, length));
        }
        let mut stretches: Vec<Range<usize>> = Vec::new();
        if let Some(nulls) = array.nulls() {
            self.present.append_buffer(nulls.inner());
            self.nulls += nulls.null_count();
            stretches.extend(nulls.valid_slices().map(|(start, end)| start..end));
        } else {
            self.present.append_n(array.len(), true);
            stretches.push(0..array.len());
        }
        let values = &mut self.values;
        match array.data_type() {
            DataType::Utf8 => stretches.into_iter().for_each(|rows| values.push_texts(array.as_string(), rows)),
            DataType::Boolean => {
                let booleans = array.as_boolean().values();
                for rows in stretches {
                    values.push_booleans(&booleans.slice(rows.start, rows.len()));
                }
            }
            _ => {
                let numbers = numbers(array)?;
                for rows in stretches {
                    values.push_numbers(&numbers[rows]);
                }
            }
        }
        Ok(())
    }

    /// Adds `length` rows that hold the value at `run`.
    fn append_run(&mut self, values: &ArrayRef, run: usize, length: usize) -> Result<(), ParquetError> {
        self.present.append_n(length, values.is_valid(run));
        match values.data_type() {
            _ if values.is_null(run) => self.nulls += length,
            DataType::Utf8 => self.values.push_text_run(values.as_string::<i32>().value(run), length),
            DataType::Boolean if values.as_boolean().value(run) => {
                self.values.push_booleans(&BooleanBuffer::new_set(length))
            }
            DataType::Boolean => self.values.push_booleans(&BooleanBuffer::new_unset(length)),
            _ => self.values.push_number_run(numbers(&values.slice(run, 1))?[0], length),
        }
        Ok(())
    }

    pub fn is_page_large(&self) -> bool {
        self.values.bytes() >= LARGE_PAGE_BYTES
    }

    pub fn close_page(&mut self) -> Result<(), ParquetError> {
        let present = self.present.finish();
        let mut bytes = Vec::new();
        if present.is_empty() {
            return Ok(());
        }
        if self.column.max_def_level() > 0 {
            hybrid::put_levels(&mut bytes, &present);
        }
        let encoding = self.values.take_page(&mut bytes);
        let page = Page::DataPage {
            buf: compress(&bytes)?,
            num_values: present.len() as u32,
            encoding,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        };
        self.pages.push(CompressedPage::new(page, bytes.len()));
        Ok(())
    }

    pub fn write_to<W: Write + Send>(
        mut self,
        group: &mut SerializedRowGroupWriter<'_, W>,
    ) -> Result<(), ParquetError> {
        self.close_page()?;
        let rows: u64 = self.pages.iter().map(|page| u64::from(page.num_values())).sum();
        if self.has_dictionary {
            let entries = self.values.dictionary();
            let num_values = self.values.entries() as u32;
            let page = Page::DictionaryPage {
                buf: compress(entries)?,
                num_values,
                encoding: Encoding::PLAIN,
                is_sorted: false,
            };
            self.pages.insert(0, CompressedPage::new(page, entries.len()));
        }
        let kinds: Vec<PageEncodingStats> = self
            .pages
            .chunk_by(|page, next| (page.page_type(), page.encoding()) == (next.page_type(), next.encoding()))
            .map(|alike| PageEncodingStats {
                page_type: alike[0].page_type(),
                encoding: alike[0].encoding(),
                count: alike.len() as i32,
            })
            .collect();
        let room = self.pages.iter().map(|page| page.compressed_size() + 64).sum();
        let mut output = TrackedWrite::new(Vec::with_capacity(room));
        let mut writer = SerializedPageWriter::new(&mut output);
        let written = self.pages.into_iter().map(|page| writer.write_page(page)).collect::<Result<Vec<_>, _>>()?;
        let bytes = Bytes::from(output.into_inner()?);
        let metadata = ColumnChunkMetaData::builder(self.column)
            .set_compression(Compression::ZSTD(ZstdLevel::try_new(LEVEL)?))
            .set_encodings(kinds.iter().map(|kind| kind.encoding).chain([Encoding::RLE]).collect())
            .set_page_encoding_stats(kinds)
            .set_num_values(rows as i64)
            .set_total_compressed_size(bytes.len() as i64)
            .set_total_uncompressed_size(written.iter().map(|page| page.uncompressed_size as i64).sum())
            .set_dictionary_page_offset(self.has_dictionary.then_some(0))
            .set_data_page_offset(written[usize::from(self.has_dictionary)].offset as i64)
            .set_statistics(self.values.statistics(self.nulls as u64))
            .build()?;
        let closed = ColumnCloseResult {
            bytes_written: bytes.len() as u64,
            rows_written: rows,
            metadata,
            bloom_filter: None,
            column_index: None,
            offset_index: None,
        };
        group.append_column(&bytes, closed)
    }
}
