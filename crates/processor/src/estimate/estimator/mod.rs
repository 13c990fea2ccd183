//! An array's temperature from its weather. The estimator reads its [`Settings`], and remembers only the module's lag.

mod uniform;

use pvtherm_model::Array;
use pvtherm_model::time::{HOUR, MIN_TIME, MINUTE};

pub(crate) use self::uniform::UniformEstimates;
use super::lag::{ByLag, Response, Step, towards};
use super::limits::Limits;
use super::settings::Settings;
use super::trust::{Trust, Trusts};
use super::uncertainty::{Unknowns, Widening};
use super::weather::{Weather, WeatherSources};

/// How long the last wind speed stands in for a missing one.
const WIND_MEMORY: i64 = 30 * MINUTE;

/// One sample's weather.
#[derive(Clone, Copy)]
pub(crate) struct Inputs {
    pub time: i64,
    pub is_mean: bool,
    /// As it came. The findings go on judging this, also while a sensor is at fault.
    pub sent: Weather,
    pub sent_sources: WeatherSources,
    /// With a stand-in for each sensor at fault that has one.
    pub used: Weather,
    pub used_sources: WeatherSources,
    /// How much more irradiance (W/m²) there is if the power that gave it was held down, and the model is right.
    pub hidden_irradiance: f64,
}

/// Hours since 1970.
#[inline]
pub(crate) fn in_hours(time: i64) -> f64 {
    time as f64 * (1.0 / HOUR as f64)
}

/// The estimate from the weather as it was sent, which calibration learns from and the checks compare with the sensor.
#[derive(Clone, Copy)]
pub(crate) struct Uncorrected {
    pub weather: Weather,
    pub temperature: f64,
    /// What a time constant of one minute more would add (K).
    pub per_minute: f64,
}

pub(crate) struct Estimate {
    pub temperature: f64,
    /// Its 90 % interval is this far to either side, and then the widening.
    margin: f64,
    pub widening: Widening,
    pub assumed_wind: bool,
    /// The weather that it rests on, after any correction.
    pub weather: Weather,
    /// The irradiance that the module has followed so far.
    pub lagged_irradiance: f64,
    /// `None` unless the weather is from the sources that calibration learns from.
    pub uncorrected: Option<Uncorrected>,
}

impl Estimate {
    fn missing(weather: Weather, assumed_wind: bool) -> Self {
        let widening = Widening { below: f64::NAN, above: f64::NAN };
        Self {
            temperature: f64::NAN,
            margin: f64::NAN,
            widening,
            assumed_wind,
            weather,
            lagged_irradiance: f64::NAN,
            uncorrected: None,
        }
    }

    /// How far its 90 % interval reaches below it.
    #[inline]
    pub fn below(&self) -> f64 {
        self.margin + self.widening.below
    }

