//! The fleet as the pipeline uses it: checked, with presets, module types and mappings resolved.

mod array;
mod source;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

pub use self::array::{Array, Parameters};
pub use self::source::{CANONICAL, ChannelMapping, Source, matches_pattern};
use crate::channel::CHANNELS;
use crate::config::{ArrayConfig, ConfigError, Filters, FleetFile, PlantConfig};
use crate::ids::suggest;
use crate::physics::sun::Site;
use crate::time::{DAY, Zone};
use crate::{Channel, PlantId, SourceId};

/// Everything that decides a plant's results. A stream snapshot holds it, so that a replay repeats them exactly.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plant {
    pub id: PlantId,
    pub zone: Zone,
    pub site: Option<Site>,
    pub aod550: f64,
    pub arrays: Vec<Array>,
    /// The sources that name this plant and carry more than aerosols. The watermark waits for them.
    pub sources: Vec<SourceId>,
    pub rules: Rules,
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

#[derive(Clone, Debug)]
pub struct Fleet {
    pub plants: Vec<Arc<Plant>>,
    pub sources: Vec<Source>,
    pub canonical: Source,
    pub ranges: [[f64; 2]; CHANNELS],
    /// The file's sections, without its plants and sources.
    pub settings: FleetFile,
    plant_index: HashMap<&'static str, usize>,
    source_index: HashMap<&'static str, usize>,
}

impl Fleet {
    pub fn parse(name: &str, text: &str) -> Result<Self, ConfigError> {
        Self::new(FleetFile::parse(name, text)?)
    }

    pub fn new(mut file: FleetFile) -> Result<Self, ConfigError> {
        check_settings(&file).map_err(ConfigError)?;
        let mut fleet = Self {
            plants: Vec::new(),
            sources: Vec::new(),
            canonical: Source::canonical(),
            ranges: Channel::ALL.map(|channel| file.ranges.get(&channel).copied().unwrap_or(channel.default_range())),
            settings: FleetFile::default(),
            plant_index: HashMap::default(),
            source_index: HashMap::default(),
        };
        let rules = Rules {
            join_tolerance: file.samples.join_tolerance.0,
            lateness: file.stream.lateness.0,
            filters: file.hourly.filters,
            pressure_corrected_airmass: file.samples.pressure_corrected_airmass,
            reference_temperature: file.daily.reference_temperature,
            calibrate: file.calibration.enabled,
            accept_after: file.calibration.accept_after.0,
        };
        for config in std::mem::take(&mut file.plant) {
            let id = config.id.clone();
            let added = resolve_plant(config, &file.module, rules).and_then(|plant| fleet.add_plant(plant));
            added.map_err(|cause| ConfigError(format!("plant {id:?}: {cause}")))?;
        }
        for config in std::mem::take(&mut file.source) {
            let id = config.id.clone();
            let added = Source::resolve(config, &file.mapping).and_then(|source| fleet.add_source(source));
            added.map_err(|cause| ConfigError(format!("source {id:?}: {cause}")))?;
        }
        fleet.settings = file;
        Ok(fleet)
    }

    fn add_plant(&mut self, plant: Plant) -> Result<(), String> {
        if self.plant_index.insert(plant.id.as_str(), self.plants.len()).is_some() {
            return Err("the id is used twice".to_owned());
        }
        self.plants.push(Arc::new(plant));
        Ok(())
    }

    fn add_source(&mut self, source: Source) -> Result<(), String> {
        if source.id.as_str() == CANONICAL || self.source_index.insert(source.id.as_str(), self.sources.len()).is_some()
        {
            return Err("the id is already in use".to_owned());
        }
        if let Some(id) = &source.plant {
            let plant = self.plant_mut(id)?;
            if let Some(array) = &source.array {
                plant.require_array(array)?;
            }
            if !source.carries_only_aerosols() {
                plant.sources.push(source.id);
            }
        }
        self.sources.push(source);
        Ok(())
    }

    pub fn plant_index(&self, id: &str) -> Option<usize> {
        self.plant_index.get(id).copied()
    }

    pub fn plant(&self, id: &str) -> Option<&Arc<Plant>> {
        self.plant_index(id).map(|index| &self.plants[index])
    }

