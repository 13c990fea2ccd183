//! The plants of one Kafka partition, and what each transaction must hold for a successor to go on exactly.
//!
//! A plant's snapshot is large and its messages are small, so a busy plant is snapshotted only now and then. A
//! successor replays the messages since, and discards the rows that they give, which are committed already. That is
//! exact as long as nothing but messages has touched the plant, so a timer or a changed fleet file forces a snapshot.
//! A transaction has room for only so many, and the other plants go on unchanged until their turn.

mod commands;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::HashMap;
use pvtherm_model::readings::rows_by_plant;
use pvtherm_model::tables::{Reject, Tables};
use pvtherm_model::time::{DAY, SECOND};
use pvtherm_model::{Fleet, PlantId, Readings};

use super::live_values::LiveValue;
use super::slot::{Slot, SnapshotBudget, Unsaved};
use crate::Counts;
use crate::live::logger::Timeout;
use crate::live::plant::{LivePlant, is_resent, set_aside};
use crate::live::recent::Summary;
use crate::live::seeding::SeedOutcome;
use crate::on_disk::TemporaryFile;
use crate::stored::command::Command;
use crate::stored::record::{self, POSITION_KEY, Position, STOPS_PREFIX, StateError, StateRecord};
use crate::stored::records::Records;
use crate::stored::snapshot::{Snapshot, take_plants};

/// A plant is snapshotted early after this many rows, which bounds a replay during a backfill.
const MOST_ROWS_TO_REPLAY: usize = 20_000;
/// With this many new rows a plant, settling before the commit costs no more than settling at it.
const ROWS_TO_SETTLE: usize = 32;
/// How stale a busy plant's metrics may be between two of its hours.
const SUMMARY_INTERVAL: i64 = 15 * SECOND;

/// After a takeover, all plants' live values are due at once. Beyond this many, they wait for the next commit.
const MOST_LIVE_VALUES: usize = 2000;
/// The same for their metrics. If commits stay full for a [`SUMMARY_INTERVAL`], the next has no limit, so none waits for ever.
pub(super) const MOST_SUMMARIES: usize = 1000;

/// One message of the readings topic.
pub enum Input {
    Readings(Box<Readings>),
    /// What ingest could not read. It passes through here so that a resent upload's rejects are dropped too.
    Rejects(Vec<Reject>),
    Command(Command),
}

/// What one transaction writes for a partition.
#[derive(Default)]
pub struct Commit {
    pub tables: Tables,
    pub state: Vec<StateRecord>,
    pub next_offset: i64,
    pub counts: Counts,
    /// The readings that the watermarks still hold back. They are in no table yet.
    pub waiting_readings: usize,
    /// Metrics to show once the transaction has committed; `None` removes a plant's.
    pub summaries: Vec<(PlantId, Option<Summary>)>,
    pub live_values: Vec<LiveValue>,
    pub seeds: Vec<(PlantId, SeedOutcome)>,
}

#[derive(Default)]
pub struct Partition {
    /// Boxed, as a slot is large and the map has many that are empty.
    slots: HashMap<PlantId, Box<Slot>>,
    position: Position,
    saved_position: Position,
    /// `None` until the replay is over.
    fleet: Option<Arc<Fleet>>,
    tables: Tables,
    counts: Counts,
    /// The plants that have readings to settle, and how many those are in all.
    unsettled: Vec<PlantId>,
    unsettled_rows: usize,
    room: SnapshotBudget,
    /// The plants that have yet to take the changed fleet file.
    outdated: BTreeSet<PlantId>,
    /// Whether plants of format version 1 are still being replayed as that version ran them.
    replays_version_1: bool,
    /// How often live values are written, if at all.
    latest_interval: Option<i64>,
    postpones_upkeep: bool,
    /// Since when every commit has had as many summaries as it may.
    summaries_full_since: Option<i64>,
    /// Keys of the state topic that the next commit deletes before it writes any.
    stale_keys: Vec<String>,
    forgotten: Vec<PlantId>,
    seeds: Vec<(PlantId, SeedOutcome)>,
    /// Holds each array's review state between the ends of its days.
    file: TemporaryFile,
}

impl Partition {
    /// Reads the latest value of each key. Then pass the messages of [`Self::replay_range`] to [`Self::receive`],
    /// and call [`Self::adopt`].
    pub fn restore(records: BTreeMap<String, Vec<u8>>, now: i64) -> Result<Self, StateError> {
        Self::from_records(records.into(), now)
    }

