//! When a plant's newest values are due, and which of its arrays need a tombstone.

use pvtherm_model::latest::Latest;
use pvtherm_model::{ArrayId, Plant, PlantId};

use crate::live::plant::LivePlant;

/// The next values are due this part of the interval early. Otherwise a logger with the same step would fall behind for good.
const EARLY_BY: i64 = 20;

/// One message of the topic.
pub struct LiveValue {
    pub plant: PlantId,
    pub array: ArrayId,
    /// `None` for an array that has left the fleet.
    pub values: Option<Latest>,
}

pub(super) struct LiveValues {
    pub has_new_readings: bool,
    due_at: i64,
    /// The arrays that the topic may have a value of.
    arrays: Vec<ArrayId>,
    /// °C, as last written.
    pub cell_temperatures: Vec<(ArrayId, f64)>,
}

impl LiveValues {
    pub fn new(plant: &Plant) -> Self {
        let arrays = plant.arrays.iter().map(|array| array.id).collect();
        Self { has_new_readings: false, due_at: i64::MIN, arrays, cell_temperatures: Vec::new() }
    }

    fn remove(&mut self, plant: PlantId, is_gone: impl Fn(ArrayId) -> bool, messages: &mut Vec<LiveValue>) {
        let gone = self.arrays.extract_if(.., |array| is_gone(*array));
        messages.extend(gone.map(|array| LiveValue { plant, array, values: None }));
        self.cell_temperatures.retain(|(array, _)| !is_gone(*array));
    }

    /// For after the plant's description has changed.
    pub fn remove_former_arrays(&mut self, live: &LivePlant, messages: &mut Vec<LiveValue>) {
        let plant = live.plant();
        self.remove(plant.id, |id| live.is_removed || plant.arrays.iter().all(|array| array.id != id), messages);
    }

    /// Tells whether any were due.
    pub fn write_if_due(&mut self, live: &LivePlant, now: i64, interval: i64, messages: &mut Vec<LiveValue>) -> bool {
        if !self.has_new_readings || now < self.due_at || live.is_removed {
            return false;
        }
        self.has_new_readings = false;
        let (plant, all) = (live.plant(), live.core.latest());
        if all.is_empty() && plant.arrays.iter().all(|array| array.retired.is_none()) {
            return false;
        }
        self.due_at = now + interval - interval / EARLY_BY;
        for retired in plant.arrays.iter().filter(|array| array.retired.is_some()) {
            if all.iter().all(|values| values.array != retired.id) {
                self.remove(plant.id, |id| id == retired.id, messages);
            }
        }
        self.arrays.extend(all.iter().map(|values| values.array));
        self.arrays.sort_unstable();
        self.arrays.dedup();
        self.cell_temperatures =
            all.iter().filter_map(|values| Some((values.array, values.temp_cell_estimate?))).collect();
        messages.extend(all.into_iter().map(|values| LiveValue {
            plant: plant.id,
            array: values.array,
            values: Some(values),
        }));
        true
    }
}
