//! From a rising counter of energy to the power between its readings.
//!
//! A counter may reset daily, roll over, be replaced, or read 0 while its inverter sleeps. A reading that does not
//! follow from the last is doubted until the next one tells a glitch from a real change.

use pvtherm_model::Status;
use pvtherm_model::time::{HOUR, MAX_TIME, Zone};

use super::point::{LONGEST_STEP, Link, Point};
use super::screen::MOST_POWER;

/// Counters move in steps of up to this (Wh), whatever the power.
const RESOLUTION: f64 = 1000.0;
/// Without a rating, a rise is doubted at this many times the highest rate so far.
const UNRATED_FACTOR: f64 = 20.0;
/// A counter that goes back by less than this share is only rounded differently.
const JITTER: f64 = 1e-3;
/// A counter that is known to reset has done so after reading 0 for this long. Less is a failed read.
const NIGHT: i64 = 3 * HOUR;
/// A rollover must fit this many times the rate before it.
const ROLLOVER_FACTOR: f64 = 3.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Count {
    pub time: i64,
    /// Wh.
    pub value: f64,
}

/// Energy that came at unknown times within a gap.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GapEnergy {
    pub start: i64,
    pub until: i64,
    /// Wh.
    pub energy: f64,
    /// The time of the reading that settled it.
    pub known_at: i64,
}

/// What is known beside a count.
pub(crate) struct Arrival<'a> {
    /// The time of its reading.
    pub at: i64,
    pub zone: &'a Zone,
    /// NaN if it is not known.
    pub rated_power: f64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Counter {
    /// Mean power (W) between counts that are at most [`LONGEST_STEP`] apart.
    pub rates: Vec<Point>,
    /// No power, between readings of 0.
    pub sleep: Vec<Point>,
    pub gap_energies: Vec<GapEnergy>,
    /// The times of its counts.
    pub marks: Vec<i64>,
    pub accepted: Option<Count>,
    pub doubted: Option<Count>,
    /// The latest reading of 0 since the accepted count.
    pub last_zero: Option<i64>,
    pub has_reset: bool,
    /// W.
    pub last_rate: f64,
    pub highest_rate: f64,
    /// How long before its reading's time a count is taken.
    pub lead: i64,
}

fn hours(earlier: Count, later: Count) -> f64 {
    (later.time - earlier.time) as f64 / HOUR as f64
}

fn mean_power(start: i64, until: i64, power: f64) -> Point {
    let interval = ((until - start) / 1000).max(1) as u32;
    Point { time: start.midpoint(until), start, until, interval, value: power, status: Status::Good, link: Link::Held }
}

/// The first count at or over `value` at which registers wrap: a power of ten, or 16 or 32 bits in any decimal unit.
fn next_wrap(value: f64) -> f64 {
    let decimal_units = (-3..=12).map(|exponent| 10f64.powi(exponent));
    let wraps =
        decimal_units.flat_map(|unit| [1.0, 2f64.powi(16), 2f64.powi(31), 2f64.powi(32)].map(|size| size * unit));
    wraps.filter(|wrap| *wrap >= value).fold(f64::INFINITY, f64::min)
}

impl Counter {
    fn can_make(&self, energy: f64, hours: f64, arrival: &Arrival<'_>) -> bool {
        let most_power = match () {
            () if !arrival.rated_power.is_nan() => MOST_POWER * arrival.rated_power,
            () => UNRATED_FACTOR * self.highest_rate,
        };
        (0.0..=most_power * hours + RESOLUTION).contains(&energy)
    }

    fn follows(&self, earlier: Count, later: Count, arrival: &Arrival<'_>) -> bool {
        self.can_make(later.value - earlier.value, hours(earlier, later), arrival)
    }

