//! Finds a table's delimiter, its header among title and unit rows, and each mapped column.

use pvtherm_model::config::ColumnRef;
use pvtherm_model::ids::suggest;

use super::cells::Rows;
use crate::ReadError;
use crate::bytes::text::{Chunk, MOST_COLUMNS, lossless};
use crate::cells::mapping::{Mapping, label};
use crate::cells::names::{normalise, skeleton};
use crate::cells::number;
use crate::cells::stamp::Spelled;

/// How far down the header may be, with some data below it.
pub(crate) const PREVIEW_ROWS: usize = 120;
pub(crate) const DELIMITERS: [u8; 5] = *b",;\t| ";

/// The first rows, as text.
pub(crate) struct Preview {
    pub delimiter: u8,
    pub rows: Vec<(i64, Vec<String>)>,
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
        Self { delimiter, rows }
    }

    /// Takes the delimiter that the file declares, or else the one with the best `merit` and the most even rows.
    pub fn detect(head: &Chunk, configured: Option<u8>, merit: impl Fn(&Self) -> usize) -> Self {
        let first = head.bytes.split(|byte| *byte == b'\n').next().unwrap_or_default();
        let declared =
            first.strip_prefix(b"\"").unwrap_or(first).strip_prefix(b"sep=").and_then(|rest| rest.first().copied());
        if let Some(delimiter) = configured.or(declared.filter(|mark| DELIMITERS.contains(mark))) {
            return Self::with(head, delimiter);
        }
        let sample = &head.bytes[..head.bytes.len().min(64 << 10)];
        let present = DELIMITERS.into_iter().rev().filter(|mark| sample.contains(mark));
        let rank = |preview: &Self| {
            // Decimal commas and spaces in stamps also cut rows evenly, but not the header with them.
            let width = preview.usual_width();
            let even_rows = preview.rows.iter().filter(|row| row.1.len() == width && width > 1).count();
            (merit(preview), width > 1 && preview.delimiter != b' ', even_rows, preview.delimiter != b',')
        };
        present.map(|delimiter| Self::with(head, delimiter)).max_by_key(rank).unwrap_or_else(|| Self::with(head, b','))
    }

    /// The median number of cells.
    pub fn usual_width(&self) -> usize {
        let mut widths: Vec<usize> = self.rows.iter().map(|row| row.1.len()).collect();
        widths.sort_unstable();
        widths.get(widths.len() / 2).copied().unwrap_or(0)
    }

    /// The row that holds the most of the mapping's names, and how many.
    pub fn best_row(&self, mapping: &Mapping<'_>) -> (usize, usize) {
        let names = mapping.slots.iter().filter(|slot| matches!(slot.column, ColumnRef::Name(_)));
        let names: Vec<String> = names.map(|slot| loose(&label(&slot.column))).collect();
        let matches = |row: &[String]| {
            let cells: Vec<String> = row
                .iter()
                .filter(|cell| {
                    !cell.starts_with(|c: char| c.is_ascii_digit())
                        || cell.len() < 9
                        || cell.contains(char::is_alphabetic)
                })
                .map(|cell| loose(cell))
                .collect();
            names.iter().filter(|name| cells.contains(name)).count()
        };
        self.rows.iter().map(|row| matches(&row.1)).enumerate().rev().max_by_key(|row| row.1).unwrap_or((0, 0))
    }
}

