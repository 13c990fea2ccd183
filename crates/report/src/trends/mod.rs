//! `trends`: how each array ages, how its irradiance sensor drifts, and how hot it runs.

mod degradation;
mod drift;
mod history;
mod rate;
mod thermal;

use std::collections::BTreeMap;

use pvtherm_model::statistics::median_of;
use pvtherm_model::tables::Table;
use pvtherm_model::time::Day;
use pvtherm_model::{Array, ArrayId, Plant};
use pvtherm_sink::SinkError;
use rayon::prelude::*;
use serde_json::Value;

use self::drift::Drift;
use self::history::History;
use self::rate::Rate;
use self::thermal::Stress;
use crate::Data;
use crate::sheet::Sheet;

const COLUMNS: &str = "plant array degradation degradation_low degradation_high irradiance_drift irradiance_drift_low irradiance_drift_high \
    degradation_corrected degradation_corrected_low degradation_corrected_high t98 t98_level temp_max hours_over_70 hours_over_85 \
    daily_swing hotter_than_plant temp_source since until days note";
const FEWEST_DAYS_TOGETHER: usize = 5;

struct Trends {
    array: ArrayId,
    degradation: Result<Rate, String>,
    drift: Drift,
    stress: Stress,
    /// Each whole day's irradiance-weighted temperature.
    temperatures: Vec<(Day, f32)>,
    span: (Day, Day),
    days: usize,
}

impl Trends {
    fn of(array: ArrayId, history: &History) -> Option<Self> {
        let whole_days = history.days.iter().filter(|day| day.is_whole && !day.temperature.is_nan());
        Some(Self {
            array,
            span: (history.days.first()?.day, history.days.last()?.day),
            days: history.days.len(),
            degradation: degradation::of(history),
            drift: Drift::of(history),
            stress: Stress::of(history),
            temperatures: whole_days.map(|day| (day.day, day.temperature as f32)).collect(),
        })
    }

    fn cells(&self, hotter: f64) -> Vec<Value> {
        let degradation = self.degradation.as_ref().ok().copied();
        let drift = self.drift.rate.filter(|_| degradation.is_some() || self.drift.is_plain());
        let corrected = degradation.zip(drift).map(|(degradation, drift)| degradation.plus(drift));
        let mut cells = vec![self.array.as_str().into()];
        for rate in [degradation, drift, corrected] {
            cells.extend(rate.map_or([f64::NAN; 3], |rate| [rate.value, rate.low, rate.high]).map(Value::from));
        }
        let stress = &self.stress;
        cells.extend([stress.t98.into(), stress.level().into()]);
        cells.extend(
            [stress.highest, stress.hours_over_70, stress.hours_over_85, stress.daily_swing, hotter].map(Value::from),
        );
        cells.extend([
            stress.source.into(),
            self.span.0.to_string().into(),
            self.span.1.to_string().into(),
            self.days.into(),
        ]);
        let of_drift = self.drift.note.clone().filter(|_| degradation.is_some() || drift.is_some());
        let notes: Vec<String> =
            [self.degradation.clone().err(), of_drift, stress.note.clone()].into_iter().flatten().collect();
        cells.push((!notes.is_empty()).then(|| notes.join("; ")).into());
        cells
    }
}

/// For each array, the median over its days of its temperature less the median of the others'.
fn hotter_than_others(arrays: &[Trends]) -> Vec<f64> {
    let mut by_day: BTreeMap<Day, Vec<f32>> = BTreeMap::new();
    arrays
        .iter()
        .flat_map(|array| &array.temperatures)
        .for_each(|(day, temperature)| by_day.entry(*day).or_default().push(*temperature));
    by_day.values_mut().for_each(|all| all.sort_by(f32::total_cmp));
    let over_others = |(day, own): &(Day, f32)| {
        let all = Some(&by_day[day]).filter(|all| all.len() > 1)?;
        let place = all.partition_point(|other| other < own);
        let other = |rank: usize| all[rank + usize::from(rank >= place)];
        Some(f64::from(own - other((all.len() - 2) / 2).midpoint(other((all.len() - 1) / 2))))
    };
    let of_array = |array: &Trends| {
        let differences: Vec<f64> = array.temperatures.iter().filter_map(over_others).collect();
        if differences.len() >= FEWEST_DAYS_TOGETHER { median_of(differences) } else { f64::NAN }
    };
    arrays.iter().map(of_array).collect()
}

pub(crate) fn of_arrays_with_days(data: &Data<'_>) -> Result<Sheet, SinkError> {
    let buckets = data.spill(&[Table::Hourly, Table::HcpvSamples, Table::Daily])?;
    let arrays = data.arrays();
    let of_plant = |arrays: &[(&Plant, &Array)]| {
        let of_array = |(plant, array): &(&Plant, &Array)| {
            data.go_on()?;
            Ok(Trends::of(array.id, &History::load(&buckets, plant, array)?))
        };
        let all: Vec<Trends> =
            arrays.par_iter().map(of_array).collect::<Result<Vec<_>, SinkError>>()?.into_iter().flatten().collect();
        let row =
            |(trends, hotter): (&Trends, f64)| [vec![arrays[0].0.id.as_str().into()], trends.cells(hotter)].concat();
        Ok(all.iter().zip(hotter_than_others(&all)).map(row).collect::<Vec<Vec<Value>>>())
    };
    let plants: Vec<_> =
        arrays.par_chunk_by(|one, other| one.0.id == other.0.id).map(of_plant).collect::<Result<_, SinkError>>()?;
    let mut sheet = Sheet::new("trends", "Ageing in % a year, and thermal stress", COLUMNS);
    plants.into_iter().flatten().for_each(|row| sheet.push(row));
    Ok(sheet)
}

pub fn trends(data: &Data<'_>) -> Result<Sheet, SinkError> {
    let none = || SinkError::Refused("--from holds no days of the selected plants and dates".to_owned());
    Some(of_arrays_with_days(data)?).filter(|sheet| !sheet.is_empty()).ok_or_else(none)
}
