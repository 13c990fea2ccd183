//! Temperature and power of flat-plate modules. `irradiance` is W/m² for a sample, or Wh/m² for an hour.

/// The NOCT model. `noct` is the cell temperature (°C) at 800 W/m², 20 °C and 1 m/s.
#[inline]
pub fn noct(irradiance: f64, temp_air: f64, noct: f64) -> f64 {
    temp_air + irradiance / 800.0 * (noct - 20.0)
}

/// NOCT-2p: `b` scales the NOCT rise and `c` (°C·s/m) corrects for wind.
///
/// The form is reconstructed from the paper's reference conditions and the units of `b` and `c`.
#[inline]
pub fn noct_2p(irradiance: f64, temp_air: f64, wind_speed: f64, noct: f64, b: f64, c: f64) -> f64 {
    temp_air + b * irradiance / 800.0 * (noct - 20.0) + c * (wind_speed - 1.0)
}

/// Faiman's default heat loss factors: W/m²K and W·s/m³K.
pub const FAIMAN: [f64; 2] = [25.0, 6.84];

#[inline]
pub fn faiman(irradiance: f64, temp_air: f64, wind_speed: f64, [u0, u1]: [f64; 2]) -> f64 {
    temp_air + irradiance / (u0 + u1 * wind_speed)
}

/// The Sandia module model for an open rack of glass and polymer.
pub fn sapm(irradiance: f64, temp_air: f64, wind_speed: f64) -> f64 {
    temp_air + irradiance * (-3.56 - 0.075 * wind_speed).exp()
}

/// The PVsyst model for a free-standing array.
pub fn pvsyst(irradiance: f64, temp_air: f64) -> f64 {
    temp_air + 0.81 * irradiance / 29.0
}

/// Where the dynamic model settles: Faiman's form less `sky_loss` (W/m²) radiated to the sky.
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

/// Power (W) of a module rated `rated_power`, with `gamma` per kelvin (negative) about `reference` (°C).
#[inline]
pub fn power(irradiance: f64, temperature: f64, rated_power: f64, gamma: f64, reference: f64) -> f64 {
    rated_power * irradiance / 1000.0 * (1.0 + gamma * (temperature - reference))
}
