//! The `readings` table.

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::ArrowError;

use super::cell::{Cell, doubles};
use super::runs::{constant, pack, pack_by};
use super::{Column, Table, read_column, require_column};
use crate::channel::FIRST_CHANNELS;
use crate::readings::StreamIndex;
use crate::{AllFlags, ArrayId, Channel, Columns, Flags, PlantId, Readings, SourceId, Status, Stream, Time};

pub(super) fn columns() -> Vec<Column> {
    let mut columns = vec![
        Column::of::<PlantId>("plant", "", "Plant id"),
        Column::of::<ArrayId>("array", "", "Array id; empty for a plant-wide reading"),
        Column::of::<Time>("time", "", "The instant, or the midpoint of an interval mean"),
        Column::of::<SourceId>("source", "", "Source id, or canonical"),
        Column::of::<bool>("late", "", "Arrived behind the watermark; only reprocess uses it, and it may repeat a row"),
    ];
    let of_channel = |channel: &Channel| Column::of::<f64>(channel.name(), channel.unit(), channel.meaning());
    columns.extend(Channel::ALL[..FIRST_CHANNELS].iter().map(of_channel));
    columns.extend([
        Column::of::<f64>("interval_seconds", "s", "Length of the interval that the values are means of"),
        Column::of::<AllFlags>("flags", "", "Why values are missing or were replaced, as channel:cause"),
        Column::of::<i64>(
            "sent",
            "",
            "Which channels were sent: bit 0 is poa_global, and so on in the order of their columns",
        ),
        Column::of::<Option<Time>>("received", "", "When a late reading arrived"),
    ]);
    columns.extend(Channel::ALL[FIRST_CHANNELS..].iter().map(of_channel));
    columns
}

/// Readings with what storage adds to them.
#[derive(Clone, Debug, Default)]
pub struct StoredReadings {
    pub readings: Readings,
    /// Row and time of arrival of each late reading, by row.
    pub late: Vec<(usize, i64)>,
}

impl StoredReadings {
    pub fn len(&self) -> usize {
        self.readings.len()
    }

    pub fn is_empty(&self) -> bool {
        self.readings.is_empty()
    }

    /// Appends rows whose `stream` column refers to `streams`. They are late if `received` is given.
    pub fn append(&mut self, streams: impl Iterator<Item = Stream>, columns: Columns, received: Option<i64>) {
        let first_row = self.len();
        self.readings.extend(streams, columns);
        if let Some(received) = received {
            self.late.extend((first_row..self.len()).map(|row| (row, received)));
        }
    }

    pub fn into_batch(self) -> Result<RecordBatch, ArrowError> {
        let Readings { streams, columns } = self.readings;
        let rows = columns.len();
        let (late, received) = if self.late.is_empty() {
            (constant(false, rows), constant(None::<Time>, rows))
        } else {
            let mut received = vec![None; rows];
            self.late.iter().for_each(|&(row, time)| received[row] = Some(Time(time)));
            (pack(received.iter().map(Option::is_some)), pack(received.into_iter()))
        };
        let mut arrays = vec![
            pack_by(&columns.stream, |stream| streams[stream as usize].plant),
            pack_by(&columns.stream, |stream| streams[stream as usize].array),
            Cell::to_array(columns.time.iter().map(|&time| Time(time))),
            pack_by(&columns.stream, |stream| streams[stream as usize].source),
            late,
        ];
        let [flags, sent] = flags_and_sent(&columns);
        let interval = pack_by(&columns.interval, |ms| if ms == 0 { f64::NAN } else { f64::from(ms) / 1e3 });
        let absent = constant(f64::NAN, rows);
        let channel =
            |values: Vec<f64>| if values.iter().all(|value| value.is_nan()) { absent.clone() } else { doubles(values) };
        let mut channels = columns.values.into_iter().map(channel);
        arrays.extend(channels.by_ref().take(FIRST_CHANNELS));
        arrays.extend([interval, flags, sent, received]);
        arrays.extend(channels);
        Table::Readings.batch(arrays)
    }

    pub fn from_batch(batch: &RecordBatch) -> Result<Self, ArrowError> {
        let (streams, stream) = read_streams(batch)?;
        let seconds = require_column::<f64>(batch, "interval_seconds")?;
        let mut columns = Columns {
            stream,
            time: require_column::<Time>(batch, "time")?.into_iter().map(|time| time.0).collect(),
            interval: seconds.into_iter().map(|seconds| (seconds * 1e3).round() as u32).collect(),
            ..Columns::default()
        };
        let mut flags = require_column::<AllFlags>(batch, "flags")?;
        for channel in Channel::ALL {
            let values = read_column::<f64>(batch, channel.name())?.unwrap_or_default();
            for (flags, value) in flags.iter_mut().zip(&values) {
                if !value.is_nan() && flags.status(channel) == Status::NotSent {
                    flags.set(channel, Status::Good);
                }
            }
            if flags.iter().any(|flags| flags.status(channel) != Status::NotSent) {
                columns.values[channel as usize] = values;
                if let Some(place) = channel.later_place() {
                    columns.later_statuses[place] = flags.iter().map(|flags| flags.status(channel)).collect();
                }
            }
        }
        columns.flags = flags.into_iter().map(|flags| flags.first.0).collect();
        let received = require_column::<Option<Time>>(batch, "received")?;
        let late = received.into_iter().enumerate().filter_map(|(row, time)| Some((row, time?.0))).collect();
        Ok(Self { readings: Readings { streams, columns }, late })
    }
}

fn flags_and_sent(columns: &Columns) -> [ArrayRef; 2] {
    fn both<K: Copy + PartialEq + Into<AllFlags>>(flags: &[K]) -> [ArrayRef; 2] {
        [pack_by(flags, K::into), pack_by(flags, |flags| flags.into().sent())]
    }
    if columns.later_statuses.iter().all(Vec::is_empty) {
        both(&columns.flags.iter().copied().map(Flags).collect::<Vec<_>>())
    } else {
        both(&(0..columns.len()).map(|row| columns.all_flags(row)).collect::<Vec<_>>())
    }
}

/// The `plant`, `array` and `source` columns as a list of streams and each row's place in it.
pub fn read_streams(batch: &RecordBatch) -> Result<(Vec<Stream>, Vec<u32>), ArrowError> {
    let names = require_column(batch, "plant")?.into_iter().zip(require_column(batch, "array")?);
    let mut index = StreamIndex::default();
    let mut last = None;
    let mut numbers = Vec::with_capacity(batch.num_rows());
    for ((plant, array), source) in names.zip(require_column(batch, "source")?) {
        let stream = Stream { plant, array, source };
        let known = last.filter(|(before, _)| *before == stream).unwrap_or_else(|| (stream, index.number(stream)));
        numbers.push(known.1);
        last = Some(known);
    }
    Ok((index.streams, numbers))
}
