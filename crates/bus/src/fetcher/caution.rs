//! What to fetch, and how much at a time, after a fetch has expanded too far.
//!
//! First all partitions go on with small fetches. If that is still too much, they take turns at fetching single batches.
//! One that fails even then is left where it is, so nothing is lost and the others go on.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

const SMALL_BYTES: usize = 16 << 10;
/// The least that librdkafka allows. A broker still sends one whole batch.
const SINGLE_BYTES: usize = 1000;
const SMALL_FOR: Duration = Duration::from_secs(300);
/// Several times what it takes to find that a batch is too large.
const LONGEST_TURN: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Default)]
enum Mode {
    #[default]
    Usual,
    Small {
        since: Instant,
    },
    Single {
        partition: i32,
        since: Instant,
    },
}

#[derive(Default)]
pub(super) struct Caution {
    mode: Mode,
    partitions: BTreeSet<i32>,
    stuck: BTreeSet<i32>,
}

impl Caution {
    /// Tells whether they have changed.
    pub fn reassign(&mut self, partitions: BTreeSet<i32>) -> bool {
        if partitions == self.partitions {
            return false;
        }
        self.stuck.retain(|partition| partitions.contains(partition));
        self.partitions = partitions;
        if let Mode::Single { since, .. } = self.mode {
            self.mode = Mode::Small { since };
        }
        true
    }

    pub fn allows(&self, asked: i32) -> bool {
        match self.mode {
            Mode::Single { partition, .. } => asked == partition,
            Mode::Usual | Mode::Small { .. } => !self.stuck.contains(&asked),
        }
    }

    /// `None` for the usual settings.
    pub fn fetch_bytes(&self) -> Option<usize> {
        match self.mode {
            Mode::Usual => None,
            Mode::Small { .. } => Some(SMALL_BYTES),
            Mode::Single { .. } => Some(SINGLE_BYTES),
        }
    }

    pub fn is_seeking(&self) -> bool {
        matches!(self.mode, Mode::Single { .. })
    }

    pub fn is_stuck(&self) -> bool {
        self.is_seeking() || !self.stuck.is_empty()
    }

    /// Gives the next partition its turn, or the first. After the last, all go on together.
    pub fn end_turn(&mut self, now: Instant) {
        let first = if let Mode::Single { partition, .. } = self.mode { partition + 1 } else { 0 };
        self.mode = match self.partitions.range(first..).find(|partition| !self.stuck.contains(partition)) {
            Some(&partition) => Mode::Single { partition, since: now },
            None => Mode::Small { since: now },
        };
    }

    /// Tells whether the mode has changed.
    pub fn pass_time(&mut self, now: Instant) -> bool {
        match self.mode {
            Mode::Small { since } if now - since >= SMALL_FOR => self.mode = Mode::Usual,
            Mode::Single { since, .. } if now - since >= LONGEST_TURN => self.end_turn(now),
            _ => return false,
        }
        true
    }

    /// Returns the partition that this shows to be stuck.
    pub fn note_overflow(&mut self, now: Instant) -> Option<i32> {
        match self.mode {
            Mode::Usual => self.mode = Mode::Small { since: now },
            Mode::Small { .. } => self.end_turn(now),
            Mode::Single { partition, .. } => {
                self.stuck.insert(partition);
                self.end_turn(now);
                return Some(partition);
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plan(caution: &Caution) -> (Vec<i32>, Option<usize>, bool) {
        ((0..3).filter(|partition| caution.allows(*partition)).collect(), caution.fetch_bytes(), caution.is_stuck())
    }

    #[test]
    fn only_the_partition_that_fails_alone_is_left_behind() {
        let start = Instant::now();
        let mut caution = Caution::default();
        caution.reassign((0..3).collect());
        assert_eq!(caution.note_overflow(start), None);
        assert_eq!(plan(&caution), (vec![0, 1, 2], Some(SMALL_BYTES), false));
        assert_eq!(caution.note_overflow(start), None);
        assert_eq!(plan(&caution), (vec![0], Some(SINGLE_BYTES), true));
        caution.end_turn(start);
        assert_eq!(caution.note_overflow(start), Some(1));
        assert_eq!(plan(&caution), (vec![2], Some(SINGLE_BYTES), true));
        assert!(!caution.pass_time(start));
        assert!(caution.pass_time(start + LONGEST_TURN));
        assert!(caution.pass_time(start + LONGEST_TURN + SMALL_FOR));
        assert_eq!(plan(&caution), (vec![0, 2], None, true));
        caution.reassign([0, 2].into());
        assert!(!caution.is_stuck());
    }
}
