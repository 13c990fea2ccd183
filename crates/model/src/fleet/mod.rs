//! The fleet as the pipeline uses it: checked, with presets, module types and mappings resolved.

mod array;
mod channel_mapping;
mod checks;
mod file_patterns;
mod owner_pattern;
mod parameters;
mod plant;
mod source;
#[cfg(test)]
mod tests;

use std::sync::{Arc, OnceLock};

use foldhash::HashMap;

pub use self::array::Array;
pub use self::channel_mapping::{ChannelMapping, least_probe_gap};
use self::checks::check_settings;
use self::file_patterns::FilePatterns;
pub use self::owner_pattern::{ARRAY_MARK, Owner, OwnerPattern, PLANT_MARK};
pub use self::parameters::Parameters;
use self::plant::resolve_plant;
pub use self::plant::{Plant, Rules, check_array, check_plant};
pub use self::source::{CANONICAL, Probe, Source, SourceRules, matches_pattern};
use crate::Channel;
use crate::channel::CHANNELS;
use crate::config::{ConfigError, FleetFile};
use crate::ids::suggest;
use crate::tables::Omitted;

#[derive(Clone, Debug)]
pub struct Fleet {
    pub plants: Vec<Arc<Plant>>,
    pub sources: Vec<Source>,
    pub canonical: Source,
    pub ranges: [[f64; 2]; CHANNELS],
    /// The file's sections, without its plants and sources.
    pub settings: FleetFile,
    pub omitted: Omitted,
    plant_index: HashMap<&'static str, usize>,
    source_index: HashMap<&'static str, usize>,
    file_patterns: OnceLock<FilePatterns>,
    /// Each plant as it was when its digest was taken, with that digest.
    digests: Vec<(Arc<Plant>, u64)>,
}

impl Fleet {
    pub fn parse(name: &str, text: &str) -> Result<Self, ConfigError> {
        Self::new(FleetFile::parse(name, text)?)
    }

    pub fn new(mut file: FleetFile) -> Result<Self, ConfigError> {
        check_settings(&file).map_err(ConfigError)?;
        if file.assets.is_some() && file.plant.is_empty() {
            return Err(ConfigError("its asset list has no rows, or has not been loaded".to_owned()));
        }
        let mut fleet = Self {
            plants: Vec::new(),
            sources: Vec::new(),
            canonical: Source::canonical(&[]),
            digests: Vec::new(),
            ranges: Channel::ALL.map(|channel| file.ranges.get(&channel).copied().unwrap_or(channel.default_range())),
            settings: FleetFile::default(),
            omitted: Omitted::parse(&file.output.omit).map_err(ConfigError)?,
            plant_index: HashMap::default(),
            source_index: HashMap::default(),
            file_patterns: OnceLock::new(),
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
        for (plant, array) in fleet.plants.iter().flat_map(|plant| plant.arrays.iter().map(move |array| (plant, array)))
        {
            let place = |cause| format!("plant {:?}: array {:?}: {cause}", plant.id.as_str(), array.id.as_str());
            fleet.identical_array(array).map_err(|cause| ConfigError(place(cause)))?;
        }
        let plants: Vec<_> = fleet.plants.iter().map(|plant| plant.id).collect();
        fleet.canonical = Source::canonical(&plants);
        for config in std::mem::take(&mut file.source) {
            let id = config.id.clone();
            let added = Source::resolve(config, &file.mapping, &plants).and_then(|source| fleet.add_source(source));
            added.map_err(|cause| ConfigError(format!("source {id:?}: {cause}")))?;
        }
        fleet.settings = file;
        Ok(fleet)
    }

    /// Plants that are resolved already, with no source and the default settings.
    pub fn of_plants(plants: impl IntoIterator<Item = Plant>) -> Result<Self, ConfigError> {
        let mut fleet = Self::new(FleetFile::default())?;
        plants.into_iter().try_for_each(|plant| fleet.add_plant(plant)).map_err(ConfigError)?;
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
        let mut served: Vec<&str> = source.plant.as_deref().into_iter().collect();
        if !source.plants.is_empty() {
            served = source.plants.iter().map(|plant| plant.as_str()).collect();
        }
        for id in &served {
            let plant = self.plant_mut(id)?;
            if let Some(array) = &source.array {
                plant.require_array(array)?;
            }
            if !source.carries_only_aerosols() {
                plant.sources.push(source.id);
                plant.add_details(&source);
            }
        }
        if served.is_empty() && (source.rules().is_some() || !source.probes().is_empty()) {
            for plant in &mut self.plants {
                Arc::make_mut(plant).add_details(&source);
            }
        }
        self.sources.push(source);
        Ok(())
    }

    /// Takes every plant's digest now, so that a service's main loop only has to compare them.
    pub fn prepare_digests(&mut self) {
        self.digests = self.plants.iter().map(|plant| (plant.clone(), plant.digest())).collect();
    }

    /// [`Plant::digest`] of the plant with this id.
    pub fn digest_of(&self, id: &str) -> Option<u64> {
        let place = self.plant_index(id)?;
        let prepared = self.digests.get(place).filter(|(plant, _)| Arc::ptr_eq(plant, &self.plants[place]));
        Some(prepared.map_or_else(|| self.plants[place].digest(), |(_, digest)| *digest))
    }

    /// Whether it has this plant with this array. Either may be left open.
    pub fn has_owner(&self, plant: Option<&str>, array: Option<&str>) -> bool {
        let has_array = |plant: &Arc<Plant>| array.is_none_or(|array| plant.array_index(array).is_some());
        plant.map_or_else(|| self.plants.iter().any(has_array), |plant| self.plant(plant).is_some_and(has_array))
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

    /// The array that `coefficients_from` names, with its plant.
    pub(crate) fn identical_array(&self, array: &Array) -> Result<Option<(&Plant, &Array)>, String> {
        let Some(name) = &array.coefficients_from else { return Ok(None) };
        // An id may hold a slash itself.
        let mut parts = name.match_indices('/').map(|(at, _)| (&name[..at], &name[at + 1..]));
        let found = parts.clone().find(|(plant, _)| self.plant(plant).is_some()).or(parts.next());
        let (plant, id) = found.ok_or_else(|| format!("`coefficients_from` is {name:?}; write \"plant/array\""))?;
        let in_key = |cause: String| format!("`coefficients_from`: {cause}");
        let plant = self.require_plant(plant).map_err(in_key)?;
        let other = &plant.arrays[plant.require_array(id).map_err(in_key)?];
        if other.kind != array.kind {
            return Err(in_key(format!("{name:?} is of another kind")));
        }
        Ok(Some((plant, other)))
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

    /// Every source whose pattern matches the path.
    pub fn sources_matching(&self, path: &str) -> Vec<&Source> {
        let candidates = self.file_patterns.get_or_init(|| FilePatterns::new(&self.sources)).candidates(path);
        candidates.into_iter().filter_map(|place| self.sources.get(place)).filter(|source| source.reads(path)).collect()
    }

    /// Every source whose pattern matches the path, or the canonical one.
    pub fn sources_for(&self, path: &str) -> Vec<&Source> {
        let matching = self.sources_matching(path);
        if matching.is_empty() { vec![&self.canonical] } else { matching }
    }
}
