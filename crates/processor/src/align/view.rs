//! A plant's signals as one array sees them: its own first, and the plant's for what it lacks.

use std::ops::Range;

use pvtherm_model::physics::sun::Sun;
use pvtherm_model::{Array, Channel, Status};

use super::irradiance::IrradianceSignals;
use super::origin::Origin;
use super::point::Point;
use super::reader::{Chain, Found, Reader};
use super::samples::{Samples, StandIn};
use super::scope::{OddProbe, Scope};
use super::share::{Series, Shares};

/// Power within this share of its highest is at one level, as under a limit.
pub(crate) const POWER_LEVEL: f64 = 0.01;

#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    pub(super) own: &'a Scope,
    pub(super) plant: &'a Scope,
    /// The shares of the plant's meter and this array's place among them, unless it is the only array.
    pub(super) shares: Option<(&'a Shares, usize)>,
    pub(super) tolerance: i64,
}

/// Where an array's energy comes from.
pub(crate) struct Meter<'a> {
    /// A counter goes before power, and the array's own before the plant's.
    pub energy: Chain<'a>,
    /// Only the array's own, in the same order.
    pub own: Chain<'a>,
    /// Only the counters.
    pub counted: Chain<'a>,
    /// The power that is measured at the same place as the counter in use.
    pub beside_counter: Chain<'a>,
    /// The times of the counts of the array's counter, or else of the plant's.
    pub marks: &'a [i64],
}

impl<'a> View<'a> {
    /// The plant's series that pass `is_wanted`, or the array's share of them.
    fn of_plant(self, is_wanted: fn(Series) -> bool, whole: impl IntoIterator<Item = Reader<'a>>) -> Vec<Reader<'a>> {
        match self.shares {
            Some((shares, place)) => shares.parts(place, is_wanted).map(Reader::shared).collect(),
            None => whole.into_iter().collect(),
        }
    }

    fn plant_power(self) -> Vec<Reader<'a>> {
        self.of_plant(|series| matches!(series, Series::Power(_)), self.plant.readers(Channel::Power))
    }

