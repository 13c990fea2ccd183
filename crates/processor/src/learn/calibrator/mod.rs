//! One array's calibration, with what it has seen since the last refit.

mod even;

use pvtherm_model::Array;
use pvtherm_model::physics::FITTED_IRRADIANCE;
use pvtherm_model::time::{DAWN, HOUR, MINUTE};
use serde::{Deserialize, Serialize};

pub(crate) use self::even::EvenEstimates;
use super::calibration::{Calibration, Margins};
use super::doubt::{Unknowns, Widening};
use super::footing::{Basis, Footing};
use super::history::History;
use super::hour::{Hour, Sums, Weather};
use super::lag::{ByLag, Response, Step, towards};
use super::limits::Limits;
use super::refit::refit;
use super::spread::Spread;
use super::trust::{Trust, Trusts};

/// How long the last wind speed stands in for a missing one.
const WIND_MEMORY: i64 = 30 * MINUTE;
/// What a day's errors still weigh on the next: a half-life of ten days.
const DAILY_DECAY: f64 = 0.933;
/// The latest part of its hour that a mean time is stored as. Rounded to 32 bits, it then stays in that hour.
const LATEST_IN_HOUR: f64 = 0.875;

/// One sample's weather.
#[derive(Clone, Copy)]
pub(crate) struct Inputs {
    pub time: i64,
    pub is_mean: bool,
    /// As it came. The findings go on judging this, also while a sensor is at fault.
    pub sent: Weather,
    pub sent_basis: Basis,
    /// With a stand-in for each sensor at fault that has one.
    pub used: Weather,
    pub used_basis: Basis,
}

/// Hours since 1970.
#[inline]
fn in_hours(time: i64) -> f64 {
    time as f64 * (1.0 / HOUR as f64)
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
}

