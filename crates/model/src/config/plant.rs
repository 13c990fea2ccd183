//! Plants, arrays and the rules that turn their readings into results.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::macros::{inheriting, section};
use super::{Date, Either, Period};
use crate::Channel;
use crate::physics::mounting::Mounting;
use crate::physics::tracking::Tracker;
use crate::time::{DAY, MINUTE, Zone};

#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PlantConfig {
    /// The name that readings, rows and metrics know it by.
    pub id: String,
    /// A fixed offset such as "-07:00", or an IANA name.
    #[schemars(with = "String")]
    pub timezone: Zone,
    /// Degrees north. Air mass and horizontal irradiance need the coordinates.
    pub latitude: Option<f64>,
    /// Degrees east. It goes with `latitude`.
    pub longitude: Option<f64>,
    /// Metres above sea level; 0 by default.
    pub altitude: Option<f64>,
    /// Aerosol optical depth to use when none was sent for 36 hours.
    pub aod550: Option<f64>,
    /// Height of the anemometer (m).
    pub wind_height: Option<f64>,
    /// The site's mean wind speed (m/s) at 10 m. It is used where no wind is measured or modelled.
    pub mean_wind_speed: Option<f64>,
    /// Its arrays: the groups of modules that each have one temperature.
    #[serde(default)]
    pub array: Vec<ArrayConfig>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    FlatPlate,
    Hcpv,
}

#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Noct2pConfig {
    pub b: f64,
    /// °C·s/m.
    pub c: f64,
}

#[derive(Clone, Copy, Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LayerConfig {
    /// Metres.
    pub thickness: f64,
    /// W/m·K.
    pub conductivity: f64,
}

/// One of an array's dated changes. Beside these keys it takes any array key, but for `retired` and `former_ids`.
#[derive(Clone, Debug, Deserialize, JsonSchema)]
#[serde(try_from = "WrittenChange")]
pub struct ChangeConfig {
    pub from: Date,
    pub replaced: Vec<Channel>,
    pub keys: ArrayConfig,
    /// Whether it names nothing but its date.
    pub is_bare: bool,
}

#[derive(Deserialize, JsonSchema)]
struct WrittenChange {
    /// The first local date with the new keys. Any array key may stand beside it. Alone, it restarts all learning.
    from: Date,
    /// The channels whose sensors or meters were replaced or moved on that date, such as ["poa_global"].
    #[serde(default)]
    replaced: Vec<Channel>,
    #[serde(flatten)]
    #[schemars(with = "std::collections::BTreeMap<String, serde_json::Value>")]
    keys: toml::Table,
}

impl TryFrom<WrittenChange> for ChangeConfig {
    type Error = String;

    fn try_from(WrittenChange { from, replaced, mut keys }: WrittenChange) -> Result<Self, String> {
        if let Some(key) =
            ["id", "change", "retired", "former_ids", "accept"].iter().find(|key| keys.contains_key(**key))
        {
            return Err(format!("`{key}` belongs to the array, and not to a change"));
        }
        let is_bare = keys.is_empty() && replaced.is_empty();
        keys.insert("id".to_owned(), "".into());
        Ok(Self { from, replaced, keys: super::from_table(keys)?, is_bare })
    }
}

