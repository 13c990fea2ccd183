//! Deals an array's samples and energy out to its local days, each on its own clock.

use std::f64::consts::PI;
use std::ops::Range;

use pvtherm_model::physics::FITTED_IRRADIANCE;
use pvtherm_model::time::{DAY, HOUR, LocalDay, MIN_TIME, MINUTE};

use super::daily::{ClosedDay, DayResult};
use super::day_totals::{DaySample, Totals, UncountedTime, hours};
use super::two_meters::TwoMeters;
use crate::align::{Integral, Meter, UniformRun};
use crate::estimate::RowContext;
use crate::losses::causes::DayLosses;
use crate::losses::intervals::{Intervals, Sunlit};

/// A gap in irradiance spoils a day from this length on, if it has light on either side or takes half the daylight.
const SPOILING_GAP: i64 = 20 * MINUTE;
/// Many loggers send only in daylight. A gap from or to midnight is a night if it has less than this share of a usual day's light.
const MOST_IN_TWILIGHT: f64 = 0.05;
/// W/m² an hour by which the irradiance rises after sunrise.
const TWILIGHT_SLOPE: f64 = 250.0;
/// A day waits this long for a counter that stopped in its daylight.
const LONGEST_WAIT: i64 = 3 * DAY;
/// The share of a day's light that is not worth waiting for.
pub(super) const NEGLIGIBLE_IRRADIATION: f64 = 0.02;
/// The share of a gap that must have irradiance for its light to count as known.
pub(super) const SEEN: f64 = 0.95;

/// The share of a day's light in `range`, where nothing was measured: a sine from 06:00 to 18:00.
pub(super) fn usual_irradiation(day: &LocalDay, range: &Range<i64>) -> f64 {
    let so_far = |time: i64| {
        let of_daylight = 2.0 * (time - day.start) as f64 / (day.end - day.start) as f64 - 0.5;
        (1.0 - (PI * of_daylight.clamp(0.0, 1.0)).cos()) / 2.0
    };
    so_far(range.end) - so_far(range.start)
}

#[derive(Clone, Debug)]
pub(crate) struct Days {
    pub totals: Totals,
    pub two_meters: Option<TwoMeters>,
    pub intervals: Intervals,
    /// A sample that reaches into the next day.
    pub carried: Option<DaySample>,
    /// All energy before this is in the sums.
    pub integrated_until: i64,
    /// Where the last sample ended, and whether it was in daylight.
    pub seen_until: i64,
    pub was_lit: bool,
    /// Its irradiance at that end, as far as a setting sun would have taken it.
    pub last_irradiance: f64,
    /// The latest count of a counter that the sums have passed.
    pub counted_until: i64,
    /// From that count to this time, the days have had no light to speak of, and are written.
    pub dark_until: i64,
    pub has_meter: bool,
    pub has_own_meter: bool,
    /// Whether the rear irradiance has ever come.
    pub has_rear: bool,
    /// Days that have ended and are not written yet.
    pub closed: Vec<ClosedDay>,
}

impl Default for Days {
    fn default() -> Self {
        Self::resumed(Totals::default(), MIN_TIME)
    }
}

impl Days {
    /// Goes on from sums that reach to `time`.
    pub fn resumed(totals: Totals, time: i64) -> Self {
        Self {
            totals,
            two_meters: None,
            intervals: Intervals::default(),
            last_irradiance: 0.0,
            carried: None,
            integrated_until: time,
            seen_until: time,
            was_lit: false,
            counted_until: MIN_TIME,
            dark_until: MIN_TIME,
            has_meter: false,
            has_own_meter: false,
            has_rear: false,
            closed: Vec::new(),
        }
    }

    /// Energy is expected from front and rear together, while the day's `irradiation` stays that of the front.
    pub fn add_rear(&mut self, sample: &mut DaySample, gain: f64) {
        if gain.is_nan() {
            if self.has_rear && !sample.irradiance.is_nan() {
                self.totals.rearless_irradiation += hours(sample.until - sample.start) * sample.irradiance;
            }
            return;
        }
        self.has_rear = true;
        sample.irradiance += gain;
        sample.refinement -= gain;
    }

    /// Call it before any other use for that day. It may be repeated.
    pub fn begin(&mut self, day: &LocalDay, meter: &mut Meter<'_>) {
        self.integrated_until = self.integrated_until.max(day.start);
        if let Some(sample) = self.carried.take_if(|sample| sample.start < day.start)
            && sample.until > day.start
        {
            self.add(&sample, day, meter);
        }
    }

