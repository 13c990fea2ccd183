//! The calibrated coefficients and the temperature that they give.

use std::sync::LazyLock;

use pvtherm_model::config::Kind;
use pvtherm_model::physics::flat_plate;
use pvtherm_model::physics::mounting::Mounting;
use pvtherm_model::physics::tracking::Orientation;
use pvtherm_model::{Array, ArrayId};

use super::weather::{Weather, WeatherSources};

/// The `origin` of a calibration that has learned nothing.
pub(crate) const UNLEARNED: &str = "starting values";
/// One for every second hour of the UTC day.
pub(crate) const KNOTS: usize = 12;
pub(crate) const TERMS: usize = 5;

/// Where an array without fitted coefficients starts. The open rack's were fitted to 19 real sets; see docs/models.md.
const USUAL_FLAT_PLATE: HeatLoss = HeatLoss { u0: 27.8, u1: 3.5, sky_loss: 75.0 };
/// What an open rack's refit is pulled towards. On the real sets, this finds a few more sensor faults than the start does.
const PRIOR_OF_FLAT_PLATE: HeatLoss = HeatLoss { u0: 22.0, u1: 4.5, sky_loss: 60.0 };
/// W/m².
const SKY_LOSS_ON_ROOF: f64 = 60.0;
const USUAL_HCPV: HeatLoss = HeatLoss { u0: 16.0, u1: 1.5, sky_loss: 0.0 };
/// Minutes.
const USUAL_TAU: f64 = 7.0;
/// °C and m/s, until the array's own are known.
const USUAL_AIR: f64 = 20.0;
const USUAL_WIND: f64 = 2.0;
const STARTING_MARGINS: Margins = Margins { sample: 8.0, hour: 7.0 };
/// Roofs differ more than racks do, by their gap, colour and slope.
const STARTING_MARGINS_ON_ROOF: Margins = Margins { sample: 11.0, hour: 10.0 };
/// What two arrays of one plant may differ by, as half a 90 % interval (K).
const BETWEEN_ARRAYS: f64 = 2.0;

/// The correction's terms are scaled to about 1, so that one ridge suits them all. These are W/m² and K.
const FULL_SUN: f64 = 800.0;
const WARM_DAY: f64 = 10.0;
/// The share of full sun up to which the term for weak light rises.
const WEAK_IRRADIANCE: f64 = 0.4;
/// Air that is further from the typical than this many warm days is not extrapolated to.
const MOST_WARMTH: f64 = 1.5;

/// Errors grow with irradiance. This is 1 at 600 W/m².
#[inline]
pub(crate) fn error_scale(irradiance: f64) -> f64 {
    const IN_THE_DARK: f64 = 0.7;
    const PER_WATT: f64 = 0.0005;
    IN_THE_DARK + irradiance * PER_WATT
}

/// The coefficients of the dynamic model's steady temperature.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct HeatLoss {
    /// W/m²K.
    pub u0: f64,
    /// W·s/m³K.
    pub u1: f64,
    /// W/m².
    pub sky_loss: f64,
}

impl HeatLoss {
    /// On a roof, the one that gives the Sandia model's rise in full sun, both in calm air and in a breeze.
    fn usual(mounting: Mounting) -> Self {
        const BREEZE: f64 = 3.0;
        if mounting == Mounting::OpenRack {
            return USUAL_FLAT_PLATE;
        }
        let sky_loss = SKY_LOSS_ON_ROOF;
        let loss_in = |wind_speed: f64| (FULL_SUN - sky_loss) / (FULL_SUN * mounting.rise_per_irradiance(wind_speed));
        Self { u0: loss_in(0.0), u1: (loss_in(BREEZE) - loss_in(0.0)) / BREEZE, sky_loss }
    }

    #[inline(always)]
    pub fn steady(self, weather: Weather) -> f64 {
        flat_plate::steady(weather.irradiance, weather.temp_air, weather.wind_speed, [self.u0, self.u1, self.sky_loss])
    }
}

/// The rise over air of NOCT-2p or the HCPV linear method.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Linear {
    /// K per W/m².
    pub per_irradiance: f64,
    /// K per m/s.
    pub per_wind: f64,
}

/// Half the 90 % interval (K) at 600 W/m².
#[derive(Clone, Copy, Debug)]
pub(crate) struct Margins {
    pub sample: f64,
    pub hour: f64,
}

impl Margins {
    /// With a further, independent error, given as half its 90 % interval (K).
    pub fn widened(self, by: f64) -> Self {
        Self { sample: self.sample.hypot(by), hour: self.hour.hypot(by) }
    }
}

