//! An array's samples, thinned where they are far denser than any model needs.

use std::collections::BTreeMap;

use pvtherm_model::AllFlags;

use crate::point::Point;

/// Up to this many samples of one array are all kept. They take about 80 MB, and a fit makes copies.
pub(crate) const MOST_SAMPLES: usize = 600_000;
/// Thinning never goes below one sample a minute, which still shows a module's lag.
const FEWEST_A_DAY: usize = 1440;

/// What is known of all of an array's samples, however many of them are kept.
#[derive(Default)]
pub(crate) struct SampleCounts {
    pub all: usize,
    pub by_flags: BTreeMap<AllFlags, usize>,
    /// How often the kept samples were halved.
    halvings: u32,
    days: usize,
}

impl SampleCounts {
    /// One in this many samples is kept.
    pub fn stride(&self) -> usize {
        1 << self.halvings
    }

    /// Counts `sample`, which is later than all before it, and adds it to `kept` if it is its turn.
    pub fn add(&mut self, kept: &mut Vec<Point>, sample: Point) {
        *self.by_flags.entry(sample.flags).or_default() += 1;
        if self.all.is_multiple_of(self.stride()) {
            self.days += usize::from(kept.last().is_none_or(|last| last.day != sample.day));
            kept.push(sample);
        }
        self.all += 1;
        if kept.len() > MOST_SAMPLES.max(2 * FEWEST_A_DAY * self.days) {
            let mut is_kept = false;
            kept.retain(|_| {
                is_kept = !is_kept;
                is_kept
            });
            self.halvings += 1;
        }
    }

    /// `None` if all are kept.
    pub fn note(&self) -> Option<String> {
        (self.halvings > 0).then(|| format!("one in {} of the {} samples is used", self.stride(), self.all))
    }
}

#[cfg(test)]
mod tests {
    use pvtherm_model::time::{DAY, Day, MINUTE, SECOND};

    use super::*;

    fn kept_of(step: i64, days: i64) -> (SampleCounts, Vec<Point>) {
        let (mut counts, mut kept) = Default::default();
        for time in (0..days * DAY).step_by(step as usize) {
            SampleCounts::add(
                &mut counts,
                &mut kept,
                Point { day: Day::of(time), ..Point::at(time, AllFlags::default()) },
            );
        }
        (counts, kept)
    }

    #[test]
    fn a_month_of_seconds_is_thinned_evenly_and_counted_whole() {
        let (counts, kept) = kept_of(SECOND, 30);
        assert_eq!((counts.all, counts.by_flags[&AllFlags::default()], kept.len()), (2_592_000, 2_592_000, 324_000));
        assert!(kept.windows(2).all(|pair| pair[1].time - pair[0].time == 8 * SECOND));
        assert_eq!(counts.note().as_deref(), Some("one in 8 of the 2592000 samples is used"));
    }

    #[test]
    fn years_of_minutes_are_kept_whole() {
        let (counts, kept) = kept_of(MINUTE, 730);
        assert_eq!((kept.len(), counts.note()), (730 * 1440, None));
    }
}
