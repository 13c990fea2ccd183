//! What an owner reads, by month and by year. The views in `schemas/sql` have the same sums.

use std::collections::BTreeMap;

use pvtherm_model::flags::Note;
use pvtherm_model::tables::Daily;
use serde_json::{Value, json};

use super::rounded::rounded;

/// A sum to which a missing value adds nothing, and which is NaN until it has one.
#[derive(Clone, Copy, Default)]
struct Sum(Option<f64>);

impl Sum {
    fn add(&mut self, value: f64) {
        if !value.is_nan() {
            *self.0.get_or_insert(0.0) += value;
        }
    }

    fn get(self) -> f64 {
        self.0.unwrap_or(f64::NAN)
    }
}

/// One sum over another, of the days that have both.
#[derive(Clone, Copy, Default)]
struct Ratio {
    part: f64,
    whole: f64,
}

impl Ratio {
    fn add(&mut self, part: f64, whole: f64) {
        if !(part + whole).is_nan() {
            self.part += part;
            self.whole += whole;
        }
    }

    fn percent(self) -> f64 {
        100.0 * self.part / self.whole
    }
}

#[derive(Clone, Copy, Default)]
struct Period {
    days: u64,
    flagged_days: u64,
    energy: Sum,
    flagged_energy: Sum,
    heat_loss: Sum,
    heat_loss_share: Ratio,
    unavailability: Ratio,
    plain: Ratio,
    corrected: Ratio,
}

fn or_else(value: f64, other: f64) -> f64 {
    if value.is_nan() { other } else { value }
}

impl Period {
    fn add(&mut self, day: &Daily) {
        let flags = day.all_flags();
        self.days += 1;
        self.energy.add(day.energy_measured);
        let shortfall = day.energy_expected - day.energy_measured;
        if !day.energy_potential.is_nan() {
            self.unavailability.add(day.energy_potential_down, day.energy_potential);
        } else if !shortfall.is_nan() && day.left_out.as_str().is_empty() {
            // Rows of earlier releases know only whole days of outage.
            self.unavailability
                .add(if flags.has(Note::Outage) { shortfall.max(0.0) } else { 0.0 }, day.energy_expected);
        }
        if Daily::SET_APART.iter().any(|note| flags.has(*note)) {
            self.flagged_days += 1;
            return self.flagged_energy.add(day.energy_measured);
        }
        let at_rating = day.energy_expected + day.energy_heat_loss;
        self.heat_loss.add(day.energy_heat_loss);
        self.heat_loss_share.add(day.energy_heat_loss, at_rating);
        // Rows of the first release have no reference energies.
        let reference = or_else(day.energy_reference, at_rating);
        let corrected_reference = or_else(day.energy_reference_corrected, day.energy_expected);
        self.plain.add(day.performance_ratio * reference, reference);
        self.corrected.add(day.performance_ratio_corrected * corrected_reference, corrected_reference);
    }

    fn row(&self, name: &str) -> Value {
        let [energy, flagged_energy, heat_loss] =
            [self.energy, self.flagged_energy, self.heat_loss].map(|sum| rounded(sum.get() / 1000.0));
        let [heat_loss_share, plain, corrected] =
            [self.heat_loss_share, self.plain, self.corrected].map(|ratio| rounded(ratio.percent()));
        let availability = rounded(100.0 - self.unavailability.percent());
        json!([
            name,
            energy,
            heat_loss,
            heat_loss_share,
            availability,
            plain,
            corrected,
            self.days,
            self.flagged_days,
            flagged_energy
        ])
    }
}

#[derive(Default)]
pub(super) struct Performance {
    months: BTreeMap<(i16, i8), Period>,
    years: BTreeMap<i16, Period>,
}

impl Performance {
    pub fn add(&mut self, day: &Daily) {
        let date = day.day.date();
        self.months.entry((date.year(), date.month())).or_default().add(day);
        self.years.entry(date.year()).or_default().add(day);
    }

    /// The latest comes first.
    pub fn to_json(&self) -> Value {
        let months = self.months.iter().rev().map(|((year, month), period)| period.row(&format!("{year}-{month:02}")));
        let years = self.years.iter().rev().map(|(year, period)| period.row(&year.to_string()));
        json!({ "months": months.collect::<Value>(), "years": years.collect::<Value>() })
    }
}
