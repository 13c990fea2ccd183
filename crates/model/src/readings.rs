//! Normalised readings, column by column. A channel that no row has sent takes no memory.

use std::ops::Range;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use crate::channel::{CHANNELS, Channel};
use crate::{ArrayId, Flags, PlantId, SourceId, Status};

/// Where a reading came from and what it describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Stream {
    pub plant: PlantId,
    pub array: ArrayId,
    pub source: SourceId,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Columns {
    /// An index into the owner's list of streams.
    pub stream: Vec<u32>,
    /// UTC microseconds; the midpoint of an interval mean.
    pub time: Vec<i64>,
    /// Milliseconds; 0 for an instant.
    pub interval: Vec<u32>,
    /// The bits of [`Flags`].
    pub flags: Vec<u64>,
    /// Each is either empty or as long as `time`, with NaN where there is no value.
    pub values: [Vec<f64>; CHANNELS],
}

/// One row, for building and inspecting [`Columns`] off the hot path.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    pub stream: u32,
    pub time: i64,
    pub interval: u32,
    pub flags: Flags,
    pub values: [f64; CHANNELS],
}

impl Reading {
    pub const fn new(stream: u32, time: i64, interval: u32) -> Self {
        Self { stream, time, interval, flags: Flags(0), values: [f64::NAN; CHANNELS] }
    }

    #[inline]
    pub const fn set(&mut self, channel: Channel, value: f64, status: Status) {
        self.values[channel as usize] = value;
        self.flags.set(channel, status);
    }
}

impl Columns {
    /// Room for `rows` rows of the channels whose index passes `is_held`.
    pub fn with_capacity(rows: usize, is_held: impl Fn(usize) -> bool) -> Self {
        Self {
            stream: Vec::with_capacity(rows),
            time: Vec::with_capacity(rows),
            interval: Vec::with_capacity(rows),
            flags: Vec::with_capacity(rows),
            values: std::array::from_fn(|channel| Vec::with_capacity(if is_held(channel) { rows } else { 0 })),
        }
    }

    pub fn len(&self) -> usize {
        self.time.len()
    }

    pub fn is_empty(&self) -> bool {
        self.time.is_empty()
    }

    #[inline]
    pub fn value(&self, channel: Channel, row: usize) -> f64 {
        self.values[channel as usize].get(row).copied().unwrap_or(f64::NAN)
    }

    #[inline]
    pub fn status(&self, channel: Channel, row: usize) -> Status {
        Flags(self.flags[row]).status(channel)
    }

    pub fn row(&self, row: usize) -> Reading {
        Reading {
            flags: Flags(self.flags[row]),
            values: Channel::ALL.map(|channel| self.value(channel, row)),
            ..Reading::new(self.stream[row], self.time[row], self.interval[row])
        }
    }

    #[inline]
    pub fn push(&mut self, reading: &Reading) {
        let rows = self.len();
        for (index, column) in self.values.iter_mut().enumerate() {
            if !column.is_empty() {
                column.push(reading.values[index]);
            } else if reading.flags.0 >> (4 * index) & 15 != 0 {
                column.resize(rows, f64::NAN);
                column.push(reading.values[index]);
            }
        }
        self.stream.push(reading.stream);
        self.time.push(reading.time);
        self.interval.push(reading.interval);
        self.flags.push(reading.flags.0);
    }

    pub fn extend(&mut self, other: &Self, rows: Range<usize>) {
        self.extend_with(other, rows.len(), |column, from| column.extend_from_slice(&from[rows.clone()]));
        self.stream.extend_from_slice(&other.stream[rows.clone()]);
        self.time.extend_from_slice(&other.time[rows.clone()]);
        self.interval.extend_from_slice(&other.interval[rows.clone()]);
        self.flags.extend_from_slice(&other.flags[rows]);
    }

    /// Without a copy if there are no rows yet.
    pub fn append(&mut self, other: Self) {
        if self.is_empty() {
            *self = other;
        } else {
            self.extend(&other, 0..other.len());
        }
    }

    /// Appends the given rows of `other`, in that order.
    pub fn extend_taken(&mut self, other: &Self, rows: &[u32]) {
        fn take<T: Copy>(column: &mut Vec<T>, from: &[T], rows: &[u32]) {
            column.extend(rows.iter().map(|&row| from[row as usize]));
        }
        self.extend_with(other, rows.len(), |column, from| take(column, from, rows));
        take(&mut self.stream, &other.stream, rows);
        take(&mut self.time, &other.time, rows);
        take(&mut self.interval, &other.interval, rows);
        take(&mut self.flags, &other.flags, rows);
    }

    fn extend_with(&mut self, other: &Self, added: usize, copy: impl Fn(&mut Vec<f64>, &[f64])) {
        let before = self.len();
        for (column, from) in self.values.iter_mut().zip(&other.values) {
            if !from.is_empty() && added > 0 {
                column.resize(before, f64::NAN);
                copy(column, from);
            } else if !column.is_empty() {
                column.resize(before + added, f64::NAN);
            }
        }
    }

