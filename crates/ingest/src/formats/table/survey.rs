//! Settles the order of a date's parts and the decimal mark from the rows, reading only as far as it must.

use std::io;

use super::cells::{Row, Rows};
use super::header::{Header, Layout};
use crate::bytes::limit::too_large;
use crate::bytes::open::OpenText;
use crate::bytes::text::{Chunk, lossless};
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
pub(crate) struct Marks {
    /// How many numbers could only have a point, and only a comma.
    shown: [u32; 2],
    /// A number that the mark would change, with its line and the mark that it holds.
    open: Option<(i64, Vec<u8>, u8)>,
}

impl Marks {
    pub fn see(&mut self, line: i64, cell: &[u8]) {
        match number::evidence(cell) {
            Some(MarkEvidence::Shows(mark)) => self.shown[usize::from(mark == b',')] += 1,
            Some(MarkEvidence::Open(mark)) => drop(self.open.get_or_insert_with(|| (line, cell.to_vec(), mark))),
            None => {}
        }
    }

    pub fn settle(self, delimiter: u8) -> Result<u8, ReadError> {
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

/// What a header says of its table.
struct Declared {
    decimal: Option<u8>,
    order: Option<First>,
}

impl Declared {
    /// SMA has a line such as `Version CSV1|…|Decimalpoint comma`, and its row of units spells out the order.
    fn by(header: &Header) -> Self {
        let cells = || header.rows.iter().flatten();
        let mark = cells().find_map(|cell| cell.split_once("Decimalpoint "));
        let order = [("dd.mm.y", First::Day), ("dd/mm/y", First::Day), ("mm/dd/y", First::Month)]
            .into_iter()
            .find(|(spelling, _)| cells().any(|cell| cell.to_lowercase().starts_with(spelling)));
        let decimal = mark.map(|(_, word)| if word.starts_with("comma") { b',' } else { b'.' });
        Self { decimal, order: order.map(|order| order.1) }
    }
}

/// What one source has seen of the rows so far.
struct Survey<'s, 'a> {
    mapping: &'s mut Mapping<'a>,
    layout: &'s Layout,
    value_columns: Vec<usize>,
    known_mark: Option<u8>,
    dates: Dates,
    marks: Marks,
    time: Vec<u8>,
    /// `None` while it needs more chunks.
    outcome: Option<io::Result<()>>,
}

impl<'s, 'a> Survey<'s, 'a> {
    fn new(mapping: &'s mut Mapping<'a>, layout: &'s Layout, declared: &Declared) -> Self {
        let settled = mapping.stamps.first.or(declared.order);
        Self {
            value_columns: mapping
                .value_slots()
                .filter_map(|slot| layout.columns[slot])
                .chain(layout.clocks.iter().map(|clock| clock.column))
                .collect(),
            known_mark: mapping.source.decimal.or(declared.decimal),
            dates: Dates { settled, is_plain: mapping.source.time_format.is_some(), ..Dates::default() },
            marks: Marks::default(),
            time: Vec::new(),
            outcome: None,
            mapping,
            layout,
        }
    }

    fn has_mark(&self) -> bool {
        /// So many numbers that show their mark outvote a few odd ones.
        const ENOUGH_NUMBERS: u32 = 20;
        self.known_mark.is_some() || self.marks.shown.iter().sum::<u32>() >= ENOUGH_NUMBERS
    }

    fn wants_rows(&self) -> bool {
        self.outcome.is_none() && !(self.dates.is_done() && self.has_mark())
    }

    fn see(&mut self, row: &Row<'_, '_>) {
        if !self.dates.is_done() {
            self.mapping.join_time(|slot| self.layout.columns[slot].map(|column| row.cell(column)), &mut self.time);
            self.dates.see(row.line, &self.time);
        }
        if !self.has_mark() {
            self.value_columns.iter().for_each(|&column| self.marks.see(row.line, row.cell(column)));
        }
    }

    fn end_chunk(&mut self, context: &Context<'_>) {
        // Between commas, whole numbers so far are no reason to read on.
        let has_only_whole_numbers = self.layout.header.delimiter == b',' && self.marks.open.is_none();
        let is_mark_clear = self.has_mark() || self.marks.shown != [0, 0] || has_only_whole_numbers;
        let within_limits = self.dates.check_limits(context);
        if within_limits.is_err() || self.dates.is_done() && is_mark_clear {
            self.outcome.get_or_insert(within_limits);
        }
    }

    fn finish(self) -> Result<(), ReadError> {
        let Self { mapping, layout, known_mark, dates, marks, outcome, .. } = self;
        outcome.transpose()?;
        mapping.stamps.first = match (dates.settled, dates.open) {
            (None, Some((line, stamp))) if dates.likely.is_none() || dates.last.is_none_or(|last| last[0] <= 12) => {
                return Err(ReadError::Unreadable(format!("line {line}: time {} {UNSETTLED}", quote(&stamp))));
            }
            (settled, _) => settled.or(dates.likely),
        };
        mapping.decimal = known_mark.map_or_else(|| marks.settle(layout.header.delimiter), Ok)?;
        Ok(())
    }
}

/// Tells whether any survey needs another chunk.
fn survey_chunk(surveys: &mut [Survey<'_, '_>], chunk: &Chunk, header: &Header, context: &Context<'_>) -> bool {
    let mut rows = Rows::new(chunk, header.delimiter);
    let mut open: Vec<&mut Survey<'_, '_>> = surveys.iter_mut().filter(|survey| survey.wants_rows()).collect();
    while !open.is_empty() && rows.advance() {
        if rows.line >= header.first_line {
            let row = rows.row();
            open.iter_mut().for_each(|survey| survey.see(&row));
            open.retain(|survey| survey.wants_rows());
        }
    }
    surveys.iter_mut().for_each(|survey| survey.end_chunk(context));
    surveys.iter().any(|survey| survey.outcome.is_none())
}

/// Settles the mappings of sources that share `header`, and gives each one's outcome.
pub(super) fn settle<'s, 'a: 's>(
    sources: impl Iterator<Item = (&'s mut Mapping<'a>, &'s Layout)>,
    header: &Header,
    text: &OpenText<'_>,
    context: &Context<'_>,
) -> io::Result<Vec<Result<(), ReadError>>> {
    let declared = Declared::by(header);
    let mut surveys: Vec<_> = sources.map(|(mapping, layout)| Survey::new(mapping, layout, &declared)).collect();
    if survey_chunk(&mut surveys, &text.head, header, context) && text.has_more {
        for chunk in text.rest()? {
            if !survey_chunk(&mut surveys, &chunk?, header, context) {
                break;
            }
        }
    }
    Ok(surveys.into_iter().map(Survey::finish).collect())
}
