//! Open-Meteo's files have a section for each step that was asked for: the current weather, 15 minutes, hours and days.

use std::io;

use pvtherm_model::Channel;
use pvtherm_model::config::TimeLabel;

use super::export::{Section, Series};
use super::services::{self, Row};
use crate::bytes::text::{Chunks, Stream, lossless};
use crate::cells::stamp::{Stamp, StampReader};
use crate::formats::table::cells::Rows;

/// A section's step is taken from this many of its rows.
const ROWS_SHOWN: usize = 24;
/// More than the service ever writes.
const MOST_SECTIONS: usize = 8;

/// The rows from one header to the next.
#[derive(Default)]
struct Part {
    /// The header, and the first rows below it.
    top: Vec<Row>,
    first_line: Option<i64>,
    last_stamp: Vec<u8>,
}

/// As the file's clock shows it, which has one offset throughout.
pub(super) fn stamp_of(cell: &[u8]) -> Option<i64> {
    let (Stamp::Utc(time) | Stamp::Local(time, _)) = StampReader::new(None).parse(cell).ok()?;
    Some(time)
}

/// The first part is what comes before any header: the place and its offset from UTC.
fn parts_of(text: Stream<'_>, delimiter: u8) -> io::Result<Vec<Part>> {
    let mut parts = Vec::new();
    let mut part = Part::default();
    for chunk in Chunks::new(text) {
        let chunk = chunk?;
        let mut rows = Rows::new(&chunk, delimiter);
        while rows.advance() {
            if rows.cell(0) == b"time" && parts.len() < MOST_SECTIONS {
                parts.push(std::mem::take(&mut part));
            } else {
                part.first_line.get_or_insert(rows.line);
                rows.cell(0).clone_into(&mut part.last_stamp);
            }
            if part.top.len() <= ROWS_SHOWN {
                part.top.push(rows.cells().map(|cell| lossless(cell).into_owned()).collect());
            }
        }
    }
    parts.push(part);
    Ok(parts)
}

/// The sections that have any of the channels, in the file's order.
pub(super) fn of_open_meteo(text: Stream<'_>, delimiter: u8) -> io::Result<Vec<Section>> {
    let parts = parts_of(text, delimiter)?;
    let section = |part: &Part| {
        let export = services::recognise(&[&parts[0].top[..], &part.top].concat())?;
        let first = part.top.get(1).and_then(|row| stamp_of(row[0].as_bytes()));
        let stamps = first.zip(stamp_of(&part.last_stamp)).map(|(first, last)| first..=last);
        Some(Section { export, first_line: part.first_line.unwrap_or(i64::MAX), stamps })
    };
    let mut sections: Vec<Section> = parts[1..].iter().filter_map(section).collect();
    // The current weather has the same names as the others, comes first, and has one row.
    if sections.len() > 1 && sections[0].stamps.as_ref().is_some_and(|stamps| stamps.start() == stamps.end()) {
        sections.remove(0);
    }
    Ok(sections)
}

/// Whether a section with a shorter step has `channel` at the time of a row of `section`. That one is then read, as
/// both together would count the same irradiation twice.
pub(super) fn is_in_finer(all: &[Section], section: &Section, series: &Series, channel: Channel, stamp: i64) -> bool {
    let has_channel = |other: &Series| other.columns.iter().any(|column| column.channel == channel);
    let mut finer = all.iter().filter(|other| other.export.interval < section.export.interval);
    finer.any(|finer| {
        let Some(stamps) = finer.stamps.as_ref().filter(|_| finer.export.series.iter().any(has_channel)) else {
            return false;
        };
        match series.label {
            TimeLabel::End => {
                stamp > stamps.start() - finer.export.interval && stamp - section.export.interval < *stamps.end()
            }
            _ => stamps.contains(&stamp),
        }
    })
}
