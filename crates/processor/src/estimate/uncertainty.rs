//! What unknowns add to an estimate's interval, where the array's own errors have not shown their size.

use super::weather::WeatherSources;
use crate::align::Origin;

/// Each of these is half a 90 % interval, and they add as independent errors. This one is of modelled air, in K.
const MODELLED_AIR: f64 = 3.0;
/// These are shares of the module's rise over the air.
const ASSUMED_WIND: f64 = 0.25;
const MODELLED_WIND: f64 = 0.15;
/// These are irradiance: W/m², and a share of the value.
const TRANSPOSED_IRRADIANCE: (f64, f64) = (20.0, 0.08);
const IRRADIANCE_FROM_POWER: (f64, f64) = (50.0, 0.15);
const MODELLED_IRRADIANCE: (f64, f64) = (170.0, 0.15);

/// How far an interval reaches beyond the calibration's own margin, in K.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Widening {
    pub below: f64,
    pub above: f64,
}

/// The inputs of a sample that its margin does not allow for.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Unknowns {
    pub sources: WeatherSources,
    pub has_assumed_wind: bool,
}

impl Unknowns {
    /// `learned` are the sources that the margin was learned on, if it was.
    #[inline]
    pub fn beyond(sources: WeatherSources, learned: Option<WeatherSources>, has_assumed_wind: bool) -> Self {
        let known = learned.unwrap_or_default();
        let sources = WeatherSources {
            irradiance: if sources.irradiance == known.irradiance { Origin::Measured } else { sources.irradiance },
            has_modelled_air: sources.has_modelled_air && !known.has_modelled_air,
            has_modelled_wind: sources.has_modelled_wind && !known.has_modelled_wind,
        };
        Self { sources, has_assumed_wind }
    }

    /// The margin (K) with these unknowns. `rise_per_watt` is the module's, in K per W/m².
    pub fn widen(self, margin: f64, irradiance: f64, rise_per_watt: f64) -> f64 {
        let (watts, share) = match self.sources.irradiance {
            Origin::Measured => (0.0, 0.0),
            Origin::Transposed => TRANSPOSED_IRRADIANCE,
            Origin::Power => IRRADIANCE_FROM_POWER,
            Origin::Modelled => MODELLED_IRRADIANCE,
        };
        // No model is wrong about the night.
        let by_irradiance = rise_per_watt * (f64::min(watts, 2.0 * irradiance) + share * irradiance);
        let by_air = if self.sources.has_modelled_air { MODELLED_AIR } else { 0.0 };
        let wind_share = match (self.has_assumed_wind, self.sources.has_modelled_wind) {
            (true, _) => ASSUMED_WIND,
            (false, true) => MODELLED_WIND,
            (false, false) => 0.0,
        };
        let by_wind = wind_share * rise_per_watt * irradiance;
        [margin, by_irradiance, by_air, by_wind].iter().map(|part| part * part).sum::<f64>().sqrt()
    }
}
