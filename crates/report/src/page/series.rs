//! An array's hourly means, for the chart over time and the histograms of its climate.

use std::collections::BTreeMap;

use pvtherm_model::statistics::mean_of;
use pvtherm_model::tables::{HcpvSample, Hourly};
use pvtherm_model::time::{HOUR, MINUTE};
use pvtherm_model::{Array, PlantId};
use pvtherm_sink::SinkError;
use pvtherm_sink::spill::SpillBuckets;
use serde_json::{Value, json};

use crate::dataset::{ArrayKey, gather};

/// Each with the decimals that it keeps.
const CHANNELS: [(&str, i32); 9] = [
    ("sensor", 1),
    ("estimate", 1),
    ("low", 1),
    ("high", 1),
    ("air", 1),
    ("wind", 1),
    ("irradiance", 0),
    ("power", 0),
    ("potential", 0),
];

#[derive(Default)]
pub(super) struct Series {
    /// By the hour's start.
    hours: BTreeMap<i64, [f64; CHANNELS.len()]>,
    /// For a concentrator, the hours by where the cell's temperature is from: measured, heatsink or voc.
    references: BTreeMap<&'static str, usize>,
}

impl Series {
    fn add_samples(&mut self, samples: &[HcpvSample]) {
        let Some(first) = samples.first() else { return };
        let values: [fn(&HcpvSample) -> f64; CHANNELS.len()] = [
            HcpvSample::reference_temperature,
            |sample| sample.temp_cell_calibrated,
            |sample| sample.temp_cell_calibrated_low,
            |sample| sample.temp_cell_calibrated_high,
            |sample| sample.temp_air,
            |sample| sample.wind_speed,
            |sample| sample.dni,
            |sample| sample.power,
            |_| f64::NAN,
        ];
        self.hours.insert(first.time.0.div_euclid(HOUR) * HOUR, values.map(|value| mean_of(samples.iter().map(value))));
        if let Some(known) = samples.iter().find(|sample| !sample.reference.as_str().is_empty()) {
            *self.references.entry(known.reference.as_str()).or_default() += 1;
        }
    }

    pub fn load(buckets: &SpillBuckets<ArrayKey>, plant: PlantId, array: &Array) -> Result<Self, SinkError> {
        let mut series = Self::default();
        for id in array.former_ids.iter().chain([&array.id]) {
            gather(buckets, (plant, *id), |row: Hourly| {
                let values = [
                    row.temp_module,
                    row.temp_estimate,
                    row.temp_estimate_low,
                    row.temp_estimate_high,
                    row.temp_air,
                    row.wind_speed,
                    row.irradiation,
                    row.power,
                    row.power_potential,
                ];
                series.hours.insert(row.hour.0, values);
            })?;
            let mut samples: Vec<HcpvSample> = Vec::new();
            gather(buckets, (plant, *id), |row: HcpvSample| {
                if samples.first().is_some_and(|first| first.time.0.div_euclid(HOUR) != row.time.0.div_euclid(HOUR)) {
                    series.add_samples(&samples);
                    samples.clear();
                }
                samples.push(row);
            })?;
            series.add_samples(&samples);
        }
        Ok(series)
    }

    pub fn len(&self) -> usize {
        self.hours.len()
    }

    /// A list for each channel. `minutes` has the middle of each hour, in minutes since 1970.
    pub fn to_json(&self) -> Value {
        let reference = self.references.iter().max_by_key(|(_, hours)| **hours).map_or("measured", |(name, _)| name);
        let minutes: Value = self.hours.keys().map(|start| (start + HOUR / 2) / MINUTE).collect();
        let mut all = json!({ "reference": reference, "minutes": minutes });
        for (place, (name, decimals)) in CHANNELS.into_iter().enumerate() {
            let short = |value: f64| match decimals {
                0 if value.is_finite() => Value::from(value.round() as i64),
                _ => Value::from((value * 10f64.powi(decimals)).round() / 10f64.powi(decimals)),
            };
            let has_any = self.hours.values().any(|hour| !hour[place].is_nan());
            all[name] = self.hours.values().filter(|_| has_any).map(|hour| short(hour[place])).collect();
        }
        all
    }
}
