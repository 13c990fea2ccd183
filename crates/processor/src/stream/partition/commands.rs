//! What jobs do to a partition's plants: forget one, seed one, or move them all.

use pvtherm_model::PlantId;

use super::Partition;
use crate::live::plant::REMEMBERED_UPLOADS;
use crate::live::seeding::{SeedOutcome, Seeding};
use crate::stored::command::{Action, Command};
use crate::stored::record::{self, POSITION_KEY, Position, STOPS_PREFIX, StateError, StateRecord};
use crate::stored::snapshot::Snapshot;

impl Partition {
    /// A command forces a snapshot, so a replay meets only commands that its plant has behind it.
    pub(super) fn obey(&mut self, offset: i64, Command { plant, action }: Command, now: i64) {
        if self.slots.get(&plant).is_none_or(|slot| offset < slot.live.next_offset) {
            return;
        }
        self.settle(now);
        let Some(slot) = self.slots.get_mut(&plant) else { return };
        let live = &mut slot.live;
        live.next_offset = offset + 1;
        match action {
            Action::Forget => return self.forget(plant),
            Action::PrepareSeed { job } => {
                live.seeding = Some(Box::new(Seeding::new(job, &live.core, &live.watermark)))
            }
            Action::SeedPiece { job, bytes } => {
                if let Some(seeding) = live.seeding.as_mut().filter(|seeding| seeding.job == job) {
                    seeding.checkpoint.extend(bytes);
                }
            }
            Action::Seed { job, since, until, may_be_shorter } => {
                let own = live.seeding.take_if(|seeding| seeding.job == job);
                let is_shorter = live.watermark.first.is_none_or(|first| first < since);
                match own.and_then(|mut own| (until <= live.watermark.time && own.start(until)).then_some(own)) {
                    None => self.seeds.push((plant, SeedOutcome::Refused)),
                    Some(_) if is_shorter && !may_be_shorter => self.seeds.push((plant, SeedOutcome::Shorter)),
                    started => live.seeding = started,
                }
            }
        }
        self.room.claim(slot);
        if !std::mem::replace(&mut slot.is_unsettled, true) {
            self.unsettled.push(plant);
        }
    }

    fn forget(&mut self, plant: PlantId) {
        let Some(slot) = self.slots.remove(&plant) else { return };
        self.outdated.remove(&plant);
        self.stale_keys.extend(slot.snapshot.keys(plant));
        if !slot.saved_stops.is_empty() {
            self.stale_keys.push(format!("{STOPS_PREFIX}{plant}"));
        }
        self.forgotten.push(plant);
    }

    /// By which it knows a resent batch of rejects, oldest first.
    pub fn reject_digests(&self) -> Vec<u64> {
        self.position.rejects.iter().copied().collect()
    }

    /// The first record of a partition that takes over from others with these [`Self::reject_digests`]. Any of their
    /// batches may be resent to it.
    pub fn first_record(digests: &[Vec<u64>]) -> Result<StateRecord, StateError> {
        let mut by_age: Vec<(usize, &u64)> = digests.iter().flat_map(|own| own.iter().rev().enumerate()).collect();
        by_age.sort_unstable();
        let rejects = by_age.into_iter().take(REMEMBERED_UPLOADS).rev().map(|(_, digest)| *digest).collect();
        let value = record::encode(POSITION_KEY, &Position { rejects, ..Position::default() })?.pop();
        Ok(StateRecord { key: POSITION_KEY.to_owned(), value })
    }

    /// Each plant's whole state, for a readings topic that starts empty. Call it right after [`Self::take_commit`].
    pub fn into_moved(self) -> Result<Vec<(PlantId, Vec<StateRecord>)>, StateError> {
        let mut moved = Vec::new();
        for (plant, mut slot) in self.slots {
            slot.live.next_offset = 0;
            let mut records = Vec::new();
            Snapshot::default().save(&slot.live, &mut records)?;
            moved.push((plant, records));
        }
        Ok(moved)
    }
}
