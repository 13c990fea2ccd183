//! The energy of a day by its counter and by its power, where it has both.

use super::day_totals::{DaySample, Totals, hours};

/// Sums over the time that both cover, in Wh and Wh/m².
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct TwoMeters {
    pub by_counter: f64,
    pub by_power: f64,
    pub irradiation: f64,
    /// Power less counter, over the time that also has irradiance, any temperature, and an estimate.
    pub gap_with_irradiance: f64,
    pub gap_with_temperature: f64,
    pub gap_with_estimate: f64,
}

impl TwoMeters {
    pub(super) fn add(&mut self, by_counter: f64, by_power: f64, duration: i64, sample: Option<&DaySample>) {
        self.by_counter += by_counter;
        self.by_power += by_power;
        let Some(sample) = sample else { return };
        let gap_with = |temperature: f64| if temperature.is_nan() { 0.0 } else { by_power - by_counter };
        self.irradiation += hours(duration) * sample.irradiance;
        self.gap_with_irradiance += by_power - by_counter;
        self.gap_with_temperature += gap_with(sample.best_temperature());
        self.gap_with_estimate += gap_with(sample.estimate);
    }

    /// Replaces the counter's energy by the power's, for the time that has both.
    pub(super) fn go_by_power(self, totals: &mut Totals) {
        totals.energy = totals.energy.map(|energy| energy + self.by_power - self.by_counter);
        totals.metered_energy += self.gap_with_irradiance;
        totals.with_sensor.metered_energy += self.gap_with_temperature;
        totals.without_sensor.metered_energy += self.gap_with_estimate;
    }
}
