//! An array's newest values, as the topic `latest` and the read API give them.

use schemars::JsonSchema;
use serde::Serialize;

use crate::tables::{FlatSample, HcpvSample};
use crate::{ArrayId, PlantId, Time};

fn as_text<S: serde::Serializer>(time: &Time, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(time)
}

/// To three decimals, and `None` for NaN.
pub fn known(value: f64) -> Option<f64> {
    value.is_finite().then(|| (value * 1000.0).round() / 1000.0)
}

#[derive(Clone, Debug, PartialEq, Serialize, JsonSchema)]
pub struct OpenFinding {
    pub kind: &'static str,
    pub channel: &'static str,
    /// When the fault began, in UTC.
    #[serde(serialize_with = "as_text")]
    #[schemars(with = "String")]
    pub start: Time,
}

/// An array's newest sample. It is provisional: a reading that is still on its way can change the stored row.
#[derive(Clone, Debug, Default, PartialEq, Serialize, JsonSchema)]
#[schemars(title = "pvtherm latest values")]
pub struct Latest {
    #[schemars(with = "String")]
    pub plant: PlantId,
    #[schemars(with = "String")]
    pub array: ArrayId,
    /// The sample's time, in UTC.
    #[serde(serialize_with = "as_text")]
    #[schemars(with = "String")]
    pub time: Time,
    /// W/m², for a flat plate.
    pub poa_global: Option<f64>,
    /// W/m², for a concentrator.
    pub dni: Option<f64>,
    /// measured, transposed, power or modelled.
    pub irradiance_source: &'static str,
    /// °C.
    pub temp_air: Option<f64>,
    /// m/s.
    pub wind_speed: Option<f64>,
    /// °C, as measured.
    pub temp_module: Option<f64>,
    /// °C, as measured.
    pub temp_heatsink: Option<f64>,
    /// °C, as measured.
    pub temp_cell: Option<f64>,
    /// V.
    pub voc: Option<f64>,
    /// W, as measured.
    pub power: Option<f64>,
    /// °C from the weather: the module's for a flat plate, and the cell's for a concentrator.
    pub temp_estimate: Option<f64>,
    /// The lower end of its 90 % interval.
    pub temp_estimate_low: Option<f64>,
    /// The upper end.
    pub temp_estimate_high: Option<f64>,
    /// °C of the cell, as in the sample tables.
    pub temp_cell_estimate: Option<f64>,
    /// W that a sound array would deliver. Stored samples do not have it.
    pub power_potential: Option<f64>,
    /// The sample's flags, with commas between them.
    pub flags: String,
    /// Those that are open.
    pub findings: Vec<OpenFinding>,
}

impl Latest {
    pub fn of_flat(row: &FlatSample) -> Self {
        Self {
            plant: row.plant,
            array: row.array,
            time: row.time,
            poa_global: known(row.poa_global),
            irradiance_source: row.irradiance_source.as_str(),
            temp_air: known(row.temp_air),
            wind_speed: known(row.wind_speed),
            temp_module: known(row.temp_module),
            power: known(row.power),
            temp_estimate: known(row.temp_estimate),
            temp_estimate_low: known(row.temp_estimate_low),
            temp_estimate_high: known(row.temp_estimate_high),
            temp_cell_estimate: known(row.temp_cell_estimate),
            flags: row.all_flags().text(),
            ..Self::default()
        }
    }

    pub fn of_hcpv(row: &HcpvSample) -> Self {
        Self {
            plant: row.plant,
            array: row.array,
            time: row.time,
            dni: known(row.dni),
            irradiance_source: row.irradiance_source.as_str(),
            temp_air: known(row.temp_air),
            wind_speed: known(row.wind_speed),
            temp_heatsink: known(row.temp_heatsink),
            temp_cell: known(row.temp_cell),
            voc: known(row.voc),
            power: known(row.power),
            temp_estimate: known(row.temp_cell_calibrated),
            temp_estimate_low: known(row.temp_cell_calibrated_low),
            temp_estimate_high: known(row.temp_cell_calibrated_high),
            temp_cell_estimate: known(row.temp_cell_estimate),
            flags: row.all_flags().text(),
            ..Self::default()
        }
    }

    /// The key of an array's messages.
    pub fn key(plant: PlantId, array: ArrayId) -> String {
        serde_json::json!([plant, array]).to_string()
    }
}

/// The JSON Schema of a message's value.
pub fn schema() -> serde_json::Value {
    schemars::schema_for!(Latest).to_value()
}
