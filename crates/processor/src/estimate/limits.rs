//! What a module can do. Estimates keep within it, and nothing beyond it is learned.

use pvtherm_model::config::Kind;
use pvtherm_model::statistics::median_of;

use super::hour::Hour;

/// The hottest air on record (°C), in Death Valley.
pub(crate) const HOTTEST_AIR: f64 = 57.0;
/// From this irradiance (W/m²) on, the sun gives more than any sky takes.
const SUNLIGHT: f64 = 200.0;
/// No mounting and no wind keeps a module's rise in sunshine (K per W/m²) below this.
const LEAST_RISE: f64 = 0.006;
const SUNSHINE: f64 = 400.0;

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

    /// `light` is the irradiance now, and `heat` the one that it has lately followed. A missing estimate stays missing.
    #[inline]
    pub fn keep_within(self, estimate: f64, temp_air: f64, light: f64, heat: f64) -> f64 {
        let darkness = (1.0 - light * (1.0 / SUNLIGHT)).max(0.0);
        let lowest = temp_air - self.night_cooling * darkness * darkness;
        let highest = self.hottest.min(temp_air + self.highest_rise(light.max(heat)));
        match estimate {
            estimate if estimate < lowest => lowest,
            estimate if estimate > highest => highest,
            estimate => estimate,
        }
    }

    /// Whether a module could have had this hour. The air may be measured some way off, so this leaves room.
    pub fn allow(self, hour: &Hour) -> bool {
        let rise = hour.sensor - hour.temp_air;
        let lowest = if hour.irradiance >= SUNSHINE { -8.0 } else { -15.0 };
        (lowest..=self.highest_rise(hour.irradiance)).contains(&rise) && hour.temp_air <= HOTTEST_AIR
    }

    /// Whether a module could have had these hours together. `None` without sunshine to tell.
    pub fn allow_day(self, hours: &[Hour]) -> Option<bool> {
        let sunny = hours.iter().filter(|hour| hour.irradiance >= SUNSHINE);
        let rise = median_of(sunny.map(|hour| (hour.sensor - hour.temp_air) / hour.irradiance));
        (!rise.is_nan()).then(|| rise >= LEAST_RISE && hours.iter().all(|hour| self.allow(hour)))
    }
}
