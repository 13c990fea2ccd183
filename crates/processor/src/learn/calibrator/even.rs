//! [`Calibrator::estimate`] for an [`Even`] stretch, while no sensor is in doubt.

use pvtherm_model::Array;
use pvtherm_model::time::{DAWN, HOUR};

use super::{Calibrator, Estimate, Wind, in_hours};
use crate::align::Even;
use crate::learn::calibration::Calibration;
use crate::learn::hour::Sums;
use crate::learn::lag::{Step, towards};
use crate::learn::{Basis, HOTTEST_AIR, Limits, Trusts, Weather, Widening};

pub(crate) struct EvenEstimates {
    pub temperatures: Vec<f64>,
    pub widenings: Vec<Widening>,
    margins: Vec<f64>,
    assumed_wind: bool,
}

impl EvenEstimates {
    /// `weather` gives each sample's. Its wind and the lagged irradiance are not those of a single [`Estimate`], as no
    /// flat plate's row shows them.
    #[inline]
    pub fn each(&self, weather: impl Iterator<Item = Weather>) -> impl Iterator<Item = Estimate> {
        let assumed_wind = self.assumed_wind;
        let all = self.temperatures.iter().zip(&self.margins).zip(&self.widenings).zip(weather);
        all.map(move |(((&temperature, &margin), &widening), weather)| Estimate {
            temperature,
            margin,
            widening,
            assumed_wind,
            weather,
            lagged_irradiance: f64::NAN,
        })
    }
}

impl Weather {
    /// For each sample, with this wind.
    #[inline]
    pub fn each<'a>(even: &'a Even<'_>, wind_speed: &'a [f64]) -> impl Iterator<Item = Self> + 'a {
        let all = even.irradiance.iter().zip(even.temp_air).zip(wind_speed);
        all.map(|((&irradiance, &temp_air), &wind_speed)| Self { irradiance, temp_air, wind_speed })
    }
}

impl Calibrator {
    /// `None` if the samples must be taken one by one, and then nothing has changed.
    pub fn estimate_even(&mut self, array: &Array, even: &Even<'_>) -> Option<EvenEstimates> {
        let last = even.len() - 1;
        let assumed_wind = even.wind_speed[last].is_nan();
        let is_wind_plain = if assumed_wind { self.last_wind.time == DAWN } else { !self.distrusts_wind };
        let is_air_possible = even.temp_air.iter().fold(true, |all, air| all & (*air <= HOTTEST_AIR));
        let is_trusted = self.trusts == Trusts::default() && self.footing.basis == Basis::default();
        if !is_wind_plain || !is_air_possible || !is_trusted {
            return None;
        }
        let typical_wind;
        let wind_speed = if assumed_wind {
            typical_wind = vec![self.calibration.typical_wind; even.len()];
            &typical_wind
        } else {
            self.last_wind = Wind { time: even.time[last], speed: even.wind_speed[last] };
            &even.wind_speed
        };
        self.respond_to(Step { length: even.step, is_mean: false });
        self.last_time = even.time[last];
        self.lagged_stand_in = None;
        self.footing.observe_own(even.irradiance, even.step);

        let at: Vec<f64> = even.time.iter().map(|&time| in_hours(time)).collect();
        let mut temperatures = self.steady_temperatures(even, wind_speed, &at);
        let lagged_irradiance = self.follow(even, wind_speed, &at, &mut temperatures);
        for ((&sensor, &estimate), &irradiance) in even.temp_module.iter().zip(&temperatures).zip(even.irradiance) {
            self.note_error(sensor, estimate, irradiance);
        }

        let limits = Limits::of(array.kind);
        let weather = || Weather::each(even, wind_speed);
        for ((temperature, weather), &heat) in temperatures.iter_mut().zip(weather()).zip(&lagged_irradiance) {
            *temperature = limits.keep_within(*temperature, weather.temp_air, weather.irradiance, heat);
        }
        let margins: Vec<f64> = even.irradiance.iter().map(|&light| self.calibration.sample_margin(light)).collect();
        let widening = |(weather, &margin)| self.widening(array, Basis::default(), assumed_wind, weather, margin);
        let widenings = match self.unknowns(Basis::default(), assumed_wind) {
            Some(_) => weather().zip(&margins).map(widening).collect(),
            None => vec![Widening::default(); even.len()],
        };
        Some(EvenEstimates { temperatures, widenings, margins, assumed_wind })
    }

    /// It goes from knot to knot of the time of day.
    #[inline(never)]
    fn steady_temperatures(&self, even: &Even<'_>, wind_speed: &[f64], at: &[f64]) -> Vec<f64> {
        let calibration = self.calibration.clone();
        let mut steady = Vec::with_capacity(at.len());
        while let Some(&first) = at.get(steady.len()) {
            let start = steady.len();
            let (knot, part) = Calibration::knot(first);
            let at_knot = Calibration::in_knots(first) - part;
            let end = at.partition_point(|at| Calibration::in_knots(*at) < at_knot + 1.0);
            let weather = even.irradiance[start..].iter().zip(&even.temp_air[start..]).zip(&wind_speed[start..]);
            steady.extend(at[start..end].iter().zip(weather).map(|(&at, ((&irradiance, &temp_air), &wind_speed))| {
                let part = Calibration::in_knots(at) - at_knot;
                calibration.steady_after(knot, part, Weather { irradiance, temp_air, wind_speed })
            }));
        }
        steady
    }

    /// Turns steady temperatures into lagged ones, and adds the samples to their hours. Returns the lagged irradiance.
    #[inline(never)]
    fn follow(&mut self, even: &Even<'_>, wind_speed: &[f64], at: &[f64], temperatures: &mut [f64]) -> Vec<f64> {
        let shares = self.response.state;
        let mut lagged = self.lagged;
        let mut light = self.lagged_irradiance.unwrap_or(even.irradiance[0]);
        let mut lights = vec![0.0; even.len()];
        let mut start = 0;
        while let Some(&time) = even.time.get(start) {
            let rows = start..even.end_before(start, (time.div_euclid(HOUR) + 1) * HOUR);
            start = rows.end;
            let [at, irradiance, temp_air, wind_speed, sensor] =
                [at, even.irradiance, even.temp_air, wind_speed, &even.temp_module].map(|column| &column[rows.clone()]);
            let temperatures = &mut temperatures[rows.clone()];
            let lights = &mut lights[rows.clone()];
            let open_sums = self.sums_at(time, !sensor[0].is_nan());
            let mut sums = *open_sums;
            for row in 0..rows.len() {
                lagged = lagged.towards(temperatures[row], shares);
                light = towards(light, irradiance[row], shares.calibrated);
                temperatures[row] = lagged.calibrated;
                lights[row] = light;
                sums.add(&Sums {
                    count: 1.0,
                    at: at[row],
                    irradiance: irradiance[row],
                    temp_air: temp_air[row],
                    wind_speed: wind_speed[row],
                    sensor: sensor[row],
                    estimate: lagged.calibrated,
                    per_minute: lagged.a_minute_longer - lagged.calibrated,
                });
            }
            *open_sums = sums;
        }
        self.lagged = lagged;
        self.lagged_irradiance = Some(light);
        lights
    }
}
