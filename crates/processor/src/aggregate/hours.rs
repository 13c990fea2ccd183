//! Deals an array's samples out to the clock hours that they cover.

use std::ops::Range;

use pvtherm_model::time::{MINUTE, Zone};

use super::hour_means::{OpenHour, Sample, Values};
use crate::align::{LONGEST_STEP, LONGEST_UNIFORM_STEP, Support, UniformRun};

/// Instants further apart than this are too few for an hour by themselves, so the way between them is interpolated.
const SLOW_STEP: i64 = 16 * MINUTE;

/// An instant that a next one follows at a slow and regular step.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Slow {
    pub sample: Sample,
    pub next_time: i64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Hours {
    pub open: Option<OpenHour>,
    pub slow: Option<Slow>,
    /// Hours that have ended, until they are taken.
    pub closed: Vec<OpenHour>,
}

impl Hours {
    pub fn resumed(open: Option<OpenHour>) -> Self {
        Self { open, ..Self::default() }
    }

    /// `values` is `None` for a sample that does not count.
    #[inline(always)]
    pub fn add(&mut self, zone: &Zone, time: i64, is_mean: bool, support: &Support, values: Option<Values>) {
        let slow = self.slow.take();
        let Some(values) = values else { return };
        if let Some(Slow { sample: before, .. }) = slow.filter(|slow| slow.next_time == time && !is_mean) {
            let on_the_way = |at: i64| {
                let share = (at - before.time) as f64 / (time - before.time) as f64;
                before.values.zip(values, |first, last| first + share * (last - first))
            };
            self.cover(zone, before.time..time, false, on_the_way);
        }
        let length = support.until - support.start;
        if is_mean && length <= LONGEST_STEP {
            return self.cover(zone, support.start..support.until, true, |_| values);
        }
        self.hour_of(zone, time).add(time..time, values, true);
        if !is_mean && support.is_regular && length > SLOW_STEP {
            self.slow = Some(Slow { sample: Sample { time, values }, next_time: support.until });
        }
    }

    /// The same for a run whose samples all count, as the one before them did.
    #[inline(never)]
    pub fn add_uniform(&mut self, zone: &Zone, run: &UniformRun<'_>, values_of: impl Fn(usize) -> Values) {
        const { assert!(LONGEST_UNIFORM_STEP <= SLOW_STEP) };
        let mut start = 0;
        while let Some(&time) = run.time.get(start) {
            let hour = self.hour_of(zone, time);
            let end = run.end_before(start, hour.end());
            let third = end.min(start + 2);
            for at in start..third {
                hour.add(run.time[at]..run.time[at], values_of(at), true);
            }
            hour.add_at_step(run.step, (third..end).map(&values_of));
            start = end;
        }
    }

    /// Gives each hour its part of `range`, with the values at that part's middle.
    #[inline]
    fn cover(&mut self, zone: &Zone, mut range: Range<i64>, is_sample: bool, values_at: impl Fn(i64) -> Values) {
        while !range.is_empty() {
            let hour = self.hour_of(zone, range.start);
            let until = range.end.min(hour.end());
            hour.add(range.start..until, values_at(range.start.midpoint(until)), is_sample);
            range.start = until;
        }
    }

    #[inline(always)]
    fn hour_of(&mut self, zone: &Zone, time: i64) -> &mut OpenHour {
        if let Some(ended) = self.open.take_if(|hour| hour.end() <= time) {
            self.closed.push(ended);
        }
        self.open.get_or_insert_with(|| OpenHour::new(zone.hour_of(time)))
    }

    /// Closes the open hour if it ends by `time`, and does not wait for a sample from then on.
    pub fn close_before(&mut self, time: i64) {
        if self.slow.is_none_or(|slow| slow.next_time < time) {
            self.closed.extend(self.open.take_if(|hour| hour.end() <= time));
        }
    }
}
