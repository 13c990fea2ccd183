//! Replaces a running plant's processor with one that a job has taken through the plant's stored history.
//!
//! The job cannot see the readings that come while it works. So it first has the plant keep a copy of them. The seed
//! takes that copy, runs beside the live processor without writing anything, and replaces it as soon as both have
//! written the same times. So no row is written twice or left out.

use std::sync::Arc;

use pvtherm_model::tables::Tables;
use pvtherm_model::time::DAY;
use pvtherm_model::{Columns, Plant, Stream};
use serde::{Deserialize, Serialize};

use super::watermark::Watermark;
use crate::PlantProcessor;
use crate::array::ArrayState;

/// The copy is dropped once it spans this long, as its job has died.
const LONGEST_WAIT: i64 = 2 * DAY;
/// The same for a copy of this many readings, which is twice what a plant may have waiting.
const MOST_COPIED: usize = 400_000;

/// What became of a seed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SeedOutcome {
    Taken,
    /// The live plant has learned from earlier readings than the seed has.
    Shorter,
    /// It came too late, or is not of this stream's readings.
    Refused,
}

impl SeedOutcome {
    pub fn name(self) -> &'static str {
        match self {
            Self::Taken => "taken",
            Self::Shorter => "shorter",
            Self::Refused => "refused",
        }
    }
}

/// Its names are keys of the stored state.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Seeding {
    pub job: i64,
    /// The plant's latest reading when the job began.
    began: i64,
    /// Until the seed has come, it only holds the copy, as readings that wait.
    processor: PlantProcessor,
    pub checkpoint: Vec<u8>,
    has_seed: bool,
}

fn streams_of(processor: &PlantProcessor) -> Vec<Stream> {
    let plant = processor.plant.id;
    processor.feeds.iter().map(|feed| Stream { plant, array: feed.array, source: feed.source }).collect()
}

/// What decides which rows an array has yet to write, beside the plant's cursor.
fn unwritten(array: &ArrayState) -> (bool, Vec<i64>) {
    let running = &array.running;
    (running.hours.slow.is_some(), running.days.closed.iter().map(|closed| closed.day.start).collect())
}

impl Seeding {
    pub fn new(job: i64, live: &PlantProcessor, watermark: &Watermark) -> Self {
        let mut processor = PlantProcessor::new(live.plant.clone());
        processor.push(&streams_of(live), live.pending.clone());
        Self { job, began: watermark.latest(), processor, checkpoint: Vec::new(), has_seed: false }
    }

    /// Takes the readings that came on time. Tells whether it goes on.
    pub fn push(&mut self, streams: &[Stream], rows: Columns) -> bool {
        let is_overdue = !self.has_seed && rows.time.iter().any(|time| *time - LONGEST_WAIT > self.began);
        self.processor.push(streams, rows);
        !is_overdue && self.processor.pending_rows() < MOST_COPIED
    }

    pub fn adopt(&mut self, plant: &Arc<Plant>) {
        self.processor.adopt(plant.clone());
    }

    /// Starts from the checkpoint, which has processed the readings before `until`. Tells whether it could.
    pub fn start(&mut self, until: i64) -> bool {
        let checkpoint = std::mem::take(&mut self.checkpoint);
        let Ok(mut seed) = PlantProcessor::from_checkpoint(&checkpoint, self.processor.plant.clone()) else {
            return false;
        };
        let copy = &self.processor.pending;
        let unseen: Vec<u32> = (0..copy.len() as u32).filter(|row| copy.time[*row as usize] >= until).collect();
        seed.push(&streams_of(&self.processor), copy.take(&unseen));
        self.processor = seed;
        self.has_seed = true;
        true
    }

    /// Brings the seed to the watermark that `live` has just reached, and tells whether it can replace it.
    pub fn catch_up(&mut self, live: &PlantProcessor, watermark: i64) -> bool {
        if !self.has_seed {
            return false;
        }
        self.processor.advance(watermark, &mut Tables::default());
        self.processor.cursor == live.cursor
            && self.processor.arrays.iter().map(unwritten).eq(live.arrays.iter().map(unwritten))
    }

    pub fn replace(mut self, live: &mut PlantProcessor) {
        // The next row announces the seed's coefficient sets, unless they are those in use.
        for (seeded, earlier) in self.processor.arrays.iter_mut().zip(&live.arrays) {
            seeded.learned.configured_set = earlier.learned.configured_set;
            seeded.learned.calibrated_set = earlier.learned.calibrated_set;
            seeded.learned.sets_are_stale = true;
            seeded.learned.is_configuration_known = false;
        }
        // A reading that waits in the seed alone is a late one, and is stored already.
        self.processor.pending = Columns::default();
        let waiting = std::mem::take(&mut live.pending);
        self.processor.push(&streams_of(live), waiting);
        *live = self.processor;
    }
}
