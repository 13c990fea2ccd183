//! xlsx, Parquet and Arrow as CSV text, so that one table reader serves them all.

use std::io::{self, Cursor, Read, Write};

use arrow_array::{Array, RecordBatch};
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::{ArrowError, DataType, Schema};
use bytes::Bytes;
use calamine::{Data, DataRef, Reader, Xls, Xlsx};
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ParquetRecordBatchReaderBuilder};
use parquet::basic::Type;
use parquet::file::metadata::ParquetMetaData;
use parquet::file::reader::ChunkReader;

use crate::bytes::limit::{Limited, too_large};
use crate::bytes::pages::Pages;
use crate::bytes::text::{MOST_COLUMNS, Stream};

/// The last row of an xlsx sheet.
const MOST_SHEET_ROWS: u32 = 1 << 20;

const ROWS_AT_A_TIME: usize = 256;
/// Under a limit: the bytes of those rows together, and what each row counts as, however empty it is.
const MOST_BATCH_BYTES: u64 = 32 << 20;
const LEAST_ROW_BYTES: u64 = 32;
/// A workbook's strings and styles are held as objects, which take up to this many times their XML.
const GROWTH_OF_SHARED_PARTS: u64 = 6;

fn invalid(error: impl std::fmt::Display) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, error.to_string())
}

fn write_text(csv: &mut Vec<u8>, text: &str) -> io::Result<()> {
    let bytes = text.as_bytes();
    if memchr::memchr3(b',', b'"', b'\n', bytes).or_else(|| memchr::memchr(b'\r', bytes)).is_some() {
        write!(csv, "\"{}\"", text.replace('"', "\"\"").replace(['\n', '\r'], " "))
    } else {
        csv.write_all(bytes)
    }
}

/// The libraries panic on some damaged files, and a bad upload must only be an error.
fn guarded<T>(read: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(read)).unwrap_or_else(|_| Err(invalid("the file is damaged")))
}

/// The name and text of each sheet. Row numbers stay those of the sheet.
pub(crate) fn sheets(bytes: Bytes, most_bytes: u64) -> io::Result<Vec<(String, Bytes)>> {
    guarded(|| {
        // An archive can lie about its sizes, so they are measured.
        let mut archive = zip::ZipArchive::new(Cursor::new(bytes.clone())).map_err(invalid)?;
        let mut left = most_bytes;
        for index in 0..archive.len() {
            let is_sheet =
                archive.name_for_index(index).is_some_and(|name| name.is_ok_and(|name| name.contains("worksheets/")));
            let growth = if is_sheet { 1 } else { GROWTH_OF_SHARED_PARTS };
            let mut part = Limited { inner: archive.by_index(index).map_err(invalid)?, left: left / growth };
            left -= growth * io::copy(&mut part, &mut io::sink())?;
        }
        let mut workbook =
            Xlsx::new(Cursor::new(bytes)).map_err(|error| invalid(format!("not an xlsx workbook: {error}")))?;
        let mut sheets = Vec::new();
        let mut left = most_bytes;
        for name in workbook.sheet_names() {
            let mut cells = match workbook.worksheet_cells_reader(&name) {
                Err(calamine::XlsxError::NotAWorksheet(_)) => continue,
                cells => cells.map_err(invalid)?,
            };
            let mut csv = Vec::new();
            let mut at = (0, 0);
            while let Some(cell) = cells.next_cell().map_err(invalid)? {
                let (row, column) = cell.get_position();
                if matches!(cell.get_value(), DataRef::Empty) {
                    continue;
                }
                if column as usize >= MOST_COLUMNS || row >= MOST_SHEET_ROWS || (row, column) < at {
                    return Err(invalid(format!(
                        "sheet {name:?} has cells out of order, or more than {MOST_COLUMNS} columns"
                    )));
                }
                csv.extend(std::iter::repeat_n(b'\n', (row - at.0) as usize));
                csv.extend(std::iter::repeat_n(b',', (column - if row > at.0 { 0 } else { at.1 }) as usize));
                at = (row, column);
                write_cell(&mut csv, cell.get_value())?;
                if csv.len() as u64 > left {
                    return Err(too_large());
                }
            }
            left -= csv.len() as u64;
            drop(cells);
            sheets.push((name, csv.into()));
        }
        Ok(sheets)
    })
}

