//! One value of a signal, and the time that it covers.

use pvtherm_model::Status;
use pvtherm_model::time::{HOUR, MINUTE};

/// The longest step at which instants cover the time between them: an hour, and room for a logger's jitter.
pub(crate) const LONGEST_STEP: i64 = 66 * MINUTE;
/// A mean over more than a day cannot be given to days, and is not used.
pub(crate) const LONGEST_MEAN: i64 = 25 * HOUR;

/// Whether `step` is longer than `other` by more than a logger's jitter, which is taken as a quarter.
#[inline]
pub(super) fn is_longer(step: i64, other: i64) -> bool {
    4 * step > 5 * other
}

/// Sorts intervals (ms) into classes that lie within a factor of two. Instants are 0.
#[inline]
pub(crate) fn grade(interval: u32) -> u8 {
    (u32::BITS - interval.leading_zeros()) as u8
}

/// Points of one channel are one signal if they share this. Signals that sort earlier are preferred.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Clock {
    /// From a satellite or a weather model.
    pub is_modelled: bool,
    /// See [`grade`].
    pub grade: u8,
    /// For values that are logged on change: the longest that one stands.
    pub hold: Option<i64>,
}

/// How a point leads to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Link {
    /// The signal ends with it, or its next point has yet to come.
    None,
    /// The next comes at the usual step.
    Regular,
    /// The next comes at another step, which is short enough to bridge.
    Bridged,
    /// Its value stands unchanged until the next.
    Held,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Point {
    /// The instant, or the midpoint of a mean.
    pub time: i64,
    /// It covers `start..until`: a mean its interval, and an instant the time to the next.
    pub start: i64,
    pub until: i64,
    /// Milliseconds; 0 for an instant.
    pub interval: u32,
    /// Under a status without a value: NaN, or a stand-in for sums where one point alone was refused.
    pub value: f64,
    pub status: Status,
    pub link: Link,
}

impl Point {
    /// A mean covers its whole interval, and an instant nothing yet.
    #[inline]
    pub fn new(time: i64, interval: u32, value: f64, status: Status) -> Self {
        let half = i64::from(interval) * 500;
        Self { time, start: time - half, until: time + half, interval, value, status, link: Link::None }
    }

    #[inline]
    pub fn is_mean(&self) -> bool {
        self.interval > 0
    }

    /// How much time it covers.
    #[inline]
    pub fn length(&self) -> i64 {
        self.until - self.start
    }

    /// The value that a sample may show.
    #[inline]
    pub fn usable(&self) -> f64 {
        if self.status.has_value() { self.value } else { f64::NAN }
    }
}
