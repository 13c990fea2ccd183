//! From the points of several loggers to one sample for each point of irradiance.

use std::ops::Range;

use pvtherm_model::physics::at_least_zero;
use pvtherm_model::time::{DAWN, DAY, HOUR};
use pvtherm_model::{Channel, Columns, Flags, Status};
use serde::{Deserialize, Serialize};

const AEROSOL_LIFE: i64 = 36 * HOUR;

/// The recent readings of one array, or of the plant as a whole, in time order and free of repeats.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Points {
    pub rows: Columns,
    /// Among the rows already dropped: the last time with a value of `poa_global` and of `dni`.
    last_irradiance: [i64; 2],
    /// The newest aerosol value that is not in `rows`, with its time.
    aerosol: (i64, f64),
}

impl Default for Points {
    fn default() -> Self {
        Self { rows: Columns::default(), last_irradiance: [DAWN; 2], aerosol: (DAWN, f64::NAN) }
    }
}

impl Points {
    /// The first row at or after `time`.
    pub fn position(&self, time: i64) -> usize {
        self.rows.time.partition_point(|&earlier| earlier < time)
    }

    fn has(&self, channel: Channel) -> bool {
        !self.rows.values[channel as usize].is_empty()
    }

    fn last_value(&self, channel: Channel, before_row: usize) -> Option<(i64, f64)> {
        let values = self.rows.values[channel as usize].get(..before_row)?;
        values.iter().rposition(|value| !value.is_nan()).map(|row| (self.rows.time[row], values[row]))
    }

    pub fn remember_aerosol(&mut self, time: i64, value: f64) {
        if time > self.aerosol.0 && !value.is_nan() {
            self.aerosol = (time, value);
        }
    }

    pub fn drop_before(&mut self, time: i64) {
        let rows = self.position(time);
        for channel in [Channel::PoaGlobal, Channel::Dni] {
            if let Some((time, _)) = self.last_value(channel, rows) {
                self.last_irradiance[channel as usize] = time;
            }
        }
        if let Some((time, value)) = self.last_value(Channel::Aod550, rows) {
            self.remember_aerosol(time, value);
        }
        self.rows.drop_first(rows);
    }

    /// The rows in `span` that pass `wanted` for the channel.
    fn select(&self, channel: Channel, span: &Range<i64>, wanted: fn(Status) -> bool) -> Vec<usize> {
        let rows = if self.has(channel) { self.position(span.start)..self.position(span.end) } else { 0..0 };
        rows.filter(|&row| wanted(self.rows.status(channel, row))).collect()
    }

    /// A test, for rising times, of whether this irradiance sensor gave a value in the day before or just after.
    fn liveness(&self, channel: Channel, tolerance: i64) -> impl FnMut(i64) -> bool + '_ {
        let mut row = 0;
        let mut last = self.last_irradiance[channel as usize];
        move |time| {
            while row < self.rows.len() && self.rows.time[row] <= time + tolerance {
                if self.rows.status(channel, row).has_value() {
                    last = self.rows.time[row];
                }
                row += 1;
            }
            time - last < DAY
        }
    }

    /// Gives each sample that has no value yet its nearest point within `tolerance`; a tie takes the earlier.
    fn fill(&self, samples: &mut Columns, channel: Channel, tolerance: i64) {
        let (true, Some(&first)) = (self.has(channel), samples.time.first()) else { return };
        let times = &self.rows.time;
        let values = &self.rows.values[channel as usize];
        let used = |value: f64| if channel.stops_at_zero() { at_least_zero(value) } else { value };
        let column = &mut samples.values[channel as usize];
        // Usually one logger sends every channel with every sample, and there is nothing to search for.
        let rows = self.position(first)..self.position(first) + samples.time.len();
        let bits = Flags::mask(channel);
        let all_sent = || self.rows.flags[rows.clone()].iter().fold(true, |all, flags| all & (flags & bits != 0));
        if column.is_empty() && times.get(rows.clone()) == Some(&samples.time) && all_sent() {
            column.extend(values[rows.clone()].iter().map(|&value| used(value)));
            return samples
                .flags
                .iter_mut()
                .zip(&self.rows.flags[rows])
                .for_each(|(joined, own)| *joined |= own & bits);
        }
        column.resize(samples.time.len(), f64::NAN);
        let mut before = None;
        let mut after = self.position(first - tolerance);
        for ((&time, value), flags) in samples.time.iter().zip(column).zip(&mut samples.flags) {
            while after < times.len() {
                if self.rows.status(channel, after) != Status::NotSent {
                    if times[after] > time {
                        break;
                    }
                    before = Some(after);
                }
                after += 1;
            }
            let behind = before.map_or(i64::MAX, |row| time - times[row]);
            let ahead = times.get(after).map_or(i64::MAX, |next| next - time);
            if behind.min(ahead) > tolerance || !value.is_nan() {
                continue;
            }
            let row = before.filter(|_| behind <= ahead).unwrap_or(after);
            let status = self.rows.status(channel, row);
            let mut joined = Flags(*flags);
            if status.has_value() || matches!(joined.status(channel), Status::NotSent | Status::Empty) {
                joined.set(channel, status);
                *flags = joined.0;
                *value = used(values[row]);
            }
        }
    }

    /// Gives each sample that has no aerosol value yet the latest one of the last 36 hours.
    fn fill_aerosol(&self, samples: &mut Columns) {
        let mut row = 0;
        let mut latest = (DAWN, f64::NAN);
        let column = &mut samples.values[Channel::Aod550 as usize];
        column.resize(samples.time.len(), f64::NAN);
        let values = &self.rows.values[Channel::Aod550 as usize];
        for (&time, value) in samples.time.iter().zip(column) {
            while row < values.len() && self.rows.time[row] <= time {
                if !values[row].is_nan() {
                    latest = (self.rows.time[row], values[row]);
                }
                row += 1;
            }
            let newest = if (latest.0..=time).contains(&self.aerosol.0) { self.aerosol } else { latest };
            if value.is_nan() && time - newest.0 <= AEROSOL_LIFE {
                *value = newest.1;
            }
        }
    }
}

