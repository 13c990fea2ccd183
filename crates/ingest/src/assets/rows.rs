//! From an asset list's header and rows to plants and arrays.

use csv::StringRecord;
use pvtherm_model::config::{AssetColumnConfig, AssetsConfig, ChangeConfig, ColumnRef, Either, FleetFile, from_table};
use pvtherm_model::fleet::check_array;
use pvtherm_model::ids::{near, suggest};
use toml::Value;

use super::grid::{Grid, MOST_TITLE_ROWS};
use super::keys::{Key, Numbers, Type, split_heading};
use super::plants::Plants;
use crate::cells::names::{normalise, quote};
use crate::formats::table::survey::Marks;

const USUAL_ARRAY: &str = "a";
const MOST_NAMES_SHOWN: usize = 12;

struct Column {
    place: usize,
    key: Key,
    numbers: Numbers,
}

pub(super) struct Table<'a> {
    config: &'a AssetsConfig,
    header: &'a StringRecord,
    rows: &'a [(usize, StringRecord)],
    columns: Vec<Column>,
}

/// A row's keys.
#[derive(Clone, Default)]
struct Keys {
    of_plant: toml::Table,
    of_array: toml::Table,
}

impl Keys {
    fn set(&mut self, key: Key, value: Value) {
        let table = if key.is_of_plant { &mut self.of_plant } else { &mut self.of_array };
        match key.name.split_once('.') {
            None => drop(table.insert(key.name.to_owned(), value)),
            Some((outer, inner)) => {
                let mut keys =
                    table.remove(outer).and_then(|keys| keys.try_into::<toml::Table>().ok()).unwrap_or_default();
                keys.insert(inner.to_owned(), value);
                table.insert(outer.to_owned(), keys.into());
            }
        }
    }

    /// A row's tracker takes the place of the defaults' fixed plane, and the reverse.
    fn fill_from(&mut self, defaults: &Self) {
        let rivals: &[&str] = match () {
            () if self.of_array.contains_key("tracker") => &["tilt", "azimuth"],
            () if self.of_array.contains_key("tilt") => &["tracker"],
            () => &[],
        };
        for (key, value) in defaults.of_array.iter().filter(|(key, _)| !rivals.contains(&key.as_str())) {
            self.of_array.entry(key).or_insert_with(|| value.clone());
        }
    }
}

fn require_key(name: &str, table: &str) -> Result<Key, String> {
    let help = || near(name, Key::names()).map_or(String::new(), |meant| format!("; did you mean `{meant}`?"));
    Key::named(name).ok_or_else(|| format!("unknown key `{name}` in the `{table}` of [assets]{}", help()))
}

fn find(column: &ColumnRef, header: &StringRecord) -> Result<usize, String> {
    match column {
        ColumnRef::Position(position) if position.get() <= header.len() => Ok(position.get() - 1),
        ColumnRef::Position(position) => Err(format!("it has no column {position}")),
        ColumnRef::Name(name) => {
            let found: Vec<usize> =
                (0..header.len()).filter(|place| normalise(&header[*place]) == normalise(name)).collect();
            match found[..] {
                [place] => Ok(place),
                [] => Err(format!("it has no column {name:?}{}", suggest(name, header))),
                _ => Err(format!("several columns are named {name:?}; give the position")),
            }
        }
    }
}

