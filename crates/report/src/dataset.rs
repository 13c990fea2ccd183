//! Each array's stored samples, hours, days and findings, loaded an array at a time.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::atomic::{AtomicBool, Ordering};

use pvtherm_model::findings::{FindingKind, SET_ASIDE};
use pvtherm_model::ids::Label;
use pvtherm_model::tables::{Daily, Derived, Event, FlatSample, HcpvSample, Hourly, Table};
use pvtherm_model::time::{Day, HOUR, LocalDay, MAX_TIME, Zone};
use pvtherm_model::{AllFlags, Array, ArrayId, Channel, Fleet, Plant, PlantId};
use pvtherm_sink::partitioning::Partitioning;
use pvtherm_sink::spill::SpillBuckets;
use pvtherm_sink::{Selection, SinkError, Store, StoredFile, latest};
use rayon::prelude::*;

use crate::held_out::HeldOutDays;
use crate::point::Point;
use crate::samples::{MOST_SAMPLES, SampleCounts};

/// Rows are made points in batches that fit the cache.
const ROWS_AT_A_TIME: usize = 4096;
const ARRAYS_A_THREAD: usize = 8;

pub(crate) struct ArrayData<'a> {
    pub plant: &'a Plant,
    pub array: &'a Array,
    pub samples: Vec<Point>,
    pub counts: SampleCounts,
    pub hours: Vec<Point>,
    pub invalid_hours: usize,
    /// The last date on which a declared change had not yet given the array its present thermal behaviour.
    pub unlike_until: Option<Day>,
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

    /// Blanks the values that a finding calls wrong, so that no fit learns a fault. Held-out days keep theirs: a score
    /// must not depend on what the product itself chose to distrust.
    pub fn drop_faulty_values(&mut self) {
        let faults: Vec<Event> = self
            .findings()
            .into_iter()
            .filter(|event| !event.phase.as_str().starts_with("accepted"))
            .cloned()
            .collect();
        let held_out = HeldOutDays::of(&self.samples);
        if let Some(last) = self.unlike_until {
            let all = self.samples.iter_mut().chain(&mut self.hours);
            all.filter(|point| point.day <= last).for_each(|point| point.irradiance = f64::NAN);
        }
        // What stood in for a sensor has other errors than the sensor, which its coefficients must not take in.
        if self.samples.iter().any(|point| !point.is_modelled && !point.irradiance.is_nan()) {
            let all = self.samples.iter_mut().chain(&mut self.hours);
            for point in all.filter(|point| point.is_modelled && !held_out.has(point.day)) {
                point.irradiance = f64::NAN;
            }
        }
        for fault in faults {
            let Some((kind, channel)) =
                FindingKind::named(fault.kind.as_str()).zip(Channel::named(fault.channel.as_str()))
            else {
                continue;
            };
            // Rows of earlier releases do not say.
            let is_set_aside = match fault.channel_values.as_str() {
                "" => kind.spoils_values(channel),
                values => values == SET_ASIDE,
            };
            // A point without irradiance is in no fit.
            let blank: fn(&mut Point) = match channel {
                _ if kind.changes_array() => |point| point.irradiance = f64::NAN,
                _ if !is_set_aside => continue,
                Channel::WindSpeed => |point| point.wind_speed = f64::NAN,
                Channel::Power | Channel::EnergyTotal => |point| point.power = f64::NAN,
                _ => |point| point.irradiance = f64::NAN,
            };
            let span = fault.start.0..fault.end.map_or(MAX_TIME, |end| end.0);
            let all = self.samples.iter_mut().chain(&mut self.hours);
            all.filter(|point| span.contains(&point.time) && !held_out.has(point.day)).for_each(blank);
        }
    }
}

/// Stored tables, and the part of them to look at.
pub struct Data<'a> {
    pub(crate) store: &'a Store,
    pub(crate) fleet: &'a Fleet,
    pub(crate) selection: Selection,
    pub(crate) files: BTreeMap<Table, Vec<StoredFile>>,
    is_cancelled: Option<&'a AtomicBool>,
}

pub(crate) type ArrayKey = (PlantId, ArrayId);

