//! From a plant's readings to the points of its signals.

use std::ops::Range;

use pvtherm_model::fleet::SourceRules;
use pvtherm_model::physics::{STANDARD_WIND_HEIGHT, at_least_zero, wind_height_factor};
use pvtherm_model::readings::leading_repeats;
use pvtherm_model::{ArrayId, Channel, Columns, Flags, Plant, SourceId, Status};

use super::counter::{Arrival, Count};
use super::point::{Clock, LONGEST_MEAN, Point, grade};
use super::scope::{OddProbe, Scope};
use super::screen::is_impossible_power;
use super::signal::Signal;

/// Where readings come from. The `stream` column of a plant's rows is a place in a list of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Feed {
    pub array: ArrayId,
    pub source: SourceId,
}

pub(super) struct Run {
    pub feed: Feed,
    pub clock: Clock,
    /// Its rows.
    pub places: Vec<u32>,
}

/// `noted` is the row's own value of the channel `modelled`.
#[inline]
pub(super) fn is_modelled(rules: &SourceRules, noted: f64) -> bool {
    rules.modelled.unwrap_or(noted > 0.0)
}

/// Neighbouring rows that are sure to have one feed and clock.
fn alike_rows(rows: &Columns) -> impl Iterator<Item = Range<u32>> {
    let notes = &rows.values[Channel::Modelled as usize];
    let mut end = 0;
    let mut end_of_feed = 0;
    std::iter::from_fn(move || {
        let start = end;
        if start == end_of_feed {
            end_of_feed += leading_repeats(&rows.stream[start..]);
        }
        let limit = if notes.is_empty() { end_of_feed } else { end_of_feed.min(start + 1) };
        end += leading_repeats(&rows.interval[start..limit]);
        (start < end).then_some(start as u32..end as u32)
    })
}

/// Cuts the rows into runs of one feed and clock. Runs that go to the same signals stay in time order.
pub(super) fn runs(plant: &Plant, feeds: &[Feed], rows: &Columns) -> Vec<Run> {
    let rules: Vec<SourceRules> = feeds.iter().map(|feed| plant.rules_of(feed.source)).collect();
    let mut runs: Vec<Run> = Vec::new();
    // The latest run of each feed. It ends when another feed or clock of the same array has a row.
    let mut open: Vec<Option<usize>> = vec![None; feeds.len()];
    for places in alike_rows(rows) {
        let row = places.start as usize;
        let number = rows.stream[row] as usize;
        let interval = rows.interval[row];
        let clock = Clock {
            is_modelled: is_modelled(&rules[number], rows.value(Channel::Modelled, row)),
            grade: grade(interval),
            hold: rules[number].hold.filter(|_| interval == 0),
        };
        if let Some(run) = open[number].filter(|&run| runs[run].clock == clock) {
            runs[run].places.extend(places);
            continue;
        }
        for (other, feed) in feeds.iter().enumerate() {
            if feed.array == feeds[number].array {
                open[other] = (other == number).then_some(runs.len());
            }
        }
        runs.push(Run { feed: feeds[number], clock, places: places.collect() });
    }
    runs
}

/// The rows of one logger, with what they share.
pub(super) struct Intake<'a> {
    pub plant: &'a Plant,
    pub rows: &'a Columns,
    pub places: &'a [u32],
    pub source: SourceId,
    pub clock: Clock,
    pub rated_power: f64,
    pub opened_until: i64,
    /// When the source was first heard, if that is among these rows.
    pub first_heard: Option<i64>,
}

