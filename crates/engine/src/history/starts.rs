//! Finds the checkpoint that each plant of a job starts from.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use pvtherm_model::time::Day;
use pvtherm_model::{Fleet, Plant, PlantId};
use pvtherm_processor::PlantProcessor;
use pvtherm_sink::{Selection, SinkError, Store};
use rayon::prelude::*;

use super::checkpoint::Checkpoint;
use super::{Coverage, Listing, PlantCheckpoints};

/// A plant without a checkpoint here starts at its first reading.
#[derive(Default)]
pub(crate) struct Starts {
    checkpoints: BTreeMap<PlantId, Checkpoint>,
    /// The dates of all checkpoints in the store, whether they count or not.
    pub stored_dates: BTreeMap<PlantId, BTreeSet<Day>>,
}

impl Starts {
    /// Takes each plant's last checkpoint that counts, of those before its date in `limits`.
    pub fn find(
        fleet: &Fleet,
        store: &Store,
        mut listing: Listing<'_>,
        mut limits: BTreeMap<PlantId, Day>,
    ) -> Result<Self, SinkError> {
        let of = |plant: &PlantId| PlantCheckpoints { fleet, store, plant: *plant };
        let stored_dates = limits.par_iter().map(|(plant, _)| Ok((*plant, of(plant).dates()?)));
        let stored_dates: BTreeMap<_, _> = stored_dates.collect::<Result<_, SinkError>>()?;
        let mut checkpoints = BTreeMap::new();
        while !limits.is_empty() {
            let read_last = |(plant, limit): (&PlantId, &Day)| {
                let day = *stored_dates[plant].range(..*limit).next_back()?;
                Some(of(plant).read(day).map(|checkpoint| (*plant, day, checkpoint)))
            };
            let candidates = limits.par_iter().filter_map(read_last).collect::<Result<Vec<_>, _>>()?;
            limits.clear();
            for (plant, day, checkpoint) in candidates {
                match checkpoint {
                    Some(checkpoint) if listing.is_unchanged(plant, day, checkpoint.files)? => {
                        checkpoints.insert(plant, checkpoint);
                    }
                    _ => {
                        limits.insert(plant, day);
                    }
                }
            }
        }
        Ok(Self { checkpoints, stored_dates })
    }

    pub fn day_of(&self, plant: PlantId) -> Option<Day> {
        self.checkpoints.get(&plant).map(|checkpoint| checkpoint.day)
    }

    /// The plant as it is at its start.
    pub fn processor(&self, plant: &Arc<Plant>) -> Result<PlantProcessor, SinkError> {
        match self.checkpoints.get(&plant.id) {
            Some(checkpoint) => Ok(checkpoint.processor(plant.clone())?),
            None => Ok(PlantProcessor::new(plant.clone())),
        }
    }

    /// Hands over the coverage of the readings before the checkpoints.
    pub fn take_coverage(&mut self) -> BTreeMap<PlantId, Coverage> {
        let checkpoints = self.checkpoints.iter_mut();
        checkpoints.map(|(plant, checkpoint)| (*plant, std::mem::take(&mut checkpoint.coverage))).collect()
    }

    /// What is left to read of `selection`, which names its plants. No two of the results share a date.
    pub fn left_to_read(&self, selection: &Selection) -> Vec<Selection> {
        let start_of = |plant: &PlantId| self.day_of(*plant).unwrap_or(*selection.days.start());
        let plants = || selection.plants.iter().flatten().copied();
        let firsts: BTreeSet<Day> = plants().map(|plant| start_of(&plant)).collect();
        let lasts = firsts.iter().skip(1).map(|next| Day(next.0 - 1)).chain([*selection.days.end()]);
        let stretch = |(first, last): (&Day, Day)| Selection {
            plants: Some(plants().filter(|plant| start_of(plant) <= *first).collect()),
            days: *first..=last,
        };
        firsts.iter().zip(lasts).map(stretch).collect()
    }
}