    pub(crate) fn from_records(mut records: Records, now: i64) -> Result<Self, StateError> {
        let plants = take_plants(&mut records)?;
        // A torn transaction has left the parts that no head refers to.
        let stale_keys = records.keys_of_parts();
        let mut partition = Self { stale_keys, file: records.file, ..Self::default() };
        partition.slots.reserve(plants.len());
        let mut stops: BTreeMap<String, Vec<i64>> = BTreeMap::new();
        for (key, value) in records.values {
            if let Some(plant) = key.strip_prefix(STOPS_PREFIX) {
                stops.insert(plant.to_owned(), record::decode(&key, &[value])?);
            } else if key == POSITION_KEY {
                partition.position = record::decode(&key, &[value])?;
            }
        }
        for (mut live, snapshot) in plants {
            partition.replays_version_1 |= live.replay.is_some();
            live.watermark.restart_timers(now);
            let saved_stops = stops.remove(live.plant().id.as_str()).unwrap_or_default();
            partition.slots.insert(live.plant().id, Box::new(Slot { saved_stops, ..Slot::new(live, snapshot) }));
        }
        partition.saved_position = partition.position.clone();
        if partition.replays_version_1 {
            partition.position.version_1_until.get_or_insert(partition.saved_position.next_offset);
        }
        Ok(partition)
    }

    /// Bounds the bytes of snapshots in each commit. One plant always fits, and so does each new one.
    pub fn limit_snapshots(&mut self, bytes: usize) {
        self.room.limit = Some(bytes.max(1));
    }

    /// Has commits hold each array's newest values, at most once in `interval`.
    pub fn write_latest_every(&mut self, interval: Option<i64>) {
        self.latest_interval = interval;
    }

    /// While this is set, commits leave out what no row depends on: metrics, and the snapshots that are due by the clock.
    pub(crate) fn postpone_upkeep(&mut self, postpones: bool) {
        self.postpones_upkeep = postpones;
    }

    /// Whether the next commit has as many snapshots as it may. Commands force one each, so it is due.
    pub fn is_snapshot_budget_spent(&self) -> bool {
        !self.room.is_left()
    }

    /// Whether a successor would have messages to replay.
    pub fn has_unsaved(&self) -> bool {
        self.slots.values().any(|slot| slot.unsaved.is_some())
    }

    #[cfg(test)]
    pub(super) fn reviews_in_memory(&self) -> usize {
        let arrays = self.slots.values().flat_map(|slot| &slot.live.core.arrays);
        arrays.filter(|array| array.review.digest().is_none()).count()
    }

    pub fn replay_range(&self) -> std::ops::Range<i64> {
        self.saved_position.replay_from..self.saved_position.next_offset
    }

    pub fn next_offset(&self) -> i64 {
        self.position.next_offset
    }

    /// Does the work of the replayed messages, which would otherwise fall to [`Self::adopt`]. Their rows are dropped.
    pub(crate) fn settle_replay(&mut self, now: i64) {
        while self.settle_next(now, &mut Tables::default()) {}
    }

    /// Ends the replay, or takes a changed fleet file.
    pub fn adopt(&mut self, fleet: Arc<Fleet>, now: i64) {
        self.settle(now);
        self.end_version_1(now);
        if self.fleet.is_none() {
            (self.tables, self.counts) = Default::default();
        }
        self.outdated.clear();
        for (id, slot) in &mut self.slots {
            slot.has_news = true;
            let digest = fleet.digest_of(id.as_str());
            if digest.is_some_and(|digest| digest != slot.digest) || digest.is_none() != slot.live.is_removed {
                self.outdated.insert(*id);
            } else if let Some(same) = fleet.plant(id.as_str()) {
                // One copy of the description is enough.
                slot.live.core.plant = same.clone();
            }
        }
        self.fleet = Some(fleet);
        self.update_while_there_is_room(now);
    }

    fn end_version_1(&mut self, now: i64) {
        if std::mem::take(&mut self.replays_version_1) {
            self.settle(now);
            self.slots.values_mut().for_each(|slot| slot.live.end_replay());
        }
    }

    /// Gives one plant its description in the present fleet file.
    fn update(&mut self, id: PlantId, now: i64) {
        self.outdated.remove(&id);
        let plant = self.fleet.as_ref().and_then(|fleet| fleet.plant(id.as_str()));
        if let Some(slot) = self.slots.get_mut(&id) {
            self.counts += slot.live.settle(now, &mut self.tables);
            slot.live.adopt(plant, now, &mut self.tables);
            slot.digest = slot.live.plant().digest();
            self.room.claim(slot);
        }
    }

    fn update_while_there_is_room(&mut self, now: i64) {
        while let Some(&id) = self.outdated.first().filter(|_| self.room.is_left()) {
            self.update(id, now);
        }
    }

