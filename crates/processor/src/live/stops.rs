//! Where a replay has to settle a plant on its way.
//!
//! A reading can hold back times that were final before it, as when it may be a spike. Rows for those times may be
//! committed already, and a replay that settled only at its end would write them again.

use crate::align::Reach;

#[derive(Clone, Copy, Debug)]
struct Stop {
    /// The plant's `next_offset` when it was settled.
    offset: i64,
    reach: Reach,
}

/// The times that a plant was settled since its snapshot, less those that a later one has caught up with.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stops(Vec<Stop>);

impl Stops {
    pub fn add(&mut self, offset: i64, reach: Reach) {
        self.0.retain(|earlier| !reach.covers(earlier.reach));
        self.0.push(Stop { offset, reach });
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// A replay settles at its end anyway, so this is nearly always empty.
    pub fn offsets_before(&self, end: i64) -> Vec<i64> {
        self.0.iter().map(|stop| stop.offset).filter(|offset| *offset < end).collect()
    }
}
