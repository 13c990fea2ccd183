//! The replay of messages that a processor of format version 1 has written the rows of.
//!
//! A replay discards its rows, so it must stop at the very row that version stopped at.

use pvtherm_model::tables::Tables;

use crate::plant::{Counts, PlantProcessor};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Version1Replay {
    /// Between the plant's samples, in microseconds.
    pub step: i64,
}

impl Version1Replay {
    /// That version waited for no signal's next point, and placed a mean by its midpoint.
    pub fn advance(self, core: &mut PlantProcessor, watermark: i64, tables: &mut Tables) -> Counts {
        let counts = core.take_in(watermark, tables);
        core.aligner.force(&core.plant, &core.feeds, self.step);
        core.process_until(watermark - core.plant.rules.join_tolerance, true, tables);
        counts
    }
}
