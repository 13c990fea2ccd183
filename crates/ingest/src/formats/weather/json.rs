//! The JSON of Open-Meteo, PVGIS and Solcast as the table that the same service would have sent.

use serde_json::Value;

/// A document without any of these is none of theirs.
pub(super) const MARKS: [&str; 3] = ["\"utc_offset_seconds\"", "\"meteo_data\"", "\"period_end\""];

fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.replace([',', '"', '\n', '\r'], " "),
        Value::Number(number) => number.to_string(),
        _ => "?".to_owned(),
    }
}

fn line(cells: impl Iterator<Item = String>) -> String {
    cells.collect::<Vec<_>>().join(",") + "\n"
}

/// More columns than any of these services has.
const MOST_COLUMNS: usize = 200;

/// Objects with the keys of the first.
fn table_of(records: &Value) -> Option<String> {
    let records = records.as_array()?;
    let names: Vec<&String> = records.first()?.as_object()?.keys().take(MOST_COLUMNS).collect();
    let rows = records.iter().filter(|record| record.as_object().is_some_and(|keys| !keys.is_empty()));
    let rows = rows.map(|record| line(names.iter().map(|name| cell(&record[name]))));
    Some(line(names.iter().map(|name| cell(&name.as_str().into()))) + &rows.collect::<String>())
}

fn open_meteo_section(document: &Value, section: &str) -> Option<String> {
    let values = &document[section];
    let units = &document[format!("{section}_units")];
    let rows = values["time"].as_array()?.len();
    let is_full = |name: &&String| *name != "time" && values[name].as_array().is_some_and(|all| all.len() == rows);
    let names: Vec<&String> = values.as_object()?.keys().filter(is_full).take(MOST_COLUMNS).collect();
    let headings = names.iter().map(|name| cell(&format!("{name} ({})", cell(&units[name])).into()));
    let mut text = line(["time".to_owned()].into_iter().chain(headings));
    for row in 0..rows {
        text +=
            &line([cell(&values["time"][row])].into_iter().chain(names.iter().map(|name| cell(&values[name][row]))));
    }
    Some(text)
}

fn open_meteo(document: &Value) -> Option<String> {
    const FACTS: [&str; 3] = ["latitude", "longitude", "utc_offset_seconds"];
    let sections: String =
        ["minutely_15", "hourly"].into_iter().filter_map(|section| open_meteo_section(document, section)).collect();
    let facts = FACTS.join(",") + "\n" + &line(FACTS.iter().map(|fact| cell(&document[fact])));
    (!sections.is_empty()).then(|| facts + &sections)
}

fn pvgis(document: &Value) -> Option<String> {
    let table = ["hourly", "tmy_hourly"].iter().find_map(|section| table_of(&document["outputs"][section]))?;
    let location = &document["inputs"]["location"];
    let facts = [
        ("Latitude", &location["latitude"]),
        ("Longitude", &location["longitude"]),
        ("Irradiance Time Offset", &location["irradiance_time_offset"]),
        ("Slope", &document["inputs"]["mounting_system"]["fixed"]["slope"]["value"]),
    ];
    Some(facts.map(|(name, value)| format!("{name}: {}\n", cell(value))).concat() + &table)
}

pub(super) fn as_table(json: &str) -> Option<String> {
    let document: Value = serde_json::from_str(json).ok()?;
    let solcast = || ["estimated_actuals", "forecasts"].iter().find_map(|section| table_of(&document[section]));
    open_meteo(&document).or_else(|| pvgis(&document)).or_else(solcast)
}