/// The dynamic model, and a small correction for what it leaves out: shading and sensor placement, which follow the
/// time of day, and curvature in irradiance and wind.
#[derive(Clone, Debug)]
pub(crate) struct Calibration {
    pub physical: HeatLoss,
    /// The time constant in minutes.
    pub tau: f64,
    /// Kelvin, interpolated over the day.
    pub time_of_day: [f64; KNOTS],
    /// Kelvin for each of [`Self::terms`].
    pub correction: [f64; TERMS],
    pub typical_air: f64,
    pub typical_wind: f64,
    pub linear: Linear,
    pub margins: Margins,
    /// The hours that this was learned from.
    pub hours: usize,
    pub lender: Option<ArrayId>,
    /// The weather that the lender learned from, whose errors are in the margins.
    pub lender_sources: WeatherSources,
    /// Whether it keeps the starting model, as the fit has lately done worse, or has seen no sunlight.
    pub keeps_starting_model: bool,
}

/// The rise over air per W/m² that NOCT-2p's b multiplies.
fn noct_slope(array: &Array) -> f64 {
    flat_plate::noct(1.0, 0.0, array.parameters.noct_for_2p())
}

impl Calibration {
    /// The array's fitted coefficients where it has them, and otherwise the usual ones for its mounting.
    pub(crate) fn initial(array: &Array) -> Self {
        let parameters = &array.parameters;
        let mounting = array.mounting.unwrap_or_default();
        let (usual, linear) = match array.kind {
            Kind::FlatPlate => (
                HeatLoss::usual(mounting),
                Linear { per_irradiance: parameters.noct_2p_b * noct_slope(array), per_wind: parameters.noct_2p_c },
            ),
            Kind::Hcpv => (USUAL_HCPV, Linear { per_irradiance: parameters.a, per_wind: parameters.b }),
        };
        let is_fitted = parameters.dynamic().iter().all(|value| !value.is_nan());
        let fitted =
            HeatLoss { u0: parameters.dynamic_u0, u1: parameters.dynamic_u1, sky_loss: parameters.dynamic_sky_loss };
        let tau = if parameters.dynamic_tau.is_nan() { USUAL_TAU } else { parameters.dynamic_tau };
        Self {
            physical: if is_fitted { fitted } else { usual },
            tau,
            time_of_day: [0.0; KNOTS],
            correction: [0.0; TERMS],
            typical_air: USUAL_AIR,
            typical_wind: array.mean_wind_speed.unwrap_or(USUAL_WIND),
            linear,
            margins: if mounting == Mounting::OpenRack { STARTING_MARGINS } else { STARTING_MARGINS_ON_ROOF },
            hours: 0,
            lender: None,
            lender_sources: WeatherSources::default(),
            keeps_starting_model: false,
        }
    }

    /// What holds the coefficients that an array's own hours do not determine.
    pub(crate) fn prior(array: &Array) -> Self {
        let initial = Self::initial(array);
        if initial.physical == USUAL_FLAT_PLATE { Self { physical: PRIOR_OF_FLAT_PLATE, ..initial } } else { initial }
    }

    /// How much hotter (K) a close roof would run than the estimate, for an array that could be one.
    pub(crate) fn excess_of_roof(&self, array: &Array, weather: Weather) -> f64 {
        static ROOF: LazyLock<HeatLoss> = LazyLock::new(|| HeatLoss::usual(Mounting::CloseRoof));
        let could_be_roof = array.kind == Kind::FlatPlate
            && array.mounting.is_none()
            && !matches!(array.orientation, Some(Orientation::Tracker(_)))
            && array.parameters.dynamic_u0.is_nan();
        if could_be_roof { ROOF.steady(weather) - self.physical.steady(weather) } else { 0.0 }
    }

    /// K per W/m².
    pub(crate) fn rise_per_watt(&self, wind_speed: f64) -> f64 {
        1.0 / (self.physical.u0 + self.physical.u1 * wind_speed)
    }

    #[inline]
    pub(crate) fn terms(&self, weather: Weather) -> [f64; TERMS] {
        let sun = weather.irradiance * (1.0 / FULL_SUN);
        let constant = 0.5;
        let weak_irradiance = 2.0 * sun.min(WEAK_IRRADIANCE);
        let warmth = ((weather.temp_air - self.typical_air) * (1.0 / WARM_DAY)).clamp(-MOST_WARMTH, MOST_WARMTH);
        let sun_in_calm = 2.0 * sun / (1.0 + weather.wind_speed);
        [constant, 0.5 * sun, weak_irradiance, warmth, sun_in_calm]
    }

    /// A time (hours since 1970) in steps between knots. They count from before 1900, so that truncation rounds down.
    #[inline]
    pub(crate) fn in_knots(at: f64) -> f64 {
        at * 0.5 + (30_000 * KNOTS) as f64
    }

    /// The knot before `at` (hours since 1970) and the way from it to the next, from 0 to 1.
    #[inline]
    pub(crate) fn knot(at: f64) -> (usize, f64) {
        let steps = Self::in_knots(at);
        let whole = steps as i64;
        (whole as usize % KNOTS, steps - whole as f64)
    }