/// The columns that `config` maps, and those that are named after any other key.
fn bind(config: &AssetsConfig, header: &StringRecord) -> Result<Vec<Column>, String> {
    let column = |place: usize, key: Key, unit: Option<&str>, scale: Option<f64>| {
        let stated = split_heading(&header[place]).1.filter(|_| scale.is_none());
        let unit = unit.or(stated).filter(|_| key.holds == Type::Number);
        let factor = unit
            .map_or(Ok(1.0), |unit| key.factor(unit))
            .map_err(|cause| format!("column {:?}: {cause}", &header[place]))?;
        let numbers = Numbers { decimal: b'.', factor, scale: scale.unwrap_or(1.0), is_tilt_too: false };
        Ok::<_, String>(Column { place, key, numbers })
    };
    let mut columns = Vec::new();
    for (name, written) in &config.columns {
        let key = require_key(name, "columns")?;
        columns.push(match written {
            Either::Short(name) => column(find(name, header)?, key, None, None)?,
            Either::Full(AssetColumnConfig { column: name, unit, scale }) => {
                column(find(name, header)?, key, unit.as_deref(), *scale)?
            }
        });
    }
    let mapped = columns.len();
    for (place, heading) in header.iter().enumerate() {
        let is_ignored = config.ignore.iter().any(|name| normalise(name) == normalise(heading));
        let Some(key) = Key::named(&split_heading(heading).0).filter(|_| !is_ignored) else { continue };
        if let Some(twin) = columns[mapped..].iter().find(|other| other.key.name == key.name) {
            return Err(format!("columns {} and {} both give `{}`", twin.place + 1, place + 1, key.name));
        }
        if !columns[..mapped].iter().any(|other| other.place == place || other.key.name == key.name) {
            columns.push(column(place, key, None, None)?);
        }
    }
    let tilt = columns.iter().find(|column| column.key.name == "tilt").map(|column| column.place);
    columns
        .iter_mut()
        .for_each(|each| each.numbers.is_tilt_too = each.key.name == "azimuth" && Some(each.place) == tilt);
    // A whole table comes before its parts.
    columns.sort_by_key(|column| column.key.name);
    Ok(columns)
}

