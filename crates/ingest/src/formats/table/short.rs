//! Rows with fewer cells than their table. Some loggers leave off empty last cells, which is harmless. Others leave one
//! out in the middle, and every later value slips into the wrong column. A full row nearby tells which it is.

use super::cells::{Row, Rows};
use super::header::Header;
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

fn cells_of(row: &Row<'_, '_>, decimal: u8) -> Vec<Cell> {
    let cell = |text: &[u8]| {
        if text.is_empty() { Cell::Empty } else { number::parse(text, decimal).map_or(Cell::Text, Cell::Number) }
    };
    row.cells().map(cell).collect()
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

/// What a short row looks like beside a full one. It is the same for every source with the same decimal mark.
pub(super) enum Evidence {
    /// The chunk has no full row.
    NoFullRow { reaches_last_name: bool },
    Misfits {
        /// If the row lacks its last cells.
        in_place: f64,
        /// For each cell, the least misfit if the gap is before that cell or an earlier one.
        least_up_to: Vec<f64>,
    },
}

impl Evidence {
    /// For a source that reads no column after `last_mapped`, and so is not touched by a later gap.
    pub fn verdict(&self, last_mapped: usize) -> Verdict {
        match self {
            // Many exports end their header with a delimiter, and their rows without.
            Self::NoFullRow { reaches_last_name: true } => Verdict::LacksLastCells,
            Self::NoFullRow { reaches_last_name: false } => Verdict::Unknown,
            Self::Misfits { in_place, least_up_to } => {
                let best = *least_up_to.get(last_mapped).or(least_up_to.last()).unwrap_or(in_place);
                match in_place - best {
                    gain if gain > CLEARLY_BETTER && gain > best => Verdict::Slipped,
                    gain if gain > 0.0 => Verdict::Unknown,
                    _ => Verdict::LacksLastCells,
                }
            }
        }
    }
}

pub(super) struct ShortRows<'a> {
    chunk: &'a Chunk,
    header: &'a Header,
    decimal: u8,
    /// The text of the latest full row, until it is taken apart.
    latest_full: Option<&'a [u8]>,
    /// `None` until one is needed, and empty if the chunk has no full row.
    reference: Option<Vec<Cell>>,
}

impl<'a> ShortRows<'a> {
    pub fn new(chunk: &'a Chunk, header: &'a Header, decimal: u8) -> Self {
        Self { chunk, header, decimal, latest_full: None, reference: None }
    }

    /// `None` for a row that is not short.
    #[inline]
    pub fn examine(&mut self, row: &Row<'_, 'a>) -> Option<Evidence> {
        if row.len() >= self.header.width {
            self.latest_full = Some(row.raw);
            return None;
        }
        Some(self.examine_short(row))
    }

    fn first_full_row(&self, chunk: &Chunk) -> Vec<Cell> {
        let mut rows = Rows::new(chunk, self.header.delimiter);
        while rows.advance() {
            if rows.line >= self.header.first_line && rows.len() >= self.header.width {
                return cells_of(&rows.row(), self.decimal);
            }
        }
        Vec::new()
    }

    #[cold]
    fn examine_short(&mut self, row: &Row<'_, '_>) -> Evidence {
        if let Some(text) = self.latest_full.take() {
            let alone = Chunk { bytes: text.to_vec(), first_line: self.header.first_line, is_overlong: false };
            self.reference = Some(self.first_full_row(&alone));
        } else if self.reference.is_none() {
            self.reference = Some(self.first_full_row(self.chunk));
        }
        let Some(full) = self.reference.as_deref().filter(|full| !full.is_empty()) else {
            let named = self.header.rows.first().and_then(|names| names.iter().rposition(|name| !name.is_empty()));
            return Evidence::NoFullRow { reaches_last_name: named.is_some_and(|last| last < row.len()) };
        };
        let short = cells_of(row, self.decimal);
        let lacking = self.header.width - short.len();
        let in_place: f64 = short.iter().zip(full).map(|(cell, other)| misfit(*cell, *other)).sum();
        // Move the gap from the end towards the start, one cell at a time.
        let mut least_up_to = vec![0.0; short.len()];
        let mut with_gap = in_place;
        for (place, cell) in short.iter().enumerate().rev() {
            with_gap += misfit(*cell, full[place + lacking]) - misfit(*cell, full[place]);
            least_up_to[place] = with_gap;
        }
        let mut least = in_place;
        for misfit in &mut least_up_to {
            least = least.min(*misfit);
            *misfit = least;
        }
        Evidence::Misfits { in_place, least_up_to }
    }
}