    /// `received` is the message's own time and `now` the clock's.
    pub fn receive(&mut self, offset: i64, input: Input, received: i64, now: i64) {
        if self.position.version_1_until.is_some_and(|until| offset >= until) {
            self.end_version_1(now);
        }
        self.skip_to(offset + 1);
        match input {
            Input::Readings(readings) => {
                for (plant, rows) in rows_by_plant(&readings.streams, &readings.columns) {
                    self.receive_rows(plant, &readings, &rows, [offset, received, now]);
                }
            }
            Input::Command(command) => self.obey(offset, command, now),
            Input::Rejects(_) if self.fleet.is_none() => {}
            Input::Rejects(rejects) => {
                let describe = |row: &Reject| {
                    format!("{} {} {} {}", row.received.0.div_euclid(DAY), row.origin, row.line, row.raw)
                };
                let digest = xxhash_rust::xxh3::xxh3_64(rejects.iter().map(describe).collect::<String>().as_bytes());
                if !is_resent(&mut self.position.rejects, digest) {
                    self.tables.rejects.extend(rejects);
                }
            }
        }
    }

    fn receive_rows(&mut self, id: PlantId, readings: &Readings, rows: &[u32], [offset, received, now]: [i64; 3]) {
        if let Some(fleet) = &self.fleet {
            // Ingest has accepted these rows, so its fleet file may just be newer than this one.
            let Some(plant) = fleet.plant(id.as_str()) else {
                self.counts += set_aside(readings, rows, received, &mut self.tables);
                if let Some(slot) = self.slots.get_mut(&id) {
                    slot.live.next_offset = offset + 1;
                    self.room.claim(slot);
                }
                return;
            };
            self.slots
                .entry(id)
                .or_insert_with(|| Box::new(Slot::new(LivePlant::new(plant.clone()), Snapshot::default())));
        }
        // Readings for an array that the plant does not know yet would give no results.
        let is_unknown = |slot: &Slot, row: u32| {
            let array = readings.stream_of(row as usize).array.as_str();
            !array.is_empty() && slot.live.plant().array_index(array).is_none()
        };
        if self.outdated.contains(&id)
            && self.slots.get(&id).is_some_and(|slot| rows.iter().any(|row| is_unknown(slot, *row)))
        {
            self.update(id, now);
        }
        let Some(slot) = self.slots.get_mut(&id).filter(|slot| offset >= slot.live.next_offset) else { return };
        if slot.saved_stops.contains(&slot.live.next_offset) || slot.live.needs_settling_for(readings, rows) {
            self.counts += slot.live.settle(now, &mut self.tables);
        }
        self.counts += slot.live.receive(readings, rows, received, now, &mut self.tables);
        slot.live.next_offset = offset + 1;
        slot.unsaved.get_or_insert(Unsaved { offset, since: now, rows: 0 }).rows += rows.len();
        slot.live_values.has_new_readings = true;
        self.unsettled_rows += rows.len();
        if !std::mem::replace(&mut slot.is_unsettled, true) {
            self.unsettled.push(id);
        }
    }

    /// Moves past offsets that hold no readings, such as transaction markers.
    pub fn skip_to(&mut self, offset: i64) {
        self.position.next_offset = self.position.next_offset.max(offset);
    }

    fn settle(&mut self, now: i64) {
        let mut tables = std::mem::take(&mut self.tables);
        while self.settle_next(now, &mut tables) {}
        self.tables = tables;
    }

    /// Whether so many readings have come that they are worth settling before the commit.
    pub fn has_backlog(&self) -> bool {
        self.unsettled_rows >= ROWS_TO_SETTLE * self.unsettled.len().max(ROWS_TO_SETTLE)
    }

    /// Settles one plant, or tells that none is left. The rows must go into the transaction of the next commit.
    pub fn settle_next(&mut self, now: i64, tables: &mut Tables) -> bool {
        let Some(slot) = self.unsettled.pop().and_then(|id| self.slots.get_mut(&id)) else {
            self.unsettled_rows = 0;
            return false;
        };
        let hours = tables.hourly.len() + tables.daily.len();
        self.counts += slot.live.settle(now, tables);
        // Only a snapshot tells a successor where the seed took over, so a replay takes none.
        if self.fleet.is_some() && slot.live.take_seed(now, tables) {
            self.room.claim(slot);
            self.seeds.push((slot.live.plant().id, SeedOutcome::Taken));
            slot.summarised_at = None;
        }
        if hours != tables.hourly.len() + tables.daily.len() {
            slot.summarised_at = None;
        }
        slot.move_reviews_to_disk(&mut self.file);
        slot.read_reviews_ahead();
        slot.is_unsettled = false;
        slot.has_news = true;
        true
    }