/// The skeleton of a name, or the name itself if it is in another script.
fn loose(name: &str) -> String {
    let skeleton = skeleton(name);
    if skeleton.len() * 2 < name.chars().filter(|letter| letter.is_alphanumeric()).count() || skeleton.is_empty() {
        normalise(name)
    } else {
        skeleton
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub delimiter: u8,
    /// Each slot's column.
    pub columns: Vec<Option<usize>>,
    /// The line of the first row of data.
    pub first_line: i64,
    /// The header rows, with the names' row first.
    pub header: Vec<Vec<String>>,
    /// Cells beyond this mean that a row has slipped.
    pub width: usize,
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

/// The columns that `name` can mean: by the strictest spelling that any header row has. `a / b` names a column by
/// its cells in two header rows.
fn find(name: &str, header: &[Vec<String>]) -> Vec<usize> {
    let spellings: [fn(&str) -> String; 3] = [|name| name.trim().to_owned(), normalise, loose];
    for spell in spellings {
        let wanted = spell(name);
        let in_row =
            |row: &Vec<String>| (0..row.len()).filter(|&column| spell(&row[column]) == wanted).collect::<Vec<_>>();
        if let Some(found) = header.iter().map(in_row).find(|found| !found.is_empty()) {
            return found;
        }
    }
    let has = |column: usize, part: &str| {
        header.iter().any(|row| row.get(column).is_some_and(|cell| loose(cell) == loose(part)))
    };
    let width = header.iter().map(Vec::len).max().unwrap_or(0);
    (0..width).filter(|&column| name.contains(" / ") && name.split(" / ").all(|part| has(column, part))).collect()
}

impl Layout {
    pub fn find(preview: &Preview, mapping: &Mapping<'_>) -> Result<Self, ReadError> {
        let (rows, (best, matches)) = (&preview.rows, preview.best_row(mapping));
        if rows.iter().any(|row| row.1.len() > MOST_COLUMNS) {
            return Err(ReadError::Unreadable(format!("it has more than {MOST_COLUMNS} columns")));
        }
        let width = preview.usual_width();
        let is_full = |row: &[String]| matches > 0 || 2 * row.iter().filter(|cell| !cell.is_empty()).count() > width;
        let below = if matches > 0 { best + 1 } else { 0 };
        let data = (below..rows.len()).find(|&at| is_data(&rows[at].1) && is_full(&rows[at].1)).unwrap_or(rows.len());
        // Rows of names and units are as wide as the header. A narrow one between it and the data is a damaged row.
        let is_narrow = |at: &usize| matches > 0 && rows[*at].1.len() == 1 && rows[best].1.len() > 1;
        let data = (below..data).find(is_narrow).unwrap_or(data);
        let mut header: Vec<Vec<String>> = rows[..data].iter().rev().map(|row| row.1.clone()).collect();
        if matches > 0 {
            header[..data - best].rotate_right(1);
        }
        let columns = Self::bind(mapping, &header, width).map_err(ReadError::Columns)?;
        let first_line = rows.get(data).map_or(rows.last().map_or(0, |row| row.0 + 1), |row| row.0);
        let named_width = header.first().map_or(0, Vec::len);
        // Some stations send more cells than they name, in every row. A few such rows have slipped.
        let is_always_wider = rows.len() > data + 3
            && rows[data..].iter().filter(|row| row.1.len() >= width).count() * 10 >= (rows.len() - data) * 9;
        let width = if is_always_wider || header.is_empty() { width.max(named_width) } else { named_width };
        Ok(Self { delimiter: preview.delimiter, columns, first_line, header, width })
    }

    pub fn bind(mapping: &Mapping<'_>, header: &[Vec<String>], width: usize) -> Result<Vec<Option<usize>>, String> {
        let names = || header.iter().flatten().map(String::as_str).filter(|name| !name.is_empty() && name.len() < 200);
        let hint = if mapping.source.id.as_str() == pvtherm_model::fleet::CANONICAL {
            ". No [[source]] matches this input, so it needs the canonical names; `pvtherm init` writes a source"
        } else {
            ""
        };
        let mut columns = Vec::new();
        for slot in &mapping.slots {
            columns.push(match &slot.column {
                ColumnRef::Position(position) if position.get() <= width.max(header.first().map_or(0, Vec::len)) => Some(position.get() - 1),
                ColumnRef::Position(position) => return Err(format!("it has no column {position}, only {width} columns")),
                // An optional name is looked for only among the names, so that a unit or title is never taken for it.
                ColumnRef::Name(name) => match find(name, if slot.is_required { header } else { &header[..header.len().min(1)] })[..] {
                    [column] => Some(column),
                    [] if slot.is_required => return Err(format!("it has no column {name:?}{}{hint}", suggest(name, names()))),
                    [] => None,
                    [first, second, ..] => {
let first = first + 1;
let second = second + 1;
                        return Err(format!("columns {first} and {second} are both named {name:?}; give the position, or \"device / {name}\""));
                    }
                },
            });
        }
        if mapping.value_slots().all(|slot| columns[slot].is_none()) {
            return Err(format!("it has no column named after a channel, such as poa_global or temp_air{hint}"));
        }
        Ok(columns)
    }
}