/// The same for a workbook of Excel 97 to 2003.
pub(crate) fn old_sheets(bytes: Bytes) -> io::Result<Vec<(String, Bytes)>> {
    guarded(|| {
        let unreadable = |error| {
            invalid(format!("it is an encrypted workbook, or a damaged .xls ({error}); save it as .xlsx or CSV"))
        };
        let mut sheets = Vec::new();
        for (name, cells) in Xls::new(Cursor::new(bytes)).map_err(unreadable)?.worksheets() {
            let (first_row, first_column) = cells.start().unwrap_or_default();
            let mut csv = vec![b'\n'; first_row as usize];
            for row in cells.rows() {
                csv.extend(std::iter::repeat_n(b',', first_column as usize));
                for cell in row {
                    write_cell(&mut csv, &borrowed(cell))?;
                    csv.push(b',');
                }
                csv.pop();
                csv.push(b'\n');
            }
            sheets.push((name, csv.into()));
        }
        Ok(sheets)
    })
}

fn borrowed(cell: &Data) -> DataRef<'_> {
    match cell {
        Data::Int(number) => DataRef::Int(*number),
        Data::Float(number) => DataRef::Float(*number),
        Data::String(text) | Data::DateTimeIso(text) | Data::DurationIso(text) => DataRef::SharedString(text),
        Data::Bool(truth) => DataRef::Bool(*truth),
        Data::DateTime(stamp) => DataRef::DateTime(*stamp),
        Data::Error(error) => DataRef::Error(error.clone()),
        Data::Empty => DataRef::Empty,
    }
}

fn write_cell(csv: &mut Vec<u8>, cell: &DataRef<'_>) -> io::Result<()> {
    match cell {
        DataRef::Int(number) => write!(csv, "{number}"),
        DataRef::Float(number) if number.fract() == 0.0 => write!(csv, "{number}"),
        // The exponent tells a number cell from text with the same digits and decimal commas.
        DataRef::Float(number) => write!(csv, "{number}e0"),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => write_text(csv, text),
        DataRef::SharedString(text) => write_text(csv, text),
        DataRef::DateTime(stamp) => {
            let (year, month, day, hour, minute, second, millis) = stamp.to_ymd_hms_milli();
            match stamp.as_f64() {
                serial if serial < 1.0 => write!(csv, "{hour:02}:{minute:02}:{second:02}"),
                1.0 => write!(csv, "24:00:00"),
                _ => write!(csv, "{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{millis:03}"),
            }
        }
        DataRef::Bool(truth) => write!(csv, "{truth}"),
        DataRef::Error(error) => write!(csv, "{error}"),
        DataRef::Empty => Ok(()),
    }
}

struct BatchText<Batches> {
    batches: Batches,
    text: Cursor<Vec<u8>>,
}

/// How many rows can be decoded at a time. One value of a dictionary can be as long as its page, and be in every row.
fn rows_at_a_time(file: &impl ChunkReader, metadata: &ParquetMetaData, most_bytes: u64) -> io::Result<usize> {
    let columns = metadata.file_metadata().schema_descr().columns();
    if columns.len() > MOST_COLUMNS || columns.iter().any(|column| column.max_rep_level() > 0) {
        return Err(invalid(format!("it has lists, or more than {MOST_COLUMNS} columns")));
    }
    let mut bytes = 0u64;
    let mut held_bytes = 0u64;
    let mut row_bytes = 1u64;
    for (place, column) in columns.iter().enumerate() {
        let mut pages = Pages::default();
        for group in metadata.row_groups() {
            pages.add(file, group.column(place))?;
            // Chunks may overlap, so even looking at them is charged.
            bytes = bytes.saturating_add(std::mem::take(&mut pages.bytes));
            if bytes > most_bytes {
                return Err(too_large());
            }
        }
        bytes = bytes.saturating_add(pages.values);
        held_bytes = held_bytes.saturating_add(pages.largest);
        row_bytes = row_bytes.saturating_add(match column.physical_type() {
            Type::BYTE_ARRAY => pages.largest,
            Type::FIXED_LEN_BYTE_ARRAY => column.type_length().unsigned_abs().into(),
            _ => size_of::<f64>() as u64,
        });
        if pages.values > most_bytes / LEAST_ROW_BYTES || bytes > most_bytes {
            return Err(too_large());
        }
    }
    if row_bytes > MOST_BATCH_BYTES || held_bytes > 4 * MOST_BATCH_BYTES {
        return Err(too_large());
    }
    Ok(ROWS_AT_A_TIME.min((MOST_BATCH_BYTES / row_bytes) as usize))
}

