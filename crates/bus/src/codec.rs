//! Messages on pvtherm's topics: `PVTB`, a version byte, a kind byte, an XXH3 checksum, and an Arrow IPC stream.

mod ipc;

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type, UInt8Type, UInt32Type, UInt64Type};
use arrow_array::{
    ArrayRef, ArrowPrimitiveType, Float64Array, Int64Array, RecordBatch, UInt8Array, UInt32Array, UInt64Array,
};
use arrow_ipc::writer::{IpcWriteOptions, StreamWriter};
use arrow_schema::ArrowError;
use base64::Engine;
use pvtherm_model::channel::FIRST_CHANNELS;
use pvtherm_model::tables::readings::read_streams;
use pvtherm_model::tables::runs::{is_all_null, pack};
use pvtherm_model::tables::{Reject, Table};
use pvtherm_model::time::PLAUSIBLE;
use pvtherm_model::{Channel, Columns, Readings, Status, Time};
use xxhash_rust::xxh3::xxh3_64;

const MAGIC: &[u8] = b"PVTB";
/// Version 2 gives each channel that the `flags` word has no room for a status column of its own.
const VERSION: u8 = 2;
const HEADER_BYTES: usize = 14;
const READINGS: u8 = 0;
const ROWS: u8 = 1;
/// Below the broker's usual limit of 1 MiB, even before compression.
const MOST_BYTES: usize = 900_000;

#[derive(Debug, thiserror::Error)]
pub enum CodecError {
    #[error("a message has format version {0}, newer than this pvtherm's {VERSION}; upgrade pvtherm")]
    Newer(u8),
    #[error("not a pvtherm batch: {0}")]
    Damaged(String),
}

impl From<ArrowError> for CodecError {
    fn from(error: ArrowError) -> Self {
        Self::Damaged(error.to_string())
    }
}

pub enum Message {
    /// Normalised readings on their way to the processor.
    Readings(Box<Readings>),
    /// Rows of the topic's table. On the readings topic, these are rejects.
    Rows(RecordBatch),
}

/// One message, or several if the batch is too large for one.
fn encode(kind: u8, batch: &RecordBatch, messages: &mut Vec<Vec<u8>>) -> Result<(), ArrowError> {
    let mut header = Vec::with_capacity(MOST_BYTES.min(batch.get_array_memory_size()) + 4096);
    header.extend([MAGIC, &[VERSION, kind], &[0; 8]].concat());
    let options = IpcWriteOptions::try_new(8, false, arrow_ipc::MetadataVersion::V5)?;
    let mut writer = StreamWriter::try_new_with_options(header, batch.schema_ref(), options)?;
    writer.write(batch)?;
    let mut bytes = writer.into_inner()?;
    let rows = batch.num_rows();
    let half = batch.num_rows() / 2;
    if bytes.len() > MOST_BYTES && half > 0 {
        encode(kind, &batch.slice(0, half), messages)?;
        return encode(kind, &batch.slice(half, rows - half), messages);
    }
    let checksum = xxh3_64(&bytes[HEADER_BYTES..]);
    bytes[HEADER_BYTES - 8..HEADER_BYTES].copy_from_slice(&checksum.to_le_bytes());
    messages.push(bytes);
    Ok(())
}

/// Columns that are null throughout are left out; [`Table::conform`] puts them back.
pub fn encode_rows(batch: &RecordBatch) -> Result<Vec<Vec<u8>>, ArrowError> {
    let filled: Vec<usize> = (0..batch.num_columns()).filter(|&at| !is_all_null(batch.column(at))).collect();
    let mut messages = Vec::new();
    encode(ROWS, &batch.project(&filled)?, &mut messages)?;
    Ok(messages)
}

fn status_column(channel: Channel) -> String {
    format!("{}:status", channel.name())
}

/// Encodes the given rows, in that order.
pub fn encode_readings(readings: &Readings, rows: &[u32]) -> Result<Vec<Vec<u8>>, ArrowError> {
    let mut columns = readings.columns.take(rows);
    let sent: Vec<Channel> = columns.sent_channels().collect();
    let stream = || columns.stream.iter().map(|&stream| &readings.streams[stream as usize]);
    let fixed: [(&str, ArrayRef); 6] = [
        ("plant", pack(stream().map(|stream| stream.plant))),
        ("array", pack(stream().map(|stream| stream.array))),
        ("source", pack(stream().map(|stream| stream.source))),
        ("time", Arc::new(Int64Array::from(columns.time))),
        ("interval", Arc::new(UInt32Array::from(columns.interval))),
        ("flags", Arc::new(UInt64Array::from(columns.flags))),
    ];
    let mut arrays: Vec<(String, ArrayRef)> = fixed.map(|(name, array)| (name.to_owned(), array)).into();
    for channel in sent {
        let values = std::mem::take(&mut columns.values[channel as usize]);
        arrays.push((channel.name().to_owned(), Arc::new(Float64Array::from(values))));
        if let Some(place) = channel.later_place() {
            let codes = columns.later_statuses[place].iter().map(|status| u8::from(*status));
            arrays.push((status_column(channel), Arc::new(UInt8Array::from_iter_values(codes))));
        }
    }
    let mut messages = Vec::new();
    encode(READINGS, &RecordBatch::try_from_iter(arrays)?, &mut messages)?;
    Ok(messages)
}