impl Estimate {
    fn missing(weather: Weather, assumed_wind: bool) -> Self {
        let widening = Widening { below: f64::NAN, above: f64::NAN };
        Self { temperature: f64::NAN, margin: f64::NAN, widening, assumed_wind, weather, lagged_irradiance: f64::NAN }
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

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct BySensor {
    without: Sums,
    with: Sums,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct OpenHour {
    /// Hours since 1970.
    number: i64,
    sums: BySensor,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Wind {
    time: i64,
    speed: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Calibrator {
    pub calibration: Calibration,
    /// Set while the anemometer is stuck.
    pub distrusts_wind: bool,
    #[serde(default)]
    pub trusts: Trusts,
    #[serde(default)]
    pub footing: Footing,
    last_wind: Wind,
    last_time: i64,
    /// The lag's state.
    lagged: ByLag,
    #[serde(default)]
    lagged_irradiance: Option<f64>,
    /// The lag's state under stand-ins, while there are any.
    #[serde(default)]
    lagged_stand_in: Option<f64>,
    #[serde(skip)]
    response: Response,
    open_hour: OpenHour,
    today: Vec<Hour>,
    history: History,
    /// The errors of samples since the last lesson, of earlier samples, and of earlier hours.
    unconfirmed_spread: Spread,
    sample_spread: Spread,
    hour_spread: Spread,
}

impl Calibrator {
    pub fn new(array: &Array) -> Self {
        Self {
            calibration: Calibration::initial(array),
            distrusts_wind: false,
            trusts: Trusts::default(),
            footing: Footing::default(),
            lagged_irradiance: None,
            lagged_stand_in: None,
            last_wind: Wind { time: DAWN, speed: 0.0 },
            last_time: DAWN,
            lagged: ByLag::default(),
            response: Response::default(),
            open_hour: OpenHour::default(),
            today: Vec::new(),
            history: History::default(),
            unconfirmed_spread: Spread::default(),
            sample_spread: Spread::default(),
            hour_spread: Spread::default(),
        }
    }

    /// New configured coefficients replace the starting point of an array that has learned nothing. A new mounting
    /// also replaces what it has borrowed.
    pub fn reconfigure(&mut self, array: &Array, is_remounted: bool) {
        if self.calibration.hours == 0 || is_remounted && self.calibration.is_borrowed() {
            self.adopt(Calibration::initial(array));
        }
    }

    pub fn adopt(&mut self, calibration: Calibration) {
        self.calibration = calibration;
        self.response = Response::default();
    }

    pub fn has_learned(&self) -> bool {
        !self.history.is_empty()
    }

    /// The temperature from weather alone. `sensor` is only noted, to learn from after the day.
    #[inline(always)]
    pub fn estimate(&mut self, array: &Array, inputs: &Inputs, sensor: f64) -> Estimate {
        let Inputs { time, is_mean, sent, .. } = *inputs;
        let Weather { irradiance, temp_air, .. } = sent;
        if irradiance.is_nan() || temp_air.is_nan() {
            return Estimate::missing(sent, false);
        }
        let assumed_wind = sent.wind_speed.is_nan() || self.distrusts_wind && !inputs.sent_basis.has_modelled_wind;
        if !assumed_wind {
            self.last_wind = Wind { time, speed: sent.wind_speed };
        }
        let knows_wind = time - self.last_wind.time <= WIND_MEMORY;
        let wind_speed = if knows_wind { self.last_wind.speed } else { self.calibration.typical_wind };
        let at = in_hours(time);
        let steady = self.calibration.steady(at, Weather { wind_speed, ..sent });

        self.respond_to(Step { length: time - self.last_time, is_mean });
        self.last_time = time;
        let seen = self.lagged.towards(steady, self.response.value);
        self.lagged = self.lagged.towards(steady, self.response.state);
        let light_before = self.lagged_irradiance.unwrap_or(irradiance);
        let lagged_irradiance = towards(light_before, irradiance, self.response.value.calibrated);
        self.lagged_irradiance = Some(towards(light_before, irradiance, self.response.state.calibrated));
        if self.footing.bears(inputs.sent_basis, irradiance) {
            let estimate = seen.calibrated;
            let per_minute = seen.a_minute_longer - estimate;
            self.note(time, &Sums { count: 1.0, at, irradiance, temp_air, wind_speed, sensor, estimate, per_minute });
        }

        // Only what is shown is corrected and kept within limits.
        let has_wind_stand_in = inputs.used_basis.has_modelled_wind != inputs.sent_basis.has_modelled_wind;
        let assumed_wind = assumed_wind && !has_wind_stand_in;
        let wind_speed = if has_wind_stand_in { inputs.used.wind_speed } else { wind_speed };
        let trusts = self.trusts_beside_stand_ins(inputs);
        let Some(used) = trusts.corrected(Weather { wind_speed, ..inputs.used }) else {
            return Estimate::missing(sent, assumed_wind);
        };
        let mut correction = 0.0;
        if trusts != Trusts::default() {
            correction =
                self.calibration.steady(at, used) - self.calibration.steady(at, Weather { wind_speed, ..inputs.used });
        }
        let (temperature, lagged_irradiance) = if inputs.used_basis == inputs.sent_basis {
            self.lagged_stand_in = None;
            (seen.calibrated + correction, lagged_irradiance)
        } else {
            (self.follow_stand_in(self.calibration.steady(at, used)), used.irradiance)
        };
        let margin = self.calibration.sample_margin(inputs.used.irradiance);
        let lacks_wind = !knows_wind && !has_wind_stand_in;
        let Widening { below, above } = self.widening(array, inputs.used_basis, lacks_wind, used, margin);
        let by_findings = trusts.widening(correction);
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
        }
    }

    #[inline]
    fn respond_to(&mut self, step: Step) {
        if step != self.response.step {
            self.response = Response::new(step, self.calibration.tau);
        }
    }

    /// Adds a sample to the day's hours.
    #[inline(always)]
    fn note(&mut self, time: i64, sample: &Sums) {
        self.note_error(sample.sensor, sample.estimate, sample.irradiance);
        self.sums_at(time, !sample.sensor.is_nan()).add(sample);
    }

    #[inline(always)]
    fn note_error(&mut self, sensor: f64, estimate: f64, irradiance: f64) {
        if irradiance >= FITTED_IRRADIANCE && !sensor.is_nan() {
            self.unconfirmed_spread.add(sensor - estimate, irradiance);
        }
    }

    /// Those of the hour of `time`, which becomes the open one.
    #[inline(always)]
    fn sums_at(&mut self, time: i64, has_sensor: bool) -> &mut Sums {
        let number = time.div_euclid(HOUR);
        if number != self.open_hour.number {
            self.close_hour();
            self.open_hour.number = number;
        }
        let BySensor { without, with } = &mut self.open_hour.sums;
        if has_sensor { with } else { without }
    }

    /// A finding says nothing against what stands in for its sensor.
    #[inline(always)]
    fn trusts_beside_stand_ins(&self, Inputs { sent_basis, used_basis, .. }: &Inputs) -> Trusts {
        let is_usual_light = used_basis.light == sent_basis.light && used_basis.light <= self.footing.basis.light;
        Trusts {
            air: if used_basis.has_modelled_air { Trust::Full } else { self.trusts.air },
            irradiance: if is_usual_light { self.trusts.irradiance } else { Trust::Full },
        }
    }

    fn follow_stand_in(&mut self, steady: f64) -> f64 {
        let before = self.lagged_stand_in.unwrap_or(steady);
        self.lagged_stand_in = Some(towards(before, steady, self.response.state.calibrated));
        towards(before, steady, self.response.value.calibrated)
    }

    /// `None` if the calibration's margin allows for all.
    #[inline(always)]
    fn unknowns(&self, basis: Basis, lacks_wind: bool) -> Option<Unknowns> {
        let is_calibrated = self.is_calibrated();
        // An array that never had an anemometer has learned what that costs.
        let misses_wind = lacks_wind && (!is_calibrated || self.last_wind.time > DAWN);
        let unknowns = Unknowns::beyond(basis, is_calibrated.then_some(self.footing.basis), misses_wind);
        (!is_calibrated || unknowns != Unknowns::default()).then_some(unknowns)
    }

    #[inline(always)]
    fn widening(&self, array: &Array, basis: Basis, lacks_wind: bool, weather: Weather, margin: f64) -> Widening {
        let Some(unknowns) = self.unknowns(basis, lacks_wind) else { return Widening::default() };
        let wide = unknowns.widen(margin, weather.irradiance, self.calibration.rise_per_watt(weather.wind_speed));
        let roof = if self.is_calibrated() { 0.0 } else { self.calibration.excess_of_roof(array, weather) };
        // A roof is the rarer case, so the interval reaches only half a margin beyond it.
        Widening { below: wide - margin, above: wide.max(roof + wide / 2.0) - margin }
    }

    /// Tells whether it goes on with other sources of weather. It then learns anew, from where it stands.
    pub fn review_footing(&mut self) -> bool {
        let has_changed = self.footing.close_day(self.has_learned());
        if has_changed {
            self.forget();
            self.discard_evidence();
        }
        has_changed
    }

    /// The hours that it learned from, oldest first.
    pub fn history(&self) -> Vec<Hour> {
        self.history.hours()
    }

    /// Whether it has learned from its own array, or borrowed from one that has.
    pub fn is_calibrated(&self) -> bool {
        self.calibration.hours > 0
    }

    fn close_hour(&mut self) {
        let BySensor { without, with } = std::mem::take(&mut self.open_hour.sums);
        let sums = if with.count > 0.0 { with } else { without };
        if sums.count == 0.0 {
            return;
        }
        let mut hour = sums.means();
        hour.transient =
            hour.estimate - self.calibration.steady(hour.at, hour.weather()) - self.calibration.tau * hour.per_minute;
        hour.at = hour.at.min(self.open_hour.number as f64 + LATEST_IN_HOUR);
        self.today.push(hour.rounded());
    }

    pub fn take_day(&mut self) -> Vec<Hour> {
        self.close_hour();
        std::mem::take(&mut self.today)
    }

    /// Drops what samples showed since the last lesson, because a fault may be in it.
    pub fn discard_evidence(&mut self) {
        self.unconfirmed_spread = Spread::default();
    }

    /// Starts learning anew after a real change.
    pub fn forget(&mut self) {
        self.history = History::default();
    }

    /// Moves what was learned to a clock that now runs `hours` ahead.
    pub fn shift_clock(&mut self, hours: f64) {
        self.history.shift_clock(hours);
    }

    /// Refits with hours that the findings have cleared.
    pub fn learn(&mut self, array: &Array, hours: &[Hour]) {
        let evidence = std::mem::take(&mut self.unconfirmed_spread);
        // Errors of the starting model say nothing about the calibrated one.
        if self.has_learned() {
            self.hour_spread.decay(DAILY_DECAY);
            for hour in hours.iter().filter(|hour| hour.irradiance >= FITTED_IRRADIANCE) {
                self.hour_spread.add(hour.departure(), hour.irradiance);
            }
            self.sample_spread.decay(DAILY_DECAY);
            self.sample_spread.merge(&evidence);
        }
        self.history.add(hours);

        let mut calibration = self.calibration.clone();
        refit(&mut calibration, array, &self.history.hours());
        if let Some(margin) = self.hour_spread.margin() {
            calibration.margins = Margins { sample: self.sample_spread.margin().unwrap_or(margin), hour: margin };
        }
        self.adopt(calibration);
    }
}