    #[inline(always)]
    pub fn add(&mut self, sample: &DaySample, day: &LocalDay, meter: &mut Meter<'_>) {
        if sample.irradiance.is_nan() {
            return;
        }
        if (day.start..day.end).contains(&sample.time) {
            self.totals.count(sample);
        }
        if sample.until > day.end {
            self.carried = Some(*sample);
        }
        let is_lit = sample.irradiance >= FITTED_IRRADIANCE;
        if sample.start > self.seen_until {
            self.note_gap(
                day,
                sample.start,
                is_lit,
                sample.irradiance - TWILIGHT_SLOPE * hours(sample.time - sample.start),
            );
            self.add_unseen(sample.start, meter);
        }
        self.seen_until = sample.until;
        self.was_lit = is_lit;
        self.last_irradiance = sample.irradiance - TWILIGHT_SLOPE * hours(sample.until - sample.time);
        let range = self.integrated_until..sample.until.min(day.end);
        if !range.is_empty() {
            let energy = self.take_energy(&range, Some(sample), meter);
            self.totals.add(sample, range.end - range.start, energy);
            if energy.covered > 0 && sample.irradiance > 0.0 {
                self.add_sunlit(sample, &range, energy, meter);
            }
        }
    }

    /// The same for a run that follows the last sample. `sample_of` gives each of its own.
    #[inline(never)]
    pub fn add_uniform(
        &mut self,
        run: &UniformRun<'_>,
        sample_of: impl Fn(usize) -> DaySample,
        day: &LocalDay,
        meter: &mut Meter<'_>,
    ) {
        let first = run.time[0];
        let is_unmetered = meter.energy.is_empty() && meter.marks.is_empty();
        // The last sample is left to set what is remembered of it, and it alone may reach into the next day.
        let last = run.len() - 1;
        let is_in_day = first >= day.start && run.time[last] <= day.end;
        let mut done = 0;
        if is_unmetered && is_in_day && self.integrated_until == first {
            let mut totals = std::mem::take(&mut self.totals);
            for sample in (0..last).map(&sample_of) {
                totals.count(&sample);
                totals.add(&sample, run.step, Integral::default());
            }
            self.totals = totals;
            self.integrated_until = run.time[last];
            self.seen_until = run.time[last];
            done = last;
        }
        for sample in (done..run.len()).map(&sample_of) {
            self.add(&sample, day, meter);
        }
    }

    /// Power shows short outages and levels better than a counter beside it does.
    #[inline]
    fn add_sunlit(&mut self, sample: &DaySample, range: &Range<i64>, mut energy: Integral, meter: &mut Meter<'_>) {
        if !meter.marks.is_empty() {
            let by_power = meter.beside_counter.integrate(range.clone());
            if by_power.covered == energy.covered {
                energy = by_power;
            } else {
                self.intervals.is_counted |= meter.counted.integrate(range.clone()).covered > 0;
            }
        }
        let DaySample { irradiance, ideal, temp_cell, .. } = *sample;
        self.intervals.add(Sunlit { irradiance, ideal, temp_cell }, range, energy);
    }

    /// `next_irradiance` is that at the end of the gap.
    fn note_gap(&mut self, day: &LocalDay, until: i64, ends_lit: bool, next_irradiance: f64) {
        let gap = self.seen_until.max(day.start)..until;
        let borders_irradiation = ends_lit || self.was_lit && self.seen_until >= day.start;
        let is_long = gap.end - gap.start > SPOILING_GAP && borders_irradiation;
        let is_night =
            (gap.start == day.start || gap.end == day.end) && usual_irradiation(day, &gap) < MOST_IN_TWILIGHT;
        if is_long && is_night {
            let irradiance = if gap.end == day.end { self.last_irradiance } else { next_irradiance };
            self.totals.twilight_irradiation += irradiance.max(0.0).powi(2) / (2.0 * TWILIGHT_SLOPE);
        } else {
            self.totals.lacks_irradiance |= is_long || usual_irradiation(day, &gap) > 0.5;
        }
    }

    /// Adds the energy up to `time`, before which there is no further sample.
    ///
    /// It goes hour by hour, so that the sums do not depend on when it is called.
    pub fn add_unseen(&mut self, time: i64, meter: &mut Meter<'_>) {
        while self.integrated_until < time {
            let range = self.integrated_until..time.min((self.integrated_until.div_euclid(HOUR) + 1) * HOUR);
            let energy = self.take_energy(&range, None, meter);
            self.totals.add_energy(energy);
            self.totals.has_shared_meter |= energy.shared > 0 && energy.sum > 0.0;
        }
    }

    #[inline(always)]
    fn take_energy(&mut self, range: &Range<i64>, sample: Option<&DaySample>, meter: &mut Meter<'_>) -> Integral {
        self.integrated_until = range.end;
        let energy = meter.energy.integrate(range.clone());
        if !meter.marks.is_empty() {
            self.note_uncounted(range, sample, energy, meter);
            self.compare_meters(range, sample, meter);
        }
        if !self.has_own_meter && energy.covered > energy.shared {
            self.has_own_meter = meter.own.integrate(range.clone()).covered > 0;
        }
        energy
    }

