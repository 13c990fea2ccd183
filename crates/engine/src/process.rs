//! Takes a spool through the processor core, shard by shard and day by day. Every job shares it.

use std::collections::BTreeMap;

use pvtherm_ingest::Spool;
use pvtherm_model::tables::Tables;
use pvtherm_model::time::{Day, MAX_TIME, MIN_TIME, PLAUSIBLE};
use pvtherm_model::{Columns, Fleet, PlantId, Stream};
use pvtherm_processor::PlantProcessor;
use pvtherm_sink::SinkError;
use rayon::prelude::*;

use crate::progress::step;
use crate::{EngineError, Progress, Stage, Summary};

/// Rows are handed on in batches that fit the processor's cache.
const BATCH_ROWS: usize = 2048;
/// Plants that share a file. The split follows from the fleet alone, so the files do not depend on the machine.
const PLANTS_A_SHARD: usize = 32;
const MOST_SHARDS: usize = 64;

pub(crate) fn shard_of(fleet: &Fleet, plant: PlantId) -> usize {
    fleet.plant_index(plant.as_str()).unwrap_or(0) / PLANTS_A_SHARD.max(fleet.plants.len().div_ceil(MOST_SHARDS))
}

/// A shard as a checkpoint has it.
#[derive(Default)]
pub(crate) struct Resumed {
    pub plants: BTreeMap<PlantId, PlantProcessor>,
    pub summary: Summary,
}

/// Where one shard's rows go.
pub(crate) trait Output: Send {
    /// Whether it can still take a row for a day that it has closed.
    const CAN_REOPEN: bool = true;

    /// Fewer rows than this wait for those of later days, even of a day that is closed.
    fn fewest_rows(&self) -> usize {
        0
    }

    /// Empties `tables`.
    fn take(&mut self, tables: &mut Tables) -> Result<(), SinkError>;

    /// The time from which the plant may have readings that the job does not have.
    fn watermark_of(&self, _plant: PlantId) -> i64 {
        MAX_TIME
    }

    /// As [`Self::take`], for rows that such readings could still change.
    fn take_unsettled(&mut self, tables: &mut Tables) -> Result<(), SinkError> {
        self.take(tables)
    }

    /// No more rows are expected for the days before `day`.
    fn close_before(&mut self, day: Day) -> Result<(), SinkError>;

    /// What the shard goes on from, if it does not start at its first reading.
    fn resume(&mut self) -> Result<Option<Resumed>, SinkError> {
        Ok(None)
    }

    /// The plants that go on from a checkpoint of their own at or before `time`. Each is given once.
    fn resume_plants_until(&mut self, _time: i64) -> Result<Vec<PlantProcessor>, SinkError> {
        Ok(Vec::new())
    }

    fn wants_checkpoint_before(&self, _day: Day) -> bool {
        false
    }

    /// The plants have had all readings before `day`, and it has taken all their rows so far.
    fn checkpoint(&mut self, _day: Day, _: &BTreeMap<PlantId, PlantProcessor>, _: &Summary) -> Result<(), SinkError> {
        Ok(())
    }
}

struct Shard<O> {
    output: O,
    plants: BTreeMap<PlantId, PlantProcessor>,
    tables: Tables,
    summary: Summary,
    /// Every plant has been advanced to this time.
    reached: i64,
}