impl<'a> Table<'a> {
    /// The header is the row that names the most keys and columns.
    pub fn new(grid: &'a Grid, config: &'a AssetsConfig) -> Result<Self, String> {
        let named: Vec<String> = config
            .columns
            .values()
            .filter_map(|written| match written {
                Either::Short(ColumnRef::Name(name))
                | Either::Full(AssetColumnConfig { column: ColumnRef::Name(name), .. }) => Some(normalise(name)),
                _ => None,
            })
            .collect();
        let is_known = |cell: &&str| named.contains(&normalise(cell)) || Key::named(&split_heading(cell).0).is_some();
        let merit = |at: &usize| grid.rows[*at].1.iter().filter(is_known).count();
        let at = (0..grid.rows.len().min(MOST_TITLE_ROWS)).rev().max_by_key(merit).ok_or("it is empty")?;
        let (header, rows) = (&grid.rows[at].1, &grid.rows[at + 1..]);
        let mut columns = bind(config, header)?;
        if !columns.iter().any(|column| column.key.name == "plant") && !config.defaults.contains_key("plant") {
            return Err(format!(
                "it has no column \"plant\"{}; name it with columns.plant in [assets]",
                suggest("plant", header)
            ));
        }
        let decimal = match config.decimal {
            Some(mark @ ('.' | ',')) => mark as u8,
            Some(_) => return Err(r#"`decimal` is "." or ",""#.to_owned()),
            None => {
                let mut marks = Marks::default();
                for (number, row) in rows {
                    let numeric =
                        columns.iter().filter(|column| matches!(column.key.holds, Type::Number | Type::Count));
                    numeric
                        .filter_map(|column| row.get(column.place))
                        .for_each(|cell| marks.see(*number as i64, cell.trim_end_matches(['%', ' ']).as_bytes()));
                }
                marks
                    .settle(grid.delimiter)
                    .map_err(|error| error.to_string().replace("the source", "[assets]").replacen("line", "row", 1))?
            }
        };
        columns.iter_mut().for_each(|column| column.numbers.decimal = decimal);
        Ok(Self { config, header, rows, columns })
    }

    fn keys_of(&self, number: usize, row: &StringRecord) -> Result<Keys, String> {
        if row.iter().skip(self.header.len()).any(|cell| !cell.is_empty()) {
            return Err(format!(
                "row {number}: it has {} cells where the header has {}, so its values may have slipped",
                row.len(),
                self.header.len()
            ));
        }
        let mut keys = Keys::default();
        for Column { place, key, numbers } in &self.columns {
            let cell = row.get(*place).unwrap_or_default();
            let in_cell =
                |cause| format!("row {number}, column {:?}: {} {cause}", &self.header[*place], quote(cell.as_bytes()));
            if let Some(value) = key.value(cell, *numbers).map_err(in_cell)? {
                keys.set(*key, value);
            }
        }
        Ok(keys)
    }

    /// Adds the column of the first key that `cause` names.
    fn placed(&self, number: usize, cause: &str) -> String {
        let place_in_cause = |column: &Column| {
            let name = column.key.name;
            let marks = [
                format!("`{name}`"),
                format!("`{}`", name.rsplit('.').next().unwrap_or(name)),
                format!("unknown {name} "),
            ];
            marks.iter().filter_map(|mark| cause.find(mark)).min()
        };
        let named = self.columns.iter().filter_map(|column| Some((place_in_cause(column)?, column.place))).min();
        named.map_or(format!("row {number}: {cause}"), |(_, place)| {
            format!("row {number}, column {:?}: {cause}", &self.header[place])
        })
    }

    fn defaults(&self) -> Result<Keys, String> {
        let mut defaults = Keys::default();
        for (name, value) in &self.config.defaults {
            defaults.set(require_key(name, "defaults")?, value.clone());
        }
        Ok(defaults)
    }

    fn unread_columns(&self) -> Option<String> {
        let is_read = |place: usize| self.columns.iter().any(|column| column.place == place);
        let is_ignored =
            |name: &str| name.is_empty() || self.config.ignore.iter().any(|other| normalise(other) == normalise(name));
        let unread = self.header.iter().enumerate().filter(|(place, name)| !is_read(*place) && !is_ignored(name));
        let describe = |(_, name): (usize, &str)| {
            let meant = near(
                &split_heading(name).0,
                Key::names().filter(|key| self.columns.iter().all(|column| column.key.name != *key)),
            );
            format!("{name:?}{}", meant.map_or(String::new(), |key| format!(" (did you mean `{key}`?)")))
        };
        let names: Vec<String> = unread.take(MOST_NAMES_SHOWN).map(describe).collect();
        (!names.is_empty()).then(|| {
            format!(
                "these columns are not read: {}. Map them in `columns` of [assets], or list them in `ignore`",
                names.join(", ")
            )
        })
    }

    /// Returns warnings. An error begins with its row.
    pub fn add_to(&self, file: &mut FleetFile) -> Result<Vec<String>, String> {
        let mut warnings: Vec<String> = self.unread_columns().into_iter().collect();
        let defaults = self.defaults()?;
        let is_footer =
            |row: &StringRecord| self.columns.len() > 2 && row.iter().filter(|cell| !cell.is_empty()).count() == 1;
        let footer = self.rows.iter().rev().take_while(|(_, row)| is_footer(row)).count();
        let (rows, footer) = self.rows.split_at(self.rows.len() - footer);
        warnings.extend(
            footer.iter().map(|(number, _)| format!("row {number} has only one cell, and is taken for a note")),
        );

        let mut plants = Plants::default();
        let mut changes = Vec::new();
        for (number, row) in rows.iter().filter(|(_, row)| row != self.header) {
            let mut keys = self.keys_of(*number, row)?;
            let mut take_id = |key: &str| {
                let id = keys.of_array.remove(key).or_else(|| defaults.of_array.get(key).cloned());
                id.map(|id| id.as_str().map_or_else(|| id.to_string(), str::to_owned))
            };
            let plant = take_id("plant").ok_or_else(|| {
                self.placed(*number, "`plant` is empty; every row needs it, also where cells are merged")
            })?;
            let array = take_id("array").unwrap_or_else(|| USUAL_ARRAY.to_owned());
            let place = plants
                .add_keys(&plant, *number, std::mem::take(&mut keys.of_plant))
                .map_err(|cause| self.placed(*number, &cause))?;
            if keys.of_array.contains_key("from") {
                let change: ChangeConfig = from_table(keys.of_array).map_err(|cause| self.placed(*number, &cause))?;
                changes.push((*number, place, array, change));
                continue;
            }
            keys.fill_from(&defaults);
            keys.of_array.retain(|key, _| !matches!(key, "plant" | "array"));
            keys.of_array.insert("id".to_owned(), array.into());
            let array = from_table(keys.of_array).and_then(|array| check_array(&array, &file.module).map(|()| array));
            plants.add_array(place, *number, array.map_err(|cause| self.placed(*number, &cause))?)?;
        }
        for (number, place, id, change) in changes {
            let array = plants
                .array_mut(place, &id)
                .ok_or_else(|| format!("row {number}: array {id:?} has a change, but no row without `from`"))?;
            array.change.get_or_insert_default().push(change);
            check_array(array, &file.module).map_err(|cause| self.placed(number, &cause))?;
        }
        plants.add_to(file, &defaults.of_plant, |number, cause| self.placed(number, cause))?;
        Ok(warnings)
    }
}
