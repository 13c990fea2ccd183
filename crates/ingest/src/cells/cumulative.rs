//! From a total that accumulates and resets to the amount of each interval.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};
use pvtherm_model::time::{DAY, SECOND};
use pvtherm_model::{Status, Stream};

use super::mapping::Mapping;
use super::parsed::Parsed;
use crate::Context;

/// A total that keeps this share of the last has only been rounded, and was not reset.
const ROUNDING: f64 = 0.99;
/// A row follows the last if their distance is within this share of the interval.
const JITTER: f64 = 0.1;

/// One stream's totals by time.
struct Totals {
    by_time: BTreeMap<i64, f64>,
    /// The times of day at which it has been seen to reset on more days than it has gone on.
    daily_resets: BTreeSet<i64>,
    interval: i64,
}

fn is_reset(before: f64, total: f64) -> bool {
    total < ROUNDING * before
}

impl Totals {
    fn new(by_time: BTreeMap<i64, f64>, interval: i64) -> Self {
        let mut totals = Self { by_time, daily_resets: BTreeSet::new(), interval };
        let mut votes: BTreeMap<i64, i64> = BTreeMap::new();
        for (&time, &total) in &totals.by_time {
            if let Some(before) = totals.before(time).filter(|before| *before > 0.0) {
                *votes.entry(time.rem_euclid(DAY)).or_default() += if is_reset(before, total) { 1 } else { -1 };
            }
        }
        totals.daily_resets = votes.into_iter().filter(|(_, votes)| *votes > 0).map(|(time, _)| time).collect();
        totals
    }

    /// The total of the interval before that of `time`.
    fn before(&self, time: i64) -> Option<f64> {
        let (earlier, total) = self.by_time.range(..time).next_back()?;
        (((time - earlier) as f64 / self.interval as f64 - 1.0).abs() <= JITTER).then_some(*total)
    }

    /// `None` after a gap, as the total then holds the amounts of several intervals.
    fn amount(&self, time: i64, total: f64) -> Option<f64> {
        match self.before(time) {
            Some(before) if is_reset(before, total) => Some(total),
            // Equal totals are a night after the clocks have changed, and no reset.
            before if self.daily_resets.contains(&time.rem_euclid(DAY)) && before != Some(total) => Some(total),
            Some(before) => Some((total - before).max(0.0)),
            None => (total == 0.0).then_some(0.0),
        }
    }
}

/// The values are converted already, as that does not change their differences, but their range is not checked.
pub(super) fn to_amounts(parsed: &mut Parsed, mapping: &Mapping<'_>, context: &Context<'_>) {
    let interval = i64::from(mapping.source.interval) * SECOND / 1000;
    let readings = &mut parsed.readings;
    for channel in mapping.channels.iter().filter(|(mapped, _)| mapped.is_cumulative).map(|(mapped, _)| mapped.channel)
    {
        let [low, high] = context.fleet.ranges[channel as usize];
        let mut rows_by_stream: HashMap<Stream, Vec<usize>> = HashMap::default();
        for row in (0..readings.len()).filter(|&row| readings.columns.status(channel, row).has_value()) {
            rows_by_stream.entry(readings.stream_of(row)).or_default().push(row);
        }
        let columns = &mut readings.columns;
        for rows in rows_by_stream.into_values() {
            let by_time = rows.iter().map(|&row| (columns.time[row], columns.value(channel, row))).collect();
            let totals = Totals::new(by_time, interval);
            for row in rows {
                match totals.amount(columns.time[row], columns.value(channel, row)) {
                    Some(amount) if (low..=high).contains(&amount) => columns.set(channel, row, amount, Status::Good),
                    Some(_) => columns.set(channel, row, f64::NAN, Status::OutOfRange),
                    None => columns.set(channel, row, f64::NAN, Status::Empty),
                }
            }
        }
    }
    let read_before: HashSet<(Stream, i64)> = std::mem::take(&mut parsed.read_before).into_iter().collect();
    if !read_before.is_empty() {
        let is_new = |&row: &u32| {
            !read_before.contains(&(readings.stream_of(row as usize), readings.columns.time[row as usize]))
        };
        let new_rows: Vec<u32> = (0..readings.len() as u32).filter(is_new).collect();
        readings.columns = readings.columns.take(&new_rows);
    }
}
