//! The fast path of [`Estimator::estimate`], for an [`UniformRun`] while no sensor is in doubt. `tests::uniform` holds the
//! two equal.

use pvtherm_model::Array;
use pvtherm_model::time::MIN_TIME;

use super::{Estimate, Estimator, Wind, in_hours};
use crate::align::UniformRun;
use crate::estimate::calibration::Calibration;
use crate::estimate::lag::{Step, towards};
use crate::estimate::{HOTTEST_AIR, Limits, Settings, Trusts, Weather, WeatherSources, Widening};

pub(crate) struct UniformEstimates {
    pub temperatures: Vec<f64>,
    /// Before they are kept within limits, each with what a time constant of one minute more would add.
    pub uncorrected: Vec<[f64; 2]>,
    /// The measured wind, or the typical one.
    pub wind_speed: Vec<f64>,
    /// The times in hours since 1970.
    pub at: Vec<f64>,
    pub widenings: Vec<Widening>,
    margins: Vec<f64>,
    assumed_wind: bool,
}

impl UniformEstimates {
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
            uncorrected: None,
        })
    }
}

impl Weather {
    /// For each sample, with this wind.
    #[inline]
    pub fn each<'a>(run: &'a UniformRun<'_>, wind_speed: &'a [f64]) -> impl Iterator<Item = Self> + 'a {
        let all = run.irradiance.iter().zip(run.temp_air).zip(wind_speed);
        all.map(|((&irradiance, &temp_air), &wind_speed)| Self { irradiance, temp_air, wind_speed })
    }
}

impl Estimator {
    /// `None` if the samples must be taken one by one, and then nothing has changed.
    pub fn estimate_uniform(
        &mut self,
        array: &Array,
        settings: &Settings,
        run: &UniformRun<'_>,
    ) -> Option<UniformEstimates> {
        let calibration = &settings.calibration;
        let last = run.len() - 1;
        let assumed_wind = run.wind_speed[last].is_nan();
        let is_wind_plain = if assumed_wind { self.last_wind.time == MIN_TIME } else { !settings.faults.is_wind_stuck };
        let is_air_possible = run.temp_air.iter().fold(true, |all, air| all & (*air <= HOTTEST_AIR));
        let is_trusted = settings.faults.trusts == Trusts::default() && settings.sources == WeatherSources::default();
        if !is_wind_plain || !is_air_possible || !is_trusted {
            return None;
        }
        let wind_speed = if assumed_wind {
            vec![calibration.typical_wind; run.len()]
        } else {
            self.last_wind = Wind { time: run.time[last], speed: run.wind_speed[last] };
            run.wind_speed.clone()
        };
        self.respond_to(Step { length: run.step, is_mean: false }, calibration.tau);
        self.last_time = run.time[last];
        self.lagged_stand_in = None;

        let at: Vec<f64> = run.time.iter().map(|&time| in_hours(time)).collect();
        let mut temperatures = Self::steady_temperatures(calibration, run, &wind_speed, &at);
        let (uncorrected, lagged_irradiance) = self.follow(run, &mut temperatures);

        let limits = Limits::of(array.kind);
        let weather = || Weather::each(run, &wind_speed);
        for ((temperature, weather), &heat) in temperatures.iter_mut().zip(weather()).zip(&lagged_irradiance) {
            *temperature = limits.keep_within(*temperature, weather.temp_air, weather.irradiance, heat);
        }
        let margins: Vec<f64> =
            run.irradiance.iter().map(|&irradiance| calibration.sample_margin(irradiance)).collect();
        let widening = |(weather, &margin)| {
            self.widening(array, settings, WeatherSources::default(), assumed_wind, weather, margin)
        };
        let widenings = match self.unknowns(settings, WeatherSources::default(), assumed_wind) {
            Some(_) => weather().zip(&margins).map(widening).collect(),
            None => vec![Widening::default(); run.len()],
        };
        Some(UniformEstimates { temperatures, uncorrected, wind_speed, at, widenings, margins, assumed_wind })
    }

    /// It goes from knot to knot of the time of day.
    #[inline(never)]
    fn steady_temperatures(
        calibration: &Calibration,
        run: &UniformRun<'_>,
        wind_speed: &[f64],
        at: &[f64],
    ) -> Vec<f64> {
        let calibration = calibration.clone();
        let mut steady = Vec::with_capacity(at.len());
        while let Some(&first) = at.get(steady.len()) {
            let start = steady.len();
            let (knot, part) = Calibration::knot(first);
            let at_knot = Calibration::in_knots(first) - part;
            let end = at.partition_point(|at| Calibration::in_knots(*at) < at_knot + 1.0);
            let weather = run.irradiance[start..].iter().zip(&run.temp_air[start..]).zip(&wind_speed[start..]);
            steady.extend(at[start..end].iter().zip(weather).map(|(&at, ((&irradiance, &temp_air), &wind_speed))| {
                let part = Calibration::in_knots(at) - at_knot;
                calibration.steady_after(knot, part, Weather { irradiance, temp_air, wind_speed })
            }));
        }
        steady
    }

    /// Turns steady temperatures into lagged ones. Returns [`UniformEstimates::uncorrected`] and the lagged irradiance.
    #[inline(never)]
    fn follow(&mut self, run: &UniformRun<'_>, temperatures: &mut [f64]) -> (Vec<[f64; 2]>, Vec<f64>) {
        let shares = self.response.state;
        let mut lagged = self.lagged;
        let mut followed = self.lagged_irradiance.unwrap_or(run.irradiance[0]);
        let step = |(temperature, &irradiance): (&mut f64, &f64)| {
            lagged = lagged.towards(*temperature, shares);
            followed = towards(followed, irradiance, shares.calibrated);
            *temperature = lagged.calibrated;
            ([lagged.calibrated, lagged.a_minute_longer - lagged.calibrated], followed)
        };
        let all = temperatures.iter_mut().zip(run.irradiance).map(step).unzip();
        self.lagged = lagged;
        self.lagged_irradiance = Some(followed);
        all
    }
}
