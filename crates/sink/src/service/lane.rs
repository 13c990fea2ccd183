//! One partition of one table's topic on its way to files. No I/O happens here.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::Instant;

use arrow_array::RecordBatch;
use pvtherm_bus::BusError;
use pvtherm_bus::codec::{self, CodecError, Message};
use pvtherm_bus::group::lost_data;
use pvtherm_model::tables::{Reject, Row, Table};
use pvtherm_model::time::{Day, PLAUSIBLE};

use crate::encode::split_by_day;
use crate::layout::{self, SinkNames};

const PLAN: &str = "pvtherm/1 writing up to ";

pub(super) struct Buffered {
    pub offset: i64,
    /// The message's own time, in microseconds.
    pub time: i64,
    pub bytes: Vec<u8>,
    pub since: Instant,
}

pub(super) struct File {
    pub path: String,
    pub table: Table,
    pub batches: Vec<RecordBatch>,
}

pub(super) struct Lane {
    table: Table,
    origin: String,
    names: SinkNames,
    /// Everything before this offset is in files.
    pub written: i64,
    /// What the group was last told of that, if it has no plan beside it.
    pub reported: Option<i64>,
    /// The end of the range that is being written. Once chosen it never changes, as some of its files may exist.
    plan: Option<i64>,
    /// The mark in the names of that range's files, if the plan was read from them.
    expected_mark: Option<u32>,
    pub next_offset: i64,
    buffer: Vec<Buffered>,
    pub bytes: usize,
}

impl Lane {
    /// `committed` is the group's offset and metadata. Without it, the last range among `file_names` is redone.
    pub fn resume<'a>(
        table: Table,
        (topic, partition): (&str, i32),
        committed: Option<(i64, String)>,
        file_names: impl Iterator<Item = &'a str>,
        log: Range<i64>,
    ) -> Result<Self, BusError> {
        let names = SinkNames::new(table, topic, partition);
        let origin = format!("{topic}/{partition}");
        let (written, plan, expected_mark) = match &committed {
            Some((offset, metadata)) if metadata.is_empty() => (*offset, None, None),
            Some((offset, metadata)) => {
                let unknown = || {
                    BusError::Fatal(format!(
                        "the offset of {origin} is marked {metadata:?}, by a newer pvtherm; upgrade pvtherm"
                    ))
                };
                (*offset, Some(metadata.strip_prefix(PLAN).and_then(|end| end.parse().ok()).ok_or_else(unknown)?), None)
            }
            None => match file_names.filter_map(|name| names.parse(name)).max_by_key(|(range, _)| range.end) {
                // It can no longer be written again, and long ago was. Only its transaction's marker may follow it.
                Some((range, _)) if (range.start + 1..=range.end + 1).contains(&log.start) => {
                    (range.end.max(log.start), None, None)
                }
                Some((range, mark)) => (range.start, Some(range.end), Some(mark)),
                None => (0, None, None),
            },
        };
        if log.start > written || log.end < plan.unwrap_or(written) {
            return Err(BusError::Fatal(lost_data(&format!(
                "{origin} holds offsets {log:?}, but the sink needs {written} onward"
            ))));
        }
        let reported = committed.filter(|_| plan.is_none()).map(|committed| committed.0);
        Ok(Self {
            table,
            origin,
            names,
            written,
            reported,
            plan,
            expected_mark,
            next_offset: written,
            buffer: Vec::new(),
            bytes: 0,
        })
    }

    pub fn receive(&mut self, message: Buffered) {
        if message.offset >= self.next_offset {
            self.next_offset = message.offset + 1;
            self.bytes += message.bytes.len();
            self.buffer.push(message);
        }
    }

    /// Moves past transaction markers, which would otherwise look like lag or, once expired, like lost data.
    pub fn skip_to(&mut self, position: i64) {
        self.next_offset = self.next_offset.max(position);
        if self.buffer.is_empty() && self.plan.is_none() {
            self.written = self.next_offset;
        }
    }

    pub fn oldest(&self) -> Option<Instant> {
        self.buffer.first().map(|message| message.since)
    }

    pub fn has_plan(&self) -> bool {
        self.plan.is_some()
    }

    /// Fixes the range to write, if there is none yet, and gives the metadata that records it at offset `written`.
    /// `None` while there is nothing to write, or a recorded range has not been read to its end.
    pub fn plan(&mut self) -> Result<Option<String>, BusError> {
        self.plan = self.plan.or(self.buffer.last().map(|last| last.offset + 1));
        let Some(end) = self.plan.filter(|end| self.next_offset >= *end) else { return Ok(None) };
        if self.expected_mark.is_some_and(|expected| expected != self.mark()) {
            return Err(BusError::Fatal(lost_data(&format!(
                "offset {} of {} is not the message that was stored",
                self.written, self.origin
            ))));
        }
        Ok(Some(format!("{PLAN}{end}")))
    }

    fn mark(&self) -> u32 {
        self.buffer
            .first()
            .map_or(0, |first| xxhash_rust::xxh3::xxh3_64_with_seed(&first.bytes, first.time.cast_unsigned()) as u32)
    }

    /// The planned range's files. An undecodable message goes to `rejects`.
    pub fn files(&self) -> Result<Vec<File>, BusError> {
        let range = self.written..self.plan.unwrap_or(self.written);
        let mut files: BTreeMap<(Table, Day), Vec<RecordBatch>> = BTreeMap::new();
        for message in self.buffer.iter().filter(|message| range.contains(&message.offset)) {
            let (table, batch) = match codec::decode(self.table, &message.bytes) {
                Ok(Message::Rows(batch)) => (self.table, batch),
                Err(error @ CodecError::Newer(_)) => return Err(BusError::Fatal(error.to_string())),
                other => {
                    let cause =
                        other.err().map_or("it is a batch for the processor".to_owned(), |error| error.to_string());
                    let time = if PLAUSIBLE.contains(&message.time) { message.time } else { 0 };
                    (
                        Table::Rejects,
                        Reject::to_batch(&codec::set_aside(
                            &self.origin,
                            message.offset,
                            time,
                            &message.bytes,
                            &cause,
                        ))?,
                    )
                }
            };
            split_by_day(table, &batch)?
                .into_iter()
                .for_each(|(day, rows)| files.entry((table, day)).or_default().push(rows));
        }
        let name = self.names.name(&range, self.mark());
        Ok(files
            .into_iter()
            .map(|((table, day), batches)| File { path: layout::path(table, day, &name), table, batches })
            .collect())
    }

    /// Every file of the planned range is stored.
    pub fn complete(&mut self) {
        self.written = self.plan.take().unwrap_or(self.written);
        self.expected_mark = None;
        self.buffer.retain(|message| message.offset >= self.written);
        self.bytes = self.buffer.iter().map(|message| message.bytes.len()).sum();
    }
}
