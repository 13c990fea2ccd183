//! One plant's results as a function of its readings alone.

use std::sync::Arc;

use pvtherm_model::readings::leading_repeats;
use pvtherm_model::tables::{Event, Tables};
use pvtherm_model::time::{Day, HOUR, LocalDay, MAX_TIME, MIN_TIME};
use pvtherm_model::{Array, ArrayId, Columns, Plant, Stream};

use crate::aggregate::gap_energy::{self, MeteredArray};
use crate::align::{Aligner, Feed, LONGEST_MEAN, Reach, repeats};
use crate::array::{ArrayState, Span, like_arrays};
use crate::explain::{Explanation, Tally, explain};
use crate::judge::{Context, Finding, Summary};

/// What became of the rows that were pushed. Every row is accepted or a duplicate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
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
#[derive(Clone, Debug)]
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
    pub(crate) day_before_move: Option<LocalDay>,
    /// That of the latest [`Self::advance`].
    pub(crate) reach: Reach,
}

impl PlantProcessor {
    pub fn new(plant: Arc<Plant>) -> Self {
        Self {
            feeds: Vec::new(),
            pending: Columns::default(),
            aligner: Aligner::new(&plant),
            arrays: plant.arrays.iter().map(ArrayState::new).collect(),
            cursor: MIN_TIME,
            latest: MIN_TIME,
            day: None,
            day_before_move: None,
            reach: Reach::default(),
            plant,
        }
    }

    pub fn plant(&self) -> &Arc<Plant> {
        &self.plant
    }

    /// Goes on with a changed description. Arrays keep their state by id, unless their kind changes.
    pub(crate) fn adopt(&mut self, plant: Arc<Plant>) {
        if plant.zone.name() != self.plant.zone.name() && self.cursor > MIN_TIME {
            self.day_before_move = Some(self.day.unwrap_or_else(|| self.day_of(self.cursor - 1)));
        }
        let earlier_place = |array: &Array| {
            let mut ids = [array.id].into_iter().chain(array.former_ids.iter().copied());
            let place = ids.find_map(|id| self.plant.arrays.iter().position(|earlier| earlier.id == id));
            place.filter(|&at| self.plant.arrays[at].kind == array.kind)
        };
        let earlier_places: Vec<Option<usize>> = plant.arrays.iter().map(earlier_place).collect();
        let state_of = |(array, place): (&Array, &Option<usize>)| {
            let mut state = place.map_or_else(|| ArrayState::new(array), |at| self.arrays[at].clone());
            if place.is_none() {
                state.running.last_sample = self.cursor - 1;
            }
            state.running.sun = None;
            state.learned.sets_are_stale = true;
            state.learned.is_configuration_known = false;
            let earlier = place.map(|at| &self.plant.arrays[at]);
            let today = state.learned.version(array);
            let is_remounted = earlier.is_some_and(|earlier| state.learned.version(earlier).mounting != today.mounting);
            state.learned.settings.reconfigure(today, is_remounted);
            if earlier.is_some_and(|earlier| earlier.id != array.id) {
                (state.learned.configured_set, state.learned.calibrated_set) = Default::default();
            }
            state
        };
        self.arrays = plant.arrays.iter().zip(&earlier_places).map(state_of).collect();
        self.aligner.rearrange(&earlier_places);
        self.feeds.iter_mut().for_each(|feed| feed.array = plant.present_id(feed.array));
        self.plant = plant;
    }

