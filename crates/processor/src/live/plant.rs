//! One plant in the stream. This is all that a snapshot holds.

use std::collections::{BTreeSet, VecDeque};
use std::hash::Hasher;
use std::sync::Arc;

use pvtherm_model::tables::{Derived, Tables};
use pvtherm_model::time::{DAY, MAX_TIME, MIN_TIME};
use pvtherm_model::{Array, ArrayId, Channel, Plant, Readings, Status, for_each_derived};

use super::provisional::{KeptRows, reconcile};
use super::recent::{Recent, Summary, WINDOW};
use super::seeding::Seeding;
use super::stops::Stops;
use super::version_1::Version1Replay;
use super::watermark::Watermark;
use crate::{Counts, PlantProcessor};

/// How many of its latest uploads a plant can resend without their being stored as late.
pub(crate) const REMEMBERED_UPLOADS: usize = 256;
/// A row that has not come this long after its time will not come.
const LONGEST_OPEN: i64 = 3 * DAY;
/// The most readings that a plant may have waiting for its watermark.
pub(crate) const MOST_PENDING: usize = 200_000;

#[derive(Clone, Debug)]
pub(crate) struct LivePlant {
    pub core: PlantProcessor,
    pub watermark: Watermark,
    pub uploads: VecDeque<u64>,
    pub shown: KeptRows,
    /// The last rows of arrays that have left the fleet. If one comes back, its rows must outrank these.
    pub of_removed_arrays: KeptRows,
    /// Whether the plant itself has left the fleet.
    pub is_removed: bool,
    pub recent: Recent,
    pub stops: Stops,
    /// The first offset of the readings topic that is not in this state.
    pub next_offset: i64,
    /// Set while messages that format version 1 has processed are replayed.
    pub replay: Option<Version1Replay>,
    pub seeding: Option<Box<Seeding>>,
}

/// Stores rows as late, for `reprocess`.
pub(crate) fn set_aside(readings: &Readings, rows: &[u32], received: i64, tables: &mut Tables) -> Counts {
    tables.readings.append(readings.streams.iter().copied(), readings.columns.take(rows), Some(received));
    Counts { accepted: rows.len() as u64, late: rows.len() as u64, ..Counts::default() }
}

/// Remembers a digest among the latest, and tells whether it was there already.
pub(crate) fn is_resent(digests: &mut VecDeque<u64>, digest: u64) -> bool {
    let is_known = digests.contains(&digest);
    if !is_known {
        // In this order it never needs room for more.
        digests.drain(..(digests.len() + 1).saturating_sub(REMEMBERED_UPLOADS));
        digests.push_back(digest);
    }
    is_known
}

fn digest(readings: &Readings, rows: &[u32]) -> u64 {
    let columns = &readings.columns;
    let mut hasher = xxhash_rust::xxh3::Xxh3Default::new();
    let mut last_stream = u32::MAX;
    let mut words = Vec::with_capacity(64 * rows.len());
    for row in rows.iter().map(|&row| row as usize) {
        if std::mem::replace(&mut last_stream, columns.stream[row]) != columns.stream[row] {
            let stream = readings.stream_of(row);
            words.extend([stream.array.as_str(), "\0", stream.source.as_str()].iter().flat_map(|name| name.bytes()));
        }
        words.extend(columns.time[row].to_le_bytes());
        words.extend(columns.flags[row].to_le_bytes());
        // Statuses that were not sent add nothing, so that a digest outlives the addition of a channel.
        for (place, status) in
            (0..).zip(&columns.later_statuses).filter_map(|(place, column)| Some((place, *column.get(row)?)))
        {
            if status != Status::NotSent {
                words.extend([place, u8::from(status)]);
            }
        }
        for value in columns.values.iter().filter_map(|values| values.get(row)).filter(|value| !value.is_nan()) {
            words.extend(value.to_le_bytes());
        }
    }
    hasher.update(&words);
    hasher.finish()
}

