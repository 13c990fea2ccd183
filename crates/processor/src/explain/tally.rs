//! Counts of what an array was given and what came of it. They decide no row.

use std::ops::Range;

use pvtherm_model::flags::Note;
use pvtherm_model::physics::FITTED_IRRADIANCE;
use pvtherm_model::physics::tracking::Orientation;
use pvtherm_model::tables::{Daily, Hourly};
use pvtherm_model::time::{Day, SECOND};
use pvtherm_model::{Array, Channel, Status};

use super::course::PeakPowers;
use super::explanation::Results;
use crate::align::{Link, Point, Samples, View};

/// The channels that an explanation speaks of.
const INPUTS: [Channel; 12] = [
    Channel::PoaGlobal,
    Channel::Ghi,
    Channel::Dni,
    Channel::TempAir,
    Channel::WindSpeed,
    Channel::TempModule,
    Channel::TempHeatsink,
    Channel::TempCell,
    Channel::Voc,
    Channel::Airmass,
    Channel::Power,
    Channel::EnergyTotal,
];

/// Finds the value that most have, if there is one, in a single pass: Boyer and Moore's majority vote.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Majority {
    pub value: i64,
    pub lead: u64,
}

impl Majority {
    #[inline]
    fn add(&mut self, value: i64, votes: u64) {
        if value == self.value {
            self.lead += votes;
        } else if votes > self.lead {
            *self = Self { value, lead: votes - self.lead };
        } else {
            self.lead -= votes;
        }
    }
}

