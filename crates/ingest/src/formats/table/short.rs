//! Rows with fewer cells than their table. Some loggers leave off empty last cells, which is harmless. Others leave one
//! out in the middle, and every later value slips into the wrong column. A full row nearby tells which it is.

use super::cells::Rows;
use super::header::Layout;
use crate::bytes::text::Chunk;
use crate::cells::number;

/// A slip is certain if it fits the full row better by this much, and by half. Each cell adds 0 to 1 to a misfit.
const CLEARLY_BETTER: f64 = 0.5;

#[derive(Debug, PartialEq)]
pub(super) enum Verdict {
    LacksLastCells,
    Slipped,
    Unknown,
}

#[derive(Clone, Copy)]
enum Cell {
    Empty,
    Text,
    Number(f64),
}

fn cells_of(rows: &Rows<'_>, decimal: u8) -> Vec<Cell> {
    let cell = |text: &[u8]| {
        if text.is_empty() { Cell::Empty } else { number::parse(text, decimal).map_or(Cell::Text, Cell::Number) }
    };
    rows.cells().map(cell).collect()
}

fn misfit(one: Cell, other: Cell) -> f64 {
    match (one, other) {
        (Cell::Number(one), Cell::Number(other)) => (one - other).abs() / (one.abs() + other.abs() + 1.0),
        (Cell::Number(_), Cell::Text) | (Cell::Text, Cell::Number(_)) => 1.0,
        (Cell::Text, Cell::Text) | (Cell::Empty, Cell::Empty) => 0.0,
        // An empty cell says little, either way.
        _ => 0.3,
    }
}

pub(super) struct ShortRows<'a> {
    chunk: &'a Chunk,
    layout: &'a Layout,
    decimal: u8,
    /// The text of the latest full row, until it is taken apart.
    latest_full: Option<&'a [u8]>,
    /// `None` until one is needed, and empty if the chunk has no full row.
    reference: Option<Vec<Cell>>,
}

impl<'a> ShortRows<'a> {
    pub fn new(chunk: &'a Chunk, layout: &'a Layout, decimal: u8) -> Self {
        Self { chunk, layout, decimal, latest_full: None, reference: None }
    }

    /// `None` for a row that is not short.
    #[inline]
    pub fn judge(&mut self, rows: &Rows<'a>) -> Option<Verdict> {
        if rows.len() >= self.layout.width {
            self.latest_full = Some(rows.raw);
            return None;
        }
        Some(self.judge_short(rows))
    }

    fn first_full_row(&self, chunk: &Chunk) -> Vec<Cell> {
        let mut rows = Rows::new(chunk, self.layout.delimiter);
        while rows.advance() {
            if rows.line >= self.layout.first_line && rows.len() >= self.layout.width {
                return cells_of(&rows, self.decimal);
            }
        }
        Vec::new()
    }

    #[cold]
    fn judge_short(&mut self, rows: &Rows<'_>) -> Verdict {
        if let Some(text) = self.latest_full.take() {
            self.reference = Some(self.first_full_row(&Chunk {
                bytes: text.to_vec(),
                first_line: self.layout.first_line,
                is_overlong: false,
            }));
        } else if self.reference.is_none() {
            self.reference = Some(self.first_full_row(self.chunk));
        }
        let Some(full) = self.reference.as_deref().filter(|full| !full.is_empty()) else {
            // Many exports end their header with a delimiter, and their rows without.
            let named = self.layout.header.first().and_then(|names| names.iter().rposition(|name| !name.is_empty()));
            return if named.is_some_and(|last| last < rows.len()) {
                Verdict::LacksLastCells
            } else {
                Verdict::Unknown
            };
        };
        let short = cells_of(rows, self.decimal);
        let lacking = self.layout.width - short.len();
        let last_mapped = self.layout.columns.iter().flatten().copied().max().unwrap_or(0);
        let in_place: f64 = short.iter().zip(full).map(|(cell, other)| misfit(*cell, *other)).sum();
        // Move the gap from the end towards the start, one cell at a time.
        let mut with_gap = in_place;
        let mut best = in_place;
        for (place, cell) in short.iter().enumerate().rev() {
            with_gap += misfit(*cell, full[place + lacking]) - misfit(*cell, full[place]);
            if place <= last_mapped {
                best = best.min(with_gap);
            }
        }
        match in_place - best {
            gain if gain > CLEARLY_BETTER && gain > best => Verdict::Slipped,
            gain if gain > 0.0 => Verdict::Unknown,
            _ => Verdict::LacksLastCells,
        }
    }
}
