//! The quantities that a plant can send.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

struct Description {
    name: &'static str,
    unit: &'static str,
    default_range: [f64; 2],
    meaning: &'static str,
}

macro_rules! channels {
    ($($variant:ident: $name:literal, $unit:literal, $range:expr, $meaning:literal;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
        pub enum Channel { $(#[serde(rename = $name)] $variant,)* }

        pub const CHANNELS: usize = [$($name,)*].len();

        const DESCRIPTIONS: [Description; CHANNELS] =
            [$(Description { name: $name, unit: $unit, default_range: $range, meaning: $meaning },)*];

        impl Channel {
            pub const ALL: [Self; CHANNELS] = [$(Self::$variant,)*];
        }
    };
}

// Name, unit, default range and meaning. Stored data knows a channel by its place, so a new one goes at the end.
channels! {
    PoaGlobal: "poa_global", "W/m²", [-50.0, 2000.0], "Irradiance in the plane of the array";
    Dni: "dni", "W/m²", [-50.0, 1500.0], "Direct normal irradiance";
    TempAir: "temp_air", "°C", [-60.0, 65.0], "Air temperature";
    WindSpeed: "wind_speed", "m/s", [-0.5, 75.0], "Wind speed";
    TempModule: "temp_module", "°C", [-60.0, 120.0], "Measured module temperature";
    TempHeatsink: "temp_heatsink", "°C", [-60.0, 150.0], "Measured heat-sink temperature";
    TempCell: "temp_cell", "°C", [-60.0, 150.0], "Measured cell temperature";
    Voc: "voc", "V", [0.0, 2000.0], "Voltage in steady open circuit";
    VocMpp: "voc_mpp", "V", [0.0, 2000.0], "Open-circuit voltage within 1 ms of leaving the maximum power point";
    TempExtMpp: "temp_ext_mpp", "°C", [-60.0, 200.0], "Outside temperature of the cell at the maximum power point";
    TempExtOc: "temp_ext_oc", "°C", [-60.0, 200.0], "Outside temperature of the cell in open circuit";
    TempExtDark: "temp_ext_dark", "°C", [-60.0, 200.0], "Outside temperature with the cell shaded";
    Aod550: "aod550", "", [-0.1, 10.0], "Aerosol optical depth at 550 nm";
    Airmass: "airmass", "", [0.1, 100.0], "Relative air mass";
    Power: "power", "W", [-1e11, 1e11], "Measured power";
    EnergyTotal: "energy_total", "Wh", [0.0, 1e15], "A rising counter of energy, which may reset or roll over";
    OddProbe: "odd_probe", "", [1.0, 1e4], "Where the probes of a channel disagree: the odd one, by its place from 1 among all that the source compares";
    OddProbeGap: "odd_probe_gap", "", [-1e4, 1e4], "That probe's value less the others'; null if it has no value";
    Ghi: "ghi", "W/m²", [-50.0, 2000.0], "Global horizontal irradiance";
    Dhi: "dhi", "W/m²", [-50.0, 1500.0], "Diffuse horizontal irradiance";
    Modelled: "modelled", "", [0.0, 1.0], "1 if the row is from a satellite or a weather model. The source's own `modelled` goes first";
    WindHeight: "wind_height", "m", [0.1, 300.0], "The height of the row's wind, where it is not that of the plant's anemometer";
    PoaRear: "poa_rear", "W/m²", [-50.0, 1500.0], "Irradiance on the rear of a bifacial array";
}

/// The channels of format version 1, whose statuses fit in one word.
pub const FIRST_CHANNELS: usize = 15;
pub const LATER_CHANNELS: usize = CHANNELS - FIRST_CHANNELS;
const _: () = assert!(CHANNELS < i64::BITS as usize, "the `sent` column has one bit for each channel");

impl Channel {
    /// Its place among the channels that came after format version 1, if it is one of them.
    #[inline]
    pub const fn later_place(self) -> Option<usize> {
        (self as usize).checked_sub(FIRST_CHANNELS)
    }

    pub const fn name(self) -> &'static str {
        DESCRIPTIONS[self as usize].name
    }

    pub const fn unit(self) -> &'static str {
        DESCRIPTIONS[self as usize].unit
    }

    pub const fn default_range(self) -> [f64; 2] {
        DESCRIPTIONS[self as usize].default_range
    }

    pub const fn meaning(self) -> &'static str {
        DESCRIPTIONS[self as usize].meaning
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|channel| channel.name() == name)
    }

    /// Whether a plant can send it. The others are what ingest notes about a row.
    pub const fn is_measured(self) -> bool {
        !matches!(self, Self::OddProbe | Self::OddProbeGap)
    }

    pub fn measured() -> impl Iterator<Item = Self> + Clone {
        Self::ALL.into_iter().filter(|channel| channel.is_measured())
    }

    /// Sensors of these channels read slightly below zero at rest, and the models take that as zero.
    pub const fn stops_at_zero(self) -> bool {
        matches!(self, Self::PoaGlobal | Self::PoaRear | Self::Dni | Self::Ghi | Self::Dhi | Self::WindSpeed)
    }

    /// Whether it says how a row's other values came about, and is no quantity of its own.
    pub const fn describes_row(self) -> bool {
        matches!(self, Self::Modelled | Self::WindHeight)
    }
}
