//! All signals of one plant, and the time up to which they are final.

use std::ops::Range;

use pvtherm_model::time::{DAY, MAX_TIME, MIN_TIME, MINUTE};
use pvtherm_model::{ArrayId, Channel, Columns, Plant, SourceId};

use super::aerosols::Aerosols;
use super::counter::GapEnergy;
use super::intake::{Feed, Intake, Run, declared_lead, is_modelled, runs};
use super::point::{Clock, LONGEST_MEAN, Point, grade};
use super::scope::Scope;
use super::share::Shares;
use super::view::View;

/// A plant's first readings are gathered for at least this long, so that an hourly mean can cover its first samples.
const OPENING: i64 = 30 * MINUTE;
/// A longer gap between two readings is taken for a logger whose clock was reset.
pub(crate) const CLOCK_JUMP: i64 = 366 * DAY;

#[derive(Clone, Copy, Debug)]
pub(crate) struct ClockJump {
    pub from: i64,
    pub to: i64,
    /// Readings on one side of it that stood alone, and gave no results.
    pub strays: usize,
}

/// How far a plant is settled. Either time can go back when a reading comes.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Reach {
    /// Before this time all signals are final, and a shared meter's points are divided.
    signals: i64,
    /// Before this time samples can be taken.
    pub samples: i64,
}

