//! A table's first rows, from which its delimiter and its header are found. Sources that read one table share them.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use foldhash::HashMap;
use pvtherm_model::config::ColumnRef;

use super::cells::Rows;
use super::header::{Header, Layout, loose};
use crate::ReadError;
use crate::bytes::text::{Chunk, MOST_COLUMNS, lossless};
use crate::cells::mapping::Mapping;
use crate::cells::number;
use crate::cells::stamp::Spelled;
use crate::formats::chunked::OVERLONG;

/// How far down the header may be, with some data below it.
pub(crate) const PREVIEW_ROWS: usize = 120;
const DELIMITERS: [u8; 5] = *b",;\t| ";

/// The first rows, as text.
pub(crate) struct Preview {
    pub delimiter: u8,
    pub rows: Vec<(i64, Vec<String>)>,
    /// The rows in which each loosely spelled name stands.
    rows_by_name: OnceLock<HashMap<String, Vec<usize>>>,
}

fn is_number(cell: &str) -> bool {
    number::parse(cell.as_bytes(), b'.').is_ok()
}

/// A row of measurements has numbers, and names or units have none; so a first row with a bad stamp is still data.
pub(crate) fn is_data(row: &[String]) -> bool {
    let is_stamp = |cell: &String| cell.starts_with(|c: char| c.is_ascii_digit()) && Spelled::split(cell).is_some();
    let numbers = row.iter().filter(|cell| is_number(cell)).count();
    row.iter().any(is_stamp)
        || numbers > 0 && !row[0].is_empty() && 3 * numbers >= row.iter().filter(|cell| !cell.is_empty()).count()
}

impl Preview {
    pub fn with(head: &Chunk, delimiter: u8) -> Self {
        Self::of_rows(head, delimiter, PREVIEW_ROWS)
    }

    pub fn of_rows(head: &Chunk, delimiter: u8, most_rows: usize) -> Self {
        let mut reader = Rows::new(head, delimiter);
        let mut rows = Vec::new();
        while rows.len() < most_rows && reader.advance() {
            rows.push((
                reader.line,
                reader.cells().take(MOST_COLUMNS + 1).map(|cell| lossless(cell).trim().to_owned()).collect(),
            ));
        }
        Self { delimiter, rows, rows_by_name: OnceLock::new() }
    }

    /// The median number of cells.
    pub fn usual_width(&self) -> usize {
        let mut widths: Vec<usize> = self.rows.iter().map(|row| row.1.len()).collect();
        widths.sort_unstable();
        widths.get(widths.len() / 2).copied().unwrap_or(0)
    }

    fn index_names(&self) -> HashMap<String, Vec<usize>> {
        let may_be_name = |cell: &&String| {
            !cell.starts_with(|c: char| c.is_ascii_digit()) || cell.len() < 9 || cell.contains(char::is_alphabetic)
        };
        let mut index: HashMap<String, Vec<usize>> = HashMap::default();
        for (at, (_, cells)) in self.rows.iter().enumerate() {
            for cell in cells.iter().filter(may_be_name) {
                let rows = index.entry(loose(cell)).or_default();
                if rows.last() != Some(&at) {
                    rows.push(at);
                }
            }
        }
        index
    }

    /// The first row that holds the most of the mapping's names, and how many.
    fn best_row(&self, mapping: &Mapping<'_>) -> (usize, usize) {
        let index = self.rows_by_name.get_or_init(|| self.index_names());
        let mut matches = vec![0; self.rows.len()];
        for slot in &mapping.slots {
            if let ColumnRef::Name(name) = &slot.column {
                index.get(&loose(name)).into_iter().flatten().for_each(|&row| matches[row] += 1);
            }
        }
        matches.into_iter().enumerate().rev().max_by_key(|row| row.1).unwrap_or((0, 0))
    }

    /// `names` is the row with the columns' names, if any row has them.
    fn header(&self, names: Option<usize>) -> Header {
        let rows = &self.rows;
        let width = self.usual_width();
        let is_full =
            |row: &[String]| names.is_some() || 2 * row.iter().filter(|cell| !cell.is_empty()).count() > width;
        let below = names.map_or(0, |names| names + 1);
        let data = (below..rows.len()).find(|&at| is_data(&rows[at].1) && is_full(&rows[at].1)).unwrap_or(rows.len());
        // Rows of names and units are as wide as the header. A narrow one between it and the data is a damaged row.
        let is_narrow = |at: &usize| rows[*at].1.len() == 1 && names.is_some_and(|names| rows[names].1.len() > 1);
        let data = (below..data).find(is_narrow).unwrap_or(data);
        let mut header: Vec<Vec<String>> = rows[..data].iter().rev().map(|row| row.1.clone()).collect();
        if let Some(names) = names {
            header[..data - names].rotate_right(1);
        }
        let first_line = rows.get(data).map_or(rows.last().map_or(0, |row| row.0 + 1), |row| row.0);
        let named_width = header.first().map_or(0, Vec::len);
        // Some stations send more cells than they name, in every row. A few such rows have slipped.
        let is_always_wider = rows.len() > data + 3
            && rows[data..].iter().filter(|row| row.1.len() >= width).count() * 10 >= (rows.len() - data) * 9;
        let most_cells = if is_always_wider || header.is_empty() { width.max(named_width) } else { named_width };
        Header::new(header, self.delimiter, first_line, most_cells).with_positions_up_to(width)
    }
}

