//! The quick way through a wide table. Ordinary rows are only located at first, and their numbers are then read one
//! column at a time, in loops that have nothing to look up. The result is the same as row by row.

use pvtherm_model::fleet::ChannelMapping;
use pvtherm_model::{Flags, Status};

use super::cells::{Rows, cell};
use super::header::Layout;
use crate::cells::mapping::Mapping;
use crate::cells::row::{Place, RowReader};

/// Few enough for their text to stay in the nearest cache.
const MOST_ROWS: usize = 128;

pub(super) struct Block<'a> {
    text: &'a [u8],
    layout: &'a Layout,
    /// Each with its column. Empty if the mapping needs more than a column for each channel, or more than the flags word.
    channels: Vec<(&'a ChannelMapping, usize)>,
    /// The cells' starts of the rows that still lack their channels, row after row.
    starts: Vec<usize>,
}

impl<'a> Block<'a> {
    pub fn new(text: &'a [u8], layout: &'a Layout, mapping: &Mapping<'a>) -> Self {
        let is_simple = mapping.long.is_none() && mapping.only.is_empty() && !mapping.source.skips_empty;
        let channels = mapping.channels.iter().map(|(channel, slots)| match layout.columns[slots.clone()] {
            [Some(column)] if is_simple && channel.channel.later_place().is_none() => Some((*channel, column)),
            _ => None,
        });
        Self { text, layout, channels: channels.collect::<Option<_>>().unwrap_or_default(), starts: Vec::new() }
    }

    /// Takes the present row if it is an ordinary one. Call [`Self::complete`] before any other use of `reader`.
    #[inline]
    pub fn offer(&mut self, reader: &mut RowReader<'_>, rows: &Rows<'_>) -> bool {
        let is_ordinary =
            !self.channels.is_empty() && rows.len() == self.layout.width && rows.line > reader.context.lines_done;
        let Some(starts) = rows.plain_starts().filter(|_| is_ordinary) else { return false };
        let place = reader.locate(|slot| self.layout.columns[slot].map(|column| cell(self.text, starts, column)));
        let Ok(Place { stream, time, later: None, interval }) = place else { return false };
        reader.follow(time);
        reader.parsed.rows += 1;
        let columns = &mut reader.parsed.readings.columns;
        columns.stream.push(stream);
        columns.time.push(time);
        columns.interval.push(interval);
        self.starts.extend_from_slice(starts);
        if columns.time.len() - columns.flags.len() == MOST_ROWS {
            self.complete(reader);
        }
        true
    }

    /// Gives the rows that were taken their channels.
    pub fn complete(&mut self, reader: &mut RowReader<'_>) {
        if self.starts.is_empty() {
            return;
        }
        let mut columns = std::mem::take(&mut reader.parsed.readings.columns);
        let first = columns.flags.len();
        columns.flags.resize(columns.time.len(), 0);
        for &(channel, column) in &self.channels {
            let values = &mut columns.values[channel.channel as usize];
            values.resize(columns.time.len(), f64::NAN);
            let rows = self.starts.chunks_exact(self.layout.width + 1);
            for ((starts, value), flags) in rows.zip(&mut values[first..]).zip(&mut columns.flags[first..]) {
                let found = reader.convert(channel, cell(self.text, starts, column));
                let mut sent = Flags::default();
                sent.set(channel.channel, found.err().unwrap_or(Status::Good));
                *value = found.unwrap_or(f64::NAN);
                *flags |= sent.0;
            }
        }
        reader.parsed.readings.columns = columns;
        self.starts.clear();
    }
}
