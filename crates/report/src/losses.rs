//! `losses`: plants or arrays, worst first by lost energy.

use std::collections::BTreeMap;

use pvtherm_model::ids::Label;
use pvtherm_model::losses::{MeanCellTemperature, PeriodSums};
use pvtherm_model::physics::only_if;
use pvtherm_model::tables::{Daily, Event, Table};
use pvtherm_model::time::Day;
use pvtherm_model::{Array, ArrayId, PlantId};
use pvtherm_sink::{Selection, SinkError};
use serde_json::Value;

use crate::Data;
use crate::dataset::ArrayKey;
use crate::sheet::Sheet;

const COLUMNS: &str = "plant array energy_kwh potential_kwh lost_kwh outage_kwh snow_kwh clipping_kwh curtailment_kwh other_kwh \
    performance_ratio_all performance_ratio_weather availability_time availability_energy since until coverage days_left_out findings note";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Grouping {
    Plant,
    Array,
}

#[derive(Default)]
struct Subject {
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
    fn merge(&mut self, array: Self) {
        self.sums.merge(&array.sums);
        self.span =
            self.span.into_iter().chain(array.span).reduce(|one, other| (one.0.min(other.0), one.1.max(other.1)));
        self.days += array.days;
        self.unrated += array.unrated;
        for (kind, (start, arrays)) in array.findings {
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
            () if sums.days_with_potential > 0 && sums.performance_ratio_weather().is_nan() => {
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
            sums.performance_ratio_weather(),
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
        row
    }
}

/// Each array's sums. The files are read a date at a time, so only the number of arrays decides the memory.
fn by_array(data: &Data<'_>) -> Result<BTreeMap<ArrayKey, Subject>, SinkError> {
    let mut arrays: BTreeMap<ArrayKey, Subject> = BTreeMap::new();
    let key = |plant: PlantId, array: ArrayId| {
        (plant, data.fleet.plant(plant.as_str()).map_or(array, |plant| plant.present_id(array)))
    };
    let all_days = Selection { plants: data.selection.plants.clone(), ..Selection::default() };
    let period = &data.selection.days;
    for files in data.files[&Table::Daily].chunk_by(|a, b| a.day == b.day) {
        data.go_on()?;
        data.store.for_each_day(files, &all_days, |days: Vec<Daily>| {
            for day in &days {
                let array = arrays.entry(key(day.plant, day.array)).or_default();
                array.mean_temperature.add(day);
                if period.contains(&day.day) {
                    array.sums.add(day);
                    array.span = Some((array.span.map_or(day.day, |span| span.0), day.day));
                }
            }
        })?;
    }
    let mut open: BTreeMap<(ArrayKey, Label, Label, i64), bool> = BTreeMap::new();
    data.store.for_each_day(&data.files[&Table::Events], &all_days, |events: Vec<Event>| {
        for event in events.iter().filter(|event| Day::of(event.start.0) <= *period.end()) {
            let is_open =
                open.entry((key(event.plant, event.array), event.kind, event.channel, event.start.0)).or_insert(true);
            *is_open &= event.end.is_none_or(|end| Day::of(end.0) > *period.end());
        }
    })?;
    for ((array, kind, channel, start), _) in open.into_iter().filter(|(_, is_open)| *is_open) {
        arrays.entry(array).or_default().findings.insert((kind, channel), (start, 1));
    }
    Ok(arrays)
}

pub fn losses(data: &Data<'_>, by: Grouping) -> Result<Sheet, SinkError> {
    let mut arrays = by_array(data)?;
    if arrays.values().all(|array| array.span.is_none()) {
        return Err(SinkError::Refused("--from holds no days of the selected plants and dates".to_owned()));
    }
    let configured: BTreeMap<ArrayKey, &Array> =
        data.arrays().into_iter().map(|(plant, array)| ((plant.id, array.id), array)).collect();
    configured.keys().for_each(|key| _ = arrays.entry(*key).or_default());
    // Where no date is given, a plant's period is that of its own rows.
    let mut plants: BTreeMap<PlantId, (Day, Day)> = BTreeMap::new();
    for (&(plant, _), (first, last)) in arrays.iter().filter_map(|(key, array)| Some((key, array.span?))) {
        let span = plants.entry(plant).or_insert((first, last));
        *span = (span.0.min(first), span.1.max(last));
    }
    let (given, any) = (&data.selection.days, Selection::default().days);
    let mut subjects: BTreeMap<(PlantId, Option<ArrayId>), Subject> = BTreeMap::new();
    for ((plant, id), mut array) in arrays {
        let keys = configured.get(&(plant, id));
        if let Some((first, last)) = plants.get(&plant) {
            let first = if given.start() == any.start() { first } else { given.start() };
            let last = if given.end() == any.end() { last } else { given.end() };
            let last = keys.and_then(|keys| keys.retired).map_or(*last, |retired| retired.min(*last));
            array.days = i64::from(last.0 - first.0 + 1).max(0);
        }
        array.unrated = keys.is_some_and(|keys| keys.versions().all(|version| version.rated_power().is_nan())).into();
        array.sums.refer_to(array.mean_temperature);
        subjects.entry((plant, (by == Grouping::Array).then_some(id))).or_default().merge(array);
    }
    let mut subjects: Vec<_> = subjects.into_iter().collect();
    let lost = |subject: &Subject| subject.sums.lost().max(f64::MIN);
    subjects.sort_by(|(_, one), (_, other)| lost(other).total_cmp(&lost(one)));
    let mut sheet = Sheet::new("losses", "Lost energy, worst first", COLUMNS);
    for ((plant, array), subject) in subjects {
        let zone = data.fleet.plant(plant.as_str()).map(|plant| &plant.zone);
        sheet.push(subject.row(plant, array, |time| zone.map_or(Day::of(time), |zone| zone.day_of(time).day)));
    }
    Ok(sheet)
}
