//! What the processor remembers of an array from day to day. It changes once a day, or with the fleet file.

use pvtherm_model::flags::Note;
use pvtherm_model::ids::SetId;
use pvtherm_model::tables::{CoefficientSet, Event, Tables};
use pvtherm_model::time::Day;
use pvtherm_model::{Array, Plant, Time};

use crate::aggregate::daily::DayResult;
use crate::aggregate::days::Days;
use crate::estimate::{RowContext, Settings};
use crate::explain::Tally;
use crate::judge::open_findings::OpenFindings;
use crate::judge::{DayRecord, Finding};
use crate::losses::causes::{Conditions, DayLosses, SortedDay};
use crate::losses::costs::Costs;
use crate::losses::system_factor::SystemFactor;

#[derive(Clone, Debug)]
pub(crate) struct Learned {
    pub settings: Settings,
    pub open_findings: OpenFindings,
    /// The sets in use, each written to `coefficients` when a row first refers to it.
    pub configured_set: SetId,
    pub calibrated_set: SetId,
    /// Whether the coefficients may differ from those two sets.
    pub sets_are_stale: bool,
    /// Of the last closed day, and of all that this process has seen.
    pub yesterday: Tally,
    pub all_days: Tally,
    /// Whether `configured_set` is known to be that of the array, which spares spelling it out every day.
    pub is_configuration_known: bool,
    /// The date of the latest declared change that has taken effect.
    pub changed_on: Option<Day>,
    pub system_factor: SystemFactor,
    pub costs: Costs,
    /// Whether its days are neither reviewed nor learned from, as in a forecast.
    pub is_fixed: bool,
}

impl Learned {
    pub fn new(array: &Array) -> Self {
        Self {
            settings: Settings::new(array),
            open_findings: OpenFindings::default(),
            configured_set: SetId::default(),
            calibrated_set: SetId::default(),
            sets_are_stale: true,
            yesterday: Tally::default(),
            all_days: Tally::default(),
            is_configuration_known: false,
            changed_on: None,
            system_factor: SystemFactor::default(),
            costs: Costs::default(),
            is_fixed: false,
        }
    }

    /// The array with the settings that are in effect.
    pub fn version<'a>(&self, array: &'a Array) -> &'a Array {
        self.changed_on.map_or(array, |day| array.on(day))
    }

    pub fn context<'a>(&'a self, plant: &'a Plant, array: &'a Array) -> RowContext<'a> {
        RowContext {
            plant,
            array,
            coefficient_set: self.configured_set,
            calibration_set: self.calibrated_set,
            settings: &self.settings,
            system_factor: self.system_factor.get(array),
        }
    }

    /// The row that ends a finding outside a day's review.
    pub fn ending(&mut self, finding: &Finding, phase: &str, end: i64, plant: &Plant, array: &Array) -> Event {
        let mut event = Event { plant: plant.id, array: array.id, ..finding.event(phase, Some(end)) };
        self.costs.price(&mut event);
        event
    }

    /// Learns the system factor from a sound day, and gives the day's potential and losses by it.
    pub fn price_day(&mut self, days: &Days, record: &DayRecord, result: &DayResult, array: &Array) -> DayLosses {
        let conditions = Conditions {
            rated_power: array.rated_power(),
            ac_limit: array.ac_limit,
            peak: self.system_factor.peak,
            has_snow: result.has_snow,
            is_curtailed: result.notes.has(Note::Curtailed),
            has_hourly_power: !record.power_intervals.has_long_means,
        };
        let day = SortedDay::new(&days.intervals, &conditions);
        let is_counted = result.left_out(days.totals.has_stand_in).as_str().is_empty();
        // A stand-in has other errors than the sensor that the factor is for.
        let is_sound = is_counted && result.is_yield_sound && !result.has_snow && !record.by_source.is_mostly_other();

        let lesson =
            day.to_learn(days.totals.metered_energy, self.system_factor.get(array), record.is_irradiance_rough);
        if let Some(lesson) = lesson.filter(|_| is_sound) {
            self.system_factor.learn(&lesson);
        }
        self.system_factor.age(if is_counted { day.peak() } else { 0.0 });
        day.losses(&self.system_factor, self.system_factor.get(array))
    }

    /// Writes the sets that the next row will refer to, unless they are written already.
    pub fn announce_sets(&mut self, time: Time, plant: &Plant, array: &Array, tables: &mut Tables) {
        if !std::mem::take(&mut self.sets_are_stale) {
            return;
        }
        let calibration = &self.settings.calibration;
        let configured = (!std::mem::replace(&mut self.is_configuration_known, true))
            .then(|| ("configured", &mut self.configured_set, array.origin.clone(), array.coefficients_json()));
        let calibrated =
            ("calibrated", &mut self.calibrated_set, calibration.origin(array), calibration.to_json(array));
        for (kind, current, origin, coefficients_json) in configured.into_iter().chain([calibrated]) {
            let set_id = SetId::of(&coefficients_json);
            if std::mem::replace(current, set_id) != set_id {
                let plant = plant.id;
                let array = array.id;
                let kind = kind.into();
                let row = CoefficientSet {
                    plant,
                    array,
                    time,
                    kind,
                    set_id,
                    origin,
                    coefficients_json,
                    ..Default::default()
                };
                tables.coefficients.push(row);
            }
        }
    }
}
