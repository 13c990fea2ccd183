//! An array's stored days and hours, with only what the trends need.

use std::collections::BTreeMap;

use pvtherm_model::flags::Note;
use pvtherm_model::ids::Label;
use pvtherm_model::physics::only_if;
use pvtherm_model::statistics::mean_of;
use pvtherm_model::tables::{Daily, HcpvSample, Hourly};
use pvtherm_model::time::{Day, HOUR};
use pvtherm_model::{Array, Channel, Plant};
use pvtherm_sink::SinkError;
use pvtherm_sink::spill::SpillBuckets;

use crate::dataset::{ArrayKey, gather};

/// A day that has lost more than this share to the inverter's limit would hide ageing.
const MOST_CLIPPING: f64 = 0.02;
/// RdTools's default filter, in W/m².
const STEADY_IRRADIANCE: std::ops::Range<f32> = 200.0..1200.0;
const NEAR_AC_LIMIT: f64 = 0.93;
const SPOILING_NOTES: [Note; 5] = [Note::Incomplete, Note::Implausible, Note::Snow, Note::Outage, Note::Curtailed];

pub(super) struct HistoryHour {
    pub irradiance: f32,
    pub temp_air: f32,
    pub wind_speed: f32,
    /// A flat plate's module, or a concentrator's cell.
    pub sensor: f32,
    pub estimate: f32,
    /// W; NaN for a concentrator, whose spectrum only the day's sums allow for.
    pub power: f32,
}

pub(super) struct HistoryDay {
    pub day: Day,
    /// The temperature-corrected ratio; NaN where something else than age has held the array back.
    pub corrected_yield: f64,
    /// The same for its hours of steady sunlight; NaN without hourly power.
    pub steady_yield: f64,
    is_held_back: bool,
    pub temperature: f64,
    pub irradiance_source: Label,
    pub is_sensor_sound: bool,
    pub is_whole: bool,
    pub has_snow: bool,
    /// Counts the declared changes so far across which days cannot be compared.
    pub set_up: usize,
    pub hours: Vec<HistoryHour>,
}

/// Oldest first.
pub(super) struct History {
    pub days: Vec<HistoryDay>,
    pub is_concentrator: bool,
}

fn set_up_on(array: &Array, day: Day) -> usize {
    let versions: Vec<&Array> = array.versions().take_while(|version| version.since <= Some(day)).collect();
    let is_unlike = |pair: &&[&Array]| {
        let lacks_rating = (pair[0].rated_power() * pair[1].rated_power() * pair[1].power_per_kelvin()).is_nan();
        !pair[0].heats_like(pair[1]) || !pair[1].replaced.is_empty() || lacks_rating
    };
    versions.windows(2).filter(is_unlike).count()
}

/// A rate needs no rating, and hardly depends on `gamma`, so an array without them is given the usual one.
fn corrected_yield(row: &Daily, array: &Array) -> f64 {
    if array.versions().all(|version| !(version.rated_power() * version.power_per_kelvin()).is_nan()) {
        return row.performance_ratio_corrected;
    }
    let per_kelvin = array.on(row.day).power_per_kelvin_or_usual();
    row.energy_metered
        / (row.irradiation_reference * row.power_coverage * (1.0 + per_kelvin * (row.temp_weighted - 25.0)))
}

impl HistoryDay {
    fn new(row: &Daily, array: &Array) -> Self {
        let flags = row.all_flags();
        let is_clipped = row.loss_clipping > MOST_CLIPPING * row.energy_potential;
        let is_held_back = SPOILING_NOTES.iter().any(|note| flags.has(*note)) || row.left_out.as_str() == "meter";
        Self {
            day: row.day,
            corrected_yield: only_if(!is_held_back && !is_clipped, corrected_yield(row, array)),
            steady_yield: f64::NAN,
            // Hours at a known limit are left out one by one.
            is_held_back: is_held_back || is_clipped && array.on(row.day).ac_limit.is_none(),
            temperature: row.temp_weighted,
            irradiance_source: row.irradiance_source,
            is_sensor_sound: matches!(row.temp_source.as_str(), "sensor" | "mixed"),
            is_whole: !flags.has(Note::Incomplete),
            has_snow: flags.has(Note::Snow),
            set_up: set_up_on(array, row.day),
            hours: Vec::new(),
        }
    }

