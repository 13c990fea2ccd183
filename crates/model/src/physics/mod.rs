//! The published equations as pure functions, one module a topic. A missing input is NaN, and so is its result.
//!
//! Five papers are cited by their subject. docs/references.md says what is confirmed of each.
//!
//! - The *NOCT-2p paper* validates in Jaén the model of Mora-Segado et al. (2015), "Models to predict the operating
//!   temperature of different photovoltaic modules in outdoor conditions", Progress in Photovoltaics 23, 1267–1282.
//! - The *HCPV temperature paper* compares four methods for a module's cell temperature. Rodrigo et al. (2014) review
//!   such methods in Renewable and Sustainable Energy Reviews 38, 478–488.
//! - The *HCPV power paper* adds aerosols to a model like that of Fernández et al. (2013),
//!   doi:10.1016/j.solener.2013.07.034.
//! - The *fast-switching paper* measures a cell's temperature at the maximum power point.
//! - The *surface network paper* has the model of [`crate::fit::network`].
//!
//! Other sources are cited as pvlib 0.16 documents them.

pub mod flat_plate;
pub mod hcpv;
pub mod irradiance;
pub mod junction;
pub mod mounting;
pub mod sun;
pub mod tracking;

#[cfg(test)]
mod tests;

/// Irradiance (W/m²) or hourly irradiation (Wh/m²) below which the models are outside their fitted range.
pub const FITTED_IRRADIANCE: f64 = 100.0;

/// The height (m) at which weather services give the wind.
pub const STANDARD_WIND_HEIGHT: f64 = 10.0;

/// Stops at zero and, unlike `f64::max`, keeps a missing value missing.
#[inline]
pub fn at_least_zero(value: f64) -> f64 {
    if value < 0.0 { 0.0 } else { value }
}

/// The value where a condition holds, and otherwise a missing one.
#[inline]
pub fn only_if(holds: bool, value: f64) -> f64 {
    if holds { value } else { f64::NAN }
}

/// The factor that takes wind speed from one height to another (m), by the 1/7 power law.
///
/// The exponent is for open ground and neutral air. It is the default of pvlib's `atmosphere.windspeed_powerlaw`.
pub fn wind_height_factor(measured_at: f64, wanted_at: f64) -> f64 {
    (wanted_at / measured_at).powf(1.0 / 7.0)
}
