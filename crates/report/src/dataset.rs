//! Each array's stored samples, hours, days and findings, loaded a plant at a time.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};

use pvtherm_model::ids::Label;
use pvtherm_model::tables::{Daily, Derived, Event, FlatSample, HcpvSample, Hourly, Table};
use pvtherm_model::time::{DOOM, HOUR, LocalDay};
use pvtherm_model::{Array, ArrayId, Fleet, Plant, PlantId};
use pvtherm_sink::partitioning::Partitioning;
use pvtherm_sink::shelves::Shelves;
use pvtherm_sink::{Selection, SinkError, Store, StoredFile, latest};
use rayon::prelude::*;

use crate::held_out::HeldOutDays;
use crate::point::Point;

/// Rows are made points in batches that fit the cache.
const ROWS_AT_A_TIME: usize = 4096;
const PLANTS_A_THREAD: usize = 8;

pub(crate) struct ArrayData<'a> {
    pub plant: &'a Plant,
    pub array: &'a Array,
    pub samples: Vec<Point>,
    pub hours: Vec<Point>,
    pub invalid_hours: usize,
    pub days: Vec<Daily>,
    pub events: Vec<Event>,
}

fn rests_on_model(irradiance_source: Label) -> bool {
    matches!(irradiance_source.as_str(), "modelled" | "power" | "mixed")
}

impl ArrayData<'_> {
    /// The latest row of each finding.
    pub fn findings(&self) -> Vec<&Event> {
        let by_finding: BTreeMap<_, _> =
            self.events.iter().map(|event| ((event.start, event.kind, event.channel), event)).collect();
        by_finding.into_values().collect()
    }

    /// Blanks the values that a finding condemns, so that no fit learns a fault. Held-out days keep theirs: a score
    /// must not depend on what the product itself chose to distrust.
    pub fn drop_faulty_values(&mut self) {
        let faults: Vec<Event> = self
            .findings()
            .into_iter()
            .filter(|event| !event.phase.as_str().starts_with("accepted"))
            .cloned()
            .collect();
        let held_out = HeldOutDays::of(&self.samples);
        // What stood in for a sensor has other errors than the sensor, which its coefficients must not take in.
        if self.samples.iter().any(|point| !point.is_modelled && !point.irradiance.is_nan()) {
            let all = self.samples.iter_mut().chain(&mut self.hours);
            for point in all.filter(|point| point.is_modelled && !held_out.has(point.day)) {
                point.irradiance = f64::NAN;
            }
        }
        for fault in faults {
            let span = fault.start.0..fault.end.map_or(DOOM, |end| end.0);
            for point in self
                .samples
                .iter_mut()
                .chain(&mut self.hours)
                .filter(|point| span.contains(&point.time) && !held_out.has(point.day))
            {
                match (fault.kind.as_str(), fault.channel.as_str()) {
                    ("silent", _) | ("clock_shift", "poa_global" | "dni" | "ghi") => {}
                    ("snow" | "outage", _) => point.irradiance = f64::NAN,
                    (_, "wind_speed") => point.wind_speed = f64::NAN,
                    (_, "power") => point.power = f64::NAN,
                    _ => point.irradiance = f64::NAN,
                }
            }
        }
    }

    fn assign_days(&mut self) {
        for points in [&mut self.samples, &mut self.hours] {
            let mut day: Option<LocalDay> = None;
            for point in points {
                let known = day.filter(|day| (day.start..day.end).contains(&point.time));
                point.day = day.insert(known.unwrap_or_else(|| self.plant.zone.day_of(point.time))).day;
            }
        }
    }
}

/// Stored tables, and the part of them to look at.
pub struct Data<'a> {
    pub(crate) store: &'a Store,
    pub(crate) fleet: &'a Fleet,
    pub(crate) selection: Selection,
    files: BTreeMap<Table, Vec<StoredFile>>,
    is_cancelled: Option<&'a AtomicBool>,
}

type Arrays<'a> = BTreeMap<ArrayId, ArrayData<'a>>;

/// Gives each of a plant's arrays its rows of one table, in time order.
fn gather<'a, R: Derived>(
    shelves: &Shelves<PlantId>,
    plant: PlantId,
    arrays: &mut Arrays<'a>,
    add: fn(&mut ArrayData<'a>, R),
) -> Result<(), SinkError> {
    let all = latest(R::TABLE, &shelves.take(R::TABLE, plant)?, false)?;
    for start in (0..all.num_rows()).step_by(ROWS_AT_A_TIME) {
        for row in R::from_batch(&all.slice(start, ROWS_AT_A_TIME.min(all.num_rows() - start)))? {
            if let Some(data) = arrays.get_mut(&row.key().array) {
                add(data, row);
            }
        }
    }
    Ok(())
}

impl<'a> Data<'a> {
    pub fn open(store: &'a Store, fleet: &'a Fleet, selection: Selection) -> Result<Self, SinkError> {
        let tables = [Table::FlatSamples, Table::HcpvSamples, Table::Hourly, Table::Daily, Table::Events];
        let mut files = tables
            .into_iter()
            .map(|table| Ok((table, store.files(table)?)))
            .collect::<Result<BTreeMap<_, _>, SinkError>>()?;
        let samples = [&files[&Table::FlatSamples][..], &files[&Table::HcpvSamples]].concat();
        let partitioning = Partitioning::new(store, &fleet.settings.kafka, &samples, &selection)?;
        files.values_mut().for_each(|files| *files = partitioning.narrow(std::mem::take(files)));
        Ok(Self { store, fleet, selection, files, is_cancelled: None })
    }

