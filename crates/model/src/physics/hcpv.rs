//! Cell temperature and power of high-concentration modules. `dni` is W/m², and temperatures are °C.

use super::{FITTED_IRRADIANCE, at_least_zero};

/// Boltzmann's constant over the elementary charge, V/K.
const K_OVER_Q: f64 = 8.617_333_262e-5;
/// The power loss per kelvin that ΔP uses for an array without its own.
pub const DEFAULT_DELTA: f64 = 0.002;

/// Cell temperature by the ISFOC method.
///
/// - `rho`: the thermal resistance from cell to heat sink, °C·m²/W.
///
/// It holds while the module tracks the sun. Source: the HCPV temperature paper, section 3.2.
#[inline]
pub fn cell_from_heatsink(dni: f64, temp_heatsink: f64, rho: f64) -> f64 {
    temp_heatsink + rho * dni
}

/// `rho` (°C·m²/W) from the build.
///
/// - `optical_concentration`: geometric concentration times optical efficiency.
/// - `layers`: the thickness (m) and conductivity (W/m·K) of each between cell and heat sink.
///
/// It takes heat to flow straight through. Source: the HCPV temperature paper, section 3.2.
pub fn rho_from_layers(optical_concentration: f64, layers: impl Iterator<Item = (f64, f64)>) -> f64 {
    optical_concentration * layers.map(|(thickness, conductivity)| thickness / conductivity).sum::<f64>()
}

/// A module's open-circuit voltage by the IEC 60904-5 method, as the HCPV temperature paper gives it.
#[derive(Clone, Copy, Debug)]
pub struct VocModel {
    /// V/K, negative.
    pub beta: f64,
    /// V at 1000 W/m² and 25 °C.
    pub voc_ref: f64,
    /// The paper gives 3 to 4, for cells at 0 to 120 °C.
    pub ideality: f64,
    /// Cells in series.
    pub cells: f64,
}

impl VocModel {
    /// From the steady open-circuit voltage `voc` (V). Missing below 100 W/m².
    pub fn cell_temperature(self, dni: f64, voc: f64) -> f64 {
        if dni < FITTED_IRRADIANCE || voc.is_nan() {
            return f64::NAN;
        }
        let a = self.ideality * K_OVER_Q * self.cells * (1000.0 / dni).ln();
        (self.beta * 25.0 + voc - self.voc_ref + 273.0 * a) / (self.beta - a)
    }

    /// The inverse of [`Self::cell_temperature`], in V.
    pub fn voc(self, dni: f64, temp_cell: f64) -> f64 {
        self.voc_ref + self.beta * (temp_cell - 25.0) + self.ideality * diode_term(dni, temp_cell, self.cells)
    }
}

/// The voltage (V) that the ideality factor multiplies.
pub fn diode_term(dni: f64, temp_cell: f64, cells: f64) -> f64 {
    K_OVER_Q * (temp_cell + 273.0) * cells * (dni / 1000.0).ln()
}

/// Cell temperature by the linear method.
///
/// - `wind_speed`: m/s.
/// - `a`: the rise per W/m², °C·m²/W.
/// - `b`: the change per m/s, °C·s/m; negative.
///
/// It holds in sunlight only: in a dark wind it falls far below the air. Source: the HCPV temperature paper.
#[inline]
pub fn cell_linear(dni: f64, temp_air: f64, wind_speed: f64, a: f64, b: f64) -> f64 {
    temp_air + a * dni + b * wind_speed
}

/// Power (W) from irradiance and temperature alone. It stops at 0.
///
/// - `rated_power`: W at 1000 W/m² and 25 °C.
/// - `delta`: the loss per kelvin, positive.
///
/// It holds below the thresholds of [`spectral_factor`]. Source: the HCPV power paper.
#[inline]
pub fn power_dni_temp(dni: f64, temp_cell: f64, rated_power: f64, delta: f64) -> f64 {
    rated_power * dni / 1000.0 * at_least_zero(1.0 - delta * (temp_cell - 25.0))
}

/// The factor for air mass or aerosols: 1 up to `threshold`, then falling by `slope` until it stops at 0.
///
/// None of them has a unit. Source: the HCPV power paper.
#[inline]
pub fn spectral_factor(value: f64, slope: f64, threshold: f64) -> f64 {
    at_least_zero(1.0 - slope * at_least_zero(value - threshold))
}

/// ΔP: the error in power (%) that an error in cell temperature causes.
///
/// `delta` is as in [`power_dni_temp`]. Source: the HCPV temperature paper.
pub fn power_effect(estimated: f64, measured: f64, delta: f64) -> f64 {
    100.0 * (1.0 - power_dni_temp(1000.0, measured, 1.0, delta) / power_dni_temp(1000.0, estimated, 1.0, delta))
}
