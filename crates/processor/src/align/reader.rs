//! What signals say of an instant or an interval.

use std::ops::{AddAssign, Range};

use pvtherm_model::Status;
use pvtherm_model::time::HOUR;

use super::origin::Origin;
use super::point::{Link, Point, is_longer};

/// The time that a sample is for.
#[derive(Clone, Copy, Debug)]
pub(super) struct Wanted {
    pub time: i64,
    /// Milliseconds; 0 for an instant.
    pub interval: u32,
    pub start: i64,
    pub until: i64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Found {
    pub value: f64,
    pub status: Status,
    pub is_shared: bool,
}

impl Found {
    const NOTHING: Self = Self { value: f64::NAN, status: Status::NotSent, is_shared: false };

    #[inline]
    fn of(point: &Point) -> Self {
        Self { value: point.usable(), status: point.status, is_shared: false }
    }

    fn slower(value: f64) -> Self {
        Self { value, status: Status::Slower, is_shared: false }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Integral {
    /// The time that has a value, and the part of it whose value is a share of a plant's meter.
    pub covered: i64,
    pub shared: i64,
    /// In the channel's unit times hours.
    pub sum: f64,
}

impl Integral {
    /// Of a value that lasts for `duration`.
    #[inline]
    pub fn of(value: f64, duration: i64) -> Self {
        Self { covered: duration, shared: 0, sum: duration as f64 / HOUR as f64 * value }
    }

    pub fn mean(self) -> f64 {
        self.sum / (self.covered as f64 / HOUR as f64)
    }
}

impl AddAssign for Integral {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        self.covered += other.covered;
        self.shared += other.shared;
        self.sum += other.sum;
    }
}

/// Reads one signal. It is quickest at times that mostly rise.
#[derive(Clone, Copy)]
pub(crate) struct Reader<'a> {
    pub points: &'a [Point],
    pub is_shared: bool,
    pub origin: Origin,
    /// How many points start at or before the time last sought.
    started: usize,
}

impl<'a> Reader<'a> {
    pub fn new(points: &'a [Point]) -> Self {
        Self { points, is_shared: false, origin: Origin::Measured, started: 0 }
    }

    pub fn with_origin(self, origin: Origin) -> Self {
        Self { origin, ..self }
    }

    pub fn shared(points: &'a [Point]) -> Self {
        Self { is_shared: true, ..Self::new(points) }
    }

    /// The last point that starts at or before `time`, and the one after it.
    #[inline]
    pub fn around(&mut self, time: i64) -> (Option<&'a Point>, Option<&'a Point>) {
        while self.points.get(self.started).is_some_and(|next| next.start <= time) {
            self.started += 1;
        }
        while self.started > 0 && self.points[self.started - 1].start > time {
            self.started -= 1;
        }
        (self.points[..self.started].last(), self.points.get(self.started))
    }

    /// A tie takes the earlier.
    fn nearest(&mut self, time: i64, tolerance: i64) -> Option<&'a Point> {
        self.around(time);
        let candidates = &self.points[self.started.saturating_sub(2)..self.points.len().min(self.started + 1)];
        candidates
            .iter()
            .filter(|point| (point.time - time).abs() <= tolerance)
            .min_by_key(|point| (point.time - time).abs())
    }

    #[inline]
    fn find(&mut self, wanted: &Wanted, tolerance: i64) -> Found {
        match self.around(wanted.time) {
            // Usually one logger sends every channel with every sample.
            (Some(point), _) if point.time == wanted.time && point.interval == wanted.interval => Found::of(point),
            (before, after) => self.find_between(wanted, before, after, tolerance),
        }
    }

    fn find_between(
        &mut self,
        wanted: &Wanted,
        before: Option<&Point>,
        after: Option<&Point>,
        tolerance: i64,
    ) -> Found {
        let nearest = self.nearest(wanted.time, tolerance).map(Found::of);
        let covering = before.filter(|point| wanted.time < point.until);
        let length = wanted.until - wanted.start;
        let is_slower = covering.is_some_and(|point| is_longer(point.length(), length));
        if wanted.interval > 0 {
            let is_at_same_step = covering
                .is_some_and(|point| !is_slower && !is_longer(length, point.length()) && point.link != Link::Held);
            let integral = integrate(&mut [*self], wanted.start..wanted.until, Self::level_between);
            return match nearest {
                Some(nearest) if is_at_same_step => nearest,
                _ if 2 * integral.covered >= length.max(1) => {
                    let status = if is_slower { Status::Slower } else { Status::Good };
                    Found { value: integral.mean(), status, is_shared: false }
                }
                _ => covering
                    .filter(|point| !point.status.has_value())
                    .map(Found::of)
                    .or(nearest)
                    .unwrap_or(Found::NOTHING),
            };
        }
        let Some(point) = covering else { return nearest.unwrap_or(Found::NOTHING) };
        match (point.link, nearest) {
            _ if point.is_mean() && is_slower && point.status.has_value() => Found::slower(point.value),
            _ if point.is_mean() => Found::of(point),
            (Link::Regular | Link::Bridged | Link::None, Some(nearest)) if !is_slower => nearest,
            (Link::None, nearest) => nearest.unwrap_or(Found::NOTHING),
            _ if point.value.is_nan() => Found::of(point),
            _ => Found::slower(Self::level_between(point, after, wanted.time)),
        }
    }

