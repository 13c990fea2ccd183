//! An array's energy balance over one local day.

use pvtherm_model::physics::{FITTED_IRRADIANCE, only_if};
use pvtherm_model::scores::Score;
use pvtherm_model::tables::Daily;
use pvtherm_model::time::{HOUR, LocalDay, MINUTE};
use serde::{Deserialize, Serialize};

/// A day with less irradiation (Wh/m²) has only sensor noise to divide by, and gets no performance ratio.
const LEAST_LIGHT: f64 = 10.0;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct DaySample {
    pub time: i64,
    /// Milliseconds.
    pub interval: u32,
    pub irradiance: f64,
    pub sensor: f64,
    pub estimate: f64,
    pub power: f64,
    /// The share of the power that the spectrum leaves; 1 for a flat plate.
    pub spectrum: f64,
}

/// Integrals of irradiance, in Wh/m², over the samples that have a temperature. Power is linear in temperature, so
/// these give the energy for any coefficient.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Heat {
    light: f64,
    light_temperature: f64,
    usable: f64,
    usable_temperature: f64,
    /// The same two, and the energy (Wh), over those samples that have measured power too.
    metered: f64,
    metered_temperature: f64,
    metered_energy: f64,
}

impl Heat {
    #[inline]
    fn add(&mut self, sample: &DaySample, hours: f64, temperature: f64) {
        if temperature.is_nan() {
            return;
        }
        let light = hours * sample.irradiance;
        self.light += light;
        self.light_temperature += light * temperature;
        self.usable += light * sample.spectrum;
        self.usable_temperature += light * sample.spectrum * temperature;
        if !sample.power.is_nan() {
            self.metered += light;
            self.metered_temperature += light * temperature;
            self.metered_energy += hours * sample.power;
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct OpenDay {
    last: Option<DaySample>,
    /// The latest spacing of samples, which outlives the day.
    step: i64,
    samples: i64,
    covered: i64,
    irradiation: f64,
    sensor_light: f64,
    metered_light: f64,
    energy: Option<f64>,
    /// Whether the sensor was healthy is known only at the end of the day, so both accounts are kept.
    with_sensor: Heat,
    without_sensor: Heat,
    score: Score,
}

pub(crate) struct PowerModel {
    pub rated_power: f64,
    /// Per kelvin, negative.
    pub gamma: f64,
    pub reference_temperature: f64,
}

impl OpenDay {
    #[inline]
    pub fn add(&mut self, sample: DaySample) {
        if sample.irradiance.is_nan() {
            return;
        }
        if let Some(last) = self.last.replace(sample) {
            // An instant stands until the next one, unless that is an outage away.
            let gap = sample.time - last.time;
            if gap <= if self.step == 0 { HOUR } else { (20 * MINUTE).max(self.step * 3 / 2).min(HOUR) } {
                self.step = gap;
            }
            self.integrate(&last, gap);
        }
        self.samples += 1;
        if sample.irradiance >= FITTED_IRRADIANCE {
            self.score.add(sample.estimate, sample.sensor);
        }
    }

    #[inline]
    fn integrate(&mut self, sample: &DaySample, gap: i64) {
        let span = if sample.interval > 0 { i64::from(sample.interval) * 1000 } else { self.step }.min(gap);
        let hours = span as f64 / HOUR as f64;
        let light = hours * sample.irradiance;
        self.covered += span;
        self.irradiation += light;
        if !sample.power.is_nan() {
            self.energy = Some(self.energy.unwrap_or(0.0) + hours * sample.power);
            self.metered_light += light;
        }
        self.sensor_light += if sample.sensor.is_nan() { 0.0 } else { light };
        self.with_sensor.add(sample, hours, if sample.sensor.is_nan() { sample.estimate } else { sample.sensor });
        self.without_sensor.add(sample, hours, sample.estimate);
    }

    /// The day's figures, if it had a sample. Starts the next day.
    pub fn close(&mut self, day: LocalDay, sensor_is_healthy: bool, model: &PowerModel) -> Option<Daily> {
        let last = self.last?;
        self.integrate(&last, i64::MAX);
        let totals = std::mem::replace(self, Self { step: self.step, ..Self::default() });
        let heat = if sensor_is_healthy { totals.with_sensor } else { totals.without_sensor };
        let per_light = model.rated_power / 1000.0;
        let heat_loss = -per_light * model.gamma * (heat.usable_temperature - 25.0 * heat.usable);
        let corrected =
            heat.metered + model.gamma * (heat.metered_temperature - model.reference_temperature * heat.metered);
        let has_temperature = heat.light > 0.0 || totals.irradiation == 0.0;
        let source = match totals.sensor_light / heat.light {
            _ if heat.light == 0.0 => "",
            share if !sensor_is_healthy || share == 0.0 => "estimate",
            share if share >= 0.99 => "sensor",
            _ => "mixed",
        };
        let is_lit = totals.metered_light >= LEAST_LIGHT;
        let energy_measured = totals.energy.unwrap_or(f64::NAN);
        Some(Daily {
            day: day.day,
            irradiation: totals.irradiation,
            temp_weighted: heat.light_temperature / heat.light,
            temp_source: source.into(),
            energy_expected: only_if(has_temperature, per_light * heat.usable - heat_loss),
            energy_measured,
            energy_heat_loss: only_if(has_temperature, heat_loss),
            performance_ratio: only_if(is_lit, energy_measured / (per_light * totals.metered_light)),
            performance_ratio_corrected: only_if(is_lit, heat.metered_energy / (per_light * corrected)),
            coverage: (totals.covered as f64 / (day.end - day.start) as f64).min(1.0),
            samples: totals.samples,
            scored_points: totals.score.n as i64,
            temp_bias: totals.score.bias(),
            temp_mae: totals.score.mae(),
            temp_rmse: totals.score.rmse(),
            ..Daily::default()
        })
    }
}
