//! Arrow batches of stamps and numbers, which need no text. The result is the same as through text.

use std::sync::{Arc, Mutex, PoisonError};

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};
use arrow_cast::cast;
use arrow_schema::{ArrowError, DataType, SchemaRef, TimeUnit};
use pvtherm_model::fleet::{ChannelMapping, Source};
use pvtherm_model::time::{DAY, PLAUSIBLE};
use pvtherm_model::{Columns, Status};
use rayon::prelude::*;

use super::cells::Rows;
use super::header::{Header, Layout};
use crate::bytes::text::Chunk;
use crate::bytes::transcode::batch_text;
use crate::cells::mapping::Mapping;
use crate::cells::parsed::Emit;
use crate::cells::row::{Place, RowReader};
use crate::formats::keyed::near_miss;
use crate::{Context, Parsed, ReadError};

const ROWS_AT_A_TIME: usize = 16 * 1024;
/// Rows are numbered as lines below a header.
const FIRST_LINE: i64 = 2;
const NO_STAMP: i64 = i64::MIN;

/// What all sources of one input share.
pub(crate) struct TypedBatches {
    schema: SchemaRef,
    header: Arc<Header>,
    /// Each with its first line, and the bytes that it stands for.
    slices: Vec<(i64, usize, RecordBatch)>,
}

impl TypedBatches {
    /// `None` unless all batches have the same columns.
    pub fn new(batches: &[RecordBatch]) -> Option<Self> {
        let schema = batches.first()?.schema();
        let names: Vec<String> = schema.fields().iter().map(|field| field.name().trim().to_owned()).collect();
        let header = Arc::new(Header::new(vec![names], b',', FIRST_LINE, schema.fields().len()));
        let mut slices = Vec::new();
        let mut line = FIRST_LINE;
        for batch in batches {
            for start in (0..batch.num_rows()).step_by(ROWS_AT_A_TIME) {
                let slice = batch.slice(start, ROWS_AT_A_TIME.min(batch.num_rows() - start));
                let bytes = batch.get_array_memory_size() / batch.num_rows() * slice.num_rows();
                slices.push((line + start as i64, bytes, slice));
            }
            line += batch.num_rows() as i64;
        }
        let are_alike = batches.iter().all(|batch| batch.schema_ref().fields() == schema.fields());
        are_alike.then_some(Self { schema, header, slices })
    }
}

pub(crate) struct TypedTable<'a> {
    batches: &'a TypedBatches,
    mapping: Mapping<'a>,
    layout: Layout,
    time: usize,
}

fn as_doubles(column: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    // By its shortest decimal, so that 1.008 stays 1.008.
    let column = if column.data_type() == &DataType::Float32 { &cast(column, &DataType::Utf8)? } else { column };
    cast(column, &DataType::Float64)
}

/// Microseconds, with [`NO_STAMP`] for one that is missing or implausible.
fn plausible_micros(counts: &Int64Array, unit: TimeUnit) -> Vec<i64> {
    let all = counts.values().iter();
    let mut stamps: Vec<i64> = match unit {
        TimeUnit::Second => all.map(|count| count.saturating_mul(1_000_000)).collect(),
        TimeUnit::Millisecond => all.map(|count| count.saturating_mul(1000)).collect(),
        TimeUnit::Microsecond => all.copied().collect(),
        TimeUnit::Nanosecond => all.map(|count| count.div_euclid(1000)).collect(),
    };
    for stamp in &mut stamps {
        if !(PLAUSIBLE.start + 32 * DAY..PLAUSIBLE.end - 32 * DAY).contains(stamp) {
            *stamp = NO_STAMP;
        }
    }
    if let Some(nulls) = counts.nulls() {
        for row in (!nulls.inner()).set_indices() {
            stamps[row] = NO_STAMP;
        }
    }
    stamps
}

#[inline]
fn name_in(names: &StringArray, row: usize) -> &[u8] {
    if names.is_null(row) { b"" } else { names.value(row).as_bytes() }
}

