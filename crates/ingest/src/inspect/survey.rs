//! What all values of an input say of its units and its clock.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use pvtherm_model::Channel::{Dni, Ghi, PoaGlobal, Power, TempAir, TempHeatsink, TempModule};
use pvtherm_model::config::ColumnRef;
use pvtherm_model::fleet::Source;
use pvtherm_model::grouping::once_for_many;
use pvtherm_model::time::{DAY, MIN_TIME, timestamp};
use pvtherm_model::{Array, Channel, Fleet, Plant, PlantId, Readings};

use super::counts::{Extent, PlantSurvey, Rows, merge_into};

/// °C read as °F gives five ninths of the true rise (K at 1000 W/m²), in air that is never mild (°C).
const LEAST_RISE: f64 = 16.0;
const LEAST_RISE_IF_NEVER_MILD: f64 = 23.0;
const MILD: f64 = 10.0;
/// How far (h) daylight may centre from noon: the sun's, or without coordinates the clock's.
const MOST_FROM_SOLAR_NOON: f64 = 0.7;
const MOST_FROM_CLOCK_NOON: f64 = 2.0;
const ILLUMINANCE_UNITS: [&str; 4] = ["lx", "lux", "klx", "klux"];
/// A module in °F rises 1.8 times as far as one in °C. Under this rise (K at 1000 W/m²) over what it has at night, it is not in °F.
const LEAST_RISE_IN_FAHRENHEIT: f64 = 40.0;

#[derive(Clone, Debug, Default)]
pub struct Survey {
    pub readings: u64,
    plants: foldhash::HashMap<PlantId, PlantSurvey>,
}

impl Survey {
    pub fn of(readings: &Readings) -> Self {
        let mut survey = Self::default();
        survey.add(readings);
        survey
    }

    pub fn add(&mut self, Readings { streams, columns }: &Readings) {
        self.readings += columns.len() as u64;
        let sent = Channel::measured().filter(|channel| !columns.values[*channel as usize].is_empty());
        let by_channel: Vec<_> = sent.map(|channel| Extent::of(columns, channel, streams.len())).collect();
        for (place, rows) in
            Rows::of(columns, streams.len()).iter().enumerate().filter(|(_, rows)| rows.last > MIN_TIME)
        {
            let plant = self.plants.entry(streams[place].plant).or_default();
            plant.rows.merge(rows);
            for extent in
                by_channel.iter().map(|extents| &extents[place]).filter(|extent| extent.values + extent.missing > 0)
            {
                merge_into(&mut plant.extents, extent);
            }
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.readings += other.readings;
        for (id, other) in &other.plants {
            let plant = self.plants.entry(*id).or_default();
            plant.rows.merge(&other.rows);
            other.extents.iter().for_each(|extent| merge_into(&mut plant.extents, extent));
        }
    }

    /// The times of the first and the last reading.
    pub fn span(&self) -> Option<(i64, i64)> {
        let rows = || self.plants.values().map(|plant| plant.rows);
        rows().map(|rows| rows.first).min().zip(rows().map(|rows| rows.last).max())
    }

    /// Over all plants.
    pub fn extents(&self) -> Vec<Extent> {
        let mut all = Vec::new();
        self.plants.values().flat_map(|plant| &plant.extents).for_each(|extent| merge_into(&mut all, extent));
        all
    }

    /// `source` is the one that the readings were read through.
    pub fn warnings(&self, fleet: &Fleet, source: &Source) -> Vec<String> {
        let mut warnings = Vec::new();
        for (id, survey) in self.plants.iter().collect::<BTreeMap<_, _>>() {
            let Some(plant) = fleet.plant(id.as_str()) else { continue };
            let own = survey
                .temperature_warnings(source)
                .into_iter()
                .chain(survey.size_warnings(plant))
                .chain(survey.clock_warning(plant, source));
            warnings.extend(own.map(|warning| (format!("plant {id}"), warning)));
        }
        let by_plant = once_for_many(warnings.iter().map(|(plant, text)| (plant.clone(), text.as_str())));
        source_warnings(source).chain(by_plant).collect()
    }
}

/// What is wrong with a source's settings, whatever its values are.
fn source_warnings(source: &Source) -> impl Iterator<Item = String> {
    let epoch_format = source.time_format.as_ref().filter(|format| format.starts_with("epoch_"));
    let zone = source.zone.as_ref().filter(|zone| zone.name() != "UTC");
    let unused_zone = epoch_format.zip(zone).map(|(format, _)| {
        format!(
            "`time.timezone` does not apply to epoch times, which are UTC; if they count the local clock, set format = \"local_{format}\""
        )
    });
    let irradiances = source.channels.iter().filter(|mapping| matches!(mapping.channel, PoaGlobal | Ghi | Dni));
    let illuminances = irradiances.filter(|mapping| mapping.scale == 1.0 && mapping.conversion.factor == 1.0).filter_map(|mapping| {
        let ColumnRef::Name(name) = mapping.columns.first()? else { return None };
        let name = name.to_lowercase();
        let mut words = name.split(|letter: char| !letter.is_alphabetic());
        let unit = words.find(|word| ILLUMINANCE_UNITS.contains(word))?;
        Some(format!(
            "the column of {} is illuminance in {unit} by its name, and not irradiance; unit = \"{unit}\" converts daylight roughly",
            mapping.channel.name()
        ))
    });
    unused_zone.into_iter().chain(illuminances)
}

impl PlantSurvey {
    /// NaN without a value.
    fn highest(&self, channel: Channel) -> f64 {
        let extent = self.extents.iter().find(|extent| extent.channel == channel && extent.values > 0);
        extent.map_or(f64::NAN, |extent| extent.highest)
    }