    /// Work on it ends with an error at the next plant, once the flag is set.
    pub fn cancelled_by(self, flag: &'a AtomicBool) -> Self {
        Self { is_cancelled: Some(flag), ..self }
    }

    fn go_on(&self) -> Result<(), SinkError> {
        match self.is_cancelled {
            Some(flag) if flag.load(Ordering::Relaxed) => {
                Err(std::io::Error::from(std::io::ErrorKind::Interrupted).into())
            }
            _ => Ok(()),
        }
    }

    /// Reads each file once.
    fn shelve(&self) -> Result<Shelves<PlantId>, SinkError> {
        let shelves = Shelves::new()?;
        // A finding from before the selected days may still be open in them.
        let all_days = Selection { plants: self.selection.plants.clone(), ..Selection::default() };
        for (table, files) in &self.files {
            self.go_on()?;
            shelves.fill(
                self.store,
                files,
                if *table == Table::Events { &all_days } else { &self.selection },
                |plant| plant,
            )?;
        }
        Ok(shelves)
    }

    fn load(shelves: &Shelves<PlantId>, plant: &'a Plant) -> Result<Vec<ArrayData<'a>>, SinkError> {
        let empty = |array: &'a Array| {
            let (samples, hours, days, events) = Default::default();
            (array.id, ArrayData { plant, array, samples, hours, invalid_hours: 0, days, events })
        };
        let mut arrays: Arrays<'a> = plant.arrays.iter().map(empty).collect();
        gather(shelves, plant.id, &mut arrays, |data, row: FlatSample| {
            data.samples.push(Point {
                irradiance: row.poa_global,
                temp_air: row.temp_air,
                wind_speed: row.wind_speed,
                temperature: row.temp_module,
                streamed: row.temp_estimate,
                is_modelled: rests_on_model(row.irradiance_source),
                ..Point::at(row.time.0, row.all_flags())
            });
        })?;
        gather(shelves, plant.id, &mut arrays, |data, row: HcpvSample| {
            data.samples.push(Point {
                irradiance: row.dni,
                temp_air: row.temp_air,
                wind_speed: row.wind_speed,
                temperature: row.reference_temperature(),
                // Rows of the first release have only the linear one.
                streamed: if row.temp_cell_calibrated.is_nan() {
                    row.temp_cell_linear_calibrated
                } else {
                    row.temp_cell_calibrated
                },
                streamed_linear: row.temp_cell_linear_calibrated,
                is_modelled: rests_on_model(row.irradiance_source),
                temp_cell: row.temp_cell,
                temp_heatsink: row.temp_heatsink,
                voc: row.voc,
                airmass: row.airmass,
                aod550: row.aod550,
                power: row.power / data.array.modules,
                ..Point::at(row.time.0, row.all_flags())
            });
        })?;
        gather(shelves, plant.id, &mut arrays, |data, row: Hourly| {
            data.hours.extend(row.valid.then(|| Point {
                irradiance: row.irradiation,
                temp_air: row.temp_air,
                wind_speed: row.wind_speed,
                temperature: row.temp_module,
                streamed: row.temp_estimate,
                is_modelled: rests_on_model(row.irradiance_source),
                ..Point::at(row.hour.0 + HOUR / 2, row.all_flags())
            }));
            data.invalid_hours += usize::from(!row.valid);
        })?;
        gather(shelves, plant.id, &mut arrays, |data, row: Daily| data.days.push(row))?;
        gather(shelves, plant.id, &mut arrays, |data, row: Event| data.events.push(row))?;
        arrays.values_mut().for_each(ArrayData::assign_days);
        Ok(arrays.into_values().filter(|data| !data.samples.is_empty()).collect())
    }

    /// Works on every selected array that has samples, in parallel. The results are in order of plant and array.
    pub(crate) fn map<T: Send>(&self, work: impl Fn(ArrayData<'a>) -> T + Sync) -> Result<Vec<T>, SinkError> {
        let mut plants: Vec<&Plant> =
            self.fleet.plants.iter().map(|plant| &**plant).filter(|plant| self.selection.has(plant.id)).collect();
        plants.sort_by_key(|plant| plant.id);
        let shelves = self.shelve()?;
        // A thread that waits inside `work` would otherwise start on another plant, and hold many at once.
        let mut by_plant = Vec::new();
        for plants in plants.chunks(PLANTS_A_THREAD * rayon::current_num_threads()) {
            by_plant.par_extend(plants.par_iter().map(|plant| {
                Ok(self.go_on().and_then(|()| Self::load(&shelves, plant))?.into_par_iter().map(&work).collect())
            }));
        }
        let results: Vec<T> =
            by_plant.into_iter().collect::<Result<Vec<Vec<T>>, SinkError>>()?.into_iter().flatten().collect();
        if results.is_empty() {
            return Err(SinkError::Refused("--from holds no samples of the selected plants and dates".to_owned()));
        }
        Ok(results)
    }
}
