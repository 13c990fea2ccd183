//! Up to what time a partition is known to be read, which is as far as a logger's silence can be counted.
//!
//! The consumer's own news of a partition's end does not tell: it can wait in a queue, with later messages behind it.

/// Where the log ended at some time.
#[derive(Clone, Copy)]
struct Mark {
    end: i64,
    time: i64,
}

#[derive(Default)]
pub(super) struct CatchUp {
    /// All that the log held at this time has been processed.
    pub known_at: i64,
    /// The earliest mark that has not been reached.
    ahead: Option<Mark>,
}

impl CatchUp {
    /// The log reached `end` at `time` or later, and the processor is at `position`.
    pub fn note(&mut self, position: i64, end: i64, time: i64) {
        let latest = Mark { end, time };
        let marks = || self.ahead.into_iter().chain([latest]);
        self.known_at = marks().rfind(|mark| position >= mark.end).map_or(self.known_at, |mark| mark.time);
        self.ahead = marks().find(|mark| position < mark.end);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_counts_only_as_far_as_the_log_of_that_time_is_processed() {
        let mut catch_up = CatchUp::default();
        let positions_and_ends = [(5, 5), (5, 8), (7, 9), (8, 12), (11, 14), (12, 15), (15, 15)];
        let known = (1..).zip(positions_and_ends).map(|(time, (position, end))| {
            catch_up.note(position, end, time);
            catch_up.known_at
        });
        assert_eq!(known.collect::<Vec<_>>(), [1, 1, 1, 2, 2, 4, 7]);
    }
}
