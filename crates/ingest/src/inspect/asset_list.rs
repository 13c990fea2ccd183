//! Recognises an asset list among the samples, and proposes its columns.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use pvtherm_model::config::AssetsConfig;

use super::ids::{ARRAY_WORDS, ID_ENDINGS, PLANT_WORDS};
use super::sample::toml_text;
use crate::Input;
use crate::assets::grid::{Grid, MOST_TITLE_ROWS};
use crate::assets::keys::{Key, compass, split_heading};
use crate::cells::names::skeleton;
use crate::cells::number;

/// Each key, and the parts of a heading that suggest it, best first.
const CLUES: [(&str, &str); 11] = [
    ("rated_power", "ratedpower dccapacity kwp mwp peakpower dcpower systemsize capacity nennleistung leistung 容量"),
    ("ac_limit", "aclimit accapacity kwac mwac acpower"),
    ("latitude", "latitude lat. breitengrad 纬度"),
    ("longitude", "longitude lon. lng. long. ngengrad 经度"),
    ("altitude", "altitude elevation 海拔"),
    ("timezone", "timezone tz. zeitzone 时区"),
    ("tilt", "tilt slope neigung inclination 倾角"),
    ("azimuth", "azimut orientation ausrichtung 方位"),
    ("gamma", "gamma tempcoef temperaturecoef"),
    ("noct", "noct"),
    ("mounting", "mounting."),
];
/// Without a unit, a rating under this is taken for kW: few lists have an array of over 1 GW, or count in W.
const LARGEST_IN_KILOWATTS: f64 = 1e6;
const LARGEST_LIST: u64 = 64 << 20;

pub(super) struct AssetList {
    header: Vec<String>,
    rows: Vec<Vec<String>>,
    /// Each key's column.
    columns: BTreeMap<&'static str, usize>,
}

fn find_columns(header: &[String]) -> BTreeMap<&'static str, usize> {
    let names: Vec<String> = header.iter().map(|name| skeleton(name)).collect();
    let mut columns = BTreeMap::new();
    for (key, words, others) in [
        ("plant", &PLANT_WORDS[..], ["电站", "场站", "id", "name"]),
        ("array", &ARRAY_WORDS[..], ["逆变器", "方阵", "", ""]),
    ] {
        let by_ending = ID_ENDINGS.iter().flat_map(|ending| words.iter().map(move |word| format!("{word}{ending}")));
        let by_name = by_ending.into_iter().find_map(|wanted| names.iter().position(|name| *name == wanted));
        let is_other = |other: &str, name: &String| {
            if other.is_ascii() { name.eq_ignore_ascii_case(other) } else { name.contains(other) }
        };
        let by_other = || {
            others
                .iter()
                .filter(|other| !other.is_empty())
                .find_map(|other| header.iter().position(|name| is_other(other, name)))
        };
        columns.extend(by_name.or_else(by_other).map(|column| (key, column)));
    }
    for (key, clues) in CLUES {
        let fits = |clue: &str, column: usize| match clue.strip_suffix('.') {
            Some(whole) => split_heading(&header[column]).0 == whole,
            None => names[column].contains(clue) || !clue.is_ascii() && header[column].contains(clue),
        };
        let is_free = |column: &usize| !columns.values().any(|taken| taken == column);
        let found =
            clues.split(' ').find_map(|clue| (0..header.len()).filter(is_free).find(|column| fits(clue, *column)));
        columns.extend(found.map(|column| (key, column)));
    }
    columns
}

impl AssetList {
    /// A table that names plants and describes them, and has each plant or array once.
    pub fn of(input: &Input) -> Option<Self> {
        (input.size() < LARGEST_LIST).then_some(())?;
        Grid::all_of(input, &AssetsConfig::default()).ok()?.iter().find_map(Self::in_grid)
    }

    /// A quick test by the first rows of a table.
    pub fn may_be(rows: &[Vec<String>]) -> bool {
        rows.iter().take(MOST_TITLE_ROWS).any(|row| Self::describes_plants(&find_columns(row)))
    }

    fn describes_plants(columns: &BTreeMap<&str, usize>) -> bool {
        columns.contains_key("plant") && columns.keys().any(|key| !["plant", "array"].contains(key))
    }

    fn in_grid(grid: &Grid) -> Option<Self> {
        let mut rows = grid.rows.iter().map(|(_, row)| row.iter().map(str::to_owned).collect::<Vec<_>>());
        let header = rows.by_ref().take(MOST_TITLE_ROWS).find(|row| Self::describes_plants(&find_columns(row)))?;
        let rows = rows.filter(|row| row.iter().filter(|cell| !cell.is_empty()).count() > 1).collect();
        let mut list = Self { columns: find_columns(&header), header, rows };
        // A column "Inverter" names their make, unless plants have several rows.
        if list.plants().len() == list.rows.len()
            && list.columns.get("array").is_some_and(|column| skeleton(&list.header[*column]) != "array")
        {
            list.columns.remove("array");
        }
        let owners: BTreeSet<_> =
            list.rows.iter().map(|row| (list.cell(row, "plant"), list.cell(row, "array"))).collect();
        (!list.rows.is_empty() && 2 * owners.len() > list.rows.len()).then_some(list)
    }

