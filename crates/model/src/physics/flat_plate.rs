//! Temperature and power of flat-plate modules.
//!
//! `irradiance` is in the plane of the array: W/m² for a sample, or Wh/m² for an hour. Temperatures are °C, and
//! `wind_speed` is m/s at the height that the coefficients are for.

use super::mounting::Mounting;

/// Module temperature by the NOCT model.
///
/// - `noct`: the cell temperature (°C) at 800 W/m², 20 °C and 1 m/s, from the data sheet.
///
/// It holds for an open rack in light wind. Source: the NOCT-2p paper's baseline.
#[inline]
pub fn noct(irradiance: f64, temp_air: f64, noct: f64) -> f64 {
    temp_air + irradiance / 800.0 * (noct - 20.0)
}

/// Module temperature by NOCT-2p.
///
/// - `noct`: as in [`noct`].
/// - `b`: scales the NOCT rise; no unit.
/// - `c`: the change per m/s of wind above 1 m/s, in °C·s/m; negative.
///
/// It was fitted from 100 W/m² up, and hours and samples each have their own `b` and `c`. Source: the NOCT-2p paper.
/// The form is reconstructed from the paper's reference conditions and the units of `b` and `c`.
#[inline]
pub fn noct_2p(irradiance: f64, temp_air: f64, wind_speed: f64, noct: f64, b: f64, c: f64) -> f64 {
    temp_air + b * irradiance / 800.0 * (noct - 20.0) + c * (wind_speed - 1.0)
}

/// Faiman's default heat loss factors: W/m²K and W·s/m³K.
pub const FAIMAN: [f64; 2] = [25.0, 6.84];

/// Module temperature by Faiman's model.
///
/// - `u0`: heat loss in still air, W/m²K.
/// - `u1`: more heat loss for each m/s of wind, W·s/m³K.
///
/// It is a steady state, and never falls below the air. Source: Faiman (2008), as in pvlib's `temperature.faiman`.
#[inline]
pub fn faiman(irradiance: f64, temp_air: f64, wind_speed: f64, [u0, u1]: [f64; 2]) -> f64 {
    temp_air + irradiance / (u0 + u1 * wind_speed)
}

/// Back-of-module temperature by the Sandia model, for an open rack of glass and polymer and wind at 10 m.
///
/// Source: King et al. (2004), SAND report 3535, as in pvlib's `temperature.sapm_module`.
pub fn sapm(irradiance: f64, temp_air: f64, wind_speed: f64) -> f64 {
    temp_air + irradiance * Mounting::OpenRack.rise_per_irradiance(wind_speed)
}

/// Cell temperature by the PVsyst model, for a free-standing array in any wind.
///
/// Source: pvlib's `temperature.pvsyst_cell`, with its defaults.
pub fn pvsyst(irradiance: f64, temp_air: f64) -> f64 {
    /// 90 % is absorbed, and 10 % of that leaves as electricity.
    const HEATING_SHARE: f64 = 0.81;
    /// W/m²K.
    const HEAT_LOSS: f64 = 29.0;
    temp_air + HEATING_SHARE * irradiance / HEAT_LOSS
}

/// Where the dynamic model settles.
///
/// - `u0`, `u1`: as in [`faiman`].
/// - `sky_loss`: what the module radiates to the sky, W/m².
///
/// It holds by day and by night. The form is that of pvlib's `temperature.faiman_rad`, with a constant loss.
#[inline]
pub fn steady(irradiance: f64, temp_air: f64, wind_speed: f64, [u0, u1, sky_loss]: [f64; 3]) -> f64 {
    faiman(irradiance - sky_loss, temp_air, wind_speed, [u0, u1])
}

/// Minutes without a sample after which a lag starts afresh.
const LAG_RESTART: f64 = 90.0;

/// The share of the way to the steady temperature that a module covers in `minutes`, with time constant `tau` (min).
pub fn lag_factor(minutes: f64, tau: f64) -> f64 {
    if (0.0..=LAG_RESTART).contains(&minutes) { 1.0 - (-minutes / tau).exp() } else { 1.0 }
}

/// A first-order lag over unevenly spaced samples. A missing input leaves its memory alone, and without `tau` there is no lag.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Lag(Option<(i64, f64)>);

impl Lag {
    #[inline]
    pub fn step(&mut self, time: i64, steady: f64, tau: f64) -> f64 {
        if steady.is_nan() || tau.is_nan() {
            return steady;
        }
        let lagged = self.0.map_or(steady, |(then, before)| {
            before + (steady - before) * lag_factor((time - then) as f64 / crate::time::MINUTE as f64, tau)
        });
        self.0 = Some((time, lagged));
        lagged
    }
}

/// DC power (W).
///
/// - `rated_power`: W at 1000 W/m² and `reference` (°C).
/// - `gamma`: the change per kelvin, such as -0.004.
///
/// It leaves out the loss of efficiency in weak light. Source: PVWatts, as in pvlib's `pvsystem.pvwatts_dc`.
#[inline]
pub fn power(irradiance: f64, temperature: f64, rated_power: f64, gamma: f64, reference: f64) -> f64 {
    rated_power * irradiance / 1000.0 * (1.0 + gamma * (temperature - reference))
}