    /// Air in °C that was taken for °F is freezing all year, and the module's own rise is still one in kelvin.
    fn has_air_converted_twice(&self) -> bool {
        let air = self.extents.iter().find(|extent| extent.channel == TempAir);
        let over_converted = self.rows.over_converted_air;
        air.is_some_and(|air| air.sum < 0.0)
            && over_converted.sum / (over_converted.count as f64) < LEAST_RISE_IN_FAHRENHEIT
    }

    fn temperature_warnings(&self, source: &Source) -> Vec<String> {
        let mut warnings = Vec::new();
        let Rows { at_night, in_sun, .. } = self.rows;
        for extent in self.extents.iter().filter(|extent| matches!(extent.channel, TempAir | TempModule | TempHeatsink))
        {
            let is_far_over_air =
                extent.channel == TempModule && (at_night.are_mostly_too_far() || in_sun.are_mostly_too_far());
            let is_cut_off = extent.share(extent.out_of_range) > 0.2 && extent.sum >= 30.0 * extent.values as f64;
            let is_often_extreme = extent.channel == TempAir && extent.share(extent.extreme) > 0.05;
            if is_far_over_air && self.has_air_converted_twice() {
                warnings.push(
                    "temp_air is far under temp_module, as if it had been converted from °F once too often; if so, set scale = 1.8 and offset = 32".to_owned(),
                );
            } else if 2 * extent.too_warm > extent.values || is_far_over_air || is_cut_off || is_often_extreme {
                warnings
                    .push(format!("{} looks like °F or K; if so, set unit = \"F\" or \"K\"", extent.channel.name()));
            }
        }
        let is_converted =
            source.channels.iter().any(|mapping| mapping.channel == TempModule && mapping.conversion.shift == -32.0);
        let rise = in_sun.sum / in_sun.count as f64;
        if is_converted && rise < if self.highest(TempAir) < MILD { LEAST_RISE_IF_NEVER_MILD } else { LEAST_RISE } {
            warnings.push(format!(
                "read as °F, modules are only {rise:.0} K over the air at 1000 W/m²; unless the site is cold and windy, the values look like °C, whatever the header says"
            ));
        }
        warnings
    }

    fn size_warnings(&self, plant: &Plant) -> Vec<String> {
        let mut warnings = Vec::new();
        for channel in [PoaGlobal, Dni, Ghi].into_iter().filter(|channel| (0.2..2.0).contains(&self.highest(*channel)))
        {
            warnings.push(format!(
                "{} never exceeds {:.2}, which looks like kW/m²; if so, set unit = \"kW/m2\"",
                channel.name(),
                self.highest(channel)
            ));
        }
        let rated = plant.arrays.iter().map(Array::rated_power).fold(f64::NAN, f64::min);
        let least_power = if rated.is_nan() { 50.0 } else { rated / 50.0 };
        let has_sunlight = self.highest(PoaGlobal).max(self.highest(Dni)).max(self.highest(Ghi)) > 400.0;
        if has_sunlight && (f64::MIN_POSITIVE..least_power).contains(&self.highest(Power)) {
            warnings.push(format!(
                "power never exceeds {:.1} W in sunlight, which looks like kW; if so, set unit = \"kW\"",
                self.highest(Power)
            ));
        }
        for extent in &self.extents {
            let unusable = extent.share(extent.out_of_range + extent.unreadable);
            if unusable > 0.5 {
                warnings.push(format!(
                    "{:.0} % of {} is text, a sentinel or out of range",
                    100.0 * unusable,
                    extent.channel.name()
                ));
            }
        }
        warnings
    }

    /// Compares the middle of the daylight with noon: the sun's where the plant has coordinates, or else the clock's.
    fn clock_warning(&self, plant: &Plant, source: &Source) -> Option<String> {
        let Rows { first, last, sine, cosine, .. } = self.rows;
        // Clocks run half an hour ahead of the sun on average, for summer time and wide zones.
        let clock_hours =
            f64::from(plant.zone.rules().to_offset(timestamp(first.midpoint(last))).seconds()) / 3600.0 - 0.5;
        let (east, most) = plant
            .site
            .map_or((clock_hours, MOST_FROM_CLOCK_NOON), |site| (site.longitude / 15.0, MOST_FROM_SOLAR_NOON));
        let hours = (sine.atan2(cosine) / TAU * 24.0 + east).rem_euclid(24.0) - 12.0;
        // A part of a day has its own middle, so more than a day must be whole days or many.
        let days = (last - first) as f64 / DAY as f64;
        let has_whole_days = days > 0.75 && (days > 7.0 || (days - days.round()).abs() < 0.25);
        let way = if hours > 0.0 { "after" } else { "before" };
        let cure =
            source.time_format.as_ref().filter(|format| format.starts_with("epoch_")).map_or(String::new(), |format| {
                format!("; if its epoch times count the local clock, set format = \"local_{format}\"")
            });
        (has_whole_days && sine != 0.0 && hours.abs() > most).then(|| {
            format!(
                "daylight centres {:.1} h {way} noon, so the time zone ({}) or the logger's clock looks wrong{cure}",
                hours.abs(),
                plant.zone.name()
            )
        })
    }
}
