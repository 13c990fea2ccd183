//! What the processor remembers of an array from day to day. It changes once a day, or with the fleet file.

use pvtherm_model::ids::SetId;
use pvtherm_model::tables::{CoefficientSet, Tables};
use pvtherm_model::time::Day;
use pvtherm_model::{Array, Plant, Time};

use crate::estimate::{RowContext, Settings};
use crate::explain::Tally;
use crate::judge::ReviewState;

#[derive(Clone, Debug)]
pub(crate) struct Learned {
    pub settings: Settings,
    pub review: ReviewState,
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
}

impl Learned {
    pub fn new(array: &Array) -> Self {
        Self {
            settings: Settings::new(array),
            review: ReviewState::default(),
            configured_set: SetId::default(),
            calibrated_set: SetId::default(),
            sets_are_stale: true,
            yesterday: Tally::default(),
            all_days: Tally::default(),
            is_configuration_known: false,
            changed_on: None,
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
        }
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
