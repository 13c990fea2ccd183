//! What stays the same for an array's rows within a day.

use pvtherm_model::ids::SetId;
use pvtherm_model::{AllFlags, Array, Channel, Plant, Status};

use super::settings::Settings;

#[derive(Clone, Copy)]
pub(crate) struct RowContext<'a> {
    pub plant: &'a Plant,
    pub array: &'a Array,
    pub coefficient_set: SetId,
    pub calibration_set: SetId,
    pub settings: &'a Settings,
    pub system_factor: f64,
}

/// A sample's flags, without empty cells in `optional` channels: wide files have those for every sensor they lack.
#[inline]
pub(super) fn sample_flags(mut flags: AllFlags, optional: &[Channel]) -> AllFlags {
    for &channel in optional {
        if flags.status(channel) == Status::Empty {
            flags.set(channel, Status::NotSent);
        }
    }
    flags
}