    #[inline]
    pub(crate) fn steady(&self, at: f64, weather: Weather) -> f64 {
        let (knot, part) = Self::knot(at);
        self.steady_after(knot, part, weather)
    }

    /// `knot` and `part` are as [`Self::knot`] gives them.
    #[inline(always)]
    pub(crate) fn steady_after(&self, knot: usize, part: f64, weather: Weather) -> f64 {
        let terms = self.terms(weather);
        self.physical.steady(weather)
            + self.time_of_day[knot % KNOTS] * (1.0 - part)
            + self.time_of_day[(knot + 1) % KNOTS] * part
            + terms.iter().zip(self.correction).map(|(term, weight)| term * weight).sum::<f64>()
    }

    #[inline]
    pub fn sample_margin(&self, irradiance: f64) -> f64 {
        self.margins.sample * error_scale(irradiance)
    }

    pub fn hour_margin(&self, irradiation: f64) -> f64 {
        self.margins.hour * error_scale(irradiation)
    }

    pub fn noct_2p_b(&self, array: &Array) -> f64 {
        self.linear.per_irradiance / noct_slope(array)
    }

    /// Whether no change lies between the two. Every refit moves the typical weather or the number of hours.
    pub fn is_same_as(&self, other: &Self) -> bool {
        let marks = |each: &Self| {
            (each.hours, each.typical_air, each.typical_wind, each.physical.u0, each.correction, each.margins.hour)
        };
        marks(self) == marks(other)
    }

    /// Whether it came from another array.
    pub(crate) fn is_borrowed(&self) -> bool {
        self.lender.is_some()
    }

    /// A copy for an array without a sensor. Its interval is wider, as two arrays are never quite alike.
    pub fn lent_by(&self, lender: ArrayId, lender_sources: WeatherSources) -> Self {
        Self { lender: Some(lender), lender_sources, margins: self.margins.widened(BETWEEN_ARRAYS), ..self.clone() }
    }

    pub(crate) fn set_learned(&mut self, hours: usize) {
        self.hours = hours;
        self.lender = None;
        self.keeps_starting_model = false;
    }

    pub fn origin(&self, array: &Array) -> String {
        match (self.lender, self.hours) {
            (Some(lender), _) => format!("borrowed from array {lender}"),
            (None, 0) => UNLEARNED.to_owned(),
            (None, hours) if self.keeps_starting_model => {
                format!("starting values, as those learned from {hours} hours of array {} are no better", array.id)
            }
            (None, hours) => format!("learned from {hours} hours of array {}", array.id),
        }
    }

    /// Reads [`Self::to_json`] back. What the text lacks, as that of an earlier release may, keeps its starting value.
    pub fn from_json(array: &Array, text: &str) -> Option<Self> {
        let object: serde_json::Value = serde_json::from_str(text).ok()?;
        let number = |key: &str| object[key].as_f64();
        let list =
            |key: &str| object[key].as_array()?.iter().map(serde_json::Value::as_f64).collect::<Option<Vec<f64>>>();
        let start = Self::initial(array);
        let [sample, hour] =
            list("margins").and_then(|list| list.try_into().ok()).unwrap_or([start.margins.sample, start.margins.hour]);
        Some(Self {
            physical: HeatLoss { u0: number("u0")?, u1: number("u1")?, sky_loss: number("sky_loss")? },
            tau: number("tau").unwrap_or(start.tau),
            time_of_day: list("time_of_day").and_then(|list| list.try_into().ok()).unwrap_or(start.time_of_day),
            correction: list("correction").and_then(|list| list.try_into().ok()).unwrap_or(start.correction),
            typical_air: number("typical_air").unwrap_or(start.typical_air),
            typical_wind: number("typical_wind").unwrap_or(start.typical_wind),
            margins: Margins { sample, hour },
            // Only whether it has learned matters to an estimate.
            hours: 1,
            ..start
        })
    }

    pub fn to_json(&self, array: &Array) -> String {
        let (irradiance_key, by_irradiance, wind_key) = match array.kind {
            Kind::Hcpv => ("a", self.linear.per_irradiance, "b"),
            Kind::FlatPlate => ("noct_2p_b", self.noct_2p_b(array), "noct_2p_c"),
        };
        serde_json::json!({
            irradiance_key: by_irradiance,
            wind_key: self.linear.per_wind,
            "u0": self.physical.u0,
            "u1": self.physical.u1,
            "sky_loss": self.physical.sky_loss,
            "tau": self.tau,
            "time_of_day": self.time_of_day,
            "correction": self.correction,
            "typical_air": self.typical_air,
            "typical_wind": self.typical_wind,
            "margins": [self.margins.sample, self.margins.hour],
        })
        .to_string()
    }
}
