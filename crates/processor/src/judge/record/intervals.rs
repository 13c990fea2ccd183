//! How the means of the day's power fit the `interval` that they are said to have.

use crate::align::{LONGEST_STEP, Point};

/// A mean that the one before it leaves less than this share of its interval came too soon.
const OVERLAPPED: f64 = 0.7;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Intervals {
    pub means: u32,
    pub overlapped: u32,
    /// Of the latest overlapped mean, in microseconds: its interval, and the time since the mean before it.
    pub interval: i64,
    pub step: i64,
    /// Whether any lasts for over an hour, and so says nothing of single hours.
    pub has_long_means: bool,
}

impl Intervals {
    /// `points` are of one signal.
    pub fn observe(&mut self, points: &[Point]) {
        for point in points.iter().take_while(|point| point.is_mean()) {
            let interval = i64::from(point.interval) * 1000;
            self.means += 1;
            self.has_long_means |= interval > LONGEST_STEP;
            if (point.length() as f64) < OVERLAPPED * interval as f64 {
                self.overlapped += 1;
                self.interval = interval;
                self.step = point.length();
            }
        }
    }
}
