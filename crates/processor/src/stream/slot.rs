//! A plant's place in its partition: its state, and how much of that is in its last snapshot.

use super::live_values::LiveValues;
use crate::live::plant::LivePlant;
use crate::live::recent::Summary;
use crate::on_disk::TemporaryFile;
use crate::stored::record::{self, STOPS_PREFIX, StateError, StateRecord};
use crate::stored::snapshot::Snapshot;

pub(super) struct Unsaved {
    pub offset: i64,
    pub since: i64,
    pub rows: usize,
}

pub(super) struct Slot {
    pub live: LivePlant,
    /// Of the plant's description.
    pub digest: u64,
    pub unsaved: Option<Unsaved>,
    /// What the state topic holds of [`LivePlant::stops`].
    pub saved_stops: Vec<i64>,
    pub must_save: bool,
    pub is_unsettled: bool,
    pub snapshot: Snapshot,
    pub summarised_at: Option<i64>,
    pub has_news: bool,
    pub live_values: LiveValues,
}

impl Slot {
    pub fn new(live: LivePlant, snapshot: Snapshot) -> Self {
        Self {
            digest: live.plant().digest(),
            live_values: LiveValues::new(live.plant()),
            live,
            unsaved: None,
            saved_stops: Vec::new(),
            must_save: snapshot.is_empty(),
            is_unsettled: false,
            snapshot,
            summarised_at: None,
            has_news: true,
        }
    }

    pub fn summary(&self, has_live_values: bool) -> Summary {
        let summary = self.live.summary();
        if has_live_values {
            Summary { cell_temperatures: self.live_values.cell_temperatures.clone(), ..summary }
        } else {
            summary
        }
    }

    /// Frees the memory of what is not needed until the end of the day.
    pub fn move_reviews_to_disk(&mut self, file: &mut TemporaryFile) {
        for array in &mut self.live.core.arrays {
            array.review.move_to_disk(file);
        }
    }

    /// A whole fleet can end its day in one minute, and must not wait for the disk then.
    pub fn read_reviews_ahead(&self) {
        if self.live.core.day.is_some_and(|day| self.live.watermark.latest() >= day.end) {
            self.live.core.arrays.iter().for_each(|array| array.review.read_ahead());
        }
    }

    pub fn save(&mut self, file: &mut TemporaryFile, state: &mut Vec<StateRecord>) -> Result<(), StateError> {
        self.move_reviews_to_disk(file);
        self.snapshot.save(&self.live, state)?;
        self.unsaved = None;
        self.must_save = false;
        self.live.stops.clear();
        Ok(())
    }

    pub fn save_stops(&mut self, state: &mut Vec<StateRecord>) -> Result<(), StateError> {
        let stops = self.live.stops.offsets_before(self.live.next_offset);
        if stops != self.saved_stops {
            let key = format!("{STOPS_PREFIX}{}", self.live.plant().id);
            let value = if stops.is_empty() { None } else { record::encode(&key, &stops)?.pop() };
            state.push(StateRecord { key, value });
            self.saved_stops = stops;
        }
        Ok(())
    }
}

/// The bytes of snapshots that the next transaction may hold.
#[derive(Default)]
pub(super) struct SnapshotBudget {
    /// `None` for no limit.
    pub limit: Option<usize>,
    pub claimed: usize,
}

impl SnapshotBudget {
    pub fn is_left(&self) -> bool {
        self.limit.is_none_or(|limit| self.claimed < limit)
    }

    /// Has the plant saved by the next transaction, whether or not there is room.
    pub fn claim(&mut self, slot: &mut Slot) {
        if !std::mem::replace(&mut slot.must_save, true) {
            self.claimed += slot.snapshot.bytes();
        }
    }
}