/// Gives the last rows their points of one channel.
#[inline(never)]
fn add_numbers(columns: &mut Columns, reader: &RowReader<'_>, mapping: &ChannelMapping, numbers: &Float64Array) {
    let converter = reader.values.converter(mapping, mapping.conversion);
    let channel = mapping.channel;
    let first = columns.len() - numbers.len();
    columns.set_last(channel, numbers.values().iter().map(move |&number| converter.plain_value(number)));
    let are_all_plain = columns.values[channel as usize][first..].iter().fold(true, |all, value| all & !value.is_nan());
    if are_all_plain && numbers.null_count() == 0 {
        return;
    }
    for (row, number) in (first..).zip(numbers) {
        let found = match number {
            None => Err(Status::Empty),
            Some(_) if !columns.value(channel, row).is_nan() => continue,
            Some(number) if number.is_finite() => converter.convert(number),
            Some(_) => Err(Status::NotANumber),
        };
        columns.set(channel, row, found.unwrap_or(f64::NAN), found.err().unwrap_or(Status::Good));
    }
}

impl<'a> TypedTable<'a> {
    /// `None` unless the time is a stamp and each channel is one column of numbers.
    pub fn new(batches: &'a TypedBatches, source: &'a Source) -> Option<Self> {
        let schema = &batches.schema;
        let mut mapping = Mapping::new(source);
        let layout = Layout::bind(&mapping, batches.header.clone()).ok()?;
        let columns = &layout.columns;
        mapping.channels.retain(|(_, slots)| slots.clone().any(|slot| columns[slot].is_some()));
        let type_of = |slot: usize| columns[slot].map(|column| schema.field(column).data_type());
        let is_number = |kind: &DataType| {
            kind.is_integer() || matches!(kind, DataType::Float64 | DataType::Float32 | DataType::Null)
        };
        let is_name = |slot: usize| type_of(slot).is_none_or(|kind| !kind.is_floating() && !kind.is_temporal());
        let is_typed = mapping.is_plain()
            && layout.clocks.is_empty()
            && source.time_format.is_none()
            && mapping.time.len() == 1
            && matches!(type_of(mapping.time.start), Some(DataType::Timestamp(..)))
            && mapping.plant.into_iter().chain(mapping.array).all(is_name)
            && mapping
                .channels
                .iter()
                .all(|(_, slots)| slots.len() == 1 && type_of(slots.start).is_some_and(is_number));
        let time = columns[mapping.time.start].filter(|_| is_typed)?;
        Some(Self { batches, mapping, layout, time })
    }

    pub fn read(&self, origin: &str, context: &Context<'_>, emit: Emit<'_>) -> Result<(), ReadError> {
        let warnings =
            self.layout.unread_names(&self.mapping).filter_map(|name| near_miss(&self.mapping, name)).collect();
        let waiting = Mutex::new(Parsed { warnings, ..Parsed::default() });
        self.batches.slices.par_iter().enumerate().try_for_each(|(number, (line, bytes, slice))| {
            let mut reader = RowReader::new(&self.mapping, context, origin);
            self.read_slice(&mut reader, slice, *line).map_err(std::io::Error::other)?;
            let mut parsed = reader.take();
            {
                let mut waiting = waiting.lock().unwrap_or_else(PoisonError::into_inner);
                waiting.folded.append(&mut parsed.folded);
                waiting.trend += parsed.trend;
            }
            emit(number as u64, *bytes, parsed)
        })?;
        Ok(emit(
            u32::MAX.into(),
            0,
            waiting.into_inner().unwrap_or_else(PoisonError::into_inner).finish(&self.mapping, context),
        )?)
    }

