//! Shares a plant's meter among the arrays that have none of their own.

use std::ops::Range;

use pvtherm_model::physics::sun::Sun;
use pvtherm_model::time::{MAX_TIME, MIN_TIME, PLAUSIBLE};
use pvtherm_model::{Channel, Plant};

use super::irradiance::IrradianceSignals;
use super::origin::Origin;
use super::point::{Clock, Link, Point};
use super::reader::Chain;
use super::scope::Scope;

/// Which of the plant's series is shared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Series {
    Power(Clock),
    Counted,
    Asleep,
}

#[derive(Clone, Debug)]
pub(crate) struct Shared {
    pub series: Series,
    /// The time of the last point that was shared.
    pub done: i64,
    /// Each array's part, in the plant's order of arrays.
    pub parts: Vec<Vec<Point>>,
}

/// Empty for a plant of one array, which has the whole meter.
#[derive(Clone, Debug, Default)]
pub(crate) struct Shares(pub Vec<Shared>);

/// What decides an array's part.
struct MeteredArray<'a> {
    rated_power: f64,
    irradiance: Chain<'a>,
    own_meter: Chain<'a>,
    is_retired: bool,
}

/// Each array's part of `power` (W) over `range`. One with a meter of its own has none.
fn divide(power: f64, range: &Range<i64>, metered_arrays: &mut [MeteredArray<'_>]) -> Vec<Option<f64>> {
    let is_most = |covered: i64| 2 * covered >= range.end - range.start;
    let mut rest = power;
    let mut unmetered = Vec::new();
    for (place, metered) in metered_arrays.iter_mut().enumerate().filter(|(_, metered)| !metered.is_retired) {
        let own = metered.own_meter.integrate(range.clone());
        if is_most(own.covered) {
            rest -= own.mean();
        } else {
            unmetered.push((place, metered.rated_power, metered.irradiance.integrate(range.clone()).mean()));
        }
    }
    // In the dark, or where an irradiance is unknown, the ratings alone decide.
    let has_irradiance = unmetered.iter().map(|(_, _, irradiance)| irradiance).sum::<f64>() > 0.0;
    let weight =
        |rated_power: f64, irradiance: f64| if has_irradiance { rated_power * irradiance } else { rated_power };
    let total: f64 = unmetered.iter().map(|&(_, rated_power, irradiance)| weight(rated_power, irradiance)).sum();
    let mut parts = vec![None; metered_arrays.len()];
    for &(place, rated_power, irradiance) in &unmetered {
        let share = if unmetered.len() == 1 { 1.0 } else { weight(rated_power, irradiance) / total };
        parts[place] = (!share.is_nan()).then_some(rest * share);
    }
    parts
}

impl Shares {
    /// One array's part of each series that passes `is_wanted`, best first.
    pub fn parts(&self, array: usize, is_wanted: impl Fn(Series) -> bool) -> impl Iterator<Item = &[Point]> {
        self.0.iter().filter(move |shared| is_wanted(shared.series)).map(move |shared| &shared.parts[array][..])
    }

    /// Shares the points that end by `final_until`, and tells the time before which all parts are final.
    pub fn update(&mut self, plant: &Plant, meter: &Scope, arrays: &[Scope], final_until: i64) -> i64 {
        let power = meter.signals.iter().filter(|signal| signal.channel == Channel::Power);
        let mut all_series: Vec<(Series, &[Point])> =
            power.map(|signal| (Series::Power(signal.clock), &signal.points[..])).collect();
        if let Some(counter) = &meter.counter {
            all_series.extend([(Series::Counted, &counter.rates[..]), (Series::Asleep, &counter.sleep[..])]);
        }
        if arrays.len() < 2 || all_series.is_empty() {
            return final_until;
        }
        let mut shared_until = final_until;
        let mut start = MIN_TIME;
        for end in plant.change_times().into_iter().chain([MAX_TIME]) {
            let has_points =
                all_series.iter().any(|(_, points)| points.iter().any(|point| (start..end).contains(&point.time)));
            if has_points {
                let until = self.update_between_changes(plant, meter, arrays, &all_series, start..end, final_until);
                shared_until = shared_until.min(until);
            }
            start = end;
        }
        // A sample can take a point that lies this far after it.
        shared_until - plant.rules.join_tolerance
    }

    /// For the points of a `period` in which the arrays stay the same.
    fn update_between_changes(
        &mut self,
        plant: &Plant,
        meter: &Scope,
        arrays: &[Scope],
        all_series: &[(Series, &[Point])],
        period: Range<i64>,
        final_until: i64,
    ) -> i64 {
        let day = plant.settings_day(period.start.max(PLAUSIBLE.start));
        let mut sun = plant.site.map(Sun::new);
        let lights = plant.arrays.iter().map(|array| array.on(day)).zip(arrays);
        let lights: Vec<_> = lights
            .map(|(array, own)| IrradianceSignals::of([own, meter], array, sun.as_mut(), &(MIN_TIME..final_until)))
            .collect();
        let mut metered_arrays = Vec::new();
        for ((array, own), irradiance) in plant.arrays.iter().zip(arrays).zip(&lights) {
            metered_arrays.push(MeteredArray {
                rated_power: array.on(day).rated_power(),
                is_retired: array.is_retired_on(day),
                irradiance: irradiance.chain(Origin::Measured),
                own_meter: Chain(
                    own.counted().into_iter().chain(own.readers(Channel::Power)).chain(own.asleep()).collect(),
                ),
            });
        }
        let mut shared_until = final_until;
        for &(series, points) in all_series {
            let shared = self.of(series, arrays.len());
            let first = points.partition_point(|point| point.time <= shared.done || point.time < period.start);
            for point in points[first..].iter().take_while(|point| point.time < period.end) {
                if point.until > final_until || point.time >= final_until {
                    shared_until = shared_until.min(point.start);
                    break;
                }
                shared.done = point.time;
                if point.length() == 0 {
                    continue;
                }
                let link = if point.is_mean() || point.link == Link::None { Link::None } else { Link::Held };
                for (part, value) in
                    shared.parts.iter_mut().zip(divide(point.value, &(point.start..point.until), &mut metered_arrays))
                {
                    part.extend(value.map(|value| Point { value, link, ..*point }));
                }
            }
        }
        shared_until
    }

    fn of(&mut self, series: Series, arrays: usize) -> &mut Shared {
        let place = self.0.binary_search_by_key(&series, |shared| shared.series).unwrap_or_else(|place| {
            self.0.insert(place, Shared { series, done: MIN_TIME, parts: vec![Vec::new(); arrays] });
            place
        });
        &mut self.0[place]
    }

    /// `earlier_places` has each array's place before the plant was changed.
    pub fn rearrange(&mut self, earlier_places: &[Option<usize>]) {
        for shared in &mut self.0 {
            shared.parts = earlier_places
                .iter()
                .map(|place| place.map(|at| shared.parts[at].clone()).unwrap_or_default())
                .collect();
        }
    }

    pub fn drop_before(&mut self, time: i64) {
        for part in self.0.iter_mut().flat_map(|shared| &mut shared.parts) {
            part.retain(|point| point.until >= time);
            part.shrink_to(2 * part.len());
        }
    }
}
