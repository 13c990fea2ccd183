//! One plant's results as a function of its readings alone.

use std::sync::Arc;

use pvtherm_model::tables::Tables;
use pvtherm_model::time::{DAWN, DOOM, LocalDay};
use pvtherm_model::{ArrayId, Channel, Columns, Plant, SourceId, Stream};
use serde::{Deserialize, Serialize};

use crate::align::join::{Join, Points};
use crate::align::repeats;
use crate::array::ArrayState;
use crate::judge::Finding;

/// What became of the rows that were pushed. Every row is accepted or a duplicate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub accepted: u64,
    pub duplicates: u64,
    /// Accepted rows with a refused or replaced value.
    pub flagged: u64,
    /// Accepted rows that came behind the watermark.
    pub late: u64,
}

impl std::ops::AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.accepted += other.accepted;
        self.duplicates += other.duplicates;
        self.flagged += other.flagged;
        self.late += other.late;
    }
}

/// Takes readings in any order, and writes rows once it is told that time has passed. How often that happens, and
/// how the readings are batched, changes nothing in the rows.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PlantProcessor {
    plant: Arc<Plant>,
    /// What the `stream` column of `pending` refers to.
    feeds: Vec<(ArrayId, SourceId)>,
    /// Readings at or after the watermark, in order of arrival.
    pending: Columns,
    shared_points: Points,
    arrays: Vec<(Points, ArrayState)>,
    /// Everything before this time is written.
    cursor: i64,
    /// The latest reading before the cursor.
    latest: i64,
    day: Option<LocalDay>,
}

impl PlantProcessor {
    pub fn new(plant: Arc<Plant>) -> Self {
        let arrays = plant.arrays.iter().map(|array| (Points::default(), ArrayState::new(array))).collect();
        let (feeds, pending, shared_points) = Default::default();
        Self { plant, feeds, pending, shared_points, arrays, cursor: DAWN, latest: DAWN, day: None }
    }

    pub fn plant(&self) -> &Arc<Plant> {
        &self.plant
    }

    /// Goes on with a changed description. Arrays keep their state by id, unless their kind changes.
    pub(crate) fn adopt(&mut self, plant: Arc<Plant>) {
        let state_of = |array: &pvtherm_model::Array| {
            let known =
                self.plant.array_index(array.id.as_str()).filter(|&at| self.plant.arrays[at].kind == array.kind);
            let (points, mut state) =
                known.map_or_else(|| (Points::default(), ArrayState::new(array)), |at| self.arrays[at].clone());
            state.sets_are_stale = true;
            state.sun = None;
            state.calibrator.reconfigure(array);
            (points, state)
        };
        self.arrays = plant.arrays.iter().map(state_of).collect();
        self.plant = plant;
    }

    pub(crate) fn pending_rows(&self) -> usize {
        self.pending.len()
    }

    pub(crate) fn open_findings(&self) -> impl Iterator<Item = &Finding> {
        self.arrays.iter().flat_map(|(_, state)| state.findings.open())
    }

    /// Takes rows, which must all be this plant's and not behind the last watermark.
    pub fn push(&mut self, streams: &[Stream], rows: Columns) {
        let first = self.pending.len();
        self.pending.append(rows);
        let mut last = (u32::MAX, 0);
        for number in &mut self.pending.stream[first..] {
            if *number != last.0 {
                let Stream { array, source, .. } = streams[*number as usize];
                let feed = self.feeds.iter().position(|feed| *feed == (array, source)).unwrap_or_else(|| {
                    self.feeds.push((array, source));
                    self.feeds.len() - 1
                });
                last = (*number, feed as u32);
            }
            *number = last.1;
        }
    }

    /// Aerosols are often published a day late, and the newest value is still worth having for the hours to come.
    pub(crate) fn remember_aerosol(&mut self, array: ArrayId, time: i64, value: f64) {
        if let Some(points) = self.points_mut(array) {
            points.remember_aerosol(time, value);
        }
    }

    fn points_mut(&mut self, array: ArrayId) -> Option<&mut Points> {
        match array.as_str() {
            "" => Some(&mut self.shared_points),
            id => self.plant.array_index(id).map(|at| &mut self.arrays[at].0),
        }
    }

