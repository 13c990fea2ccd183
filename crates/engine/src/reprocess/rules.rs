//! Which of a plant's rows a repair may write.
//!
//! A job never retracts or outranks a row unless it has all the readings that the row came from. It lacks them where
//! they have expired, and at the end of a live plant's data, where the stream still holds some or will get more.

use std::collections::BTreeSet;

use pvtherm_model::Plant;
use pvtherm_model::tables::Table;
use pvtherm_model::time::{DAY, Day, HOUR, MAX_TIME};
use pvtherm_sink::revise::{Action, Change, Decision, reach_of};

use crate::history::Coverage;

/// A plant with a reading newer than this is taken to be sending still.
const SENDING_WITHIN: i64 = 6 * HOUR;
/// Calibration and the checks look back three weeks, so results are this long without their history after a gap.
pub(super) const DAYS_OF_HISTORY: i32 = 21;

/// What the stream may still do with the hour and day that a plant's readings end in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stream {
    /// It will write them soon.
    Sending,
    /// It may still wait for a logger, and then write them for the first time.
    Waiting,
    /// It has written them. If more readings come, it corrects them with the clock as their revision.
    Idle,
}

/// Where the readings of a plant in the stream end.
#[derive(Clone, Copy, Debug)]
pub(super) struct End {
    /// No reading before this is still with the stream.
    pub watermark: i64,
    pub stream: Stream,
}

impl End {
    /// `source_timeout` is the fleet's, and `now` the clock.
    pub fn of(plant: &Plant, coverage: &Coverage, source_timeout: i64, now: i64) -> Option<Self> {
        let (last, stored_at) = coverage.last_on_time().or(coverage.last_late())?;
        let newest = coverage.last_late().map_or(last, |(time, _)| time.max(last));
        let longest_wait = plant.source_rules.iter().filter_map(|rules| rules.timeout).fold(source_timeout, i64::max);
        let stream = if now - newest < SENDING_WITHIN {
            Stream::Sending
        } else if now - stored_at <= longest_wait {
            Stream::Waiting
        } else {
            Stream::Idle
        };
        Some(Self { watermark: last + 1, stream })
    }
}

/// Why a row that differs is left as it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Reason {
    NotAsked,
    ArrayRemoved,
    ReadingsExpired,
    HistoryExpired,
    StillWithStream,
}

pub(super) struct Rules<'a> {
    pub plant: &'a Plant,
    /// Rows of earlier dates are not revised.
    pub first_date: Day,
    /// The time from which readings were loaded.
    pub read_since: i64,
    /// The UTC date of its last reading.
    pub last_date: Day,
    pub expired: BTreeSet<Day>,
    /// The UTC dates that are revised even without their history. `None` for all.
    pub changed: Option<BTreeSet<Day>>,
    /// `None` unless the stream writes to the store.
    pub end: Option<End>,
    /// Unsettled rows after this time are left to the stream.
    pub unsettled_until: i64,
}

impl Rules<'_> {
    pub fn watermark(&self) -> i64 {
        self.end.map_or(MAX_TIME, |end| end.watermark)
    }

    /// `is_unsettled` tells that the row was computed as if the data ended at the watermark.
    pub fn decide(&self, change: &Change, is_unsettled: bool) -> Result<Decision, Reason> {
        let Change { action, table, key, .. } = change;
        if Day::of(key.time) < self.first_date {
            return Err(Reason::NotAsked);
        }
        if self.plant.array_index(key.array.as_str()).is_none() {
            return Err(Reason::ArrayRemoved);
        }
        let at_end = self.decide_at_end(change, is_unsettled)?;
        // Later rows can refer to a set that is announced on a day that is left.
        let is_needed_set =
            (*table, *action) == (Table::Coefficients, Action::Add) && self.revises_any_from(Day::of(key.time));
        if !is_needed_set {
            self.check_readings(change)?;
        }
        Ok(at_end)
    }

    fn decide_at_end(&self, change: &Change, is_unsettled: bool) -> Result<Decision, Reason> {
        let Some(End { watermark, stream }) = self.end else { return Ok(Decision::Write) };
        let reaches_end = change.key.time + reach_of(change.table) + self.plant.rules.join_tolerance >= watermark;
        if !(is_unsettled || change.action == Action::Retract && reaches_end) {
            return Ok(Decision::Write);
        }
        match (stream, change.action) {
            _ if change.key.time > self.unsettled_until => Err(Reason::NotAsked),
            (Stream::Idle, _) | (Stream::Waiting, Action::Replace) => Ok(Decision::WriteBelowStream),
            _ => Err(Reason::StillWithStream),
        }
    }

    fn check_readings(&self, change: &Change) -> Result<(), Reason> {
        let (first, last) = self.times_of(change);
        if change.table == Table::Events && change.since < self.read_since {
            return Err(Reason::NotAsked);
        }
        if self.expired.range(Day::of(first)..=Day::of(last)).next().is_some() {
            return Err(Reason::ReadingsExpired);
        }
        let own_day = self.plant.zone.day_of(last);
        let dates = Day::of(own_day.start)..=Day::of(last);
        let is_changed = self.changed.as_ref().is_none_or(|changed| changed.range(dates).next().is_some());
        if !is_changed && self.lacks_history(Day::of(own_day.start)) {
            return Err(Reason::HistoryExpired);
        }
        Ok(())
    }

    /// The first and last instant of the local days that a row rests on. A day's rows are revised together or not at all.
    fn times_of(&self, Change { table, key, since, .. }: &Change) -> (i64, i64) {
        let zone = &self.plant.zone;
        match table {
            Table::Daily => (zone.start_of(Day::of(key.time)), zone.start_of(Day::of(key.time + DAY)) - 1),
            // A finding has the time at which the day that showed it ended.
            Table::Events => (zone.day_of(*since.min(&(key.time - 1))).start, zone.day_of(key.time - 1).end - 1),
            _ => {
                let day = zone.day_of(key.time);
                (day.start, day.end - 1)
            }
        }
    }

    fn lacks_history(&self, date: Day) -> bool {
        self.expired.range(Day(date.0 - DAYS_OF_HISTORY)..=date).next().is_some()
    }

    fn revises_any_from(&self, date: Day) -> bool {
        let is_revised = |later: Day| {
            let is_changed = self.changed.as_ref().is_none_or(|changed| changed.contains(&later));
            !self.expired.contains(&later) && (is_changed || !self.lacks_history(later))
        };
        (date.0..=self.last_date.0).map(Day).any(is_revised)
    }
}
