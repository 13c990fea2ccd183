//! Which columns of a sample hold its time.

use pvtherm_model::statistics::median_of;

use super::sample::Sample;
use crate::cells::stamp::{First, Spelled, Stamp, StampReader};

pub(super) struct Timing {
    pub columns: Vec<usize>,
    pub format: Option<&'static str>,
    /// Each row's, as its clock shows it.
    pub times: Vec<Option<i64>>,
}

impl Timing {
    fn new(sample: &Sample, columns: Vec<usize>, format: Option<&'static str>) -> Self {
        let read_all = |first: First| -> Vec<Option<i64>> {
            let mut reader = StampReader::new(format);
            reader.first = reader.first.or(Some(first));
            let time = |row: &Vec<String>| {
                let text = columns.iter().map(|&column| Sample::cell(row, column)).collect::<Vec<_>>().join(" ");
                reader.parse(text.as_bytes()).ok().map(|(Stamp::Utc(time) | Stamp::Local(time, _))| time)
            };
            sample.rows.iter().map(time).collect()
        };
        // Of the two orders of day and month, the one that reads more rows, and then the one with the shorter span.
        let merit = |times: &Vec<Option<i64>>| {
            let known = || times.iter().flatten();
            (known().count(), known().min().zip(known().max()).map(|(first, last)| first.saturating_sub(*last)))
        };
        let times = [First::Month, First::Day].map(read_all).into_iter().max_by_key(merit).unwrap_or_default();
        Self { columns, format, times }
    }

    /// The first and the last time.
    pub fn span(&self) -> Option<(i64, i64)> {
        self.times.iter().flatten().copied().min().zip(self.times.iter().flatten().copied().max())
    }

    fn distinct_times(&self) -> usize {
        self.times.iter().flatten().collect::<std::collections::BTreeSet<_>>().len()
    }

    /// The median step between distinct times, in microseconds.
    pub fn step(&self) -> Option<i64> {
        let mut times: Vec<i64> = self.times.iter().flatten().copied().collect();
        times.sort_unstable();
        times.dedup();
        let step = median_of(times.windows(2).map(|pair| pair[1].abs_diff(pair[0]) as f64));
        (!step.is_nan()).then_some(step.round() as i64)
    }

    /// Of all that read as times, the one that tells most rows apart. A date of commissioning or export tells none.
    pub fn of(sample: &Sample) -> Option<Self> {
        let columns = || 0..sample.width();
        let is_clock =
            |cell: &str| cell.len() <= 12 && cell.contains(':') && cell.starts_with(|c: char| c.is_ascii_digit());
        let mut candidates = Vec::new();
        for date in columns().filter(|&column| sample.mostly(column, |cell| Spelled::split(cell).is_some())) {
            let clock = columns().find(|&column| column != date && sample.mostly(column, is_clock));
            candidates.push(Self::new(sample, vec![date], None));
            candidates.extend(clock.map(|clock| Self::new(sample, vec![date, clock], None)));
        }
        candidates.extend(in_parts(sample).map(|(columns, format)| Self::new(sample, columns, Some(format))));
        let is_named = |column: &usize| {
            let name = sample.name(*column).to_lowercase();
            name == "ts"
                || ["time", "date", "epoch", "stamp"].iter().any(|word| name.contains(word))
                || name.contains("时间")
        };
        candidates.extend(columns().filter(is_named).map(|column| Self::new(sample, vec![column], None)));
        candidates.retain(|timing| 2 * timing.times.iter().flatten().count() > sample.rows.len());
        candidates.into_iter().rev().max_by_key(Self::distinct_times)
    }

    /// Whether it is the same in every one of many rows.
    pub fn is_constant(&self) -> bool {
        self.distinct_times() == 1 && self.times.len() > 20
    }
}

/// A time whose year, day and hour each have a column.
fn in_parts(sample: &Sample) -> Option<(Vec<usize>, &'static str)> {
    let year = sample.find(&["year", "yr", "y", "yyyy"])?;
    let day = sample.find(&["doy", "day of year", "jday", "day", "d", "dy", "dd"])?;
    let Some(month) = sample.find(&["month", "mo", "m", "mm"]) else {
        return Some((vec![year, day, day + 1], "%Y %j %H%M")).filter(|_| day + 1 < sample.width());
    };
    let hour = sample.find(&["hour", "hr", "h", "hh"])?;
    Some(match sample.find(&["minute", "min", "mi"]) {
        Some(minute) => (vec![year, month, day, hour, minute], "%Y %m %d %H %M"),
        None => (vec![year, month, day, hour], "%Y %m %d %H"),
    })
}