    /// Energy over the temperature-corrected irradiation, per watt of rating if it has one.
    fn find_steady_yield(&mut self, array: &Array) {
        let per_kelvin = array.power_per_kelvin_or_usual();
        let highest = array.ac_limit.map_or(f64::INFINITY, |limit| NEAR_AC_LIMIT * limit);
        let (mut energy, mut irradiation, mut hours) = (0.0, 0.0, 0);
        for hour in self.hours.iter().filter(|hour| STEADY_IRRADIANCE.contains(&hour.irradiance)) {
            let temperature = if self.is_sensor_sound && !hour.sensor.is_nan() { hour.sensor } else { hour.estimate };
            if !temperature.is_nan() && hour.power > 0.0 && f64::from(hour.power) < highest {
                energy += f64::from(hour.power) / (1.0 + per_kelvin * (f64::from(temperature) - 25.0));
                irradiation += f64::from(hour.irradiance);
                hours += 1;
            }
        }
        // A day's total gives every hour the same power.
        let has_hourly_power =
            self.hours.windows(2).any(|pair| (pair[0].power - pair[1].power).abs() > 0.01 * pair[0].power.abs());
        let rating = Some(array.rated_power()).filter(|rating| !rating.is_nan()).unwrap_or(1.0);
        let is_comparable =
            has_hourly_power && array.bifaciality.is_none() && family(self.irradiance_source).as_str() != "modelled";
        self.steady_yield = only_if(hours > 0 && is_comparable && !self.is_held_back, energy / irradiation / rating);
    }
}

fn hour_of(samples: &[HcpvSample]) -> HistoryHour {
    let mean = |value: fn(&HcpvSample) -> f64| mean_of(samples.iter().map(value)) as f32;
    HistoryHour {
        irradiance: mean(|sample| sample.dni),
        temp_air: mean(|sample| sample.temp_air),
        wind_speed: mean(|sample| sample.wind_speed),
        sensor: mean(HcpvSample::reference_temperature),
        estimate: mean(|sample| sample.temp_cell_estimate),
        power: f32::NAN,
    }
}

impl History {
    pub fn load(buckets: &SpillBuckets<ArrayKey>, plant: &Plant, array: &Array) -> Result<Self, SinkError> {
        let mut all = BTreeMap::new();
        // A date that it has under several ids is taken from the present one.
        for id in array.former_ids.iter().chain([&array.id]) {
            let key = (plant.id, *id);
            let mut days = BTreeMap::new();
            gather(buckets, key, |row: Daily| drop(days.insert(row.day, HistoryDay::new(&row, array))))?;
            let mut local = plant.zone.day_of(0);
            let mut add = |time: i64, hour: HistoryHour| {
                if !(local.start..local.end).contains(&time) {
                    local = plant.zone.day_of(time);
                }
                if let Some(day) = days.get_mut(&local.day) {
                    day.hours.push(hour);
                }
            };
            gather(buckets, key, |row: Hourly| {
                let [irradiance, temp_air, wind_speed, sensor, estimate, power] =
                    [row.irradiation, row.temp_air, row.wind_speed, row.temp_module, row.temp_estimate, row.power]
                        .map(|value| value as f32);
                if row.valid {
                    add(
                        row.hour.0 + HOUR / 2,
                        HistoryHour { irradiance, temp_air, wind_speed, sensor, estimate, power },
                    );
                }
            })?;
            let mut samples: Vec<HcpvSample> = Vec::new();
            gather(buckets, key, |row: HcpvSample| {
                if samples.first().is_some_and(|first| first.time.0.div_euclid(HOUR) != row.time.0.div_euclid(HOUR)) {
                    add(samples[0].time.0, hour_of(&samples));
                    samples.clear();
                }
                samples.push(row);
            })?;
            samples.first().iter().for_each(|first| add(first.time.0, hour_of(&samples)));
            all.extend(days);
        }
        all.values_mut().for_each(|day| day.find_steady_yield(array.on(day.day)));
        Ok(Self { days: all.into_values().collect(), is_concentrator: array.irradiance() == Channel::Dni })
    }

    /// The source that most days have their irradiance from. Days of another one are not comparable.
    pub fn usual_source(&self) -> Label {
        let mut counts: BTreeMap<Label, usize> = BTreeMap::new();
        self.days.iter().for_each(|day| *counts.entry(family(day.irradiance_source)).or_default() += 1);
        counts.into_iter().max_by_key(|(_, count)| *count).map(|(source, _)| source).unwrap_or_default()
    }
}

/// Ratios rest on the model's irradiance also where the power has refined it.
pub(super) fn family(source: Label) -> Label {
    if matches!(source.as_str(), "power" | "mixed") { "modelled".into() } else { source }
}