/// An array's own points, and its plant's for what the array lacks.
#[derive(Clone, Copy)]
pub(crate) struct Join<'a> {
    pub own: &'a Points,
    pub plant: &'a Points,
    pub tolerance: i64,
}

impl Join<'_> {
    /// One sample for each point of `irradiance` in `span`. An array follows its own sensor while that has given a
    /// value within a day, and otherwise the plant's.
    pub fn samples(self, irradiance: Channel, others: &[Channel], span: &Range<i64>) -> Columns {
        let is_sent = |status| status != Status::NotSent;
        let mut own = self.own.select(irradiance, span, is_sent);
        let mut shared = self.plant.select(irradiance, span, is_sent);
        let liveness =
            || (self.own.liveness(irradiance, self.tolerance), self.plant.liveness(irradiance, self.tolerance));
        if self.plant.has(irradiance) || self.plant.last_irradiance[irradiance as usize] > DAWN {
            let (mut own_lives, mut shared_lives) = liveness();
            own.retain(|&row| own_lives(self.own.rows.time[row]) || !shared_lives(self.own.rows.time[row]));
            let (mut own_lives, mut shared_lives) = liveness();
            shared.retain(|&row| {
                let time = self.plant.rows.time[row];
                let nearby = time - self.tolerance..time + self.tolerance + 1;
                !own_lives(time) && (shared_lives(time) || self.own.select(irradiance, &nearby, is_sent).is_empty())
            });
        }
        let mut samples = self.at_rows(&own, &shared);
        self.own.fill(&mut samples, irradiance, 0);
        self.plant.fill(&mut samples, irradiance, 0);
        self.fill(samples, others)
    }

    /// One sample for each value of `channel` in `span`.
    pub fn measurements(self, channel: Channel, channels: &[Channel], span: &Range<i64>) -> Columns {
        let [own, shared] = [self.own, self.plant].map(|points| points.select(channel, span, Status::has_value));
        self.fill(self.at_rows(&own, &shared), channels)
    }

    fn at_rows(self, own: &[usize], shared: &[usize]) -> Columns {
        let stamp = |points: &Points, row: usize| (points.rows.time[row], points.rows.interval[row]);
        let mut stamps: Vec<_> = own.iter().map(|&row| stamp(self.own, row)).collect();
        if !shared.is_empty() {
            stamps.extend(shared.iter().map(|&row| stamp(self.plant, row)));
            stamps.sort_by_key(|stamp| stamp.0);
            stamps.dedup_by_key(|stamp| stamp.0);
        }
        let stream = vec![0; stamps.len()];
        let flags = vec![0; stamps.len()];
        let (time, interval) = stamps.into_iter().unzip();
        Columns { stream, time, interval, flags, ..Columns::default() }
    }

    fn fill(self, mut samples: Columns, channels: &[Channel]) -> Columns {
        for &channel in channels {
            for points in [self.own, self.plant] {
                match channel {
                    Channel::Aod550 => points.fill_aerosol(&mut samples),
                    _ => points.fill(&mut samples, channel, self.tolerance),
                }
            }
        }
        samples
    }
}
