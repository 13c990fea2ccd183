//! The readings of a day in which one probe of a channel disagreed with the others.

use pvtherm_model::SourceId;
use pvtherm_model::time::HOUR;

use crate::align::OddProbe;

/// One probe's odd readings of the day.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Odd {
    pub source: SourceId,
    pub place: usize,
    pub is_missing: bool,
    pub first: i64,
    /// A bit for each hour since that of `first`.
    pub hours: u32,
    pub count: u32,
    pub gaps: f64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct OddProbes {
    pub today: Vec<Odd>,
    pub samples: usize,
}

impl OddProbes {
    pub fn observe<'a>(&mut self, samples: usize, readings: impl Iterator<Item = &'a OddProbe>) {
        self.samples += samples;
        for &OddProbe { time, source, place, gap } in readings {
            let is_missing = gap.is_nan();
            let known = self
                .today
                .iter()
                .position(|odd| (odd.source, odd.place, odd.is_missing) == (source, place, is_missing));
            let at = known.unwrap_or_else(|| {
                self.today.push(Odd {
                    source,
                    place,
                    is_missing,
                    first: time.div_euclid(HOUR) * HOUR,
                    hours: 0,
                    count: 0,
                    gaps: 0.0,
                });
                self.today.len() - 1
            });
            let odd = &mut self.today[at];
            odd.hours |= 1 << ((time - odd.first) / HOUR).clamp(0, 31);
            odd.count += 1;
            // In whole hundredths, so that the sum does not depend on its order.
            odd.gaps += if is_missing { 0.0 } else { (100.0 * gap).round() };
        }
    }
}
