//! The levels of irradiance that several checks go by, in W/m².

use crate::learn::Hour;

/// Below this an hour is night. A pyranometer's own offset is a few W/m².
pub(crate) const NIGHT_LEVEL: f64 = 5.0;
/// From this on, the papers score their models.
pub(crate) const DAYLIGHT: f64 = 100.0;
/// From this on, a module is about 8 K warmer than the air, which is enough to show a fault.
pub(crate) const SUNSHINE: f64 = 300.0;
/// Any inverter runs at this irradiance.
pub(crate) const WORKING_IRRADIANCE: f64 = 150.0;
const SUNNY_HOURS: usize = 3;

/// Whether a day has enough sunshine to show a fault.
pub(crate) fn is_sunny(hours: &[Hour]) -> bool {
    hours.iter().filter(|hour| hour.irradiance >= SUNSHINE).count() >= SUNNY_HOURS
}
