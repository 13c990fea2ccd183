//! How large a transaction may be, so that it commits well within its timeout under any quota or link.

use std::time::Duration;

const FIRST_BYTES: usize = 1 << 20;
const LEAST_BYTES: usize = 32 << 10;
const MOST_BYTES: usize = 12 << 20;
/// A message's rows take about this many times its own bytes.
const GROWTH_OF_INPUT: usize = 4;
/// A transaction is quick within the first share of its timeout, and slow beyond the second.
const QUICK: f64 = 0.1;
const SLOW: f64 = 0.25;

/// It doubles until it meets a limit, and from then on grows slowly, as TCP's window does.
pub(super) struct Pace {
    bytes: usize,
    has_met_limit: bool,
}

impl Default for Pace {
    fn default() -> Self {
        Self { bytes: FIRST_BYTES, has_met_limit: false }
    }
}

impl Pace {
    pub fn snapshot_bytes(&self) -> usize {
        self.bytes
    }

    pub fn input_bytes(&self) -> usize {
        self.bytes / GROWTH_OF_INPUT
    }

    fn shrink_to(&mut self, bytes: usize) {
        self.bytes = bytes.max(LEAST_BYTES);
        self.has_met_limit = true;
    }

    pub fn note_commit(&mut self, bytes: usize, took: Duration, timeout: Duration) {
        let share = took.div_duration_f64(timeout);
        if share > SLOW {
            self.shrink_to(self.bytes / 2);
        } else if share < QUICK && GROWTH_OF_INPUT * bytes >= self.bytes {
            self.bytes = MOST_BYTES.min(self.bytes + if self.has_met_limit { self.bytes / 16 } else { self.bytes });
        }
    }

    pub fn note_failure(&mut self) {
        self.shrink_to(self.bytes / 4);
    }
}
