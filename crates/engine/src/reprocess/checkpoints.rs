//! The checkpoints that the plants of one shard start from, and those that they leave for the next job.

use std::collections::{BTreeMap, BTreeSet};

use pvtherm_model::time::Day;
use pvtherm_model::{Fleet, PlantId};
use pvtherm_processor::PlantProcessor;
use pvtherm_sink::{SinkError, Store, StoredFile};

use crate::history::{Coverage, FilesRead, PlantCheckpoints, Starts, dates_to_keep, first_of_each_period};

/// What all shards share.
#[derive(Clone, Copy)]
pub(super) struct Job<'a> {
    pub fleet: &'a Fleet,
    pub store: &'a Store,
    /// Of every plant, and not only of the job's.
    pub readings: &'a [StoredFile],
    pub starts: &'a Starts,
    pub coverage: &'a BTreeMap<PlantId, Coverage>,
}

pub(super) struct ShardCheckpoints<'a> {
    job: Job<'a>,
    not_resumed: Vec<(PlantId, Day)>,
    to_write: BTreeMap<Day, Vec<PlantId>>,
    to_delete: Vec<(PlantId, Day)>,
}

impl<'a> ShardCheckpoints<'a> {
    /// `days` are those for which the shard has loaded readings, in order.
    pub fn plan(job: Job<'a>, plants: impl Iterator<Item = PlantId>, days: &[Day]) -> Self {
        let mut shard = Self { job, not_resumed: Vec::new(), to_write: BTreeMap::new(), to_delete: Vec::new() };
        let possible = first_of_each_period(days);
        for plant in plants {
            let Some(stored) = job.starts.stored_dates.get(&plant) else { continue };
            let start = job.starts.day_of(plant);
            let is_new = |day: &Day| Some(*day) > start;
            let new = possible.iter().filter(|day| is_new(day) && job.coverage[&plant].goes_across(**day));
            let earlier = stored.iter().filter(|day| !is_new(day));
            let kept = dates_to_keep(&earlier.chain(new).copied().collect::<BTreeSet<_>>());
            for day in kept.iter().copied().filter(is_new) {
                shard.to_write.entry(day).or_default().push(plant);
            }
            shard.to_delete.extend(stored.difference(&kept).map(|day| (plant, *day)));
            shard.not_resumed.extend(start.map(|day| (plant, day)));
        }
        shard
    }

    fn of(&self, plant: PlantId) -> PlantCheckpoints<'a> {
        PlantCheckpoints { fleet: self.job.fleet, store: self.job.store, plant }
    }

    pub fn resume_until(&mut self, time: i64) -> Result<Vec<PlantProcessor>, SinkError> {
        let Job { fleet, starts, .. } = self.job;
        let due = self.not_resumed.extract_if(.., |(_, day)| day.start() <= time);
        due.filter_map(|(plant, _)| fleet.plant(plant.as_str())).map(|plant| starts.processor(plant)).collect()
    }

    pub fn wants_checkpoint_before(&self, day: Day) -> bool {
        self.to_write.contains_key(&day)
    }

    pub fn write(&mut self, day: Day, processors: &BTreeMap<PlantId, PlantProcessor>) -> Result<(), SinkError> {
        let files = FilesRead::before(day, self.job.readings);
        for plant in self.to_write.remove(&day).unwrap_or_default() {
            self.of(plant).write(day, files, &self.job.coverage[&plant], &processors[&plant])?;
        }
        Ok(())
    }

    pub fn delete_outdated(&self) -> Result<(), SinkError> {
        self.to_delete.iter().try_for_each(|(plant, day)| self.of(*plant).delete(*day))
    }
}
