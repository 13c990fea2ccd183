//! What a plant's view shows, a part at a time. The offline file holds the same parts that the service gives on demand.

use std::collections::BTreeMap;

use pvtherm_model::config::Kind;
use pvtherm_model::tables::{Daily, Event, Table};
use pvtherm_model::{Array, Plant, PlantId};
use pvtherm_sink::SinkError;
use serde_json::{Value, json};

use super::models;
use super::performance::Performance;
use super::rounded::{rounded, shortened};
use super::series::Series;
use crate::dataset::Data;
use crate::period::{self, Grouping, Period};

pub(super) const SERIES_TABLES: [Table; 2] = [Table::Hourly, Table::HcpvSamples];

fn finding(event: &Event) -> Value {
    json!({
        "array": event.array, "kind": event.kind, "channel": event.channel, "start": event.start.to_string(),
        "end": event.end.map(|end| end.to_string()), "phase": event.phase, "evidence": event.evidence, "lost_kwh": rounded(event.lost_energy / 1000.0),
    })
}

/// Each selected plant's arrays, findings and months, and the months of them all.
pub(super) fn histories(data: &Data<'_>) -> Result<(BTreeMap<PlantId, Value>, Value), SinkError> {
    let mut of_all = Performance::default();
    let mut performances: BTreeMap<PlantId, Performance> = BTreeMap::new();
    period::rows_of(data, &data.selection, |day: Daily| {
        if data.fleet.plant(day.plant.as_str()).is_some() {
            of_all.add(&day);
            performances.entry(day.plant).or_default().add(&day);
        }
    })?;
    let findings = period::findings(data)?;
    let history = |plant: &Plant| {
        let own = &findings[findings.partition_point(|event| event.plant < plant.id)
            ..findings.partition_point(|event| event.plant <= plant.id)];
        let kind = |array: &Array| if array.kind == Kind::Hcpv { "hcpv" } else { "flat_plate" };
        json!({
            "plant": plant.id,
            "timezone": plant.zone.name(),
            "kinds": plant.arrays.iter().map(|array| json!([array.id, kind(array)])).collect::<Value>(),
            "findings": own.iter().map(finding).collect::<Value>(),
            "performance": performances.get(&plant.id).unwrap_or(&Performance::default()).to_json(),
        })
    };
    let plants = data.fleet.plants.iter().filter(|plant| data.selection.has(plant.id));
    Ok((plants.map(|plant| (plant.id, history(plant))).collect(), of_all.to_json()))
}

/// The figures of the one plant that `data` selects.
pub fn figures(data: &Data<'_>) -> Result<Value, SinkError> {
    let period = Period::with_weather_correction(data)?;
    let mut all = histories(data)?.0.into_values().next().unwrap_or_default();
    all["total"] = period.sheet(Grouping::Plant).to_json()[0].take();
    all["arrays"] = period.sheet(Grouping::Array).to_json();
    Ok(all)
}

pub fn trends(data: &Data<'_>) -> Result<Value, SinkError> {
    Ok(shortened(crate::trends::of_arrays_with_days(data)?.to_json()))
}

pub fn series(data: &Data<'_>, plant: &Plant, array: &Array) -> Result<Value, SinkError> {
    Ok(Series::load(&data.spill(&SERIES_TABLES)?, plant.id, array)?.to_json())
}

/// Null if the array has no samples.
pub fn models<'a>(data: &Data<'a>, plant: &'a Plant, array: &'a Array) -> Result<Value, SinkError> {
    Ok(Data::load(&data.spill(&Table::ALL)?, plant, array)?.map(|array| models::describe(array, true)).into())
}
