//! A plant's state as format version 1 stored it, and its conversion.
//!
//! That version kept rows where there now are signals, and summed a sample into its day only when the next came.

use std::sync::Arc;

use pvtherm_model::time::{LocalDay, MIN_TIME};
use pvtherm_model::{ArrayId, Channel, Columns, Plant, Status};
use serde::Deserialize;

use super::version_2::{self, Live};
use crate::aggregate::day_totals::{DaySample, Totals};
use crate::aggregate::days::Days;
use crate::aggregate::hour_means::OpenHour;
use crate::aggregate::hours::Hours;
use crate::align::{Aligner, Feed, Integral, Origin, Point};
use crate::live::plant::LivePlant;
use crate::live::version_1::Version1Replay;
use crate::plant::PlantProcessor;

#[derive(Deserialize)]
struct LastIrradiance {
    poa_global: i64,
    dni: i64,
}

#[derive(Deserialize)]
struct Aerosol {
    time: i64,
    value: f64,
}

/// The recent readings of an array or of the plant, and what was kept of earlier ones.
#[derive(Deserialize)]
struct Points {
    rows: Columns,
    last_irradiance: LastIrradiance,
    aerosol: Aerosol,
}

#[derive(Deserialize)]
struct Sample {
    time: i64,
    interval: u32,
    irradiance: f64,
    sensor: f64,
    estimate: f64,
    power: f64,
    spectrum: f64,
}

#[derive(Deserialize)]
struct OpenDay {
    last: Option<Sample>,
    step: i64,
    #[serde(flatten)]
    totals: Totals,
}

#[derive(Deserialize)]
struct Array {
    hour: Option<OpenHour>,
    day: OpenDay,
    #[serde(flatten)]
    unchanged: version_2::Array,
}

#[derive(Deserialize)]
pub(super) struct Processor {
    plant: Arc<Plant>,
    feeds: Vec<Feed>,
    pending: Columns,
    shared_points: Points,
    arrays: Vec<(Points, Array)>,
    cursor: i64,
    latest: i64,
    day: Option<LocalDay>,
}

impl From<OpenDay> for Days {
    fn from(OpenDay { last, step, mut totals }: OpenDay) -> Self {
        totals.metered_energy = totals.energy.unwrap_or(0.0);
        let Some(Sample { time, interval, irradiance, sensor, estimate, power, spectrum }) = last else {
            return Self::resumed(totals, MIN_TIME);
        };
        let Point { start, until, .. } = Point::new(time, interval, irradiance, Status::Good);
        let until = if interval > 0 { until } else { time + step };
        let sample = DaySample {
            time,
            start,
            until,
            irradiance,
            refinement: 0.0,
            origin: Origin::Measured,
            sensor,
            estimate,
            spectrum,
            has_impossible_power: false,
            ideal: f64::NAN,
            temp_cell: f64::NAN,
        };
        let energy = if power.is_nan() { Integral::default() } else { Integral::of(power, until - start) };
        totals.add(&sample, until - start, energy);
        Self::resumed(totals, until)
    }
}

pub(super) fn convert(live: Live<Processor>) -> LivePlant {
    live.convert(convert_core)
}

fn convert_core(old: Processor) -> (PlantProcessor, Option<Version1Replay>) {
    let Processor { plant, feeds, pending, shared_points, arrays, cursor, latest, day } = old;
    let mut rows = shared_points.rows;
    let mut aerosols = vec![(ArrayId::default(), shared_points.aerosol)];
    let mut last_samples = Vec::new();
    let mut states = Vec::new();
    let mut step = 0;
    for (place, (description, (points, array))) in plant.arrays.iter().zip(arrays).enumerate() {
        let channel = description.irradiance();
        let LastIrradiance { poa_global, dni } = points.last_irradiance;
        let had_own = if channel == Channel::Dni { dni > MIN_TIME } else { poa_global > MIN_TIME };
        let is_own = had_own || !points.rows.values[channel as usize].is_empty();
        if let Some(last) = &array.day.last {
            last_samples.push((
                is_own.then_some(place),
                channel,
                Point::new(last.time, last.interval, last.irradiance, Status::Good),
            ));
        }
        rows.append(points.rows);
        aerosols.push((description.id, points.aerosol));
        step = step.max(array.day.step);
        states.push(
            version_2::Array {
                last_sample: cursor - 1,
                hours: Hours::resumed(array.hour),
                days: array.day.into(),
                ..array.unchanged
            }
            .into(),
        );
    }
    let mut aligner = Aligner::resumed(&plant, latest);
    for (array, Aerosol { time, value }) in aerosols {
        if let Some(aerosols) = aligner.aerosols(&plant, array) {
            aerosols.add(time, value);
        }
    }
    aligner.add(&plant, &feeds, &rows.take(&rows.order_by_time()));
    for (own_place, channel, last) in last_samples {
        aligner.resume_array(own_place, channel, last);
    }
    let core = PlantProcessor {
        plant,
        feeds,
        pending,
        aligner,
        arrays: states,
        cursor,
        latest,
        day,
        day_before_move: None,
        reach: Default::default(),
    };
    (core, Some(Version1Replay { step }))
}
