//! How a flat plate is mounted, which sets how hot it runs.
//!
//! Source: King et al. (2004), SAND report 3535, table 1.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How freely air reaches the back of the modules.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Mounting {
    #[default]
    OpenRack,
    CloseRoof,
    Insulated,
}

impl Mounting {
    /// K per W/m² that a module's back rises over the air, with the wind (m/s) at 10 m.
    pub fn rise_per_irradiance(self, wind_speed: f64) -> f64 {
        let (a, b) = match self {
            Self::OpenRack => (-3.56, -0.075),
            Self::CloseRoof => (-2.98, -0.0471),
            Self::Insulated => (-2.81, -0.0455),
        };
        (a + b * wind_speed).exp()
    }

    /// The cell's temperature from that of the module's back. The less heat leaves by the back, the closer they are.
    #[inline]
    pub fn cell_temperature(self, temp_module: f64, irradiance: f64) -> f64 {
        let step_in_full_sun = match self {
            Self::OpenRack => 3.0,
            Self::CloseRoof => 1.0,
            Self::Insulated => 0.0,
        };
        temp_module + step_in_full_sun * irradiance / 1000.0
    }
}