    /// The plant, or a message that names the nearest one.
    pub fn require_plant(&self, id: &str) -> Result<&Arc<Plant>, String> {
        let known = self.plants.iter().map(|plant| plant.id.as_str());
        self.plant(id).ok_or_else(|| format!("unknown plant {id:?}{}", suggest(id, known)))
    }

    pub(crate) fn plant_mut(&mut self, id: &str) -> Result<&mut Plant, String> {
        self.require_plant(id)?;
        Ok(Arc::make_mut(&mut self.plants[self.plant_index[id]]))
    }

    pub fn source(&self, id: &str) -> Option<&Source> {
        self.source_index.get(id).map(|&index| &self.sources[index]).or((id == CANONICAL).then_some(&self.canonical))
    }

    pub fn require_source(&self, id: &str) -> Result<&Source, String> {
        let known = self.sources.iter().map(|source| source.id.as_str());
        self.source(id).ok_or_else(|| format!("unknown source {id:?}{}", suggest(id, known)))
    }

    /// Every source whose pattern matches the path, or the canonical one.
    pub fn sources_for(&self, path: &str) -> Vec<&Source> {
        let matching: Vec<_> = self.sources.iter().filter(|source| source.reads(path)).collect();
        if matching.is_empty() { vec![&self.canonical] } else { matching }
    }
}

impl Plant {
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

fn check_id(id: &str) -> Result<(), String> {
    if id.is_empty() || id.len() > 200 || id.trim() != id || id.contains(char::is_control) {
        return Err("an id has 1 to 200 bytes, no control characters and no space at either end".to_owned());
    }
    Ok(())
}

fn check_range(key: &str, value: Option<f64>, [low, high]: [f64; 2], hint: &str) -> Result<(), String> {
    match value {
        Some(value) if !(low..=high).contains(&value) => {
            Err(format!("`{key}` is {value}, outside {low} to {high}{hint}"))
        }
        _ => Ok(()),
    }
}

fn check_settings(file: &FleetFile) -> Result<(), String> {
    if let Some((channel, _)) = file.ranges.iter().find(|(_, [low, high])| !(low..=high).contains(&low)) {
        return Err(format!("[ranges] {}: write the lowest value first", channel.name()));
    }
    let prefix = &file.kafka.prefix;
    if prefix.is_empty() || !prefix.chars().all(|letter| letter.is_ascii_alphanumeric() || "._-".contains(letter)) {
        return Err("[kafka] prefix may hold only letters, digits, '.', '_' and '-'".to_owned());
    }
    if file.samples.join_tolerance.0 > DAY / 2 {
        return Err("[samples] join_tolerance is at most \"12h\"".to_owned());
    }
    if file.http.tls_certificate.is_some() != file.http.tls_key.is_some() {
        return Err("[http] needs both tls_certificate and tls_key, or neither".to_owned());
    }
    let (sink, http) = (&file.sink, &file.http);
    for (key, size) in [
        ("flush_mib", sink.flush_mib),
        ("buffer_mib", sink.buffer_mib),
        ("max_body_mib", http.max_body_mib),
        ("max_expanded_mib", http.max_expanded_mib),
        ("max_requests", http.max_requests),
    ] {
        check_range(key, Some(size as f64), [1.0, 65_536.0], "")?;
    }
    check_range("reference_temperature", Some(file.daily.reference_temperature), [-40.0, 100.0], "")?;
    check_range("partitions", Some(f64::from(file.kafka.partitions)), [1.0, 9999.0], "")
}

fn resolve_plant(config: PlantConfig, modules: &[ArrayConfig], rules: Rules) -> Result<Plant, String> {
    check_id(&config.id)?;
    check_range("latitude", config.latitude, [-90.0, 90.0], "")?;
    check_range("longitude", config.longitude, [-180.0, 180.0], "")?;
    check_range("altitude", config.altitude, [-500.0, 9000.0], "")?;
    check_range("aod550", config.aod550, [0.0, 10.0], "")?;
    check_range("wind_height", config.wind_height, [0.1, 300.0], "")?;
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
        arrays.push(
            Array::resolve(array, modules, config.wind_height).map_err(|cause| format!("array {id:?}: {cause}"))?,
        );
    }
    let aod550 = config.aod550.unwrap_or(f64::NAN);
    Ok(Plant { id: config.id.as_str().into(), zone: config.timezone, site, aod550, arrays, sources: Vec::new(), rules })
}
