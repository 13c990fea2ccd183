//! The checks. Each module is named for what it detects, and has its own state and tests.

pub(crate) mod air_jump;
pub(crate) mod beyond_sun;
pub(crate) mod clock_shift;
pub(crate) mod curtailment;
pub(crate) mod dark_power;
pub(crate) mod drift;
pub(crate) mod excess_power;
pub(crate) mod flat_air;
pub(crate) mod frozen_hours;
pub(crate) mod heated_air;
pub(crate) mod impossible_values;
pub(crate) mod large_residual;
pub(crate) mod low_rise;
pub(crate) mod meter_mismatch;
pub(crate) mod model_deviation;
pub(crate) mod night_offset;
pub(crate) mod odd_probe;
pub(crate) mod outage;
pub(crate) mod overlapping_means;
pub(crate) mod power_scale;
pub(crate) mod sensor_deviation;
pub(crate) mod shared_pyranometer;
pub(crate) mod snow;
pub(crate) mod stuck_or_silent;
pub(crate) mod unusual_ratio;
pub(crate) mod weak_array;

use serde::{Deserialize, Serialize};

use super::review::Check;

macro_rules! checks {
    ($($name:ident: $check:ty,)*) => {
        /// The state of every check. A check that stored state does not know yet starts from its default.
        #[derive(Clone, Debug, Default, Serialize, Deserialize)]
        #[serde(default)]
        pub(crate) struct Checks { $(pub $name: $check,)* }

        impl Checks {
            /// Each with its name, in the order of the review.
            pub fn each(&mut self) -> impl Iterator<Item = (&'static str, &mut dyn Check)> {
                [$((stringify!($name), &mut self.$name as &mut dyn Check),)*].into_iter()
            }
        }
    };
}

// The order of the review: the plainest faults come first, and a later check does not rely on an input that an earlier
// one doubts. Stored state knows a check and its findings by the name on the left.
checks! {
    stuck_or_silent: stuck_or_silent::StuckOrSilent,
    frozen_hours: frozen_hours::FrozenHours,
    clock_shift: clock_shift::ClockShift,
    overlapping_means: overlapping_means::OverlappingMeans,
    meter_mismatch: meter_mismatch::MeterMismatch,
    dark_power: dark_power::DarkPower,
    beyond_sun: beyond_sun::BeyondSun,
    shared_pyranometer: shared_pyranometer::SharedPyranometer,
    snow: snow::Snow,
    outage: outage::Outage,
    odd_probe: odd_probe::OddProbe,
    flat_air: flat_air::FlatAir,
    heated_air: heated_air::HeatedAir,
    night_offset: night_offset::NightOffset,
    impossible_values: impossible_values::ImpossibleValues,
    curtailment: curtailment::Curtailment,
    excess_power: excess_power::ExcessPower,
    power_scale: power_scale::PowerScale,
    unusual_ratio: unusual_ratio::UnusualRatio,
    weak_array: weak_array::WeakArray,
    sensor_deviation: sensor_deviation::SensorDeviation,
    model_deviation: model_deviation::ModelDeviation,
    air_jump: air_jump::AirJump,
    low_rise: low_rise::LowRise,
    large_residual: large_residual::LargeResidual,
    drift: drift::Drift,
}
