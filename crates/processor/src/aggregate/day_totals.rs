//! The sums of an array's day. Light is irradiation in Wh/m², and energy is Wh.

use pvtherm_model::physics::FITTED_IRRADIANCE;
use pvtherm_model::scores::Score;
use pvtherm_model::time::HOUR;

use crate::align::{Integral, Origin, Origins};

#[inline]
pub(super) fn hours(duration: i64) -> f64 {
    duration as f64 / HOUR as f64
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct DaySample {
    pub time: i64,
    /// The time that it stands for.
    pub start: i64,
    pub until: i64,
    /// Before the power refined it, as energy is expected from it and judged by it.
    pub irradiance: f64,
    /// What the power added to that.
    pub refinement: f64,
    pub origin: Origin,
    pub sensor: f64,
    pub estimate: f64,
    /// The share of the power that the spectrum leaves; 1 for a flat plate.
    pub spectrum: f64,
    pub has_impossible_power: bool,
    /// The power (W) with no losses, and the temperature that it rests on.
    pub ideal: f64,
    pub temp_cell: f64,
}

impl DaySample {
    #[inline]
    pub(super) fn best_temperature(&self) -> f64 {
        if self.sensor.is_nan() { self.estimate } else { self.sensor }
    }
}

/// Sums over the time that has a temperature. Power is linear in it, so these give the energy for any coefficient.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Heat {
    pub irradiation: f64,
    pub irradiation_temperature: f64,
    /// The same two, less what the spectrum takes.
    pub usable: f64,
    pub usable_temperature: f64,
    /// The first two, and the energy, over the time whose energy is known too.
    pub metered: f64,
    pub metered_temperature: f64,
    pub metered_energy: f64,
}

impl Heat {
    #[inline(always)]
    pub(super) fn add(&mut self, irradiation: f64, spectrum: f64, temperature: f64) {
        if temperature.is_nan() {
            return;
        }
        self.irradiation += irradiation;
        self.irradiation_temperature += irradiation * temperature;
        self.usable += irradiation * spectrum;
        self.usable_temperature += irradiation * spectrum * temperature;
    }

    #[inline]
    fn add_metered(&mut self, metered_irradiation: f64, energy: f64, temperature: f64) {
        if temperature.is_nan() {
            return;
        }
        self.metered += metered_irradiation;
        self.metered_temperature += metered_irradiation * temperature;
        self.metered_energy += energy;
    }
}

/// What a day holds of the time after one count of a counter, where the next came too late to give the power.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct UncountedTime {
    /// The time of that count.
    pub after: i64,
    /// How much of it has irradiance, and its light.
    pub seen: i64,
    pub irradiation: f64,
    /// What other signals have given for it.
    pub energy: f64,
    /// Its light without any energy, and the two accounts of that light.
    pub unmetered_irradiation: f64,
    pub with_sensor: Heat,
    pub without_sensor: Heat,
}

/// Sums of products over the metered time, which tell whether power follows the light.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Likeness {
    pub irradiation_squared: f64,
    pub energy_squared: f64,
    pub product: f64,
}

impl Likeness {
    /// 1 if one is a multiple of the other.
    pub fn cosine(&self) -> f64 {
        self.product / (self.irradiation_squared * self.energy_squared).sqrt()
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Totals {
    pub samples: i64,
    /// The time that has irradiance.
    pub covered: i64,
    pub irradiation: f64,
    /// What the power added to that.
    pub refinement: f64,
    pub origins: Origins,
    pub sensor_irradiation: f64,
    /// Light and energy over the time that both cover.
    pub metered_irradiation: f64,
    pub metered_energy: f64,
    /// Light whose energy is known only as part of a longer gap.
    pub gap_irradiation: f64,
    pub impossible_irradiation: f64,
    /// The front irradiation of the time in which a rear sensor gave nothing.
    pub rearless_irradiation: f64,
    /// All energy, and the time that it is of.
    pub energy: Option<f64>,
    pub energy_covered: i64,
    pub has_shared_meter: bool,
    pub has_counter_gap: bool,
    /// Whether other weather took the place of a sensor at fault.
    pub has_stand_in: bool,
    /// Whether the irradiance stopped while the sun shone.
    pub lacks_irradiance: bool,
    /// About what the sun gave before the first sample and after the last, around dawn and dusk.
    pub twilight_irradiation: f64,
    /// Whether the sensor was healthy is known only at the end of the day, so both accounts are kept.
    pub with_sensor: Heat,
    pub without_sensor: Heat,
    pub score: Score,
    pub likeness: Likeness,
    pub uncounted: Vec<UncountedTime>,
}

impl Totals {
    #[inline]
    pub(super) fn add_energy(&mut self, energy: Integral) {
        if energy.covered > 0 {
            self.energy = Some(self.energy.unwrap_or(0.0) + energy.sum);
            self.energy_covered += energy.covered;
        }
    }

    /// For a sample whose time lies in the day.
    #[inline(always)]
    pub(super) fn count(&mut self, sample: &DaySample) {
        self.samples += 1;
        if sample.irradiance >= FITTED_IRRADIANCE {
            self.score.add(sample.estimate, sample.sensor);
        }
    }

    /// Adds `duration` of a sample, with the energy of that time.
    #[inline(always)]
    pub(crate) fn add(&mut self, sample: &DaySample, duration: i64, energy: Integral) {
        let irradiation = hours(duration) * sample.irradiance;
        self.covered += duration;
        self.irradiation += irradiation;
        self.refinement += hours(duration) * sample.refinement;
        self.origins.merge(Origins::of(sample.origin, sample.irradiance));
        if !sample.sensor.is_nan() {
            self.sensor_irradiation += irradiation;
        }
        if sample.has_impossible_power {
            self.impossible_irradiation += irradiation;
        }
        self.with_sensor.add(irradiation, sample.spectrum, sample.best_temperature());
        self.without_sensor.add(irradiation, sample.spectrum, sample.estimate);
        if energy.covered == 0 {
            return;
        }
        let metered_irradiation = hours(energy.covered) * sample.irradiance;
        self.metered_irradiation += metered_irradiation;
        self.metered_energy += energy.sum;
        self.add_energy(energy);
        self.has_shared_meter |= energy.shared > 0 && irradiation > 0.0;
        self.with_sensor.add_metered(metered_irradiation, energy.sum, sample.best_temperature());
        self.without_sensor.add_metered(metered_irradiation, energy.sum, sample.estimate);
        self.likeness.irradiation_squared += metered_irradiation * metered_irradiation;
        self.likeness.energy_squared += energy.sum * energy.sum;
        self.likeness.product += metered_irradiation * energy.sum;
    }
}