inheriting!(ArrayConfig {
    /// "flat_plate" or "hcpv". The array or its module must have it.
    kind: Kind,
    /// The `[[module]]` whose keys apply where this array has none.
    module: String,
    /// Number of modules that `rated_power` is multiplied by; 1 by default.
    modules: u32,
    /// Power of one module (W) at 1000 W/m² and 25 °C.
    rated_power: f64,
    /// The most (W) that its inverter or connection delivers.
    ac_limit: f64,
    /// The share of its rated power that a sound array loses on the way to its meter, such as 0.14; learned by default.
    system_losses: f64,
    /// The cell temperature (°C) that the weather-corrected ratio refers to; the array's own mean by default.
    reference_temperature: f64,
    /// Keys that hold from a local date on, such as [{ from = "2024-06-08", rated_power = 10000 }].
    change: Vec<ChangeConfig>,
    /// Its last local date. Later days get no results.
    retired: Date,
    /// The ids under which its earlier readings were sent or stored.
    former_ids: Vec<String>,
    /// Wind height (m) that the coefficients are for. Wind is converted if the plant has a `wind_height` too.
    wind_height: f64,
    /// Dates on which the operator accepts the array's open findings as a real change, such as ["2024-06-30"].
    accept: Vec<String>,
    /// An identical array, as "plant/array", whose fitted coefficients this one starts from. They come from `--coefficients`.
    coefficients_from: String,
    /// Set it to false behind a battery or an export limit. Power then gives energy, but never irradiance, and is not compared with it.
    irradiance_from_power: bool,
    /// Flat plate: how it is mounted, which sets the estimate until a sensor has been learned from. "close_roof" is only for modules flush with the roof. Without it, the estimate is that of an open rack, and its interval reaches up to a roof.
    mounting: Mounting,
    /// Flat plate: degrees from the horizontal. With `azimuth`, it turns horizontal irradiance into the array's.
    tilt: f64,
    /// Flat plate: where it faces, in degrees clockwise from north. South is 180.
    azimuth: f64,
    /// Flat plate: one or two axes that follow the sun, in place of `tilt` and `azimuth`.
    tracker: Tracker,
    /// Flat plate: the share of the light that the ground reflects; 0.2 by default.
    albedo: f64,
    /// Flat plate: the rear's efficiency over the front's, from 0 to 1. It counts where `poa_rear` is measured.
    bifaciality: f64,
    /// Flat plate: nominal operating cell temperature (°C).
    noct: f64,
    /// Flat plate: hourly b and c, or the preset "a-si".
    noct_2p: Either<String, Noct2pConfig>,
    /// Flat plate: per-sample b and c.
    noct_2p_sample: Noct2pConfig,
    /// Flat plate: power change per kelvin, such as -0.004.
    gamma: f64,
    /// HCPV: "jaen-500x" or "jaen-700x". Any coefficient can be set beside it.
    preset: String,
    /// HCPV: thermal resistance from cell to heat sink (°C·m²/W).
    rho: f64,
    /// HCPV: the layers between cell and heat sink, from which `rho` follows.
    layers: Vec<LayerConfig>,
    /// HCPV: geometric concentration, for `layers`.
    concentration: f64,
    /// HCPV: optical efficiency from 0 to 1, for `layers`.
    optical_efficiency: f64,
    /// HCPV: Voc change per kelvin (V/K).
    beta: f64,
    /// HCPV: Voc (V) at 1000 W/m² and 25 °C.
    voc_ref: f64,
    /// HCPV: diode ideality factor.
    n: f64,
    /// HCPV: cells in series.
    cells: f64,
    /// HCPV: irradiance coefficient of the linear method (°C·m²/W).
    a: f64,
    /// HCPV: wind coefficient of the linear method (°C·s/m).
    b: f64,
    /// HCPV: power loss per kelvin, positive.
    delta: f64,
    /// HCPV: power loss per unit of air mass over `airmass_threshold`.
    epsilon: f64,
    /// HCPV: air mass from which power falls.
    airmass_threshold: f64,
    /// HCPV: power loss per unit of optical depth over `aod_threshold`.
    phi: f64,
    /// HCPV: aerosol optical depth from which power falls.
    aod_threshold: f64,
    /// Fast switching: Voc change of the whole series string per kelvin (V/K).
    alpha: f64,
});

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Filters {
    Coverage,
    Published,
}

section!(SamplesConfig {
    /// How far from a sample a point may lie that stands alone, or is of a logger at the same step; "5m" by default.
    join_tolerance: Period = Period(5 * MINUTE),
    /// Multiply the computed air mass by the altitude's pressure ratio; false by default.
    pressure_corrected_airmass: bool = false,
});

section!(HourlyConfig {
    /// "coverage", or "published" to add the NOCT-2p paper's two sample filters; "coverage" by default.
    filters: Filters = Filters::Coverage,
});

section!(DailyConfig {
    /// The temperature (°C) that the corrected performance ratio refers to; 25 by default.
    reference_temperature: f64 = 25.0,
});

section!(CalibrationConfig {
    /// Learn from each array's sensor; true by default.
    enabled: bool = true,
    /// When a lasting offset or clock shift is accepted as real. A detached sensor takes twice that; "30d" by default.
    accept_after: Period = Period(30 * DAY),
});

section!(StreamConfig {
    /// How far out of order readings may arrive; "10m" by default.
    lateness: Period = Period(10 * MINUTE),
    /// How long a silent logger holds its plant back, beyond its own step; "30m" by default.
    source_timeout: Period = Period(30 * MINUTE),
    /// How often the processor commits; "500ms" by default.
    commit_interval: Period = Period(500_000),
    /// The longest time between two snapshots of a busy plant, and so what a successor replays; "10m" by default.
    snapshot_interval: Period = Period(10 * MINUTE),
    /// How often at most each array's newest values go to the topic `<prefix>.latest`, such as "1m"; off by default.
    latest: Option<Period> = None,
});
