//! Sudden steps of the air temperature. Hourly means blur them, and they are the plainest mark of a failing probe.

use pvtherm_model::time::{HOUR, MINUTE};
use pvtherm_model::{Channel, Columns};

/// Even a storm's outflow seldom moves the air this far (K) from one sample to the next, within this time.
const LEAST_STEP: f64 = 2.5;
const LONGEST_GAP: i64 = 31 * MINUTE;
const REMEMBERED_STEPS: usize = 12;
/// A step explains an offset if it is within this share of its size, and this near its onset.
const SIZE_TOLERANCE: f64 = 0.35;
const TIME_TOLERANCE: i64 = 3 * HOUR;

#[derive(Clone, Debug, Default)]
pub(crate) struct AirSteps {
    /// The time and value of the latest sample that had the air.
    pub last: Option<(i64, f64)>,
    /// The time and size of the latest steps.
    pub steps: Vec<(i64, f32)>,
}

impl AirSteps {
    pub fn observe(&mut self, samples: &Columns) {
        let known =
            samples.time.iter().zip(&samples.values[Channel::TempAir as usize]).filter(|(_, air)| !air.is_nan());
        for (&time, &air) in known {
            let Some((last_time, last_air)) = self.last.replace((time, air)) else { continue };
            if (air - last_air).abs() >= LEAST_STEP && time - last_time <= LONGEST_GAP {
                self.steps.push((time, (air - last_air) as f32));
                self.steps.drain(..self.steps.len().saturating_sub(REMEMBERED_STEPS));
            }
        }
    }

    /// The times of the steps of about this size (K).
    fn times_of(&self, size: f64) -> impl Iterator<Item = i64> + '_ {
        let is_like = move |step: f32| (f64::from(step) / size - 1.0).abs() <= SIZE_TOLERANCE;
        self.steps.iter().filter(move |(_, step)| is_like(*step)).map(|(time, _)| *time)
    }

    pub fn has_one_like(&self, size: f64, onset: i64) -> bool {
        self.times_of(size).any(|time| (time - onset).abs() <= TIME_TOLERANCE)
    }

    pub fn has_one_like_since(&self, size: f64, earliest: i64) -> bool {
        self.times_of(size).any(|time| time >= earliest)
    }
}
