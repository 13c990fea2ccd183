//! The fleet that `estimate` stands for: one plant with one array, and a source for the frame.

use arrow_array::RecordBatch;
use arrow_cast::display::array_value_to_string;
use arrow_schema::DataType;
use pvtherm_model::Fleet;
use pvtherm_model::config::ConfigError;
use serde_json::{Map, Value, json};

pub const INPUT: &str = "frame";
/// What `_frames.py` calls a zone that has neither an IANA name nor one offset.
const UNNAMED_ZONE: &str = "Etc/Unknown";
const PLANT_KEYS: [&str; 7] =
    ["timezone", "latitude", "longitude", "altitude", "aod550", "wind_height", "mean_wind_speed"];
const SECTIONS: [&str; 5] = ["ranges", "samples", "hourly", "daily", "calibration"];

/// The name in the frame's first row, if it has such a column.
fn first_name(batches: &[RecordBatch], column: &str) -> Option<String> {
    let batch = batches.iter().find(|batch| batch.num_rows() > 0)?;
    Some(array_value_to_string(batch.column_by_name(column)?, 0).ok()?.trim().to_owned())
}

fn zone_of(batches: &[RecordBatch]) -> Option<String> {
    match batches.first()?.column_by_name("time")?.data_type() {
        DataType::Timestamp(_, zone) => zone.as_deref().filter(|zone| *zone != UNNAMED_ZONE).map(str::to_owned),
        _ => None,
    }
}

/// `keys` are the caller's keywords. Rows of other plants or arrays than the first row's are rejected, and not mixed in.
pub fn fleet(mut keys: Map<String, Value>, batches: &[RecordBatch]) -> Result<Fleet, ConfigError> {
    keys.retain(|_, value| !value.is_null());
    let mut source = json!({ "id": INPUT, "files": INPUT });
    let [plant_id, array_id] = [("plant", "plant"), ("array", "a")].map(|(key, usual)| {
        let in_frame = first_name(batches, key);
        let id = keys
            .remove(key)
            .unwrap_or_else(|| in_frame.as_deref().filter(|name| !name.is_empty()).unwrap_or(usual).into());
        if in_frame.is_none() {
            source[key] = id.clone();
        }
        id
    });
    for (key, value) in keys.remove("source").iter().filter_map(Value::as_object).flatten() {
        source[key] = value.clone();
    }
    let mut file = json!({ "source": [source] });
    let mut plant = json!({ "id": plant_id });
    let mut array = json!({ "id": array_id });
    for (key, value) in keys {
        let owner = match key.as_str() {
            key if PLANT_KEYS.contains(&key) => &mut plant,
            key if SECTIONS.contains(&key) => &mut file,
            _ => &mut array,
        };
        owner[key] = value;
    }
    if plant.get("timezone").is_none() {
        let advice = "the frame's times have no zone, or one without a name; give timezone=, such as \"Europe/Madrid\" or \"+01:00\"";
        plant["timezone"] = zone_of(batches).ok_or_else(|| ConfigError(advice.to_owned()))?.into();
    }
    plant["array"] = json!([array]);
    file["plant"] = json!([plant]);
    let text = toml::to_string(&file).map_err(|error| ConfigError(format!("an argument cannot be used: {error}")))?;
    Fleet::parse("", &text).map_err(|ConfigError(message)| {
        // The line of a text that the caller never saw says nothing, but its key does.
        let Some((line, cause)) = message.strip_prefix(", line ").and_then(|rest| rest.split_once(": ")) else {
            return ConfigError(message.trim_start_matches(": ").to_owned());
        };
        let key = line.parse::<usize>().ok().and_then(|line| text.lines().nth(line - 1)?.split_once(" = "));
        ConfigError(
            key.filter(|(key, _)| !cause.contains(key)).map_or(cause.to_owned(), |(key, _)| format!("{key}: {cause}")),
        )
    })
}