    pub fn take(&self, rows: &[u32]) -> Self {
        let mut taken = Self::default();
        taken.extend_taken(self, rows);
        taken
    }

    pub fn slice(&self, rows: Range<usize>) -> Self {
        let mut slice = Self::default();
        slice.extend(self, rows);
        slice
    }

    /// Drops the first rows. A large drop also gives the memory back, as thousands of plants each hold such a buffer.
    pub fn drop_first(&mut self, rows: usize) {
        if rows > self.len() / 2 {
            *self = self.slice(rows..self.len());
        } else if rows > 0 {
            self.stream.drain(..rows);
            self.time.drain(..rows);
            self.interval.drain(..rows);
            self.flags.drain(..rows);
            self.values.iter_mut().filter(|column| !column.is_empty()).for_each(|column| drop(column.drain(..rows)));
        }
    }

    /// Row numbers in time order; rows of one time keep their order of arrival.
    pub fn order_by_time(&self) -> Vec<u32> {
        let mut order: Vec<u32> = (0..self.len() as u32).collect();
        if self.time.is_sorted() {
            return order;
        }
        let (first, last) =
            self.time.iter().fold((i64::MAX, i64::MIN), |ends, &time| (ends.0.min(time), ends.1.max(time)));
        let row_bits = self.len().next_power_of_two().ilog2();
        if last.abs_diff(first).leading_zeros() < row_bits {
            order.sort_by_key(|&row| self.time[row as usize]);
            return order;
        }
        // Time and row in one word sort several times as fast as rows that look their time up.
        let mut words: Vec<u64> =
            (0..).zip(&self.time).map(|(row, time)| time.abs_diff(first) << row_bits | row).collect();
        words.sort_unstable();
        words.into_iter().map(|word| (word & ((1 << row_bits) - 1)) as u32).collect()
    }
}

#[derive(Clone, Debug, Default)]
pub struct Readings {
    pub streams: Vec<Stream>,
    pub columns: Columns,
}

impl Readings {
    pub fn len(&self) -> usize {
        self.columns.len()
    }

    pub fn is_empty(&self) -> bool {
        self.columns.is_empty()
    }

    pub fn stream_of(&self, row: usize) -> Stream {
        self.streams[self.columns.stream[row] as usize]
    }

    pub fn append(&mut self, other: Self) {
        self.extend(other.streams, other.columns);
    }

    /// Appends rows whose `stream` column refers to `streams`. A stream may then be listed more than once.
    pub fn extend(&mut self, streams: impl IntoIterator<Item = Stream>, columns: Columns) {
        let (first_row, first_stream) = (self.len(), self.streams.len() as u32);
        self.streams.extend(streams);
        self.columns.append(columns);
        self.columns.stream[first_row..].iter_mut().for_each(|stream| *stream += first_stream);
    }
}

/// Numbers streams in the order they are met.
#[derive(Debug, Default)]
pub struct StreamIndex {
    pub streams: Vec<Stream>,
    numbers: HashMap<Stream, u32>,
    /// Lists of streams tend to come again in the same order.
    expected: u32,
}

impl StreamIndex {
    pub fn number(&mut self, stream: Stream) -> u32 {
        let number = if self.streams.get(self.expected as usize) == Some(&stream) {
            self.expected
        } else {
            *self.numbers.entry(stream).or_insert_with(|| {
                self.streams.push(stream);
                self.streams.len() as u32 - 1
            })
        };
        self.expected = number + 1;
        number
    }
}

/// The rows of each plant in `columns`, in their order, with plants sorted by id.
pub fn rows_by_plant(streams: &[Stream], columns: &Columns) -> Vec<(PlantId, Vec<u32>)> {
    let mut groups: Vec<(PlantId, Vec<u32>)> = Vec::new();
    let mut group_of_plant = HashMap::default();
    let mut group_of_stream = vec![usize::MAX; streams.len()];
    for (row, &stream) in columns.stream.iter().enumerate() {
        let group = &mut group_of_stream[stream as usize];
        if *group == usize::MAX {
            let plant = streams[stream as usize].plant;
            *group = *group_of_plant.entry(plant).or_insert_with(|| {
                groups.push((plant, Vec::new()));
                groups.len() - 1
            });
        }
        groups[*group].1.push(row as u32);
    }
    groups.sort_by_key(|group| group.0);
    groups
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::PLAUSIBLE;

    #[test]
    fn equal_times_keep_their_order_over_any_span() {
        for step in [1, (PLAUSIBLE.end - PLAUSIBLE.start) / 7] {
            let time: Vec<i64> = (0..5000).map(|row| PLAUSIBLE.start + row * 5 % 7 * step).collect();
            let mut expected: Vec<u32> = (0..5000).collect();
            expected.sort_by_key(|&row| (time[row as usize], row));
            assert_eq!(Columns { time, ..Columns::default() }.order_by_time(), expected);
        }
    }
}
