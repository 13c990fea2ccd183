//! From horizontal irradiance to that on a tilted plane. Irradiance is W/m², and angles are degrees.

use std::f64::consts::TAU;

use super::at_least_zero;
use super::sun::{Position, relative_airmass};
use crate::time::Day;

/// W/m² at the mean distance from the sun.
const SOLAR_CONSTANT: f64 = 1366.1;
/// With the sun lower than this zenith, dividing by its cosine only magnifies errors, and all light counts as diffuse.
const LOWEST_SUN_TO_SPLIT: f64 = 87.0;
/// The same where the diffuse part is known.
const LOWEST_SUN_TO_SUBTRACT: f64 = 88.0;

/// Irradiance above the atmosphere, on a plane that faces the sun.
///
/// Source: Spencer (1971), as in pvlib's `irradiance.get_extra_radiation`.
pub fn extraterrestrial(day: Day) -> f64 {
    let angle = TAU * f64::from(day.date().day_of_year() - 1) / 365.0;
    let yearly = 0.034_221 * angle.cos() + 0.001_28 * angle.sin();
    let half_yearly = 0.000_719 * (2.0 * angle).cos() + 0.000_077 * (2.0 * angle).sin();
    SOLAR_CONSTANT * (1.000_11 + yearly + half_yearly)
}

/// A flat surface.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Plane {
    /// From the horizontal.
    pub tilt: f64,
    /// Where it faces, clockwise from north.
    pub azimuth: f64,
}

impl Plane {
    /// The cosine of the sun's angle to its normal; negative with the sun behind it.
    pub fn projection(self, sun: Position) -> f64 {
        let (tilt_sine, tilt_cosine) = self.tilt.to_radians().sin_cos();
        let (zenith_sine, zenith_cosine) = sun.apparent_zenith.to_radians().sin_cos();
        tilt_cosine * zenith_cosine + tilt_sine * zenith_sine * (sun.azimuth - self.azimuth).to_radians().cos()
    }
}

/// Global horizontal irradiance and its two parts.
#[derive(Clone, Copy, Debug)]
pub struct Sky {
    pub ghi: f64,
    pub dni: f64,
    pub dhi: f64,
}

/// The diffuse share of global irradiance.
///
/// - `clearness`: global over extraterrestrial horizontal irradiance, from 0 to 1.
///
/// It was fitted to hours in the United States. Source: Erbs et al. (1982), as in pvlib's `irradiance.erbs`.
fn diffuse_share(clearness: f64) -> f64 {
    match clearness {
        ..=0.22 => 1.0 - 0.09 * clearness,
        ..=0.8 => {
            0.9511 - 0.1604 * clearness + 4.388 * clearness.powi(2) - 16.638 * clearness.powi(3)
                + 12.336 * clearness.powi(4)
        }
        _ => 0.165,
    }
}

/// One class of the sky's clearness in Perez's model. Each list is a constant, a factor of the sky's brightness, and
/// a factor of the zenith in radians.
struct SkyClass {
    clearness_below: f64,
    circumsolar: [f64; 3],
    horizon: [f64; 3],
}

/// The set for all sites of Perez et al. (1990), from overcast to clear.
const SKY_CLASSES: [SkyClass; 8] = [
    SkyClass { clearness_below: 1.065, circumsolar: [-0.008, 0.588, -0.062], horizon: [-0.060, 0.072, -0.022] },
    SkyClass { clearness_below: 1.23, circumsolar: [0.130, 0.683, -0.151], horizon: [-0.019, 0.066, -0.029] },
    SkyClass { clearness_below: 1.5, circumsolar: [0.330, 0.487, -0.221], horizon: [0.055, -0.064, -0.026] },
    SkyClass { clearness_below: 1.95, circumsolar: [0.568, 0.187, -0.295], horizon: [0.109, -0.152, -0.014] },
    SkyClass { clearness_below: 2.8, circumsolar: [0.873, -0.392, -0.362], horizon: [0.226, -0.462, 0.001] },
    SkyClass { clearness_below: 4.5, circumsolar: [1.132, -1.237, -0.412], horizon: [0.288, -0.823, 0.056] },
    SkyClass { clearness_below: 6.2, circumsolar: [1.060, -1.600, -0.359], horizon: [0.264, -1.127, 0.131] },
    SkyClass { clearness_below: f64::INFINITY, circumsolar: [0.678, -0.327, -0.250], horizon: [0.156, -1.377, 0.251] },
];

