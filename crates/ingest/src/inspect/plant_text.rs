//! The proposed plants: one by one for a few arrays, and for a fleet as an asset list with the keys that all share.

use std::collections::BTreeMap;
use std::fmt::{self, Write};

use pvtherm_model::config::Kind;

use super::asset_list::AssetList;
use super::sample::toml_text;

pub(super) const ARRAY: &str = "a";
const ARRAYS_A_LINE: usize = 3;
const ZONE_QUESTION: &str =
    r#"the zone of the plants and of stamps without an offset, such as "Europe/Madrid" or "-07:00""#;

/// Each plant's arrays.
pub(super) type Plants = BTreeMap<String, BTreeMap<String, Kind>>;

/// `place` is the latitude and longitude of a weather service's file.
pub(super) fn write_plant(
    id: &str,
    arrays: &BTreeMap<String, Kind>,
    place: Option<(f64, f64)>,
    text: &mut String,
) -> fmt::Result {
    writeln!(text, "\n[[plant]]\nid = {}", toml_text(id))?;
    writeln!(
        text,
        "timezone = \"UTC\" # TODO: the zone of the plant and of stamps without an offset, such as \"Europe/Madrid\" or \"-07:00\""
    )?;
    match place {
        Some((latitude, longitude)) => {
            writeln!(text, "latitude = {latitude:?} # UNSURE: that of the weather file\nlongitude = {longitude:?}")?
        }
        None => writeln!(
            text,
            "# latitude = 0.0 # TODO: for air mass, horizontal or modelled weather, and to check the clock\n# longitude = 0.0"
        )?,
    }
    let only_array = BTreeMap::from([(ARRAY.to_owned(), Kind::FlatPlate)]);
    for (array, kind) in if arrays.is_empty() { &only_array } else { arrays } {
        writeln!(text, "[[plant.array]]\nid = {}", toml_text(array))?;
        if *kind == Kind::Hcpv {
            writeln!(
                text,
                "kind = \"hcpv\"\npreset = \"jaen-500x\" # TODO: a preset describes another module; `pvtherm fit` finds yours"
            )?;
        } else {
            writeln!(text, "kind = \"flat_plate\"\nnoct = 45 # TODO: from the module's data sheet")?;
            writeln!(text, "# tilt = 30 # TODO: with `azimuth`, unless irradiance is measured in the array's plane")?;
            writeln!(
                text,
                "# azimuth = 180 # south\n# mounting = \"open_rack\" # TODO: or \"close_roof\" or \"insulated\""
            )?;
        }
        writeln!(
            text,
            "# rated_power = 10000 # TODO: the array's watts at 1000 W/m² and 25 °C, for expected energy and performance ratios"
        )?;
        let key = if *kind == Kind::Hcpv { "delta = 0.002" } else { "gamma = -0.004" };
        writeln!(text, "# {key} # TODO: the change of power per kelvin, from the data sheet")?;
    }
    Ok(())
}

/// Asks once for each array key that `is_known` does not answer.
fn write_shared_keys(prefix: &str, is_known: impl Fn(&str) -> bool, text: &mut String) -> fmt::Result {
    let lines = [
        ("", "kind", r#""flat_plate""#),
        ("", "noct", "45 # TODO: from the modules' data sheet"),
        ("# ", "rated_power", "10000 # TODO: an array's watts at 1000 W/m² and 25 °C"),
        ("# ", "gamma", "-0.004 # TODO: the change of power per kelvin, from the data sheet"),
        ("# ", "mounting", r#""open_rack" # TODO: or "close_roof" or "insulated""#),
    ];
    let mut open = lines.iter().filter(|(_, key, _)| !is_known(key));
    open.try_for_each(|(mark, key, value)| writeln!(text, "{mark}{prefix}{key} = {value}"))
}

/// One plant with many like arrays.
pub(super) fn write_large_plant(id: &str, arrays: &BTreeMap<String, Kind>, text: &mut String) -> fmt::Result {
    writeln!(text, "[[module]]\nid = \"usual\"")?;
    write_shared_keys("", |_| false, text)?;
    writeln!(text, "\n[[plant]]\nid = {}\ntimezone = \"UTC\" # TODO: {ZONE_QUESTION}", toml_text(id))?;
    let arrays: Vec<String> =
        arrays.keys().map(|id| format!("{{ id = {}, module = \"usual\" }}", toml_text(id))).collect();
    let lines: Vec<String> = arrays.chunks(ARRAYS_A_LINE).map(|line| line.join(", ")).collect();
    writeln!(text, "array = [{}]", lines.join(",\n         "))
}

pub(super) fn to_asset_list(plants: &Plants) -> String {
    let cell = |id: &str| {
        if id.contains([',', '"', '\n']) { format!("\"{}\"", id.replace('"', "\"\"")) } else { id.to_owned() }
    };
    let mut csv = String::from("plant,array,kind,rated_power,latitude,longitude,tilt,azimuth\n");
    let only_array = BTreeMap::from([(ARRAY.to_owned(), Kind::FlatPlate)]);
    for (plant, arrays) in plants {
        for (array, kind) in if arrays.is_empty() { &only_array } else { arrays } {
            csv += &format!(
                "{},{},{},,,,,\n",
                cell(plant),
                cell(array),
                if *kind == Kind::Hcpv { "hcpv" } else { "flat_plate" }
            );
        }
    }
    csv
}

/// `place` is the line with `file` or `text`, and `list` the user's own.
pub(super) fn write_assets(place: &str, list: Option<&AssetList>, text: &mut String) -> fmt::Result {
    writeln!(text, "[assets]\n{place}")?;
    list.map(|list| list.write_columns(text)).transpose()?;
    let is_known = |key: &str| list.map_or(key == "kind", |list| list.has(key));
    if !is_known("timezone") {
        let hours = list.and_then(|list| list.longitude(None)).map(|longitude| (longitude / 15.0).round() as i32);
        let zone = hours.map_or("UTC".to_owned(), |hours| format!("{hours:+03}:00"));
        writeln!(text, "defaults.timezone = {zone:?} # TODO: {ZONE_QUESTION}")?;
    }
    if list.is_some_and(|list| list.has("tilt") && !list.gives_azimuth()) {
        writeln!(text, "defaults.azimuth = 180 # TODO: where the arrays face; this is south")?;
    }
    write_shared_keys("defaults.", is_known, text)
}
