//! A plant, and the settings that apply to it.

use serde::{Deserialize, Serialize};

use super::array::Array;
use super::checks::{check_id, check_range};
use super::source::{Probe, Source, SourceRules};
use crate::config::{ArrayConfig, Filters, PlantConfig};
use crate::ids::suggest;
use crate::physics::sun::Site;
use crate::time::Zone;
use crate::{PlantId, SourceId};

/// Everything that decides a plant's results. A stream snapshot holds it, so that a replay repeats them exactly.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plant {
    pub id: PlantId,
    pub zone: Zone,
    pub site: Option<Site>,
    pub aod550: f64,
    /// Of its anemometer, in metres.
    #[serde(default)]
    pub wind_height: Option<f64>,
    pub arrays: Vec<Array>,
    /// The sources that name this plant and carry more than aerosols. The watermark waits for them.
    pub sources: Vec<SourceId>,
    pub rules: Rules,
    /// Of the sources that can send for this plant, those that differ from the defaults.
    #[serde(default)]
    pub source_rules: Vec<SourceRules>,
    /// Of the same sources, those that compare probes.
    #[serde(default)]
    pub probes: Vec<(SourceId, Vec<Probe>)>,
}

/// Fleet-wide settings; durations are microseconds.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Rules {
    pub join_tolerance: i64,
    pub lateness: i64,
    pub filters: Filters,
    pub pressure_corrected_airmass: bool,
    pub reference_temperature: f64,
    pub calibrate: bool,
    pub accept_after: i64,
}

impl Plant {
    /// Takes note of what a source that can send for it brings beyond the defaults.
    pub(super) fn add_details(&mut self, source: &Source) {
        self.source_rules.extend(source.rules());
        let probes = source.probes();
        if !probes.is_empty() {
            self.probes.push((source.id, probes));
        }
    }

    pub fn probes_of(&self, source: SourceId) -> &[Probe] {
        self.probes.iter().find(|(id, _)| *id == source).map_or(&[], |(_, probes)| probes)
    }

    pub fn rules_of(&self, source: SourceId) -> SourceRules {
        let known = self.source_rules.iter().find(|rules| rules.id == source);
        known.copied().unwrap_or(SourceRules { id: source, ..SourceRules::default() })
    }

    pub fn array_index(&self, id: &str) -> Option<usize> {
        self.arrays.iter().position(|array| array.id.as_str() == id)
    }

    pub fn require_array(&self, id: &str) -> Result<usize, String> {
        let known = self.arrays.iter().map(|array| array.id.as_str());
        self.array_index(id)
            .ok_or_else(|| format!("unknown array {id:?} of plant {:?}{}", self.id.as_str(), suggest(id, known)))
    }

    /// Changes whenever anything that decides the plant's results does.
    pub fn digest(&self) -> u64 {
        xxhash_rust::xxh3::xxh3_64(&serde_json::to_vec(self).unwrap_or_default())
    }
}

pub(super) fn resolve_plant(config: PlantConfig, modules: &[ArrayConfig], rules: Rules) -> Result<Plant, String> {
    check_id(&config.id)?;
    check_range("latitude", config.latitude, [-90.0, 90.0], "")?;
    check_range("longitude", config.longitude, [-180.0, 180.0], "")?;
    check_range("altitude", config.altitude, [-500.0, 9000.0], "")?;
    check_range("aod550", config.aod550, [0.0, 10.0], "")?;
    check_range("wind_height", config.wind_height, [0.1, 300.0], "")?;
    check_range("mean_wind_speed", config.mean_wind_speed, [0.0, 20.0], "; it is in m/s")?;
    let site = match (config.latitude, config.longitude) {
        (Some(latitude), Some(longitude)) => {
            Some(Site { latitude, longitude, altitude: config.altitude.unwrap_or(0.0) })
        }
        (None, None) => None,
        _ => return Err("give both `latitude` and `longitude`, or neither".to_owned()),
    };
    let mut arrays: Vec<Array> = Vec::new();
    for array in config.array {
        let id = array.id.clone();
        if arrays.iter().any(|other| other.id.as_str() == id) {
            return Err(format!("array {id:?} is listed twice"));
        }
        let array =
            Array::resolve(array, modules, config.wind_height).map_err(|cause| format!("array {id:?}: {cause}"))?;
        let mean_wind_speed = config.mean_wind_speed.map(|speed| speed * array.modelled_wind_factor);
        arrays.push(Array { mean_wind_speed, ..array });
    }
    let aod550 = config.aod550.unwrap_or(f64::NAN);
    Ok(Plant {
        id: config.id.as_str().into(),
        zone: config.timezone,
        site,
        aod550,
        wind_height: config.wind_height,
        arrays,
        sources: Vec::new(),
        rules,
        source_rules: Vec::new(),
        probes: Vec::new(),
    })
}
