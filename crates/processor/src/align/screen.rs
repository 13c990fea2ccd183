//! Values that are in their channel's range and still cannot be true.

use pvtherm_model::Channel;
use pvtherm_model::time::MINUTE;

use super::point::Point;

/// Over the rated power. Cold modules at a cloud's edge reach about 1.3.
pub(super) const MOST_POWER: f64 = 1.5;
/// Over the rated power. Transformers and trackers draw a few hundredths at night.
const LEAST_POWER: f64 = -0.2;
/// Up to this step, weather changes too little to be taken for a spike. Beyond it, a spike must be twice as far.
const SHORT_STEP: i64 = 16 * MINUTE;
/// A DS18B20 thermometer reads this (°C) after it loses power. It is a spike from this near (K) on.
const POWER_ON_VALUE: f64 = 85.0;
const POWER_ON_JUMP: f64 = 5.0;
/// The share of the least jump beyond which a step counts as large.
const LARGE_STEP: f64 = 0.25;
/// Clouds make real spikes by day, so irradiance (W/m²) is judged only between points that are this dark.
const NIGHT: f64 = 2.0;
/// Without a rating, power is a spike at this many times the highest so far.
const UNRATED_POWER_FACTOR: f64 = 50.0;
/// But not below this (W), which a first sunrise can reach from next to nothing.
const UNRATED_POWER_FLOOR: f64 = 1e5;

/// Never without a rating.
#[inline]
pub(super) fn is_impossible_power(power: f64, rated_power: f64) -> bool {
    power > MOST_POWER * rated_power || power < LEAST_POWER * rated_power
}

/// How far a point of this channel must lie from both its neighbours, at a short step.
///
/// A concentrator's cell and voltage follow the sun within seconds, so any jump of theirs can be real.
#[inline]
pub(super) fn least_jump(channel: Channel) -> Option<f64> {
    match channel {
        Channel::TempAir => Some(10.0),
        Channel::TempModule => Some(20.0),
        Channel::TempHeatsink => Some(45.0),
        Channel::WindSpeed => Some(25.0),
        Channel::PoaGlobal => Some(400.0),
        Channel::Power => Some(UNRATED_POWER_FLOOR),
        _ => None,
    }
}

/// Whether either of two neighbours could be a spike. Nearly always they cannot, and no further point is needed.
#[inline]
pub(super) fn is_jump(channel: Channel, least: f64, one: f64, other: f64) -> bool {
    // Samples would wait a step for every cloud otherwise.
    if channel == Channel::PoaGlobal && one.min(other) >= NIGHT {
        return false;
    }
    let distance = (one - other).abs();
    distance > least || distance > POWER_ON_JUMP && channel.unit() == "°C" && one.max(other) == POWER_ON_VALUE
}

/// A step up to this size is no [jump](is_jump), and adds no [`Volatility`].
pub(super) fn calm_step(channel: Channel) -> f64 {
    match least_jump(channel) {
        None => f64::INFINITY,
        Some(least) if channel.unit() == "°C" => POWER_ON_JUMP.min(LARGE_STEP * least),
        Some(least) => LARGE_STEP * least,
    }
}

/// How many more of a signal's latest steps were large than small. A spike makes two large ones.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Volatility(pub u8);

impl Volatility {
    const RESTLESS: u8 = 4;
    const MOST: u8 = 16;

    #[inline]
    pub fn after_step(self, size: f64, least_jump: f64) -> Self {
        Self(if size > LARGE_STEP * least_jump { (self.0 + 1).min(Self::MOST) } else { self.0.saturating_sub(1) })
    }

    pub fn after_calm_steps(self, steps: u8) -> Self {
        Self(self.0.saturating_sub(steps))
    }
}

/// `highest` is the signal's highest value before these points.
pub(super) fn is_spike(
    channel: Channel,
    point: &Point,
    neighbours: [&Point; 2],
    highest: f64,
    volatility: Volatility,
) -> bool {
    let Some(least) = least_jump(channel) else { return false };
    let [one, other] = neighbours.map(Point::usable);
    let step = neighbours.iter().map(|neighbour| (neighbour.time - point.time).abs()).min().unwrap_or(0);
    let least = if step <= SHORT_STEP { least } else { 2.0 * least };
    // No one point stands out from a temperature that jumps all the time. The day's review judges such a sensor.
    let least = if channel.unit() == "°C" && volatility.0 >= Volatility::RESTLESS { 4.0 * least } else { least };
    let value = point.usable();
    let neighbours_agree = 2.0 * (one - other).abs() < (value - one).abs().min((value - other).abs());
    let is_beyond_nature = match channel {
        Channel::PoaGlobal => one.max(other) < NIGHT,
        Channel::Power => value.abs() > UNRATED_POWER_FACTOR * highest.max(one).max(other),
        _ => true,
    };
    is_jump(channel, least, value, one) && is_jump(channel, least, value, other) && neighbours_agree && is_beyond_nature
}
