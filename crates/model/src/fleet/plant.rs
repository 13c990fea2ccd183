//! A plant, and the settings that apply to it.

use serde::{Deserialize, Serialize};

use super::array::Array;
use super::checks::{check_id, check_range};
use super::source::{Probe, Source, SourceRules};
use crate::config::{ArrayConfig, Filters, PlantConfig};
use crate::ids::suggest;
use crate::physics::sun::Site;
use crate::time::{Day, Zone};
use crate::{ArrayId, PlantId, SourceId};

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

    /// By its id, or one of its `former_ids`.
    pub fn array_index(&self, id: &str) -> Option<usize> {
        let had_id = |array: &Array| array.former_ids.iter().any(|former| former.as_str() == id);
        self.arrays.iter().position(|array| array.id.as_str() == id).or_else(|| self.arrays.iter().position(had_id))
    }

    /// The id that an array has now. Any id but a former one stays as it is.
    pub fn present_id(&self, id: ArrayId) -> ArrayId {
        self.arrays.iter().find(|array| array.former_ids.contains(&id)).map_or(id, |array| array.id)
    }

    /// The instants at which any array changes or ends, in order.
    pub fn change_times(&self) -> Vec<i64> {
        let changed = self.arrays.iter().flat_map(|array| &array.changes).filter_map(|changed| changed.since);
        let ended = self.arrays.iter().filter_map(|array| array.retired).map(|last| Day(last.0 + 1));
        let days: std::collections::BTreeSet<Day> = changed.chain(ended).collect();
        days.into_iter().map(|day| self.zone.start_of(day)).collect()
    }

    /// A date that gives the settings of `time`: its local date, which is not looked up for a plant that never changes.
    pub fn settings_day(&self, time: i64) -> Day {
        let ever_changes = self.arrays.iter().any(|array| !array.changes.is_empty() || array.retired.is_some());
        if ever_changes { self.zone.day_of(time).day } else { Day::of(time) }
    }

    /// Watts of all arrays that are in service on a local date.
    pub fn rated_power_on(&self, day: Day) -> f64 {
        self.arrays.iter().filter(|array| !array.is_retired_on(day)).map(|array| array.on(day).rated_power()).sum()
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

/// What is wrong with an array's own keys, if anything.
pub fn check_array(config: &ArrayConfig, modules: &[ArrayConfig]) -> Result<(), String> {
    Array::resolve(config.clone(), modules, None).map(drop)
}

/// The same for a plant, without its arrays.
pub fn check_plant(config: &PlantConfig) -> Result<(), String> {
    check_id(&config.id)?;
    check_range("latitude", config.latitude, [-90.0, 90.0], "")?;
    check_range("longitude", config.longitude, [-180.0, 180.0], "")?;
    check_range("altitude", config.altitude, [-500.0, 9000.0], "")?;
    check_range("aod550", config.aod550, [0.0, 10.0], "")?;
    check_range("wind_height", config.wind_height, [0.1, 300.0], "")?;
    check_range("mean_wind_speed", config.mean_wind_speed, [0.0, 20.0], "; it is in m/s")?;
    if config.latitude.is_some() != config.longitude.is_some() {
        return Err("give both `latitude` and `longitude`, or neither".to_owned());
    }
    Ok(())
}

pub(super) fn resolve_plant(config: PlantConfig, modules: &[ArrayConfig], rules: Rules) -> Result<Plant, String> {
    check_plant(&config)?;
    let altitude = config.altitude.unwrap_or(0.0);
    let site =
        config.latitude.zip(config.longitude).map(|(latitude, longitude)| Site { latitude, longitude, altitude });
    let mut arrays: Vec<Array> = Vec::with_capacity(config.array.len());
    let mut ids = foldhash::HashSet::default();
    for array in config.array {
        let id = array.id.clone();
        let mut array =
            Array::resolve(array, modules, config.wind_height).map_err(|cause| format!("array {id:?}: {cause}"))?;
        if let Some(twice) = [array.id].iter().chain(&array.former_ids).find(|id| !ids.insert(**id)) {
            return Err(format!("array {:?} is listed twice", twice.as_str()));
        }
        let set_mean_wind = |array: &mut Array| {
            array.mean_wind_speed = config.mean_wind_speed.map(|speed| speed * array.modelled_wind_factor);
        };
        set_mean_wind(&mut array);
        array.changes.iter_mut().for_each(set_mean_wind);
        arrays.push(array);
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