/// Passes an array's rows of one table to `add`, in time order.
pub(crate) fn gather<R: Derived>(
    buckets: &SpillBuckets<ArrayKey>,
    key: ArrayKey,
    mut add: impl FnMut(R),
) -> Result<(), SinkError> {
    for batches in buckets.take_by_period(R::TABLE, key) {
        let all = latest(R::TABLE, &batches?, false)?;
        for start in (0..all.num_rows()).step_by(ROWS_AT_A_TIME) {
            R::from_batch(&all.slice(start, ROWS_AT_A_TIME.min(all.num_rows() - start)))?
                .into_iter()
                .for_each(&mut add);
        }
    }
    Ok(())
}

/// A point with only its time, its local date and its flags. The zone is asked once a day.
fn dated(zone: &Zone) -> impl FnMut(i64, AllFlags) -> Point {
    let mut day: Option<LocalDay> = None;
    move |time, flags| {
        let known = day.filter(|day| (day.start..day.end).contains(&time));
        Point { day: day.insert(known.unwrap_or_else(|| zone.day_of(time))).day, ..Point::at(time, flags) }
    }
}

impl<'a> Data<'a> {
    pub fn open(store: &'a Store, fleet: &'a Fleet, selection: Selection) -> Result<Self, SinkError> {
        let tables = [Table::FlatSamples, Table::HcpvSamples, Table::Hourly, Table::Daily, Table::Events];
        // Findings and an array's mean temperature are of all days, whatever is selected.
        let list = |table| match table {
            Table::Daily | Table::Events => store.files(table),
            _ => store.files_of(table, &selection.days),
        };
        let mut files =
            tables.into_iter().map(|table| Ok((table, list(table)?))).collect::<Result<BTreeMap<_, _>, SinkError>>()?;
        let samples = [&files[&Table::FlatSamples][..], &files[&Table::HcpvSamples]].concat();
        let partitioning = Partitioning::new(store, &fleet.settings.kafka, &samples, &selection)?;
        files.values_mut().for_each(|files| *files = partitioning.narrow(std::mem::take(files)));
        Ok(Self { store, fleet, selection, files, is_cancelled: None })
    }

    /// With only `daily` and `events`, which is all that a period's figures need.
    pub fn open_days(store: &'a Store, fleet: &'a Fleet, selection: Selection) -> Result<Self, SinkError> {
        let files = [
            (Table::Daily, store.files_of(Table::Daily, &selection.days)?),
            (Table::Events, store.files(Table::Events)?),
        ];
        Ok(Self { store, fleet, selection, files: files.into(), is_cancelled: None })
    }

    /// A part of it.
    pub fn narrowed(&self, selection: Selection) -> Self {
        Self { selection, files: self.files.clone(), ..*self }
    }

    /// Changes when any of its files does.
    pub fn digest(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        self.files.values().flatten().for_each(|file| (&file.path, file.bytes, file.modified).hash(&mut hasher));
        hasher.finish()
    }

    /// Work on it ends with an error at the next array, once the flag is set.
    pub fn cancelled_by(self, flag: &'a AtomicBool) -> Self {
        Self { is_cancelled: Some(flag), ..self }
    }

    pub(crate) fn go_on(&self) -> Result<(), SinkError> {
        match self.is_cancelled {
            Some(flag) if flag.load(Ordering::Relaxed) => {
                Err(std::io::Error::from(std::io::ErrorKind::Interrupted).into())
            }
            _ => Ok(()),
        }
    }

    /// Reads each file once.
    pub(crate) fn spill(&self, tables: &[Table]) -> Result<SpillBuckets<ArrayKey>, SinkError> {
        let buckets = SpillBuckets::new()?;
        // A finding from before the selected days may still be open in them.
        let all_days = Selection { plants: self.selection.plants.clone(), ..Selection::default() };
        for (table, files) in self.files.iter().filter(|(table, _)| tables.contains(table)) {
            self.go_on()?;
            crate::needs::require(self.fleet, *table)?;
            buckets.fill_by_array(
                self.store,
                files,
                if *table == Table::Events { &all_days } else { &self.selection },
            )?;
        }
        Ok(buckets)
    }

