//! One column of one row group, page by page.

use std::cell::RefCell;
use std::io::Write;
use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::Date32Type;
use arrow_array::{Array, ArrayRef};
use arrow_buffer::BooleanBufferBuilder;
use arrow_schema::DataType;
use bytes::Bytes;
use parquet::basic::{Compression, Encoding, ZstdLevel};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::ParquetError;
use parquet::file::metadata::{ColumnChunkMetaData, PageEncodingStats};
use parquet::file::writer::{SerializedPageWriter, SerializedRowGroupWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;
use zstd::bulk::Compressor;

use super::hybrid;
use super::values::Values;

const LARGE_PAGE_BYTES: usize = 1 << 20;
const LEVEL: i32 = 1;

fn compress(bytes: &[u8]) -> std::io::Result<Bytes> {
    thread_local!(static COMPRESSOR: RefCell<Compressor<'static>> = RefCell::default());
    COMPRESSOR.with_borrow_mut(|compressor| {
        compressor.set_compression_level(LEVEL)?;
        Ok(compressor.compress(bytes)?.into_boxed_slice().into())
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
        let mut stretches: Vec<Range<usize>> = Vec::new();
        if let Some(nulls) = array.nulls() {
            self.present.append_buffer(nulls.inner());
            self.nulls += nulls.null_count();
            stretches.extend(nulls.valid_slices().map(|(start, end)| start..end));
        } else {
            self.present.append_n(array.len(), true);
            stretches.push(0..array.len());
        }
        let (values, data) = (&mut self.values, array.to_data());
        for rows in stretches {
            match array.data_type() {
                DataType::Utf8 => values.push_texts(array.as_string(), rows),
                DataType::Boolean => values.push_booleans(&array.as_boolean().values().slice(rows.start, rows.len())),
                DataType::Date32 => {
                    let days = &array.as_primitive::<Date32Type>().values()[rows];
                    values.push_numbers(&days.iter().copied().map(i64::from).collect::<Vec<_>>());
                }
                DataType::Float64 | DataType::Int64 | DataType::Timestamp(..) => {
                    values.push_numbers(&data.buffer(0)[rows])
                }
                other => return Err(ParquetError::NYI(format!("columns of {other}"))),
            }
        }
        Ok(())
    }

    pub fn is_page_large(&self) -> bool {
        self.values.bytes() >= LARGE_PAGE_BYTES
    }

    pub fn close_page(&mut self) -> Result<(), ParquetError> {
        let (present, mut bytes) = (self.present.finish(), Vec::new());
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
            let (entries, num_values) = (self.values.dictionary(), self.values.entries() as u32);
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
