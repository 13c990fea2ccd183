//! A source with its defaults filled in.

use serde::{Deserialize, Serialize};
use wildmatch::WildMatch;

use super::channel_mapping::ChannelMapping;
use super::checks::check_id;
use super::owner_pattern::{ARRAY_MARK, OwnerPattern, PLANT_MARK};
use crate::config::{ChannelConfig, ColumnRef, Combine, Either, LongConfig, Several, SourceConfig, TimeLabel};
use crate::ids::suggest;
use crate::time::{DAY, Zone};
use crate::{Channel, PlantId, SourceId};

/// The id of the built-in source that reads the canonical names.
pub const CANONICAL: &str = "canonical";
const LONGEST_HOLD: i64 = 7 * DAY;

#[derive(Clone, Debug, Default)]
pub struct Source {
    pub id: SourceId,
    files: Vec<(usize, WildMatch)>,
    /// Those of its file patterns that name the rows' owner.
    pub owner_patterns: Vec<OwnerPattern>,
    /// The fleet's only plant, for rows that name none.
    pub default_plant: Option<String>,
    /// Whether it is the part of a source that reads one owner's columns.
    pub is_for_one_owner: bool,
    /// Where the rows lie in a JSON reply.
    pub rows: Option<String>,
    pub topic: Option<String>,
    /// The plant of every row, or the first of `plants`.
    pub plant: Option<String>,
    /// The plants that `plants` in the fleet file matches.
    pub plants: Vec<PlantId>,
    pub modelled: Option<bool>,
    pub array: Option<String>,
    pub plant_column: Option<ColumnRef>,
    pub array_column: Option<ColumnRef>,
    pub time_columns: Vec<ColumnRef>,
    pub time_format: Option<String>,
    pub zone: Option<Zone>,
    /// Microseconds from a stamp to the middle of its interval.
    pub to_midpoint: i64,
    /// Milliseconds; 0 for instants.
    pub interval: u32,
    pub channels: Vec<ChannelMapping>,
    /// Whether the channels are the canonical ones, of which the data may hold any part.
    pub canonical_channels: bool,
    pub long: Option<LongConfig>,
    pub only: Vec<(String, String)>,
    pub delimiter: Option<u8>,
    pub decimal: Option<u8>,
    pub encoding: Option<String>,
    pub sheet: Option<String>,
    pub device: Option<String>,
    pub skips_empty: bool,
    /// Microseconds.
    pub hold: Option<i64>,
    pub timeout: Option<i64>,
}

/// What the processor must know of a source's clock. Durations are microseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct SourceRules {
    pub id: SourceId,
    /// 0 for instants, and where each row gives its own.
    pub interval: i64,
    /// From a stamp to the middle of its interval.
    pub to_midpoint: i64,
    pub hold: Option<i64>,
    pub timeout: Option<i64>,
    /// `None` leaves it to each row.
    pub modelled: Option<bool>,
}

/// One of several columns that measure the same.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Probe {
    pub channel: Channel,
    pub column: String,
    /// Whether the channel's value does without this probe when it is odd, as a median of three or more does.
    pub is_outvoted: bool,
}

impl Probe {
    /// How the evidence of a finding about it begins.
    pub fn subject(&self) -> String {
        format!("Column {:?} of {}", self.column, self.channel.name())
    }
}

/// Matches with `*` and `?`, and exact letter case.
pub fn matches_pattern(pattern: &str, text: &str) -> bool {
    WildMatch::new(pattern).matches(text)
}

fn named(name: &str) -> ColumnRef {
    ColumnRef::Name(name.to_owned())
}

fn canonical_channels(missing: Option<&[f64]>) -> Vec<ChannelMapping> {
    Channel::measured().map(|channel| ChannelMapping::plain(channel, vec![named(channel.name())], missing)).collect()
}

fn only_plant(fleet: &[PlantId]) -> Option<String> {
    if let [only] = fleet { Some(only.to_string()) } else { None }
}

/// Whether a file pattern or the name of a column holds `mark`.
fn names_owner(config: &SourceConfig, mark: &str) -> bool {
    let has_mark = |column: &ColumnRef| matches!(column, ColumnRef::Name(name) if name.contains(mark));
    let in_columns = config.channels.iter().flatten().any(|(_, written)| match written {
        Either::Short(column) | Either::Full(ChannelConfig { column, .. }) => column.as_slice().iter().any(has_mark),
    });
    in_columns || config.files.iter().flat_map(Several::as_slice).any(|pattern| pattern.contains(mark))
}

fn check_owners(config: &SourceConfig) -> Result<(), String> {
    let has_plant = config.plant.is_some() || config.plant_column.is_some();
    let has_array = config.array.is_some() || config.array_column.is_some();
    for (mark, key, is_given) in [(PLANT_MARK, "plant", has_plant), (ARRAY_MARK, "array", has_array)] {
        if is_given && names_owner(config, mark) {
            return Err(format!("{mark} names the {key} already, so leave out `{key}` and `{key}_column`"));
        }
    }
    Ok(())
}