    #[inline]
    pub fn above(&self) -> f64 {
        self.margin + self.widening.above
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Wind {
    pub time: i64,
    pub speed: f64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Estimator {
    pub last_wind: Wind,
    pub last_time: i64,
    /// The lag's state.
    pub lagged: ByLag,
    pub lagged_irradiance: Option<f64>,
    /// The lag's state under stand-ins, while there are any.
    pub lagged_stand_in: Option<f64>,
    /// Kept only to spare its exponentials.
    pub response: Response,
}

impl Default for Estimator {
    fn default() -> Self {
        Self {
            last_wind: Wind { time: MIN_TIME, speed: 0.0 },
            last_time: MIN_TIME,
            lagged: ByLag::default(),
            lagged_irradiance: None,
            lagged_stand_in: None,
            response: Response::default(),
        }
    }
}

/// A finding says nothing against what stands in for its sensor.
#[inline(always)]
fn trusts_beside_stand_ins(settings: &Settings, Inputs { sent_sources, used_sources, .. }: &Inputs) -> Trusts {
    let trusts = settings.faults.trusts;
    let is_usual_irradiance =
        used_sources.irradiance == sent_sources.irradiance && used_sources.irradiance == settings.sources.irradiance;
    Trusts {
        air: if used_sources.has_modelled_air { Trust::Full } else { trusts.air },
        irradiance: if is_usual_irradiance { trusts.irradiance } else { Trust::Full },
    }
}

impl Estimator {
    /// The temperature from weather alone. Only the lag moves on.
    #[inline(always)]
    pub fn estimate(&mut self, array: &Array, settings: &Settings, inputs: &Inputs) -> Estimate {
        let calibration = &settings.calibration;
        let Inputs { time, is_mean, sent, .. } = *inputs;
        let Weather { irradiance, temp_air, .. } = sent;
        if irradiance.is_nan() || temp_air.is_nan() {
            return Estimate::missing(sent, false);
        }
        let assumed_wind =
            sent.wind_speed.is_nan() || settings.faults.is_wind_stuck && !inputs.sent_sources.has_modelled_wind;
        if !assumed_wind {
            self.last_wind = Wind { time, speed: sent.wind_speed };
        }
        let knows_wind = time - self.last_wind.time <= WIND_MEMORY;
        let wind_speed = if knows_wind { self.last_wind.speed } else { calibration.typical_wind };
        let at = in_hours(time);
        let steady = calibration.steady(at, Weather { wind_speed, ..sent });

        self.respond_to(Step { length: time - self.last_time, is_mean }, calibration.tau);
        self.last_time = time;
        let seen = self.lagged.towards(steady, self.response.value);
        self.lagged = self.lagged.towards(steady, self.response.state);
        let irradiance_before = self.lagged_irradiance.unwrap_or(irradiance);
        let lagged_irradiance = towards(irradiance_before, irradiance, self.response.value.calibrated);
        self.lagged_irradiance = Some(towards(irradiance_before, irradiance, self.response.state.calibrated));
        let uncorrected = settings.sources.is_like(inputs.sent_sources, irradiance).then_some(Uncorrected {
            weather: Weather { wind_speed, ..sent },
            temperature: seen.calibrated,
            per_minute: seen.a_minute_longer - seen.calibrated,
        });

        // Only what is shown is corrected and kept within limits.
        let has_wind_stand_in = inputs.used_sources.has_modelled_wind != inputs.sent_sources.has_modelled_wind;
        let assumed_wind = assumed_wind && !has_wind_stand_in;
        let wind_speed = if has_wind_stand_in { inputs.used.wind_speed } else { wind_speed };
        let trusts = trusts_beside_stand_ins(settings, inputs);
        let Some(used) = trusts.corrected(Weather { wind_speed, ..inputs.used }) else {
            return Estimate { uncorrected, ..Estimate::missing(sent, assumed_wind) };
        };
        let mut correction = 0.0;
        if trusts != Trusts::default() {
            correction = calibration.steady(at, used) - calibration.steady(at, Weather { wind_speed, ..inputs.used });
        }
        let (temperature, lagged_irradiance) = if inputs.used_sources == inputs.sent_sources {
            self.lagged_stand_in = None;
            (seen.calibrated + correction, lagged_irradiance)
        } else {
            (self.follow_stand_in(calibration.steady(at, used)), used.irradiance)
        };
        let margin = calibration.sample_margin(inputs.used.irradiance);
        let lacks_wind = !knows_wind && !has_wind_stand_in;
        let Widening { below, above } = self.widening(array, settings, inputs.used_sources, lacks_wind, used, margin);
        let by_findings = trusts.widening(correction);
        let above = above.max(inputs.hidden_irradiance * calibration.rise_per_watt(used.wind_speed));
        Estimate {
            temperature: Limits::of(array.kind).keep_within(
                temperature,
                used.temp_air,
                used.irradiance,
                lagged_irradiance,
            ),
            margin,
            widening: Widening { below: below + by_findings, above: above + by_findings },
            assumed_wind,
            weather: used,
            lagged_irradiance,
            uncorrected,
        }
    }

    /// The estimates that would follow, with nothing changed. A time that is not later than the last starts the lag anew.
    pub fn predict(&self, array: &Array, settings: &Settings, inputs: impl Iterator<Item = Inputs>) -> Vec<Estimate> {
        let mut estimator = *self;
        let estimate = |inputs: Inputs| {
            if inputs.time <= estimator.last_time {
                estimator = Self::default();
            }
            estimator.estimate(array, settings, &inputs)
        };
        inputs.map(estimate).collect()
    }

    #[inline]
    fn respond_to(&mut self, step: Step, tau: f64) {
        if step != self.response.step || tau != self.response.tau {
            self.response = Response::new(step, tau);
        }
    }

    fn follow_stand_in(&mut self, steady: f64) -> f64 {
        let before = self.lagged_stand_in.unwrap_or(steady);
        self.lagged_stand_in = Some(towards(before, steady, self.response.state.calibrated));
        towards(before, steady, self.response.value.calibrated)
    }

    /// `None` if the calibration's margin allows for all.
    #[inline(always)]
    fn unknowns(&self, settings: &Settings, sources: WeatherSources, lacks_wind: bool) -> Option<Unknowns> {
        let is_calibrated = settings.is_calibrated();
        // An array that never had an anemometer has learned what that costs.
        let misses_wind = lacks_wind && (!is_calibrated || self.last_wind.time > MIN_TIME);
        let unknowns = Unknowns::beyond(sources, settings.learned_sources(), misses_wind);
        (!is_calibrated || unknowns != Unknowns::default()).then_some(unknowns)
    }

    #[inline(always)]
    fn widening(
        &self,
        array: &Array,
        settings: &Settings,
        sources: WeatherSources,
        lacks_wind: bool,
        weather: Weather,
        margin: f64,
    ) -> Widening {
        let Some(unknowns) = self.unknowns(settings, sources, lacks_wind) else { return Widening::default() };
        let wide = unknowns.widen(margin, weather.irradiance, settings.calibration.rise_per_watt(weather.wind_speed));
        let roof = if settings.is_calibrated() { 0.0 } else { settings.calibration.excess_of_roof(array, weather) };
        // A roof is the rarer case, so the interval reaches only half a margin beyond it.
        Widening { below: wide - margin, above: wide.max(roof + wide / 2.0) - margin }
    }
}
