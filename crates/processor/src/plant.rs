//! One plant's results as a function of its readings alone.

use std::sync::Arc;

use pvtherm_model::readings::leading_repeats;
use pvtherm_model::tables::{Event, Tables};
use pvtherm_model::time::{DAWN, DOOM, Day, HOUR, LocalDay};
use pvtherm_model::{Array, ArrayId, Columns, Plant, Stream};
use serde::{Deserialize, Serialize};

use crate::aggregate::lumps::{self, Claimant};
use crate::align::{Aligner, Feed, LONGEST_MEAN, Reach, repeats};
use crate::array::{ArrayState, Span};
use crate::explain::{Explanation, Tally, explain};
use crate::judge::{Finding, Review, Summary};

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
    pub(crate) plant: Arc<Plant>,
    /// What the `stream` column of `pending` refers to.
    pub(crate) feeds: Vec<Feed>,
    /// Readings at or after the watermark, in order of arrival.
    pub(crate) pending: Columns,
    pub(crate) aligner: Aligner,
    pub(crate) arrays: Vec<ArrayState>,
    /// Every sample that starts before this time is written.
    pub(crate) cursor: i64,
    /// The latest reading before the cursor.
    pub(crate) latest: i64,
    pub(crate) day: Option<LocalDay>,
    /// The last day under an earlier time zone.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) day_before_move: Option<LocalDay>,
    /// While messages that format version 1 has processed are replayed: the step of its samples. A replay discards its
    /// rows, so it must stop at the very row that version stopped at.
    #[serde(skip)]
    pub(crate) replayed_step: Option<i64>,
    /// That of the latest [`Self::advance`].
    #[serde(skip)]
    pub(crate) reach: Reach,
}

impl PlantProcessor {
    pub fn new(plant: Arc<Plant>) -> Self {
        Self {
            feeds: Vec::new(),
            pending: Columns::default(),
            aligner: Aligner::new(&plant),
            arrays: plant.arrays.iter().map(ArrayState::new).collect(),
            cursor: DAWN,
            latest: DAWN,
            day: None,
            day_before_move: None,
            replayed_step: None,
            reach: Reach::default(),
            plant,
        }
    }

    pub fn plant(&self) -> &Arc<Plant> {
        &self.plant
    }

    /// Goes on with a changed description. Arrays keep their state by id, unless their kind changes.
    pub(crate) fn adopt(&mut self, plant: Arc<Plant>) {
        if plant.zone.name() != self.plant.zone.name() && self.cursor > DAWN {
            self.day_before_move = Some(self.day.unwrap_or_else(|| self.day_of(self.cursor - 1)));
        }
        let earlier_place = |array: &Array| {
            self.plant.array_index(array.id.as_str()).filter(|&at| self.plant.arrays[at].kind == array.kind)
        };
        let earlier_places: Vec<Option<usize>> = plant.arrays.iter().map(earlier_place).collect();
        let state_of = |(array, place): (&Array, &Option<usize>)| {
            let new = || ArrayState { last_sample: self.cursor - 1, ..ArrayState::new(array) };
            let mut state = place.map_or_else(new, |at| self.arrays[at].clone());
            state.sets_are_stale = true;
            state.sun = None;
            state.is_configuration_known = false;
            let is_remounted = place.is_some_and(|at| self.plant.arrays[at].mounting != array.mounting);
            state.calibrator.reconfigure(array, is_remounted);
            state
        };
        self.arrays = plant.arrays.iter().zip(&earlier_places).map(state_of).collect();
        self.aligner.rearrange(&earlier_places);
        self.plant = plant;
    }

    /// After a move westwards, the hours that would repeat a date belong to the next one.
    fn day_of(&self, time: i64) -> LocalDay {
        let zone = &self.plant.zone;
        match (zone.day_of(time), self.day_before_move) {
            (_, Some(last)) if time < last.end => last,
            (own, Some(last)) if own.day <= last.day => {
                LocalDay { day: Day(last.day.0 + 1), start: last.end, end: zone.start_of(Day(last.day.0 + 2)) }
            }
            (own, _) => own,
        }
    }