impl Sky {
    /// Fills in whichever of `dni` and `dhi` is missing: from the other, or both by Erbs's model.
    ///
    /// - `zenith`: the sun's, without refraction.
    /// - `dni_extra`: see [`extraterrestrial`].
    pub fn completed(self, zenith: f64, dni_extra: f64) -> Self {
        /// Keeps the clearness finite at sunrise.
        const LEAST_COSINE: f64 = 0.065;
        let Self { ghi, dni, dhi } = self;
        let cosine = zenith.to_radians().cos();
        let with_diffuse = |dhi: f64| Self { ghi, dni: at_least_zero((ghi - dhi) / cosine), dhi };
        match (dni.is_nan(), dhi.is_nan()) {
            (false, false) => self,
            (false, true) => Self { dhi: at_least_zero(ghi - dni * cosine.max(0.0)), ..self },
            (true, false) if zenith >= LOWEST_SUN_TO_SUBTRACT => Self { dni: 0.0, ..self },
            (true, false) => Self { dni: with_diffuse(dhi).dni.min(dni_extra), ..self },
            (true, true) if zenith > LOWEST_SUN_TO_SPLIT => Self { ghi, dni: 0.0, dhi: ghi },
            (true, true) => with_diffuse(ghi * diffuse_share(ghi / (dni_extra * cosine.max(LEAST_COSINE)))),
        }
    }

    /// The sky's diffuse light on a plane; 0 with the sun below the horizon.
    ///
    /// Source: Perez et al. (1990), as in pvlib's `irradiance.perez`.
    fn diffuse_on(self, plane: Plane, sun: Position, dni_extra: f64) -> f64 {
        /// The weight of the zenith in the sky's clearness.
        const KAPPA: f64 = 1.041;
        const LOWEST_SUN: f64 = 85.0;
        let airmass = relative_airmass(sun.apparent_zenith);
        let zenith = sun.apparent_zenith.to_radians();
        let lowness = KAPPA * zenith.powi(3);
        let clearness = ((self.dhi + self.dni) / self.dhi + lowness) / (1.0 + lowness);
        // Without diffuse light the clearness is no number, and has no class.
        let class = SKY_CLASSES.iter().find(|class| clearness < class.clearness_below);
        let Some(class) = class.filter(|_| !airmass.is_nan()) else { return 0.0 };

        let brightness = self.dhi * airmass / dni_extra;
        let share =
            |[constant, by_brightness, by_zenith]: [f64; 3]| constant + by_brightness * brightness + by_zenith * zenith;
        let circumsolar_share = share(class.circumsolar).max(0.0);
        let (tilt_sine, tilt_cosine) = plane.tilt.to_radians().sin_cos();
        let even = (1.0 - circumsolar_share) * (1.0 + tilt_cosine) / 2.0;
        let on_ground = zenith.cos().max(LOWEST_SUN.to_radians().cos());
        let circumsolar = circumsolar_share * plane.projection(sun).max(0.0) / on_ground;
        let horizon = share(class.horizon) * tilt_sine;
        at_least_zero(self.dhi * (even + circumsolar + horizon))
    }

    /// The beam, the sky's light and the ground's on a plane, which nothing shades.
    ///
    /// - `albedo`: the share of the light that the ground reflects.
    ///
    /// Source: pvlib's `irradiance.get_total_irradiance` with Perez's model.
    pub fn on_plane(self, plane: Plane, albedo: f64, sun: Position, dni_extra: f64) -> f64 {
        let beam = self.dni * plane.projection(sun).max(0.0);
        let ground = self.ghi * albedo * (1.0 - plane.tilt.to_radians().cos()) / 2.0;
        beam + self.diffuse_on(plane, sun, dni_extra) + ground
    }
}

/// Global horizontal irradiance under a clear sky.
///
/// Source: Haurwitz (1945), as in pvlib's `clearsky.haurwitz`.
pub fn clear_sky(apparent_zenith: f64) -> f64 {
    let cosine = apparent_zenith.to_radians().cos();
    if cosine > 0.0 { 1098.0 * cosine * (-0.059 / cosine).exp() } else { 0.0 }
}

/// Whether the sun can give this horizontal irradiance (W/m²). `zenith` is in degrees.
///
/// The limit is the "physically possible" one of the Baseline Surface Radiation Network, by Long and Shi (2008).
pub fn is_possible_ghi(ghi: f64, zenith: f64, dni_extra: f64) -> bool {
    ghi <= 1.5 * dni_extra * zenith.to_radians().cos().max(0.0).powf(1.2) + 100.0
}
