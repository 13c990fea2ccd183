//! One logger of a plant in the stream, and how long the plant waits for it.

use pvtherm_model::time::{HOUR, MIN_TIME};
use pvtherm_model::{ArrayId, Plant, SourceId};

use crate::align::{LONGEST_MEAN, LONGEST_STEP};

/// The step to wait for where a logger has not shown its own.
pub(crate) const UNKNOWN_STEP: i64 = HOUR;

#[derive(Clone, Copy)]
pub(crate) struct Timeout {
    /// The clock, when the partition was last known to be caught up.
    pub now: i64,
    /// The fleet's `source_timeout`.
    pub timeout: i64,
}

impl Timeout {
    /// Whether the timeout, and `extra` on top, have passed since a time on the clock.
    pub fn has_run_out(self, since: Option<i64>, extra: i64) -> bool {
        since.is_some_and(|since| since + self.timeout + extra <= self.now)
    }
}

/// What a logger's plant has beside it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum OtherLoggers {
    None,
    Quiet,
    Sending { latest: i64 },
}

/// The rows of one source for one array, at one kind of interval.
#[derive(Clone, Debug)]
pub(crate) struct Logger {
    pub array: ArrayId,
    pub source: SourceId,
    /// The class of its intervals. State of format version 1 has none until the next row.
    pub grade: Option<u8>,
    pub progress: i64,
    /// Its interval, or the latest step between its instants.
    pub step: Option<i64>,
    /// The plant's latest reading when this logger was last heard.
    pub heard_beside: i64,
    pub is_silent: bool,
    pub has_irradiance: bool,
    pub has_air: bool,
    /// On the clock; a restored plant starts every timer anew.
    pub heard_at: Option<i64>,
}

impl Logger {
    pub fn new(array: ArrayId, source: SourceId) -> Self {
        Self {
            array,
            source,
            grade: None,
            progress: MIN_TIME,
            step: None,
            heard_beside: MIN_TIME,
            is_silent: true,
            has_irradiance: false,
            has_air: false,
            heard_at: None,
        }
    }

    /// Takes a row that is later than its others. `interval` is in milliseconds, and `latest` the plant's latest reading.
    pub fn advance(&mut self, time: i64, interval: u32, latest: i64, now: i64) {
        let own_step = if interval > 0 {
            Some(LONGEST_MEAN.min(i64::from(interval) * 1000))
        } else {
            Some(time - self.progress).filter(|gap| *gap <= LONGEST_STEP)
        };
        self.step = own_step.or(self.step);
        self.progress = time;
        self.heard_beside = latest;
        self.heard_at = Some(now);
    }

    /// Whether it sent its last row about when that was measured, so that the next is due a step later on the clock.
    pub fn is_live(&self) -> bool {
        self.heard_at
            .is_some_and(|heard_at| (heard_at - self.progress).abs() < 2 * self.step.unwrap_or(UNKNOWN_STEP) + HOUR)
    }

    /// Beside other loggers it gets its step on top of the timeout. That is counted on the clock if it is live, and in
    /// the others' readings too, so that a replay at any speed is treated alike.
    pub fn is_overdue(&self, plant: &Plant, waiting: Timeout, others: OtherLoggers) -> bool {
        if let Some(timeout) = plant.rules_of(self.source).timeout {
            return Timeout { timeout, ..waiting }.has_run_out(self.heard_at, 0);
        }
        let step = self.step.unwrap_or(UNKNOWN_STEP);
        let extra = if others != OtherLoggers::None && self.is_live() { self.step.unwrap_or(0) } else { 0 };
        let next_due = self.heard_beside.clamp(self.progress, self.progress + 2 * step) + step;
        let is_awaited = matches!(others, OtherLoggers::Sending { latest } if latest < next_due + waiting.timeout);
        waiting.has_run_out(self.heard_at, extra) && !is_awaited
    }
}
