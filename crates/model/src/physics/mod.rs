//! The published equations as pure functions, one module a topic.

pub mod flat_plate;
pub mod hcpv;
pub mod junction;
pub mod sun;

#[cfg(test)]
mod tests;

/// Irradiance (W/m²) or hourly irradiation (Wh/m²) below which the models are outside their fitted range.
pub const FITTED_IRRADIANCE: f64 = 100.0;

/// Stops at zero and, unlike `f64::max`, keeps a missing value missing.
#[inline]
pub fn at_least_zero(value: f64) -> f64 {
    if value < 0.0 { 0.0 } else { value }
}

/// The factor that takes wind speed from one height to another (m), by the 1/7 power law.
pub fn wind_height_factor(measured_at: f64, wanted_at: f64) -> f64 {
    (wanted_at / measured_at).powf(1.0 / 7.0)
}