    /// Writes everything that is settled now that no reading before `watermark` will come.
    pub fn advance(&mut self, watermark: i64, tables: &mut Tables) -> Counts {
        let counts = self.release(watermark, tables);
        let plant = self.plant.clone();
        let tolerance = self.plant.rules.join_tolerance;
        let horizon = watermark - tolerance;
        while self.cursor < horizon {
            let next_reading =
                self.points().filter_map(|points| points.rows.time.get(points.position(self.cursor))).min();
            let next_day = || next_reading.filter(|time| **time < horizon).map(|time| plant.zone.day_of(*time));
            let Some(day) = self.day.or_else(next_day) else { break };
            if self.day.replace(day).is_none() {
                self.report_gap(day, tables);
            }
            let span = self.cursor..horizon.min(day.end);
            for (array, (own, state)) in plant.arrays.iter().zip(&mut self.arrays) {
                state.process(&plant, array, Join { own, plant: &self.shared_points, tolerance }, &span, tables);
            }
            let last_before = |points: &Points| points.rows.time[..points.position(span.end)].last().copied();
            self.latest = self.points().filter_map(last_before).fold(self.latest, i64::max);
            self.cursor = span.end;
            if span.end == day.end {
                self.close_day(day, tables);
            }
        }
        self.shared_points.drop_before(self.cursor - tolerance);
        self.arrays.iter_mut().for_each(|(points, _)| points.drop_before(self.cursor - tolerance));
        counts
    }

    /// Writes all that is left, as at the end of the data.
    pub fn finish(mut self, tables: &mut Tables) -> Counts {
        let counts = self.advance(DOOM, tables);
        for (array, (_, state)) in self.plant.arrays.iter().zip(&mut self.arrays) {
            state.close_hour_before(DOOM, &self.plant, array, tables);
        }
        counts
    }

    fn points(&self) -> impl Iterator<Item = &Points> {
        self.arrays.iter().map(|(points, _)| points).chain([&self.shared_points])
    }

    /// Stores the readings before `watermark` and makes points of them.
    fn release(&mut self, watermark: i64, tables: &mut Tables) -> Counts {
        let pending = &mut self.pending;
        let due = pending.time.iter().filter(|time| **time < watermark).count();
        if due == 0 {
            return Counts::default();
        }
        if !pending.time.is_sorted() {
            *pending = pending.take(&pending.order_by_time());
        }
        let released = if due == pending.len() {
            std::mem::take(pending)
        } else {
            let released = pending.slice(0..due);
            pending.drop_first(due);
            released
        };
        let (merged, duplicates) = repeats::merge(released, &self.feeds);
        let mut arrays: Vec<ArrayId> = self.feeds.iter().map(|feed| feed.0).collect();
        arrays.sort();
        arrays.dedup();
        if let [only] = arrays[..] {
            if let Some(points) = self.points_mut(only) {
                points.rows.extend(&merged, 0..merged.len());
            }
        } else {
            let place: Vec<usize> =
                self.feeds.iter().map(|feed| arrays.partition_point(|array| *array < feed.0)).collect();
            let mut rows = vec![Vec::new(); arrays.len()];
            (0..).zip(&merged.stream).for_each(|(row, &feed)| rows[place[feed as usize]].push(row));
            for (array, rows) in arrays.into_iter().zip(rows) {
                if let Some(points) = self.points_mut(array) {
                    points.rows.extend_taken(&merged, &rows);
                }
            }
        }
        let flagged = (0..merged.len()).filter(|&row| merged.all_flags(row).is_flagged()).count() as u64;
        let streams = self.feeds.iter().map(|&(array, source)| Stream { plant: self.plant.id, array, source });
        tables.readings.append(streams, merged, None);
        Counts { accepted: due as u64 - duplicates, duplicates, flagged, late: 0 }
    }

    /// Days without any reading are never opened, so a plant's own outage shows only when it ends.
    fn report_gap(&mut self, day: LocalDay, tables: &mut Tables) {
        for (array, (_, state)) in self.plant.arrays.iter().zip(&mut self.arrays) {
            let irradiance: Channel = array.irradiance();
            let events = state.findings.note_outage(irradiance, day.start);
            tables.events.extend(events.map(|event| pvtherm_model::tables::Event {
                plant: self.plant.id,
                array: array.id,
                ..event
            }));
        }
    }

    fn close_day(&mut self, day: LocalDay, tables: &mut Tables) {
        self.day = None;
        let plant = &self.plant;
        for (array, (_, state)) in plant.arrays.iter().zip(&mut self.arrays) {
            state.close_day(plant, array, day, self.latest, tables);
        }
        for (borrower, array) in plant.arrays.iter().enumerate() {
            if self.arrays[borrower].1.calibrator.has_learned() {
                continue;
            }
            let lenders = plant.arrays.iter().zip(&self.arrays);
            let lenders =
                lenders.filter(|(other, (_, state))| other.kind == array.kind && state.calibrator.has_learned());
            let unlikeness = |other: &pvtherm_model::Array| {
                (other.module != array.module, other.parameters.noct != array.parameters.noct)
            };
            if let Some((lender, (_, state))) = lenders.min_by_key(|(other, _)| unlikeness(other)) {
                let borrowed = state.calibrator.calibration.lent_by(lender.id);
                let state = &mut self.arrays[borrower].1;
                state.calibrator.adopt(borrowed);
                state.sets_are_stale = true;
            }
        }
    }
}
