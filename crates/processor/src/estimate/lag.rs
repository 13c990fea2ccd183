//! How a module follows a change in the weather.

use pvtherm_model::physics::flat_plate::lag_factor;
use pvtherm_model::time::{HOUR, MINUTE};

/// `share` of the way from `before` to `goal`.
#[inline]
pub(crate) fn towards(before: f64, goal: f64, share: f64) -> f64 {
    before + share * (goal - before)
}

/// A number under two time constants. Their difference tells the refit what a longer lag would change.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ByLag {
    pub calibrated: f64,
    pub a_minute_longer: f64,
}

impl ByLag {
    #[inline]
    pub fn towards(self, steady: f64, shares: Self) -> Self {
        Self {
            calibrated: towards(self.calibrated, steady, shares.calibrated),
            a_minute_longer: towards(self.a_minute_longer, steady, shares.a_minute_longer),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Step {
    /// The time since the last sample.
    pub length: i64,
    /// Whether this sample is a mean over an interval.
    pub is_mean: bool,
}

/// The share of the way to the steady temperature that a step takes the lag's state, and the sample's own value.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Response {
    pub step: Step,
    /// The time constant in minutes.
    pub tau: f64,
    pub state: ByLag,
    pub value: ByLag,
}

impl Response {
    /// `tau` is in minutes.
    pub fn new(step: Step, tau: f64) -> Self {
        let minutes = step.length as f64 / MINUTE as f64;
        let arrived = |tau: f64| lag_factor(minutes, tau);
        let on_its_way = |tau: f64| 1.0 - arrived(tau) * tau / minutes;
        let state = ByLag { calibrated: arrived(tau), a_minute_longer: arrived(tau + 1.0) };
        // A mean sees the module on its way, and an instant sees it arrived. After an outage nothing is known of the way.
        let value = if step.is_mean && step.length <= HOUR {
            ByLag { calibrated: on_its_way(tau), a_minute_longer: on_its_way(tau + 1.0) }
        } else {
            state
        };
        Self { step, tau, state, value }
    }
}
