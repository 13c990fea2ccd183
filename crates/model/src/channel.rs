//! The quantities that a plant can send.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub const CHANNELS: usize = 15;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Channel {
    PoaGlobal,
    Dni,
    TempAir,
    WindSpeed,
    TempModule,
    TempHeatsink,
    TempCell,
    Voc,
    VocMpp,
    TempExtMpp,
    TempExtOc,
    TempExtDark,
    Aod550,
    Airmass,
    Power,
}

/// Name, unit, default range and meaning, in the order of the variants.
const DESCRIPTIONS: [(&str, &str, [f64; 2], &str); CHANNELS] = [
    ("poa_global", "W/m²", [-50.0, 2000.0], "Irradiance in the plane of the array"),
    ("dni", "W/m²", [-50.0, 1500.0], "Direct normal irradiance"),
    ("temp_air", "°C", [-60.0, 65.0], "Air temperature"),
    ("wind_speed", "m/s", [-0.5, 75.0], "Wind speed"),
    ("temp_module", "°C", [-60.0, 120.0], "Measured module temperature"),
    ("temp_heatsink", "°C", [-60.0, 150.0], "Measured heat-sink temperature"),
    ("temp_cell", "°C", [-60.0, 150.0], "Measured cell temperature"),
    ("voc", "V", [0.0, 2000.0], "Voltage in steady open circuit"),
    ("voc_mpp", "V", [0.0, 2000.0], "Open-circuit voltage within 1 ms of leaving the maximum power point"),
    ("temp_ext_mpp", "°C", [-60.0, 200.0], "Outside temperature of the cell at the maximum power point"),
    ("temp_ext_oc", "°C", [-60.0, 200.0], "Outside temperature of the cell in open circuit"),
    ("temp_ext_dark", "°C", [-60.0, 200.0], "Outside temperature with the cell shaded"),
    ("aod550", "", [-0.1, 10.0], "Aerosol optical depth at 550 nm"),
    ("airmass", "", [0.1, 100.0], "Relative air mass"),
    ("power", "W", [-1e11, 1e11], "Measured power"),
];

impl Channel {
    pub const ALL: [Self; CHANNELS] = [
        Self::PoaGlobal,
        Self::Dni,
        Self::TempAir,
        Self::WindSpeed,
        Self::TempModule,
        Self::TempHeatsink,
        Self::TempCell,
        Self::Voc,
        Self::VocMpp,
        Self::TempExtMpp,
        Self::TempExtOc,
        Self::TempExtDark,
        Self::Aod550,
        Self::Airmass,
        Self::Power,
    ];

    pub const fn name(self) -> &'static str {
        DESCRIPTIONS[self as usize].0
    }

    pub const fn unit(self) -> &'static str {
        DESCRIPTIONS[self as usize].1
    }

    pub const fn default_range(self) -> [f64; 2] {
        DESCRIPTIONS[self as usize].2
    }

    pub const fn meaning(self) -> &'static str {
        DESCRIPTIONS[self as usize].3
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|channel| channel.name() == name)
    }

    /// Sensors of these channels read slightly below zero at rest, and the models take that as zero.
    pub const fn stops_at_zero(self) -> bool {
        matches!(self, Self::PoaGlobal | Self::Dni | Self::WindSpeed)
    }
}