impl LivePlant {
    pub fn new(plant: Arc<Plant>) -> Self {
        Self {
            core: PlantProcessor::new(plant),
            watermark: Watermark::default(),
            uploads: VecDeque::new(),
            shown: KeptRows::default(),
            of_removed_arrays: KeptRows::default(),
            is_removed: false,
            recent: Recent::default(),
            stops: Stops::default(),
            next_offset: 0,
            replay: None,
            seeding: None,
        }
    }

    pub fn plant(&self) -> &Arc<Plant> {
        self.core.plant()
    }

    /// From here on, a plant from a snapshot of format version 1 is run as any other.
    pub fn end_replay(&mut self) {
        if self.replay.take().is_some() {
            self.stops.clear();
        }
    }

    /// Goes on with the plant's description in a changed fleet file, which is `None` if it has left the fleet.
    pub fn adopt(&mut self, plant: Option<&Arc<Plant>>, now: i64, tables: &mut Tables) {
        if let Some(plant) = plant.filter(|plant| plant.digest() != self.plant().digest()) {
            self.end_removed_arrays(plant, now, tables);
            self.core.adopt(plant.clone());
            self.seeding.iter_mut().for_each(|seeding| seeding.adopt(plant));
            self.watermark.forget_removed_arrays(plant);
        }
        let was_removed = std::mem::replace(&mut self.is_removed, plant.is_none());
        if was_removed != self.is_removed && self.watermark.is_idle {
            self.show_remainder(now, tables);
        }
    }

    /// Writes the open hour and day of each array that `plant` no longer has, and ends its findings.
    fn end_removed_arrays(&mut self, plant: &Plant, now: i64, tables: &mut Tables) {
        let stays =
            |old: &&Array| plant.array_index(old.id.as_str()).is_some_and(|at| plant.arrays[at].kind == old.kind);
        let removed: BTreeSet<ArrayId> =
            self.plant().arrays.iter().filter(|old| !stays(old)).map(|old| old.id).collect();
        if removed.is_empty() {
            return;
        }
        let mut last = self.remainder(true);
        for_each_derived!(rows in last, shown in self.shown, kept in self.of_removed_arrays, all in tables => {
            rows.retain(|row| removed.contains(&row.array));
            reconcile(rows, kept, true, MIN_TIME, now / 1000);
            let mut own = shown.extract_if(.., |row| removed.contains(&row.array)).collect();
            reconcile(rows, &mut own, false, MAX_TIME, now / 1000);
            kept.append(&mut own);
            all.append(rows);
        });
    }

    /// Takes this plant's rows of one message. `received` is the message's time and `now` the clock's.
    pub fn receive(
        &mut self,
        readings: &Readings,
        rows: &[u32],
        received: i64,
        now: i64,
        tables: &mut Tables,
    ) -> Counts {
        let plant = self.plant().clone();
        let columns = &readings.columns;
        let is_resent = is_resent(&mut self.uploads, digest(readings, rows));
        let mut counts = Counts::default();
        if self.core.pending_rows() >= MOST_PENDING {
            counts += self.settle(now, tables);
            if self.core.pending_rows() >= MOST_PENDING {
                self.watermark.force(&plant);
                counts += self.settle(now, tables);
            }
        }
        let has_room = self.core.pending_rows() < MOST_PENDING;
        let is_on_time = |row: &u32| has_room && columns.time[*row as usize] >= self.watermark.time;
        let (on_time, late): (Vec<u32>, Vec<u32>) = rows.iter().partition(|row| is_on_time(row));
        // A resent row that is still on time goes in again, as it may be restoring a value that was corrected.
        self.core.push(&readings.streams, columns.take(&on_time));
        self.seeding.take_if(|seeding| !seeding.push(&readings.streams, columns.take(&on_time)));
        if is_resent {
            counts.duplicates += late.len() as u64;
        } else if !late.is_empty() {
            counts += set_aside(readings, &late, received, tables);
            for row in late.iter().map(|&row| row as usize) {
                self.core.remember_aerosol(
                    readings.stream_of(row).array,
                    columns.time[row],
                    columns.value(Channel::Aod550, row),
                );
            }
        }
        self.watermark.hear(&plant, &readings.streams, columns, rows, now);
        counts
    }

    pub fn pending_rows(&self) -> usize {
        self.core.pending_rows()
    }

