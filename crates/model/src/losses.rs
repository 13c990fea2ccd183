//! Rows of `daily`, summed to a period's losses and to the ratios that an owner is sent. The SQL views have the same sums.

use serde::{Deserialize, Serialize};

use crate::physics::only_if;
use crate::tables::Daily;

/// Wh, by cause.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Losses {
    pub outage: f64,
    pub snow: f64,
    pub clipping: f64,
    pub curtailment: f64,
    pub other: f64,
}

impl Losses {
    pub fn of(day: &Daily) -> Self {
        Self {
            outage: day.loss_outage,
            snow: day.loss_snow,
            clipping: day.loss_clipping,
            curtailment: day.loss_curtailment,
            other: day.loss_other,
        }
    }

    /// Without clipping, which is part of the plant's design.
    pub fn lost(self) -> f64 {
        self.outage + self.snow + self.curtailment + self.other
    }
}

impl std::ops::AddAssign for Losses {
    fn add_assign(&mut self, more: Self) {
        self.outage += more.outage;
        self.snow += more.snow;
        self.clipping += more.clipping;
        self.curtailment += more.curtailment;
        self.other += more.other;
    }
}

/// The irradiance-weighted mean of an array's cell temperature.
#[derive(Clone, Copy, Debug, Default)]
pub struct MeanCellTemperature {
    weighted: f64,
    weight: f64,
}

impl MeanCellTemperature {
    pub fn add(&mut self, day: &Daily) {
        if is_corrected(day) {
            self.weighted += day.energy_reference * day.temp_cell_weighted;
            self.weight += day.energy_reference;
        }
    }

    pub fn get(self) -> f64 {
        self.weighted / self.weight
    }
}

fn is_counted(day: &Daily) -> bool {
    day.left_out.as_str().is_empty() && !(day.energy_metered + day.energy_reference).is_nan()
}

fn is_corrected(day: &Daily) -> bool {
    is_counted(day) && !(day.temp_cell_weighted + day.energy_reference_per_kelvin).is_nan()
}

/// Of one array, or of several once each has had [`Self::refer_to`]. Energies are Wh.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct PeriodSums {
    /// All that was measured, also on days that are left out.
    pub energy: f64,
    pub potential: f64,
    pub losses: Losses,
    pub days_with_energy: u64,
    pub days_with_potential: u64,
    pub days_left_out: u64,
    /// Each day that counts, by the share of its sunlight that power covers.
    pub covered_days: f64,
    metered: f64,
    reference: f64,
    lit_hours: f64,
    down_hours: f64,
    potential_down: f64,
    corrected_metered: f64,
    corrected_reference: f64,
    /// Wh/K of the days whose reference temperature is still to be given.
    unreferred_per_kelvin: f64,
}

impl PeriodSums {
    pub fn add(&mut self, day: &Daily) {
        if !day.energy_measured.is_nan() {
            self.energy += day.energy_measured;
            self.days_with_energy += 1;
        }
        self.days_left_out += u64::from(!day.left_out.as_str().is_empty());
        if !day.lit_hours.is_nan() {
            self.lit_hours += day.lit_hours;
            self.down_hours += day.down_hours;
            self.covered_days += day.power_coverage.max(0.0);
        }
        if !day.energy_potential.is_nan() {
            self.potential += day.energy_potential;
            self.potential_down += day.energy_potential_down;
            self.losses += Losses::of(day);
            self.days_with_potential += 1;
        }
        if is_counted(day) {
            self.metered += day.energy_metered;
            self.reference += day.energy_reference;
        }
        if is_corrected(day) {
            let per_kelvin = day.energy_reference_per_kelvin;
            self.corrected_metered += day.energy_metered;
            self.corrected_reference += day.energy_reference + per_kelvin * day.temp_cell_weighted;
            if day.reference_temperature.is_nan() {
                self.unreferred_per_kelvin += per_kelvin;
            } else {
                self.corrected_reference -= per_kelvin * day.reference_temperature;
            }
        }
    }

    /// Gives the temperature to correct to, for the days on which the array has no `reference_temperature`.
    pub fn refer_to(&mut self, mean: MeanCellTemperature) {
        if self.unreferred_per_kelvin != 0.0 {
            self.corrected_reference -= std::mem::take(&mut self.unreferred_per_kelvin) * mean.get();
        }
    }

    pub fn merge(&mut self, other: &Self) {
        macro_rules! add {
            ($($field:ident)*) => { $(self.$field += other.$field;)* };
        }
        add!(energy potential losses days_with_energy days_with_potential days_left_out covered_days metered reference);
        add!(lit_hours down_hours potential_down corrected_metered corrected_reference unreferred_per_kelvin);
    }

    /// NaN without any potential.
    pub fn lost(&self) -> f64 {
        only_if(self.days_with_potential > 0, self.losses.lost())
    }

    pub fn performance_ratio_all(&self) -> f64 {
        self.metered / self.reference
    }

    /// Source: Dierauf et al. (2013), NREL/TP-5200-57991. NaN before [`Self::refer_to`].
    pub fn performance_ratio_weather(&self) -> f64 {
        only_if(self.unreferred_per_kelvin == 0.0, self.corrected_metered / self.corrected_reference)
    }

    pub fn availability_time(&self) -> f64 {
        1.0 - self.down_hours / self.lit_hours
    }

    pub fn availability_energy(&self) -> f64 {
        1.0 - self.potential_down / self.potential
    }
}
