//! Which rows to read.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use pvtherm_model::PlantId;
use pvtherm_model::time::{Day, PLAUSIBLE};

#[derive(Clone, Debug)]
pub struct Selection {
    /// `None` for all.
    pub plants: Option<BTreeSet<PlantId>>,
    /// By the `date=` folder.
    pub days: RangeInclusive<Day>,
}

impl Default for Selection {
    fn default() -> Self {
        Self { plants: None, days: Day::of(PLAUSIBLE.start)..=Day::of(PLAUSIBLE.end) }
    }
}

impl Selection {
    pub fn of_plants(&self, plants: impl IntoIterator<Item = PlantId>) -> Self {
        Self { plants: Some(plants.into_iter().collect()), days: self.days.clone() }
    }

    pub fn has(&self, plant: PlantId) -> bool {
        self.plants.as_ref().is_none_or(|plants| plants.contains(&plant))
    }
}