    /// After a move westwards, the hours that would repeat a date belong to the next one.
    pub(crate) fn day_of(&self, time: i64) -> LocalDay {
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
            let mut learned = state.learned.clone();
            let open = state.learned.open_findings.0.iter();
            open.map(move |finding| learned.ending(finding, "removed", self.cursor, &self.plant, array))
        })
    }

    pub(crate) fn pending_rows(&self) -> usize {
        self.pending.len()
    }

    pub(crate) fn open_findings(&self) -> impl Iterator<Item = &Finding> {
        self.arrays.iter().flat_map(|state| &state.learned.open_findings.0)
    }

    /// The potential and the lost energy (Wh) of the days that have ended after `time`. `None` if they have no potential.
    pub(crate) fn lost_since(&self, time: i64) -> Option<(f64, f64)> {
        let arrays = self.arrays.iter().filter_map(|state| state.learned.costs.since(time));
        arrays.reduce(|sums, array| (sums.0 + array.0, sums.1 + array.1))
    }

    /// Takes rows, which must all be this plant's and not behind the last watermark.
    pub fn push(&mut self, streams: &[Stream], rows: Columns) {
        let first = self.pending.len();
        self.pending.append(rows);
        let mut numbers = &mut self.pending.stream[first..];
        while let Some(&number) = numbers.first() {
            let Stream { array, source, .. } = streams[number as usize];
            let feed = Feed { array: self.plant.present_id(array), source };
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
        let counts = self.take_in(watermark, tables);
        self.process_until(self.reach.samples, false, tables);
        counts
    }

    /// Stores the readings before `watermark`, and finds out how far their signals are final.
    pub(crate) fn take_in(&mut self, watermark: i64, tables: &mut Tables) -> Counts {
        let counts = self.release(watermark, tables);
        if watermark == MAX_TIME {
            self.aligner.end_opening(&self.plant, &self.feeds, None);
        }
        self.reach = self.aligner.settle(&self.plant, watermark);
        counts
    }

    /// Writes the samples before `horizon`, and the hours and days that they complete. See [`Span::goes_by_midpoint`].
    pub(crate) fn process_until(&mut self, horizon: i64, goes_by_midpoint: bool, tables: &mut Tables) {
        let plant = self.plant.clone();
        let tolerance = plant.rules.join_tolerance;
        while self.cursor < horizon {
            let next_day =
                || self.aligner.next_activity(self.cursor).filter(|time| *time < horizon).map(|time| self.day_of(time));
            let Some(day) = self.day.or_else(next_day) else { break };
            let is_new_day = self.day.replace(day).is_none();
            let span = Span { day, range: self.cursor..horizon.min(day.end), goes_by_midpoint };
            for (array, state) in plant.arrays.iter().zip(&mut self.arrays) {
                if array.is_retired_on(day.day) {
                    state.pass_over(&plant, array, &span, tables);
                    continue;
                }
                state.follow_changes(&plant, array, day, tables);
                if is_new_day {
                    state.review_gap(&plant, array, day.start, tables);
                }
            }
            for (place, (array, state)) in plant.arrays.iter().zip(&mut self.arrays).enumerate() {
                if !array.is_retired_on(day.day) {
                    state.process(&plant, array.on(day.day), self.aligner.view(&plant, place), &span, tables);
                }
            }
            self.cursor = span.range.end;
            self.latest = self.aligner.last_reading_before(self.cursor).unwrap_or(self.latest);
            if self.cursor == day.end {
                self.close_day(day, tables);
            }
        }
        // Energy without irradiance is summed by whole hours.
        let unsummed = self.arrays.iter().map(|state| state.running.days.integrated_until.max(self.cursor - HOUR));
        self.aligner.drop_before(self.cursor, unsummed.fold(self.cursor - tolerance, i64::min));
    }

    /// The start of the first day that may still get rows from the readings so far.
    pub fn unwritten_since(&self) -> Option<i64> {
        let waiting_days =
            self.arrays.iter().filter_map(|state| state.running.days.closed.first()).map(|closed| closed.day.start);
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
        (counts, self.explain(|state| &state.learned.all_days))
    }

    pub(crate) fn write_rest(&mut self, tables: &mut Tables) -> Counts {
        let counts = self.advance(MAX_TIME, tables);
        for (array, state) in self.plant.arrays.iter().zip(&mut self.arrays) {
            let context = state.learned.context(&self.plant, state.learned.version(array));
            state.running.close_hour_before(MAX_TIME, &context, tables);
            state.write_days(MAX_TIME, &self.plant, array, tables);
        }
        counts
    }

    /// Explains each array's results since the start of its last closed day.
    pub(crate) fn explain_recent(&self) -> Vec<Explanation> {
        let has_enough = self.day.is_none()
            || self.arrays.iter().any(|state| !state.learned.yesterday.is_empty() || state.running.today.spans(HOUR));
        if has_enough && self.cursor > MIN_TIME { self.explain(|state| &state.learned.yesterday) } else { Vec::new() }
    }

    fn explain(&self, closed_days: impl Fn(&ArrayState) -> &Tally) -> Vec<Explanation> {
        let explain_array = |(array, state): (&Array, &ArrayState)| {
            let mut tally = closed_days(state).clone();
            tally.merge(&state.running.today);
            explain(&self.plant, state.learned.version(array), &tally, self.aligner.clock_jump)
        };
        let today = self.plant.zone.day_of(self.latest).day;
        let has_news =
            |(array, state): &(&Array, &ArrayState)| !array.is_retired_on(today) || !closed_days(state).is_empty();
        self.plant.arrays.iter().zip(&self.arrays).filter(has_news).map(explain_array).collect()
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

    fn close_day(&mut self, day: LocalDay, tables: &mut Tables) {
        self.day = None;
        let plant = self.plant.clone();
        let records: Vec<_> = plant
            .arrays
            .iter()
            .zip(&mut self.arrays)
            .map(|(array, state)| state.take_record(array.on(day.day)))
            .collect();
        let mut summaries: Vec<Summary> = records.iter().map(|record| record.summary).collect();
        like_arrays::compare(&plant, day.day, &mut self.arrays, &mut summaries);
        for (place, (array, state)) in plant.arrays.iter().zip(&mut self.arrays).enumerate() {
            if array.is_retired_on(day.day) {
                continue;
            }
            let context = Context {
                plant: &plant,
                array: array.on(day.day),
                day,
                now: self.latest,
                summaries: &summaries,
                place,
            };
            state.close_day(&context, &records[place], self.aligner.view(&plant, place), tables);
        }
        self.spread_gap_energies(day);
        for (array, state) in plant.arrays.iter().zip(&mut self.arrays) {
            state.write_days(day.end, &plant, array, tables);
        }
        if self.arrays.iter().all(|state| !state.learned.is_fixed) {
            self.lend_calibrations(day.day);
        }
    }

    /// What a plant's counter gained over a gap is shared only among rated arrays of which none has a meter, as their parts of it are unknown.
    fn spread_gap_energies(&mut self, day: LocalDay) {
        let arrays = &self.plant.arrays;
        let all_rated_power: f64 = self.plant.rated_power_on(day.day);
        let can_share = !all_rated_power.is_nan() && !self.arrays.iter().any(|state| state.running.days.has_own_meter);
        for (owner, gap_energy) in self.aligner.take_gap_energies(day.end) {
            let mut metered_arrays: Vec<MeteredArray<'_>> = match owner.or((arrays.len() == 1).then_some(0)) {
                Some(place) => vec![MeteredArray { days: &mut self.arrays[place].running.days, share: 1.0 }],
                None if can_share => {
                    let states = arrays.iter().zip(&mut self.arrays).filter(|(array, _)| !array.is_retired_on(day.day));
                    states
                        .map(|(array, state)| MeteredArray {
                            days: &mut state.running.days,
                            share: array.on(day.day).rated_power() / all_rated_power,
                        })
                        .collect()
                }
                None => continue,
            };
            gap_energy::spread(&gap_energy, &self.plant.zone, &mut metered_arrays);
        }
    }

    /// An array that has neither learned nor been fitted takes the calibration of the most like one that has learned.
    fn lend_calibrations(&mut self, day: Day) {
        let arrays: Vec<&Array> = self.plant.arrays.iter().map(|array| array.on(day)).collect();
        let (lenders, borrowers): (Vec<usize>, Vec<usize>) =
            (0..arrays.len()).partition(|place| self.arrays[*place].review.get().training.has_learned());
        let has_own_model = |place: usize| {
            let settings = &self.arrays[place].learned.settings;
            !arrays[place].parameters.dynamic_u0.is_nan()
                || settings.is_calibrated() && !settings.calibration.is_borrowed()
        };
        let borrowers: Vec<usize> = borrowers.into_iter().filter(|place| !has_own_model(*place)).collect();
        for borrower in borrowers {
            let array = arrays[borrower];
            let is_alike = |other: &Array| {
                other.kind == array.kind && other.mounting.unwrap_or_default() == array.mounting.unwrap_or_default()
            };
            let unlikeness =
                |other: &Array| (other.module != array.module, other.parameters.noct != array.parameters.noct);
            let alike = lenders.iter().filter(|lender| is_alike(arrays[**lender]));
            if let Some(&lender) = alike.min_by_key(|lender| unlikeness(arrays[**lender])) {
                let settings = &self.arrays[lender].learned.settings;
                let borrowed = settings.calibration.lent_by(arrays[lender].id, settings.sources);
                self.arrays[borrower].learned.settings.calibration = borrowed;
                self.arrays[borrower].learned.sets_are_stale = true;
            }
        }
    }
}