    /// Stops waiting for loggers that are overdue. Call it only when caught up.
    ///
    /// `deadline` lies `source_timeout` before the time at which that was known. A slow logger gets its step on top.
    pub fn expire(&mut self, deadline: i64, now: i64) {
        let timeout = self.fleet.as_ref().map_or(0, |fleet| fleet.settings.stream.source_timeout.0);
        for slot in self.slots.values_mut() {
            if !self.room.is_left() {
                break;
            }
            let plant = slot.live.plant().clone();
            if slot.live.watermark.expire(&plant, Timeout { now: deadline + timeout, timeout }) {
                self.counts += slot.live.settle(now, &mut self.tables);
                if slot.live.watermark.is_idle {
                    slot.live.show_remainder(now, &mut self.tables);
                }
                self.room.claim(slot);
                slot.has_news = true;
                slot.summarised_at = None;
            }
        }
    }

    pub fn restart_timers(&mut self, now: i64) {
        self.slots.values_mut().for_each(|slot| slot.live.watermark.restart_timers(now));
    }

    fn most_summaries(&self, now: i64) -> usize {
        if self.postpones_upkeep {
            0
        } else if self.summaries_full_since.is_some_and(|since| now - since >= SUMMARY_INTERVAL) {
            usize::MAX
        } else {
            MOST_SUMMARIES
        }
    }

    /// Takes everything since the last call. If its transaction fails, this partition must be restored.
    ///
    /// Plants are snapshotted between a half and a whole `snapshot_interval` after their first unsaved message, so
    /// that they do not all fall due at once.
    pub fn take_commit(&mut self, now: i64, snapshot_interval: i64) -> Result<Commit, StateError> {
        self.settle(now);
        self.update_while_there_is_room(now);
        let mut commit = Commit { next_offset: self.position.next_offset, ..Commit::default() };
        commit.state.extend(self.stale_keys.drain(..).map(|key| StateRecord { key, value: None }));
        commit.summaries.extend(self.forgotten.drain(..).map(|plant| (plant, None)));
        commit.seeds = std::mem::take(&mut self.seeds);
        self.position.replay_from = self.position.next_offset;
        let most_summaries = self.most_summaries(now);
        for (id, slot) in &mut self.slots {
            let is_due = |unsaved: &Unsaved| {
                let wait =
                    snapshot_interval / 128 * (64 + (xxhash_rust::xxh3::xxh3_64(id.as_str().as_bytes()) % 64) as i64);
                (now - unsaved.since >= wait && !self.postpones_upkeep) || unsaved.rows >= MOST_ROWS_TO_REPLAY
            };
            if self.room.is_left() && slot.unsaved.as_ref().is_some_and(is_due) {
                self.room.claim(slot);
            }
            if let Some(interval) = self.latest_interval {
                if slot.must_save {
                    slot.live_values.remove_former_arrays(&slot.live, &mut commit.live_values);
                }
                if commit.live_values.len() < MOST_LIVE_VALUES {
                    slot.has_news |= slot.live_values.write_if_due(&slot.live, now, interval, &mut commit.live_values);
                }
            }
            if slot.must_save {
                slot.save(&mut self.file, &mut commit.state)?;
            } else if let Some(unsaved) = &slot.unsaved {
                self.position.replay_from = self.position.replay_from.min(unsaved.offset);
            }
            slot.save_stops(&mut commit.state)?;
            commit.waiting_readings += slot.live.pending_rows();
            let may_summarise = commit.summaries.len() < most_summaries;
            if may_summarise && slot.has_news && slot.summarised_at.is_none_or(|then| now - then >= SUMMARY_INTERVAL) {
                let is_in_fleet = self.fleet.as_ref().is_some_and(|fleet| fleet.plant(id.as_str()).is_some());
                commit.summaries.push((*id, is_in_fleet.then(|| slot.summary(self.latest_interval.is_some()))));
                slot.has_news = false;
                slot.summarised_at = Some(now);
            }
        }
        let is_full = commit.summaries.len() >= most_summaries && !self.postpones_upkeep;
        self.summaries_full_since = is_full.then(|| self.summaries_full_since.unwrap_or(now));
        if self.position != self.saved_position {
            let value = record::encode(POSITION_KEY, &self.position)?.pop();
            commit.state.push(StateRecord { key: POSITION_KEY.to_owned(), value });
            self.saved_position = self.position.clone();
        }
        self.room.claimed = 0;
        commit.tables = std::mem::take(&mut self.tables);
        commit.counts = std::mem::take(&mut self.counts);
        Ok(commit)
    }
}
