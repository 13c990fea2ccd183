//! The keys that an asset list can have columns for, and how a cell becomes a key's value.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use pvtherm_model::config::{ArrayConfig, PlantConfig};
use pvtherm_model::time::Day;
use toml::Value;

use crate::cells::names::{id, normalise};
use crate::cells::number;
use crate::cells::stamp::{Stamp, StampReader};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Type {
    Number,
    Count,
    Truth,
    Id,
    /// One of a few words, such as `flat_plate`.
    Word,
    Date,
    Ids,
    Dates,
    /// Written as in the fleet file.
    Toml,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Key {
    pub name: &'static str,
    pub holds: Type,
    pub is_of_plant: bool,
}

/// Those whose type the fleet file's schema does not tell.
const OTHER_KEYS: [(&str, Type); 19] = [
    ("plant", Type::Id),
    ("array", Type::Id),
    ("from", Type::Date),
    ("retired", Type::Date),
    ("accept", Type::Dates),
    ("former_ids", Type::Ids),
    ("replaced", Type::Ids),
    ("kind", Type::Word),
    ("mounting", Type::Word),
    ("tracker.axis_azimuth", Type::Number),
    ("tracker.axis_tilt", Type::Number),
    ("tracker.max_angle", Type::Number),
    ("tracker.gcr", Type::Number),
    ("tracker.axes", Type::Count),
    ("noct_2p.b", Type::Number),
    ("noct_2p.c", Type::Number),
    ("noct_2p_sample.b", Type::Number),
    ("noct_2p_sample.c", Type::Number),
    ("tracker", Type::Toml),
];

/// Each key by its name. `wind_height`, which both have, is the plant's.
static KEYS: LazyLock<BTreeMap<String, (Type, bool)>> = LazyLock::new(|| {
    let mut keys = BTreeMap::new();
    for (schema, is_of_plant) in
        [(schemars::schema_for!(ArrayConfig), false), (schemars::schema_for!(PlantConfig), true)]
    {
        for (name, property) in schema.as_value()["properties"].as_object().into_iter().flatten() {
            let holds = match property["type"].get(0).unwrap_or(&property["type"]).as_str() {
                Some("number") => Type::Number,
                Some("integer") => Type::Count,
                Some("boolean") => Type::Truth,
                Some("string") => Type::Id,
                _ => Type::Toml,
            };
            keys.insert(name.clone(), (holds, is_of_plant));
        }
    }
    keys.remove("id");
    keys.extend(OTHER_KEYS.map(|(name, holds)| (name.to_owned(), (holds, false))));
    keys
});

/// The keys that take them, the spellings of a unit, and its factor to the key's own.
const UNITS: [(&str, &str, f64); 9] = [
    ("rated_power ac_limit", "w wp wdc wac va", 1.0),
    ("rated_power ac_limit", "kw kwp kwdc kwac kva kwc", 1e3),
    ("rated_power ac_limit", "mw mwp mwdc mwac mva mwc", 1e6),
    ("gamma delta", "1/k /k 1/c /c", 1.0),
    ("gamma delta albedo bifaciality system_losses optical_efficiency tracker.gcr", "% %/k %/c", 0.01),
    ("altitude wind_height", "m", 1.0),
    ("altitude wind_height", "ft", 0.3048),
    (
        "tilt azimuth latitude longitude tracker.axis_azimuth tracker.axis_tilt tracker.max_angle noct reference_temperature",
        "deg degrees c degc",
        1.0,
    ),
    ("mean_wind_speed", "m/s", 1.0),
];

/// Each direction's English words, and its azimuth.
const COMPASS: [(&str, f64); 8] = [
    ("north n", 0.0),
    ("northeast ne", 45.0),
    ("east e", 90.0),
    ("southeast se", 135.0),
    ("south s", 180.0),
    ("southwest sw", 225.0),
    ("west w", 270.0),
    ("northwest nw", 315.0),
];

/// A heading as its name in the spelling of a key, and the unit in its brackets.
pub(crate) fn split_heading(heading: &str) -> (String, Option<&str>) {
    let (name, unit) =
        heading.split_once(['(', '[']).map_or((heading, None), |(name, rest)| (name, rest.split([')', ']']).next()));
    (normalise(name).replace([' ', '-'], "_"), unit.map(str::trim))
}

/// The azimuth of the direction that a cell names beside any number, as in `South 33°`.
pub(crate) fn compass(cell: &str) -> Option<f64> {
    let word = cell.chars().filter(|letter| letter.is_alphabetic()).collect::<String>().to_lowercase();
    COMPASS.iter().find(|(words, _)| words.split(' ').any(|known| known == word)).map(|(_, azimuth)| *azimuth)
}

fn date(cell: &str) -> Result<Value, String> {
    match StampReader::new(None).parse(cell.as_bytes()) {
        Ok(Stamp::Local(time, _) | Stamp::Utc(time)) => Ok(Day::of(time).to_string().into()),
        Err(_) => Err("is not a date whose day and month can be told apart; write it as 2024-06-30".to_owned()),
    }
}

fn truth(cell: &str) -> Option<bool> {
    let word = cell.to_lowercase();
    let is_among = |words: &str| words.split(' ').any(|known| known == word);
    is_among("true yes y 1 wahr ja")
        .then_some(true)
        .or(is_among("false no n 0 falsch nein none fixed").then_some(false))
}

/// How one column's numbers are read.
#[derive(Clone, Copy)]
pub(super) struct Numbers {
    pub decimal: u8,
    /// Of the column's unit. A cell's own unit goes first.
    pub factor: f64,
    pub scale: f64,
    /// Whether the column also gives the tilt, so that only a cell's word is its azimuth.
    pub is_tilt_too: bool,
}

impl Key {
    pub fn named(name: &str) -> Option<Self> {
        let found = KEYS
            .get_key_value(name)
            .or_else(|| KEYS.get_key_value(&format!("tracker.{}", name.trim_start_matches("tracker_"))));
        found.map(|(name, &(holds, is_of_plant))| Self { name, holds, is_of_plant })
    }

    pub fn names() -> impl Iterator<Item = &'static str> {
        KEYS.keys().map(String::as_str)
    }

    /// From `unit` to the key's own.
    pub fn factor(self, unit: &str) -> Result<f64, String> {
        let plain = unit.to_lowercase().replace(['°', 'º', ' '], "").replace('℃', "c");
        let own = || UNITS.iter().filter(|(keys, ..)| keys.split(' ').any(|key| key == self.name));
        let known = own().find(|(_, spellings, _)| spellings.split(' ').any(|spelling| spelling == plain));
        match known {
            Some((.., factor)) => Ok(*factor),
            None if plain.is_empty() || plain == "-" => Ok(1.0),
            None => Err(format!("{unit:?} is not a unit of `{}`; give the column a `scale`", self.name)),
        }
    }

    fn number(self, cell: &str, numbers: Numbers) -> Result<f64, String> {
        let read =
            |digits: &str| number::parse(digits.as_bytes(), numbers.decimal).map_err(|_| "is not a number".to_owned());
        if let (Ok(number), false) = (read(cell), numbers.is_tilt_too) {
            return Ok(number * numbers.factor * numbers.scale);
        }
        let digits = || cell.trim_matches(|letter: char| !letter.is_ascii_digit() && !"+-−.,".contains(letter));
        match (self.name, compass(cell)) {
            ("azimuth", Some(azimuth)) if numbers.is_tilt_too || digits().is_empty() => Ok(azimuth),
            ("azimuth", None) if numbers.is_tilt_too => Err("names no direction, such as South".to_owned()),
            ("tilt", Some(_)) | ("latitude", Some(0.0)) | ("longitude", Some(90.0)) => read(digits()),
            ("latitude", Some(180.0)) | ("longitude", Some(270.0)) => read(digits()).map(|degrees| -degrees.abs()),
            _ => {
                let end = cell.rfind(|letter: char| letter.is_ascii_digit()).ok_or("is not a number")?;
                let factor = self.factor(&cell[end + 1..]).map_err(|_| "is not a number in a unit of this key")?;
                Ok(read(&cell[..=end])? * factor * numbers.scale)
            }
        }
    }

    /// `None` for a cell that says that the key does not apply. An error follows the quoted cell.
    pub(super) fn value(self, cell: &str, numbers: Numbers) -> Result<Option<Value>, String> {
        let parts =
            || cell.trim_matches(['[', ']']).split([',', ';', '|']).map(|part| part.trim().trim_matches(['"', '\'']));
        let is_none = ["-", "–", "n/a", "nan", "null"].iter().any(|word| cell.eq_ignore_ascii_case(word));
        if cell.is_empty() || is_none && !matches!(self.name, "plant" | "array") {
            return Ok(None);
        }
        Ok(Some(match self.holds {
            // Scaling leaves 7.1 kW a hair beside 7100 W, which must be the same rating.
            Type::Number => {
                format!("{:.12e}", self.number(cell, numbers)?).parse::<f64>().map_err(|_| "is not a number")?.into()
            }
            Type::Count => match self.number(cell, numbers)? {
                whole if whole.fract() == 0.0 => (whole as i64).into(),
                _ => return Err("is not a whole number".to_owned()),
            },
            Type::Truth => truth(cell).ok_or("is neither true nor false")?.into(),
            Type::Id => id(cell.as_bytes()).as_ref().into(),
            Type::Word => normalise(cell).replace([' ', '-'], "_").into(),
            Type::Date => date(cell)?,
            Type::Ids => Value::Array(parts().map(Value::from).collect()),
            Type::Dates => Value::Array(parts().map(date).collect::<Result<_, _>>()?),
            Type::Toml if cell.starts_with(['{', '[']) => {
                cell.parse().map_err(|_| "is not a table or list as the fleet file writes them")?
            }
            Type::Toml if self.name != "tracker" => cell.into(),
            Type::Toml => match truth(cell) {
                Some(false) => return Ok(None),
                Some(true) => toml::Table::new().into(),
                None => return Err("is neither yes nor no, nor a table such as { axes = 2 }".to_owned()),
            },
        }))
    }
}
