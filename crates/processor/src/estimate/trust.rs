//! What an open finding does to the use of an input.

use super::limits::HOTTEST_AIR;
use super::weather::Weather;

/// What an input that is used although it is stuck adds to the interval (K).
const DOUBT: f64 = 10.0;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Trust {
    #[default]
    Full,
    /// It may be wrong, but nothing shows by how much.
    Doubted,
    /// It is wrong by this much: air by a difference in K, and irradiance by a factor.
    Off(f64),
    None,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Trusts {
    pub air: Trust,
    pub irradiance: Trust,
}

impl Trusts {
    #[inline]
    pub fn refuse_any(self) -> bool {
        self.air == Trust::None || self.irradiance == Trust::None
    }

    /// `None` if no estimate may rest on it.
    #[inline]
    pub fn corrected(self, mut weather: Weather) -> Option<Weather> {
        match self.air {
            Trust::Off(difference) => weather.temp_air -= difference,
            Trust::None => return None,
            Trust::Full | Trust::Doubted => {}
        }
        match self.irradiance {
            Trust::Off(factor) => weather.irradiance /= factor,
            Trust::None => return None,
            Trust::Full | Trust::Doubted => {}
        }
        (weather.temp_air <= HOTTEST_AIR).then_some(weather)
    }

    /// What they add to half the interval (K). A sensor may have been mended since, so a correction adds its whole size.
    #[inline]
    pub fn widening(self, correction: f64) -> f64 {
        correction.abs() + if self.air == Trust::Doubted || self.irradiance == Trust::Doubted { DOUBT } else { 0.0 }
    }
}
