//! A table's header, and the column of each name that a source maps.

use std::sync::{Arc, OnceLock};

use foldhash::HashMap;
use pvtherm_model::config::ColumnRef;
use pvtherm_model::fleet::CANONICAL;
use pvtherm_model::ids::suggest;

use super::clocks::{ClockColumn, clock_columns, names_clocks};
use crate::cells::mapping::Mapping;
use crate::cells::names::{normalise, skeleton};

/// The skeleton of a name, or the name itself if it is in another script.
pub(super) fn loose(name: &str) -> String {
    let skeleton = skeleton(name);
    if skeleton.len() * 2 < name.chars().filter(|letter| letter.is_alphanumeric()).count() || skeleton.is_empty() {
        normalise(name)
    } else {
        skeleton
    }
}

/// From the strictest to the loosest.
const SPELLINGS: [fn(&str) -> String; 3] = [|name| name.trim().to_owned(), normalise, loose];
const LOOSEST: usize = SPELLINGS.len() - 1;

/// For each row of a header, the columns of each name in rising order.
type Index = Vec<HashMap<String, Vec<usize>>>;

#[derive(Debug)]
pub(crate) struct Header {
    /// The row of the names comes first.
    pub rows: Vec<Vec<String>>,
    pub delimiter: u8,
    /// The line of the first row of data.
    pub first_line: i64,
    /// Cells beyond this mean that a row has slipped.
    pub width: usize,
    /// The highest position that a source may map.
    last_position: usize,
    /// One for each of the spellings.
    indexes: [OnceLock<Index>; SPELLINGS.len()],
}

impl Header {
    pub fn new(rows: Vec<Vec<String>>, delimiter: u8, first_line: i64, width: usize) -> Self {
        Self { rows, delimiter, first_line, width, last_position: width, indexes: Default::default() }
    }

    /// For a table whose rows mostly have `cells`, which may be more than it has names.
    pub fn with_positions_up_to(self, cells: usize) -> Self {
        Self { last_position: cells.max(self.rows.first().map_or(0, Vec::len)), ..self }
    }

    fn index(&self, spelling: usize) -> &Index {
        let of_row = |row: &Vec<String>| {
            let mut columns: HashMap<String, Vec<usize>> = HashMap::default();
            for (column, cell) in row.iter().enumerate() {
                columns.entry(SPELLINGS[spelling](cell)).or_default().push(column);
            }
            columns
        };
        self.indexes[spelling].get_or_init(|| self.rows.iter().map(of_row).collect())
    }

    /// The columns that `name` can mean in the first `rows`: by the strictest spelling that any of them has.
    fn find(&self, name: &str, rows: usize) -> Vec<usize> {
        for (spelling, spell) in SPELLINGS.iter().enumerate() {
            let wanted = spell(name);
            if let Some(found) = self.index(spelling).iter().take(rows).find_map(|row| row.get(&wanted)) {
                return found.clone();
            }
        }
        if name.contains(" / ") { self.find_by_parts(name, rows) } else { Vec::new() }
    }

    /// `a / b` names a column by its cells in two rows of the header.
    fn find_by_parts(&self, name: &str, rows: usize) -> Vec<usize> {
        let columns_of = |part: &str| -> Vec<&[usize]> {
            let wanted = loose(part);
            self.index(LOOSEST).iter().take(rows).filter_map(|row| Some(&row.get(&wanted)?[..])).collect()
        };
        let parts: Vec<Vec<&[usize]>> = name.split(" / ").map(columns_of).collect();
        let rarest = parts.iter().min_by_key(|part| part.iter().map(|columns| columns.len()).sum::<usize>());
        let mut found = rarest.map(|part| part.concat()).unwrap_or_default();
        found.retain(|column| parts.iter().all(|part| part.iter().any(|all| all.binary_search(column).is_ok())));
        found.sort_unstable();
        found.dedup();
        found
    }
}

/// Where one source finds its values in a table.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub header: Arc<Header>,
    /// Each slot's column.
    pub columns: Vec<Option<usize>>,
    /// If the source reads a column for each time of day, all of them. Its slot has the first.
    pub clocks: Vec<ClockColumn>,
}

impl Layout {
    pub fn bind(mapping: &Mapping<'_>, header: Arc<Header>) -> Result<Self, String> {
        let hint = if mapping.source.id.as_str() == CANONICAL {
            ". No [[source]] matches this input, so it needs the canonical names; `pvtherm init` writes a source"
        } else {
            ""
        };
        // An optional name is looked for only among the names, so that a unit or title is never taken for it.
        let named = |name: &str, is_required: bool| match header.find(name, if is_required { usize::MAX } else { 1 })[..]
        {
            [column] => Ok(Some(column)),
            [] if is_required => {
                let names = header.rows.iter().flatten().filter(|name| !name.is_empty() && name.len() < 200);
                Err(format!("it has no column {name:?}{}{hint}", suggest(name, names.map(String::as_str))))
            }
            [] => Ok(None),
            [first, second, ..] => {
                let advice = format!("give the position, or \"device / {name}\"");
                Err(format!("columns {} and {} are both named {name:?}; {advice}", first + 1, second + 1))
            }
        };
        let mut clocks = Vec::new();
        let mut columns = Vec::new();
        for slot in &mapping.slots {
            columns.push(match &slot.column {
                ColumnRef::Position(position) if position.get() <= header.last_position => Some(position.get() - 1),
                ColumnRef::Position(position) => {
                    return Err(format!("it has no column {position}, only {} columns", header.last_position));
                }
                ColumnRef::Name(name) if names_clocks(name) => {
                    clocks = header
                        .rows
                        .iter()
                        .map(|row| clock_columns(row))
                        .find(|all| !all.is_empty())
                        .unwrap_or_default();
                    clocks.first().map_or_else(|| named(name, slot.is_required), |first| Ok(Some(first.column)))?
                }
                ColumnRef::Name(name) => named(name, slot.is_required)?,
            });
        }
        if mapping.value_slots().all(|slot| columns[slot].is_none()) {
            return Err(format!("it has no column named after a channel, such as poa_global or temp_air{hint}"));
        }
        Ok(Self { header, columns, clocks })
    }

    /// The names of the columns that a source of canonical names does not read. Any other source reads only what it maps.
    pub fn unread_names(&self, mapping: &Mapping<'_>) -> impl Iterator<Item = &str> {
        let names = self.header.rows.first().filter(|_| mapping.source.canonical_channels).into_iter().flatten();
        names.enumerate().filter(|(column, _)| !self.columns.contains(&Some(*column))).map(|(_, name)| name.as_str())
    }
}