    fn read_slice(&self, reader: &mut RowReader<'_>, batch: &RecordBatch, first_line: i64) -> Result<(), ArrowError> {
        let has_zone = matches!(batch.column(self.time).data_type(), DataType::Timestamp(_, Some(_)));
        let DataType::Timestamp(unit, _) = batch.column(self.time).data_type() else { return Ok(()) };
        let counts = cast(batch.column(self.time), &DataType::Int64)?;
        let stamps = plausible_micros(counts.as_primitive(), *unit);
        let mut texts = vec![None; self.layout.columns.len()];
        for slot in [self.mapping.plant, self.mapping.array, self.mapping.interval].into_iter().flatten() {
            texts[slot] =
                self.layout.columns[slot].map(|column| cast(batch.column(column), &DataType::Utf8)).transpose()?;
        }
        let texts: Vec<_> = texts.iter().map(|text| text.as_ref().map(|text| text.as_string::<i32>())).collect();

        // The rows that are read by their place alone, up to the next that is not.
        let mut start = 0;
        let numbers = self.mapping.channels.iter().filter_map(|(_, slots)| self.layout.columns[slots.start]);
        let numbers = numbers.map(|column| as_doubles(batch.column(column))).collect::<Result<Vec<_>, _>>()?;
        let named: Vec<&StringArray> = texts.iter().flatten().copied().collect();
        let mut row = 0;
        while let Some(&stamp) = stamps.get(row) {
            let time = Some(stamp).filter(|stamp| *stamp != NO_STAMP);
            reader.own_time = time.filter(|_| has_zone);
            reader.own_clock = time.filter(|_| !has_zone);
            let cell = |slot: usize| texts[slot].map(|names| name_in(names, row).trim_ascii());
            if let Some(Ok(place @ Place { later: None, .. })) = time.map(|_| reader.locate(cell)) {
                // Rows with the same names need no locating of their own while their clock keeps its offset.
                let has_same_names =
                    |other: usize| named.iter().all(|names| name_in(names, other) == name_in(names, row));
                let is_followed = stamps.get(row + 1).is_some_and(|next| *next >= stamp) && has_same_names(row + 1);
                let usable = if is_followed { reader.stamps_like(&place, stamp, has_zone) } else { stamp..stamp };
                let is_alike = |(other, later): &(usize, &i64)| usable.contains(later) && has_same_names(*other);
                let followers = (row + 1..).zip(&stamps[row + 1..]).take_while(is_alike).count();
                let alike = &stamps[row..=row + followers];
                reader.add_places(&place, alike.iter().map(|later| place.time + (later - stamp)));
                row += alike.len();
            } else {
                self.add_channels(reader, &numbers, start..row);
                self.read_as_text(reader, &batch.slice(row, 1), first_line + row as i64)?;
                row += 1;
                start = row;
            }
        }
        self.add_channels(reader, &numbers, start..batch.num_rows());
        Ok(())
    }

    /// For a row that is rejected, or lies in the hour that comes twice, and whose text is therefore needed.
    fn read_as_text(&self, reader: &mut RowReader<'_>, row: &RecordBatch, line: i64) -> Result<(), ArrowError> {
        let chunk = Chunk { bytes: batch_text(row)?, first_line: line, is_overlong: false };
        let mut rows = Rows::new(&chunk, self.layout.header.delimiter);
        if rows.advance() {
            reader.read(line, rows.raw, |slot| self.layout.columns[slot].map(|column| rows.cell(column)));
        }
        Ok(())
    }

    fn add_channels(&self, reader: &mut RowReader<'_>, numbers: &[ArrayRef], rows: std::ops::Range<usize>) {
        if rows.is_empty() {
            return;
        }
        let mut columns = std::mem::take(&mut reader.parsed.readings.columns);
        columns.flags.resize(columns.time.len(), 0);
        for ((channel, _), numbers) in self.mapping.channels.iter().zip(numbers) {
            let numbers = numbers.as_primitive::<Float64Type>().slice(rows.start, rows.len());
            add_numbers(&mut columns, reader, channel, &numbers);
        }
        reader.parsed.readings.columns = columns;
    }
}