pub(crate) fn parquet(file: impl ChunkReader + 'static, most_bytes: u64) -> io::Result<Stream<'static>> {
    guarded(|| {
        let metadata = ArrowReaderMetadata::load(&file, Default::default()).map_err(invalid)?;
        let is_trusted = most_bytes == u64::MAX;
        let rows = if is_trusted { ROWS_AT_A_TIME } else { rows_at_a_time(&file, metadata.metadata(), most_bytes)? };
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(file, metadata);
        let header = header_text(builder.schema())?;
        let batches = builder.with_batch_size(rows).build().map_err(invalid)?;
        Ok(Box::new(Limited { inner: BatchText { batches, text: Cursor::new(header) }, left: most_bytes })
            as Stream<'static>)
    })
}

/// The batches must share one schema.
pub(crate) fn arrow(batches: Vec<RecordBatch>) -> io::Result<Stream<'static>> {
    let Some(schema) = batches.first().map(RecordBatch::schema) else { return Ok(Box::new(io::empty())) };
    if batches.iter().any(|batch| batch.schema_ref().fields() != schema.fields()) {
        return Err(invalid("its batches have different columns"));
    }
    let slices = batches.into_iter().flat_map(|batch| {
        let rows = batch.num_rows();
        (0..rows).step_by(ROWS_AT_A_TIME).map(move |start| Ok(batch.slice(start, ROWS_AT_A_TIME.min(rows - start))))
    });
    Ok(Box::new(BatchText { batches: slices, text: Cursor::new(header_text(&schema)?) }))
}

fn header_text(schema: &Schema) -> io::Result<Vec<u8>> {
    let mut header = Vec::new();
    for field in schema.fields() {
        write_text(&mut header, field.name())?;
        header.push(b',');
    }
    header.pop();
    header.push(b'\n');
    Ok(header)
}

pub(crate) fn batch_text(batch: &RecordBatch) -> io::Result<Vec<u8>> {
    // A stamp with a zone is an instant, and the zone only says how to show it.
    let in_utc = |column: &arrow_array::ArrayRef| match column.data_type() {
        DataType::Timestamp(unit, Some(_)) => {
            arrow_cast::cast(column, &DataType::Timestamp(*unit, Some("+00:00".into())))
        }
        _ => Ok(column.clone()),
    };
    let columns = batch.columns().iter().map(in_utc).collect::<Result<Vec<_>, _>>().map_err(invalid)?;
    let options = FormatOptions::default();
    let formatters = columns.iter().map(|column| ArrayFormatter::try_new(column, &options));
    let formatters = formatters.collect::<Result<Vec<_>, _>>().map_err(invalid)?;
    let mut csv = Vec::new();
    let mut cell = String::new();
    for row in 0..batch.num_rows() {
        for (formatter, column) in formatters.iter().zip(&columns) {
            cell.clear();
            formatter.value(row).write(&mut cell).map_err(invalid)?;
            if column.data_type().is_numeric() && cell.contains('.') && !cell.contains('e') {
                if cell.ends_with(".0") { cell.truncate(cell.len() - 2) } else { cell.push_str("e0") }
            }
            write_text(&mut csv, &cell)?;
            csv.push(b',');
        }
        csv.pop();
        csv.push(b'\n');
    }
    Ok(csv)
}

impl<Batches: Iterator<Item = Result<RecordBatch, ArrowError>>> Read for BatchText<Batches> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.text.position() >= self.text.get_ref().len() as u64 {
            let next = guarded(|| self.batches.next().map(|batch| batch_text(&batch.map_err(invalid)?)).transpose())?;
            let Some(text) = next else { return Ok(0) };
            self.text = Cursor::new(text);
        }
        self.text.read(buffer)
    }
}
