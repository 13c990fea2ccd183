//! Where every file lies: `<table>/date=YYYY-MM-DD/<name>.parquet`. No user text is ever part of a path.

use std::ops::Range;

use pvtherm_model::tables::Table;
use pvtherm_model::time::Day;
use xxhash_rust::xxh3::xxh3_64;

/// pvtherm's own bookkeeping. Readers pass over names that start with `_`, and nothing in it ends in `.parquet`.
pub const PRIVATE: &str = "_pvtherm";

pub fn path(table: Table, day: Day, name: &str) -> String {
    format!("{}/date={day}/{name}.parquet", table.name())
}

/// The table, day and name of a [`path`].
pub fn parse(path: &str) -> Option<(Table, Day, &str)> {
    let (table, rest) = path.split_once("/date=")?;
    let (day, file) = rest.split_once('/')?;
    let name = file.strip_suffix(".parquet").filter(|name| !name.contains('/') && !name.starts_with(['.', '_']))?;
    Some((Table::ALL.into_iter().find(|known| known.name() == table)?, day.parse().ok()?, name))
}

/// The command that wrote a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Writer {
    Run,
    Reprocess,
    Sink,
    Compact,
}

const WRITERS: [(Writer, &str); 4] =
    [(Writer::Run, "run"), (Writer::Reprocess, "reprocess"), (Writer::Sink, "sink"), (Writer::Compact, "compact")];

impl Writer {
    /// A name from two numbers that tell this writer's files of one day apart.
    pub fn name(self, first: impl std::fmt::Display, second: usize) -> String {
        format!("{}-{first:04}-{second:04}", WRITERS[self as usize].1)
    }

    /// `None` for a name that pvtherm does not give.
    pub fn of(name: &str) -> Option<Self> {
        let (word, rest) = name.split_once('-')?;
        let writer = WRITERS.iter().find(|writer| writer.1 == word)?.0;
        let is_number = |part: &str| part.len() >= 4 && part.bytes().all(|byte| byte.is_ascii_digit());
        let is_own = if writer == Self::Sink {
            rest.split('-').count() == 6
        } else {
            rest.split_once('-').is_some_and(|(a, b)| is_number(a) && is_number(b))
        };
        is_own.then_some(writer)
    }
}

/// The names of one topic partition's files. They follow from the offsets and the data alone, so whoever writes a
/// range writes the same names.
#[derive(Clone, Debug)]
pub(crate) struct SinkNames(String);

impl SinkNames {
    pub fn new(table: Table, topic: &str, partition: i32) -> Self {
        Self(format!("{}{partition:04}-", Self::start(table, topic)))
    }

    fn start(table: Table, topic: &str) -> String {
        format!("sink-{}-{:08x}-", table.name(), xxh3_64(topic.as_bytes()) as u32)
    }

    /// `None` unless the sink wrote the file from this topic.
    pub fn partition_of(table: Table, topic: &str, name: &str) -> Option<i32> {
        name.strip_prefix(&Self::start(table, topic))?.split_once('-')?.0.parse().ok()
    }

    /// `mark` is a digest of the range's first message, which tells a recreated topic from the old one.
    pub fn name(&self, range: &Range<i64>, mark: u32) -> String {
        format!("{}{:012}-{:012}-{mark:08x}", self.0, range.start, range.end)
    }

    pub fn parse(&self, name: &str) -> Option<(Range<i64>, u32)> {
        let mut parts = name.strip_prefix(&self.0)?.split('-');
        Some((parts.next()?.parse().ok()?..parts.next()?.parse().ok()?, u32::from_str_radix(parts.next()?, 16).ok()?))
    }
}
