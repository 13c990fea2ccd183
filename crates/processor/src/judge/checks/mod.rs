//! The checks. Each module is named for what it detects, and has its own state and tests.

pub(crate) mod clock_shift;
pub(crate) mod flat_air;
pub(crate) mod impossible_values;
pub(crate) mod model_deviation;
pub(crate) mod odd_probe;
pub(crate) mod outage;
pub(crate) mod power_scale;
pub(crate) mod sensor_deviation;
pub(crate) mod snow;
pub(crate) mod stuck_or_silent;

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
    clock_shift: clock_shift::ClockShift,
    snow: snow::Snow,
    outage: outage::Outage,
    odd_probe: odd_probe::OddProbe,
    flat_air: flat_air::FlatAir,
    impossible_values: impossible_values::ImpossibleValues,
    power_scale: power_scale::PowerScale,
    sensor_deviation: sensor_deviation::SensorDeviation,
    model_deviation: model_deviation::ModelDeviation,
}
