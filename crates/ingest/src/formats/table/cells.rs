//! Rows and cells of delimited text. A stray quote costs at most its own cell, where a strict parser would take the
//! rest of the file for one.

use std::ops::Range;

use crate::bytes::text::{Chunk, MOST_LINES_IN_A_CELL, places_of};

pub(crate) struct Rows<'a> {
    bytes: &'a [u8],
    delimiter: u8,
    has_quotes: bool,
    at: usize,
    next_line: i64,
    /// The present row's line and text.
    pub line: i64,
    pub raw: &'a [u8],
    /// Where each cell starts, and where one more would: in `unquoted` if the row has quotes, and otherwise in `bytes`.
    starts: Vec<usize>,
    unquoted: Vec<u8>,
    is_quoted: bool,
}

/// A cell ends one byte before the next starts. A short row's last cells are empty.
#[inline(always)]
fn cell<'t>(text: &'t [u8], starts: &[usize], column: usize) -> &'t [u8] {
    match starts.get(column..) {
        Some(&[start, next, ..]) => text[start..next - 1].trim_ascii(),
        _ => b"",
    }
}

impl<'a> Rows<'a> {
    /// A space as `delimiter` stands for any run of blanks.
    pub fn new(chunk: &'a Chunk, delimiter: u8) -> Self {
        let bytes = &chunk.bytes[..];
        let has_quotes = memchr::memchr(b'"', &chunk.bytes).is_some();
        let (starts, unquoted) = Default::default();
        Self {
            bytes,
            delimiter,
            has_quotes,
            at: 0,
            next_line: chunk.first_line,
            line: 0,
            raw: b"",
            starts,
            unquoted,
            is_quoted: false,
        }
    }

    /// Moves to the next row that has anything in it.
    #[inline]
    pub fn advance(&mut self) -> bool {
        while self.at < self.bytes.len() {
            let rest = &self.bytes[self.at..];
            let mut length = memchr::memchr(b'\n', rest).unwrap_or(rest.len());
            self.line = self.next_line;
            self.starts.clear();
            self.is_quoted =
                self.delimiter == b' ' || self.has_quotes && memchr::memchr(b'"', &rest[..length]).is_some();
            if self.is_quoted {
                length = self.split_quoted(rest);
            } else {
                self.split_plain(length);
            }
            self.raw = rest[..length].strip_suffix(b"\r").unwrap_or(&rest[..length]);
            self.at += length + 1;
            self.next_line += 1;
            if self.cells().any(|cell| !cell.is_empty() && cell != b"\x1a") {
                return true;
            }
        }
        false
    }

    /// Splits the `length` bytes at the present place. With 64 bytes' delimiters in one mask, the loop over them is
    /// as long for one row as for the next, and so is predicted.
    #[inline]
    fn split_plain(&mut self, length: usize) {
        let end = self.at + length;
        self.starts.push(self.at);
        for block in (self.at..end).step_by(64) {
            let mut found =
                places_of(self.delimiter, &self.bytes[block..]) & u64::MAX >> (block + 64).saturating_sub(end);
            self.starts.extend((0..found.count_ones()).map(|_| {
                let at = found.trailing_zeros() as usize;
                found &= found - 1;
                block + at + 1
            }));
        }
        self.starts.push(end + 1);
    }

    fn ends_cell(&self, byte: u8) -> bool {
        byte == self.delimiter || byte == b'\n' || self.delimiter == b' ' && byte == b'\t'
    }

    /// Returns the length of the row, which may span lines.
    fn split_quoted(&mut self, text: &[u8]) -> usize {
        self.unquoted.clear();
        self.starts.push(0);
        let mut at = 0;
        loop {
            at +=
                text[at..].iter().take_while(|&&byte| byte == b' ' || byte == b'\t' && self.delimiter == b' ').count();
            let start = self.unquoted.len();
            at += self.take_quoted(&text[at..]).unwrap_or_else(|| {
                let length = text[at..].iter().take_while(|&&byte| !self.ends_cell(byte)).count();
                self.unquoted.truncate(start);
                self.unquoted.extend_from_slice(&text[at..at + length]);
                length
            });
            self.unquoted.push(self.delimiter);
            self.starts.push(self.unquoted.len());
            if text.get(at).is_none_or(|byte| *byte == b'\n') {
                return at;
            }
            at += 1;
        }
    }