fn matching_plants(config: &SourceConfig, fleet: &[PlantId]) -> Result<Vec<PlantId>, String> {
    let Some(patterns) = &config.plants else { return Ok(Vec::new()) };
    if config.plant.is_some() || patterns.is_empty() {
        return Err("`plants` lists one or more plants, in place of `plant`".to_owned());
    }
    let mut plants = Vec::new();
    for pattern in patterns {
        let matcher = WildMatch::new(pattern);
        let before = plants.len();
        plants.extend(fleet.iter().filter(|plant| matcher.matches(plant.as_str())));
        if plants.len() == before {
            let hint = suggest(pattern, fleet.iter().map(|plant| plant.as_str()));
            return Err(format!("{pattern:?} in `plants` matches no plant{hint}"));
        }
    }
    plants.sort();
    plants.dedup();
    Ok(plants)
}

impl Source {
    /// The plants that get a copy of each row, beside [`Self::plant`].
    pub fn further_plants(&self) -> &[PlantId] {
        if self.plant.is_some() { self.plants.get(1..).unwrap_or_default() } else { &[] }
    }

    pub(super) fn canonical(fleet: &[PlantId]) -> Self {
        Self {
            id: CANONICAL.into(),
            default_plant: only_plant(fleet),
            plant_column: Some(named("plant")),
            array_column: Some(named("array")),
            time_columns: vec![named("time")],
            channels: canonical_channels(None),
            canonical_channels: true,
            ..Self::default()
        }
    }

