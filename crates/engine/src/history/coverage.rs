//! The hours for which a store holds a plant's readings.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use pvtherm_model::PlantId;
use pvtherm_model::tables::StoredReadings;
use pvtherm_model::time::{DAY, Day, HOUR};
use serde::{Deserialize, Serialize};

use super::dates::start_of_period;

/// A bit for each hour of a UTC date.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Hours {
    on_time: u32,
    late: u32,
}

/// The first reading of a period, and its last ones with the times at which their files were written.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Ends {
    first: i64,
    last_on_time: Option<(i64, i64)>,
    last_late: Option<(i64, i64)>,
}

impl Ends {
    fn merge(&mut self, other: Self) {
        self.first = self.first.min(other.first);
        self.last_on_time = self.last_on_time.max(other.last_on_time);
        self.last_late = self.last_late.max(other.last_late);
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Coverage {
    dates: BTreeMap<Day, Hours>,
    /// By the start of the period, so that it can be cut at any checkpoint.
    ends: BTreeMap<Day, Ends>,
}

fn hour_bit(time: i64) -> u32 {
    1 << (time.rem_euclid(DAY) / HOUR)
}

impl Coverage {
    fn add(&mut self, time: i64, is_late: bool, stored_at: i64) {
        let hours = self.dates.entry(Day::of(time)).or_default();
        let bits = if is_late { &mut hours.late } else { &mut hours.on_time };
        *bits |= hour_bit(time);
        let last = Some((time, stored_at));
        let ends = Ends { first: time, last_on_time: last.filter(|_| !is_late), last_late: last.filter(|_| is_late) };
        self.ends.entry(start_of_period(Day::of(time))).or_insert(ends).merge(ends);
    }

    fn merge(&mut self, other: Self) {
        for (date, more) in other.dates {
            let hours = self.dates.entry(date).or_default();
            hours.on_time |= more.on_time;
            hours.late |= more.late;
        }
        for (period, ends) in other.ends {
            self.ends.entry(period).or_insert(ends).merge(ends);
        }
    }

    pub(super) fn before_period_of(&self, day: Day) -> Self {
        let earlier = ..start_of_period(day);
        Self {
            dates: self.dates.range(earlier).map(|(date, hours)| (*date, *hours)).collect(),
            ends: self.ends.range(earlier).map(|(period, ends)| (*period, *ends)).collect(),
        }
    }

    /// The time of the first reading.
    pub fn first(&self) -> Option<i64> {
        self.ends.values().next().map(|ends| ends.first)
    }

    /// The latest reading that came on time, and when its file was written.
    pub fn last_on_time(&self) -> Option<(i64, i64)> {
        self.ends.values().rev().find_map(|ends| ends.last_on_time)
    }

    /// The same for the late readings.
    pub fn last_late(&self) -> Option<(i64, i64)> {
        self.ends.values().rev().find_map(|ends| ends.last_late)
    }

    /// Whether it has readings before `day`, and the stream has gone on into that day or further.
    pub fn goes_across(&self, day: Day) -> bool {
        let last = self.last_on_time().or_else(|| self.last_late());
        self.first().zip(last).is_some_and(|(first, (last, _))| first < day.start() && day.start() <= last)
    }

    /// Whether the clock hour that holds `time` has a reading.
    pub fn has_hour_of(&self, time: i64, must_be_on_time: bool) -> bool {
        let hours = self.dates.get(&Day::of(time)).copied().unwrap_or_default();
        (hours.on_time | if must_be_on_time { 0 } else { hours.late }) & hour_bit(time) != 0
    }

    /// Whether any clock hour from that of `first` to that of `last` has a reading.
    pub fn has_any(&self, first: i64, last: i64, must_be_on_time: bool) -> bool {
        (first.div_euclid(HOUR)..=last.div_euclid(HOUR)).any(|hour| self.has_hour_of(hour * HOUR, must_be_on_time))
    }

    pub fn has_on_time(&self, date: Day) -> bool {
        self.dates.get(&date).is_some_and(|hours| hours.on_time != 0)
    }

    pub fn dates(&self) -> impl DoubleEndedIterator<Item = Day> + '_ {
        self.dates.keys().copied()
    }

    pub fn late_dates(&self) -> impl Iterator<Item = Day> + '_ {
        self.dates.iter().filter(|(_, hours)| hours.late != 0).map(|(date, _)| *date)
    }
}

/// Adds readings to their plants' coverage. Their file was written at `stored_at`.
pub(crate) fn add_coverage(by_plant: &Mutex<BTreeMap<PlantId, Coverage>>, stored: &StoredReadings, stored_at: i64) {
    let StoredReadings { readings, late } = stored;
    let mut is_late = vec![false; readings.len()];
    late.iter().for_each(|(row, _)| is_late[*row] = true);
    let mut by_stream = vec![Coverage::default(); readings.streams.len()];
    for (row, is_late) in is_late.into_iter().enumerate() {
        by_stream[readings.columns.stream[row] as usize].add(readings.columns.time[row], is_late, stored_at);
    }
    let mut by_plant = by_plant.lock().unwrap_or_else(PoisonError::into_inner);
    for (stream, coverage) in readings.streams.iter().zip(by_stream) {
        by_plant.entry(stream.plant).or_default().merge(coverage);
    }
}