    /// `None` if the array has no samples.
    pub(crate) fn load(
        buckets: &SpillBuckets<ArrayKey>,
        plant: &'a Plant,
        array: &'a Array,
    ) -> Result<Option<ArrayData<'a>>, SinkError> {
        let key = (plant.id, array.id);
        let (samples, counts, hours, days, events) = Default::default();
        let mut data =
            ArrayData { plant, array, samples, counts, hours, invalid_hours: 0, unlike_until: None, days, events };
        let mut point_at = dated(&plant.zone);
        gather(buckets, key, |row: FlatSample| {
            let sample = Point {
                irradiance: row.poa_global,
                temp_air: row.temp_air,
                wind_speed: row.wind_speed,
                temperature: row.temp_module,
                streamed: row.temp_estimate,
                is_modelled: rests_on_model(row.irradiance_source),
                ..point_at(row.time.0, row.all_flags())
            };
            data.counts.add(&mut data.samples, sample);
        })?;
        gather(buckets, key, |row: HcpvSample| {
            let point = point_at(row.time.0, row.all_flags());
            let sample = Point {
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
                power: row.power / array.on(point.day).modules,
                ..point
            };
            data.counts.add(&mut data.samples, sample);
        })?;
        data.samples.shrink_to_fit();
        gather(buckets, key, |row: Hourly| {
            data.hours.extend(row.valid.then(|| Point {
                irradiance: row.irradiation,
                temp_air: row.temp_air,
                wind_speed: row.wind_speed,
                temperature: row.temp_module,
                streamed: row.temp_estimate,
                is_modelled: rests_on_model(row.irradiance_source),
                ..point_at(row.hour.0 + HOUR / 2, row.all_flags())
            }));
            data.invalid_hours += usize::from(!row.valid);
        })?;
        gather(buckets, key, |row: Daily| data.days.push(row))?;
        gather(buckets, key, |row: Event| data.events.push(row))?;
        // Models are fitted to the array as it last was, and scored against that.
        data.array = data.samples.last().map_or(array, |last| array.on(last.day));
        if !array.changes.is_empty() {
            let present = data.array;
            data.unlike_until =
                data.samples.iter().rfind(|point| !array.on(point.day).heats_like(present)).map(|point| point.day);
        }
        Ok((!data.samples.is_empty()).then_some(data))
    }

    /// The selected arrays, in order of plant and array.
    pub(crate) fn arrays(&self) -> Vec<(&'a Plant, &'a Array)> {
        let plants = self.fleet.plants.iter().filter(|plant| self.selection.has(plant.id));
        let mut arrays: Vec<_> =
            plants.flat_map(|plant| plant.arrays.iter().map(move |array| (&**plant, array))).collect();
        arrays.sort_by_key(|(plant, array)| (plant.id, array.id));
        arrays
    }

    /// Works on every selected array that has samples, in parallel. The results are in order of plant and array.
    pub(crate) fn map<T: Send>(&self, work: impl Fn(ArrayData<'a>) -> T + Sync) -> Result<Vec<T>, SinkError> {
        let buckets = self.spill(&Table::ALL)?;
        let size = |(plant, array): &(&Plant, &Array)| {
            let rows = [Table::FlatSamples, Table::HcpvSamples].map(|table| buckets.rows(table, (plant.id, array.id)));
            rows.iter().sum::<usize>().clamp(MOST_SAMPLES / ARRAYS_A_THREAD, MOST_SAMPLES)
        };
        // A thread that waits inside `work` would otherwise start on another array, and hold many at once.
        let arrays = self.arrays();
        let mut rest = &arrays[..];
        let mut results = Vec::new();
        while !rest.is_empty() {
            let mut room = MOST_SAMPLES * rayon::current_num_threads();
            let fits = |array: &&(&Plant, &Array)| room.checked_sub(size(array)).map(|left| room = left).is_some();
            let together;
            (together, rest) = rest.split_at(rest.iter().take_while(fits).count());
            let done = together.par_iter().map(|(plant, array)| {
                self.go_on()?;
                Ok(Self::load(&buckets, plant, array)?.map(&work))
            });
            results.extend(done.collect::<Result<Vec<_>, SinkError>>()?.into_iter().flatten());
        }
        if results.is_empty() {
            return Err(SinkError::Refused("--from holds no samples of the selected plants and dates".to_owned()));
        }
        Ok(results)
    }
}