/// The previews of one text with each delimiter, and the headers in them. Each is made when it is first needed.
pub(crate) struct Previews<'a> {
    head: &'a Chunk,
    /// It was made from xlsx, Parquet or Arrow, so it has commas.
    is_transcoded: bool,
    /// The delimiter that the file declares, or else all that occur in it.
    candidates: OnceLock<Vec<u8>>,
    previews: Mutex<HashMap<u8, Arc<Preview>>>,
    headers: Mutex<HashMap<HeaderKey, Arc<Header>>>,
}

/// The delimiter, and the row of the names.
type HeaderKey = (u8, Option<usize>);

impl<'a> Previews<'a> {
    pub fn new(head: &'a Chunk, is_transcoded: bool) -> Self {
        Self { head, is_transcoded, candidates: OnceLock::new(), previews: Mutex::default(), headers: Mutex::default() }
    }

    fn with(&self, delimiter: u8) -> Arc<Preview> {
        let mut previews = self.previews.lock().unwrap_or_else(PoisonError::into_inner);
        previews.entry(delimiter).or_insert_with(|| Arc::new(Preview::with(self.head, delimiter))).clone()
    }

    fn find_candidates(&self) -> Vec<u8> {
        let bytes = &self.head.bytes;
        let declared = bytes.strip_prefix(b"\"").unwrap_or(bytes).strip_prefix(b"sep=").and_then(|rest| rest.first());
        if let Some(&delimiter) = declared.filter(|mark| DELIMITERS.contains(mark)) {
            return vec![delimiter];
        }
        let sample = &bytes[..bytes.len().min(64 << 10)];
        DELIMITERS.into_iter().rev().filter(|mark| sample.contains(mark)).collect()
    }

    /// Takes the delimiter that is configured or declared, or else the one with the best `merit` and the most even rows.
    pub fn detect(&self, configured: Option<u8>, merit: impl Fn(&Preview) -> usize) -> Arc<Preview> {
        if let Some(delimiter) = if self.is_transcoded { Some(b',') } else { configured } {
            return self.with(delimiter);
        }
        let rank = |preview: &Arc<Preview>| {
            // Decimal commas and spaces in stamps also cut rows evenly, but not the header with them.
            let width = preview.usual_width();
            let even_rows = preview.rows.iter().filter(|row| row.1.len() == width && width > 1).count();
            (merit(preview), width > 1 && preview.delimiter != b' ', even_rows, preview.delimiter != b',')
        };
        let candidates = self.candidates.get_or_init(|| self.find_candidates());
        candidates.iter().map(|delimiter| self.with(*delimiter)).max_by_key(rank).unwrap_or_else(|| self.with(b','))
    }

    pub fn layout(&self, mapping: &Mapping<'_>) -> Result<Layout, ReadError> {
        let head = self.head;
        if head.is_overlong || memchr::memchr(0, &head.bytes[..head.bytes.len().min(64)]).is_some() {
            let cause = if head.is_overlong { OVERLONG } else { "it is not text" };
            return Err(ReadError::Unreadable(format!(
                "line 1: {cause}; pvtherm reads CSV, JSON, line protocol, xlsx and Parquet"
            )));
        }
        let preview = self.detect(mapping.source.delimiter, |preview| preview.best_row(mapping).1);
        if preview.rows.iter().any(|row| row.1.len() > MOST_COLUMNS) {
            return Err(ReadError::Unreadable(format!("it has more than {MOST_COLUMNS} columns")));
        }
        let (best, matches) = preview.best_row(mapping);
        let names = (matches > 0).then_some(best);
        let mut headers = self.headers.lock().unwrap_or_else(PoisonError::into_inner);
        let header = headers.entry((preview.delimiter, names)).or_insert_with(|| Arc::new(preview.header(names)));
        Layout::bind(mapping, header.clone()).map_err(ReadError::Columns)
    }
}