impl<O: Output> Shard<O> {
    /// `next` is the next day that has readings.
    fn add_day(
        &mut self,
        fleet: &Fleet,
        streams: &[Stream],
        mut rows: BTreeMap<PlantId, Columns>,
        next: Option<Day>,
    ) -> Result<(), EngineError> {
        let until = next.map_or(MAX_TIME, Day::start);
        self.plants.extend(self.output.resume_plants_until(until)?.into_iter().map(|plant| (plant.plant().id, plant)));
        for &id in rows.keys() {
            if let std::collections::btree_map::Entry::Vacant(place) = self.plants.entry(id) {
                place.insert(PlantProcessor::new(
                    fleet.require_plant(id.as_str()).map_err(EngineError::config)?.clone(),
                ));
            }
        }
        let reached = std::mem::replace(&mut self.reached, until);
        for (id, plant) in &mut self.plants {
            plant.push(streams, rows.remove(id).unwrap_or_default());
            let watermark = self.output.watermark_of(*id);
            if watermark > reached {
                self.summary.counts += plant.advance(until.min(watermark), &mut self.tables);
            }
            if until > watermark {
                let mut unsettled = Tables::default();
                self.summary.counts += plant.advance(until, &mut unsettled);
                self.output.take_unsettled(&mut unsettled)?;
            }
            if self.tables.rows() >= BATCH_ROWS.max(self.output.fewest_rows()) {
                self.summary.add_rows(&self.tables);
                self.output.take(&mut self.tables)?;
            }
        }
        let checkpoint = next.filter(|next| self.output.wants_checkpoint_before(*next));
        if self.tables.rows() >= self.output.fewest_rows() || checkpoint.is_some() {
            self.summary.add_rows(&self.tables);
            self.output.take(&mut self.tables)?;
        }
        if let Some(day) = checkpoint {
            self.output.checkpoint(day, &self.plants, &self.summary)?;
        }
        let Some(next) = next else { return Ok(()) };
        // A local day's row usually comes within two days of the start of its date, but may wait for a slow signal.
        let usual = Day(next.0 - 2);
        let waiting = self.plants.values().filter(|_| !O::CAN_REOPEN).filter_map(PlantProcessor::unwritten_since);
        Ok(self.output.close_before(waiting.map(|time| Day(Day::of(time).0 - 1)).fold(usual, Day::min))?)
    }

    fn finish(mut self) -> Result<(O, Summary), EngineError> {
        for (id, plant) in self.plants {
            let mut unsettled = Tables::default();
            let is_settled = self.output.watermark_of(id) == MAX_TIME;
            let (counts, explanations) =
                plant.finish_explained(if is_settled { &mut self.tables } else { &mut unsettled });
            if !is_settled {
                self.output.take_unsettled(&mut unsettled)?;
            }
            self.summary.counts += counts;
            self.summary.explanations.extend(explanations);
        }
        self.summary.add_rows(&self.tables);
        self.output.take(&mut self.tables)?;
        self.output.close_before(Day::of(PLAUSIBLE.end))?;
        Ok((self.output, self.summary))
    }
}

/// Returns each shard's output, closed, and a summary of them all.
pub(crate) fn process<O: Output>(
    fleet: &Fleet,
    spool: &Spool,
    output: impl Fn(usize) -> O + Sync,
    progress: &dyn Progress,
) -> Result<(Vec<O>, Summary), EngineError> {
    let streams = spool.streams();
    let keys = spool.keys();
    progress.begin(Stage::Processing, keys.len() as u64);
    let process_shard = |keys: &[(usize, Day)]| {
        let (number, _) = keys[0];
        let mut output = output(number);
        let Resumed { plants, summary } = output.resume()?.unwrap_or_default();
        let mut shard = Shard { output, plants, tables: Tables::default(), summary, reached: MIN_TIME };
        for (at, &key) in keys.iter().enumerate() {
            let rows = spool.take(key, &streams).map_err(EngineError::Scratch)?.into_iter().collect();
            shard.add_day(fleet, &streams, rows, keys.get(at + 1).map(|&(_, day)| day))?;
            step(progress, 1)?;
        }
        shard.finish()
    };
    let shards: Vec<_> = keys.chunk_by(|(one, _), (other, _)| one == other).collect();
    let finished = shards.into_par_iter().with_max_len(1).map(process_shard).collect::<Result<Vec<_>, _>>()?;
    let mut outputs = Vec::new();
    let mut total = Summary::default();
    for (output, summary) in finished {
        outputs.push(output);
        total.merge(summary);
    }
    Ok((outputs, total))
}