    fn plant_counted(self) -> Vec<Reader<'a>> {
        self.of_plant(|series| series == Series::Counted, self.plant.counted())
    }

    fn plant_asleep(self) -> Vec<Reader<'a>> {
        self.of_plant(|series| series == Series::Asleep, self.plant.asleep())
    }

    /// Power falls back on counters, and any other channel on modelled weather.
    pub fn chain(self, channel: Channel) -> Chain<'a> {
        let own = self.own.readers(channel);
        if channel != Channel::Power {
            let mut readers: Vec<_> = own.chain(self.plant.readers(channel)).collect();
            readers.sort_by_key(|reader| reader.origin);
            return Chain(readers);
        }
        let own = own.chain(self.own.counted()).chain(self.own.asleep());
        Chain(own.chain(self.plant_power()).chain(self.plant_counted()).chain(self.plant_asleep()).collect())
    }

    /// The power that is the array's alone.
    pub fn unshared_power(self) -> Chain<'a> {
        let mut chain = self.chain(Channel::Power);
        chain.0.retain(|reader| !reader.is_shared);
        chain
    }

    /// The signals as they were sent: a plant's meter whole, and a counter's as `energy_total`.
    pub fn sent(self, channel: Channel) -> Chain<'a> {
        match channel {
            Channel::EnergyTotal => Chain(self.own.counted().into_iter().chain(self.plant.counted()).collect()),
            _ => Chain(self.own.readers(channel).chain(self.plant.readers(channel)).collect()),
        }
    }

    pub fn odd_probes(self, span: &Range<i64>) -> impl Iterator<Item = &'a OddProbe> {
        self.own.odd_probes.iter().chain(&self.plant.odd_probes).filter(|odd| span.contains(&odd.time))
    }

    pub fn meter(self) -> Meter<'a> {
        let own: Vec<_> =
            self.own.counted().into_iter().chain(self.own.readers(Channel::Power)).chain(self.own.asleep()).collect();
        let counter = self.own.counter.as_ref().or(self.plant.counter.as_ref());
        let beside_counter = match counter {
            Some(_) if self.own.counter.is_some() => self.own.readers(Channel::Power).collect(),
            Some(_) if own.is_empty() => self.plant_power(),
            _ => Vec::new(),
        };
        Meter {
            beside_counter: Chain(beside_counter),
            energy: Chain([own.clone(), self.plant_counted(), self.plant_power(), self.plant_asleep()].concat()),
            own: Chain(own),
            counted: Chain(self.own.counted().into_iter().chain(self.plant_counted()).collect()),
            marks: counter.map_or(&[], |counter| &counter.marks),
        }
    }

    /// The samples after `last_time` that start before the end of `span`.
    pub fn samples(
        self,
        array: &Array,
        sun: Option<&mut Sun>,
        others: &[Channel],
        last_time: i64,
        span: &Range<i64>,
    ) -> Samples {
        let irradiance = IrradianceSignals::of([self.own, self.plant], array, sun, span);
        let mut samples = Samples::of(array.irradiance(), irradiance.chain(Origin::Measured), last_time, span.end);
        let mut signals = self.own.signals.iter().chain(&self.plant.signals);
        if signals.any(|signal| signal.clock.is_modelled || signal.channel == Channel::Ghi) {
            samples.stand_ins = self.stand_ins(&samples, &irradiance);
        }
        for &channel in others {
            let mut chain = self.chain(channel);
            if channel == Channel::Aod550 {
                self.fill_aerosols(&mut samples);
            } else if !chain.is_empty() && !samples.fill_in_step(channel, &chain) {
                samples.fill(channel, |wanted| chain.find(wanted, self.tolerance));
            }
        }
        samples
    }

    fn stand_ins(self, samples: &Samples, irradiance: &IrradianceSignals<'_>) -> Vec<StandIn> {
        let mut unmeasured_irradiance = irradiance.chain(Origin::Transposed);
        let mut modelled_irradiance = irradiance.chain(Origin::Modelled);
        let mut air = self.chain(Channel::TempAir).modelled();
        let mut wind = self.chain(Channel::WindSpeed).modelled();
        let power = self.chain(Channel::Power);
        let is_level = |points: &[Point]| {
            let highest = points.iter().map(Point::usable).fold(f64::NAN, f64::max);
            points.len() > 1 && points.iter().all(|point| point.usable() >= (1.0 - POWER_LEVEL) * highest)
        };
        let stand_in = |row: usize| {
            let wanted = samples.wanted(row);
            let unmeasured = unmeasured_irradiance.find(&wanted, self.tolerance);
            StandIn {
                transposed_irradiance: if unmeasured.status == Status::Modelled { f64::NAN } else { unmeasured.value },
                modelled_irradiance: modelled_irradiance.find(&wanted, self.tolerance).value,
                temp_air: air.find(&wanted, self.tolerance).value,
                wind_speed: wind.find(&wanted, self.tolerance).value,
                is_power_level: power
                    .points_in(&(wanted.start..wanted.until))
                    .find(|points| !points.is_empty())
                    .is_some_and(is_level),
            }
        };
        (0..samples.len()).map(stand_in).collect()
    }

    fn fill_aerosols(self, samples: &mut Samples) {
        if self.own.aerosols.is_empty() && self.plant.aerosols.is_empty() {
            return;
        }
        samples.fill(Channel::Aod550, |wanted| {
            let value = self.own.aerosols.at(wanted.time).or_else(|| self.plant.aerosols.at(wanted.time));
            Found { value: value.unwrap_or(f64::NAN), status: Status::NotSent, is_shared: false }
        });
    }

    /// One sample for each value of `channel` in `span`. Of the others, only the air comes from a slower signal.
    pub fn measurements(self, channel: Channel, others: &[Channel], span: &Range<i64>) -> Samples {
        let mut points: Vec<Point> =
            self.chain(channel).points_in(span).flatten().filter(|point| point.status.has_value()).copied().collect();
        if points.is_empty() {
            return Samples::default();
        }
        points.sort_by_key(|point| point.time);
        points.dedup_by_key(|point| point.time);
        let instants: Vec<Point> =
            points.iter().map(|point| Point::new(point.time, 0, point.value, point.status)).collect();
        let mut samples = Samples::at(channel, &instants);
        for &other in others {
            let mut chain = self.chain(other);
            if samples.fill_in_step(other, &chain) {
                continue;
            }
            samples.fill(other, |wanted| match chain.find_nearest(wanted.time, self.tolerance) {
                missing if other == Channel::TempAir && missing.value.is_nan() => chain.find(wanted, self.tolerance),
                nearest => nearest,
            });
        }
        samples
    }
}
