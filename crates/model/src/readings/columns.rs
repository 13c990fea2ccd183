//! Readings column by column. A channel that no row has sent takes no memory.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::repeats::equal_runs;
use crate::channel::{CHANNELS, Channel, FIRST_CHANNELS, LATER_CHANNELS};
use crate::{AllFlags, Flags, MoreFlags, Status};

#[derive(Clone, Debug, Serialize, Deserialize)]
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
    #[serde(with = "by_channel")]
    pub values: [Vec<f64>; CHANNELS],
    /// The statuses of the channels that `flags` has no room for. Each is as long as that channel's `values`.
    #[serde(with = "by_channel", default = "by_channel::none")]
    pub later_statuses: [Vec<Status>; LATER_CHANNELS],
}

/// Stores the columns up to the last that is in use, so that state stays readable as channels are added.
mod by_channel {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub fn none<T, const N: usize>() -> [Vec<T>; N] {
        [const { Vec::new() }; N]
    }

    pub fn serialize<T: Serialize, S: Serializer>(columns: &[Vec<T>], serializer: S) -> Result<S::Ok, S::Error> {
        let used = columns.iter().rposition(|column| !column.is_empty()).map_or(0, |last| last + 1);
        columns[..used].serialize(serializer)
    }

    pub fn deserialize<'de, T: Deserialize<'de>, D: Deserializer<'de>, const N: usize>(
        deserializer: D,
    ) -> Result<[Vec<T>; N], D::Error> {
        let mut columns = Vec::<Vec<T>>::deserialize(deserializer)?;
        columns.resize_with(N.max(columns.len()), Vec::new);
        columns.try_into().map_err(|_| D::Error::custom("it has channels of a later release; upgrade pvtherm"))
    }
}

impl Default for Columns {
    fn default() -> Self {
        Self::with_capacity(0, |_| false)
    }
}

/// One row, for building and inspecting [`Columns`] off the hot path.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    pub stream: u32,
    pub time: i64,
    pub interval: u32,
    pub flags: Flags,
    pub more_flags: MoreFlags,
    pub values: [f64; CHANNELS],
}

impl Reading {
    pub const fn new(stream: u32, time: i64, interval: u32) -> Self {
        Self { stream, time, interval, flags: Flags(0), more_flags: MoreFlags::NONE, values: [f64::NAN; CHANNELS] }
    }

    #[inline]
    pub const fn set(&mut self, channel: Channel, value: f64, status: Status) {
        self.values[channel as usize] = value;
        let mut flags = self.all_flags();
        flags.set(channel, status);
        self.flags = flags.first;
        self.more_flags = flags.more;
    }

    #[inline]
    pub const fn all_flags(&self) -> AllFlags {
        AllFlags { first: self.flags, more: self.more_flags }
    }

