//! Every signal that can give an array its irradiance. Those of the horizontal are turned onto its plane.

use std::borrow::Cow;
use std::ops::Range;

use pvtherm_model::config::Kind;
use pvtherm_model::physics::irradiance::{Sky, extraterrestrial, is_possible_ghi};
use pvtherm_model::physics::sun::Sun;
use pvtherm_model::time::Day;
use pvtherm_model::{Array, Channel, Status};

use super::origin::Origin;
use super::point::{LONGEST_STEP, Point};
use super::reader::{Chain, Reader};
use super::scope::Scope;
use super::signal::Signal;

/// At a cloud's edge, the beam that follows from `ghi` can exceed the one above the atmosphere, but not by this factor.
const MOST_BEAM: f64 = 1.2;
/// Below this `ghi` (W/m²), a clock that is some minutes off is enough to give any beam.
const LOW_SUN_GHI: f64 = 100.0;

/// Best first.
pub(crate) struct IrradianceSignals<'a>(Vec<(Origin, Cow<'a, [Point]>)>);

/// The array's signals before the plant's.
fn signals(scopes: [&Scope; 2], channel: Channel, is_modelled: bool) -> impl Iterator<Item = &Signal> {
    let all = scopes.into_iter().flat_map(|scope| &scope.signals);
    all.filter(move |signal| signal.channel == channel && signal.clock.is_modelled == is_modelled)
}

/// The value of `channel` for the very time of `point`. The parts of one sky must be of one moment to add up.
fn beside(point: &Point, of: &Signal, scopes: [&Scope; 2], channel: Channel) -> f64 {
    let value_in = |signal: &Signal| {
        let place = signal.points.binary_search_by_key(&point.time, |other| other.time).ok()?;
        Some(signal.points[place].usable()).filter(|value| !value.is_nan())
    };
    let mut alike = signals(scopes, channel, of.clock.is_modelled).filter(|signal| signal.clock == of.clock);
    alike.find_map(value_in).unwrap_or(f64::NAN)
}

/// The points of a signal of `ghi` that `range` can need, as the array's irradiance.
fn transposed(signal: &Signal, scopes: [&Scope; 2], array: &Array, sun: &mut Sun, range: &Range<i64>) -> Vec<Point> {
    let is_needed =
        |point: &&Point| point.until >= range.start - LONGEST_STEP && point.start <= range.end + LONGEST_STEP;
    let transpose = |point: &Point| {
        // Neither a missing value nor darkness depends on the plane.
        if point.value.is_nan() || point.value == 0.0 {
            return *point;
        }
        let half = i64::from(point.interval) * 500;
        let time =
            if point.is_mean() { sun.middle_of_daylight(point.time - half, point.time + half) } else { point.time };
        let position = sun.position(time);
        let dni_extra = extraterrestrial(Day::of(time));
        let dni = beside(point, signal, scopes, Channel::Dni);
        let dhi = beside(point, signal, scopes, Channel::Dhi);
        let sky = Sky { ghi: point.value, dni, dhi }.completed(position.zenith, dni_extra);
        let has_impossible_beam = sky.dni > MOST_BEAM * dni_extra && sky.ghi > LOW_SUN_GHI;
        if has_impossible_beam || !is_possible_ghi(sky.ghi, position.zenith, dni_extra) {
            return Point { value: f64::NAN, status: Status::Impossible, ..*point };
        }
        let value = match array.orientation {
            Some(orientation) => sky.on_plane(orientation.plane(position), array.albedo, position, dni_extra),
            None => sky.dni,
        };
        Point { value, ..*point }
    };
    // A mean over several hours has no one position of the sun.
    let is_short = |point: &&Point| i64::from(point.interval) * 1000 <= LONGEST_STEP;
    signal.points.iter().filter(is_needed).filter(is_short).map(transpose).collect()
}

impl<'a> IrradianceSignals<'a> {
    /// `scopes` are the array's and the plant's, and `sun` is `None` for a plant without coordinates.
    pub(super) fn of(scopes: [&'a Scope; 2], array: &Array, sun: Option<&mut Sun>, range: &Range<i64>) -> Self {
        let mut sun = sun.filter(|_| array.kind == Kind::Hcpv || array.orientation.is_some());
        let as_sent = |is_modelled, origin| {
            signals(scopes, array.irradiance(), is_modelled).map(move |signal| (origin, Cow::from(&signal.points)))
        };
        let mut all: Vec<_> = as_sent(false, Origin::Measured).collect();
        for (is_modelled, origin) in [(false, Origin::Transposed), (true, Origin::Modelled)] {
            let Some(sun) = sun.as_deref_mut() else { break };
            for signal in signals(scopes, Channel::Ghi, is_modelled) {
                all.push((origin, transposed(signal, scopes, array, sun, range).into()));
            }
        }
        // A service's tilted irradiance comes last, as it may be for another plane than this array's.
        all.extend(as_sent(true, Origin::Modelled));
        Self(all)
    }

    /// The signals from `best` on.
    pub(super) fn chain(&self, best: Origin) -> Chain<'_> {
        let wanted = self.0.iter().filter(|(origin, _)| *origin >= best);
        Chain(wanted.map(|(origin, points)| Reader::new(points).with_origin(*origin)).collect())
    }
}
