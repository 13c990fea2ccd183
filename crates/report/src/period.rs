//! The figures of plants or arrays for a period, from `daily` and `events`.

use std::collections::{BTreeMap, HashMap};

use pvtherm_model::ids::Label;
use pvtherm_model::losses::{MeanCellTemperature, PeriodSums};
use pvtherm_model::physics::only_if;
use pvtherm_model::tables::{Daily, Derived, Event};
use pvtherm_model::time::Day;
use pvtherm_model::{Array, ArrayId, PlantId};
use pvtherm_sink::{Selection, SinkError, StoredFile, latest_rows};
use rayon::prelude::*;
use serde_json::Value;

use crate::dataset::{ArrayKey, Data};
use crate::sheet::Sheet;

pub(crate) const COLUMNS: &str = "plant array energy_kwh potential_kwh lost_kwh outage_kwh snow_kwh clipping_kwh curtailment_kwh other_kwh \
    performance_ratio_all performance_ratio_weather availability_time availability_energy since until coverage days_left_out findings note";

const FURTHER_COLUMNS: &str = "temp_weighted temp_rmse open_findings";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Grouping {
    Plant,
    Array,
}

#[derive(Clone, Copy, Default)]
struct WeightedMean {
    sum: f64,
    weight: f64,
}

impl WeightedMean {
    fn add(&mut self, value: f64, weight: f64) {
        if !(value * weight).is_nan() {
            self.merge(Self { sum: value * weight, weight });
        }
    }

    fn merge(&mut self, other: Self) {
        self.sum += other.sum;
        self.weight += other.weight;
    }

    fn get(self) -> f64 {
        self.sum / self.weight
    }
}

fn joined(one: (Day, Day), other: (Day, Day)) -> (Day, Day) {
    (one.0.min(other.0), one.1.max(other.1))
}

#[derive(Default)]
struct Subject {
    temperature: WeightedMean,
    squared_error: WeightedMean,
    /// Whether the days outside the period are unknown, which the weather-corrected ratio needs.
    is_uncorrected: bool,
    sums: PeriodSums,
    /// Over all its stored days, whatever the period.
    mean_temperature: MeanCellTemperature,
    /// The first and last date with a row in the period.
    span: Option<(Day, Day)>,
    /// The dates of the period, for each array.
    days: i64,
    /// By kind and channel: the earliest start of an open finding, and the arrays that have one.
    findings: BTreeMap<(Label, Label), (i64, usize)>,
    unrated: usize,
}

impl Subject {
    fn add(&mut self, day: &Daily) {
        self.sums.add(day);
        self.temperature.add(day.temp_weighted, day.irradiation);
        self.squared_error.add(day.temp_rmse.powi(2), day.scored_points as f64);
        self.span = self.span.into_iter().chain([(day.day, day.day)]).reduce(joined);
    }

    fn merge(&mut self, array: &Self) {
        self.sums.merge(&array.sums);
        self.temperature.merge(array.temperature);
        self.squared_error.merge(array.squared_error);
        self.is_uncorrected |= array.is_uncorrected;
        self.span = self.span.into_iter().chain(array.span).reduce(joined);
        self.days += array.days;
        self.unrated += array.unrated;
        for (&kind, &(start, arrays)) in &array.findings {
            let known = self.findings.entry(kind).or_insert((start, 0));
            *known = (known.0.min(start), known.1 + arrays);
        }
    }

    /// Why a figure is missing, or is not of all arrays.
    fn note(&self) -> Option<String> {
        let sums = &self.sums;
        let cause = match () {
            () if self.span.is_none() => "no results in this period",
            () if sums.days_with_energy == 0 => "no power or energy is measured",
            () if self.unrated > 0 && sums.days_with_potential == 0 => "`rated_power` is not set",
            () if self.unrated > 0 => {
                return Some(format!("without {} arrays that have no `rated_power`", self.unrated));
            }
            () if sums.days_with_potential > 0 && !self.is_uncorrected && sums.performance_ratio_weather().is_nan() => {
                "the weather-corrected ratio needs `gamma` and a temperature"
            }
            () if sums.days_with_potential > 0 => return None,
            () if sums.days_left_out > 0 => "every day is left out; `left_out` in `daily` says why",
            () => {
                "no day has both irradiance and power, or its rows are from before potentials were stored; `reprocess` adds them"
            }
        };
        Some(cause.to_owned())
    }