    #[inline]
    pub const fn status(&self, channel: Channel) -> Status {
        self.all_flags().status(channel)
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
            later_statuses: by_channel::none(),
        }
    }

    #[inline]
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
        match channel.later_place() {
            None => Flags(self.flags[row]).status(channel),
            Some(place) => self.later_statuses[place].get(row).copied().unwrap_or_default(),
        }
    }

    #[inline]
    pub fn all_flags(&self, row: usize) -> AllFlags {
        let mut more = MoreFlags::NONE;
        for (status, column) in more.statuses.iter_mut().zip(&self.later_statuses) {
            *status = column.get(row).copied().unwrap_or_default();
        }
        AllFlags { first: Flags(self.flags[row]), more }
    }

    /// Changes one point, and makes the channel's column if there is none yet.
    #[inline]
    pub fn set(&mut self, channel: Channel, row: usize, value: f64, status: Status) {
        let rows = self.len();
        self.values[channel as usize].resize(rows, f64::NAN);
        self.values[channel as usize][row] = value;
        if let Some(place) = channel.later_place() {
            self.later_statuses[place].resize(rows, Status::NotSent);
            self.later_statuses[place][row] = status;
        } else {
            let mut flags = Flags(self.flags[row]);
            flags.set(channel, status);
            self.flags[row] = flags.0;
        }
    }

    /// Gives every row a good value of `channel`.
    pub fn set_all(&mut self, channel: Channel, values: Vec<f64>) {
        assert_eq!(values.len(), self.len());
        self.values[channel as usize] = values;
        self.mark_good(channel, 0);
    }

    /// Gives the last rows a good value of `channel`, one each of `values`.
    #[inline]
    pub fn set_last(&mut self, channel: Channel, values: impl ExactSizeIterator<Item = f64>) {
        let first = self.len() - values.len();
        self.values[channel as usize].resize(first, f64::NAN);
        self.values[channel as usize].extend(values);
        self.mark_good(channel, first);
    }

    fn mark_good(&mut self, channel: Channel, first: usize) {
        if let Some(place) = channel.later_place() {
            self.later_statuses[place].resize(first, Status::NotSent);
            self.later_statuses[place].resize(self.time.len(), Status::Good);
        } else {
            for word in &mut self.flags[first..] {
                let mut flags = Flags(*word);
                flags.set(channel, Status::Good);
                *word = flags.0;
            }
        }
    }

    /// The channels that any row has sent.
    pub fn sent_channels(&self) -> impl Iterator<Item = Channel> + '_ {
        let any_row = Flags(self.flags.iter().fold(0, |any, flags| any | flags));
        Channel::ALL.into_iter().filter(move |channel| match channel.later_place() {
            None => any_row.status(*channel) != Status::NotSent,
            Some(place) => self.later_statuses[place].iter().any(|status| *status != Status::NotSent),
        })
    }

    /// How many rows [are flagged](AllFlags::is_flagged).
    pub fn flagged_rows(&self) -> usize {
        if self.later_statuses.iter().any(|statuses| !statuses.is_empty()) {
            return (0..self.len()).filter(|&row| self.all_flags(row).is_flagged()).count();
        }
        equal_runs(&self.flags).filter(|rows| Flags(self.flags[rows.start]).is_flagged()).map(|rows| rows.len()).sum()
    }

    pub fn row(&self, row: usize) -> Reading {
        Reading {
            flags: Flags(self.flags[row]),
            more_flags: self.all_flags(row).more,
            values: Channel::ALL.map(|channel| self.value(channel, row)),
            ..Reading::new(self.stream[row], self.time[row], self.interval[row])
        }
    }

    #[inline]
    pub fn push(&mut self, reading: &Reading) {
        let rows = self.len();
        let (first_values, later_values) = self.values.split_at_mut(FIRST_CHANNELS);
        for (index, column) in first_values.iter_mut().enumerate() {
            if !column.is_empty() {
                column.push(reading.values[index]);
            } else if reading.flags.0 & Flags::mask(Channel::ALL[index]) != 0 {
                column.resize(rows, f64::NAN);
                column.push(reading.values[index]);
            }
        }
        for (place, (values, statuses)) in later_values.iter_mut().zip(&mut self.later_statuses).enumerate() {
            let status = reading.more_flags.statuses[place];
            if !values.is_empty() || status != Status::NotSent {
                values.resize(rows, f64::NAN);
                values.push(reading.values[FIRST_CHANNELS + place]);
                statuses.resize(rows, Status::NotSent);
                statuses.push(status);
            }
        }
        self.stream.push(reading.stream);
        self.time.push(reading.time);
        self.interval.push(reading.interval);
        self.flags.push(reading.flags.0);
    }

    pub fn extend(&mut self, other: &Self, rows: Range<usize>) {
        let growth = Growth { before: self.len(), added: rows.len() };
        growth.apply(&mut self.values, &other.values, f64::NAN, |column, from| {
            column.extend_from_slice(&from[rows.clone()])
        });
        growth.apply(&mut self.later_statuses, &other.later_statuses, Status::NotSent, |column, from| {
            column.extend_from_slice(&from[rows.clone()])
        });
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
        let growth = Growth { before: self.len(), added: rows.len() };
        growth.apply(&mut self.values, &other.values, f64::NAN, |column, from| take(column, from, rows));
        growth.apply(&mut self.later_statuses, &other.later_statuses, Status::NotSent, |column, from| {
            take(column, from, rows)
        });
        take(&mut self.stream, &other.stream, rows);
        take(&mut self.time, &other.time, rows);
        take(&mut self.interval, &other.interval, rows);
        take(&mut self.flags, &other.flags, rows);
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
            for column in self.values.iter_mut().filter(|column| !column.is_empty()) {
                column.drain(..rows);
            }
            for column in self.later_statuses.iter_mut().filter(|column| !column.is_empty()) {
                column.drain(..rows);
            }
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

/// Rows being appended to columns that are each either empty or complete.
struct Growth {
    before: usize,
    added: usize,
}

impl Growth {
    /// Where only one side has a column, the other side's rows get `absent`.
    fn apply<T: Copy>(&self, columns: &mut [Vec<T>], others: &[Vec<T>], absent: T, copy: impl Fn(&mut Vec<T>, &[T])) {
        for (column, from) in columns.iter_mut().zip(others) {
            if !from.is_empty() && self.added > 0 {
                column.resize(self.before, absent);
                copy(column, from);
            } else if !column.is_empty() {
                column.resize(self.before + self.added, absent);
            }
        }
    }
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