    /// The level at `time`, which `point` covers. It is held up to a null, which ends the signal.
    fn level_between(point: &Point, next: Option<&Point>, time: i64) -> f64 {
        match (point.link, next) {
            (Link::Regular | Link::Bridged, Some(next)) if !point.is_mean() && !next.value.is_nan() => {
                point.value + (next.value - point.value) * (time - point.time) as f64 / (next.time - point.time) as f64
            }
            _ => point.value,
        }
    }
}

/// Each reader fills what those before it leave. `level` gives a point's value at a time, from it and the next.
#[inline]
fn integrate(
    readers: &mut [Reader<'_>],
    range: Range<i64>,
    level: impl Fn(&Point, Option<&Point>, i64) -> f64 + Copy,
) -> Integral {
    let mut total = Integral::default();
    let Some((reader, others)) = readers.split_first_mut() else { return total };
    reader.around(range.start);
    let mut done_until = range.start;
    let mut at = reader.started.saturating_sub(1);
    while let Some(point) = reader.points.get(at).filter(|point| point.start < range.end) {
        at += 1;
        let start = point.start.max(range.start);
        let until = point.until.min(range.end);
        if until <= start || point.value.is_nan() {
            continue;
        }
        if done_until < start {
            total += integrate(others, done_until..start, level);
        }
        let part = Integral::of(level(point, reader.points.get(at), start.midpoint(until)), until - start);
        total += Integral { shared: if reader.is_shared { part.covered } else { 0 }, ..part };
        done_until = until;
    }
    if done_until < range.end {
        total += integrate(others, done_until..range.end, level);
    }
    total
}

/// The signals that can give one quantity, best first.
#[derive(Clone, Default)]
pub(crate) struct Chain<'a>(pub(super) Vec<Reader<'a>>);

impl<'a> Chain<'a> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Without the site's own sensors.
    pub(super) fn modelled(mut self) -> Self {
        self.0.retain(|reader| reader.origin == Origin::Modelled);
        self
    }

    /// Each signal's points whose time is in `span`.
    pub fn points_in(&self, span: &Range<i64>) -> impl Iterator<Item = &'a [Point]> {
        self.0.iter().map(|Reader { points, .. }| {
            let place = |time: i64| points.partition_point(|point| point.time < time);
            &points[place(span.start)..place(span.end)]
        })
    }

    /// The first value, or else the first cause that says more than an empty cell.
    #[inline]
    pub(super) fn find(&mut self, wanted: &Wanted, tolerance: i64) -> Found {
        let mut missing = Found::NOTHING;
        for reader in &mut self.0 {
            let found = reader.find(wanted, tolerance);
            if found.status.has_value() {
                let status = if reader.origin == Origin::Modelled { Status::Modelled } else { found.status };
                return Found { is_shared: reader.is_shared, status, ..found };
            }
            if matches!(missing.status, Status::NotSent | Status::Empty) && found.status != Status::NotSent {
                missing = found;
            }
        }
        missing
    }

    /// The same from the nearest point alone, for values that belong to one measurement.
    pub(super) fn find_nearest(&mut self, time: i64, tolerance: i64) -> Found {
        let mut nearest = self.0.iter_mut().filter_map(|reader| reader.nearest(time, tolerance)).map(Found::of);
        nearest.find(|found| found.status.has_value()).unwrap_or(Found::NOTHING)
    }

    /// An instant stands until the next, so that each counts once whatever the range.
    #[inline]
    pub fn integrate(&mut self, range: Range<i64>) -> Integral {
        if self.is_empty() {
            return Integral::default();
        }
        integrate(&mut self.0, range, |point, _, _| point.value)
    }
}
