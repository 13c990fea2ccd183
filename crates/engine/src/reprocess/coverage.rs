//! The hours for which a store holds a plant's readings.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use pvtherm_ingest::Spool;
use pvtherm_model::PlantId;
use pvtherm_model::tables::StoredReadings;
use pvtherm_model::time::{DAY, Day, HOUR};
use pvtherm_sink::{Selection, Store, StoredFile};

use crate::spooling::{read_stored, spool_by_arrival};
use crate::{EngineError, Progress};

/// A bit for each hour of a UTC date.
#[derive(Clone, Copy, Debug, Default)]
struct Hours {
    on_time: u32,
    late: u32,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Coverage {
    dates: BTreeMap<Day, Hours>,
    /// The latest reading that came on time, and when its file was written.
    pub last_on_time: Option<(i64, i64)>,
    /// The same for the late readings.
    pub last_late: Option<(i64, i64)>,
}

fn hour_bit(time: i64) -> u32 {
    1 << (time.rem_euclid(DAY) / HOUR)
}

impl Coverage {
    pub fn add(&mut self, time: i64, is_late: bool, stored_at: i64) {
        let hours = self.dates.entry(Day::of(time)).or_default();
        let (bits, last) =
            if is_late { (&mut hours.late, &mut self.last_late) } else { (&mut hours.on_time, &mut self.last_on_time) };
        *bits |= hour_bit(time);
        *last = (*last).max(Some((time, stored_at)));
    }

    fn merge(&mut self, other: Self) {
        for (date, more) in other.dates {
            let hours = self.dates.entry(date).or_default();
            hours.on_time |= more.on_time;
            hours.late |= more.late;
        }
        self.last_on_time = self.last_on_time.max(other.last_on_time);
        self.last_late = self.last_late.max(other.last_late);
    }

    /// Whether the clock hour that holds `time` has a reading.
    pub fn has_hour_of(&self, time: i64, must_be_on_time: bool) -> bool {
        let hours = self.dates.get(&Day::of(time)).copied().unwrap_or_default();
        (hours.on_time | if must_be_on_time { 0 } else { hours.late }) & hour_bit(time) != 0
    }

    /// Whether any clock hour from that of `first` to that of `last` has a reading.
    pub fn has_any(&self, first: i64, last: i64, must_be_on_time: bool) -> bool {
        (first.div_euclid(HOUR)..=last.div_euclid(HOUR)).any(|hour| self.has_hour_of(hour * HOUR, must_be_on_time))
    }

    pub fn has_on_time(&self, date: Day) -> bool {
        self.dates.get(&date).is_some_and(|hours| hours.on_time != 0)
    }

    pub fn dates(&self) -> impl DoubleEndedIterator<Item = Day> + '_ {
        self.dates.keys().copied()
    }

    pub fn late_dates(&self) -> impl Iterator<Item = Day> + '_ {
        self.dates.iter().filter(|(_, hours)| hours.late != 0).map(|(date, _)| *date)
    }
}

/// Spools readings in their order of arrival, and returns the coverage of each plant that has any.
pub(super) fn spool_readings(
    store: &Store,
    files: &[StoredFile],
    selection: &Selection,
    spool: &Spool,
    shard_of: impl Fn(PlantId) -> usize + Sync,
    progress: &dyn Progress,
) -> Result<BTreeMap<PlantId, Coverage>, EngineError> {
    let by_plant = Mutex::new(BTreeMap::<PlantId, Coverage>::new());
    let take = |file: &StoredFile, stored: StoredReadings| {
        spool_by_arrival(&stored, spool, &shard_of)?;
        let StoredReadings { readings, late } = stored;
        let mut is_late = vec![false; readings.len()];
        late.iter().for_each(|(row, _)| is_late[*row] = true);
        let mut by_stream = vec![Coverage::default(); readings.streams.len()];
        for (row, is_late) in is_late.into_iter().enumerate() {
            by_stream[readings.columns.stream[row] as usize].add(readings.columns.time[row], is_late, file.modified);
        }
        let mut by_plant = by_plant.lock().unwrap_or_else(PoisonError::into_inner);
        for (stream, coverage) in readings.streams.iter().zip(by_stream) {
            by_plant.entry(stream.plant).or_default().merge(coverage);
        }
        Ok(())
    };
    read_stored(store, files, selection, take, progress)?;
    Ok(by_plant.into_inner().unwrap_or_else(PoisonError::into_inner))
}