    pub(super) fn resolve(
        mut config: SourceConfig,
        mappings: &[SourceConfig],
        fleet: &[PlantId],
    ) -> Result<Self, String> {
        check_id(&config.id)?;
        if let Some(id) = &config.mapping {
            let unknown = || format!("unknown mapping {id:?}{}", suggest(id, mappings.iter().map(|m| m.id.as_str())));
            let template = mappings.iter().find(|mapping| mapping.id == *id).ok_or_else(unknown)?;
            config = config.over(template);
        }
        if config.plant.is_some() && config.plant_column.is_some()
            || config.array.is_some() && config.array_column.is_some()
        {
            return Err("give `plant` or `plant_column`, and `array` or `array_column`, but not both".to_owned());
        }
        check_owners(&config)?;
        let plants = matching_plants(&config, fleet)?;
        let names_plant = config.plant_column.is_some() || names_owner(&config, PLANT_MARK);
        if let Some(first) = plants.first().filter(|_| !names_plant) {
            config.plant = Some(first.to_string());
        }
        let time = config.time.unwrap_or_default();
        let interval = time.interval.map_or(0, |period| period.0);
        let to_midpoint = match (time.label, interval) {
            (_, long) if long > 31 * DAY => return Err("`interval` is at most \"31d\"".to_owned()),
            (None | Some(TimeLabel::Instant), 0) | (Some(TimeLabel::Middle), 1..) => 0,
            (Some(TimeLabel::Start), 1..) => interval / 2,
            (Some(TimeLabel::End), 1..) => -interval / 2,
            (_, 0) => return Err("a time `label` needs its `interval`, such as \"15m\"".to_owned()),
            _ => return Err(r#"a time `interval` needs its `label`: "start", "middle" or "end""#.to_owned()),
        };
        match config.hold {
            Some(_) if interval > 0 => {
                return Err("`hold` is for instants, and means cover their own `interval`".to_owned());
            }
            Some(hold) if !(1..=LONGEST_HOLD).contains(&hold.0) => {
                return Err(r#"`hold` is more than 0 and at most "7d""#.to_owned());
            }
            _ => {}
        }
        let missing = config.missing.as_deref();
        let is_canonical = config.channels.is_none();
        let names_array = is_canonical || config.topic.as_ref().is_some_and(|topic| topic.contains("{array}"));
        let mapping = |(channel, written): (Channel, Either<Several<ColumnRef>, ChannelConfig>)| match written {
            Either::Short(columns) => Ok(ChannelMapping::plain(channel, columns.as_slice().to_vec(), missing)),
            Either::Full(details) => ChannelMapping::detailed(channel, details, missing, interval),
        };
        let mut channels: Vec<ChannelMapping> = match config.channels {
            Some(channels) if channels.is_empty() => return Err("`channels` is empty".to_owned()),
            Some(channels) if channels.keys().any(|channel| !channel.is_measured()) => {
                return Err("`odd_probe` and `odd_probe_gap` are found by pvtherm, and cannot be mapped".to_owned());
            }
            Some(channels) => channels.into_iter().map(mapping).collect::<Result<_, _>>()?,
            None => canonical_channels(missing),
        };
        let mut probes = 0;
        for mapping in channels.iter_mut().filter(|mapping| mapping.has_probes()) {
            mapping.earlier_probes = probes;
            probes += mapping.columns.len();
        }
        if config.topic.is_some() && channels.iter().any(|mapping| mapping.is_cumulative) {
            return Err(
                "`cumulative` needs the row before, which an MQTT message lacks; a counter of energy is `energy_total`"
                    .to_owned(),
            );
        }
        if config.decimal.is_some_and(|mark| mark != '.' && mark != ',') {
            return Err(r#"`decimal` is "." or ",""#.to_owned());
        }
        if config.delimiter.is_some_and(|mark| !mark.is_ascii() || "\"\r\n".contains(mark)) {
            return Err("`delimiter` is one ASCII character, and not a quote or a line end".to_owned());
        }
        let files = || config.files.iter().flat_map(Several::as_slice);
        let pattern = |text: &String| {
            let with_wildcards = text.replace(PLANT_MARK, "?*").replace(ARRAY_MARK, "?*");
            (text.split('/').count(), WildMatch::new_case_insensitive(&with_wildcards))
        };
        Ok(Self {
            id: config.id.as_str().into(),
            files: files().map(pattern).collect(),
            owner_patterns: files().filter_map(|text| OwnerPattern::of_files(text)).collect(),
            default_plant: only_plant(fleet).filter(|_| !names_plant),
            is_for_one_owner: false,
            rows: config.rows,
            topic: config.topic,
            plant_column: config.plant_column.or_else(|| config.plant.is_none().then(|| named("plant"))),
            array_column: config
                .array_column
                .or_else(|| (config.array.is_none() && names_array).then(|| named("array"))),
            plant: config.plant,
            plants,
            modelled: config.modelled,
            array: config.array,
            time_columns: time.column.map_or_else(|| vec![named("time")], |columns| columns.as_slice().to_vec()),
            time_format: time.format,
            zone: time.timezone,
            to_midpoint,
            interval: (interval / 1000) as u32,
            channels,
            canonical_channels: is_canonical,
            long: config.long,
            only: config.only.into_iter().flatten().collect(),
            delimiter: config.delimiter.map(|mark| mark as u8),
            decimal: config.decimal.map(|mark| mark as u8),
            encoding: config.encoding,
            sheet: config.sheet,
            device: config.device,
            skips_empty: config.skip_empty.unwrap_or(false),
            hold: config.hold.map(|period| period.0),
            timeout: config.timeout.map(|period| period.0),
        })
    }

    /// Whether a pattern matches the end of `path`, with or without a `.gz` after it.
    pub fn reads(&self, path: &str) -> bool {
        self.files.iter().any(|(levels, pattern)| {
            let tail = path.rmatch_indices('/').nth(levels - 1).map_or(path, |(slash, _)| &path[slash + 1..]);
            pattern.matches(tail) || tail.strip_suffix(".gz").is_some_and(|plain| pattern.matches(plain))
        })
    }

    /// The source with the plant and array that `path` names, if a pattern has a place for them. Rows of an unknown one
    /// are then rejected, as in any source.
    pub fn for_path(&self, path: &str, is_known: impl Fn(Option<&str>, Option<&str>) -> bool) -> Option<Self> {
        let paths = [path.strip_suffix(".gz"), Some(path)];
        let owner = self.owner_patterns.iter().find_map(|pattern| {
            let is_known = |plant: Option<&str>, array: Option<&str>| is_known(plant.or(self.plant.as_deref()), array);
            paths.into_iter().flatten().find_map(|path| pattern.owner_in(path, &is_known))
        })?;
        Some(self.owned_by(owner.plant, owner.array))
    }

    /// With a fixed plant or array, where one is given.
    pub fn owned_by(&self, plant: Option<String>, array: Option<String>) -> Self {
        let mut source = self.clone();
        if plant.is_some() {
            (source.plant, source.plant_column, source.plants) = (plant, None, Vec::new());
        }
        if array.is_some() {
            (source.array, source.array_column) = (array, None);
        }
        source
    }

    pub(super) fn file_patterns(&self) -> impl Iterator<Item = String> {
        self.files.iter().map(|(_, pattern)| pattern.to_string())
    }

    /// In the order that `odd_probe` counts them.
    pub(super) fn probes(&self) -> Vec<Probe> {
        let mut probes = Vec::new();
        for mapping in self.channels.iter().filter(|mapping| mapping.has_probes()) {
            let is_outvoted = mapping.columns.len() > 2 && mapping.combine != Some(Combine::Mean);
            for column in &mapping.columns {
                let column = match column {
                    ColumnRef::Name(name) => name.clone(),
                    ColumnRef::Position(position) => position.to_string(),
                };
                probes.push(Probe { channel: mapping.channel, column, is_outvoted });
            }
        }
        probes
    }

    /// `None` if it has nothing to say beyond the defaults.
    pub(super) fn rules(&self) -> Option<SourceRules> {
        let usual = SourceRules { id: self.id, ..SourceRules::default() };
        let rules = SourceRules {
            interval: i64::from(self.interval) * 1000,
            to_midpoint: self.to_midpoint,
            hold: self.hold,
            timeout: self.timeout,
            modelled: self.modelled,
            ..usual
        };
        (rules != usual).then_some(rules)
    }

    pub(super) fn carries_only_aerosols(&self) -> bool {
        self.channels.iter().all(|mapping| mapping.channel == Channel::Aod550)
    }
}
