//! Rows and cells of delimited text. A stray quote costs at most its own cell, where a strict parser would take the
//! rest of the file for one.

use std::ops::Range;

use crate::text::{Chunk, MOST_LINES_IN_A_CELL};

pub(crate) struct Rows<'a> {
    bytes: &'a [u8],
    delimiter: u8,
    has_quotes: bool,
    at: usize,
    next_line: i64,
    /// The present row's line, text and cells. A cell is a range of `unquoted` if the row has quotes.
    pub line: i64,
    pub raw: &'a [u8],
    cells: Vec<Range<usize>>,
    unquoted: Vec<u8>,
    is_quoted: bool,
}

impl<'a> Rows<'a> {
    /// A space as `delimiter` stands for any run of blanks.
    pub fn new(chunk: &'a Chunk, delimiter: u8) -> Self {
        let (bytes, has_quotes) = (&chunk.bytes[..], memchr::memchr(b'"', &chunk.bytes).is_some());
        let (cells, unquoted) = Default::default();
        Self {
            bytes,
            delimiter,
            has_quotes,
            at: 0,
            next_line: chunk.first_line,
            line: 0,
            raw: b"",
            cells,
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
            self.cells.clear();
            self.is_quoted =
                self.delimiter == b' ' || self.has_quotes && memchr::memchr(b'"', &rest[..length]).is_some();
            if self.is_quoted {
                length = self.split_quoted(rest);
            } else {
                self.split_plain(&rest[..length]);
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

    #[inline]
    fn split_plain(&mut self, line: &[u8]) {
        // Eight bytes at a time: a byte equal to the delimiter becomes zero, and each zero sets its high bit.
        const LOW_BITS: u64 = u64::from_ne_bytes([0x7f; 8]);
        let (words, tail) = line.as_chunks::<8>();
        let mut padded = [!self.delimiter; 8];
        padded.iter_mut().zip(tail).for_each(|(slot, byte)| *slot = *byte);
        let mut start = 0;
        for (index, word) in words.iter().chain([&padded]).enumerate() {
            let difference = u64::from_le_bytes(*word) ^ u64::from_ne_bytes([self.delimiter; 8]);
            let mut found = !(((difference & LOW_BITS) + LOW_BITS) | difference | LOW_BITS);
            while found != 0 {
                let at = 8 * index + found.trailing_zeros() as usize / 8;
                self.cells.push(start..at);
                start = at + 1;
                found &= found - 1;
            }
        }
        self.cells.push(start..line.len());
    }

    fn ends_cell(&self, byte: u8) -> bool {
        byte == self.delimiter || byte == b'\n' || self.delimiter == b' ' && byte == b'\t'
    }

    /// Returns the length of the row, which may span lines.
    fn split_quoted(&mut self, text: &[u8]) -> usize {
        self.unquoted.clear();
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
            self.cells.push(start..self.unquoted.len());
            if text.get(at).is_none_or(|byte| *byte == b'\n') {
                return at;
            }
            at += 1;
        }
    }

    /// Copies a properly quoted cell and returns its length in `text`.
    fn take_quoted(&mut self, text: &[u8]) -> Option<usize> {
        let (mut rest, mut breaks) = (text.strip_prefix(b"\"")?, 0);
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

    /// A short row's last cells are empty.
    #[inline(always)]
    pub fn cell(&self, column: usize) -> &[u8] {
        let text = if self.is_quoted { &self.unquoted } else { self.raw };
        self.cells
            .get(column)
            .map_or(b"", |cell| text[cell.start.min(text.len())..cell.end.min(text.len())].trim_ascii())
    }

    pub fn cells(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.cells.len()).map(|column| self.cell(column))
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.cells.len()
    }
}
