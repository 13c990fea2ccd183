//! The quick way through a wide table. Ordinary rows are only located at first, and their numbers are then read one
//! column at a time, in loops that have nothing to look up. The result is the same as row by row.

use pvtherm_model::fleet::ChannelMapping;
use pvtherm_model::{Flags, Status};

use super::cells::Row;
use super::header::Layout;
use crate::cells::mapping::Mapping;
use crate::cells::row::{Place, RowReader};

pub(super) struct Block<'a> {
    layout: &'a Layout,
    /// Each with its column. Empty if the mapping needs more than a column for each channel, or more than the flags word.
    channels: Vec<(&'a ChannelMapping, usize)>,
}

impl<'a> Block<'a> {
    pub fn new(layout: &'a Layout, mapping: &Mapping<'a>) -> Self {
        let is_simple = mapping.is_plain() && layout.clocks.is_empty();
        let channels = mapping.channels.iter().map(|(channel, slots)| match layout.columns[slots.clone()] {
            [Some(column)] if is_simple && channel.channel.later_place().is_none() => Some((*channel, column)),
            _ => None,
        });
        Self { layout, channels: channels.collect::<Option<_>>().unwrap_or_default() }
    }

    /// Reads the ordinary rows at the start of `rows`, and tells how many they were.
    pub fn read(&self, reader: &mut RowReader<'_>, rows: &[Row<'_, '_>]) -> usize {
        let taken = rows.iter().take_while(|row| self.locate(reader, row)).count();
        if taken > 0 {
            self.add_channels(reader, &rows[..taken]);
        }
        taken
    }

    /// Adds all of a reading but its channels, if the row is an ordinary one.
    #[inline]
    fn locate(&self, reader: &mut RowReader<'_>, row: &Row<'_, '_>) -> bool {
        let is_ordinary = !row.is_quoted && row.len() == self.layout.header.width;
        if self.channels.is_empty() || !is_ordinary || row.line <= reader.context.lines_done {
            return false;
        }
        let place = reader.locate(|slot| self.layout.columns[slot].map(|column| row.cell(column)));
        let Ok(Place { stream, time, later: None, interval }) = place else { return false };
        reader.follow(time);
        reader.parsed.rows += 1;
        let columns = &mut reader.parsed.readings.columns;
        columns.stream.push(stream);
        columns.time.push(time);
        columns.interval.push(interval);
        true
    }

    fn add_channels(&self, reader: &mut RowReader<'_>, rows: &[Row<'_, '_>]) {
        let mut columns = std::mem::take(&mut reader.parsed.readings.columns);
        let first = columns.flags.len();
        columns.flags.resize(columns.time.len(), 0);
        for &(channel, column) in &self.channels {
            let values = &mut columns.values[channel.channel as usize];
            values.resize(columns.time.len(), f64::NAN);
            for ((row, value), flags) in rows.iter().zip(&mut values[first..]).zip(&mut columns.flags[first..]) {
                let found = reader.values.convert(channel, row.cell(column));
                let mut sent = Flags::default();
                sent.set(channel.channel, found.err().unwrap_or(Status::Good));
                *value = found.unwrap_or(f64::NAN);
                *flags |= sent.0;
            }
        }
        reader.parsed.readings.columns = columns;
    }
}