impl Intake<'_> {
    /// How far before its time a reading can begin a signal. The plant has waited that long for it.
    fn first_lead(&self, time: i64) -> i64 {
        let tolerance = self.plant.rules.join_tolerance;
        match () {
            () if time <= self.opened_until => LONGEST_MEAN,
            () if self.first_heard == Some(time) => tolerance.max(declared_lead(self.plant, self.source)),
            () => tolerance,
        }
    }

    /// Modelled wind is kept at the standard height, and any other at that of the plant's anemometer.
    #[inline]
    fn wind_factor(&self, row: usize) -> f64 {
        let height = self.rows.value(Channel::WindHeight, row);
        let wanted = if self.clock.is_modelled { Some(STANDARD_WIND_HEIGHT) } else { self.plant.wind_height };
        wanted.filter(|_| !height.is_nan()).map_or(1.0, |wanted| wind_height_factor(height, wanted))
    }

    fn point(&self, channel: Channel, row: usize) -> Point {
        let rows = self.rows;
        let mut point =
            Point::new(rows.time[row], rows.interval[row], rows.value(channel, row), rows.status(channel, row));
        if channel == Channel::WindSpeed {
            point.value *= self.wind_factor(row);
        }
        if channel.stops_at_zero() {
            point.value = at_least_zero(point.value);
        } else if channel == Channel::Power && is_impossible_power(point.value, self.rated_power) {
            point.value = f64::NAN;
            point.status = Status::Impossible;
        }
        point
    }

    fn add_signal(&self, scope: &mut Scope, channel: Channel) {
        let rows = self.rows;
        let is_sent = |row: &u32| rows.status(channel, *row as usize) != Status::NotSent;
        let Some(first) = self.places.iter().position(is_sent) else { return };
        let mut rest = &self.places[first..];
        let first_lead = self.first_lead(rows.time[rest[0] as usize]);
        let signal = scope.signal(channel, self.clock);
        signal.make_room(rest.len());
        let may_need_scaling = channel == Channel::WindSpeed && !rows.values[Channel::WindHeight as usize].is_empty();
        let may_be_steady = self.clock == Clock::default() && channel.later_place().is_none() && !may_need_scaling;
        while let Some(row) = rest.split_off_first() {
            if !is_sent(row) || i64::from(rows.interval[*row as usize]) * 1000 > LONGEST_MEAN {
                continue;
            }
            let point = self.point(channel, *row as usize);
            if self.clock.hold.is_some() {
                signal.hold_before(point.time, &rows.time);
            }
            signal.push(point, self.plant.rules.join_tolerance, first_lead);
            if may_be_steady && matches!(point.status, Status::Good | Status::Empty) {
                rest = &rest[self.push_steady(signal, point.status, rest)..];
            }
        }
    }

    /// Offers the signal the first of `places` whose [points](Self::point) have `status`. Tells how many it took.
    #[inline(never)]
    fn push_steady(&self, signal: &mut Signal, status: Status, places: &[u32]) -> usize {
        let channel = signal.channel;
        let time = &self.rows.time[..];
        let values = &self.rows.values[channel as usize][..time.len()];
        let flags = &self.rows.flags[..time.len()];
        let lowest = if channel.stops_at_zero() { 0.0 } else { f64::NEG_INFINITY };
        let rated_power = (channel == Channel::Power).then_some(self.rated_power);
        let mask = Flags::mask(channel);
        let mut wanted = Flags::default();
        wanted.set(channel, status);
        let instant = |&row: &u32| {
            let row = row as usize;
            let value = if values[row] < lowest { lowest } else { values[row] };
            let is_impossible = rated_power.is_some_and(|rated_power| is_impossible_power(value, rated_power));
            (flags[row] & mask == wanted.0 && !is_impossible).then_some((time[row], value))
        };
        signal.push_steady(status, places.iter().map_while(instant))
    }

    /// A counter is read at its row's stamp, also where the other values are means.
    fn add_count(&self, scope: &mut Scope, row: usize) {
        let time = self.rows.time[row];
        let value = self.rows.value(Channel::EnergyTotal, row);
        if value.is_nan() {
            return;
        }
        let to_midpoint = self.plant.rules_of(self.source).to_midpoint;
        let lead = scope.counter.as_ref().map_or(self.first_lead(time), |counter| counter.lead);
        let counter = scope.counter.get_or_insert_default();
        counter.lead = to_midpoint.max(0);
        let arrival = Arrival { at: time, zone: &self.plant.zone, rated_power: self.rated_power };
        counter.push(Count { time: time - to_midpoint.min(lead), value }, &arrival);
    }

    fn odd_probe(&self, row: usize) -> Option<OddProbe> {
        let number = Some(self.rows.value(Channel::OddProbe, row)).filter(|number| *number >= 1.0)?;
        Some(OddProbe {
            time: self.rows.time[row],
            source: self.source,
            place: number as usize - 1,
            gap: self.rows.value(Channel::OddProbeGap, row),
        })
    }

    pub fn add_to(&self, scope: &mut Scope) {
        for channel in Channel::ALL.into_iter().filter(|channel| !self.rows.values[*channel as usize].is_empty()) {
            let places = self.places.iter().map(|&row| row as usize);
            match channel {
                Channel::Aod550 => {
                    places.for_each(|row| scope.aerosols.add(self.rows.time[row], self.rows.value(channel, row)))
                }
                Channel::EnergyTotal => places.for_each(|row| self.add_count(scope, row)),
                Channel::OddProbe => scope.odd_probes.extend(places.filter_map(|row| self.odd_probe(row))),
                Channel::OddProbeGap | Channel::Modelled | Channel::WindHeight => {}
                _ => self.add_signal(scope, channel),
            }
        }
    }
}

/// Half the interval that the fleet file gives one of the plant's own sources.
pub(super) fn declared_lead(plant: &Plant, source: SourceId) -> i64 {
    if plant.sources.contains(&source) { plant.rules_of(source).interval.min(LONGEST_MEAN) / 2 } else { 0 }
}
