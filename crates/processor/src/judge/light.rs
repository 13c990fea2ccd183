//! The levels of light that the checks go by, in W/m².

use crate::learn::Hour;

pub(super) const DARK: f64 = 5.0;
pub(super) const DAYLIGHT: f64 = 100.0;
pub(super) const SUNSHINE: f64 = 300.0;
const SUNNY_HOURS: usize = 3;

/// Whether a day has enough sunshine to show a fault.
pub(super) fn is_sunny(hours: &[Hour]) -> bool {
    hours.iter().filter(|hour| hour.irradiance >= SUNSHINE).count() >= SUNNY_HOURS
}