    pub fn push(&mut self, mut count: Count, arrival: &Arrival<'_>) {
        let Some(mut accepted) = self.accepted else {
            self.marks.push(count.time);
            self.accepted = Some(count);
            return;
        };
        if count.time <= self.last_zero.max(self.marks.last().copied()).unwrap_or(accepted.time) {
            return;
        }
        if count.value == 0.0 && accepted.value > 0.0 {
            if let Some(zero) = self.last_zero.replace(count.time).filter(|zero| count.time - zero <= LONGEST_STEP) {
                self.sleep.push(mean_power(zero, count.time, 0.0));
            }
            return;
        }
        self.marks.push(count.time);
        if (accepted.value * (1.0 - JITTER)..accepted.value).contains(&count.value) {
            count.value = accepted.value;
        }
        let has_slept = self.last_zero.take().is_some();
        // A placeholder that a logger keeps sending confirms nothing. A real count moves on.
        if self.doubted.is_some_and(|doubted| doubted.value == count.value) {
            self.doubted = Some(count);
            return;
        }
        let doubted = self.doubted.take();
        let was_glitch = |doubted: Count| {
            self.follows(accepted, count, arrival)
                || !self.follows(doubted, count, arrival) && self.is_new_days_count(accepted, count, has_slept, arrival)
        };
        if let Some(doubted) = doubted.filter(|doubted| !was_glitch(*doubted)) {
            self.accept_change(accepted, doubted, count.value >= doubted.value, arrival);
            accepted = doubted;
        }
        if self.is_new_days_count(accepted, count, has_slept, arrival) {
            let today = arrival.zone.day_of(count.time).start;
            self.has_reset = true;
            self.accept(accepted.time.max(today.min(count.time - 1)), count, Some(count.value), arrival);
        } else if self.follows(accepted, count, arrival) {
            self.accept(accepted.time, count, Some(count.value - accepted.value), arrival);
        } else {
            self.doubted = Some(count);
        }
    }

    /// Whether the counter has started anew over a night.
    fn is_new_days_count(&self, last: Count, count: Count, has_slept: bool, arrival: &Arrival<'_>) -> bool {
        let gap = count.time - last.time;
        let may_have_reset = count.value < last.value || self.has_reset && count.value != last.value;
        let is_over_night =
            || has_slept && gap > NIGHT || gap > LONGEST_STEP && arrival.zone.day_of(last.time).end <= count.time;
        may_have_reset && is_over_night() && self.can_make(count.value, hours(last, count), arrival)
    }

    /// Takes a count that did not follow from `last`, now that the next has not gone back to it either.
    fn accept_change(&mut self, last: Count, count: Count, goes_on: bool, arrival: &Arrival<'_>) {
        let hours = hours(last, count);
        let rolled_over = next_wrap(last.value) - last.value + count.value;
        let energy = if count.value > last.value {
            // Without a rating, a rise that lasts is believed.
            (arrival.rated_power.is_nan() && goes_on).then_some(count.value - last.value)
        } else if rolled_over <= ROLLOVER_FACTOR * self.last_rate * hours {
            Some(rolled_over)
        } else {
            let is_reset = self.can_make(count.value, hours, arrival);
            self.has_reset |= is_reset && self.can_make(last.value, 24.0, arrival);
            is_reset.then_some(count.value)
        };
        self.accept(last.time, count, energy, arrival);
    }

    /// `energy` is what came since `start`, if that is known.
    fn accept(&mut self, start: i64, count: Count, energy: Option<f64>, arrival: &Arrival<'_>) {
        let last_time = self.accepted.replace(count).map_or(start, |last| last.time);
        let Some(energy) = energy else { return };
        self.last_rate = energy / hours(Count { time: start, ..count }, count);
        self.highest_rate = self.highest_rate.max(self.last_rate);
        // Samples have waited for this only if it is settled within a step.
        if self.marks.last().is_some_and(|now| now - last_time <= LONGEST_STEP) {
            self.rates.push(mean_power(start, count.time, self.last_rate));
        } else {
            self.gap_energies.push(GapEnergy {
                start: last_time.max(start),
                until: count.time,
                energy,
                known_at: arrival.at,
            });
        }
    }

    /// The time before which its power is final, if no reading before `watermark` will come.
    pub fn final_until(&self, watermark: i64) -> i64 {
        let Some(accepted) = self.accepted else { return MAX_TIME };
        let counted_until = watermark - self.lead;
        let open = [Some(accepted.time), self.doubted.map(|count| count.time), self.last_zero].into_iter().flatten();
        open.filter(|time| counted_until <= time + LONGEST_STEP).fold(counted_until, i64::min)
    }

    pub fn drop_before(&mut self, time: i64) {
        for points in [&mut self.rates, &mut self.sleep] {
            points.retain(|point| point.until >= time);
            points.shrink_to(2 * points.len());
        }
        self.marks.drain(..self.marks.partition_point(|mark| *mark < time).saturating_sub(1));
        self.marks.shrink_to(2 * self.marks.len());
    }
}
