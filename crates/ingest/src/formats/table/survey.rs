//! Settles the order of a date's parts and the decimal mark from the rows, reading only as far as it must.

use std::io;

use super::cells::Rows;
use super::header::Layout;
use crate::bytes::limit::too_large;
use crate::bytes::open::Text;
use crate::bytes::text::{Chunk, Chunks, lossless};
use crate::cells::mapping::Mapping;
use crate::cells::names::quote;
use crate::cells::number::{self, MarkEvidence};
use crate::cells::stamp::{First, Spelled, UNSETTLED};
use crate::{Context, ReadError};

#[derive(Default)]
struct Dates {
    settled: Option<First>,
    /// No row needs an order.
    is_plain: bool,
    /// A date that the order would change, with its line.
    open: Option<(i64, Vec<u8>)>,
    /// With a year of two digits, a first part over 12 is the day unless it turns out to be the year.
    likely: Option<First>,
    last: Option<[i64; 3]>,
    /// Rows whose time is no time at all, and the bytes of those cells.
    unreadable_rows: usize,
    unreadable_bytes: u64,
}

impl Dates {
    fn is_done(&self) -> bool {
        self.is_plain || self.settled.is_some()
    }

    /// An input without any time would be surveyed to its end, only to be refused for its rejects.
    fn check_limits(&self, context: &Context<'_>) -> io::Result<()> {
        if self.unreadable_rows > context.most_rejects {
            let cause = format!("more than {} of its rows have a time that cannot be read", context.most_rejects);
            return Err(io::Error::new(io::ErrorKind::FileTooLarge, cause));
        }
        if self.unreadable_bytes > context.limits().held { Err(too_large()) } else { Ok(()) }
    }

    fn see(&mut self, line: i64, text: &[u8]) {
        let spelling = lossless(text);
        let Some(spelled) = Spelled::split(&spelling) else {
            if number::parse(text, b'.').is_ok() {
                self.is_plain = self.last.is_none();
            } else {
                self.unreadable_rows += 1;
                self.unreadable_bytes += text.len() as u64;
            }
            return;
        };
        let Some((parts @ [a, b, c], has_short_year)) = spelled.open_date() else {
            self.is_plain = self.last.is_none();
            return;
        };
        let before = self.last.replace(parts).unwrap_or(parts);
        match () {
            () if has_short_year && (a > 31 || before[..2] == parts[..2] && before[2] != c) => {
                self.settled = Some(First::Year)
            }
            () if a <= 12 && (13..=31).contains(&b) => self.settled = Some(First::Month),
            () if b <= 12 && (13..=31).contains(&a) && (!has_short_year || before[0] != a && before[2] == c) => {
                self.settled = Some(First::Day)
            }
            () if spelled.is_dotted() || a > 12 && (c > 31 || spelling.contains('/')) || a == b && !has_short_year => {
                self.likely = Some(First::Day);
            }
            () => drop(self.open.get_or_insert_with(|| (line, text.to_vec()))),
        }
    }
}

#[derive(Default)]
struct Marks {
    /// How many numbers could only have a point, and only a comma.
    shown: [u32; 2],
    /// A number that the mark would change, with its line and the mark that it holds.
    open: Option<(i64, Vec<u8>, u8)>,
}

impl Marks {
    fn see(&mut self, line: i64, cell: &[u8]) {
        match number::evidence(cell) {
            Some(MarkEvidence::Shows(mark)) => self.shown[usize::from(mark == b',')] += 1,
            Some(MarkEvidence::Open(mark)) => drop(self.open.get_or_insert_with(|| (line, cell.to_vec(), mark))),
            None => {}
        }
    }

    fn settle(self, delimiter: u8) -> Result<u8, ReadError> {
        match (self.shown, self.open, delimiter) {
            ([points, commas], ..) if points + commas > 0 => Ok(if commas > points { b',' } else { b'.' }),
            (_, None, _) | (_, Some((.., b'.')), b',' | b'\t' | b'|' | b' ') => Ok(b'.'),
            (_, Some((line, cell, _)), _) => Err(ReadError::Unreadable(format!(
                "line {line}: {} could have a decimal mark or a thousands separator; set `decimal` in the source to \".\" or \",\"",
                quote(&cell)
            ))),
        }
    }
}

/// The decimal mark of a line such as SMA's `Version CSV1|…|Decimalpoint comma`.
fn declared_mark(layout: &Layout) -> Option<u8> {
    let declaration = layout.header.iter().flatten().find_map(|cell| cell.split_once("Decimalpoint "))?;
    Some(if declaration.1.starts_with("comma") { b',' } else { b'.' })
}

pub(super) fn settle(
    mapping: &mut Mapping<'_>,
    layout: &Layout,
    text: &Text<'_>,
    head: &Chunk,
    has_more: bool,
    context: &Context<'_>,
) -> Result<(), ReadError> {
    let known_mark = mapping.source.decimal.or_else(|| declared_mark(layout));
    let value_columns: Vec<usize> = mapping.value_slots().filter_map(|slot| layout.columns[slot]).collect();
    // SMA's unit row spells out the order.
    let declared_order = [("dd.mm.y", First::Day), ("dd/mm/y", First::Day), ("mm/dd/y", First::Month)]
        .into_iter()
        .find(|(spelling, _)| layout.header.iter().flatten().any(|cell| cell.to_lowercase().starts_with(spelling)));
    let settled = mapping.stamps.first.or(declared_order.map(|order| order.1));
    let mut dates = Dates { settled, is_plain: mapping.source.time_format.is_some(), ..Dates::default() };
    let mut marks = Marks::default();
    let mut time = Vec::new();
    let mut survey = |chunk: &Chunk| {
        let mut rows = Rows::new(chunk, layout.delimiter);
        let has_mark = |marks: &Marks| known_mark.is_some() || marks.shown.iter().sum::<u32>() >= 20;
        while !(dates.is_done() && has_mark(&marks)) && rows.advance() {
            if rows.line >= layout.first_line && !dates.is_done() {
                mapping.join_time(|slot| layout.columns[slot].map(|column| rows.cell(column)), &mut time);
                dates.see(rows.line, &time);
            }
            if rows.line >= layout.first_line && !has_mark(&marks) {
                value_columns.iter().for_each(|&column| marks.see(rows.line, rows.cell(column)));
            }
        }
        // Between commas, whole numbers so far are no reason to read on.
        let is_mark_clear =
            has_mark(&marks) || marks.shown != [0, 0] || layout.delimiter == b',' && marks.open.is_none();
        dates.check_limits(context).map(|()| dates.is_done() && is_mark_clear)
    };
    if !survey(head)? && has_more {
        for chunk in Chunks::new((text.open)()?).skip(1) {
            if survey(&chunk?)? {
                break;
            }
        }
    }
    mapping.stamps.first = match (dates.settled, dates.open) {
        (None, Some((line, stamp))) if dates.likely.is_none() || dates.last.is_none_or(|last| last[0] <= 12) => {
            return Err(ReadError::Unreadable(format!("line {line}: time {} {UNSETTLED}", quote(&stamp))));
        }
        (settled, _) => settled.or(dates.likely),
    };
    mapping.decimal = known_mark.map_or_else(|| marks.settle(layout.delimiter), Ok)?;
    Ok(())
}