pub fn decode(table: Table, bytes: &[u8]) -> Result<Message, CodecError> {
    let damaged = |cause: &str| CodecError::Damaged(cause.to_owned());
    let (kind, rest) = match bytes.strip_prefix(MAGIC) {
        Some(&[version, ..]) if version > VERSION => return Err(CodecError::Newer(version)),
        Some([_, kind, rest @ ..]) => (*kind, rest),
        _ => return Err(damaged("the header is missing")),
    };
    // The checksum keeps damaged lengths from ever reaching Arrow's allocator.
    let checked = rest.split_first_chunk().filter(|(checksum, body)| u64::from_le_bytes(**checksum) == xxh3_64(body));
    let (_, body) = checked.ok_or_else(|| damaged("the checksum is wrong"))?;
    let batch = ipc::first_batch(body)?.ok_or_else(|| damaged("it has no whole batch"))?;
    // Times are never in runs, so every row takes room, and a small message cannot unpack to a huge batch.
    if batch.num_rows() > body.len() {
        return Err(damaged("it claims more rows than it can hold"));
    }
    match kind {
        READINGS => Ok(Message::Readings(Box::new(to_readings(&batch)?))),
        ROWS => Ok(Message::Rows(table.conform(&batch)?)),
        _ => Err(damaged("its kind is unknown")),
    }
}

fn to_readings(batch: &RecordBatch) -> Result<Readings, CodecError> {
    fn values<T: ArrowPrimitiveType>(batch: &RecordBatch, name: &str) -> Result<Vec<T::Native>, CodecError> {
        let column = batch.column_by_name(name).and_then(|column| column.as_primitive_opt::<T>());
        column
            .map(|column| column.values().to_vec())
            .ok_or_else(|| CodecError::Damaged(format!("it has no valid {name}")))
    }
    let (streams, stream) = read_streams(batch)?;
    let time = values::<Int64Type>(batch, "time")?;
    let flags = values::<UInt64Type>(batch, "flags")?;
    if !time.iter().all(|time| PLAUSIBLE.contains(time)) {
        return Err(CodecError::Damaged("a time is outside the years 1900 to 2199".to_owned()));
    }
    let mut columns =
        Columns { stream, time, flags, interval: values::<UInt32Type>(batch, "interval")?, ..Columns::default() };
    for field in batch.schema_ref().fields() {
        let Some(name) = field.name().strip_suffix(":status") else { continue };
        // Going on without a channel of a later release would lose its values.
        let place = Channel::named(name).and_then(Channel::later_place).ok_or(CodecError::Newer(VERSION + 1))?;
        let codes = values::<UInt8Type>(batch, field.name())?;
        columns.later_statuses[place] = codes.into_iter().map(Status::from_code).collect();
        columns.values[FIRST_CHANNELS + place] = values::<Float64Type>(batch, name)?;
    }
    let first_channels: Vec<Channel> =
        columns.sent_channels().filter(|channel| channel.later_place().is_none()).collect();
    for channel in first_channels {
        columns.values[channel as usize] = values::<Float64Type>(batch, channel.name())?;
    }
    Ok(Readings { streams, columns })
}

/// Keeps an undecodable message whole, as rejects with consecutive parts of its Base64.
pub fn set_aside(origin: &str, offset: i64, received: i64, bytes: &[u8], cause: &str) -> Vec<Reject> {
    let parts: Vec<&[u8]> = if bytes.is_empty() { vec![bytes] } else { bytes.chunks(300_000).collect() };
    let reject = |(part, bytes): (usize, &&[u8])| Reject {
        source: "kafka".into(),
        line: offset,
        raw: base64::engine::general_purpose::STANDARD.encode(bytes),
        reason: format!("{cause} (raw is Base64, part {} of {})", part + 1, parts.len()),
        origin: origin.to_owned(),
        received: Time(received),
        context: None,
    };
    parts.iter().enumerate().map(reject).collect()
}