    fn compare_meters(&mut self, range: &Range<i64>, sample: Option<&DaySample>, meter: &mut Meter<'_>) {
        if meter.beside_counter.is_empty() {
            return;
        }
        let duration = range.end - range.start;
        let counted = meter.counted.integrate(range.clone());
        let power = meter.beside_counter.integrate(range.clone());
        if counted.covered == duration && power.covered == duration {
            self.two_meters.get_or_insert_default().add(counted.sum, power.sum, duration, sample);
        }
    }

    /// Keeps what a later [`GapEnergy`](crate::align::GapEnergy) needs to know of the part of `range` that a counter leaves open.
    fn note_uncounted(
        &mut self,
        range: &Range<i64>,
        sample: Option<&DaySample>,
        energy: Integral,
        meter: &mut Meter<'_>,
    ) {
        let last_mark = |before: i64| meter.marks[..meter.marks.partition_point(|mark| *mark < before)].last().copied();
        let Some(latest) = last_mark(range.end) else { return };
        self.counted_until = latest;
        let counted = meter.counted.integrate(range.clone());
        let open = range.end - range.start - counted.covered;
        if open == 0 {
            return;
        }
        let starts_counted = meter.counted.integrate(range.start..range.start + 1).covered > 0;
        let after = last_mark(range.start + 1).filter(|_| !starts_counted).unwrap_or(latest);
        let uncounted = &mut self.totals.uncounted;
        if uncounted.last().is_none_or(|last| last.after != after) {
            uncounted.push(UncountedTime { after, ..UncountedTime::default() });
        }
        let place = uncounted.len() - 1;
        let part = &mut uncounted[place];
        part.energy += energy.sum - counted.sum;
        if let Some(sample) = sample {
            let unmetered_irradiation = hours(range.end - range.start - energy.covered) * sample.irradiance;
            part.seen += open;
            part.irradiation += hours(open) * sample.irradiance;
            part.unmetered_irradiation += unmetered_irradiation;
            part.with_sensor.add(unmetered_irradiation, sample.spectrum, sample.best_temperature());
            part.without_sensor.add(unmetered_irradiation, sample.spectrum, sample.estimate);
        }
    }

    pub fn close(
        &mut self,
        day: LocalDay,
        result: &DayResult,
        losses: DayLosses,
        context: &RowContext<'_>,
        meter: &mut Meter<'_>,
    ) {
        self.note_gap(&day, day.end, false, 0.0);
        self.add_unseen(day.end, meter);
        if let Some(both) = self.two_meters.take().filter(|_| result.is_counter_wrong) {
            both.go_by_power(&mut self.totals);
        }
        self.has_meter |=
            self.totals.energy.is_some() || self.totals.impossible_irradiation > 0.0 || self.counted_until > MIN_TIME;
        let left_out = result.left_out(self.totals.has_stand_in);
        self.intervals = Intervals::default();
        self.closed.push(ClosedDay {
            day,
            totals: std::mem::take(&mut self.totals),
            sensor_is_healthy: result.sensor_is_healthy,
            estimate_is_spoiled: result.estimate_is_spoiled,
            notes: result.notes.text(),
            has_meter: self.has_meter,
            coefficient_set: context.coefficient_set,
            calibration_set: context.calibration_set,
            losses: Some(losses),
            left_out,
        });
    }

    /// Whether the day has light after the counter's latest count.
    fn awaits_counter(&self, ClosedDay { day, totals, .. }: &ClosedDay) -> bool {
        let gap = self.counted_until.max(day.start)..day.end;
        if self.counted_until == MIN_TIME || gap.is_empty() {
            return false;
        }
        match totals.uncounted.last().filter(|last| last.after == self.counted_until) {
            Some(last) if last.seen as f64 >= SEEN * (gap.end - gap.start) as f64 => {
                last.irradiation > NEGLIGIBLE_IRRADIATION * totals.irradiation
            }
            _ => usual_irradiation(day, &gap) > NEGLIGIBLE_IRRADIATION,
        }
    }

    /// Takes the closed days that no longer wait for a counter at `now`.
    pub fn take_settled(&mut self, now: i64) -> Vec<ClosedDay> {
        let mut settled = Vec::new();
        for closed in std::mem::take(&mut self.closed) {
            let awaits_counter = self.awaits_counter(&closed);
            if awaits_counter && now - closed.day.end < LONGEST_WAIT {
                self.closed.push(closed);
                continue;
            }
            if !awaits_counter && (self.counted_until >= closed.day.start || self.dark_until == closed.day.start) {
                self.dark_until = closed.day.end;
            }
            settled.push(closed);
        }
        settled
    }
}
