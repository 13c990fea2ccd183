//! Where every file lies: `<table>/date=YYYY-MM-DD/<name>.parquet`, or with `year=YYYY` in place of the date. No user
//! text is ever part of a path.

use std::ops::{Range, RangeInclusive};

use pvtherm_model::tables::Table;
use pvtherm_model::time::Day;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

/// pvtherm's own bookkeeping. Readers pass over names that start with `_`, and nothing in it ends in `.parquet`.
pub const PRIVATE: &str = "_pvtherm";
/// Where `run` keeps the plants' state, from which the next run goes on.
pub const CHECKPOINTS: &str = "_pvtherm/checkpoints";

/// How much time a folder of a table holds. Only `run` writes years.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Layout {
    #[default]
    Date,
    Year,
}

impl std::str::FromStr for Layout {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "date" => Ok(Self::Date),
            "year" => Ok(Self::Year),
            _ => Err(format!("the layout is date or year, not {text:?}")),
        }
    }
}

impl Layout {
    /// The first date of the folder that holds `day`.
    pub fn first_day(self, day: Day) -> Day {
        match self {
            Self::Date => day,
            Self::Year => Day::from_date(day.date().first_of_year()),
        }
    }

    pub fn path(self, table: Table, day: Day, name: &str) -> String {
        match self {
            Self::Date => format!("{}/date={day}/{name}.parquet", table.name()),
            Self::Year => format!("{}/year={:04}/{name}.parquet", table.name(), day.date().year()),
        }
    }

    /// The layout of a table's folder with this name, and the dates that it can hold.
    pub fn of_folder(name: &str) -> Option<(Self, RangeInclusive<Day>)> {
        match name.split_once('=')? {
            ("date", day) => day.parse().ok().map(|day: Day| (Self::Date, day..=day)),
            ("year", year) => {
                let [first, last] = ["01-01", "12-31"].map(|day| format!("{year}-{day}").parse::<Day>().ok());
                Some((Self::Year, first?..=last?))
            }
            _ => None,
        }
    }
}

/// In the layout by date.
pub fn path(table: Table, day: Day, name: &str) -> String {
    Layout::Date.path(table, day, name)
}

/// The table, day and name of a [`path`].
pub fn parse(path: &str) -> Option<(Table, Day, &str)> {
    let (table, days, name) = parse_either(path)?;
    (days.start() == days.end()).then_some((table, *days.start(), name))
}

/// The table, the folder's dates and the name of a path of either layout.
pub(crate) fn parse_either(path: &str) -> Option<(Table, RangeInclusive<Day>, &str)> {
    let (table, rest) = path.split_once('/')?;
    let (folder, file) = rest.split_once('/')?;
    let name = file.strip_suffix(".parquet").filter(|name| !name.contains('/') && !name.starts_with(['.', '_']))?;
    Some((Table::ALL.into_iter().find(|known| known.name() == table)?, Layout::of_folder(folder)?.1, name))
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

/// The start of a name that files with the same plants share: those of one shard of `run`, or of one Kafka partition.
pub(crate) fn series_of(name: &str) -> &str {
    let words = match Writer::of(name) {
        Some(Writer::Run) => 2,
        Some(Writer::Sink) => 4,
        _ => return "",
    };
    name.match_indices('-').nth(words - 1).map_or("", |(end, _)| &name[..end])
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
