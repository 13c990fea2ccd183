//! An array's samples: one for each point of the best irradiance at hand.

use std::borrow::Cow;

use pvtherm_model::flags::Note;
use pvtherm_model::{AllFlags, Array, Channel, Columns, Flags, Status};

use super::origin::Origin;
use super::point::{Link, Point};
use super::reader::{Chain, Found, Reader, Wanted};

/// The time that a sample stands for. Those of one array never overlap.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Support {
    pub start: i64,
    pub until: i64,
    /// Whether the next sample follows at the usual step.
    pub is_regular: bool,
    /// The irradiance for sums, in which a lone spike has a stand-in.
    pub irradiance: f64,
    pub origin: Origin,
    pub has_shared_meter: bool,
}

/// What could take the place of a sample's sensors. Anything that is not there is NaN.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StandIn {
    pub transposed_irradiance: f64,
    pub modelled_irradiance: f64,
    pub temp_air: f64,
    /// At the standard height.
    pub wind_speed: f64,
    /// Whether the power has several points in the sample's time, which all lie at one level.
    pub is_power_level: bool,
}

#[derive(Default)]
pub(crate) struct Samples {
    pub columns: Columns,
    pub supports: Vec<Support>,
    /// One for each sample, or none at all for an array that has only its own sensors.
    pub stand_ins: Vec<StandIn>,
}