    fn row(&self, plant: PlantId, array: Option<ArrayId>, date_of: impl Fn(i64) -> Day) -> Vec<Value> {
        let sums = &self.sums;
        let losses = sums.losses;
        let priced = [
            sums.potential,
            losses.lost(),
            losses.outage,
            losses.snow,
            losses.clipping,
            losses.curtailment,
            losses.other,
        ];
        let describe = |((kind, channel), (start, arrays)): (&(Label, Label), &(i64, usize))| {
            let count = if *arrays > 1 { format!(" in {arrays} arrays") } else { String::new() };
            format!("{kind} on {channel}{count} since {}", date_of(*start))
        };
        let findings: Vec<String> = self.findings.iter().map(describe).collect();
        let mut row = vec![plant.as_str().into(), array.map(ArrayId::as_str).into()];
        row.push(only_if(sums.days_with_energy > 0, sums.energy / 1000.0).into());
        row.extend(priced.map(|energy| only_if(sums.days_with_potential > 0, energy / 1000.0).into()));
        let ratios = [
            sums.performance_ratio_all(),
            only_if(!self.is_uncorrected, sums.performance_ratio_weather()),
            sums.availability_time(),
            sums.availability_energy(),
        ];
        row.extend(ratios.map(Value::from));
        row.extend(
            [self.span.map(|span| span.0), self.span.map(|span| span.1)]
                .map(|day| day.map(|day| day.to_string()).into()),
        );
        row.extend([(sums.covered_days / self.days as f64).into(), sums.days_left_out.into()]);
        row.extend([(!findings.is_empty()).then(|| findings.join("; ")).into(), self.note().into()]);
        row.extend([self.temperature.get(), self.squared_error.get().sqrt()].map(Value::from));
        row.push(self.findings.values().map(|(_, arrays)| arrays).sum::<usize>().into());
        row
    }
}

/// Passes the latest revision of the selected rows to `take`, by date.
pub(crate) fn rows_of<R: Derived>(
    data: &Data<'_>,
    selection: &Selection,
    mut take: impl FnMut(R),
) -> Result<(), SinkError> {
    crate::needs::require(data.fleet, R::TABLE)?;
    let files: Vec<StoredFile> =
        data.files[&R::TABLE].iter().filter(|file| file.has_any(&selection.days)).cloned().collect();
    let dates: Vec<&[StoredFile]> = files.chunk_by(|a, b| a.day == b.day).collect();
    for dates in dates.chunks(rayon::current_num_threads()) {
        data.go_on()?;
        let read = |files: &&[StoredFile]| Ok(latest_rows(&data.store.batches(files, selection)?)?);
        let by_date: Vec<Vec<R>> = dates.par_iter().map(read).collect::<Result<_, SinkError>>()?;
        by_date.into_iter().flatten().for_each(&mut take);
    }
    Ok(())
}

/// An array's rows under a former id count for its present one.
pub(crate) fn present_key(data: &Data<'_>, plant: PlantId, array: ArrayId) -> ArrayKey {
    (plant, data.fleet.plant(plant.as_str()).map_or(array, |plant| plant.present_id(array)))
}

/// The latest row of each finding that touches the period, by array and start.
pub fn findings(data: &Data<'_>) -> Result<Vec<Event>, SinkError> {
    let all_days = Selection { plants: data.selection.plants.clone(), ..Selection::default() };
    // The first row that ends a finding, or else its last one.
    let order_of =
        |event: &Event| (event.end.is_some(), if event.end.is_some() { -event.time.0 } else { event.time.0 });
    let mut findings: BTreeMap<(ArrayKey, i64, Label, Label), Event> = BTreeMap::new();
    rows_of(data, &all_days, |event: Event| {
        let key = present_key(data, event.plant, event.array);
        let place = (key, event.start.0, event.kind, event.channel);
        if findings.get(&place).is_none_or(|known| order_of(known) < order_of(&event)) {
            findings.insert(place, Event { array: key.1, ..event });
        }
    })?;
    let period = &data.selection.days;
    let touches = |event: &Event| {
        Day::of(event.start.0) <= *period.end() && event.end.is_none_or(|end| Day::of(end.0) >= *period.start())
    };
    Ok(findings.into_values().filter(touches).collect())
}

/// Each array's sums.
pub struct Period<'a> {
    data: &'a Data<'a>,
    arrays: BTreeMap<ArrayKey, Subject>,
}

impl<'a> Period<'a> {
    /// It reads only the period's days, and so leaves `performance_ratio_weather` empty.
    pub fn of(data: &'a Data<'a>) -> Result<Self, SinkError> {
        Self::read(data, false)
    }

