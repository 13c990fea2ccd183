//! What a module can do. Estimates keep within it, and nothing beyond it is learned.

use pvtherm_model::config::Kind;

/// The hottest air on record (°C), in Death Valley.
pub(crate) const HOTTEST_AIR: f64 = 57.0;
/// From this irradiance (W/m²) on, the sun gives more than any sky takes.
const SKY_LOSS_OUTWEIGHED: f64 = 200.0;

/// °C. The coldest air on record is −89.
const COLDEST: f64 = -90.0;
/// How far (K) a published model may lie under the air, and over the other limits. The linear ones cool without end in wind.
const MOST_UNDER_AIR: f64 = 30.0;
const MODEL_ERROR: f64 = 15.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    /// How far (K) a clear night takes it under the air.
    night_cooling: f64,
    /// The most that it rises over the air: K, and K per W/m².
    most_offset: f64,
    most_rise: f64,
    /// °C.
    hottest: f64,
}

impl Limits {
    /// An insulated back in calm air rises 0.06 K per W/m² by the Sandia model. A concentrator's cell rises further.
    pub fn of(kind: Kind) -> Self {
        match kind {
            Kind::FlatPlate => Self { night_cooling: 12.0, most_offset: 20.0, most_rise: 0.07, hottest: 95.0 },
            Kind::Hcpv => Self { night_cooling: 5.5, most_offset: 25.0, most_rise: 0.12, hottest: 140.0 },
        }
    }

    #[inline]
    pub fn highest_rise(self, irradiance: f64) -> f64 {
        self.most_offset + self.most_rise * irradiance
    }

    /// Whether a model's result is one that a module could have, with room for the model's error. A missing one is.
    ///
    /// `temp_air` may be missing too, and then only the fixed limits apply.
    #[inline(always)]
    pub fn allows(self, temperature: f64, temp_air: f64, irradiance: f64) -> bool {
        let rise = temperature - temp_air;
        let is_too_cold = (temperature < COLDEST) | (rise < -MOST_UNDER_AIR);
        let is_too_hot =
            (temperature > self.hottest + MODEL_ERROR) | (rise > self.highest_rise(irradiance) + MODEL_ERROR);
        !(is_too_cold | is_too_hot)
    }

    /// `irradiance` is the irradiance now, and `heat` the one that it has lately followed. A missing estimate stays missing.
    #[inline]
    pub fn keep_within(self, estimate: f64, temp_air: f64, irradiance: f64, heat: f64) -> f64 {
        let darkness = (1.0 - irradiance * (1.0 / SKY_LOSS_OUTWEIGHED)).max(0.0);
        let lowest = temp_air - self.night_cooling * darkness * darkness;
        let highest = self.hottest.min(temp_air + self.highest_rise(irradiance.max(heat)));
        match estimate {
            estimate if estimate < lowest => lowest,
            estimate if estimate > highest => highest,
            estimate => estimate,
        }
    }
}