    /// Copies a properly quoted cell and returns its length in `text`.
    fn take_quoted(&mut self, text: &[u8]) -> Option<usize> {
        let mut rest = text.strip_prefix(b"\"")?;
        let mut breaks = 0;
        loop {
            let stop = memchr::memchr2(b'"', b'\n', rest)?;
            self.unquoted.extend_from_slice(&rest[..=stop]);
            match (rest[stop], &rest[stop + 1..]) {
                (b'\n', after) if breaks < MOST_LINES_IN_A_CELL => (rest, breaks) = (after, breaks + 1),
                (b'"', [b'"', after @ ..]) => rest = after,
                (b'"', after) => {
                    let padding = after
                        .iter()
                        .take_while(|&&byte| byte == b'\r' || byte == b' ' && self.delimiter != b' ')
                        .count();
                    after.get(padding).is_none_or(|byte| self.ends_cell(*byte)).then_some(())?;
                    self.unquoted.pop();
                    self.next_line += breaks as i64;
                    return Some(text.len() - after.len() + padding);
                }
                _ => return None,
            }
        }
    }

    /// The present row.
    #[inline]
    pub fn row(&self) -> Row<'_, 'a> {
        let text = if self.is_quoted { &self.unquoted } else { self.bytes };
        Row { line: self.line, raw: self.raw, is_quoted: self.is_quoted, text, starts: &self.starts }
    }

    #[inline(always)]
    pub fn cell(&self, column: usize) -> &[u8] {
        cell(if self.is_quoted { &self.unquoted } else { self.bytes }, &self.starts, column)
    }

    pub fn cells(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|column| self.cell(column))
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.starts.len().saturating_sub(1)
    }
}

/// One row that has been split. Its text lasts for `'a`, and its cells for `'r`.
#[derive(Clone, Copy)]
pub(crate) struct Row<'r, 'a> {
    pub line: i64,
    pub raw: &'a [u8],
    pub is_quoted: bool,
    text: &'r [u8],
    starts: &'r [usize],
}

impl<'r> Row<'r, '_> {
    #[inline(always)]
    pub fn cell(&self, column: usize) -> &'r [u8] {
        cell(self.text, self.starts, column)
    }

    pub fn cells(&self) -> impl Iterator<Item = &'r [u8]> {
        (0..self.len()).map(|column| self.cell(column))
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.starts.len().saturating_sub(1)
    }
}

/// Rows that are split once and then read by any number of sources.
pub(super) struct Batch<'a> {
    rows: Rows<'a>,
    /// The line, the text and the range in `starts` of each row, and whether its cells are in `unquoted`.
    kept: Vec<(i64, &'a [u8], Range<usize>, bool)>,
    starts: Vec<usize>,
    unquoted: Vec<u8>,
}

impl<'a> Batch<'a> {
    /// Few enough for their text to stay in the nearest cache.
    const MOST_ROWS: usize = 128;

    pub fn new(chunk: &'a Chunk, delimiter: u8) -> Self {
        Self { rows: Rows::new(chunk, delimiter), kept: Vec::new(), starts: Vec::new(), unquoted: Vec::new() }
    }

    /// Takes the next rows of the chunk, but none before `first_line`. `None` at its end.
    pub fn advance(&mut self, first_line: i64) -> Option<Vec<Row<'_, 'a>>> {
        let Self { rows, kept, starts, unquoted } = self;
        kept.clear();
        starts.clear();
        unquoted.clear();
        while kept.len() < Self::MOST_ROWS && rows.advance() {
            if rows.line < first_line {
                continue;
            }
            let first = starts.len();
            if rows.is_quoted {
                starts.extend(rows.starts.iter().map(|start| start + unquoted.len()));
                unquoted.extend_from_slice(&rows.unquoted);
            } else {
                starts.extend_from_slice(&rows.starts);
            }
            kept.push((rows.line, rows.raw, first..starts.len(), rows.is_quoted));
        }
        let row = |(line, raw, cells, is_quoted): &(i64, &'a [u8], Range<usize>, bool)| {
            let text = if *is_quoted { &unquoted[..] } else { rows.bytes };
            Row { line: *line, raw, is_quoted: *is_quoted, text, starts: &starts[cells.clone()] }
        };
        (!kept.is_empty()).then(|| kept.iter().map(row).collect())
    }
}