/// What the other signals leave to a point of the signal at `rank`. A missing point stays only where nothing else is.
fn uncovered_part(point: &Point, rank: usize, readers: &mut [Reader<'_>]) -> Option<Point> {
    let mut part = *point;
    for (other_rank, reader) in readers.iter_mut().enumerate().filter(|(other_rank, _)| *other_rank != rank) {
        let outranks = |other: &&Point| match (other.status.has_value(), point.status.has_value()) {
            (true, false) => true,
            (false, true) => false,
            _ => other_rank < rank,
        };
        let (at_or_before, _) = reader.around(point.time);
        if at_or_before.filter(outranks).is_some_and(|other| point.time < other.until || point.time == other.time) {
            return None;
        }
        let place = reader.points.partition_point(|other| other.start <= point.time);
        let (earlier, later) = reader.points.split_at(place);
        if let Some(other) = earlier.iter().rev().take_while(|other| other.until > point.start).find(outranks) {
            part.start = part.start.max(other.until);
        }
        if let Some(other) = later.iter().take_while(|other| other.start < point.until).find(outranks) {
            part.until = part.until.min(other.start);
        }
    }
    Some(part)
}

impl Samples {
    /// The samples after `last_time` that start before `end`, with only their irradiance.
    pub(super) fn of(channel: Channel, Chain(mut readers): Chain<'_>, last_time: i64, end: i64) -> Self {
        let mut chosen: Vec<(Point, Origin)> = Vec::new();
        for rank in 0..readers.len() {
            let Reader { points, origin, .. } = readers[rank];
            let due = points.partition_point(|point| point.start < end);
            let points = &points[points.partition_point(|point| point.time <= last_time).min(due)..due];
            if readers.len() == 1 && origin == Origin::Measured {
                return Self::at(channel, points);
            }
            let parts = points.iter().filter_map(|point| uncovered_part(point, rank, &mut readers));
            chosen.extend(parts.map(|part| (part, origin)));
        }
        chosen.retain(|(point, _)| point.start < end);
        chosen.sort_by_key(|(point, _)| point.time);
        let (points, origins): (Vec<Point>, Vec<Origin>) = chosen.into_iter().unzip();
        let mut samples = Self::at(channel, &points);
        for (support, origin) in samples.supports.iter_mut().zip(origins) {
            support.origin = origin;
        }
        samples
    }

    /// One sample for each of `points`.
    pub(super) fn at(channel: Channel, points: &[Point]) -> Self {
        let support = |point: &Point| Support {
            start: point.start,
            until: point.until,
            is_regular: point.link == Link::Regular,
            irradiance: point.value,
            origin: Origin::Measured,
            has_shared_meter: false,
        };
        let mut columns = Columns {
            stream: vec![0; points.len()],
            time: points.iter().map(|point| point.time).collect(),
            interval: points.iter().map(|point| point.interval).collect(),
            flags: vec![0; points.len()],
            ..Columns::default()
        };
        columns.set_all(channel, points.iter().map(Point::usable).collect());
        for (row, point) in points.iter().enumerate().filter(|(_, point)| point.status != Status::Good) {
            columns.set(channel, row, point.usable(), point.status);
        }
        Self { columns, supports: points.iter().map(support).collect(), stand_ins: Vec::new() }
    }

    /// Copies the values if the first signal has a good instant at each sample, as one logger's channels mostly do.
    pub(super) fn fill_in_step(&mut self, channel: Channel, Chain(readers): &Chain<'_>) -> bool {
        let Columns { time, interval, .. } = &self.columns;
        let (Some(reader), Some(&first)) =
            (readers.first().filter(|reader| !reader.is_shared && reader.origin == Origin::Measured), time.first())
        else {
            return false;
        };
        let points = &reader.points[reader.points.partition_point(|point| point.time < first)..];
        let is_in_step = points.len() >= time.len()
            && interval.iter().all(|interval| *interval == 0)
            && time
                .iter()
                .zip(points)
                .all(|(time, point)| point.time == *time && !point.is_mean() && point.status == Status::Good);
        if is_in_step {
            self.columns.set_all(channel, points[..time.len()].iter().map(|point| point.value).collect());
        }
        is_in_step
    }

    #[inline]
    pub(super) fn wanted(&self, row: usize) -> Wanted {
        let Support { start, until, .. } = self.supports[row];
        Wanted { time: self.columns.time[row], interval: self.columns.interval[row], start, until }
    }

    #[inline]
    pub(super) fn fill(&mut self, channel: Channel, mut find: impl FnMut(&Wanted) -> Found) {
        for row in 0..self.len() {
            let found = find(&self.wanted(row));
            self.columns.set(channel, row, found.value, found.status);
            self.supports[row].has_shared_meter |= found.is_shared;
        }
    }

    /// Only what the site's own sensors gave. The channel `modelled` has a value where a model gave irradiance.
    pub fn of_sensors(&self, irradiance: Channel) -> Cow<'_, Columns> {
        if self.stand_ins.is_empty() {
            return Cow::Borrowed(&self.columns);
        }
        let mut columns = self.columns.clone();
        for (row, (support, stand_in)) in self.supports.iter().zip(&self.stand_ins).enumerate() {
            if support.origin != Origin::Measured {
                columns.set(irradiance, row, f64::NAN, Status::NotSent);
            }
            for channel in Channel::measured().filter(|channel| self.columns.status(*channel, row) == Status::Modelled)
            {
                columns.set(channel, row, f64::NAN, Status::NotSent);
            }
            if !stand_in.modelled_irradiance.is_nan() {
                columns.set(Channel::Modelled, row, 1.0, Status::Good);
            }
        }
        Cow::Owned(columns)
    }

    pub fn len(&self) -> usize {
        self.supports.len()
    }

    #[inline]
    pub fn value(&self, channel: Channel, row: usize) -> f64 {
        self.columns.value(channel, row)
    }

    /// What the rear adds to the irradiance (W/m²). 0 for a monofacial array, and NaN where the rear is not known.
    #[inline]
    pub fn rear_gain(&self, array: &Array, row: usize) -> f64 {
        array.bifaciality.map_or(0.0, |bifaciality| bifaciality * self.value(Channel::PoaRear, row))
    }

    #[inline]
    pub fn flags(&self, row: usize) -> AllFlags {
        // Of the later channels, samples have only `ghi`, for which the tables have no column.
        let mut flags = AllFlags::from(Flags(self.columns.flags[row]));
        flags.note(Note::SharedMeter, self.supports[row].has_shared_meter);
        flags
    }

    /// Drops the samples from `time` on.
    pub fn truncate(&mut self, time: i64) {
        let rows = 0..self.columns.time.partition_point(|earlier| *earlier < time);
        self.supports.truncate(rows.end);
        self.stand_ins.truncate(rows.end);
        self.columns = self.columns.slice(rows);
    }
}
