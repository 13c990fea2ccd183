//! Each array's stored samples, hours, days and findings, loaded a few plants at a time.

use std::collections::BTreeMap;

use pvtherm_model::ids::Label;
use pvtherm_model::tables::{Daily, Derived, Event, FlatSample, HcpvSample, Hourly, Table};
use pvtherm_model::time::{DOOM, HOUR, LocalDay};
use pvtherm_model::{Array, ArrayId, Fleet, Plant, PlantId};
use pvtherm_sink::{Selection, SinkError, Store, StoredFile};
use rayon::prelude::*;

use crate::held_out::HeldOutDays;
use crate::point::Point;

/// About this many array-days are in memory at once, for each thread.
const DAYS_IN_MEMORY: usize = 1000;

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
}

type Arrays<'a> = BTreeMap<(PlantId, ArrayId), ArrayData<'a>>;

impl<'a> Data<'a> {
    pub fn open(store: &'a Store, fleet: &'a Fleet, selection: Selection) -> Result<Self, SinkError> {
        let tables = [Table::FlatSamples, Table::HcpvSamples, Table::Hourly, Table::Daily, Table::Events];
        let files =
            tables.into_iter().map(|table| Ok((table, store.files(table)?))).collect::<Result<_, SinkError>>()?;
        Ok(Self { store, fleet, selection, files })
    }

    fn gather<R: Derived>(
        &self,
        selection: &Selection,
        arrays: &mut Arrays<'a>,
        add: fn(&mut ArrayData<'a>, R),
    ) -> Result<(), SinkError> {
        self.store.for_each_day(&self.files[&R::TABLE], selection, |rows: Vec<R>| {
            for row in rows {
                let key = row.key();
                if let Some(data) = arrays.get_mut(&(key.plant, key.array)) {
                    add(data, row);
                }
            }
        })
    }

    fn load(&self, plants: &[&'a Plant]) -> Result<Vec<ArrayData<'a>>, SinkError> {
        let empty = |plant: &'a Plant, array: &'a Array| {
            let (samples, hours, days, events) = Default::default();
            ((plant.id, array.id), ArrayData { plant, array, samples, hours, invalid_hours: 0, days, events })
        };
        let mut arrays: Arrays<'a> =
            plants.iter().flat_map(|plant| plant.arrays.iter().map(|array| empty(plant, array))).collect();
        let selection = self.selection.of_plants(plants.iter().map(|plant| plant.id));
        self.gather(&selection, &mut arrays, |data, row: FlatSample| {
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
        self.gather(&selection, &mut arrays, |data, row: HcpvSample| {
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
        self.gather(&selection, &mut arrays, |data, row: Hourly| {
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
        self.gather(&selection, &mut arrays, |data, row: Daily| data.days.push(row))?;
        // A finding from before the selected days may still be open in them.
        self.gather(
            &Selection { plants: selection.plants, ..Selection::default() },
            &mut arrays,
            |data, row: Event| data.events.push(row),
        )?;
        arrays.values_mut().for_each(ArrayData::assign_days);
        Ok(arrays.into_values().filter(|data| !data.samples.is_empty()).collect())
    }

    /// Works on every selected array that has samples, in parallel. The results are in order of plant and array.
    pub(crate) fn map<T: Send>(&self, work: impl Fn(ArrayData<'a>) -> T + Sync) -> Result<Vec<T>, SinkError> {
        let mut plants: Vec<&Plant> =
            self.fleet.plants.iter().map(|plant| &**plant).filter(|plant| self.selection.has(plant.id)).collect();
        plants.sort_by_key(|plant| plant.id);
        let days = self.files[&Table::Daily]
            .chunk_by(|a, b| a.day == b.day)
            .filter(|files| self.selection.days.contains(&files[0].day))
            .count();
        let groups = plants
            .par_chunks((DAYS_IN_MEMORY / days.max(1)).max(4))
            .map(|plants| Ok(self.load(plants)?.into_par_iter().map(&work).collect()));
        let results: Vec<T> = groups.collect::<Result<Vec<Vec<T>>, SinkError>>()?.into_iter().flatten().collect();
        if results.is_empty() {
            return Err(SinkError::Refused("--from holds no samples of the selected plants and dates".to_owned()));
        }
        Ok(results)
    }
}