    /// Whether a late aerosol value is among the rows. What it changes depends on how far the plant has settled.
    pub fn needs_settling_for(&self, readings: &Readings, rows: &[u32]) -> bool {
        let is_late_aerosol = |&row: &u32| {
            readings.columns.time[row as usize] < self.watermark.time
                && !readings.columns.value(Channel::Aod550, row as usize).is_nan()
        };
        rows.iter().any(is_late_aerosol)
    }

    /// Writes all that the watermark has passed.
    pub fn settle(&mut self, now: i64, tables: &mut Tables) -> Counts {
        if self.shown.is_empty() && self.of_removed_arrays.is_empty() {
            let hours = tables.hourly.len();
            let samples = tables.hcpv_samples.len();
            let counts = self.advance(tables);
            self.recent.add(&tables.hourly[hours..], &tables.hcpv_samples[samples..]);
            return counts;
        }
        let mut fresh = Tables { readings: std::mem::take(&mut tables.readings), ..Tables::default() };
        let counts = self.advance(&mut fresh);
        tables.readings = std::mem::take(&mut fresh.readings);
        self.recent.add(&fresh.hourly, &fresh.hcpv_samples);
        self.publish(fresh, true, self.watermark.time - LONGEST_OPEN, now, tables);
        counts
    }

    /// For a plant that has just been settled. Tells whether a seed has replaced its processor.
    pub fn take_seed(&mut self, now: i64, tables: &mut Tables) -> bool {
        let Some(seeding) = self.seeding.take_if(|seeding| seeding.catch_up(&self.core, self.watermark.time)) else {
            return false;
        };
        seeding.replace(&mut self.core);
        if self.watermark.is_idle {
            self.show_remainder(now, tables);
        }
        true
    }

    fn advance(&mut self, tables: &mut Tables) -> Counts {
        let counts = match self.replay {
            None => self.core.advance(self.watermark.time, tables),
            Some(replay) => replay.advance(&mut self.core, self.watermark.time, tables),
        };
        self.stops.add(self.next_offset, self.core.reach);
        counts
    }

    /// The rows that would be written if the data ended here.
    fn remainder(&self, ends_findings: bool) -> Tables {
        let mut remainder = Tables::default();
        let mut ended = self.core.clone();
        ended.write_rest(&mut remainder);
        if ends_findings {
            remainder.events.extend(ended.removal_events());
        }
        remainder
    }

    /// Writes an idle plant's open hour and day.
    pub fn show_remainder(&mut self, now: i64, tables: &mut Tables) {
        self.publish(self.remainder(self.is_removed), false, MAX_TIME, now, tables);
    }

    fn publish(&mut self, mut fresh: Tables, is_final: bool, complete_until: i64, now: i64, tables: &mut Tables) {
        let open_since = self.watermark.time - LONGEST_OPEN;
        for_each_derived!(rows in fresh, shown in self.shown, kept in self.of_removed_arrays, all in tables => {
            reconcile(rows, kept, true, MIN_TIME, now / 1000);
            kept.retain(|row| row.key().time >= open_since);
            reconcile(rows, shown, is_final, complete_until, now / 1000);
            all.append(rows);
        });
    }

    pub fn summary(&self) -> Summary {
        let (scores, explanations) = if self.watermark.is_idle {
            let mut ended = self.core.clone();
            let mut remainder = Tables::default();
            ended.write_rest(&mut remainder);
            let mut recent = self.recent.clone();
            recent.add(&remainder.hourly, &remainder.hcpv_samples);
            (recent.scores(), ended.explain_recent())
        } else {
            (self.recent.scores(), self.core.explain_recent())
        };
        let mut findings: Vec<_> =
            self.core.open_findings().map(|open| (open.fault.kind.name(), open.fault.channel.name())).collect();
        findings.sort_unstable();
        Summary {
            scores,
            findings,
            explanations,
            cell_temperatures: self.core.written_cell_temperatures(),
            losses: self.core.lost_since(self.core.cursor - WINDOW),
            last_reading: Some(self.watermark.latest()).filter(|time| *time > MIN_TIME),
        }
    }
}