impl Reach {
    pub fn covers(self, other: Self) -> bool {
        self.signals >= other.signals && self.samples >= other.samples
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Aligner {
    pub plant: Scope,
    /// In the plant's order of arrays.
    pub arrays: Vec<Scope>,
    pub shares: Shares,
    /// The times of readings that the samples have not passed yet.
    pub heard: Vec<i64>,
    /// The latest reading that is in the signals.
    pub latest: i64,
    pub heard_sources: Vec<SourceId>,
    /// Readings at the start, or after a jump of the clock, that wait for the end of their opening.
    pub opening: Columns,
    /// Until this time, a signal's first mean covers its whole interval.
    pub opened_until: i64,
    pub clock_jump: Option<ClockJump>,
}

impl Aligner {
    pub fn new(plant: &Plant) -> Self {
        Self {
            plant: Scope::default(),
            arrays: vec![Scope::default(); plant.arrays.len()],
            shares: Shares::default(),
            heard: Vec::new(),
            latest: MIN_TIME,
            heard_sources: Vec::new(),
            opening: Columns::default(),
            opened_until: MIN_TIME,
            clock_jump: None,
        }
    }

    /// For a plant that has been running, whose signals were not kept.
    pub fn resumed(plant: &Plant, latest: i64) -> Self {
        Self {
            latest,
            opened_until: latest + 2 * LONGEST_MEAN,
            heard_sources: plant.sources.clone(),
            ..Self::new(plant)
        }
    }

    /// Gives a resumed array its last sample back, so that the plant waits for the next.
    pub fn resume_array(&mut self, own_place: Option<usize>, channel: Channel, last: Point) {
        let scope = own_place.map_or(&mut self.plant, |place| &mut self.arrays[place]);
        scope.signal(channel, Clock { grade: grade(last.interval), ..Clock::default() }).push(last, 0, LONGEST_MEAN);
    }

    /// Makes all that has been added readable at once, taking instants to come every `step`.
    pub fn force(&mut self, plant: &Plant, feeds: &[Feed], step: i64) {
        self.end_opening(plant, feeds, Some(MIN_TIME));
        for signal in self.arrays.iter_mut().chain([&mut self.plant]).flat_map(|scope| &mut scope.signals) {
            signal.assume_step(step);
        }
    }

    /// `earlier_places` has each array's place before the plant was changed.
    pub fn rearrange(&mut self, earlier_places: &[Option<usize>]) {
        self.arrays =
            earlier_places.iter().map(|place| place.map(|at| self.arrays[at].clone()).unwrap_or_default()).collect();
        self.shares.rearrange(earlier_places);
    }

    fn scope(&mut self, plant: &Plant, array: ArrayId) -> Option<&mut Scope> {
        match array.as_str() {
            "" => Some(&mut self.plant),
            id => plant.array_index(id).map(|place| &mut self.arrays[place]),
        }
    }

    pub fn aerosols(&mut self, plant: &Plant, array: ArrayId) -> Option<&mut Aerosols> {
        self.scope(plant, array).map(|scope| &mut scope.aerosols)
    }

    /// Takes readings in time order and free of repeats. None is earlier than those of the last call.
    pub fn add(&mut self, plant: &Plant, feeds: &[Feed], rows: &Columns) {
        let mut done = 0;
        while done < rows.len() {
            let times = &rows.time[done..];
            if self.opening.is_empty() && times[0] - self.latest <= CLOCK_JUMP {
                let steady = 1 + times.windows(2).take_while(|pair| pair[1] - pair[0] <= CLOCK_JUMP).count();
                self.add_to_signals(plant, feeds, rows, done..done + steady);
                done += steady;
                continue;
            }
            let longest_lead = plant.sources.iter().map(|source| declared_lead(plant, *source)).fold(OPENING, i64::max);
            let opening_end = self.opening.time.first().unwrap_or(&times[0]) + longest_lead;
            let within = times.partition_point(|time| *time <= opening_end);
            self.opening.extend(rows, done..done + within);
            done += within;
            if let Some(&next) = rows.time.get(done) {
                self.end_opening(plant, feeds, Some(next));
            }
        }
    }

    /// `next` is the time of the reading after the opening, or `None` at the end of the data.
    pub fn end_opening(&mut self, plant: &Plant, feeds: &[Feed], next: Option<i64>) {
        let opening = std::mem::take(&mut self.opening);
        let (Some(&first), Some(&last)) = (opening.time.first(), opening.time.last()) else { return };
        let has_earlier = self.latest > MIN_TIME;
        match next {
            Some(next) if next - last > CLOCK_JUMP => {
                self.clock_jump = Some(ClockJump { from: last, to: next, strays: opening.len() })
            }
            None if has_earlier => {
                self.clock_jump = Some(ClockJump { from: self.latest, to: first, strays: opening.len() })
            }
            _ => {
                // The months of a typical year come from different years.
                let rules = plant.rules_of(feeds[opening.stream[0] as usize].source);
                if has_earlier && !is_modelled(&rules, opening.value(Channel::Modelled, 0)) {
                    self.clock_jump = Some(ClockJump { from: self.latest, to: first, strays: 0 });
                }
                self.opened_until = last;
                self.add_to_signals(plant, feeds, &opening, 0..opening.len());
            }
        }
    }

    fn add_to_signals(&mut self, plant: &Plant, feeds: &[Feed], rows: &Columns, mut range: Range<usize>) {
        for change in plant.change_times().into_iter().chain([MAX_TIME]) {
            let end = range.start + rows.time[range.clone()].partition_point(|time| *time < change);
            if end > range.start {
                self.add_between_changes(plant, feeds, rows, range.start..end);
            }
            range.start = end;
        }
    }

    /// For rows of a time in which the ratings stay the same.
    fn add_between_changes(&mut self, plant: &Plant, feeds: &[Feed], all_rows: &Columns, range: Range<usize>) {
        let day = plant.settings_day(all_rows.time[range.start]);
        let part;
        let rows = if range.len() == all_rows.len() {
            all_rows
        } else {
            part = all_rows.slice(range);
            &part
        };
        for Run { feed, clock, places } in runs(plant, feeds, rows) {
            let first_heard = self.first_heard(feed.source, feeds, rows);
            let rated_power = match plant.array_index(feed.array.as_str()) {
                Some(place) => plant.arrays[place].on(day).rated_power(),
                None => plant.rated_power_on(day),
            };
            let intake = Intake {
                plant,
                rows,
                places: &places,
                source: feed.source,
                clock,
                rated_power,
                opened_until: self.opened_until,
                first_heard,
            };
            if let Some(scope) = self.scope(plant, feed.array) {
                intake.add_to(scope);
            }
        }
        for source in plant.sources.iter().copied() {
            if self.first_heard(source, feeds, rows).is_some() {
                self.heard_sources.push(source);
            }
        }
        for signal in self.arrays.iter_mut().chain([&mut self.plant]).flat_map(|scope| &mut scope.signals) {
            signal.hold_before(MAX_TIME, &rows.time);
        }
        self.heard.extend(&rows.time);
        self.heard.dedup();
        self.latest = self.heard.last().map_or(self.latest, |last| self.latest.max(*last));
    }

    fn first_heard(&self, source: SourceId, feeds: &[Feed], rows: &Columns) -> Option<i64> {
        let is_new = !self.heard_sources.contains(&source);
        let first = || rows.stream.iter().position(|&feed| feeds[feed as usize].source == source);
        is_new.then(first).flatten().map(|row| rows.time[row])
    }

    /// Takes note that no reading before `watermark` will come.
    pub fn settle(&mut self, plant: &Plant, watermark: i64) -> Reach {
        let tolerance = plant.rules.join_tolerance;
        let unheard = plant.sources.iter().filter(|source| !self.heard_sources.contains(source));
        let mut final_until = watermark - unheard.map(|source| declared_lead(plant, *source)).fold(tolerance, i64::max);
        // Readings that wait in an opening are not in the signals yet.
        let signals_watermark = self.opening.time.first().map_or(watermark, |first| first - LONGEST_MEAN);
        for scope in self.arrays.iter_mut().chain([&mut self.plant]) {
            final_until = final_until.min(scope.settle(signals_watermark, tolerance)).min(signals_watermark);
        }
        let shared_until = self.shares.update(plant, &self.plant, &self.arrays, final_until);
        // A sample is taken whole, so one that reaches further has to wait.
        let irradiance = self
            .arrays
            .iter()
            .chain([&self.plant])
            .flat_map(|scope| &scope.signals)
            .filter(|signal| matches!(signal.channel, Channel::PoaGlobal | Channel::Dni | Channel::Ghi));
        let reaching = irradiance
            .filter_map(|signal| signal.points.get(signal.points.partition_point(|point| point.until <= shared_until)));
        Reach { signals: final_until, samples: reaching.map(|point| point.start).fold(shared_until, i64::min) }
    }

    /// The first time from `cursor` on that a reading covers.
    pub fn next_activity(&self, cursor: i64) -> Option<i64> {
        let next_reading = self.heard.get(self.heard.partition_point(|time| *time < cursor)).copied();
        let signals = self.arrays.iter().chain([&self.plant]).flat_map(|scope| &scope.signals);
        let next_points =
            signals.filter_map(|signal| signal.points.get(signal.points.partition_point(|point| point.time < cursor)));
        next_points.map(|point| point.start.max(cursor)).chain(next_reading).min()
    }

    /// The time of the first reading that waits in an opening.
    pub fn opening_since(&self) -> Option<i64> {
        self.opening.time.first().copied()
    }

    pub fn last_reading_before(&self, time: i64) -> Option<i64> {
        self.heard[..self.heard.partition_point(|heard| *heard < time)].last().copied()
    }

    pub fn view(&self, plant: &Plant, place: usize) -> View<'_> {
        let shares = (self.arrays.len() > 1).then_some((&self.shares, place));
        View { own: &self.arrays[place], plant: &self.plant, shares, tolerance: plant.rules.join_tolerance }
    }

    /// Removes the gap energies that were known before `time`, each with its array's place or `None` for the plant's counter.
    pub fn take_gap_energies(&mut self, time: i64) -> Vec<(Option<usize>, GapEnergy)> {
        let arrays = self.arrays.iter_mut().enumerate().map(|(place, scope)| (Some(place), scope));
        let mut gap_energies = Vec::new();
        for (place, scope) in arrays.chain([(None, &mut self.plant)]) {
            if let Some(counter) = &mut scope.counter {
                gap_energies.extend(
                    counter
                        .gap_energies
                        .extract_if(.., |gap_energy| gap_energy.known_at < time)
                        .map(|gap_energy| (place, gap_energy)),
                );
            }
        }
        gap_energies
    }

    /// `cursor` is how far samples have been taken, and `needed_from` the earliest time that is still to be read.
    pub fn drop_before(&mut self, cursor: i64, needed_from: i64) {
        for scope in self.arrays.iter_mut().chain([&mut self.plant]) {
            scope.drop_before(needed_from);
        }
        self.shares.drop_before(needed_from);
        self.heard.drain(..self.heard.partition_point(|time| *time < cursor));
        self.heard.shrink_to(2 * self.heard.len());
    }
}
