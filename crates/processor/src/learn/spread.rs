//! The size of recent out-of-sample errors, from which the 90 % interval follows.

use crate::estimate::calibration::error_scale;

const BINS: usize = 64;
/// Bins are even in the square root of the error, so small errors are resolved finely; the last is at 20 K.
const BINS_PER_ROOT_KELVIN: f64 = 14.0;
const COVERAGE: f64 = 0.9;

#[derive(Clone, Debug)]
pub(crate) struct Spread(pub Vec<f32>);

impl Default for Spread {
    fn default() -> Self {
        Self(vec![0.0; BINS])
    }
}

impl Spread {
    #[inline]
    pub fn add(&mut self, error: f64, irradiance: f64) {
        let bin = ((error.abs() / error_scale(irradiance)).sqrt() * BINS_PER_ROOT_KELVIN) as u8;
        self.0[usize::from(bin).min(BINS - 1)] += 1.0;
    }

    pub fn decay(&mut self, factor: f64) {
        self.0.iter_mut().for_each(|count| *count *= factor as f32);
    }

    pub fn merge(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(count, more)| *count += more);
    }

    /// The error that nine in ten stay within, once there are enough to tell.
    pub fn margin(&self) -> Option<f64> {
        let total: f64 = self.0.iter().map(|count| f64::from(*count)).sum();
        // The next error is one more than those seen, as in conformal prediction.
        let mut wanted = COVERAGE * (total + 1.0);
        for (bin, count) in self.0.iter().map(|count| f64::from(*count)).enumerate() {
            if count >= wanted {
                return Some(((bin as f64 + wanted / count) / BINS_PER_ROOT_KELVIN).powi(2));
            }
            wanted -= count;
        }
        None
    }
}