    fn cell<'r>(&self, row: &'r [String], key: &str) -> &'r str {
        self.columns.get(key).and_then(|column| row.get(*column)).map_or("", String::as_str)
    }

    fn number(&self, row: &[String], key: &str) -> Option<f64> {
        number::parse(self.cell(row, key).as_bytes(), b'.').ok()
    }

    pub fn has(&self, key: &str) -> bool {
        self.columns.contains_key(key)
    }

    pub fn plants(&self) -> BTreeSet<&str> {
        self.rows.iter().map(|row| self.cell(row, "plant")).filter(|id| !id.is_empty()).collect()
    }

    pub fn arrays(&self) -> BTreeSet<&str> {
        self.rows.iter().map(|row| self.cell(row, "array")).filter(|id| !id.is_empty()).collect()
    }

    /// Of that plant, or else of the first.
    pub fn longitude(&self, plant: Option<&str>) -> Option<f64> {
        self.rows
            .iter()
            .filter(|row| plant.is_none_or(|id| self.cell(row, "plant") == id))
            .find_map(|row| self.number(row, "longitude"))
    }

    /// The unit of a column of watts, and whether it has to be written out, as its heading has it in no brackets.
    fn power_unit(&self, key: &str) -> (&'static str, bool) {
        let heading = self.columns.get(key).map_or("", |column| &self.header[*column]);
        let name = skeleton(heading);
        let is_stated =
            split_heading(heading).1.is_some_and(|unit| Key::named(key).is_some_and(|key| key.factor(unit).is_ok()));
        let are_small =
            self.rows.iter().filter_map(|row| self.number(row, key)).all(|rating| rating < LARGEST_IN_KILOWATTS);
        let has_own_units = self.rows.iter().all(|row| self.number(row, key).is_none());
        match () {
            () if name.contains("kw") || name.contains("kva") => ("kW", !is_stated),
            () if name.contains("mw") => ("MW", !is_stated),
            () if is_stated || heading == key || name.ends_with("wp") || has_own_units || !are_small => ("W", false),
            () => ("kW", true),
        }
    }

    /// Watts of one array or, without its id, of the whole plant.
    pub fn rating(&self, plant: Option<&str>, array: Option<&str>) -> Option<f64> {
        let plant = plant.or(self.plants().first().copied())?;
        let is_meant = |row: &&Vec<String>| {
            self.cell(row, "plant") == plant && array.is_none_or(|id| self.cell(row, "array") == id)
        };
        let rating = self
            .rows
            .iter()
            .filter(is_meant)
            .filter_map(|row| self.number(row, "rated_power"))
            .reduce(|sum, each| sum + each)?;
        Some(rating * Key::named("rated_power")?.factor(self.power_unit("rated_power").0).ok()?)
    }

    /// The keys `columns` and `ignore` of `[assets]`.
    pub fn write_columns(&self, text: &mut String) -> std::fmt::Result {
        let mut plain = Vec::new();
        let mut in_units = String::new();
        for (&key, &column) in &self.columns {
            let name = toml_text(&self.header[column]);
            match ["rated_power", "ac_limit"].contains(&key).then(|| self.power_unit(key)) {
                Some((unit, true)) => {
                    let doubt = if skeleton(&name).contains(&unit.to_lowercase()) {
                        ""
                    } else {
                        " # UNSURE: the list states no unit"
                    };
                    writeln!(in_units, "columns.{key} = {{ column = {name}, unit = {unit:?} }}{doubt}")?;
                }
                _ if split_heading(&self.header[column]).0 == key => {}
                _ => plain.push((key, name.clone())),
            }
            if key == "tilt" && !self.has("azimuth") && self.gives_azimuth() {
                plain.push(("azimuth", name));
            }
        }
        plain.iter().try_for_each(|(key, name)| writeln!(text, "columns.{key} = {name}"))?;
        text.push_str(&in_units);
        let is_read = |column: usize| {
            self.columns.values().any(|read| *read == column)
                || Key::named(&self.header[column]).is_some() && self.header[column] != "module"
        };
        let unread: Vec<String> = (0..self.header.len())
            .filter(|column| !is_read(*column) && !self.header[*column].is_empty())
            .map(|column| toml_text(&self.header[column]))
            .collect();
        if unread.is_empty() { Ok(()) } else { writeln!(text, "ignore = [{}]", unread.join(", ")) }
    }

    pub fn gives_azimuth(&self) -> bool {
        self.has("azimuth") || self.has("tilt") && self.rows.iter().all(|row| compass(self.cell(row, "tilt")).is_some())
    }
}
