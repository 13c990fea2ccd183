//! The weather that an estimate rests on, and where it came from.

use pvtherm_model::{Array, Channel};

use crate::align::Origin;

/// Below this irradiance (W/m²), it does not matter where it came from: it warms a module by under 2 K.
pub(crate) const NEGLIGIBLE_IRRADIANCE: f64 = 50.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Weather {
    pub irradiance: f64,
    pub temp_air: f64,
    pub wind_speed: f64,
}

impl Weather {
    /// In the order that networks take.
    pub fn as_inputs(self) -> [f64; 3] {
        [self.irradiance, self.temp_air, self.wind_speed]
    }
}

/// Where a sample's weather came from. One that sorts earlier is better.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct WeatherSources {
    pub irradiance: Origin,
    pub has_modelled_air: bool,
    pub has_modelled_wind: bool,
}

impl WeatherSources {
    /// Whether a sample from `other` has the errors of these sources, so that one calibration suits both.
    #[inline]
    pub fn is_like(self, other: Self, irradiance: f64) -> bool {
        other == self || irradiance < NEGLIGIBLE_IRRADIANCE && Self { irradiance: self.irradiance, ..other } == self
    }

    /// The channel that findings name for the irradiance.
    pub fn irradiance_channel(self, array: &Array) -> Channel {
        match self.irradiance {
            Origin::Measured => array.irradiance(),
            Origin::Transposed => Channel::Ghi,
            Origin::Power | Origin::Modelled => Channel::Modelled,
        }
    }
}