    /// Rows that end the open findings of every array, for when it leaves the fleet.
    pub(crate) fn removal_events(&self) -> impl Iterator<Item = Event> + '_ {
        self.plant.arrays.iter().zip(&self.arrays).flat_map(move |(array, state)| {
            let ended = state.findings.open().iter().map(|finding| finding.event("removed", Some(self.cursor)));
            ended.map(|event| Event { plant: self.plant.id, array: array.id, ..event })
        })
    }

    pub(crate) fn pending_rows(&self) -> usize {
        self.pending.len()
    }

    pub(crate) fn open_findings(&self) -> impl Iterator<Item = &Finding> {
        self.arrays.iter().flat_map(|state| state.findings.open())
    }

    /// Takes rows, which must all be this plant's and not behind the last watermark.
    pub fn push(&mut self, streams: &[Stream], rows: Columns) {
        let first = self.pending.len();
        self.pending.append(rows);
        let mut numbers = &mut self.pending.stream[first..];
        while let Some(&number) = numbers.first() {
            let Stream { array, source, .. } = streams[number as usize];
            let feed = Feed { array, source };
            let place = self.feeds.iter().position(|known| *known == feed).unwrap_or_else(|| {
                self.feeds.push(feed);
                self.feeds.len() - 1
            });
            let of_feed;
            (of_feed, numbers) = numbers.split_at_mut(leading_repeats(numbers));
            of_feed.fill(place as u32);
        }
    }

    /// Aerosols are often published a day late, and the newest value is still worth having for the hours to come.
    pub(crate) fn remember_aerosol(&mut self, array: ArrayId, time: i64, value: f64) {
        if let Some(aerosols) = self.aligner.aerosols(&self.plant, array) {
            aerosols.add(time, value);
        }
    }

    /// Writes everything that is settled now that no reading before `watermark` will come.
    pub fn advance(&mut self, watermark: i64, tables: &mut Tables) -> Counts {
        let counts = self.release(watermark, tables);
        let plant = self.plant.clone();
        let tolerance = plant.rules.join_tolerance;
        if watermark == DOOM {
            self.aligner.end_opening(&plant, &self.feeds, None);
        }
        self.reach = self.aligner.settle(&plant, watermark);
        let mut horizon = self.reach.samples;
        if let Some(step) = self.replayed_step {
            self.aligner.force(&plant, &self.feeds, step);
            horizon = watermark - tolerance;
        }
        while self.cursor < horizon {
            let next_day =
                || self.aligner.next_activity(self.cursor).filter(|time| *time < horizon).map(|time| self.day_of(time));
            let Some(day) = self.day.or_else(next_day) else { break };
            if self.day.replace(day).is_none() {
                self.report_gap(day, tables);
            }
            let span =
                Span { day, range: self.cursor..horizon.min(day.end), goes_by_midpoint: self.replayed_step.is_some() };
            for (place, (array, state)) in plant.arrays.iter().zip(&mut self.arrays).enumerate() {
                state.process(&plant, array, self.aligner.view(&plant, place), &span, tables);
            }
            self.cursor = span.range.end;
            self.latest = self.aligner.last_reading_before(self.cursor).unwrap_or(self.latest);
            if self.cursor == day.end {
                self.close_day(day, tables);
            }
        }
        // Energy without irradiance is summed by whole hours.
        let unsummed = self.arrays.iter().map(|state| state.days.integrated_until.max(self.cursor - HOUR));
        self.aligner.drop_before(self.cursor, unsummed.fold(self.cursor - tolerance, i64::min));
        counts
    }

    /// The start of the first day that may still get rows from the readings so far.
    pub fn unwritten_since(&self) -> Option<i64> {
        let waiting_days =
            self.arrays.iter().filter_map(|state| state.days.closed.first()).map(|closed| closed.day.start);
        let next =
            self.aligner.opening_since().map(|first| first - LONGEST_MEAN).or(self.aligner.next_activity(self.cursor));
        waiting_days.chain(self.day.map(|day| day.start)).chain(next).min()
    }

    /// Writes all that is left, as at the end of the data.
    pub fn finish(mut self, tables: &mut Tables) -> Counts {
        self.write_rest(tables)
    }

    /// The same, and explains each array's results over all its readings.
    pub fn finish_explained(mut self, tables: &mut Tables) -> (Counts, Vec<Explanation>) {
        let counts = self.write_rest(tables);
        (counts, self.explain(|state| &state.all_days))
    }

    pub(crate) fn write_rest(&mut self, tables: &mut Tables) -> Counts {
        let counts = self.advance(DOOM, tables);
        for (array, state) in self.plant.arrays.iter().zip(&mut self.arrays) {
            state.close_hour_before(DOOM, &self.plant, array, tables);
            state.write_days(DOOM, &self.plant, array, tables);
        }
        counts
    }

    /// Explains each array's results since the start of its last closed day.
    pub(crate) fn explain_recent(&self) -> Vec<Explanation> {
        let has_enough = self.day.is_none()
            || self.arrays.iter().any(|state| !state.yesterday.is_empty() || state.today.spans(HOUR));
        if has_enough && self.cursor > DAWN { self.explain(|state| &state.yesterday) } else { Vec::new() }
    }

    fn explain(&self, closed_days: impl Fn(&ArrayState) -> &Tally) -> Vec<Explanation> {
        let explain_array = |(array, state): (&Array, &ArrayState)| {
            let mut tally = closed_days(state).clone();
            tally.merge(&state.today);
            explain(&self.plant, array, &tally, self.aligner.clock_jump)
        };
        self.plant.arrays.iter().zip(&self.arrays).map(explain_array).collect()
    }

    /// Stores the readings before `watermark` and makes points of them.
    fn release(&mut self, watermark: i64, tables: &mut Tables) -> Counts {
        let pending = &mut self.pending;
        if pending.time.iter().all(|time| *time >= watermark) {
            return Counts::default();
        }
        if !pending.time.is_sorted() {
            *pending = pending.take(&pending.order_by_time());
        }
        let due = pending.time.partition_point(|time| *time < watermark);
        let released = if due == pending.len() {
            std::mem::take(pending)
        } else {
            let released = pending.slice(0..due);
            pending.drop_first(due);
            released
        };
        let (merged, duplicates) = repeats::merge(released, &self.plant, &self.feeds);
        self.aligner.add(&self.plant, &self.feeds, &merged);
        let flagged = merged.flagged_rows() as u64;
        let streams = self.feeds.iter().map(|&Feed { array, source }| Stream { plant: self.plant.id, array, source });
        tables.readings.append(streams, merged, None);
        Counts { accepted: due as u64 - duplicates, duplicates, flagged, late: 0 }
    }

    /// Days without any reading are never opened, so a plant's own outage shows only when it ends.
    fn report_gap(&mut self, day: LocalDay, tables: &mut Tables) {
        for (array, state) in self.plant.arrays.iter().zip(&mut self.arrays) {
            let event = state.findings.note_silence(state.calibrator.footing.light_channel(array), day.start);
            tables.events.extend(event.map(|event| Event { plant: self.plant.id, array: array.id, ..event }));
        }
    }

    fn close_day(&mut self, day: LocalDay, tables: &mut Tables) {
        self.day = None;
        let plant = self.plant.clone();
        let testimonies: Vec<_> =
            plant.arrays.iter().zip(&mut self.arrays).map(|(array, state)| state.hear(array)).collect();
        for (place, (array, state)) in plant.arrays.iter().zip(&mut self.arrays).enumerate() {
            let others = testimonies.iter().enumerate().filter(|(other, _)| *other != place);
            let neighbours: Vec<Summary> = others.map(|(_, testimony)| testimony.summary).collect();
            let review = Review {
                plant: &plant,
                array,
                sensor: state.sensor,
                irradiance: state.calibrator.footing.light_channel(array),
                basis: state.calibrator.footing.basis,
                is_light_rough: state.calibrator.footing.is_light_rough(),
                day,
                now: self.latest,
                neighbours: &neighbours,
                events: Vec::new(),
            };
            state.close_day(review, &testimonies[place], self.aligner.view(&plant, place), tables);
        }
        self.spread_lumps(day.end);
        for (array, state) in plant.arrays.iter().zip(&mut self.arrays) {
            state.write_days(day.end, &plant, array, tables);
        }
        self.lend_calibrations();
    }

    /// A plant's lump is shared only among rated arrays of which none has a meter, as their parts of it are unknown.
    fn spread_lumps(&mut self, before: i64) {
        let arrays = &self.plant.arrays;
        let all_rated_power: f64 = arrays.iter().map(Array::rated_power).sum();
        let can_share = !all_rated_power.is_nan() && !self.arrays.iter().any(|state| state.days.has_own_meter);
        for (owner, lump) in self.aligner.take_lumps(before) {
            let mut claimants: Vec<Claimant<'_>> = match owner.or((arrays.len() == 1).then_some(0)) {
                Some(place) => vec![Claimant { days: &mut self.arrays[place].days, share: 1.0 }],
                None if can_share => {
                    let states = arrays.iter().zip(&mut self.arrays);
                    states
                        .map(|(array, state)| Claimant {
                            days: &mut state.days,
                            share: array.rated_power() / all_rated_power,
                        })
                        .collect()
                }
                None => continue,
            };
            lumps::spread(&lump, &self.plant.zone, &mut claimants);
        }
    }

    /// An array that has learned nothing takes the calibration of the most like one that has.
    fn lend_calibrations(&mut self) {
        let arrays = &self.plant.arrays;
        for (borrower, array) in arrays.iter().enumerate() {
            if self.arrays[borrower].calibrator.has_learned() {
                continue;
            }
            let is_mounted_alike =
                |other: &Array| other.mounting.unwrap_or_default() == array.mounting.unwrap_or_default();
            let lenders = arrays.iter().zip(&self.arrays).filter(|(other, state)| {
                other.kind == array.kind && is_mounted_alike(other) && state.calibrator.has_learned()
            });
            let unlikeness =
                |other: &Array| (other.module != array.module, other.parameters.noct != array.parameters.noct);
            if let Some((lender, state)) = lenders.min_by_key(|(other, _)| unlikeness(other)) {
                let borrowed = state.calibrator.calibration.lent_by(lender.id);
                self.arrays[borrower].calibrator.adopt(borrowed);
                self.arrays[borrower].sets_are_stale = true;
            }
        }
    }
}