    /// It reads all stored days, for each array's mean temperature.
    pub fn with_weather_correction(data: &'a Data<'a>) -> Result<Self, SinkError> {
        Self::read(data, true)
    }

    /// The files are read a few dates at a time, so only the number of arrays decides the memory.
    fn read(data: &'a Data<'a>, is_corrected: bool) -> Result<Self, SinkError> {
        let period = &data.selection.days;
        let days = if is_corrected { Selection::default().days } else { period.clone() };
        let mut arrays: HashMap<ArrayKey, Subject> = HashMap::new();
        rows_of(data, &Selection { plants: data.selection.plants.clone(), days }, |day: Daily| {
            let array = arrays.entry(present_key(data, day.plant, day.array)).or_default();
            array.mean_temperature.add(&day);
            if period.contains(&day.day) {
                array.add(&day);
            }
        })?;
        for open in findings(data)?.iter().filter(|event| event.end.is_none_or(|end| Day::of(end.0) > *period.end())) {
            arrays
                .entry((open.plant, open.array))
                .or_default()
                .findings
                .insert((open.kind, open.channel), (open.start.0, 1));
        }
        let configured: HashMap<ArrayKey, &Array> =
            data.arrays().into_iter().map(|(plant, array)| ((plant.id, array.id), array)).collect();
        configured.keys().for_each(|key| _ = arrays.entry(*key).or_default());
        // Where no date is given, a plant's period is that of its own rows.
        let mut plants: HashMap<PlantId, (Day, Day)> = HashMap::new();
        for (&(plant, _), (first, last)) in arrays.iter().filter_map(|(key, array)| Some((key, array.span?))) {
            let span = plants.entry(plant).or_insert((first, last));
            *span = (span.0.min(first), span.1.max(last));
        }
        let any = Selection::default().days;
        for (key, array) in &mut arrays {
            let keys = configured.get(key);
            if let Some((first, last)) = plants.get(&key.0) {
                let first = if period.start() == any.start() { first } else { period.start() };
                let last = if period.end() == any.end() { last } else { period.end() };
                let last = keys.and_then(|keys| keys.retired).map_or(*last, |retired| retired.min(*last));
                array.days = i64::from(last.0 - first.0 + 1).max(0);
            }
            array.unrated =
                keys.is_some_and(|keys| keys.versions().all(|version| version.rated_power().is_nan())).into();
            array.sums.refer_to(array.mean_temperature);
            array.is_uncorrected = !is_corrected;
        }
        Ok(Self { data, arrays: arrays.into_iter().collect() })
    }

    /// Without the rows of plants that have left the fleet file.
    pub fn of_present_plants(mut self) -> Self {
        self.arrays.retain(|(plant, _), _| self.data.fleet.plant(plant.as_str()).is_some());
        self
    }

    /// The first and last date that has a row.
    pub fn span(&self) -> Option<(Day, Day)> {
        self.arrays.values().filter_map(|array| array.span).reduce(joined)
    }

    /// Worst first by lost energy, and then by the estimate's error.
    pub fn sheet(&self, by: Grouping) -> Sheet {
        let mut subjects: BTreeMap<(PlantId, Option<ArrayId>), Subject> = BTreeMap::new();
        for (&(plant, id), array) in &self.arrays {
            subjects.entry((plant, (by == Grouping::Array).then_some(id))).or_default().merge(array);
        }
        let mut subjects: Vec<_> = subjects.iter().collect();
        let badness = |subject: &Subject| [subject.sums.lost().max(f64::MIN), subject.squared_error.get().max(-1.0)];
        subjects.sort_by(|(_, one), (_, other)| {
            badness(other).partial_cmp(&badness(one)).unwrap_or(std::cmp::Ordering::Equal)
        });
        let mut sheet = Sheet::new("losses", "Lost energy, worst first", &format!("{COLUMNS} {FURTHER_COLUMNS}"));
        for (&(plant, array), subject) in subjects {
            let zone = self.data.fleet.plant(plant.as_str()).map(|plant| &plant.zone);
            sheet.push(subject.row(plant, array, |time| zone.map_or(Day::of(time), |zone| zone.day_of(time).day)));
        }
        sheet
    }

    /// The same figures for all arrays together, as an object.
    pub fn total(&self) -> Value {
        let mut all = Subject::default();
        self.arrays.values().for_each(|array| all.merge(array));
        let sheet = Sheet::new("total", "", &format!("{COLUMNS} {FURTHER_COLUMNS}"));
        sheet.object(&all.row(PlantId::default(), None, Day::of))
    }
}