macro_rules! counts {
    ($($(#[$meta:meta])* $name:ident,)*) => {
        #[derive(Clone, Copy, Debug, Default)]
        pub(crate) struct Counts { $($(#[$meta])* pub $name: u64,)* }

        impl Counts {
            fn merge(&mut self, other: &Self) {
                $(self.$name += other.$name;)*
            }
        }
    };
}

counts! {
    points,
    empty,
    /// Empty cells right after a value.
    breaks,
    /// Text, sentinels, values out of range and those that the sender calls bad.
    refused,
    impossible,
    spikes,
    conflicts,
    held,
    /// Points that the next does not follow at the usual step.
    irregular,
    /// Of two values in a row, the second was higher, lower or the same.
    rises,
    falls,
    repeats,
    /// Samples that have the channel, and those among them that are in sunlight.
    samples,
    lit_samples,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Input {
    pub channel: Channel,
    pub counts: Counts,
    pub step: Majority,
    /// Of the gaps that ended the signal.
    pub gap: Majority,
    pub last_time: Option<i64>,
    pub last_value: f64,
}

impl Input {
    fn new(channel: Channel) -> Self {
        Self {
            channel,
            counts: Counts::default(),
            step: Majority::default(),
            gap: Majority::default(),
            last_time: None,
            last_value: f64::NAN,
        }
    }

    pub fn values(&self) -> u64 {
        let Counts { points, empty, refused, impossible, spikes, .. } = self.counts;
        points - empty - refused - impossible - spikes
    }

    fn add(&mut self, mut points: &[Point]) {
        while let Some(first) = points.first() {
            let is_ordinary = |point: &&Point| {
                point.status == Status::Good && point.link == Link::Regular && point.length() == first.length()
            };
            let ordinary = points.iter().take_while(is_ordinary).count();
            if ordinary > 0 {
                self.step.add(first.length(), ordinary as u64);
            } else {
                self.count_status_and_step(first);
            }
            let counted;
            (counted, points) = points.split_at(ordinary.max(1));
            self.follow(counted);
        }
    }

    fn count_status_and_step(&mut self, point: &Point) {
        let counts = &mut self.counts;
        match point.status {
            Status::Good | Status::Slower | Status::NotSent => {}
            Status::Conflict => counts.conflicts += 1,
            Status::Empty => {
                counts.empty += 1;
                counts.breaks += u64::from(!self.last_value.is_nan());
            }
            Status::Impossible => counts.impossible += 1,
            Status::Spike => counts.spikes += 1,
            _ => counts.refused += 1,
        }
        if point.link == Link::Regular || point.is_mean() {
            self.step.add(point.length(), 1);
        } else if point.link == Link::Held {
            counts.held += 1;
        } else {
            counts.irregular += 1;
            if let Some(last) = self.last_time {
                self.gap.add((point.time - last + SECOND / 2) / SECOND * SECOND, 1);
            }
        }
    }

    /// Counts the points, and the way that each goes from the one before.
    #[inline]
    fn follow(&mut self, points: &[Point]) {
        let (Some(first), Some(last)) = (points.first(), points.last()) else { return };
        let mut count = |before: f64, value: f64| {
            self.counts.rises += u64::from(value > before);
            self.counts.falls += u64::from(value < before);
            self.counts.repeats += u64::from(value == before);
        };
        count(self.last_value, first.value);
        for (before, point) in points.iter().zip(&points[1..]) {
            count(before.value, point.value);
        }
        self.counts.points += points.len() as u64;
        self.last_time = Some(last.time);
        self.last_value = last.value;
    }
}

/// The days that were flagged implausible, with the first as an example.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Implausible {
    pub days: u64,
    pub first: Day,
    pub ratio: f64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Tally {
    pub inputs: Vec<Input>,
    pub results: Results,
    pub lit_samples: u64,
    pub implausible: Option<Implausible>,
    pub course: PeakPowers,
    /// Samples in sunlight with a temperature by the Voc method, and those of them in which that cannot be right.
    pub voc_samples: u64,
    pub voc_misfits: u64,
}

impl Tally {
    fn input_mut(&mut self, channel: Channel) -> &mut Input {
        let place = self.inputs.binary_search_by_key(&channel, |input| input.channel).unwrap_or_else(|place| {
            self.inputs.reserve_exact(1);
            self.inputs.insert(place, Input::new(channel));
            place
        });
        &mut self.inputs[place]
    }

    pub(super) fn input(&self, channel: Channel) -> Option<&Input> {
        self.inputs.iter().find(|input| input.channel == channel)
    }

    pub fn is_empty(&self) -> bool {
        self.inputs.is_empty()
    }

    /// Whether any input has points for this long.
    pub fn spans(&self, duration: i64) -> bool {
        self.inputs.iter().any(|input| input.step.value.saturating_mul(input.counts.points as i64) >= duration)
    }

    /// Counts the points and samples of `span`.
    pub fn add_span(&mut self, view: View<'_>, span: &Range<i64>, samples: &Samples, array: &Array) {
        if let Some(Orientation::Fixed(_)) = array.orientation {
            view.unshared_power().points_in(span).for_each(|points| self.course.add(points));
        }
        let irradiance = &samples.columns.values[array.irradiance() as usize];
        self.results.samples += samples.len() as u64;
        self.lit_samples += irradiance.iter().filter(|irradiance| **irradiance >= FITTED_IRRADIANCE).count() as u64;
        for channel in INPUTS {
            let signals: Vec<&[Point]> =
                view.sent(channel).points_in(span).filter(|points| !points.is_empty()).collect();
            match signals[..] {
                [] => {}
                [points] => self.input_mut(channel).add(points),
                _ => {
                    // In the order of time, so that the counts do not depend on where a span ends.
                    let mut points = signals.concat();
                    points.sort_by_key(|point| point.time);
                    self.input_mut(channel).add(&points);
                }
            }
            let in_samples = if channel == Channel::EnergyTotal { Channel::Power } else { channel };
            let values = &samples.columns.values[in_samples as usize];
            if self.input(channel).is_some() || channel == in_samples && !values.is_empty() {
                let counts = &mut self.input_mut(channel).counts;
                let is_lit = |(value, irradiance): &(&f64, &f64)| !value.is_nan() & (**irradiance >= FITTED_IRRADIANCE);
                counts.samples += values.iter().filter(|value| !value.is_nan()).count() as u64;
                counts.lit_samples += values.iter().zip(irradiance).filter(is_lit).count() as u64;
            }
        }
    }

    #[inline]
    pub fn add_estimate(&mut self, estimate: f64) {
        self.results.estimates += u64::from(!estimate.is_nan());
    }

    #[inline]
    pub fn add_voc(&mut self, does_fit: Option<bool>) {
        self.voc_samples += u64::from(does_fit.is_some());
        self.voc_misfits += u64::from(does_fit == Some(false));
    }

    pub fn add_hour(&mut self, hour: &Hourly) {
        self.results.hours += 1;
        self.results.valid_hours += u64::from(hour.valid);
    }

    pub fn add_day(&mut self, day: &Daily) {
        self.results.days += 1;
        self.results.expected_energies += u64::from(day.energy_expected.is_finite());
        self.results.performance_ratios += u64::from(day.performance_ratio.is_finite());
        self.results.scored_samples += day.scored_points.unsigned_abs();
        if day.all_flags().has(Note::Implausible) {
            self.implausible
                .get_or_insert(Implausible {
                    days: 0,
                    first: day.day,
                    ratio: day.energy_measured / day.energy_reference,
                })
                .days += 1;
        }
    }

    /// `later` is of the time after this one's.
    pub fn merge(&mut self, later: &Self) {
        for other in &later.inputs {
            let input = self.input_mut(other.channel);
            input.counts.merge(&other.counts);
            input.step.add(other.step.value, other.step.lead);
            input.gap.add(other.gap.value, other.gap.lead);
        }
        let results = &mut self.results;
        results.samples += later.results.samples;
        results.estimates += later.results.estimates;
        results.hours += later.results.hours;
        results.valid_hours += later.results.valid_hours;
        results.days += later.results.days;
        results.expected_energies += later.results.expected_energies;
        results.performance_ratios += later.results.performance_ratios;
        results.scored_samples += later.results.scored_samples;
        self.lit_samples += later.lit_samples;
        self.voc_samples += later.voc_samples;
        self.voc_misfits += later.voc_misfits;
        self.course.merge(&later.course);
        if let Some(other) = later.implausible {
            self.implausible.get_or_insert(Implausible { days: 0, ..other }).days += other.days;
        }
    }
}
