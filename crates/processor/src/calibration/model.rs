//! The calibrated coefficients and the temperature that they give.

use pvtherm_model::config::Kind;
use pvtherm_model::physics::flat_plate;
use pvtherm_model::{Array, ArrayId};
use serde::{Deserialize, Serialize};

use super::spread::scale;

/// One for every second hour of the UTC day.
pub(super) const KNOTS: usize = 12;
pub(super) const TERMS: usize = 5;

/// The dynamic model, and a small correction for what it leaves out: shading and sensor placement, which follow the
/// time of day, and curvature in irradiance and wind.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Calibration {
    /// u0 (W/m²K), u1 (W·s/m³K) and the loss to the sky (W/m²).
    pub(super) physical: [f64; 3],
    /// The time constant in minutes.
    pub(super) tau: f64,
    /// Kelvin, interpolated over the day.
    pub(super) time_of_day: [f64; KNOTS],
    /// Kelvin for each of [`Self::terms`].
    pub(super) correction: [f64; TERMS],
    pub(super) typical_air: f64,
    pub(super) typical_wind: f64,
    /// Rise over air per W/m², and per m/s, of NOCT-2p or the HCPV linear method.
    pub(super) linear: [f64; 2],
    /// Half the 90 % interval (K) at 600 W/m², for a sample and for an hour.
    pub(super) margins: [f64; 2],
    /// The hours that this was learned from.
    pub(super) hours: usize,
    lender: Option<ArrayId>,
}

/// The rise over air per W/m² that NOCT-2p's b multiplies.
fn noct_slope(array: &Array) -> f64 {
    flat_plate::noct(1.0, 0.0, array.parameters.noct_for_2p())
}

impl Calibration {
    /// The array's fitted coefficients where it has them, and otherwise those of a usual open rack.
    pub(super) fn initial(array: &Array) -> Self {
        let parameters = &array.parameters;
        let (usual, linear) = match array.kind {
            Kind::FlatPlate => ([22.0, 4.5, 60.0], [parameters.noct_2p_b * noct_slope(array), parameters.noct_2p_c]),
            Kind::Hcpv => ([16.0, 1.5, 0.0], [parameters.a, parameters.b]),
        };
        let is_fitted = !parameters.dynamic().iter().sum::<f64>().is_nan();
        let tau = if parameters.dynamic_tau.is_nan() { 7.0 } else { parameters.dynamic_tau };
        Self {
            physical: if is_fitted { parameters.dynamic() } else { usual },
            tau,
            time_of_day: [0.0; KNOTS],
            correction: [0.0; TERMS],
            typical_air: 20.0,
            typical_wind: 2.0,
            linear,
            margins: [8.0, 7.0],
            hours: 0,
            lender: None,
        }
    }

    #[inline]
    pub(super) fn terms(&self, irradiance: f64, temp_air: f64, wind_speed: f64) -> [f64; TERMS] {
        let sun = irradiance * (1.0 / 800.0);
        let warmth = ((temp_air - self.typical_air) * 0.1).clamp(-1.5, 1.5);
        [0.5, 0.5 * sun, 2.0 * sun.min(0.4), warmth, 2.0 * sun / (1.0 + wind_speed)]
    }

    /// The knot before `at` (hours since 1970) and the way from it to the next, from 0 to 1.
    #[inline]
    pub(super) fn knot(at: f64) -> (usize, f64) {
        // Counted from before 1900, so that truncation rounds down.
        let steps = at * 0.5 + (30_000 * KNOTS) as f64;
        let whole = steps as i64;
        (whole as usize % KNOTS, steps - whole as f64)
    }

    #[inline]
    pub(super) fn steady(&self, at: f64, irradiance: f64, temp_air: f64, wind_speed: f64) -> f64 {
        let (knot, part) = Self::knot(at);
        let terms = self.terms(irradiance, temp_air, wind_speed);
        flat_plate::steady(irradiance, temp_air, wind_speed, self.physical)
            + self.time_of_day[knot] * (1.0 - part)
            + self.time_of_day[(knot + 1) % KNOTS] * part
            + terms.iter().zip(self.correction).map(|(term, weight)| term * weight).sum::<f64>()
    }

    #[inline]
    pub fn sample_margin(&self, irradiance: f64) -> f64 {
        self.margins[0] * scale(irradiance)
    }

    pub fn hour_margin(&self, irradiation: f64) -> f64 {
        self.margins[1] * scale(irradiation)
    }

    /// NOCT-2p's b and c, or the linear method's a and b.
    pub fn pair(&self, array: &Array) -> [f64; 2] {
        [if array.kind == Kind::Hcpv { self.linear[0] } else { self.linear[0] / noct_slope(array) }, self.linear[1]]
    }

    /// A copy for an array without a sensor. Its interval is wider, as two arrays are never quite alike.
    pub fn lent_by(&self, lender: ArrayId) -> Self {
        Self { lender: Some(lender), margins: self.margins.map(|margin| margin.hypot(2.0)), ..self.clone() }
    }

    pub(super) fn set_learned(&mut self, hours: usize) {
        (self.hours, self.lender) = (hours, None);
    }

    pub fn origin(&self, array: &Array) -> String {
        match (self.lender, self.hours) {
            (Some(lender), _) => format!("borrowed from array {lender}"),
            (None, 0) => "starting values".to_owned(),
            (None, hours) => format!("learned from {hours} hours of array {}", array.id),
        }
    }

    pub fn to_json(&self, array: &Array) -> String {
        let names = if array.kind == Kind::Hcpv { ["a", "b"] } else { ["noct_2p_b", "noct_2p_c"] };
        let pair = self.pair(array);
        serde_json::json!({
            names[0]: pair[0],
            names[1]: pair[1],
            "u0": self.physical[0],
            "u1": self.physical[1],
            "sky_loss": self.physical[2],
            "tau": self.tau,
            "time_of_day": self.time_of_day,
            "correction": self.correction,
            "typical_air": self.typical_air,
            "typical_wind": self.typical_wind,
            "margins": self.margins,
        })
        .to_string()
    }
}
